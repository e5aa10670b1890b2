"""The derivations that win somewhere on a line in weight space: the upper envelope of Kumar et al. (2009).

Along the line, each derivation's score is a line too. Where those of two winners cross, either both are best, or
Viterbi finds a third above them (Eisner and Severance 1976). The third parts the interval in two, and each part is
searched in the same way. The points to try wait in a queue, and one pass over the forest serves many of them.
"""

from typing import NamedTuple

import numpy as np

from decoder.forest.forest import Forest
from decoder.forest.graph import NONE, GrowingPaths, Hypergraph, Paths, forget, tail, write_best_path
from decoder.forest.reweigh import edge_scores
from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import helper, kernel, unsigned, wide
from decoder.kernel.stack import Stack, claim, push, reserve, with_room

# A point so many steps along one direction, where the winners of the points `left` and `right` cross. Its own
# winner has a line, and `is_new` unless it is one of those two.
_POINT = record(
    direction=np.int64,
    step=np.float64,
    left=np.int64,
    right=np.int64,
    intercept=np.float64,
    slope=np.float64,
    is_new=np.bool_,
)
_LANES = 64  # points in one pass
_ROUNDING = 1e-9


class _Lines(NamedTuple):
    """The score of each edge's own features, as a line along each direction."""

    intercepts: Array
    slopes: Array  # edges by directions


class _Lanes(NamedTuple):
    """The points of one pass, laid out so that a loop over them compiles to vector instructions."""

    directions: Array
    steps: Array
    scores: Array  # of the edge at hand
    best_scores: Array  # nodes by lanes
    best_edges: Array


@helper
def _viterbi(graph: Hypergraph, lines: _Lines, lanes: _Lanes, used: int) -> None:
    """Find each node's best score and edge, in each of the first so many lanes."""
    directions, steps, scores, best_scores, best_edges = lanes
    best_scores.fill(-np.inf)
    for number in range(len(graph.edges)):
        edge = graph.edges[number]
        intercept = lines.intercepts[number]
        for lane in range(used):
            scores[lane] = intercept + steps[lane] * lines.slopes[number, unsigned(directions[lane])]
        for position in range(edge.arity):
            below = unsigned(tail(graph, edge, position))
            for lane in range(used):
                scores[lane] += best_scores[below, lane]
        head = unsigned(edge.head)
        for lane in range(used):
            score = scores[lane]
            best = best_scores[head, lane]
            best_scores[head, lane] = max(best, score)
            best_edges[head, lane] = np.int32(number) if score > best else best_edges[head, lane]


@helper
def _queue(points: Stack, direction: int, step: float, left: int, right: int) -> None:
    point = points.items[claim(points, 1)]
    point.direction = direction
    point.step = step
    point.left = left
    point.right = right


@helper
def _queue_crossing(points: Stack, left: int, right: int) -> None:
    """Queue the point at which the winners of two others cross, unless they are the same line."""
    one = points.items[left]
    other = points.items[right]
    if other.slope > one.slope + _ROUNDING:
        _queue(points, one.direction, (one.intercept - other.intercept) / (other.slope - one.slope), left, right)


@helper
def _add_winner(graph: Hypergraph, lines: _Lines, lanes: _Lanes, lane: int, points: Stack, paths: GrowingPaths) -> None:
    """Add the best derivation of the next point to `paths`, note its line, and queue the crossings that it makes."""
    number = paths.ends.fill.count
    point = points.items[number]
    first = reserve(paths.edges, len(graph.nodes))
    paths.edges.fill.count += write_best_path(graph, lanes.best_edges[:, lane], paths.edges.items[first:])
    score = lanes.best_scores[-1, lane]
    point.slope = 0.0
    for edge in paths.edges.items[first : paths.edges.fill.count]:
        point.slope += lines.slopes[edge, point.direction]
    point.intercept = score - point.step * point.slope
    push(paths.ends, paths.edges.fill.count)
    push(paths.scores, point.intercept)
    if point.left == NONE:
        point.is_new = True
        if point.step > 0:  # both ends of this direction are now known
            _queue_crossing(points, number - 1, number)
        return
    left = points.items[point.left]
    point.is_new = score > left.intercept + point.step * left.slope + _ROUNDING
    if point.is_new:
        _queue_crossing(points, point.left, number)
        _queue_crossing(points, number, point.right)


@kernel
def _envelopes(graph: Hypergraph, lines: _Lines, lanes: _Lanes, points: Stack, paths: GrowingPaths) -> None:
    """Try both ends of each direction, and then every crossing. `paths` gets the winner of each point."""
    forget(paths)
    points.fill.count = 0
    for direction in range(lines.slopes.shape[1]):
        for step in (-1.0, 1.0):
            _queue(points, direction, step, wide(NONE), wide(NONE))
    while paths.ends.fill.count < points.fill.count:
        used = min(points.fill.count - paths.ends.fill.count, _LANES)
        for lane in range(used):
            point = points.items[paths.ends.fill.count + lane]
            lanes.directions[lane] = point.direction
            lanes.steps[lane] = point.step
        _viterbi(graph, lines, lanes, used)
        for lane in range(used):
            _add_winner(graph, lines, lanes, lane, points, paths)


def envelopes(forest: Forest, weights: Array, directions: Array) -> Paths:
    """Return every derivation that wins between weights - direction and weights + direction.

    The envelopes of all the rows of `directions` are listed one after another.
    """
    graph = forest.graph
    lines = _Lines(edge_scores(forest, weights[None]).ravel(), edge_scores(forest, directions))
    by_node = len(graph.nodes), _LANES
    steps, scores = np.zeros((2, _LANES))
    lanes = _Lanes(np.zeros(_LANES, np.int64), steps, scores, np.empty(by_node), np.empty(by_node, np.int32))
    room = Stack.of(_POINT, 1 << 10), GrowingPaths.empty(len(graph.nodes) + (1 << 15))
    points, paths = with_room(room, lambda room: _envelopes(graph, lines, lanes, *room))
    tried = points.used
    starts = np.where(tried["left"] == NONE, -1.0, tried["step"][tried["left"]])  # of the interval that a point parts
    order = np.lexsort((starts, tried["direction"]))
    new = order[tried["is_new"][order]]
    found = paths.so_far()
    return Paths(found.edges.take(new), found.scores[new])
