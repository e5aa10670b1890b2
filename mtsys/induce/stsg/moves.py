"""The Gibbs operators EXPAND and SWAP (section 4.1). Each returns the change in the log joint."""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, record
from decoder.base.hashing import make_room
from decoder.base.jit import helper, inline, kernel, unsigned, wide
from mtsys.induce.derivations import starts_rule
from mtsys.induce.sampling.draws import choose, prefer_second
from mtsys.induce.sampling.grammar import Progress
from mtsys.induce.sampling.restaurant import Dish, Restaurants, expect, log_normaliser, log_weight, seat
from mtsys.induce.sampling.rule import (
    WORD,
    Base,
    Bounds,
    Data,
    Pair,
    Scratch,
    expected_rule,
    pair_at,
    prefetch_pairs,
    spell,
    tree_at,
)
from mtsys.induce.stsg.split import TOTALS, Cut, cut_at, is_lower, scan, two_rules

_UNALIGNED = 0  # the first outcome of EXPAND, whose upper rule is the whole one, and which has no lower rule
# The symbols that an outcome gives the node, and the two rules' keys and log base probabilities.
_SPAN = record(
    first=np.int32, end=np.int32, upper=np.uint64, lower=np.uint64, upper_base=np.float64, lower_base=np.float64
)


class Outcomes(NamedTuple):
    spans: Array
    totals: Array  # by symbol
    log_weights: Array
    cumulative: Array
    leaves: Array  # for SWAP
    stream: Array

    @staticmethod
    def of(data: Data, stream: Array) -> "Outcomes":
        length = data.source.lengths.max() + 1
        most = length * (length + 1) // 2 + 1
        spans, totals, leaves = np.zeros(most, _SPAN), np.zeros(length, TOTALS), np.zeros(length, np.int64)
        return Outcomes(spans, totals, np.zeros(most), np.zeros(most), leaves, stream)


@inline
def _list_spans(cut: Cut, symbols: Array, count: int, spans: Array) -> int:
    """The runs of the whole rule's symbols that hold all the node's variables and no others."""
    first_own, end_own, found = count, 0, 1
    for index in range(count if cut.lower.variables else 0):
        if is_lower(cut, symbols[index].variable):
            first_own, end_own = min(first_own, index), index + 1
    for first in range(min(first_own + 1, count)):
        for last in range(first, count):
            variable = symbols[unsigned(last)].variable
            if (variable != WORD) & (not is_lower(cut, variable)):
                break
            spans[unsigned(found)].first, spans[unsigned(found)].end = first, last + 1
            found += last + 1 >= end_own
    return found


@inline
def _upper(cut: Cut, span: Any) -> Dish:
    return Dish(span.upper, cut.upper_label, span.upper_base)


@inline
def _lower(cut: Cut, span: Any) -> Dish:
    return Dish(span.lower, cut.lower_label, span.lower_base)


@inline
def _name_rules(
    pair: Pair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, cut: Cut, count: int, found: int
) -> None:
    """Give each outcome its rules. No count is read yet, so that all of them arrive from memory together."""
    spans = outcomes.spans
    reach = Bounds(wide(spans[1].first), wide(spans[found - 1].end))
    whole = scan(pair, base, scratch, cut, count, reach, outcomes.totals)
    spans[_UNALIGNED].upper, spans[_UNALIGNED].upper_base = whole.key, whole.log_base
    for outcome in range(1, found):
        span = spans[outcome]
        upper, lower = two_rules(base, scratch, cut, outcomes.totals, count, span)
        span.upper, span.upper_base, span.lower, span.lower_base = upper.key, upper.log_base, lower.key, lower.log_base
    for outcome in range(found):
        expect(model, spans[outcome].upper)
        expect(model, spans[outcome].lower)


@inline
def _uses(span: Any, dish: Dish) -> int:
    return wide(span.upper == dish.key) + wide(span.lower == dish.key)


@inline
def _weigh(model: Restaurants, cut: Cut, outcomes: Outcomes, found: int, current: int) -> None:
    """Equations 4 and 5, as if the current rules had left, and without the parent's normaliser, which all share."""
    spans, now = outcomes.spans, outcomes.spans[current]
    whole = _upper(cut, spans[_UNALIGNED])
    outcomes.log_weights[_UNALIGNED] = log_weight(model, whole, -_uses(now, whole))
    normaliser = log_normaliser(model, cut.lower_label, -wide(current != _UNALIGNED))
    for outcome in range(1, found):
        upper, lower = _upper(cut, spans[outcome]), _lower(cut, spans[outcome])
        of_upper = log_weight(model, upper, -_uses(now, upper))
        of_lower = log_weight(model, lower, (upper.key == lower.key) - _uses(now, lower))
        outcomes.log_weights[outcome] = of_upper + of_lower - normaliser


@helper
def _seat_outcome(model: Restaurants, cut: Cut, spans: Array, outcome: int, change: int) -> None:
    seat(model, _upper(cut, spans[outcome]), change)
    if outcome != _UNALIGNED:
        seat(model, _lower(cut, spans[outcome]), change)


@inline
def _expand(pair: Pair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, node: int) -> float:
    """Draw a node's source span, or none: leave its rule whole (equation 4), or split it (equation 5)."""
    tree, symbols, spans = pair.tree, scratch.symbols, outcomes.spans
    parent = node - pair.productions[node].parent
    while not starts_rule(tree[unsigned(parent)]):
        parent -= pair.productions[unsigned(parent)].parent
    cut = cut_at(pair, scratch, parent, node)
    count = spell(tree, scratch, parent, cut.whole.variables)
    found = _list_spans(cut, symbols, count, spans)
    if found == 1:
        return 0.0

    _name_rules(pair, base, model, scratch, outcomes, cut, count, found)
    current = _UNALIGNED
    for outcome in range(1, found if starts_rule(tree[node]) else 0):
        low, high = symbols[spans[outcome].first].position, symbols[spans[outcome].end].position
        if (low == tree[node].low) & (high == tree[node].high):
            current = outcome
    _weigh(model, cut, outcomes, found, current)
    chosen = choose(outcomes.stream, outcomes.log_weights, outcomes.cumulative, found)
    if chosen == current:
        return 0.0

    _seat_outcome(model, cut, spans, current, wide(-1))
    _seat_outcome(model, cut, spans, chosen, wide(1))
    if chosen == _UNALIGNED:
        tree[node].low = tree[node].high = 0
    else:
        tree[node].low, tree[node].high = symbols[spans[chosen].first].position, symbols[spans[chosen].end].position
    return outcomes.log_weights[chosen] - outcomes.log_weights[current]


@helper
def _log_weights(model: Restaurants, rules: tuple[Dish, Dish, Dish]) -> float:
    """No normalisers, since a swap changes no label. The parent has variables, so it equals neither child."""
    parent, one, other = rules
    return log_weight(model, parent, 0) + log_weight(model, one, 0) + log_weight(model, other, one.key == other.key)


@inline
def _exchange(tree: Array, one: int, other: int) -> None:
    tree[one].low, tree[other].low = tree[other].low, tree[one].low
    tree[one].high, tree[other].high = tree[other].high, tree[one].high


@inline
def _swap(pair: Pair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, parent: int) -> float:
    """Offer to exchange the spans of each two variables of a rule that have no variables of their own.

    A swap leaves the set of such pairs as it is, so visiting them in tree order is a valid Gibbs scan.
    """
    tree, leaves, change = pair.tree, 0, 0.0
    for node in scratch.variables[: tree_at(pair, scratch, parent).variables]:
        below = node + 1
        while below < node + tree[node].size and not starts_rule(tree[below]):
            below += 1
        outcomes.leaves[leaves] = node
        leaves += below == node + tree[node].size
    if leaves < 2:
        return change
    at_parent = expected_rule(pair, base, model, scratch, parent)
    for position in range(leaves - 1):
        one = outcomes.leaves[position]
        at_one = expected_rule(pair, base, model, scratch, one)
        for other in outcomes.leaves[position + 1 : leaves]:
            _exchange(tree, one, other)
            swapped = (
                expected_rule(pair, base, model, scratch, parent),
                expected_rule(pair, base, model, scratch, one),
                expected_rule(pair, base, model, scratch, other),
            )
            _exchange(tree, one, other)
            kept = at_parent, at_one, expected_rule(pair, base, model, scratch, other)
            for dish in kept:
                seat(model, dish, -1)
            before, after = _log_weights(model, kept), _log_weights(model, swapped)
            if prefer_second(outcomes.stream, before, after):
                _exchange(tree, one, other)
                kept, change = swapped, change + after - before
            for dish in kept:
                seat(model, dish, 1)
            at_parent, at_one, _ = kept
    return change


@kernel
def sweep(
    data: Data,
    base: Base,
    scratch: Scratch,
    outcomes: Outcomes,
    swap: bool,
    model: Restaurants,
    order: Array,
    progress: Progress,
) -> None:
    for visit in range(progress.sentences, len(order)):
        prefetch_pairs(data, order, visit)
        pair = pair_at(data, order[visit])
        make_room(model.customers, 2 * (len(pair.tree) + len(pair.source) ** 2))
        for node in range(1, len(pair.tree)):
            progress.change += _expand(pair, base, model, scratch, outcomes, node)
        for node in range(len(pair.tree) if swap else 0):
            if pair.tree[node].size > 2 and starts_rule(pair.tree[node]):
                progress.change += _swap(pair, base, model, scratch, outcomes, node)
        progress.sentences += 1
