"""CYK+ (Chappelier and Rajman 1998): finds the source sides that match a span.

An item is a path in the source trie that covers the span. Start positions are visited right to left (Sennrich 2014),
so only the items of the current start are ever stored. Items that reach the same trie node differ only in where
their variables begin and end; keeping the best few keeps matching cubic in the span for rules of any rank.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, record
from decoder.base.hashing import SEED, Index, clear, mix, setdefault
from decoder.base.heap import HEAP, heap_pop, heap_push
from decoder.base.jit import helper, inline, unsigned, wide
from decoder.base.stack import Stack, claim, reserve
from decoder.forest.graph import NONE
from decoder.grammar.trie import NO_NODE, ROOT, Trie, bit, children, filters_of, find
from decoder.search.chart import MAX_WORDS, Chart

# `entry` is the best chart entry under the last symbol, or NONE for a word; `score` sums those along the path.
# `shortfall` is how far that falls short of the best entries of the same cells, whatever their labels.
# `words` guesses what its words will cost. `sibling` links the items of one span and node. The rest copies the node.
_ITEM = record(
    score=np.float64,
    shortfall=np.float64,
    words=np.float64,
    labels=np.int64,
    node=np.int32,
    previous=np.int32,
    entry=np.int32,
    sibling=np.int32,
    first_child=np.int32,
    end_child=np.int32,
)

# A word of the input: its numbers in the source and target vocabularies and in the language model, and the Bloom
# filter of the words from it to the end. No span that starts with it may end after `reach`. `zone_end` is 0, unless
# the word opens a zone (see decoder/constraints.py).
WORD = record(source=np.int32, target=np.int32, lm=np.int32, reach=np.int16, zone_end=np.int16, ahead=np.int64)

_WORD_SHARE = 0.6  # of what it costs on its own, that a word is guessed to cost inside a rule


class SpanBounds(NamedTuple):
    ahead: int  # the filter of the words after the span
    splits: int
    shortfall: float
    floor: float  # for an item of several symbols that ends in a variable, its words included


class Items(NamedTuple):
    stack: Stack
    ends: Array  # the items that end at position p are numbered from ends[p - 1] up to ends[p]
    first_at_node: Index
    heap: Stack

    @staticmethod
    def empty() -> "Items":
        return Items(Stack.of(_ITEM), np.zeros(MAX_WORDS + 1, np.int64), Index.of(), Stack.of(HEAP))


@inline
def _copy_node(trie: Trie, item: Any) -> None:
    item.labels = filters_of(trie, item.node).labels
    item.first_child, item.end_child = children(trie, wide(item.node))


@inline
def begin(trie: Trie, items: Items, start: int) -> None:
    """Drop the last start's items, and put the empty path at the new one."""
    items.stack.fill.count = items.ends[start] = 1
    root = items.stack.items[0]
    root.score = root.shortfall = root.words = 0.0
    root.node, root.previous, root.entry = ROOT, NONE, NONE
    _copy_node(trie, root)


@inline
def _add(
    trie: Trie, items: Items, node: int, previous: int, entry: int, score: float, shortfall: float, limit: int
) -> None:
    stack, fresh = items.stack.items, reserve(items.stack, 1)
    worst = number = setdefault(items.first_at_node, mix(SEED, node), fresh)
    if number != fresh:
        siblings = 1
        while stack[number].sibling != NONE:
            number, siblings = stack[number].sibling, siblings + 1
            worst = number if stack[number].score < stack[worst].score else worst
        if siblings < limit:
            stack[number].sibling = worst = fresh
        elif score <= stack[worst].score:
            return
    item = stack[worst]
    if worst == fresh:
        claim(items.stack, 1)
        item.node, item.sibling = node, NONE
    item.previous, item.entry, item.score, item.shortfall = previous, entry, score, shortfall


@inline
def promising(trie: Trie, node: int, ahead: int) -> bool:
    return node != NO_NODE and (filters_of(trie, node).has_rules or filters_of(trie, node).ahead & ahead != 0)


@helper
def add_variable(trie: Trie, chart: Chart, items: Items, first: int, end: int, cell: Any, bounds: SpanBounds) -> None:
    """Extend the items from `first` up to `end` by each label of a cell."""
    if cell.labels == 0:
        return
    best = chart.groups.items[cell.first_group].score
    for number in range(first, end):
        item = items.stack.items[number]
        labels, least = item.labels, bounds.floor - item.score - item.words if item.node != ROOT else -np.inf
        if labels & cell.labels == 0:
            continue
        for position in range(cell.first_group, cell.end_group):
            group = chart.groups.items[unsigned(position)]
            shortfall = item.shortfall + best - group.score
            if shortfall > bounds.shortfall or group.score < least:
                break
            if labels & bit(group.label):
                node = find(trie.nodes, wide(item.first_child), wide(item.end_child), ~group.label)
                if promising(trie, node, bounds.ahead):
                    entry = wide(group.first_entry)
                    _add(trie, items, node, number, entry, item.score + group.score, shortfall, bounds.splits)


@helper
def match(trie: Trie, chart: Chart, items: Items, word: int, start: int, end: int, bounds: SpanBounds) -> None:
    """Add the items of a span, but for those of a lone variable, which must wait for the span's own cell."""
    clear(items.first_at_node)
    for number in range(items.ends[end - 2] if end - 1 > start else 0, items.ends[end - 1]):
        item = items.stack.items[number]
        node = find(trie.nodes, wide(item.first_child), wide(item.end_child), word)
        if promising(trie, node, bounds.ahead):
            _add(trie, items, node, number, NONE, item.score, item.shortfall, bounds.splits)
    for middle in range(start + 1, end):
        cell = chart.cells[middle, end]
        add_variable(trie, chart, items, items.ends[middle - 1], items.ends[middle], cell, bounds)


@helper
def keep_best(trie: Trie, items: Items, end: int, ahead: int, limit: int, last_word: float) -> None:
    """Close a span. Of its items that can grow, keep the best `limit` and all those of one symbol.

    `last_word` is the estimate of the span's last word on its own.
    """
    stack, first, last = items.stack.items, items.ends[end - 1], items.stack.fill.count
    floor, items.heap.fill.count = -np.inf, 0
    if last - first > limit:
        for number in range(first, last):
            if filters_of(trie, stack[number].node).ahead & ahead:
                heap_push(items.heap, stack[number].score, number)
        for _ in range(limit if items.heap.fill.count > limit else 0):
            floor = stack[heap_pop(items.heap)].score
    kept = first
    for number in range(first, last):
        item = stack[number]
        if (item.score >= floor or item.previous == 0) and filters_of(trie, item.node).ahead & ahead:
            item.words = stack[item.previous].words + (_WORD_SHARE * last_word if item.entry == NONE else 0.0)
            _copy_node(trie, item)
            stack[kept], kept = item, kept + 1
    items.ends[end] = items.stack.fill.count = kept
