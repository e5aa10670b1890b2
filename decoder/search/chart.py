"""The chart: a growing hypergraph whose nodes are hypotheses, and for each span its hypotheses ranked by label."""

from typing import Any, NamedTuple

import numpy as np

from decoder.forest.graph import EDGE, NODE, NONE, Hypergraph
from decoder.grammar.rules import ANY
from decoder.grammar.trie import bit
from decoder.kernel.arrays import Array, record
from decoder.kernel.heap import HEAP, heap_pop, heap_push
from decoder.kernel.jit import helper, inline, wide
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim, reserve

MAX_WORDS = 120  # a longer line is translated in parts
GLUE_ROW, GOAL_ROW = MAX_WORDS, MAX_WORDS + 1  # of the chart, after those of the starts
ROOM = 1 << 20  # to begin with; memory is taken only as it is used, and running out means starting again

# An entry of a ranked list copies what cube pruning reads. `remaining` counts the entries after it in the list.
_ENTRY = record(score=np.float64, left=np.int32, right=np.int32, hypothesis=np.int32, remaining=np.int32)
# A group is the ranked list of one label. A cell's first group has the label ANY and lists all its hypotheses.
# The others follow in order of `score`, their best entry's.
_GROUP = record(score=np.float64, label=np.int32, first_entry=np.int32, size=np.int32)
# `estimate` is the span's best score, by a hypothesis of its own or by smaller spans side by side. For `pops`, see
# allotment.py.
_CELL = record(first_group=np.int32, end_group=np.int32, labels=np.int64, estimate=np.float64, pops=np.int64)


@by_reference
class GrowingGraph(NamedTuple):
    """The hypergraph that the search adds to. Its edges have their tails in source order."""

    hypotheses: Stack
    edges: Stack
    tails: Stack

    @staticmethod
    def empty() -> "GrowingGraph":
        return GrowingGraph(Stack.of(NODE, ROOM), Stack.of(EDGE, ROOM), Stack.of(np.int32, ROOM))

    def so_far(self) -> Hypergraph:
        return Hypergraph(self.hypotheses.used, self.edges.used, self.tails.used)


@by_reference
class Chart(NamedTuple):
    cells: Array  # by start and end
    rests: Array  # by start: an estimate for the rest of the sentence
    groups: Stack
    entries: Stack
    group_of_label: Array  # scratch, NONE between calls
    heap: Stack

    @staticmethod
    def empty(labels: int) -> "Chart":
        cells = np.zeros((GOAL_ROW + 1, MAX_WORDS + 1), _CELL)
        return Chart(
            cells,
            np.zeros(MAX_WORDS + 1),
            Stack.of(_GROUP),
            Stack.of(_ENTRY, ROOM),
            np.full(labels, NONE, np.int32),
            Stack.of(HEAP),
        )


@inline
def empty_out(chart: Chart, graph: GrowingGraph) -> None:
    graph.hypotheses.fill.count = graph.edges.fill.count = graph.tails.fill.count = 0
    chart.groups.fill.count = chart.entries.fill.count = 0


@inline
def add_hypothesis(graph: GrowingGraph, label: int, state: tuple[int, int], place: tuple[int, int]) -> None:
    """Add a hypothesis that has no edge yet. `place` is the row and the end of its cell."""
    hypothesis = graph.hypotheses.items[claim(graph.hypotheses, 1)]
    hypothesis.label = label
    hypothesis.score = -np.inf
    hypothesis.edge = graph.edges.fill.count
    hypothesis.left, hypothesis.right = state
    hypothesis.row, hypothesis.end = place
    hypothesis.start = hypothesis.row if hypothesis.row < GLUE_ROW else 0


@inline
def add_edge(graph: GrowingGraph, head: int, rule: int, arity: int, score: float, lm: float) -> int:
    """Add an edge into a hypothesis, and return where the caller must put its tails."""
    number = claim(graph.edges, 1)
    edge = graph.edges.items[number]
    hypothesis = graph.hypotheses.items[head]
    edge.score = score
    edge.lm = lm
    edge.rule = rule
    edge.head = head
    edge.tails, edge.arity = claim(graph.tails, arity), arity
    if score > hypothesis.score:
        hypothesis.score, hypothesis.edge = score, number
    return edge.tails


@inline
def _add_group(groups: Stack, cell: Any, label: int) -> int:
    number = claim(groups, 1)
    groups.items[number].label, groups.items[number].size = label, 0
    cell.end_group = number + 1
    cell.labels |= bit(label)
    return number


@helper
def rank(chart: Chart, hypotheses: Stack, first: int, cell: Any, label_limit: int) -> None:
    """Fill a cell with the hypotheses from `first` on. Only the best `label_limit` labels get a list."""
    groups = chart.groups
    entries = chart.entries.items
    count = hypotheses.fill.count - first
    cell.first_group = cell.end_group = groups.fill.count
    cell.labels = 0
    if count == 0:
        return
    reserve(groups, count + 1)  # running out of room halfway would leave the scratch array dirty
    reserve(chart.entries, 2 * count)
    chart.heap.fill.count = 0
    for number in range(first, first + count):
        heap_push(chart.heap, hypotheses.items[number].score, number)
    everything = groups.items[_add_group(groups, cell, ANY)]
    everything.first_entry, everything.size = claim(chart.entries, count), count
    for position in range(count):
        entry = entries[everything.first_entry + position]
        entry.hypothesis = heap_pop(chart.heap)
        entry.remaining = count - position - 1
        hypothesis = hypotheses.items[entry.hypothesis]
        entry.score = hypothesis.score
        entry.left, entry.right = hypothesis.left, hypothesis.right
        label = hypothesis.label
        if label != ANY and chart.group_of_label[label] == NONE and cell.end_group - cell.first_group <= label_limit:
            chart.group_of_label[label] = _add_group(groups, cell, wide(label))
        if chart.group_of_label[label] != NONE:
            groups.items[chart.group_of_label[label]].size += 1

    # Each label's list is filled from its worst entry back to its best.
    for number in range(cell.first_group + 1, cell.end_group):
        group = groups.items[number]
        group.first_entry = claim(chart.entries, wide(group.size)) + group.size
        group.size = 0
    for position in range(everything.first_entry + count - 1, everything.first_entry - 1, -1):
        number = chart.group_of_label[hypotheses.items[entries[position].hypothesis].label]
        if number != NONE:
            group = groups.items[number]
            group.first_entry -= 1
            entries[group.first_entry] = entries[position]
            entries[group.first_entry].remaining = group.size
            group.size += 1
    for number in range(cell.first_group, cell.end_group):
        group = groups.items[number]
        group.score = entries[group.first_entry].score
        chart.group_of_label[group.label] = NONE


@inline
def best_score(chart: Chart, cell: Any) -> float:
    return chart.groups.items[cell.first_group].score if cell.labels else -np.inf


@inline
def group_of(chart: Chart, cell: Any, label: int) -> int:
    """Return the number of a cell's group for a label, or NONE."""
    for number in range(cell.first_group, cell.end_group):
        if chart.groups.items[number].label == label:
            return number
    return NONE


@inline
def best_entry(chart: Chart, cell: Any, label: int) -> int:
    """Return the position of a cell's best entry for a label, or NONE."""
    number = group_of(chart, cell, label)
    return NONE if number == NONE else chart.groups.items[number].first_entry
