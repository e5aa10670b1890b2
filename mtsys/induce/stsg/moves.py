"""The Gibbs operators EXPAND and SWAP (section 4.1). Each returns the change in the log joint."""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.hashing import make_room
from decoder.base.jit import helper, inline, kernel
from mtsys.induce.derivations import starts_rule
from mtsys.induce.sampling.draws import choose, prefer_second
from mtsys.induce.sampling.restaurant import Dish, Restaurants, log_normaliser, log_weight, seat
from mtsys.induce.sampling.rule import (
    LOWER,
    UPPER,
    WHOLE,
    WORD,
    Base,
    Data,
    Pair,
    Scratch,
    describe,
    pair_at,
    rule_at,
    scan,
    spell,
    variable_code,
    with_gap,
    with_string,
)

_UNALIGNED = 0  # the first outcome of EXPAND


class Outcomes(NamedTuple):
    spans: Array  # the first symbol and the end
    log_weights: Array
    cumulative: Array
    leaves: Array  # for SWAP
    stream: Array

    @staticmethod
    def of(data: Data, stream: Array) -> "Outcomes":
        length = data.source.lengths.max() + 1
        most = length * (length + 1) // 2 + 1
        return Outcomes(
            np.zeros((most, 2), np.int64), np.zeros(most), np.zeros(most), np.zeros(length, np.int64), stream
        )


@inline
def _list_spans(tree: Array, node: int, symbols: Array, count: int, spans: Array) -> int:
    """The runs of the parent rule's symbols that hold all the node's variables and no others."""
    first_own, end_own, found = count, 0, 1
    for index in range(count):
        if node < symbols[index].node < node + tree[node].size:
            first_own, end_own = min(first_own, index), index + 1
    for first in range(min(first_own + 1, count)):
        for last in range(first, count):
            if symbols[last].node != WORD and not node < symbols[last].node < node + tree[node].size:
                break
            if last + 1 >= end_own:
                spans[found, 0], spans[found, 1] = first, last + 1
                found += 1
    return found


@inline
def _reseat(model: Restaurants, base: Base, scratch: Scratch, node: int, span: Array, count: int, change: int) -> None:
    if span[0] == span[1]:
        seat(model, with_string(base, scratch, WHOLE, 0, count), change)
    else:
        seat(model, with_gap(base, scratch, variable_code(scratch, UPPER, node), span[0], span[1], count), change)
        seat(model, with_string(base, scratch, LOWER, span[0], span[1]), change)


@inline
def _expand(pair: Pair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, node: int) -> float:
    """Draw a node's source span, or none: leave its rule whole (equation 4), or split it (equation 5)."""
    tree, symbols, spans, log_weights = pair.tree, scratch.symbols, outcomes.spans, outcomes.log_weights
    parent = node - pair.productions[node].parent
    while not starts_rule(tree[parent]):
        parent -= pair.productions[parent].parent
    low, high = tree[node].low, tree[node].high
    tree[node].low = tree[node].high = 0
    describe(pair, base, scratch, WHOLE, parent)
    count = spell(tree, scratch, parent)
    found = _list_spans(tree, node, symbols, count, spans)
    if found == 1:
        return 0.0

    tree[node].high = 1  # any span will do to make it a variable
    describe(pair, base, scratch, UPPER, parent)
    describe(pair, base, scratch, LOWER, node)
    scan(pair, base, scratch, WHOLE, 0, count)
    scan(pair, base, scratch, UPPER, 0, count)
    scan(pair, base, scratch, LOWER, spans[1, 0], spans[found - 1, 1])
    current = _UNALIGNED
    for outcome in range(1, found):
        if symbols[spans[outcome, 0]].position == low and symbols[spans[outcome, 1]].position == high:
            current = outcome
    _reseat(model, base, scratch, node, spans[current], count, -1)

    # Equations 4 and 5, without the parent's normaliser, which every outcome has.
    log_weights[_UNALIGNED] = log_weight(model, with_string(base, scratch, WHOLE, 0, count), 0)
    normaliser = log_normaliser(model, tree[node].label, tree[node].label == tree[parent].label)
    code = variable_code(scratch, UPPER, node)
    for outcome in range(1, found):
        upper = with_gap(base, scratch, code, spans[outcome, 0], spans[outcome, 1], count)
        lower = with_string(base, scratch, LOWER, spans[outcome, 0], spans[outcome, 1])
        log_weights[outcome] = (
            log_weight(model, upper, 0) + log_weight(model, lower, upper.key == lower.key) - normaliser
        )
    chosen = choose(outcomes.stream, log_weights, outcomes.cumulative, found)

    _reseat(model, base, scratch, node, spans[chosen], count, 1)
    if chosen == _UNALIGNED:
        tree[node].high = 0
    else:
        tree[node].low, tree[node].high = symbols[spans[chosen, 0]].position, symbols[spans[chosen, 1]].position
    return log_weights[chosen] - log_weights[current]


@inline
def _three_rules(
    pair: Pair, base: Base, scratch: Scratch, parent: int, one: int, other: int
) -> tuple[Dish, Dish, Dish]:
    return (
        rule_at(pair, base, scratch, parent)[0],
        rule_at(pair, base, scratch, one)[0],
        rule_at(pair, base, scratch, other)[0],
    )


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
    describe(pair, base, scratch, WHOLE, parent)
    for node in scratch.variables[: scratch.parts[WHOLE].variables]:
        below = node + 1
        while below < node + tree[node].size and not starts_rule(tree[below]):
            below += 1
        outcomes.leaves[leaves] = node
        leaves += below == node + tree[node].size
    for position in range(leaves):
        one = outcomes.leaves[position]
        for other in outcomes.leaves[position + 1 : leaves]:
            kept = _three_rules(pair, base, scratch, parent, one, other)
            _exchange(tree, one, other)
            swapped = _three_rules(pair, base, scratch, parent, one, other)
            for dish in kept:
                seat(model, dish, -1)
            before, after = _log_weights(model, kept), _log_weights(model, swapped)
            if prefer_second(outcomes.stream, before, after):
                kept, change = swapped, change + after - before
            else:
                _exchange(tree, one, other)
            for dish in kept:
                seat(model, dish, 1)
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
    done: Array,
) -> None:
    for sentence in order[int(done[0]) :]:
        pair = pair_at(data, sentence)
        make_room(model.customers, 2 * (len(pair.tree) + len(pair.source) ** 2))
        for node in range(1, len(pair.tree)):
            done[1] += _expand(pair, base, model, scratch, outcomes, node)
        for node in range(len(pair.tree) if swap else 0):
            if pair.tree[node].size > 2 and starts_rule(pair.tree[node]):
                done[1] += _swap(pair, base, model, scratch, outcomes, node)
        done[0] += 1
