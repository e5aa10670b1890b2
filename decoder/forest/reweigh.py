"""A forest under other weights, and the number of its derivations."""

import math
from dataclasses import replace

import numpy as np

from decoder.forest.forest import Forest
from decoder.forest.graph import Hypergraph
from decoder.forest.viterbi import viterbi, weigh
from decoder.kernel.arrays import Array
from decoder.kernel.jit import kernel


@kernel
def _reweigh(graph: Hypergraph, features: Array, weights: Array, own_scores: Array) -> None:
    weigh(features, weights, own_scores)
    viterbi(graph, own_scores)


def reweighed(forest: Forest, weights: Array) -> Forest:
    """Return the forest with its scores and best edges worked out again under other weights."""
    graph = forest.graph._replace(nodes=forest.graph.nodes.copy(), edges=forest.graph.edges.copy())
    _reweigh(graph, forest.features, weights, np.empty(len(graph.edges)))
    return replace(forest, graph=graph)


def count_derivations(graph: Hypergraph) -> int:
    """Count the derivations, by the inside algorithm in the counting semiring.

    The counts soon outgrow any integers but Python's.
    """
    counts = [0] * len(graph.nodes)
    tails = graph.tails.tolist()
    for head, first, arity in graph.edges[["head", "tails", "arity"]].tolist():
        counts[head] += math.prod(counts[tail] for tail in tails[first : first + arity])
    return counts[-1]
