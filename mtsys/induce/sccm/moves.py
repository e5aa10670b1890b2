"""Blocked Metropolis-Hastings (section 4.1): propose a whole tree from the inside chart, then accept or reject it.

The proposal scores bispans as if all those of the pair were distituents, so it does not depend on the current tree.
The test corrects for what a tree's constituents tell about each other. A node's label is its number among the
pair's bispans.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import items_of
from mtsys.corpus.trees import NODE
from mtsys.induce.sampling.draws import uniform
from mtsys.induce.sampling.pitman_yor import make_room_for
from mtsys.induce.sccm.bispans import Bispans
from mtsys.induce.sccm.chart import BispanChart, begin, draw_tree, fill_inside
from mtsys.induce.sccm.model import Counts, log_phi
from mtsys.induce.sccm.seating import DRAW, demote, promote

# The entries of `done`: the pairs visited, the proposals accepted, and the change in the log joint.
VISITED, ACCEPTED, CHANGE = range(3)
_UP, _DOWN = True, False
_AGAINST_THE_START = -30.0  # the log weight, in a starting tree, of a bispan that the starting links leave


class BlockWork(NamedTuple):
    chart: BispanChart
    proposal: Array
    tables: Array  # the size of the table at which each node of the old and of the new tree sat down
    rng: Array

    @staticmethod
    def of(longest: int, rng: Array, split_pieces: bool) -> "BlockWork":
        tree = np.zeros(4 * longest, NODE)
        tables = np.zeros((2, 4 * longest), np.int64)
        return BlockWork(BispanChart.of(longest, split_pieces), tree, tables, rng)


@kernel
def draw_starting_trees(rows: Ragged, links: Ragged, trees: Ragged, work: BlockWork) -> None:
    """Draw random trees that respect the links wherever a tree can (section 5.1).

    The paper draws one split after another. We draw from the chart, in which all such trees have the same weight.
    """
    chart = work.chart
    for sentence in range(len(rows.starts) - 1):
        bispans = items_of(rows, sentence)
        if len(bispans):
            root = begin(chart, bispans)
            for number, bispan in enumerate(bispans):
                chart.log_weights[number] = 0.0
                for link in items_of(links, sentence):
                    if (bispan.source_start <= link.source < bispan.source_end) != (
                        bispan.target_start <= link.target < bispan.target_end
                    ):
                        chart.log_weights[number] = _AGAINST_THE_START
            fill_inside(chart, bispans)
            draw_tree(chart, bispans, root, items_of(trees, sentence), work.rng)


@helper
def _move_tree(
    counts: Counts, yields: Array, bispans: Array, tree: Array, tables: Array, up: bool, rng: Array
) -> tuple[float, float]:
    """Promote a tree's nodes in order, or demote them in the opposite order, at the given tables.

    Return the tree's true log weight, which is the sum of log φ and the priors along the way, and the change in the log
    joint.
    """
    weight = change = 0.0
    for step in range(tree[0].size):
        node = step if up else tree[0].size - 1 - step
        bispan = bispans[tree[node].label]
        if up:
            weight += log_phi(counts, yields, bispan) + bispan.log_prior
            tables[node], gain = promote(counts, yields, bispan, tables[node], rng)
        else:
            tables[node], gain = demote(counts, yields, bispan, tables[node], rng)
            weight += log_phi(counts, yields, bispan) + bispan.log_prior
        change += gain + (bispan.log_prior if up else -bispan.log_prior)
    return weight, change


@helper
def _propose(counts: Counts, yields: Array, bispans: Array, work: BlockWork) -> None:
    """Draw a tree in proportion to the product of φ over its bispans."""
    root = begin(work.chart, bispans)
    for number, bispan in enumerate(bispans):
        work.chart.log_weights[number] = log_phi(counts, yields, bispan) + bispan.log_prior
    fill_inside(work.chart, bispans)
    draw_tree(work.chart, bispans, root, work.proposal, work.rng)


@inline
def _log_proposal(chart: BispanChart, tree: Array) -> float:
    """Return the log of a tree's weight under the proposal distribution."""
    total = 0.0
    for node in range(tree[0].size):
        total += chart.log_weights[tree[node].label]
    return total


@kernel
def sweep(
    data: Bispans, trees: Ragged, counts: Counts, work: BlockWork, sentences: Array, test: bool, done: Array
) -> None:
    """Make section 4.1's Metropolis-Hastings step for each pair. Without `test` it always accepts, which is not exact.

    The old tree's constituents become distituents, a new tree is proposed, and its bispans become constituents.
    Each of those two moves also gives its tree's true weight P. If the test rejects the new tree, both are undone.
    """
    chart = work.chart
    new = work.proposal
    rng = work.rng
    old_tables = work.tables[0]
    new_tables = work.tables[1]
    for position in range(wide(done[VISITED]), len(sentences)):
        bispans = items_of(data.rows, sentences[position])
        old = items_of(trees, sentences[position])
        if len(bispans):
            make_room_for(counts.restaurant, len(old))  # nothing below may run out of room
            for node in range(len(old)):
                old_tables[node] = new_tables[node] = DRAW
            old_weight, lost = _move_tree(counts, data.yields, bispans, old, old_tables, _DOWN, rng)
            _propose(counts, data.yields, bispans, work)
            new_weight, gained = _move_tree(counts, data.yields, bispans, new, new_tables, _UP, rng)
            # Accept with probability min(1, P(new) Q(old) / (P(old) Q(new))), where Q is the proposal distribution.
            log_ratio = new_weight - _log_proposal(chart, new) - old_weight + _log_proposal(chart, old)
            if not test or uniform(rng) < math.exp(log_ratio):
                for node in range(new[0].size):
                    old[node] = new[node]
                done[ACCEPTED] += 1
                done[CHANGE] = done[CHANGE] + lost + gained
            else:
                _move_tree(counts, data.yields, bispans, new, new_tables, _DOWN, rng)
                _move_tree(counts, data.yields, bispans, old, old_tables, _UP, rng)
        done[VISITED] += 1
