"""The search over one sentence: fill every cell, glue the cells together, and close with the goal."""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.hashing import clear
from decoder.base.jit import helper, inline, kernel, wide
from decoder.forest.graph import NONE
from decoder.grammar.rules import ANY, FIRST_GLUE, GOAL, NEXT_GLUE, UNKNOWN_WORD
from decoder.grammar.trie import filters_of
from decoder.lm.provider import Provider
from decoder.lm.state import Scorer, reset
from decoder.search.chart import GLUE_ROW, GOAL_ROW, Chart, GrowingGraph, best_entry, best_score, empty_out, rank
from decoder.search.cube import Beam, Pruning, add_cube, prune
from decoder.search.focus import KEEP, allot_by_slack, allot_evenly
from decoder.search.limits import UNLIMITED, Limits
from decoder.search.matching import Items, SpanBounds, add_variable, begin, keep_best, match
from decoder.search.options import LM, Options, Tables, best_option, own_node
from decoder.search.spans import is_zone, label_zone, may_copy, may_fill, only_glues

_NO_WORD = 0


class Search(NamedTuple):
    """One thread's workspace. The scorer and the options last from sentence to sentence."""

    scorer: Scorer
    options: Options
    items: Items
    beam: Beam
    chart: Chart
    graph: GrowingGraph

    @staticmethod
    def empty(lm: Provider, labels: int, features: int) -> "Search":
        options, chart = Options.empty(features), Chart.empty(labels)
        return Search(Scorer.of(lm), options, Items.empty(), Beam.empty(), chart, GrowingGraph.empty())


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
    best = best_option(tables, search.scorer, search.options, own_node(tables.trie, marker), copied, UNLIMITED)
    option, tails = search.options.sorted.items[best], (first, second)
    estimate = option.score
    for variable in range(option.arity):
        estimate += search.chart.entries.items[tails[variable]].score
    slot = add_cube(search.beam, best, wide(option.arity), estimate)
    for variable in range(option.arity):
        search.beam.points.items[slot + variable] = tails[variable]


@helper
def _glue_in_zone(tables: Tables, search: Search, start: int, end: int) -> None:
    chart = search.chart
    for middle in range(start + 1, end):
        prefix, piece = (
            best_entry(chart, chart.cells[start, middle], ANY),
            best_entry(chart, chart.cells[middle, end], ANY),
        )
        if prefix != NONE and piece != NONE:
            _add_own_rule(tables, search, NEXT_GLUE, _NO_WORD, prefix, piece)


@helper
def _fill_cell(tables: Tables, search: Search, sentence: Array, start: int, end: int, limits: Limits) -> None:
    trie, chart, items = tables.trie, search.chart, search.items
    cell, side_by_side = chart.cells[start, end], -np.inf
    for middle in range(start + 1, end):
        side_by_side = max(side_by_side, chart.cells[start, middle].estimate + chart.cells[middle, end].estimate)
    bounds = SpanBounds(sentence[end].ahead, limits.splits, limits.label_width, side_by_side - limits.split_width)
    if not only_glues(sentence, start, end):
        match(trie, chart, items, sentence[end - 1].source, start, end, bounds)
    elif cell.pops != KEEP:
        _glue_in_zone(tables, search, start, end)
    if cell.pops == KEEP:
        _add_lone_variables(tables, search, cell, items.stack.fill.count, bounds)
    else:
        _apply_rules(tables, search, sentence, start, end, limits, bounds)
    cell.estimate = max(best_score(chart, cell), side_by_side)
    keep_best(trie, items, end, bounds.ahead, limits.items, chart.cells[end - 1, end].estimate)


@inline
def _apply_rules(
    tables: Tables, search: Search, sentence: Array, start: int, end: int, limits: Limits, bounds: SpanBounds
) -> None:
    chart, items, graph = search.chart, search.items, search.graph
    cell, first_hypothesis, first_edge = chart.cells[start, end], graph.hypotheses.fill.count, graph.edges.fill.count
    if may_copy(tables.trie, sentence, start, end, limits):
        _add_own_rule(tables, search, UNKNOWN_WORD, wide(sentence[start].lm), NONE, NONE)

    # Each round after the first applies unary rules to the round before, so a unary cycle cannot loop.
    rounds, lone_variables, floor = 0, items.stack.fill.count, -np.inf
    _add_matches(tables, search, items.ends[end - 1], limits.rules)
    while rounds == 0 or search.beam.corners.fill.count:
        first, pruning = graph.hypotheses.fill.count, Pruning(cell.pops, limits.width, floor, tables.weights[LM])
        floor = prune(search.beam, search.scorer, search.options, chart.entries.items, graph, (start, end), pruning)
        if rounds == 0 and is_zone(sentence, start, end):
            label_zone(tables, graph, first, first_edge)
        rank(chart, graph.hypotheses, first, cell, limits.labels)
        _add_lone_variables(tables, search, cell, lone_variables, bounds)
        rounds += 1
        if rounds <= limits.unary_depth:
            _add_matches(tables, search, lone_variables, limits.rules)
    if rounds > 1:
        rank(chart, graph.hypotheses, first_hypothesis, cell, limits.labels)
        _add_lone_variables(tables, search, cell, lone_variables, bounds)


@helper
def _add_lone_variables(tables: Tables, search: Search, cell: Any, first_item: int, bounds: SpanBounds) -> None:
    """Replace the items from `first_item` on by one for each of the cell's labels."""
    search.items.stack.fill.count = first_item
    clear(search.items.first_at_node)
    add_variable(tables.trie, search.chart, search.items, 0, 1, cell, bounds)


@inline
def _fill_row(tables: Tables, search: Search, sentence: Array, start: int, limits: Limits) -> None:
    last = len(sentence) - 1
    while last > start and search.chart.cells[start, last].pops == KEEP:
        last -= 1
    begin(tables.trie, search.items, start)
    for end in range(start + 1, last + 1):
        if may_fill(sentence, start, end, limits):
            _fill_cell(tables, search, sentence, start, end, limits)
        else:
            cell = search.chart.cells[start, end]
            cell.labels, cell.end_group, cell.estimate = 0, 0, -np.inf
            search.items.ends[end] = search.items.ends[end - 1]


@helper
def _close(tables: Tables, search: Search, row: int, end: int, limits: Limits) -> int:
    """Prune the waiting cubes into a cell of the glue's row or the goal's, and return its best entry."""
    chart, graph, first = search.chart, search.graph, search.graph.hypotheses.fill.count
    pruning = Pruning(chart.cells[row, end].pops, limits.width, -np.inf, tables.weights[LM])
    prune(search.beam, search.scorer, search.options, chart.entries.items, graph, (row, end), pruning)
    rank(chart, graph.hypotheses, first, chart.cells[row, end], limits.labels)
    return best_entry(chart, chart.cells[row, end], ANY)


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
                prefix = best_entry(chart, chart.cells[GLUE_ROW, start], ANY)
                _add_own_rule(tables, search, NEXT_GLUE, _NO_WORD, prefix, piece)
        prefix = _close(tables, search, GLUE_ROW, end, limits)
    return prefix


@inline
def _begin(search: Search, forget: bool) -> None:
    if forget:
        reset(search.scorer)
        clear(search.options.first_at_node)
        search.options.sorted.fill.count = search.options.pieces.fill.count = 0
    empty_out(search.chart, search.graph)
    search.beam.corners.fill.count = search.beam.points.fill.count = 0


@kernel
def _pass(
    tables: Tables, search: Search, sentence: Array, limits: Limits, first: bool, forget: bool
) -> tuple[int, bool]:
    if first:
        _begin(search, forget)
    chart, length = search.chart, len(sentence) - 1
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
        unfinished = _close(tables, search, GLUE_ROW, length, limits)
    _add_own_rule(tables, search, GOAL, _NO_WORD, unfinished, NONE)
    goal = wide(chart.entries.items[_close(tables, search, GOAL_ROW, length, limits)].hypothesis)
    return goal, whole == NONE and limits.root != NONE


def parse(tables: Tables, search: Search, sentence: Array, limits: Limits, forget: bool) -> tuple[int, bool]:
    """The goal hypothesis, and whether glue had to stand in for a complete parse that `limits.root` asked for.

    `sentence` ends with one entry that is no word. `forget` drops what earlier sentences left in the workspace.
    """
    cells, length = search.chart.cells, len(sentence) - 1
    allot_evenly(cells, length, limits.first_pops, limits.pops)
    goal, unparsed = _pass(tables, search, sentence, limits, True, forget)
    if limits.first_pops == limits.pops:
        return goal, unparsed
    if goal == NONE or unparsed:  # a first pass that found no parse tells nothing
        allot_evenly(cells, length, limits.pops, limits.pops)
        return _pass(tables, search, sentence, limits, False, False)
    allot_by_slack(cells, search.graph.so_far(), goal, limits)
    better, glued = _pass(tables, search, sentence, limits, False, False)
    return goal if better == NONE or glued else better, False
