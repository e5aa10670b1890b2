"""The Gibbs operators (section 5.2). Each moves an s-node, marked s, to the other side of its parent:

    Rotate           (s(a b) c)        <->  (a s(b c))
    Two-level-left   (s(t(a b) c) d)   <->  (a s(t(b c) d))
    Two-level-right  (s(a t(b c)) d)   <->  (a s(b t(c d)))

In preorder the subtrees a to d keep their order, so a move slides s and t past some of them. A move is its own
inverse on the same s-node. S-nodes get names at random, carry them as they move, and are visited by name: an order
taken from the tree itself would depend on the state, and bias the chain.
"""

from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import make_room
from decoder.kernel.jit import helper, inline, kernel, wide
from mtsys.induce.derivations import starts_rule, target_span
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.draws import prefer_second, uniform
from mtsys.induce.sampling.grammar import Progress
from mtsys.induce.sampling.restaurant import Dish, Restaurants, seat
from mtsys.induce.sampling.rule import Data, Scratch, TreePair, pair_at, prefetch_pairs, prefetched_rule
from mtsys.induce.utree.model import NO_LABEL, log_rules
from mtsys.induce.utree.trees import ROOT, Target, Targets, set_production, set_span, target_at
from mtsys.trees.projection import Projection

TWO_LEVEL_LEFT, TWO_LEVEL_RIGHT, ROTATE = range(3)

_NO_NODE = _NO_NAME = -1
_NO_RULE = Dish(np.uint64(0), NO_LABEL, 0.0)


class RotateWork(NamedTuple):
    scratch: Scratch
    projection: Projection
    rng: Array


@inline
def _right_child(tree: Array, node: int) -> int:
    return node + 1 + tree[node + 1].size


@inline
def _parent(tree: Array, node: int) -> int:
    above = node - 1
    while above + tree[above].size <= node:
        above -= 1
    return above


@inline
def _slide(pair: TreePair, origin: int, destination: int) -> None:
    """Move an inner node's name to another place in the preorder, shifting the nodes between."""
    name = pair.productions[origin].name
    step = 1 if destination > origin else -1
    for number in range(origin, destination, step):
        pair.tree[number] = pair.tree[number + step]
        pair.productions[number] = pair.productions[number + step]
    pair.productions[destination].name = name


@inline
def _second_node(tree: Array, s: int, operator: int) -> int:
    """Return t, the child of s that moves with it. Rotate has none."""
    if operator == ROTATE:
        return _NO_NODE
    return s + 1 if operator == TWO_LEVEL_LEFT else _right_child(tree, s)


@helper
def _move(pair: TreePair, target: Target, parent: int, s: int, operator: int) -> int:
    """Apply an operator, and return where the s-node now is."""
    tree = pair.tree
    t = _second_node(tree, s, operator)
    rightward = s == parent + 1  # it is the left child now
    target_start, target_end = target_span(tree[parent])
    # The places where the subtrees a, b, c and d meet.
    cuts = wide(tree[parent + 1].end), wide(tree[s + 1].end), wide(tree[s + 1 if t == _NO_NODE else t + 1].end)
    first = min(cuts)
    last = max(cuts)
    middle = cuts[0] + cuts[1] + cuts[2] - first - last
    nodes_in_a = 2 * (first - target_start) - 1
    nodes_in_b = 2 * (middle - first) - 1

    new_s = parent + 1 + nodes_in_a * rightward
    new_t = new_s + 1 + (0 if operator == TWO_LEVEL_LEFT else nodes_in_b if rightward else nodes_in_a)
    if not rightward:
        _slide(pair, s, new_s)
    if t != _NO_NODE:
        _slide(pair, t, new_t)
    if rightward:
        _slide(pair, s, new_s)

    set_span(target, tree[new_s], first if rightward else target_start, target_end if rightward else last)
    if t != _NO_NODE:
        bounds = target_start, first, middle, last, target_end
        index = rightward + (operator == TWO_LEVEL_RIGHT)
        set_span(target, tree[new_t], bounds[index], bounds[index + 2])
        set_production(target, tree, pair.productions, new_t)
    set_production(target, tree, pair.productions, new_s)
    set_production(target, tree, pair.productions, parent)
    return new_s


@inline
def _rule_if_any(pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, node: int) -> Dish:
    starts = node != _NO_NODE and starts_rule(pair.tree[node])
    return prefetched_rule(pair, base, model, scratch, node) if starts else _NO_RULE


@inline
def _rules(
    pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, top: int, s: int, operator: int
) -> tuple[Dish, Dish, Dish]:
    """Return the rules that a move can change: the one that holds the parent, and any that start at s or t."""
    return (
        prefetched_rule(pair, base, model, scratch, top),
        _rule_if_any(pair, base, model, scratch, s),
        _rule_if_any(pair, base, model, scratch, _second_node(pair.tree, s, operator)),
    )


@helper
def _seat_all(model: Restaurants, rules: tuple[Dish, Dish, Dish], change: int) -> None:
    for dish in rules:
        if dish.label != NO_LABEL:
            seat(model, dish, change)


@inline
def _resample(
    pair: TreePair, target: Target, base: Base, model: Restaurants, work: RotateWork, s: int, operator: int
) -> float:
    """Draw between an s-node's left and right states under one operator. Return the change in the log joint.

    `top` is the lowest frontier node above s. The rules are read off as `kept`, the move is made, and they are read off
    again as `moved`. `log_rules` scores both against all other rules. If `kept` is drawn, the same move restores it.
    """
    tree = pair.tree
    t = _second_node(pair.tree, s, operator)
    if t != _NO_NODE and tree[t].size == 1:
        return 0.0
    parent = top = _parent(tree, s)
    while not starts_rule(tree[top]):
        top = _parent(tree, top)
    kept = _rules(pair, base, model, work.scratch, top, s, operator)
    s = _move(pair, target, parent, s, operator)
    moved = _rules(pair, base, model, work.scratch, top, s, operator)
    _seat_all(model, kept, -1)
    before = log_rules(model, kept)
    after = log_rules(model, moved)
    if prefer_second(work.rng, before, after):
        _seat_all(model, moved, 1)
        return after - before
    _move(pair, target, parent, s, operator)
    _seat_all(model, kept, 1)
    return 0.0


@inline
def _name_s_nodes(pair: TreePair, places: Array, rng: Array) -> int:
    """Number the s-nodes from 0 in a uniformly random order, and return how many there are."""
    count = 0
    for number in range(len(pair.tree)):
        pair.productions[number].name = _NO_NAME
        if number > ROOT and pair.tree[number].size > 1:
            other = int(uniform(rng) * (count + 1))
            places[count] = places[other]
            places[other] = number
            count += 1
    for name in range(count):
        pair.productions[places[name]].name = name
    return count


@kernel
def sweep(
    data: Data,
    targets: Targets,
    base: Base,
    work: RotateWork,
    first_operator: int,
    model: Restaurants,
    order: Array,
    progress: Progress,
) -> None:
    """Visit the pairs in order. In each, apply Two-level-left, Two-level-right and then Rotate to every s-node."""
    for visit in range(progress.visits, len(order)):
        prefetch_pairs(data, order, visit)
        pair = pair_at(data, order[visit])
        target = target_at(targets, work.projection, order[visit])
        make_room(model.customers, 5 * len(pair.tree))
        names = _name_s_nodes(pair, work.scratch.variables, work.rng)
        for operator in range(first_operator, ROTATE + 1):
            for name in range(names):
                s = ROOT
                while pair.productions[s].name != name:
                    s += 1
                progress.change += _resample(pair, target, base, model, work, s, operator)
        progress.visits += 1
