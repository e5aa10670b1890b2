"""The toggle for rules with an empty side, which section 3.3 allows, and the sweep that applies both toggles.

Each run of words on one side is either terminals of a rule, or a leaf of its own with nothing on the other side. Such a
leaf's variable may stand anywhere among the rule's symbols on that other side. One place is offered, drawn uniformly,
and the odds are multiplied by the number of places, which makes the draw an exact Gibbs step.
"""

import math

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import items_of
from mtsys.induce.pyp_scfg.model import Base
from mtsys.induce.pyp_scfg.rule import (
    EMPTY,
    PLACEHOLDER,
    SOURCE,
    TARGET,
    WORD,
    Cut,
    RuleLayout,
    Side,
    bounds,
    is_one_sided,
    lay_out,
    place_words,
    whole_rule,
)
from mtsys.induce.pyp_scfg.toggle import ToggleWork, draw, insert, remove, toggle_from
from mtsys.induce.sampling.draws import uniform
from mtsys.induce.sampling.pitman_yor import PitmanYor, make_room_for

# The entries of `done`: how many sentences are finished, and how many of the next one's target starts.
SENTENCES, STARTS = range(2)


@inline
def _owner(tree: Array, side: int, position: int) -> tuple[int, int]:
    """Find the lowest node over a position, and its parent."""
    parent = wide(0)
    owner = wide(0)
    node = wide(1)
    while node < owner + tree[owner].size:
        first, end = bounds(tree[node], side)
        if first <= position < end:
            parent = owner
            owner = node
            node += 1
        else:
            node += tree[node].size
    return owner, parent


@inline
def _shift(tree: Array, parent: int, side: int, position: int, change: int) -> None:
    """Open or close a position among a node's own symbols."""
    for number in range(tree[0].size):
        node = tree[number]
        above = number <= parent < number + tree[number].size
        first, end = bounds(node, side)
        if above:
            end += change
        elif first >= position:
            first, end = first + change, end + change
        if side == TARGET:
            node.start, node.end = first, end
        else:
            node.low, node.high = first, end


@inline
def _add_leaf(layout: RuleLayout, tree: Array, parent: int, cut: Cut, side: int) -> None:
    """Make a leaf of a cut that has words on `side`, and none on the other."""
    symbols = layout.symbols
    first_source, end_source, first_target, end_target = cut
    source_start, source_end = wide(symbols[SOURCE, first_source].position), wide(symbols[SOURCE, end_source].position)
    target_start, target_end = wide(symbols[TARGET, first_target].position), wide(symbols[TARGET, end_target].position)
    _shift(tree, parent, 1 - side, source_start if side == TARGET else target_start, 1)
    leaf = insert(
        tree, parent, target_start, target_end + (side == SOURCE), source_start, source_end + (side == TARGET)
    )
    tree[leaf].label = EMPTY[1 - side]
    place_words(layout, tree)


@inline
def _remove_leaf(layout: RuleLayout, tree: Array, parent: int, leaf: int, side: int) -> tuple[int, int]:
    """Give a one-sided leaf's words back to its parent. Return where they end, and where its placeholder was."""
    end = bounds(tree[leaf], side)[1]
    placeholder = bounds(tree[leaf], 1 - side)[0]
    remove(tree, parent, leaf)
    _shift(tree, parent, 1 - side, placeholder, -1)
    place_words(layout, tree)
    return end, placeholder


@inline
def _can_dissolve(tree: Array, parent: int, leaf: int, side: int, position: int) -> bool:
    """Tell whether the leaf's words start here, and its parent would still have something on the other side."""
    first, end = bounds(tree[parent], 1 - side)
    return bounds(tree[leaf], side)[0] == position and end - first > 1


@helper
def _toggle_runs(
    sides: tuple[Side, Side],
    sentence: int,
    tree: Array,
    side: int,
    position: int,
    base: Base,
    model: PitmanYor,
    work: ToggleWork,
) -> None:
    """Visit the runs of words that begin at a position, shortest first. Those that cannot change are skipped."""
    layout = work.layout
    owner, parent = _owner(tree, side, position)
    split = is_one_sided(tree[owner])
    end = position + 1
    placeholder = 0
    if split:
        if not _can_dissolve(tree, parent, owner, side, position):
            return
        end, placeholder = _remove_leaf(layout, tree, parent, owner, side)
        owner = parent
    lay_out(layout, sides, sentence, tree, owner)
    whole = whole_rule(layout, base)
    places = layout.lengths[1 - side] + 1
    first = layout.symbol_at[side, position]
    for after in range(first + end - position, layout.lengths[side] + 1):
        if layout.symbols[side, after - 1].node != WORD:
            return
        place = layout.symbol_at[1 - side, placeholder] if split else wide(uniform(work.rng) * places)
        cut = (place, place, first, after) if side == TARGET else (first, after, place, place)
        if draw(model, base, work, whole, cut, split, math.log(places)):
            _add_leaf(layout, tree, owner, cut, side)
            return
        split = False


@kernel
def sweep(
    nodes: Ragged,
    sides: tuple[Side, Side],
    base: Base,
    work: ToggleWork,
    model: PitmanYor,
    order: Array,
    done: Array,
) -> None:
    """Apply both toggles to the pairs in order. If it is called again for want of room, it goes on from `done`."""
    for sentence in order[done[SENTENCES] :]:
        tree = items_of(nodes, sentence)
        source_length, target_length = wide(tree[0].high), wide(tree[0].end)
        place_words(work.layout, tree)
        for target_start in range(done[STARTS], target_length):
            make_room_for(
                model, 8 * source_length * target_length
            )  # a target span's toggles each use up a source boundary
            toggle_from(sides, sentence, tree, target_start, base, model, work)
            done[STARTS] += 1
        if work.empty_sides:
            make_room_for(model, 2 * (source_length + target_length) ** 2)
            for side in range(2):
                for position in range(bounds(tree[0], side)[1]):
                    if work.layout.word_at[side, position] != PLACEHOLDER:
                        _toggle_runs(sides, sentence, tree, side, position, base, model, work)
        done[SENTENCES] += 1
        done[STARTS] = 0
