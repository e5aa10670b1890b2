"""The Gibbs operators EXPAND and SWAP (section 4.1). Each returns the change in the log joint."""

from typing import Any

from decoder.base.arrays import Array
from decoder.base.hashing import make_room
from decoder.base.jit import helper, inline, kernel, wide
from mtsys.induce.derivations import starts_rule
from mtsys.induce.sampling.draws import choose, prefer_second
from mtsys.induce.sampling.grammar import Progress
from mtsys.induce.sampling.restaurant import Dish, Restaurants, log_normaliser, log_weight, seat
from mtsys.induce.sampling.rule import Base, Data, Scratch, TreePair, expected_rule, pair_at, prefetch_pairs, tree_at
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


@inline
def _uses(span: Any, dish: Dish) -> int:
    return wide(span.upper == dish.key) + wide(span.lower == dish.key)


@inline
def _weigh(model: Restaurants, cut: Cut, outcomes: Outcomes, found: int, current: int) -> None:
    """Equations 4 and 5, as if the current rules had left, and without the parent's normaliser, which all share."""
    spans, now = outcomes.spans, outcomes.spans[current]
    whole = upper_rule(cut, spans[UNALIGNED])
    outcomes.log_weights[UNALIGNED] = log_weight(model, whole, -_uses(now, whole))
    normaliser = log_normaliser(model, cut.lower_label, -wide(current != UNALIGNED))
    for outcome in range(1, found):
        upper, lower = upper_rule(cut, spans[outcome]), lower_rule(cut, spans[outcome])
        of_upper = log_weight(model, upper, -_uses(now, upper))
        of_lower = log_weight(model, lower, (upper.key == lower.key) - _uses(now, lower))
        outcomes.log_weights[outcome] = of_upper + of_lower - normaliser


@inline
def _expand(pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, node: int) -> float:
    """Draw a node's source span, or none: leave its rule whole (equation 4), or split it (equation 5)."""
    symbols, spans = scratch.symbols, outcomes.spans
    cut, count = cut_for(pair, scratch, node)
    found = list_spans(cut, symbols, count, spans)
    if found == 1:
        return 0.0

    name_rules(pair, base, model, scratch, outcomes, cut, count, found)
    current = current_outcome(pair.tree[node], symbols, spans, found)
    _weigh(model, cut, outcomes, found, current)
    chosen = choose(outcomes.stream, outcomes.log_weights, outcomes.cumulative, found)
    if chosen == current:
        return 0.0

    seat_outcome(model, cut, spans, current, wide(-1))
    seat_outcome(model, cut, spans, chosen, wide(1))
    take_outcome(pair.tree[node], symbols, spans, chosen)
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
def _swap(pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, parent: int) -> float:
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
    for visit in range(progress.visits, len(order)):
        prefetch_pairs(data, order, visit)
        pair = pair_at(data, order[visit])
        make_room(model.customers, 2 * (len(pair.tree) + len(pair.source) ** 2))
        for node in range(1, len(pair.tree)):
            progress.change += _expand(pair, base, model, scratch, outcomes, node)
        for node in range(len(pair.tree) if swap else 0):
            if pair.tree[node].size > 2 and starts_rule(pair.tree[node]):
                progress.change += _swap(pair, base, model, scratch, outcomes, node)
        progress.visits += 1
