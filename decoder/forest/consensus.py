"""Consensus decoding (DeNero, Chiang and Knight 2009): of the best translations, the one most like the whole forest.

Each is scored by BLEU against the forest's expected n-gram counts. The paper sums those over edges, which needs nodes
that fix their boundary words. Ours keep only what the language model can use, so the counts come from samples.
"""

import math
from collections.abc import Iterator

import numpy as np

from decoder.forest.forest import Forest
from decoder.forest.graph import Hypergraph, tail
from decoder.forest.kbest import best_paths
from decoder.forest.posteriors import edge_shares
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import SEED, Hash, mix
from decoder.kernel.jit import kernel
from decoder.kernel.stack import Stack, pop, push, row, with_room
from decoder.translation import Hypothesis

CANDIDATES = 30
_SAMPLES = 200
_ORDER = 4
_SHARPNESS = math.log(10)  # so that the language model's probabilities count as they are
_SMOOTHING = 0.1  # added to the matches and totals of each order


@kernel
def _draw(
    graph: Hypergraph, incoming: Ragged, shares: Array, seed: Hash, edges: Stack, waiting: Stack, ends: Array
) -> None:
    """Sample derivations from the top down.

    The random numbers are hashes of a count, so a forest and a seed always give the same samples.
    """
    edges.fill.count = waiting.fill.count = 0
    for sample in range(1, len(ends)):
        push(waiting, len(graph.nodes) - 1)
        while waiting.fill.count:
            position, end = row(incoming, pop(waiting))
            rest = mix(seed, edges.fill.count) / 2.0**64
            while position < end - 1 and rest > shares[incoming.items[position]]:
                position, rest = position + 1, rest - shares[incoming.items[position]]
            edge = graph.edges[incoming.items[position]]
            push(edges, incoming.items[position])
            for variable in range(edge.arity - 1, -1, -1):
                push(waiting, tail(graph, edge, variable))
        ends[sample] = edges.fill.count


def sampled_paths(graph: Hypergraph, scale: float, count: int, seed: Hash = SEED) -> Ragged:
    """Sample derivations in proportion to exp(scale * score)."""
    heads = graph.edges["head"]
    shares = edge_shares(graph, scale)
    ends = np.zeros(count + 1, np.int64)
    incoming = Ragged.cut(np.argsort(heads, kind="stable"), np.bincount(heads))
    room = Stack.of(np.int32, 64 * count), Stack.of(np.int64, len(graph.nodes))
    edges, _ = with_room(room, lambda room: _draw(graph, incoming, shares, seed, *room, ends))
    return Ragged(edges.used, ends)


def _ngrams(texts: Ragged) -> Iterator[tuple[Array, Array]]:
    """Yield, for each order, the row of every n-gram and a number that equal n-grams share."""
    owners = texts.owners.astype(np.int64)
    ends = np.arange(len(texts.items))
    numbers = np.zeros_like(ends)
    for _ in range(_ORDER):
        _, numbers = np.unique(numbers << 32 | texts.items[ends], return_inverse=True)
        yield owners[ends], numbers
        goes_on = ends + 1 < texts.starts[owners[ends] + 1]
        ends, numbers = ends[goes_on] + 1, numbers[goes_on]


def agreement(candidates: Ragged, samples: Ragged) -> Array:
    """Return the log of each candidate's BLEU, with the samples' mean counts and length as the reference."""
    both = Ragged.cut(np.append(candidates.items, samples.items), np.append(candidates.lengths, samples.lengths))
    log_bleu = np.minimum(1 - samples.lengths.mean() / np.maximum(candidates.lengths, 1), 0)
    for order, (rows, ngrams) in enumerate(_ngrams(both)):
        is_candidate = rows < candidates.rows
        expected = np.bincount(ngrams, ~is_candidate) / samples.rows
        found, counts = np.unique((rows << 32 | ngrams)[is_candidate], return_counts=True)
        matches = np.bincount(found >> 32, np.minimum(counts, expected[found & 0xFFFFFFFF]), candidates.rows)
        totals = np.maximum(candidates.lengths - order, 0)
        log_bleu += np.log((matches + _SMOOTHING) / (totals + _SMOOTHING)) / _ORDER
    return log_bleu


def by_consensus(forest: Forest, scale: float, k: int) -> list[Hypothesis]:
    """Return the k best translations, with the first thirty in order of agreement.

    Their scores are still the model's.
    """
    paths = best_paths(forest, max(k, CANDIDATES))
    samples = sampled_paths(forest.graph, _SHARPNESS * scale, _SAMPLES)
    agreements = agreement(forest.words_on(paths.edges), forest.words_on(samples))
    agreements[CANDIDATES:] = -np.inf
    order = np.argsort(-agreements, kind="stable")[:k]
    return forest.translations(paths._replace(edges=paths.edges.take(order), scores=paths.scores[order]))
