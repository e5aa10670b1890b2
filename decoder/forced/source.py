"""The source side of synchronous parsing: CYK+ as in the search, but with nothing pruned.

The search keeps only the best few ways to lay a source side over a span. Here an item has them all, packed, and they
are spelt out only where it completes a rule that fits the reference.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.forced.target import Bichart, ForcedPair, apply_rules, close_cell, fitting_rules
from decoder.forest.graph import NONE
from decoder.grammar.rules import ANY, FIRST_GLUE, GOAL, NEXT_GLUE, UNKNOWN_WORD
from decoder.grammar.trie import NO_NODE, ROOT, Trie, bit, child, filters_of, rules_at
from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import SEED, Index, clear, mix, setdefault
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.packed import at
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim, pop, push
from decoder.search.chart import GLUE_ROW, GOAL_ROW, MAX_WORDS, Chart, empty_out, group_of
from decoder.search.limits import Limits
from decoder.search.options import Tables, own_node
from decoder.search.spans import is_zone, label_zone, may_copy, may_fill, only_glues

_ITEM = record(node=np.int32, way=np.int32)
# A way to reach an item: from the `previous` one, over a word or over a `group` of the chart. `next` is another way.
_WAY = record(previous=np.int32, group=np.int32, next=np.int32)


@by_reference
class PackedItems(NamedTuple):
    stack: Stack
    ways: Stack
    ends: Array  # the items that end at position p are numbered from ends[p - 1] up to ends[p]
    at_node: Index
    path: Stack  # scratch: the ways back from an item to the root
    groups: Stack  # and the groups on it, in source order

    @staticmethod
    def empty() -> "PackedItems":
        ends = np.zeros(MAX_WORDS + 1, np.int64)
        path = Stack.of(np.int64, 256)
        groups = Stack.of(np.int64, 256)
        return PackedItems(Stack.of(_ITEM), Stack.of(_WAY, 1 << 18), ends, Index.of(1 << 12), path, groups)


@inline
def _advance(trie: Trie, items: PackedItems, previous: int, symbol: int, group: int, ahead: int) -> None:
    node = child(trie, wide(items.stack.items[previous].node), symbol)
    if node != NO_NODE and (filters_of(trie, node).has_rules or filters_of(trie, node).ahead & ahead):
        fresh = items.stack.fill.count
        number = setdefault(items.at_node, mix(SEED, node), fresh)
        if number == fresh:
            item = items.stack.items[claim(items.stack, 1)]
            item.node, item.way = node, NONE
        item = items.stack.items[number]
        added = claim(items.ways, 1)
        way = items.ways.items[added]
        way.previous, way.group, way.next = previous, group, item.way
        item.way = added


@helper
def _add_variable(trie: Trie, chart: Chart, items: PackedItems, first: int, end: int, cell: Any, ahead: int) -> None:
    for number in range(first, end):
        labels = filters_of(trie, items.stack.items[number].node).labels
        for group in range(cell.first_group, cell.end_group if labels & cell.labels else 0):
            label = wide(chart.groups.items[group].label)
            if labels & bit(label):
                _advance(trie, items, number, ~label, group, ahead)


@helper
def _complete(
    tables: Tables, work: Bichart, items: PackedItems, pair: ForcedPair, item: Any, span: tuple[int, int], first: int
) -> None:
    """Apply an item's rules along every path of ways that leads to it."""
    fitting = fitting_rules(tables, work, pair, wide(item.node), 0)
    if work.fitting.items[fitting].rule == NONE:
        return
    for position in range(*span):
        pair.covered[position] = True
    ways = items.ways.items
    path = items.path
    way = wide(item.way)
    while way != NONE:
        while way != NONE:
            push(path, way)
            way = wide(items.stack.items[ways[way].previous].way)
        items.groups.fill.count = 0
        for step in range(path.fill.count - 1, -1, -1):
            if ways[path.items[step]].group != NONE:
                push(items.groups, ways[path.items[step]].group)
        apply_rules(tables, work, pair, fitting, items.groups, span, first)
        while way == NONE and path.fill.count:
            way = wide(ways[pop(path)].next)


@helper
def _own_rule(
    tables: Tables,
    work: Bichart,
    items: PackedItems,
    pair: ForcedPair,
    marker: int,
    groups: tuple[int, int],
    place: tuple[int, int],
) -> None:
    """Apply one of the decoder's own rules to as many of the two groups as it takes, if they are there."""
    arity = 0 if marker == UNKNOWN_WORD else 2 if marker == NEXT_GLUE else 1
    items.groups.fill.count = 0
    for variable in range(arity):
        if groups[variable] == NONE:
            return
        push(items.groups, groups[variable])
    copied = place[0] if marker == UNKNOWN_WORD else 0
    fitting = fitting_rules(tables, work, pair, own_node(tables.trie, marker), copied)
    if marker == UNKNOWN_WORD and work.fitting.items[fitting].rule != NONE:
        pair.covered[copied] = True
    apply_rules(tables, work, pair, fitting, items.groups, place, 0)


@inline
def _match(tables: Tables, work: Bichart, items: PackedItems, pair: ForcedPair, start: int, end: int) -> None:
    trie = tables.trie
    chart = work.chart
    ahead = pair.sentence[end].ahead
    if only_glues(pair.sentence, start, end):
        for middle in range(start + 1, end):
            pieces = group_of(chart, chart.cells[start, middle], ANY), group_of(chart, chart.cells[middle, end], ANY)
            _own_rule(tables, work, items, pair, NEXT_GLUE, pieces, (start, end))
        return
    for number in range(items.ends[end - 2] if end - 1 > start else 0, items.ends[end - 1]):
        _advance(trie, items, number, wide(pair.sentence[end - 1].source), NONE, ahead)
    for middle in range(start + 1, end):
        _add_variable(trie, chart, items, items.ends[middle - 1], items.ends[middle], chart.cells[middle, end], ahead)


@helper
def _fill_cell(
    tables: Tables, work: Bichart, items: PackedItems, pair: ForcedPair, start: int, end: int, limits: Limits
) -> None:
    """Fill the cell of a source span in rounds, as the search does.

    Each round after the first applies unary rules to the hypotheses of the one before.
    """
    cell = work.chart.cells[start, end]
    hypotheses = work.graph.hypotheses
    ahead = pair.sentence[end].ahead
    first_hypothesis, first_edge = hypotheses.fill.count, work.graph.edges.fill.count
    clear(items.at_node)
    clear(work.recombination)
    _match(tables, work, items, pair, start, end)
    if may_copy(tables.trie, pair.sentence, start, end, limits):
        _own_rule(tables, work, items, pair, UNKNOWN_WORD, (NONE, NONE), (start, end))
    first = first_hypothesis
    first_item = items.ends[end - 1]
    lone_variables = items.stack.fill.count
    rounds = 0
    while True:
        for number in range(first_item, items.stack.fill.count):
            if filters_of(tables.trie, items.stack.items[number].node).has_rules:
                _complete(tables, work, items, pair, items.stack.items[number], (start, end), first)
        if rounds == 0 and is_zone(pair.sentence, start, end):
            label_zone(tables, work.graph, first, first_edge)
        is_last = rounds == limits.unary_depth or hypotheses.fill.count == first
        close_cell(work, first_hypothesis if is_last else first, cell)
        items.stack.fill.count = first_item = lone_variables
        clear(items.at_node)
        _add_variable(tables.trie, work.chart, items, 0, 1, cell, ahead)
        if is_last:
            return
        first = hypotheses.fill.count
        rounds += 1


@inline
def _glued_label(tables: Tables, sentence: Array, start: int, end: int, limits: Limits) -> int:
    """Return the label that glue takes over a span.

    Every word needs an output, so glue takes any label of a word that cannot have the usual one.
    """
    if end > start + 1 or may_copy(tables.trie, sentence, start, end, limits):
        return limits.glued
    for position in range(*rules_at(tables.trie, child(tables.trie, ROOT, wide(sentence[start].source)))):
        if at(tables.lhs, at(tables.trie.rules, position)) == limits.glued:
            return limits.glued
    return ANY


@inline
def _glue(tables: Tables, work: Bichart, items: PackedItems, pair: ForcedPair, end: int, limits: Limits) -> None:
    chart = work.chart
    first = work.graph.hypotheses.fill.count
    place = wide(GLUE_ROW), end
    clear(work.recombination)
    for start in range(end if limits.root == NONE else 1):
        label = _glued_label(tables, pair.sentence, start, end, limits) if limits.root == NONE else limits.root
        piece = group_of(chart, chart.cells[start, end], label)
        if start == 0:
            _own_rule(tables, work, items, pair, FIRST_GLUE, (piece, NONE), place)
        else:
            prefix = group_of(chart, chart.cells[GLUE_ROW, start], ANY)
            _own_rule(tables, work, items, pair, NEXT_GLUE, (prefix, piece), place)
    close_cell(work, first, chart.cells[GLUE_ROW, end])


@kernel
def biparse(tables: Tables, work: Bichart, items: PackedItems, pair: ForcedPair, limits: Limits) -> int:
    """Parse the sentence and its reference together, and return the goal hypothesis, or NONE."""
    chart = work.chart
    length = len(pair.sentence) - 1
    empty_out(chart, work.graph)
    clear(work.fitting_at_node)
    work.fitting.fill.count = items.path.fill.count = 0
    for start in range(length - 1, -1, -1):
        items.stack.fill.count = 1
        items.ways.fill.count = 0
        items.ends[start] = 1
        items.stack.items[0].node, items.stack.items[0].way = ROOT, NONE
        for end in range(start + 1, length + 1):
            chart.cells[start, end].labels = chart.cells[start, end].end_group = 0
            if may_fill(pair.sentence, start, end, limits):
                _fill_cell(tables, work, items, pair, start, end, limits)
            items.ends[end] = items.stack.fill.count
    for end in range(1, length + 1):
        _glue(tables, work, items, pair, end, limits)
    first = work.graph.hypotheses.fill.count
    whole = group_of(chart, chart.cells[GLUE_ROW, length], ANY)
    clear(work.recombination)
    _own_rule(tables, work, items, pair, GOAL, (whole, NONE), (wide(GOAL_ROW), length))
    return first if work.graph.hypotheses.fill.count > first else NONE
