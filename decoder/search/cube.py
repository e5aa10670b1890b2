"""Cube pruning (Chiang 2007) with one queue per span.

A cube has an axis of options and an axis of chart entries for each variable. A candidate is a point in one. Its
successors step only along its own last axis or a later one, so each point is reached once and no visited set is kept.

Scoring a candidate is mostly waiting for memory. So several are popped at a time, and their successors are scored
side by side, a piece of each in turn.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import Index, clear, mix, setdefault
from decoder.kernel.heap import HEAP, heap_pop, heap_push
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.prefetch import prefetch
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim, push
from decoder.lm.state import EMPTY, Scorer, join, prefetch_join, prefetch_ngrams
from decoder.search.allotment import share_earned
from decoder.search.chart import GrowingGraph, add_edge, add_hypothesis
from decoder.search.options import Options

# `point` locates the option and then the entry of each variable in `Beam.points`. Until a candidate is scored, `piece`
# is the next of its option's to join, which has the state `next_left` and `next_right`.
_CANDIDATE = record(
    score=np.float64,
    lm=np.float64,
    left=np.int32,
    right=np.int32,
    point=np.int32,
    axis=np.int32,
    piece=np.int32,
    end_piece=np.int32,
    next_left=np.int32,
    next_right=np.int32,
)
_POPS_AT_A_TIME, _FEWEST_BATCHES = 12, 8  # few pops are taken in smaller batches


@by_reference
class Beam(NamedTuple):
    queue: Stack  # a heap of candidates
    candidates: Stack
    points: Stack
    unscored: Stack  # of candidates
    recombination: Index

    @staticmethod
    def empty() -> "Beam":
        return Beam(Stack.of(HEAP), Stack.of(_CANDIDATE), Stack.of(np.int32), Stack.of(np.int32), Index.of())


class Pruning(NamedTuple):
    pops: int  # at most
    floor: float  # or below this score
    lm_weight: float
    threshold: float  # see allotment.py
    temperature: float


@inline
def empty_beam(beam: Beam) -> None:
    beam.queue.fill.count = beam.candidates.fill.count = beam.points.fill.count = beam.unscored.fill.count = 0


@inline
def _add_candidate(beam: Beam, arity: int, axis: int) -> int:
    """Add an unscored candidate, and return where the caller must put its point."""
    number = claim(beam.candidates, 1)
    push(beam.unscored, number)
    candidate = beam.candidates.items[unsigned(number)]
    candidate.point = claim(beam.points, 1 + arity)
    candidate.axis = axis
    return candidate.point


@inline
def add_cube(beam: Beam, option: int, arity: int) -> int:
    """Add the best corner of a cube, and return where the caller must put the best entry of each variable."""
    point = _add_candidate(beam, arity, wide(0))
    beam.points.items[point] = option
    return point + 1


@inline
def _take_piece(beam: Beam, options: Options, entries: Array, candidate: Any) -> None:
    piece = options.pieces.items[unsigned(candidate.piece)]
    candidate.piece = candidate.piece + 1
    candidate.next_left, candidate.next_right = piece.left, piece.right
    if piece.left < 0:
        entry = entries[unsigned(beam.points.items[unsigned(candidate.point + 1 + ~piece.left)])]
        candidate.next_left, candidate.next_right = entry.left, entry.right
        candidate.score += entry.score


@inline
def _score(beam: Beam, scorer: Scorer, options: Options, entries: Array, lm_weight: float) -> None:
    """Join the pieces of the unscored candidates, and queue them.

    Each round joins one more piece to every candidate, in three loops. The first two ask for what the next will read.
    """
    candidates = beam.candidates.items
    unscored = beam.unscored.items
    for position in range(beam.unscored.fill.count):
        each = candidates[unsigned(unscored[position])]
        option = options.sorted.items[unsigned(beam.points.items[unsigned(each.point)])]
        each.score = option.score
        each.piece, each.end_piece = option.first_piece, option.end_piece
        each.lm = 0.0
        each.left, each.right = EMPTY, EMPTY
        prefetch(options.pieces.items, wide(option.first_piece))
    while beam.unscored.fill.count:
        count = beam.unscored.fill.count
        beam.unscored.fill.count = 0
        for position in range(count):
            number = unscored[position]
            each = candidates[unsigned(number)]
            while each.left == EMPTY and each.piece < each.end_piece:  # the first words need no join
                _take_piece(beam, options, entries, each)
                each.left, each.right = each.next_left, each.next_right
            if each.piece == each.end_piece:
                each.score += lm_weight * each.lm
                heap_push(beam.queue, each.score, wide(number))
            else:
                _take_piece(beam, options, entries, each)
                prefetch_join(scorer, wide(each.left), wide(each.right), wide(each.next_left))
                push(beam.unscored, number)
        for position in range(beam.unscored.fill.count):
            each = candidates[unsigned(unscored[position])]
            prefetch_ngrams(scorer, wide(each.left), wide(each.right), wide(each.next_left))
        for position in range(beam.unscored.fill.count):
            each = candidates[unsigned(unscored[position])]
            left, right = wide(each.left), wide(each.right)
            change, each.left, each.right = join(scorer, left, right, wide(each.next_left), wide(each.next_right))
            each.lm += change


@inline
def _add_successors(beam: Beam, options: Options, entries: Array, number: int) -> None:
    points = beam.points.items
    point = beam.candidates.items[number].point
    option = options.sorted.items[points[point]]
    for axis in range(beam.candidates.items[number].axis, 1 + option.arity):
        if (entries[points[point + axis]].remaining if axis else option.remaining) > 0:
            successor = _add_candidate(beam, wide(option.arity), axis)
            for other in range(1 + option.arity):
                points[unsigned(successor + other)] = points[unsigned(point + other)] + (other == axis)


@inline
def _accept(
    beam: Beam, graph: GrowingGraph, options: Options, entries: Array, number: int, place: tuple[int, int]
) -> None:
    """Make a candidate an edge, into the hypothesis with its label and state."""
    candidate = beam.candidates.items[number]
    points = beam.points.items
    fresh = graph.hypotheses.fill.count
    option = options.sorted.items[points[candidate.point]]
    head = setdefault(beam.recombination, mix((wide(candidate.left) << 32) + candidate.right, option.label), fresh)
    if head == fresh:
        add_hypothesis(graph, wide(option.label), (wide(candidate.left), wide(candidate.right)), place)
    arity = wide(option.arity)
    lm = option.lm + candidate.lm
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
    """Turn the best points of the waiting cubes into hypotheses, and return the score below which points were cut."""
    clear(beam.recombination)
    queue = beam.queue
    floor = pruning.floor
    best = -np.inf
    pops = 0
    while beam.unscored.fill.count or queue.fill.count:
        _score(beam, scorer, options, entries, pruning.lm_weight)
        best = max(best, queue.items[0].score)
        earned = int(np.ceil(pruning.pops * share_earned(best, pruning.threshold, pruning.temperature)))
        if queue.items[0].score < floor or pops >= earned:
            break
        for _ in range(min(_POPS_AT_A_TIME, 1 + earned // _FEWEST_BATCHES, earned - pops)):
            if queue.fill.count and not queue.items[0].score < floor:
                number = heap_pop(queue)
                pops += 1
                _accept(beam, graph, options, entries, number, place)
                _add_successors(beam, options, entries, number)
    floor = max(floor, queue.items[0].score) if queue.fill.count else floor
    empty_beam(beam)
    return floor
