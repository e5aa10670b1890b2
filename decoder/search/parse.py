"""The search over one sentence: fill every cell, glue the cells together, and close with the goal."""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.hashing import clear
from decoder.base.jit import helper, inline, kernel, wide
from decoder.base.packed import at
from decoder.base.stack import claim
from decoder.grammar.rules import ANY, FIRST_GLUE, GOAL, NEXT_GLUE, UNKNOWN_WORD
from decoder.grammar.trie import NO_NODE, ROOT, child, filters_of, rules_at
from decoder.lm.state import Scorer, reset
from decoder.search.chart import MAX_WORDS, NONE, Chart, Hypergraph, best_entry, rank
from decoder.search.cube import Beam, Pruning, add_cube, prune
from decoder.search.matching import Bounds, Items, add_variable, begin, keep_best, match
from decoder.search.options import LM, Options, Tables, best_option

UNLIMITED = 1 << 40

_GLUED = MAX_WORDS  # the chart's row for sentence prefixes
_NO_WORD = 0


class Limits(NamedTuple):
    """SearchSettings for the kernel: "no limit" is a large number."""

    pops: int
    width: float
    span: int
    labels: int
    rules: int
    splits: int
    items: int
    regret: float
    unary_depth: int
    root: int  # the label that must span the sentence, or NONE to glue
    glued: int  # the label that glue joins
    copy_known_words: bool
    marked_span: int  # if not 0, the first and last words are markers, and rules from the first may cover so many


class Search(NamedTuple):
    """One thread's workspace. The scorer and the options last from sentence to sentence."""

    scorer: Scorer
    options: Options
    items: Items
    beam: Beam
    chart: Chart
    graph: Hypergraph


@helper
def _add_matches(tables: Tables, search: Search, first: int, limit: int) -> None:
    """Make a cube of each item from `first` on that completes a rule."""
    items = search.items.stack.items
    for number in range(first, search.items.stack.fill.count):
        item = items[number]
        if filters_of(tables.trie, item.node).has_rules:
            best = best_option(tables, search.scorer, search.options, wide(item.node), _NO_WORD, limit)
            option = search.options.sorted.items[best]
            slot = add_cube(search.beam, best, wide(option.arity), option.score + item.score) + option.arity
            while item.previous != NONE:
                if item.entry != NONE:
                    slot -= 1
                    search.beam.points.items[slot] = item.entry
                item = items[item.previous]


@helper
def _add_own_rule(tables: Tables, search: Search, marker: int, copied: int, first: int, second: int) -> None:
    """Make a cube of one of the decoder's own rules, over as many of the two entries as it takes."""
    node = child(tables.trie, ROOT, marker)
    while not filters_of(tables.trie, node).has_rules:
        node = child(tables.trie, node, ~ANY)
    best = best_option(tables, search.scorer, search.options, node, copied, UNLIMITED)
    option, tails = search.options.sorted.items[best], (first, second)
    estimate = option.score
    for variable in range(option.arity):
        estimate += search.chart.entries.items[tails[variable]].score
    slot = add_cube(search.beam, best, wide(option.arity), estimate)
    for variable in range(option.arity):
        search.beam.points.items[slot + variable] = tails[variable]


@helper
def _glue_in_zone(tables: Tables, search: Search, start: int, end: int) -> None:
    """From a zone's first word, only glue applies. It cannot reorder, so the zone's ends stay its ends."""
    chart = search.chart
    for middle in range(start + 1, end):
        prefix, piece = (
            best_entry(chart, chart.cells[start, middle], ANY),
            best_entry(chart, chart.cells[middle, end], ANY),
        )
        if prefix != NONE and piece != NONE:
            _add_own_rule(tables, search, NEXT_GLUE, _NO_WORD, prefix, piece)


@helper
def _label_zone(tables: Tables, graph: Hypergraph, first: int) -> None:
    """Give the hypotheses from `first` on each label of an unknown word, so that rules can move the whole zone."""
    trie, hypotheses, end = tables.trie, graph.hypotheses.items, graph.hypotheses.fill.count
    first_rule, end_rule = rules_at(trie, child(trie, ROOT, UNKNOWN_WORD))
    for position in range(first_rule, end_rule):
        for number in range(first, end):
            labelled = number if position == first_rule else claim(graph.hypotheses, 1)
            hypotheses[labelled] = hypotheses[number]
            hypotheses[labelled].label = at(tables.lhs, at(trie.rules, position))


@helper
def _fill_cell(tables: Tables, search: Search, sentence: Array, start: int, end: int, limits: Limits) -> None:
    trie, chart, items, graph = tables.trie, search.chart, search.items, search.graph
    cell, first_hypothesis = chart.cells[start, end], graph.hypotheses.fill.count
    bounds = Bounds(sentence[end].ahead, limits.splits, limits.regret)
    if start + 1 < end <= sentence[start].zone_end:
        _glue_in_zone(tables, search, start, end)
    else:
        match(trie, chart, items, sentence[end - 1].source, start, end, bounds)
    if end == start + 1 and not (limits.marked_span and (start == 0 or end == len(sentence) - 1)):
        node = child(trie, ROOT, sentence[start].source)
        if limits.copy_known_words or node == NO_NODE or not filters_of(trie, node).has_rules:
            _add_own_rule(tables, search, UNKNOWN_WORD, wide(sentence[start].lm), NONE, NONE)

    # Each round after the first applies unary rules to the round before, so a unary cycle cannot loop.
    rounds, lone_variables, floor = 0, items.stack.fill.count, -np.inf
    _add_matches(tables, search, items.ends[end - 1], limits.rules)
    while rounds == 0 or search.beam.corners.fill.count:
        first, pruning = graph.hypotheses.fill.count, Pruning(limits.pops, limits.width, floor, tables.weights[LM])
        floor = prune(search.beam, search.scorer, search.options, chart.entries.items, graph, (start, end), pruning)
        if rounds == 0 and start + 1 < end == sentence[start].zone_end:
            _label_zone(tables, graph, first)
        _publish(tables, search, first, cell, lone_variables, bounds, limits.labels)
        rounds += 1
        if rounds <= limits.unary_depth:
            _add_matches(tables, search, lone_variables, limits.rules)
    if rounds > 1:
        _publish(tables, search, first_hypothesis, cell, lone_variables, bounds, limits.labels)
    keep_best(trie, items, end, bounds.ahead, limits.items)


@helper
def _publish(
    tables: Tables, search: Search, first: int, cell: Any, first_item: int, bounds: Bounds, labels: int
) -> None:
    """Rank the hypotheses from `first` on into the cell, and replace the items from `first_item` on by its labels."""
    rank(search.chart, search.graph.hypotheses, first, cell, labels)
    search.items.stack.fill.count = first_item
    clear(search.items.first_at_node)
    add_variable(tables.trie, search.chart, search.items, 0, 1, cell, bounds)


@inline
def _fill_row(tables: Tables, search: Search, sentence: Array, start: int, limits: Limits) -> None:
    """The cells from one start. Those that are too long, or that hold only a part of a zone, are left empty."""
    longest = limits.marked_span if start == 0 and limits.marked_span else limits.span
    reach, inner_zone_end = min(sentence[start].reach, start + longest), 0
    begin(tables.trie, search.items, start)
    for end in range(start + 1, len(sentence)):
        if end - 1 > start:
            inner_zone_end = max(inner_zone_end, sentence[end - 1].zone_end)
        if inner_zone_end <= end <= reach:
            _fill_cell(tables, search, sentence, start, end, limits)
        else:
            search.chart.cells[start, end].labels = search.chart.cells[start, end].end_group = 0
            search.items.ends[end] = search.items.ends[end - 1]


@helper
def _close_prefix(tables: Tables, search: Search, end: int, limits: Limits) -> int:
    """Prune the waiting cubes into the cell of glued words up to `end`, and return its best entry."""
    chart, graph, first = search.chart, search.graph, search.graph.hypotheses.fill.count
    pruning = Pruning(limits.pops, limits.width, -np.inf, tables.weights[LM])
    prune(search.beam, search.scorer, search.options, chart.entries.items, graph, (wide(0), end), pruning)
    rank(chart, graph.hypotheses, first, chart.cells[_GLUED, end], limits.labels)
    return best_entry(chart, chart.cells[_GLUED, end], ANY)


@inline
def _glue(tables: Tables, search: Search, length: int, limits: Limits) -> int:
    chart, prefix = search.chart, NONE
    for end in range(1, length + 1):
        for start in range(max(0, end - limits.span), end):
            piece = best_entry(chart, chart.cells[start, end], limits.glued)
            if piece == NONE and end == start + 1:  # pruning took the label, but every word needs an output
                piece = best_entry(chart, chart.cells[start, end], ANY)
            if piece != NONE and start == 0:
                _add_own_rule(tables, search, FIRST_GLUE, _NO_WORD, piece, NONE)
            elif piece != NONE:
                prefix = best_entry(chart, chart.cells[_GLUED, start], ANY)
                _add_own_rule(tables, search, NEXT_GLUE, _NO_WORD, prefix, piece)
        prefix = _close_prefix(tables, search, end, limits)
    return prefix


@kernel
def parse(tables: Tables, search: Search, sentence: Array, limits: Limits, forget: bool) -> tuple[int, bool]:
    """The goal hypothesis, and whether glue had to stand in for a complete parse that `limits.root` asked for.

    `sentence` ends with one entry that is no word. `forget` drops what earlier sentences left in the workspace.
    """
    chart, graph, length = search.chart, search.graph, len(sentence) - 1
    if forget:
        reset(search.scorer)
        clear(search.options.first_at_node)
        search.options.sorted.fill.count = search.options.pieces.fill.count = 0
    graph.hypotheses.fill.count = graph.edges.fill.count = graph.tails.fill.count = 0
    chart.groups.fill.count = chart.entries.fill.count = 0
    search.beam.corners.fill.count = search.beam.points.fill.count = 0
    for start in range(length - 1, -1, -1):
        _fill_row(tables, search, sentence, start, limits)
    if limits.marked_span:
        whole = best_entry(chart, chart.cells[0, length], ANY)
        return NONE if whole == NONE else wide(chart.entries.items[whole].hypothesis), False

    whole = best_entry(chart, chart.cells[0, length], limits.root)
    if whole == NONE:
        unfinished = _glue(tables, search, length, limits)
    else:
        _add_own_rule(tables, search, FIRST_GLUE, _NO_WORD, whole, NONE)
        unfinished = _close_prefix(tables, search, length, limits)
    _add_own_rule(tables, search, GOAL, _NO_WORD, unfinished, NONE)
    goal = wide(chart.entries.items[_close_prefix(tables, search, length, limits)].hypothesis)
    return goal, whole == NONE and limits.root != NONE
