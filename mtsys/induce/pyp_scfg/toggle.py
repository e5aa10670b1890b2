"""The toggle operator (section 4): a Gibbs draw of whether one bispan is a constituent.

Bispans are visited in one fixed order: by target start, then target end from the right, then the same for the source.
So a bispan comes before all those that it contains. One that would cross a constituent cannot change, and is skipped.
Leaves with an empty side are left to `one_sided`.

A sentence's tree is in preorder at the start of a row with room to spare. Its root's size is its number of nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline, wide
from mtsys.induce.derivations import source_span
from mtsys.induce.pyp_scfg.model import Base
from mtsys.induce.pyp_scfg.rule import (
    SOURCE,
    TARGET,
    WORD,
    Cut,
    RuleLayout,
    RulePiece,
    Side,
    is_one_sided,
    lay_out,
    piece,
    whole_rule,
)
from mtsys.induce.sampling.draws import choose
from mtsys.induce.sampling.pitman_yor import PitmanYor, counts_of, log_old_and_new, seat, unseat

_NONE = -1
# A draw has six outcomes: the whole rule at an old or a new table, then the outer and the inner piece at each.
OUTCOMES = 6
_FIRST_SPLIT = 2


class ToggleWork(NamedTuple):
    layout: RuleLayout
    weights: Array  # of a draw's outcomes
    cumulative: Array  # scratch for `choose`
    rng: Array
    change: Array  # in the log joint
    empty_sides: bool


@helper
def draw(
    model: PitmanYor, base: Base, work: ToggleWork, whole: RulePiece, cut: Cut, split: bool, log_odds: float
) -> bool:
    """Draw one bispan's z, as in Figure 2b, and return whether it is now 1. `split` is whether it was 1 before.

    With z = 0 there is one rule, `whole`. With z = 1, `cut` divides it into the bispan's own rule, `inner`, and the
    rule above, `outer`. The current rules are first taken out of the counts. By section 3.2, each rule then joins an
    old table or opens a new one, and that is drawn together with z:

        Outcome    0      1      2      3      4      5
        whole      old    new
        outer                    old    old    new    new
        inner                    old    new    old    new

    `log_odds` is added to the log weights of z = 1. It is 0 except in the toggle of `one_sided.py`.
    """
    outer = piece(work.layout, base, cut, False)
    inner = piece(work.layout, base, cut, True)
    process = model.process
    rng = work.rng
    weights = work.weights
    change = 0.0
    if split:
        change += unseat(model, outer.key, outer.log_base, rng) + unseat(model, inner.key, inner.log_base, rng)
    else:
        change += unseat(model, whole.key, whole.log_base, rng)

    customers, tables = counts_of(model, whole.key)
    weights[0], weights[1] = log_old_and_new(process, customers, tables, whole.log_base, 0)
    customers, tables = counts_of(model, outer.key)
    outer_weights = log_old_and_new(process, customers, tables, outer.log_base, 0)
    customers, tables = counts_of(model, inner.key)
    same = outer.key == inner.key  # then the outer piece is one more customer for the inner one to join
    # Every outcome has the denominator θ + n, which is left out. Only a second rule also has θ + n + 1.
    normaliser = math.log(process.strength + process.customers + 1) - log_odds
    for opens in range(2):  # whether the outer piece opens a table
        at = _FIRST_SPLIT + 2 * opens
        weights[at] = weights[at + 1] = outer_weights[opens]
        if outer_weights[opens] > -np.inf:
            old, new = log_old_and_new(process, customers + same, tables + same * opens, inner.log_base, opens)
            weights[at] += old - normaliser
            weights[at + 1] += new - normaliser
    outcome = choose(rng, weights, work.cumulative, OUTCOMES)

    is_split = outcome >= _FIRST_SPLIT
    outer_opens = outcome >= _FIRST_SPLIT + 2
    last_opens = outcome % 2 == 1
    if is_split:
        change += seat(model, outer.key, outer.log_base, outer_opens, rng)
    last = inner if is_split else whole
    work.change[0] += change + seat(model, last.key, last.log_base, last_opens, rng)
    return is_split


@inline
def _resize_ancestors(tree: Array, parent: int, change: int) -> None:
    for node in range(parent + 1):
        if node + tree[node].size > parent:
            tree[node].size += change


@helper
def insert(tree: Array, parent: int, target_start: int, target_end: int, source_start: int, source_end: int) -> int:
    """Add a constituent below a parent. It captures the parent's children that it covers."""
    place = after = parent + 1  # the children that it captures are those from `place` up to `after`
    while after < parent + tree[parent].size and tree[after].start < target_end:
        if tree[after].start < target_start:
            place = after + tree[after].size
        after += tree[after].size
    for node in range(tree[0].size, place, -1):
        tree[node] = tree[node - 1]
    new = tree[place]
    new.label = tree[0].label
    new.start, new.end = target_start, target_end
    new.low, new.high = source_start, source_end
    new.size = 1 + after - place
    _resize_ancestors(tree, parent, 1)
    return place


@inline
def remove(tree: Array, parent: int, place: int) -> None:
    """Remove a constituent. Its children become its parent's."""
    for node in range(place, tree[0].size - 1):
        tree[node] = tree[node + 1]
    _resize_ancestors(tree, parent, -1)


@inline
def _container(tree: Array, target_start: int, target_end: int) -> int:
    """Find the lowest node with a larger target span than this, or the root, or none if the span crosses a node's."""
    parent = 0
    node = 1
    while node < parent + tree[parent].size:
        node_start, node_end = tree[node].start, tree[node].end
        if node_start <= target_start and target_end <= node_end and node_end - node_start > target_end - target_start:
            parent = node
            node += 1
        elif node_start < target_start < node_end or node_start < target_end < node_end:
            return _NONE
        else:
            node += tree[node].size
    return parent


@inline
def _source_runs(layout: RuleLayout, first: int, end: int) -> tuple[int, int, int, int]:
    """Return the range of starts, and the range of ends, of the source runs that can pair with these target symbols."""
    source_length = layout.lengths[SOURCE]
    run_start, run_end = source_length, 0  # of the shortest run that has the target symbols' variables
    variables = 0
    for index in range(first, end):
        symbol = layout.symbols[TARGET, index]
        if symbol.node != WORD:
            run_start, run_end = min(run_start, symbol.partner), max(run_end, symbol.partner + 1)
            variables += 1
    if variables == 0:
        return 0, source_length, 1, source_length + 1
    for index in range(run_start, run_end):
        variables -= layout.symbols[SOURCE, index].node != WORD
    if variables:  # the run has some other variable too
        return 0, 0, 0, 0
    earliest = run_start
    latest = run_end
    while earliest > 0 and layout.symbols[SOURCE, earliest - 1].node == WORD:
        earliest -= 1
    while latest < source_length and layout.symbols[SOURCE, latest].node == WORD:
        latest += 1
    return earliest, run_start + 1, run_end, latest + 1


@inline
def _offer_cuts(
    model: PitmanYor, base: Base, work: ToggleWork, whole: RulePiece, first: int, end: int, last: tuple[int, int]
) -> tuple[int, int]:
    """Offer each cut with these target symbols whose source span comes after `last`. Return the span that is taken."""
    layout = work.layout
    last_start, last_end = last
    symbols = layout.symbols[SOURCE]
    earliest, end_of_starts, nearest, end_of_ends = _source_runs(layout, first, end)
    has_variables = False
    for index in range(first, end):
        has_variables |= layout.symbols[TARGET, index].node != WORD
    for i in range(earliest, end_of_starts):
        latest = end_of_ends - 1 if has_variables else i
        while not has_variables and latest < layout.lengths[SOURCE] and symbols[latest].node == WORD:
            latest += 1
        for j in range(latest, max(nearest, i + 1) - 1, -1):
            source_start, source_end = wide(symbols[i].position), wide(symbols[j].position)
            existing = has_variables and j - i == end - first == 1
            everything = j - i == layout.lengths[SOURCE] and end - first == layout.lengths[TARGET]
            offered = not existing and not everything and (source_start, -source_end) > (last_start, -last_end)
            if offered and draw(model, base, work, whole, (i, j, first, end), False, 0.0):
                return source_start, source_end
    return _NONE, _NONE


@helper
def toggle_from(
    sides: tuple[Side, Side],
    sentence: int,
    tree: Array,
    target_start: int,
    base: Base,
    model: PitmanYor,
    work: ToggleWork,
) -> None:
    """Toggle each bispan whose target span begins at `target_start`, from the longest target span to the shortest.

    Section 4 goes from the largest bispan to the smallest. Our order differs, but it is also fixed and top-down.
    For each target span, `_offer_cuts` draws z for the bispans that have z = 0, until one becomes a constituent.
    Failing that, z is drawn for the constituent that is there already, if there is one.
    """
    layout = work.layout
    laid_out = _NONE
    whole = RulePiece(np.uint64(0), 0.0, 0, 0, 0)
    for target_end in range(tree[0].end, target_start, -1):
        # Go down through the constituents with this very target span, offering the bispans between them.
        parent = _container(tree, target_start, target_end)
        last = wide(_NONE), wide(_NONE)
        while parent != _NONE and not is_one_sided(tree[parent]):
            if laid_out != parent:
                lay_out(layout, sides, sentence, tree, parent)
                laid_out = parent
                whole = whole_rule(layout, base)
            first = layout.symbol_at[TARGET, target_start]
            after = layout.symbol_at[TARGET, target_end]
            source_start, source_end = _offer_cuts(model, base, work, whole, first, after, last)
            child = wide(layout.symbols[TARGET, first].node)
            if source_start != _NONE:  # a new constituent
                parent = insert(tree, parent, target_start, target_end, source_start, source_end)
                laid_out = _NONE
            elif child != WORD and after == first + 1 and not is_one_sided(tree[child]):  # an old one, which may go
                source_start, source_end = source_span(tree[child])
                remove(tree, parent, child)
                lay_out(layout, sides, sentence, tree, parent)
                laid_out = parent
                whole = whole_rule(layout, base)
                at = layout.symbol_at
                cut = at[SOURCE, source_start], at[SOURCE, source_end], at[TARGET, target_start], at[TARGET, target_end]
                if draw(model, base, work, whole, cut, True, 0.0):
                    parent = insert(tree, parent, target_start, target_end, source_start, source_end)
                    laid_out = _NONE
            else:
                parent = _NONE
            last = source_start, source_end
