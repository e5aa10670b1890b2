"""From the chart's hypergraph to a forest: what the goal reaches, with each edge's words and features."""

from collections.abc import Sequence

import numpy as np

from decoder.forest.forest import VARIABLE, Forest
from decoder.forest.graph import ONLY_BEST, WHOLE, Hypergraph, subgraph
from decoder.grammar.rules import COPY
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel, wide
from decoder.kernel.packed import PackedRagged, at, packed_row
from decoder.search.options import LM, Tables, is_written, rule_features

_FEWEST_EDGES = 300  # that a beam may leave


@kernel
def _count_symbols(target: PackedRagged, edges: Array) -> int:
    count = 0
    for edge in edges:
        first, end = packed_row(target, wide(edge.rule))
        count += end - first
    return count


@kernel
def _describe(
    tables: Tables, sentence: Array, graph: Hypergraph, source_order: Array, targets: Ragged, features: Array
) -> None:
    symbols = 0
    for number in range(len(graph.edges)):
        edge = graph.edges[number]
        word = sentence[graph.nodes[edge.head].start]
        variables = 0
        rule_features(tables, wide(edge.rule), wide(word.lm), features[number])
        features[number, LM] = edge.lm
        for position in range(*packed_row(tables.target, wide(edge.rule))):
            symbol = at(tables.target.items, position)
            if symbol < 0:
                graph.tails[edge.tails + variables] = source_order[edge.tails + ~symbol]
                targets.items[symbols] = VARIABLE
                symbols += 1
                variables += 1
            elif is_written(symbol, wide(word.lm)):
                targets.items[symbols] = word.target if symbol == COPY else symbol
                symbols += 1
        targets.starts[number + 1] = symbols


def finish(tables: Tables, sentence: Array, built: Hypergraph, goal: int, beam: float, words: Sequence[str]) -> Forest:
    """Return the forest that the goal reaches, within a beam of its best derivation.

    A forest that the beam would leave small stays whole. It costs little, and may have no other kind of derivation near
    its best, which would leave tuning blind to what other weights can do.
    """
    graph, _ = subgraph(built, goal, beam)
    if ONLY_BEST < beam < WHOLE and len(graph.edges) < _FEWEST_EDGES:
        graph, _ = subgraph(built, goal, WHOLE)
    symbols = np.empty(_count_symbols(tables.target, graph.edges), np.int32)
    starts = np.zeros(len(graph.edges) + 1, np.int64)
    features = np.empty((len(graph.edges), len(tables.weights)))
    _describe(tables, sentence, graph, graph.tails.copy(), Ragged(symbols, starts), features)
    return Forest(graph, Ragged(symbols[: starts[-1]], starts), features, words)
