"""The target side of synchronous parsing: lays a rule whose source side has matched over the reference.

A hypothesis is a label over a source span and a span of the reference, which is its state: `left` and `right`.
The reference is given, so the language model has the same score for every derivation, and takes no part.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.forest.graph import NONE
from decoder.grammar.rules import COPY, SENTENCE_END, SENTENCE_START
from decoder.grammar.trie import rules_at
from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import MISSING, SEED, Index, lookup, mix, setdefault
from decoder.kernel.jit import helper, inline, wide
from decoder.kernel.packed import at, packed_row
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim
from decoder.search.chart import Chart, GrowingGraph, add_edge, add_hypothesis, rank
from decoder.search.limits import UNLIMITED
from decoder.search.options import Tables, is_written, rule_features

_ANYWHERE = -1  # the start and end of a prefix that has nothing in it yet

# A rule all of whose words are in the reference. Those of a trie node are followed by one whose `rule` is NONE.
# Few of them are ever used, so `score` is NaN until then.
_FITTING = record(score=np.float64, rule=np.int32)
# A prefix of a rule's target side that lies over the reference from `start` to `end`. If its last symbol is a variable,
# it has that variable's number and `hypothesis`.
_PREFIX = record(
    score=np.float64, start=np.int32, end=np.int32, previous=np.int32, variable=np.int32, hypothesis=np.int32
)


@by_reference
class ForcedPair(NamedTuple):
    sentence: Array
    reference: Array
    covered: Array  # for each source word, whether a rule that fits has it
    given: Array  # and for each word of the reference


@by_reference
class Bichart(NamedTuple):
    chart: Chart  # in each of its groups, the entries are in order of `left`
    graph: GrowingGraph
    recombination: Index
    fitting: Stack
    fitting_at_node: Index
    prefixes: Stack
    features: Array  # scratch

    @staticmethod
    def empty(labels: int, features: int) -> "Bichart":
        chart = Chart.empty(labels)
        graph = GrowingGraph.empty()
        fitting, prefixes = Stack.of(_FITTING), Stack.of(_PREFIX)
        return Bichart(chart, graph, Index.of(1 << 11), fitting, Index.of(1 << 12), prefixes, np.zeros(features))


@inline
def _fits(tables: Tables, pair: ForcedPair, rule: int, word: Any, mark: bool) -> bool:
    """Say whether the reference has every word that a rule writes.

    `word` is the one to copy. With `mark`, note the rule's words as given.
    """
    for position in range(*packed_row(tables.target, rule)):
        symbol = at(tables.target.items, position)
        if is_written(symbol, wide(word.lm)):
            wanted = word.target if symbol == COPY else symbol
            found = False
            for place in range(len(pair.reference)):
                if pair.reference[place] == wanted:
                    pair.given[place] = pair.given[place] or mark
                    found = True
            if not found:
                return False
    return True


@helper
def fitting_rules(tables: Tables, work: Bichart, pair: ForcedPair, node: int, copied: int) -> int:
    """List a trie node's rules that fit the reference, and return where the list begins in `work.fitting`.

    `copied` is the position of the word to copy, if that is what they do.
    """
    key = mix(mix(SEED, node), copied)
    word = pair.sentence[copied]
    first = wide(lookup(work.fitting_at_node, key))
    if first == MISSING:
        first = work.fitting.fill.count
        for position in range(*rules_at(tables.trie, node)):
            rule = at(tables.trie.rules, position)
            if _fits(tables, pair, rule, word, False) and _fits(tables, pair, rule, word, True):
                fitting = work.fitting.items[claim(work.fitting, 1)]
                fitting.rule, fitting.score = rule, np.nan
        work.fitting.items[claim(work.fitting, 1)].rule = NONE
        setdefault(work.fitting_at_node, key, first)
    return first


@inline
def _extend(prefixes: Stack, previous: int, start: int, end: int) -> Any:
    """Add and return a prefix that extends the `previous` one by a symbol over this span of the reference."""
    before = prefixes.items[previous]
    prefix = prefixes.items[claim(prefixes, 1)]
    prefix.start, prefix.end = start if before.start == _ANYWHERE else before.start, end
    prefix.score = before.score
    prefix.previous = previous
    prefix.hypothesis = NONE
    return prefix


@inline
def _first_from(entries: Array, first: int, end: int, left: int) -> int:
    """Find by bisection the first entry that starts at or after `left` in the reference."""
    while first < end:
        middle = (first + end) >> 1
        first, end = (middle + 1, end) if entries[middle].left < left else (first, middle)
    return first


@inline
def _extend_by_variable(work: Bichart, previous: int, variable: int, group: Any) -> None:
    entries = work.chart.entries.items
    reached = wide(work.prefixes.items[previous].end)
    first, end = wide(group.first_entry), wide(group.first_entry + group.size)
    for position in range(_first_from(entries, first, end, reached), end):
        entry = entries[position]
        if reached not in (_ANYWHERE, wide(entry.left)):
            break
        prefix = _extend(work.prefixes, previous, wide(entry.left), wide(entry.right))
        prefix.score = prefix.score + entry.score
        prefix.variable = variable
        prefix.hypothesis = entry.hypothesis


@inline
def _extend_by_word(prefixes: Stack, previous: int, word: int, reference: Array) -> None:
    """Extend a prefix by a word, wherever the reference allows it.

    The word may be a sentence marker, or NONE for no word at all.
    """
    reached = wide(prefixes.items[previous].end)
    length = len(reference)
    for place in range(length + 1) if reached == _ANYWHERE else range(reached, reached + 1):
        if place < length and reference[place] == word:
            _extend(prefixes, previous, place, place + 1)
        elif word == NONE or (word == SENTENCE_START and place == 0) or (word == SENTENCE_END and place == length):
            _extend(prefixes, previous, place, place)


@inline
def _accept(work: Bichart, prefix: Any, rule: int, label: int, arity: int, place: tuple[int, int], first: int) -> None:
    """Add the edge of a complete target side, if it is the best so far for its label and spans.

    Hypotheses before `first` are finished.
    """
    graph = work.graph
    state = wide(prefix.start), wide(prefix.end)
    fresh = work.graph.hypotheses.fill.count
    key = mix(mix(mix(SEED, label), prefix.start), prefix.end)
    head = wide(setdefault(work.recombination, key, fresh))
    if head < first and prefix.score > graph.hypotheses.items[head].score:  # a unary rule has bettered it
        head = wide(setdefault(work.recombination, mix(key, first), fresh))
    if head == fresh:
        add_hypothesis(graph, label, state, place)
    if prefix.score > graph.hypotheses.items[head].score:
        tails = add_edge(graph, head, rule, arity, prefix.score, 0.0)
        while prefix.previous != NONE:
            if prefix.hypothesis != NONE:
                graph.tails.items[tails + prefix.variable] = prefix.hypothesis
            prefix = work.prefixes.items[prefix.previous]


@helper
def apply_rules(
    tables: Tables, work: Bichart, pair: ForcedPair, fitting: int, groups: Stack, place: tuple[int, int], first: int
) -> None:
    """Lay each of a node's fitting rules over the reference in every way. `groups` has one for each variable."""
    prefixes = work.prefixes
    word = pair.sentence[place[1] - 1]
    while work.fitting.items[fitting].rule != NONE:
        own = work.fitting.items[fitting]
        empty = prefixes.items[0]
        empty.score = 0.0
        empty.start, empty.end = _ANYWHERE, _ANYWHERE
        empty.previous = NONE
        rule = wide(own.rule)
        shorter = 0
        prefixes.fill.count = 1
        fitting += 1
        position, end = packed_row(tables.target, rule)
        while position <= end and shorter < prefixes.fill.count:
            # A last step over nothing gives a place even to a rule with no symbols.
            symbol = at(tables.target.items, position) if position < end else COPY
            longer = prefixes.fill.count
            for previous in range(shorter, longer):
                if symbol < 0:
                    _extend_by_variable(work, previous, ~symbol, work.chart.groups.items[groups.items[~symbol]])
                elif symbol == COPY:
                    copies = position < end and is_written(symbol, wide(word.lm))
                    _extend_by_word(prefixes, previous, wide(word.target) if copies else NONE, pair.reference)
                else:
                    _extend_by_word(prefixes, previous, symbol, pair.reference)
            shorter = longer
            position += 1
        for number in range(shorter, prefixes.fill.count):
            if np.isnan(own.score):
                own.score = rule_features(tables, rule, wide(word.lm), work.features)
            prefixes.items[number].score += own.score
            _accept(work, prefixes.items[number], rule, at(tables.lhs, rule), groups.fill.count, place, first)


@helper
def close_cell(work: Bichart, first: int, cell: Any) -> None:
    """Fill a cell with the hypotheses from `first` on, and sort each group by where they start in the reference."""
    rank(work.chart, work.graph.hypotheses, first, cell, UNLIMITED)
    entries = work.chart.entries.items
    spare = claim(work.chart.entries, 1)
    for number in range(cell.first_group, cell.end_group):
        group = work.chart.groups.items[number]
        for position in range(group.first_entry + 1, group.first_entry + group.size):  # insertion sort
            entries[spare] = entries[position]
            hole = position
            while hole > group.first_entry and entries[hole - 1].left > entries[spare].left:
                entries[hole] = entries[hole - 1]
                hole -= 1
            entries[hole] = entries[spare]
