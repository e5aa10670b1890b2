"""The Gibbs operators EXPAND and SWAP (section 4.1), whose equations are in `model.py`."""

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import make_room
from decoder.kernel.jit import helper, inline, kernel, wide
from mtsys.induce.derivations import starts_rule
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.dirichlet_process import log_denominator
from mtsys.induce.sampling.draws import choose, prefer_second
from mtsys.induce.sampling.grammar import Progress
from mtsys.induce.sampling.restaurant import Dish, Restaurants, prefetch_count, prefetch_filter, seat
from mtsys.induce.sampling.rule import (
    Data,
    Scratch,
    TreePair,
    dish_of,
    key_of,
    pair_at,
    prefetch_pairs,
    read_string,
    spell,
    tree_at,
)
from mtsys.induce.stsg.leaves import (
    describe_leaves,
    exchange,
    find_leaves,
    key_with_span,
    own_rule,
    rule_with_span,
    swapped_string,
)
from mtsys.induce.stsg.model import log_aligned, log_swap_outcome, log_unaligned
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
def _weigh(model: Restaurants, cut: Cut, outcomes: Outcomes, found: int, current: int) -> None:
    """Give each of EXPAND's outcomes its log weight, by equation 4 or 5."""
    spans = outcomes.spans
    current_keys = spans[current].upper, spans[current].lower
    outcomes.log_weights[UNALIGNED] = log_unaligned(model, upper_rule(cut, spans[UNALIGNED]), current_keys)
    # The current upper rule is still in the counts, where it stands for equation 5's δ(c_p, c_v).
    log_lower_denominator = log_denominator(model, cut.lower_label, -wide(current != UNALIGNED))
    for outcome in range(1, found):
        upper = upper_rule(cut, spans[outcome])
        lower = lower_rule(cut, spans[outcome])
        outcomes.log_weights[outcome] = log_aligned(model, upper, lower, current_keys, log_lower_denominator)


@inline
def expand(pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, node: int) -> float:
    """Apply EXPAND: draw a node's source span, or none. Return the change in the log joint.

    `list_spans` finds the valid spans, as in Figure 2, and `name_rules` the rules that each would give. `_weigh` scores
    them by equations 4 and 5. If another outcome is drawn, its rules replace the current ones in the counts.
    """
    symbols = scratch.symbols
    spans = outcomes.spans
    cut, count = cut_for(pair, scratch, node)
    found = list_spans(cut, symbols, count, spans)
    if found == 1:
        return 0.0

    name_rules(pair, base, model, scratch, outcomes, cut, count, found)
    current = current_outcome(pair.tree[node], symbols, spans, found)
    _weigh(model, cut, outcomes, found, current)
    chosen = choose(outcomes.rng, outcomes.log_weights, outcomes.cumulative, found)
    if chosen == current:
        return 0.0

    seat_outcome(model, cut, spans, current, wide(-1))
    seat_outcome(model, cut, spans, chosen, wide(1))
    take_outcome(pair.tree[node], symbols, spans, chosen)
    return outcomes.log_weights[chosen] - outcomes.log_weights[current]


@kernel
def weigh_outcomes(
    data: Data, base: Base, scratch: Scratch, outcomes: Outcomes, model: Restaurants, row: int, node: int, spans: Array
) -> int:
    """Do all of EXPAND but the draw. Write each outcome's source span, and return how many there are."""
    pair = pair_at(data, row)
    symbols = scratch.symbols
    cut, count = cut_for(pair, scratch, node)
    found = list_spans(cut, symbols, count, outcomes.spans)
    if found > 1:
        name_rules(pair, base, model, scratch, outcomes, cut, count, found)
        _weigh(model, cut, outcomes, found, current_outcome(pair.tree[node], symbols, outcomes.spans, found))
    for outcome in range(1, found):
        spans[outcome, 0] = symbols[outcomes.spans[outcome].first].position
        spans[outcome, 1] = symbols[outcomes.spans[outcome].end].position
    return found


@helper
def _reseat(model: Restaurants, old: tuple[Dish, Dish, Dish], new: tuple[Dish, Dish, Dish]) -> None:
    """Replace three rules in the counts."""
    for index in range(3):
        seat(model, old[index], -1)
        seat(model, new[index], 1)


@inline
def swap_spans(
    pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, outcomes: Outcomes, parent: int
) -> float:
    """Apply SWAP to each two variables of a rule that have none of their own. Return the change in the log joint.

    These are the candidates of footnote 3. `parent` is the paper's p, and `one` and `other` are v and w. The draw is
    between the rules `kept` and `swapped`, which are the left and the right of Figure 3. Prefetching only saves time.

    A swap leaves the set of such pairs as it is, so visiting them in tree order is a valid Gibbs scan.
    """
    fragment = tree_at(pair, scratch, parent)
    leaves = outcomes.leaves
    change = 0.0
    found = find_leaves(pair.tree, scratch, fragment.variables, leaves)
    if found < 2:
        return change
    symbols = spell(pair.tree, scratch, parent, fragment.variables)
    string, log_words, terminals = read_string(pair, base, scratch, symbols, fragment.words)
    at_parent = dish_of(base, wide(pair.tree[parent].label), fragment, string, log_words, terminals)
    prefetch_count(model, at_parent.key)
    describe_leaves(pair, base, model, scratch, symbols, leaves[:found])
    for first in range(found - 1):
        for second in range(first + 1, found):
            one = leaves[first]
            other = leaves[second]
            new_string = swapped_string(string, one, other)
            new_parent = Dish(key_of(fragment, new_string), at_parent.label, at_parent.log_base)
            for key in (new_parent.key, key_with_span(one, other), key_with_span(other, one)):
                prefetch_filter(model, key)
            new_one = rule_with_span(pair, base, scratch, one, other)
            new_other = rule_with_span(pair, base, scratch, other, one)
            kept = at_parent, own_rule(pair, one), own_rule(pair, other)
            swapped = new_parent, new_one, new_other
            for dish in swapped:
                prefetch_count(model, dish.key)
            before = log_swap_outcome(model, kept, kept)
            after = log_swap_outcome(model, swapped, kept)
            if prefer_second(outcomes.rng, before, after):
                _reseat(model, kept, swapped)
                exchange(pair.tree, one, other)
                one.log_base, other.log_base = new_one.log_base, new_other.log_base
                at_parent = new_parent
                string = new_string
                change = change + after - before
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
    """Visit the pairs in order. In each, apply EXPAND to every node but the root, and then SWAP to every rule."""
    for visit in range(progress.visits, len(order)):
        prefetch_pairs(data, order, visit)
        pair = pair_at(data, order[visit])
        make_room(model.customers, 2 * (len(pair.tree) + len(pair.source) ** 2))
        for node in range(1, len(pair.tree)):
            progress.change += expand(pair, base, model, scratch, outcomes, node)
        for node in range(len(pair.tree) if swap else 0):
            if pair.tree[node].size > 2 and starts_rule(pair.tree[node]):
                progress.change += swap_spans(pair, base, model, scratch, outcomes, node)
        progress.visits += 1
