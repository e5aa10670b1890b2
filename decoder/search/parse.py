"""The search over one sentence: fill every cell, glue the cells together, and close with the goal."""

from typing import Any, NamedTuple

import numpy as np

from decoder.forest.graph import NONE
from decoder.grammar.rules import ANY, FIRST_GLUE, GOAL, NEXT_GLUE, UNKNOWN_WORD
from decoder.grammar.trie import bit
from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline, is_cached, kernel, unsigned, wide
from decoder.kernel.reference import by_reference
from decoder.kernel.select import least_of_best
from decoder.kernel.stack import push
from decoder.lm.state import Scorer
from decoder.search.allotment import (
    KEEP,
    allot_by_length,
    allot_by_slack,
    allot_evenly,
    cubes_for,
    estimate_rest,
    threshold_of,
)
from decoder.search.arcs import Memory, forget
from decoder.search.chart import GLUE_ROW, GOAL_ROW, Chart, GrowingGraph, best_entry, best_score, empty_out, rank
from decoder.search.cube import Beam, Pruning, add_cube, empty_beam, prune
from decoder.search.limits import UNLIMITED, Limits
from decoder.search.matching import Items, SpanBounds, begin, keep_best, propose, propose_variables, take_steps
from decoder.search.options import LM, NO_WORD, Tables, best_option, own_node
from decoder.search.spans import is_zone, label_zone, may_copy, may_fill, only_glues


@by_reference
class Search(NamedTuple):
    """One thread's workspace."""

    memory: Memory
    items: Items
    beam: Beam
    chart: Chart
    graph: GrowingGraph

    @staticmethod
    def empty(scorer: Scorer, labels: int, features: int) -> "Search":
        memory = Memory.empty(scorer, features)
        chart = Chart.empty(labels)
        return Search(memory, Items.empty(), Beam.empty(), chart, GrowingGraph.empty())


@helper
def _add_matches(search: Search, first: int, limit: int) -> None:
    """Make cubes of the items from `first` on that complete a rule: the best `limit`, by their score before joining."""
    items = search.items.stack.items
    scores = search.items.scores
    end = search.items.stack.fill.count
    scores.fill.count = 0
    for number in range(first, end):
        item = items[unsigned(number)]
        if item.option != NONE:
            push(scores, item.option_score + item.score)
    floor = least_of_best(scores, limit)
    for number in range(first, end):
        item = items[unsigned(number)]
        if item.option != NONE and not item.option_score + item.score < floor:
            arity = wide(search.memory.options.sorted.items[item.option].arity)
            slot = add_cube(search.beam, wide(item.option), arity) + arity
            while item.previous != NONE:
                if item.entry != NONE:
                    slot -= 1
                    search.beam.points.items[slot] = item.entry
                item = items[item.previous]


@helper
def _add_own_rule(tables: Tables, search: Search, marker: int, copied: int, first: int, second: int) -> None:
    """Make a cube of one of the decoder's own rules, over as many of the two entries as it takes."""
    best = best_option(
        tables, search.memory.scorer, search.memory.options, own_node(tables.trie, marker), copied, UNLIMITED
    )
    option = search.memory.options.sorted.items[best]
    tails = first, second
    slot = add_cube(search.beam, best, wide(option.arity))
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
            _add_own_rule(tables, search, NEXT_GLUE, NO_WORD, prefix, piece)


@inline
def _bounds(chart: Chart, sentence: Array, end: int, side_by_side: float, limits: Limits) -> SpanBounds:
    labels = 0
    floor = side_by_side - limits.split_width
    for later in range(end + 1, min(end + limits.span + 1, len(sentence))):
        labels |= chart.cells[end, later].labels
    next_word = bit(sentence[end].source)
    ahead = sentence[end].ahead
    return SpanBounds(next_word, ahead, labels, limits.rules, limits.splits, limits.label_width, floor)


@helper
def _fill_cell(tables: Tables, search: Search, sentence: Array, start: int, end: int, limits: Limits) -> None:
    chart = search.chart
    items = search.items
    cell = chart.cells[start, end]
    side_by_side = -np.inf
    for middle in range(start + 1, end):
        side_by_side = max(side_by_side, chart.cells[start, middle].estimate + chart.cells[middle, end].estimate)
    bounds = _bounds(chart, sentence, end, side_by_side, limits)
    if not only_glues(sentence, start, end):
        propose(chart, items, wide(sentence[end - 1].source), start, end, bounds)
        take_steps(tables, search.memory, items, bounds)
    elif cell.pops != KEEP:
        _glue_in_zone(tables, search, start, end)
    if cell.pops == KEEP:
        _add_lone_variables(tables, search, cell, items.stack.fill.count, bounds)
    else:
        _apply_rules(tables, search, sentence, start, end, limits, bounds)
    cell.estimate = max(best_score(chart, cell), side_by_side)
    keep_best(items, end, limits.items, chart.cells[end - 1, end].estimate, abs(tables.weights[LM]))


@inline
def _apply_rules(
    tables: Tables, search: Search, sentence: Array, start: int, end: int, limits: Limits, bounds: SpanBounds
) -> None:
    memory = search.memory
    chart = search.chart
    items = search.items
    graph = search.graph
    cell = chart.cells[start, end]
    first_hypothesis, first_edge = graph.hypotheses.fill.count, graph.edges.fill.count
    if may_copy(tables.trie, sentence, start, end, limits):
        _add_own_rule(tables, search, UNKNOWN_WORD, wide(sentence[start].lm), NONE, NONE)

    # Each round after the first applies unary rules to the round before, so a unary cycle cannot loop.
    rounds = 0
    lone_variables = items.stack.fill.count
    floor = -np.inf
    threshold = threshold_of(chart, start, end) - limits.threshold_margin
    cubes = cubes_for(cell.pops)
    _add_matches(search, items.ends[end - 1], cubes)
    while rounds == 0 or search.beam.unscored.fill.count:
        first = graph.hypotheses.fill.count
        pruning = Pruning(cell.pops, floor, tables.weights[LM], threshold, limits.temperature)
        floor = prune(search.beam, memory.scorer, memory.options, chart.entries.items, graph, (start, end), pruning)
        if rounds == 0 and is_zone(sentence, start, end):
            label_zone(tables, graph, first, first_edge)
        rank(chart, graph.hypotheses, first, cell, limits.labels)
        _add_lone_variables(tables, search, cell, lone_variables, bounds)
        rounds += 1
        if rounds <= limits.unary_depth:
            _add_matches(search, lone_variables, cubes)
    if rounds > 1:
        rank(chart, graph.hypotheses, first_hypothesis, cell, limits.labels)
        _add_lone_variables(tables, search, cell, lone_variables, bounds)


@helper
def _add_lone_variables(tables: Tables, search: Search, cell: Any, first_item: int, bounds: SpanBounds) -> None:
    """Replace the items from `first_item` on by one for each of the cell's labels."""
    search.items.stack.fill.count = first_item
    propose_variables(search.chart, search.items, wide(0), wide(1), cell, bounds)
    take_steps(tables, search.memory, search.items, bounds)


@inline
def _fill_row(tables: Tables, search: Search, sentence: Array, start: int, limits: Limits) -> None:
    last = len(sentence) - 1
    while last > start and search.chart.cells[start, last].pops == KEEP:
        last -= 1
    begin(search.items, start)
    for end in range(start + 1, last + 1):
        if may_fill(sentence, start, end, limits):
            _fill_cell(tables, search, sentence, start, end, limits)
        else:
            cell = search.chart.cells[start, end]
            cell.labels = 0
            cell.end_group = 0
            cell.estimate = -np.inf
            search.items.ends[end] = search.items.ends[end - 1]


@helper
def _close(tables: Tables, search: Search, row: int, end: int, limits: Limits) -> int:
    """Prune the waiting cubes into a cell of the glue's row or the goal's, and return its best entry."""
    chart = search.chart
    graph = search.graph
    first = search.graph.hypotheses.fill.count
    pruning = Pruning(chart.cells[row, end].pops, -np.inf, tables.weights[LM], -np.inf, limits.temperature)
    prune(search.beam, search.memory.scorer, search.memory.options, chart.entries.items, graph, (row, end), pruning)
    rank(chart, graph.hypotheses, first, chart.cells[row, end], limits.labels)
    return best_entry(chart, chart.cells[row, end], ANY)


@inline
def _glue(tables: Tables, search: Search, length: int, limits: Limits) -> int:
    chart = search.chart
    prefix = NONE
    for end in range(1, length + 1):
        for start in range(max(0, end - limits.span), end):
            piece = best_entry(chart, chart.cells[start, end], limits.glued)
            if piece == NONE and end == start + 1:  # pruning took the label, but every word needs an output
                piece = best_entry(chart, chart.cells[start, end], ANY)
            if piece != NONE and start == 0:
                _add_own_rule(tables, search, FIRST_GLUE, NO_WORD, piece, NONE)
            elif piece != NONE:
                prefix = best_entry(chart, chart.cells[GLUE_ROW, start], ANY)
                _add_own_rule(tables, search, NEXT_GLUE, NO_WORD, prefix, piece)
        prefix = _close(tables, search, GLUE_ROW, end, limits)
    return prefix


@inline
def _begin(search: Search, afresh: bool) -> None:
    if afresh:
        forget(search.memory)
    empty_out(search.chart, search.graph)
    empty_beam(search.beam)


@kernel
def _pass(
    tables: Tables, search: Search, sentence: Array, limits: Limits, first: bool, afresh: bool
) -> tuple[int, bool]:
    if first:
        _begin(search, afresh)
    chart = search.chart
    length = len(sentence) - 1
    for start in range(length - 1, -1, -1):
        _fill_row(tables, search, sentence, start, limits)
        estimate_rest(chart, start, length)
    if limits.marked_span:
        whole = best_entry(chart, chart.cells[0, length], ANY)
        return NONE if whole == NONE else wide(chart.entries.items[whole].hypothesis), False

    whole = best_entry(chart, chart.cells[0, length], limits.root)
    if whole == NONE:
        unfinished = _glue(tables, search, length, limits)
    else:
        _add_own_rule(tables, search, FIRST_GLUE, NO_WORD, whole, NONE)
        unfinished = _close(tables, search, GLUE_ROW, length, limits)
    _add_own_rule(tables, search, GOAL, NO_WORD, unfinished, NONE)
    goal = wide(chart.entries.items[_close(tables, search, GOAL_ROW, length, limits)].hypothesis)
    return goal, whole == NONE and limits.root != NONE


def is_compiled() -> bool:
    """Say whether the search will start at once, with no wait for the compiler."""
    return is_cached(_pass)


def parse(tables: Tables, search: Search, sentence: Array, limits: Limits, afresh: bool) -> tuple[int, bool]:
    """Search a sentence, and return the goal hypothesis and whether glue had to stand in for a complete parse.

    Only `limits.root` asks for a complete parse. `sentence` ends with one entry that is no word. `afresh` drops what
    earlier sentences left in the workspace.
    """
    cells = search.chart.cells
    length = len(sentence) - 1
    if limits.first_pops == limits.pops and limits.root == NONE and not limits.marked_span:
        allot_by_length(cells, length, limits.pops)
        return _pass(tables, search, sentence, limits, True, afresh)
    # A threshold says nothing of a span that a complete parse needs.
    limits = limits._replace(threshold_margin=np.inf)
    allot_evenly(cells, length, limits.first_pops, limits.pops)
    goal, unparsed = _pass(tables, search, sentence, limits, True, afresh)
    if limits.first_pops == limits.pops:
        return goal, unparsed
    if goal == NONE or unparsed:  # a first pass that found no parse tells nothing
        allot_evenly(cells, length, limits.pops, limits.pops)
        return _pass(tables, search, sentence, limits, False, False)
    allot_by_slack(cells, search.graph.so_far(), goal, limits)
    better, glued = _pass(tables, search, sentence, limits, False, False)
    return goal if better == NONE or glued else better, False
