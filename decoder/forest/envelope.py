"""The derivations that win somewhere on a line in weight space: the upper envelope of Kumar et al. (2009).

Along the line, each derivation's score is a line too. Where those of two winners cross, either both are best, or
Viterbi finds a third above them (Eisner and Severance 1976). So the envelope takes two passes for each of its pieces.
"""

import numpy as np

from decoder.forest.forest import Forest
from decoder.forest.graph import GrowingPaths, Hypergraph, Paths, forget, write_best_path
from decoder.forest.viterbi import viterbi, weigh
from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import helper, kernel
from decoder.kernel.stack import Stack, claim, push, reserve, with_room

_LINE = record(intercept=np.float64, slope=np.float64)
_ROUNDING = 1e-9


@helper
def _add_winner(
    graph: Hypergraph, lines: Array, step: float, scores: Array, paths: GrowingPaths
) -> tuple[float, float]:
    """Add the best derivation at this step along the line to `paths`, and return its intercept and slope."""
    for number in range(len(scores)):
        scores[number] = lines[0, number] + step * lines[1, number]
    viterbi(graph, scores)
    first = reserve(paths.edges, len(graph.nodes))
    slope = 0.0
    paths.edges.fill.count = write_best_path(graph, paths.edges.items, first)
    for position in range(first, paths.edges.fill.count):
        slope += lines[1, paths.edges.items[position]]
    intercept = graph.nodes[-1].score - step * slope
    push(paths.ends, paths.edges.fill.count)
    push(paths.scores, intercept)
    return intercept, slope


@helper
def _wait(waiting: Stack, line: tuple[float, float]) -> None:
    added = waiting.items[claim(waiting, 1)]
    added.intercept, added.slope = line


@kernel
def _envelopes(
    graph: Hypergraph,
    features: Array,
    weights: Array,
    directions: Array,
    work: Array,
    waiting: Stack,
    paths: GrowingPaths,
) -> None:
    """List the derivations of the upper envelope along each direction.

    `work` has three rows, for each edge's intercept, slope and score. `waiting` has winners further right.
    """
    forget(paths)
    weigh(features, weights, work[0])
    for direction in directions:
        weigh(features, direction, work[1])
        waiting.fill.count = 0
        intercept, slope = _add_winner(graph, work, -1.0, work[2], paths)
        _wait(waiting, _add_winner(graph, work, 1.0, work[2], paths))
        while waiting.fill.count:
            right = waiting.items[waiting.fill.count - 1]
            if right.slope > slope + _ROUNDING:
                crossing = (intercept - right.intercept) / (right.slope - slope)
                before = paths.edges.fill.count
                found = _add_winner(graph, work, crossing, work[2], paths)
                if graph.nodes[-1].score > intercept + crossing * slope + _ROUNDING:
                    _wait(waiting, found)
                    continue
                paths.edges.fill.count = before  # it is one of the two
                paths.ends.fill.count = paths.scores.fill.count = paths.ends.fill.count - 1
            intercept, slope = right.intercept, right.slope
            waiting.fill.count = waiting.fill.count - 1


def envelopes(forest: Forest, weights: Array, directions: Array) -> Paths:
    """Return every derivation that wins between weights - direction and weights + direction.

    The envelopes of all the rows of `directions` are listed one after another.
    """
    graph = Hypergraph(*(part.copy() for part in forest.graph))
    work = np.empty((3, len(forest.features)))
    room = Stack.of(_LINE, 64), GrowingPaths.empty(len(graph.nodes) + (1 << 13))
    _, paths = with_room(room, lambda room: _envelopes(graph, forest.features, weights, directions, work, *room))
    return paths.so_far()
