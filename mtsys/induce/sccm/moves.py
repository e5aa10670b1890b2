"""Blocked Metropolis-Hastings: propose a whole tree from the inside chart, then accept or reject it.

The proposal scores bispans as if all those of the pair were distituents, so it does not depend on the current tree.
The test corrects for what a tree's constituents tell about each other. A node's label is its number among the
pair's bispans.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.jit import helper, inline, kernel, wide
from decoder.base.stack import items_of, pop, push
from mtsys.corpus.treebank import NODE
from mtsys.induce.itg.chart import NONE, Chart, add_node, begin, bispan_at, count_nodes, settle
from mtsys.induce.sampling.draws import uniform
from mtsys.induce.sampling.pitman_yor import make_room_for
from mtsys.induce.sccm.bispans import Bispans
from mtsys.induce.sccm.model import DRAW, Counts, demote, log_phi, promote

VISITED, ACCEPTED, CHANGE = range(3)  # the entries of `done`
_UP, _DOWN = True, False
_AGAINST_THE_START = -30.0  # the log weight, in a starting tree, of a bispan that the starting links leave


class Work(NamedTuple):
    chart: Chart
    proposal: Array
    tables: Array  # the size of the table at which each node of the old and of the new tree sat down
    stream: Array

    @staticmethod
    def of(longest: int, stream: Array) -> "Work":
        return Work(Chart.of(longest), np.zeros(4 * longest, NODE), np.zeros((2, 4 * longest), np.int64), stream)


@helper
def _build(chart: Chart, bispans: Array) -> int:
    """Put a pair's bispans into the chart, with the same numbers. Returns that of the whole pair."""
    sources = targets = 0
    for bispan in bispans:
        sources, targets = max(sources, wide(bispan.high)), max(targets, wide(bispan.end))
    begin(chart, sources, targets)
    for bispan in bispans:
        number = bispan_at(chart, wide(bispan.low), wide(bispan.high), wide(bispan.start), wide(bispan.end))
        chart.bispans.items[number].label = number
    for size in range(1, sources + targets):
        number = wide(chart.by_size[size])
        while number != NONE:
            settle(chart, number)
            number = wide(chart.bispans.items[number].next)
    return bispan_at(chart, wide(0), sources, wide(0), targets)


@inline
def _first_split(bispan: Any) -> int:
    """At most one word on each side is a leaf. So is a piece that is not ITG, since it has no split."""
    return NONE if bispan.high - bispan.low <= 1 and bispan.end - bispan.start <= 1 else bispan.split


@inline
def _log_split(chart: Chart, bispan: Any, split: Any) -> float:
    """With an empty side, an inverted split repeats a straight one: a tree is only its set of bispans."""
    if split.inverted and (bispan.low == bispan.high or bispan.start == bispan.end):
        return -np.inf
    return chart.bispans.items[split.first].inside + chart.bispans.items[split.second].inside


@helper
def _inside(chart: Chart) -> None:
    """From each bispan's own log weight in `best`, the log of the total weight of its trees in `inside`."""
    for size in range(1, chart.shape[0] + chart.shape[1] - 1):
        number = chart.by_size[size]
        while number != NONE:
            bispan = chart.bispans.items[number]
            split, most, total = _first_split(bispan), -np.inf, 0.0
            while split != NONE:
                score = _log_split(chart, bispan, chart.splits.items[split])
                if score > most:
                    most, total = score, total * math.exp(most - score) + 1
                elif score > -np.inf:
                    total += math.exp(score - most)
                split = chart.splits.items[split].next
            bispan.inside, number = bispan.best + (most + math.log(total) if total else 0.0), bispan.next


@helper
def _draw_tree(chart: Chart, root: int, tree: Array, stream: Array) -> None:
    nodes = chart.path.fill.count = 0
    push(chart.path, root)
    while chart.path.fill.count:
        number = pop(chart.path)
        bispan, remaining = chart.bispans.items[number], uniform(stream)
        split, bispan.choice = _first_split(bispan), NONE
        while split != NONE and remaining >= 0:
            share = math.exp(_log_split(chart, bispan, chart.splits.items[split]) + bispan.best - bispan.inside)
            bispan.choice = split if share else bispan.choice
            split, remaining = chart.splits.items[split].next, remaining - share
        add_node(chart, tree, nodes, number)
        nodes += 1
    count_nodes(tree, nodes)


@kernel
def draw_starting_trees(rows: Ragged, links: Ragged, trees: Ragged, work: Work, done: Array) -> None:
    """Random trees that respect the links wherever a tree can."""
    for sentence in range(done[0], len(rows.starts) - 1):
        done[0], bispans = sentence, items_of(rows, sentence)
        if len(bispans):
            root = _build(work.chart, bispans)
            for bispan in work.chart.bispans.items[: len(bispans)]:
                for link in items_of(links, sentence):
                    if (bispan.low <= link.source < bispan.high) != (bispan.start <= link.target < bispan.end):
                        bispan.best = _AGAINST_THE_START
            _inside(work.chart)
            _draw_tree(work.chart, root, items_of(trees, sentence), work.stream)


@helper
def _move_tree(
    counts: Counts, yields: Array, bispans: Array, tree: Array, tables: Array, up: bool, stream: Array
) -> tuple[float, float]:
    """Promote a tree's nodes in order, or demote them in the opposite order, at the given tables.

    Returns the sum of log phi along the way, which is the tree's true weight, and the change in the log joint.
    """
    weight = change = 0.0
    for step in range(tree[0].size):
        node = step if up else tree[0].size - 1 - step
        bispan = bispans[tree[node].label]
        if up:
            weight += log_phi(counts, yields, bispan)
            tables[node], gain = promote(counts, yields, bispan, tables[node], stream)
        else:
            tables[node], gain = demote(counts, yields, bispan, tables[node], stream)
            weight += log_phi(counts, yields, bispan)
        change += gain
    return weight, change


@inline
def _log_proposal(chart: Chart, tree: Array) -> float:
    total = 0.0
    for node in range(tree[0].size):
        total += chart.bispans.items[tree[node].label].best
    return total


@kernel
def sweep(data: Bispans, trees: Ragged, counts: Counts, work: Work, sentences: Array, test: bool, done: Array) -> None:
    """Without `test` every proposal is accepted, which is not exact."""
    chart, new, stream, old_tables, new_tables = work.chart, work.proposal, work.stream, work.tables[0], work.tables[1]
    for position in range(wide(done[VISITED]), len(sentences)):
        bispans, old = items_of(data.rows, sentences[position]), items_of(trees, sentences[position])
        if len(bispans):
            root = _build(chart, bispans)
            make_room_for(counts.restaurant, len(old))  # nothing below may run out of room
            for node in range(len(old)):
                old_tables[node] = new_tables[node] = DRAW
            old_weight, lost = _move_tree(counts, data.yields, bispans, old, old_tables, _DOWN, stream)
            for number in range(len(bispans)):
                chart.bispans.items[number].best = log_phi(counts, data.yields, bispans[number])
            _inside(chart)
            _draw_tree(chart, root, new, stream)
            new_weight, gained = _move_tree(counts, data.yields, bispans, new, new_tables, _UP, stream)
            ratio = new_weight - _log_proposal(chart, new) - old_weight + _log_proposal(chart, old)
            if not test or uniform(stream) < math.exp(ratio):
                for node in range(new[0].size):
                    old[node] = new[node]
                done[ACCEPTED], done[CHANGE] = done[ACCEPTED] + 1, done[CHANGE] + lost + gained
            else:
                _move_tree(counts, data.yields, bispans, new, new_tables, _DOWN, stream)
                _move_tree(counts, data.yields, bispans, old, old_tables, _UP, stream)
        done[VISITED] += 1
