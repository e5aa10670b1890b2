"""CYK+ (Chappelier and Rajman 1998): finds the source sides that match a span.

An item is a path in the source trie that covers the span. Start positions are visited right to left (Sennrich 2014),
so only the items of the current start are ever stored. Items that reach the same trie node differ only in where
their variables begin and end; keeping the best few keeps matching cubic in the span for rules of any rank.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.forest.graph import NONE
from decoder.grammar.trie import ROOT, bit
from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import SEED, Index, clear, mix, setdefault
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.reference import by_reference
from decoder.kernel.select import least_of_best
from decoder.kernel.stack import Stack, claim, push, reserve
from decoder.search.arcs import Memory, follow, prefetch_arc
from decoder.search.chart import MAX_WORDS, Chart
from decoder.search.options import Tables

# `entry` is the best chart entry under the last symbol, or NONE for a word; `score` sums those along the path.
# `shortfall` is how far that falls short of the best entries of the same cells, whatever their labels.
# `words` guesses what its words will cost. `sibling` links the items of one span and node.
# It may grow by the variables in the filter `labels`, and if it `takes_word`, by the next word.
# `option` is the best that it completes, or NONE.
_ITEM = record(
    score=np.float64,
    shortfall=np.float64,
    words=np.float64,
    option_score=np.float64,
    labels=np.int64,
    node=np.int32,
    previous=np.int32,
    entry=np.int32,
    sibling=np.int32,
    option=np.int32,
    takes_word=np.bool_,
)
# An item, and a symbol that may extend it. The rest is as it would be in the new item.
_STEP = record(
    score=np.float64, shortfall=np.float64, previous=np.int32, node=np.int32, symbol=np.int32, entry=np.int32
)

# A word of the input: its numbers in the source and target vocabularies and in the language model, and the Bloom
# filter of the words from it to the end. No span that starts with it may end after `reach`. `zone_end` is 0, unless
# the word opens a zone (see decoder/constraints.py).
WORD = record(source=np.int32, target=np.int32, lm=np.int32, reach=np.int16, zone_end=np.int16, ahead=np.int64)

_WORD_SHARE = 0.6  # of what it costs on its own, that a word is guessed to cost inside a rule
_SHORTFALL_SHARE, _CHOICE_WORTH = 0.5, 0.3  # see `_figure_of_merit`; chosen on dev sets
_LOOKAHEAD = 16  # steps


class SpanBounds(NamedTuple):
    """The limits on the items of one span. The first three are filters of what can follow it."""

    next_word: int
    ahead: int  # all the later words
    labels: int  # of the cells that start where it ends
    rules: int
    splits: int
    shortfall: float
    floor: float  # for an item of several symbols that ends in a variable, its words included


@by_reference
class Items(NamedTuple):
    stack: Stack
    ends: Array  # the items that end at position p are numbered from ends[p - 1] up to ends[p]
    first_at_node: Index
    steps: Stack  # scratch
    scores: Stack  # scratch

    @staticmethod
    def empty() -> "Items":
        return Items(
            Stack.of(_ITEM), np.zeros(MAX_WORDS + 1, np.int64), Index.of(), Stack.of(_STEP), Stack.of(np.float64)
        )


@inline
def begin(items: Items, start: int) -> None:
    """Drop the last start's items, and put the empty path at the new one."""
    items.stack.fill.count = items.ends[start] = 1
    items.steps.fill.count = 0
    root = items.stack.items[0]
    root.score = root.shortfall = root.words = 0.0
    root.node = ROOT
    root.previous = NONE
    root.entry = NONE
    root.labels = -1
    root.takes_word = True


@inline
def _add(items: Items, step: Any, arc: Any, bounds: SpanBounds) -> None:
    labels = arc.labels & bounds.labels if arc.ahead & bounds.ahead else 0
    takes_word = arc.ahead & bounds.next_word != 0
    if arc.option == NONE and not labels and not takes_word:
        return
    stack = items.stack.items
    fresh = reserve(items.stack, 1)
    worst = number = setdefault(items.first_at_node, mix(SEED, arc.node), fresh)
    if number != fresh:
        siblings = 1
        while stack[number].sibling != NONE:
            number = stack[number].sibling
            siblings += 1
            worst = number if stack[number].score < stack[worst].score else worst
        if siblings < bounds.splits:
            stack[number].sibling = worst = fresh
        elif step.score <= stack[worst].score:
            return
    item = stack[unsigned(worst)]
    if worst == fresh:
        items.stack.fill.count += 1
        item.node = arc.node
        item.sibling = NONE
        item.labels = labels
        item.takes_word = takes_word
        item.option, item.option_score = arc.option, arc.score
    item.previous = step.previous
    item.entry = step.entry
    item.score = step.score
    item.shortfall = step.shortfall


@inline
def _propose(items: Items, previous: int, symbol: int, entry: int, score: float, shortfall: float) -> None:
    step = items.steps.items[unsigned(claim(items.steps, 1))]
    step.previous = previous
    step.node = items.stack.items[unsigned(previous)].node
    step.symbol = symbol
    step.entry = entry
    step.score = score
    step.shortfall = shortfall


@helper
def take_steps(tables: Tables, memory: Memory, items: Items, bounds: SpanBounds) -> None:
    """Make items of the proposed steps. They are listed first so that their arcs can be fetched together."""
    steps = items.steps.items
    count = items.steps.fill.count
    clear(items.first_at_node)
    for number in range(-_LOOKAHEAD, count):
        if number + _LOOKAHEAD < count:
            later = steps[unsigned(number + _LOOKAHEAD)]
            prefetch_arc(memory.arcs, wide(later.node), wide(later.symbol))
        if number >= 0:
            step = steps[unsigned(number)]
            _add(items, step, follow(tables, memory, wide(step.node), wide(step.symbol), bounds.rules), bounds)
    items.steps.fill.count = 0


@helper
def propose_variables(chart: Chart, items: Items, first: int, end: int, cell: Any, bounds: SpanBounds) -> None:
    """Propose a step by each label of a cell, for the items from `first` up to `end`."""
    if cell.labels == 0:
        return
    best = chart.groups.items[cell.first_group].score
    for number in range(first, end):
        item = items.stack.items[unsigned(number)]
        labels = item.labels
        least = bounds.floor - item.score - item.words if item.node != ROOT else -np.inf
        if labels & cell.labels == 0:
            continue
        for position in range(cell.first_group, cell.end_group):
            group = chart.groups.items[unsigned(position)]
            shortfall = item.shortfall + best - group.score
            if shortfall > bounds.shortfall or group.score < least:
                break
            if labels & bit(group.label):
                _propose(
                    items, number, wide(~group.label), wide(group.first_entry), item.score + group.score, shortfall
                )


@inline
def propose(chart: Chart, items: Items, word: int, start: int, end: int, bounds: SpanBounds) -> None:
    """Propose the steps that cover a span, except a lone variable's, which must wait for the span's own cell."""
    for number in range(items.ends[end - 2] if end - 1 > start else 0, items.ends[end - 1]):
        item = items.stack.items[number]
        if item.takes_word:
            _propose(items, number, word, wide(NONE), item.score, item.shortfall)
    for middle in range(start + 1, end):
        propose_variables(chart, items, items.ends[middle - 1], items.ends[middle], chart.cells[middle, end], bounds)


@inline
def _figure_of_merit(item: Any, unit: float) -> float:
    """Return the score by which items are pruned.

    An item is the likelier to lead to a good rule, the more labels it can take next and the better those it took.
    """
    choices = 0
    labels = item.labels
    while labels:
        choices += 1
        labels = labels & (labels - 1)
    return item.score - _SHORTFALL_SHARE * item.shortfall + _CHOICE_WORTH * unit * np.sqrt(choices)


@helper
def keep_best(items: Items, end: int, limit: int, last_word: float, unit: float) -> None:
    """Close a span. Of its items that can grow, keep the `limit` most promising and all those of one symbol.

    `last_word` is the estimate of the span's last word on its own.
    """
    stack = items.stack.items
    first, last = items.ends[end - 1], items.stack.fill.count
    growing = first
    items.scores.fill.count = 0
    for number in range(first, last):
        if stack[unsigned(number)].labels or stack[unsigned(number)].takes_word:
            stack[unsigned(growing)] = stack[unsigned(number)]
            growing += 1
            push(items.scores, _figure_of_merit(stack[unsigned(number)], unit))
    floor = least_of_best(items.scores, limit)
    kept = first
    for number in range(first, growing):
        item = stack[unsigned(number)]
        if _figure_of_merit(item, unit) >= floor or item.previous == 0:
            item.words = stack[item.previous].words + (_WORD_SHARE * last_word if item.entry == NONE else 0.0)
            stack[kept] = item
            kept += 1
    items.ends[end] = items.stack.fill.count = kept
