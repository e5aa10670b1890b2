"""Type-based moves (Liang, Jordan and Klein 2010, section 4): EXPAND at many nodes at once.

A rule with thousands of uses holds each of them in place, even where all would be better off cut another way. So the
sites of one type, which are the same node of the same whole rule in different pairs, are drawn together.

A site's type does not depend on its own outcome, or on other pairs. That makes each draw a Gibbs step.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import Hash, Index, clear, hash_rows, make_room, mix, setdefault
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.prefetch import prefetch_row
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import items_of
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.dirichlet_process import log_predictive
from mtsys.induce.sampling.draws import below, choose
from mtsys.induce.sampling.grammar import Progress
from mtsys.induce.sampling.restaurant import Restaurants
from mtsys.induce.sampling.rule import WORD, Data, Scratch, TreePair, pair_at, variable_code, word_code
from mtsys.induce.stsg.outcomes import (
    UNALIGNED,
    Outcomes,
    current_outcome,
    cut_for,
    list_spans,
    lower_rule,
    name_rules,
    seat_outcome,
    take_outcome,
    upper_rule,
)
from mtsys.induce.stsg.split import Cut

_MOST_DRAWS = 6  # for a type in a sweep, each between two of its outcomes
_END = -1
_SITE = record(sentence=np.int32, node=np.int32)
# A site's outcome before the draws and now, and the next site of its type.
_MEMBER = record(before=np.int32, outcome=np.int32, next=np.int32)


@by_reference
class Block(NamedTuple):
    """Room to work on one batch."""

    first_of_type: Index
    members: Array  # by site
    firsts: Array  # of each type with two sites or more
    of_type: Array  # the sites of the type in hand
    moving: Array  # those of them that have either of two outcomes
    log_weights: Array
    cumulative: Array

    @staticmethod
    def of(batches: Ragged) -> "Block":
        most = int(batches.lengths.max(initial=0)) + 1
        firsts, of_type, moving = np.zeros((3, most), np.int64)
        return Block(Index.of(most), np.zeros(most, _MEMBER), firsts, of_type, moving, np.zeros(most), np.zeros(most))


def batches_of(data: Data) -> Ragged:
    """Gather into rows the sites that could share a type, since they and their parents have the same productions.

    Two sites of one pair might be in one rule. So a pair's second such site goes into another row, and so on.
    """
    productions = data.productions.items
    sentences = data.nodes.owners
    numbers = np.arange(len(productions)) - data.nodes.starts[sentences]
    nodes = np.flatnonzero(numbers > 0)  # a root always has its span
    codes = productions["code"][np.column_stack([nodes, nodes - productions["parent"][nodes]])]
    kinds = hash_rows(Ragged(codes.ravel(), 2 * np.arange(len(nodes) + 1)))
    order = np.argsort(kinds, kind="stable")
    nodes = nodes[order]
    kinds = kinds[order]
    earlier_in_pair = _places_in_runs(kinds, sentences[nodes])
    order = np.lexsort((kinds, earlier_in_pair))
    sites = np.zeros(len(nodes), _SITE)
    sites["sentence"] = sentences[nodes[order]]
    sites["node"] = numbers[nodes[order]]
    starts = np.flatnonzero(_places_in_runs(kinds[order], earlier_in_pair[order]) == 0)
    lengths = np.diff(starts, append=len(sites))
    return Ragged.gather(sites, starts[lengths > 1], lengths[lengths > 1])


def _places_in_runs(one: Array, other: Array) -> Array:
    """Count how many items directly before each are equal to it in both arrays."""
    positions = np.arange(len(one))
    fresh = np.ones(len(one), bool)
    fresh[1:] = (one[1:] != one[:-1]) | (other[1:] != other[:-1])
    return positions - np.maximum.accumulate(positions * fresh)


@helper
def _look_at(pair: TreePair, scratch: Scratch, outcomes: Outcomes, node: int) -> tuple[Cut, int, int]:
    """Spell a site's whole rule and list its outcomes. Return the cut, and the numbers of symbols and outcomes."""
    cut, symbols = cut_for(pair, scratch, node)
    return cut, symbols, list_spans(cut, scratch.symbols, symbols, outcomes.spans)


@inline
def _type_of(pair: TreePair, cut: Cut, symbols: Array) -> Hash:
    """Hash a site's type: its whole rule, and its place in that rule's tree."""
    key = mix(mix(cut.whole.key, cut.whole.nodes), cut.before.nodes + cut.before.variables)
    for symbol in symbols:
        key = mix(key, word_code(pair, symbol.position) if symbol.variable == WORD else variable_code(symbol.variable))
    return key


@inline
def _group_by_type(data: Data, scratch: Scratch, outcomes: Outcomes, sites: Array, block: Block) -> int:
    """Chain each type's sites together, and return how many types have more than one."""
    clear(block.first_of_type)
    types = 0
    for number, site in enumerate(sites):
        ahead = sites[min(number + 1, len(sites) - 1)].sentence
        prefetch_row(data.nodes, ahead)
        prefetch_row(data.productions, ahead)
        prefetch_row(data.source, ahead)
        pair = pair_at(data, site.sentence)
        member = block.members[number]
        cut, symbols, found = _look_at(pair, scratch, outcomes, wide(site.node))
        if found == 1:
            continue
        member.before = member.outcome = current_outcome(pair.tree[site.node], scratch.symbols, outcomes.spans, found)
        member.next = _END
        first = setdefault(block.first_of_type, _type_of(pair, cut, scratch.symbols[:symbols]), number)
        if first != number:
            if block.members[first].next == _END:
                block.firsts[types] = first
                types += 1
            member.next = block.members[first].next
            block.members[first].next = number
    return types


@helper
def _log_outcome(model: Restaurants, cut: Cut, spans: Array, outcome: int) -> float:
    """Return the log probability of one more site with this outcome (Cohn and Blunsom 2009, equations 4 and 5)."""
    upper = upper_rule(cut, spans[outcome])
    lower = lower_rule(cut, spans[outcome])
    log_upper = log_predictive(model, upper, 0, 0)
    if outcome == UNALIGNED:
        return log_upper
    return log_upper + log_predictive(model, lower, wide(upper.key == lower.key), wide(upper.label == lower.label))


@inline
def _reseat(model: Restaurants, cut: Cut, spans: Array, old: int, new: int, sites: int) -> None:
    seat_outcome(model, cut, spans, old, -sites)
    seat_outcome(model, cut, spans, new, sites)


@inline
def _log_binomial(sites: int, m: int) -> float:
    return math.lgamma(sites + 1) - math.lgamma(m + 1) - math.lgamma(sites - m + 1)


@inline
def _draw_between(model: Restaurants, cut: Cut, outcomes: Outcomes, block: Block, size: int, a: int, b: int) -> float:
    """Of the n sites with outcome a or b, draw how many have b, and then which.

    Sites are exchangeable, so all the ways for m of them to have b are equally likely: p(m) = C(n, m) g(m).
    """
    spans = outcomes.spans
    log_weights = block.log_weights
    n = 0
    old_m = 0
    for site in block.of_type[:size]:
        outcome = wide(block.members[site].outcome)
        if outcome in (a, b):
            block.moving[n] = site
            n += 1
            old_m = old_m + (outcome == b)

    _reseat(model, cut, spans, b, a, old_m)
    log_weights[0] = 0.0
    for m in range(1, n + 1):  # move them from a to b, one at a time
        seat_outcome(model, cut, spans, a, wide(-1))
        gain = _log_outcome(model, cut, spans, b) - _log_outcome(model, cut, spans, a)
        log_weights[m] = log_weights[m - 1] + gain + math.log((n - m + 1) / m)
        seat_outcome(model, cut, spans, b, wide(1))
    new_m = choose(outcomes.rng, log_weights, block.cumulative, n + 1)
    _reseat(model, cut, spans, b, a, n - new_m)

    wanted = new_m
    for passed, site in enumerate(block.moving[:n]):
        takes_b = below(outcomes.rng, n - passed) < wanted
        block.members[site].outcome = b if takes_b else a
        wanted -= takes_b
    return (log_weights[new_m] - _log_binomial(n, new_m)) - (log_weights[old_m] - _log_binomial(n, old_m))


@inline
def _resample_type(
    data: Data,
    base: Base,
    model: Restaurants,
    scratch: Scratch,
    outcomes: Outcomes,
    block: Block,
    sites: Array,
    first: int,
) -> float:
    """Draw new outcomes for all the sites of one type, and return the change in the log joint."""
    size = 0
    site = first
    while site != _END:
        block.of_type[size] = site
        size += 1
        site = block.members[site].next
    pair = pair_at(data, sites[first].sentence)
    cut, symbols, found = _look_at(pair, scratch, outcomes, wide(sites[first].node))
    name_rules(pair, base, model, scratch, outcomes, cut, symbols, found)

    change = 0.0
    for _ in range(min(found - 1, _MOST_DRAWS)):
        # The chance of picking these two depends only on how many sites have either, which the draw does not change.
        a = wide(block.members[block.of_type[below(outcomes.rng, size)]].outcome)
        b = (a + 1 + below(outcomes.rng, found - 1)) % found
        change += _draw_between(model, cut, outcomes, block, size, a, b)

    for site in block.of_type[:size]:
        if block.members[site].outcome != block.members[site].before:
            pair = pair_at(data, sites[site].sentence)
            node = wide(sites[site].node)
            cut_for(pair, scratch, node)  # the outcomes are the same, but the symbols' positions are the pair's own
            take_outcome(pair.tree[node], scratch.symbols, outcomes.spans, block.members[site].outcome)
    return change


@kernel
def sweep_types(
    data: Data,
    base: Base,
    scratch: Scratch,
    outcomes: Outcomes,
    block: Block,
    batches: Ragged,
    model: Restaurants,
    order: Array,
    progress: Progress,
) -> None:
    """Visit the batches in order, and resample each type that has two sites or more."""
    for visit in range(progress.visits, len(order)):
        sites = items_of(batches, order[visit])
        types = _group_by_type(data, scratch, outcomes, sites, block)
        make_room(model.customers, 2 * _MOST_DRAWS * types)
        for first in block.firsts[:types]:
            progress.change += _resample_type(data, base, model, scratch, outcomes, block, sites, first)
        progress.visits += 1
