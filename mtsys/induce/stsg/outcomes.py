"""The outcomes at a node: it has no span and leaves its rule whole, or takes a span and splits the rule in two."""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.reference import by_reference
from mtsys.induce.derivations import starts_rule
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.restaurant import Dish, Restaurants, prefetch_count, prefetch_filter, seat
from mtsys.induce.sampling.rule import WORD, Bounds, Data, Scratch, TreePair, spell
from mtsys.induce.stsg.leaves import LEAF
from mtsys.induce.stsg.split import TOTALS, Cut, cut_at, hash_symbols, is_lower, two_bases, two_keys, weigh_words

UNALIGNED = 0  # the first outcome, whose upper rule is the whole one, and which has no lower rule
# The symbols that an outcome gives the node, and the two rules' keys and log base probabilities.
_SPAN = record(
    first=np.int32, end=np.int32, upper=np.uint64, lower=np.uint64, upper_base=np.float64, lower_base=np.float64
)


@by_reference
class Outcomes(NamedTuple):
    """Scratch space for one move's outcomes, and the random state."""

    spans: Array
    totals: Array  # by symbol
    log_weights: Array
    cumulative: Array
    leaves: Array  # for SWAP
    rng: Array

    @staticmethod
    def of(data: Data, rng: Array) -> "Outcomes":
        length = data.source.lengths.max() + 1
        most = length * (length + 1) // 2 + 1
        spans = np.zeros(most, _SPAN)
        totals = np.zeros(length, TOTALS)
        leaves = np.zeros(length, LEAF)
        return Outcomes(spans, totals, np.zeros(most), np.zeros(most), leaves, rng)


@inline
def list_spans(cut: Cut, symbols: Array, count: int, spans: Array) -> int:
    """List the spans that a node may take, after UNALIGNED, and return the number of outcomes.

    Each is a run of the whole rule's symbols that holds all the variables below the node, and no others.
    """
    first_own, end_own = count, 0
    found = 1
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
def upper_rule(cut: Cut, span: Any) -> Dish:
    """Return an outcome's rule at the ancestor: r_p in equation 4, or r_p' in equation 5."""
    return Dish(span.upper, cut.upper_label, span.upper_base)


@inline
def lower_rule(cut: Cut, span: Any) -> Dish:
    """Return an outcome's rule at the node itself: r_v in equation 5."""
    return Dish(span.lower, cut.lower_label, span.lower_base)


@inline
def name_rules(
    pair: TreePair,
    base: Base,
    model: Restaurants,
    scratch: Scratch,
    outcomes: Outcomes,
    cut: Cut,
    count: int,
    found: int,
) -> None:
    """Give each outcome its rules. Keys come first, so that the arithmetic is done while memory answers."""
    spans = outcomes.spans
    totals = outcomes.totals
    spans[UNALIGNED].upper = hash_symbols(pair, scratch, cut, count, totals)
    prefetch_filter(model, spans[UNALIGNED].upper)
    for outcome in range(1, found):
        span = spans[outcome]
        span.upper, span.lower = two_keys(scratch, cut, totals, count, span)
        prefetch_filter(model, span.upper)
        prefetch_filter(model, span.lower)
    reach = Bounds(wide(spans[1].first), wide(spans[found - 1].end))
    spans[UNALIGNED].upper_base = weigh_words(pair, base, scratch, cut, count, reach, totals)
    prefetch_count(model, spans[UNALIGNED].upper)
    for outcome in range(1, found):
        span = spans[outcome]
        prefetch_count(model, span.upper)
        prefetch_count(model, span.lower)
        span.upper_base, span.lower_base = two_bases(base, cut, totals, count, span)


@helper
def seat_outcome(model: Restaurants, cut: Cut, spans: Array, outcome: int, change: int) -> None:
    """Add `change` uses of an outcome's one or two rules to the counts."""
    seat(model, upper_rule(cut, spans[outcome]), change)
    if outcome != UNALIGNED:
        seat(model, lower_rule(cut, spans[outcome]), change)


@inline
def cut_for(pair: TreePair, scratch: Scratch, node: int) -> tuple[Cut, int]:
    """Find the rule that a node is in when it has no span. Return it cut at the node, and its string's length."""
    parent = node - pair.productions[node].parent
    while not starts_rule(pair.tree[unsigned(parent)]):
        parent -= pair.productions[unsigned(parent)].parent
    cut = cut_at(pair, scratch, parent, node)
    return cut, spell(pair.tree, scratch, parent, cut.whole.variables)


@inline
def current_outcome(node: Any, symbols: Array, spans: Array, found: int) -> int:
    """Return the number of the outcome that the node has now."""
    current = UNALIGNED
    for outcome in range(1, found if starts_rule(node) else 0):
        source_start, source_end = symbols[spans[outcome].first].position, symbols[spans[outcome].end].position
        if (source_start == node.low) & (source_end == node.high):
            current = outcome
    return current


@inline
def take_outcome(node: Any, symbols: Array, spans: Array, outcome: int) -> None:
    """Give the node an outcome's source span."""
    if outcome == UNALIGNED:
        node.low = node.high = 0
    else:
        node.low, node.high = symbols[spans[outcome].first].position, symbols[spans[outcome].end].position
