"""Cube pruning (Chiang 2007) with one queue per span.

A cube has an axis of options and an axis of chart entries for each variable. A candidate is a point in one. Its
successors step only along its own last axis or a later one, so each point is reached once and no visited set is kept.
"""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, record
from decoder.base.hashing import Index, clear, mix, setdefault
from decoder.base.heap import HEAP, heap_pop, heap_push
from decoder.base.jit import helper, inline, unsigned, wide
from decoder.base.stack import Stack, claim
from decoder.lm.state import EMPTY, Scorer, join
from decoder.search.chart import GrowingGraph, add_edge, add_hypothesis
from decoder.search.options import Options

# `point` locates the option and then the entry of each variable in `Beam.points`.
_CANDIDATE = record(score=np.float64, lm=np.float64, left=np.int32, right=np.int32, point=np.int32, axis=np.int32)


class Beam(NamedTuple):
    corners: Stack  # a heap of each cube's best point, by its score before joining
    queue: Stack  # a heap of candidates
    candidates: Stack
    points: Stack
    recombination: Index

    @staticmethod
    def empty() -> "Beam":
        return Beam(Stack.of(HEAP), Stack.of(HEAP), Stack.of(_CANDIDATE), Stack.of(np.int32), Index.of())


class Pruning(NamedTuple):
    pop_limit: int
    width: float  # stop this far below the best candidate
    floor: float  # or below this score
    lm_weight: float


@inline
def add_cube(beam: Beam, option: int, arity: int, estimate: float) -> int:
    """Returns where the caller must put the best entry of each variable."""
    point = claim(beam.points, 1 + arity)
    beam.points.items[point] = option
    heap_push(beam.corners, estimate, point)
    return point + 1


@inline
def _add_candidate(
    beam: Beam, scorer: Scorer, options: Options, entries: Array, point: int, axis: int, weight: float
) -> None:
    points, pieces = beam.points.items, options.pieces.items
    option = options.sorted.items[unsigned(points[unsigned(point)])]
    score, lm, left, right = option.score, 0.0, EMPTY, EMPTY
    for position in range(option.first_piece, option.end_piece):
        next_left, next_right = pieces[unsigned(position)].left, pieces[unsigned(position)].right
        if next_left < 0:
            entry = entries[unsigned(points[unsigned(point + 1 + ~next_left)])]
            score, next_left, next_right = score + entry.score, entry.left, entry.right
        change, left, right = join(scorer, left, right, wide(next_left), wide(next_right))
        lm += change
    number = claim(beam.candidates, 1)
    candidate = beam.candidates.items[number]
    candidate.score, candidate.lm = score + weight * lm, lm
    candidate.left, candidate.right, candidate.point, candidate.axis = left, right, point, axis
    heap_push(beam.queue, candidate.score, number)


@inline
def _accept(
    beam: Beam, graph: GrowingGraph, options: Options, entries: Array, number: int, place: tuple[int, int]
) -> None:
    """Make a candidate an edge, into the hypothesis with its label and state."""
    candidate, points, fresh = beam.candidates.items[number], beam.points.items, graph.hypotheses.fill.count
    option = options.sorted.items[points[candidate.point]]
    head = setdefault(beam.recombination, mix((wide(candidate.left) << 32) + candidate.right, option.label), fresh)
    if head == fresh:
        add_hypothesis(graph, wide(option.label), (wide(candidate.left), wide(candidate.right)), place)
    arity, lm = wide(option.arity), option.lm + candidate.lm
    tails = add_edge(graph, wide(head), wide(option.rule), arity, candidate.score, lm)
    for variable in range(arity):
        graph.tails.items[tails + variable] = entries[points[candidate.point + 1 + variable]].hypothesis


@helper
def prune(
    beam: Beam,
    scorer: Scorer,
    options: Options,
    entries: Array,
    graph: GrowingGraph,
    place: tuple[int, int],
    pruning: Pruning,
) -> float:
    """Turn the best points of the waiting cubes into hypotheses. Returns the score below which points were cut."""
    beam.queue.fill.count = beam.candidates.fill.count = 0
    clear(beam.recombination)
    floor, points = pruning.floor, beam.points.items
    for _ in range(min(pruning.pop_limit, beam.corners.fill.count)):
        _add_candidate(beam, scorer, options, entries, heap_pop(beam.corners), 0, pruning.lm_weight)
    for _ in range(pruning.pop_limit):
        if beam.queue.fill.count == 0 or beam.queue.items[0].score < floor:
            break
        floor = max(floor, beam.queue.items[0].score - pruning.width)
        number = heap_pop(beam.queue)
        _accept(beam, graph, options, entries, number, place)
        point = beam.candidates.items[number].point
        option = options.sorted.items[points[point]]
        for axis in range(beam.candidates.items[number].axis, 1 + option.arity):
            if (entries[points[point + axis]].remaining if axis else option.remaining) > 0:
                successor = claim(beam.points, 1 + option.arity)
                for other in range(1 + option.arity):
                    points[unsigned(successor + other)] = points[unsigned(point + other)] + (other == axis)
                _add_candidate(beam, scorer, options, entries, successor, axis, pruning.lm_weight)
    beam.corners.fill.count = beam.points.fill.count = 0
    return max(floor, beam.queue.items[0].score) if beam.queue.fill.count else floor
