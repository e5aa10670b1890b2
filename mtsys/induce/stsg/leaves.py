"""The rules that SWAP chooses among. A leaf is a variable of a rule that has no variables of its own.

When two leaves exchange their spans, each keeps its tree and takes the other's words, and two symbols of the parent's
string change places. So each tree is walked once, and the parent's new key follows in constant time.
"""

from typing import Any

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import SEED, Hash
from decoder.kernel.jit import inline, unsigned, wide
from mtsys.induce.derivations import source_span, starts_rule
from mtsys.induce.sampling.base import Base, Fragment
from mtsys.induce.sampling.restaurant import Dish, Restaurants, prefetch_slot
from mtsys.induce.sampling.rule import (
    Bounds,
    Scratch,
    TreePair,
    dish_of,
    key_of,
    log_word,
    model1_sum,
    variable_code,
    walk,
    word_code,
)

LEAF = record(
    node=np.int64,
    variable=np.int64,  # its number in the parent's rule
    tree_key=np.uint64,
    log_prob=np.float64,
    nodes=np.int64,
    first_word=np.int64,  # in the scratch list of target words
    words=np.int64,
    string_key=np.uint64,  # of its span
    power=np.uint64,  # the factor of its span's place in the hash of the parent's string
    log_base=np.float64,
)


@inline
def find_leaves(tree: Array, scratch: Scratch, variables: int, leaves: Array) -> int:
    """List the leaves among the variables of the tree just walked, and return how many there are."""
    found = 0
    for variable in range(variables):
        node = wide(scratch.variables[variable])
        below = node + 1
        end = node + tree[node].size
        while below < end and not starts_rule(tree[below]):
            below += 1
        leaves[found].node = node
        leaves[found].variable = variable
        found += below == end
    return found


@inline
def _tree_of(leaf: Any) -> Fragment:
    return Fragment(leaf.tree_key, leaf.log_prob, leaf.nodes, 0, leaf.words)


@inline
def key_with_span(leaf: Any, owner: Any) -> Hash:
    """Return the hash that a leaf's rule would have with the source span of `owner`."""
    return key_of(_tree_of(leaf), owner.string_key)


@inline
def rule_with_span(pair: TreePair, base: Base, scratch: Scratch, leaf: Any, owner: Any) -> Dish:
    """Return the rule that a leaf would have with the source span of `owner`."""
    source_start, source_end = source_span(pair.tree[owner.node])
    words = Bounds(leaf.first_word, leaf.first_word + leaf.words)
    log_words = 0.0
    for position in range(source_start, source_end):
        log_words += log_word(pair, base, position, model1_sum(pair, scratch, position, words), leaf.words)
    label = wide(pair.tree[leaf.node].label)
    return dish_of(base, label, _tree_of(leaf), owner.string_key, log_words, source_end - source_start)


@inline
def own_rule(pair: TreePair, leaf: Any) -> Dish:
    """Return the rule that a leaf has now."""
    return Dish(key_with_span(leaf, leaf), wide(pair.tree[leaf.node].label), leaf.log_base)


@inline
def describe_leaves(
    pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, symbols: int, leaves: Array
) -> None:
    """Fill in each leaf's record. The parent's string, of so many symbols, must be the one just spelt."""
    words = 0
    for leaf in leaves:
        node = pair.tree[leaf.node]
        key = np.uint64(0)
        place = 0
        tree = walk(pair, scratch, leaf.node, leaf.node, leaf.node + node.size, Fragment(key, 0.0, 0, 0, words))
        leaf.tree_key = tree.key
        leaf.log_prob = tree.log_prob
        leaf.nodes = tree.nodes
        leaf.first_word = words
        leaf.words = tree.words
        words += tree.words
        for position in range(*source_span(node)):
            key = key * SEED + word_code(pair, position)
        while scratch.symbols[place].variable != leaf.variable:
            place += 1
        leaf.string_key = key
        leaf.power = scratch.powers[unsigned(symbols - 1 - place)]
        prefetch_slot(model.customers, key_with_span(leaf, leaf))
        leaf.log_base = rule_with_span(pair, base, scratch, leaf, leaf).log_base


@inline
def swapped_string(key: Hash, one: Any, other: Any) -> Hash:
    """Return the hash of the parent's string with the two variables in each other's places."""
    return key + (variable_code(other.variable) - variable_code(one.variable)) * (one.power - other.power)


@inline
def exchange(tree: Array, one: Any, other: Any) -> None:
    """Exchange two leaves' source spans, and all that their records say about those."""
    first = tree[one.node]
    second = tree[other.node]
    first.low, second.low = second.low, first.low
    first.high, second.high = second.high, first.high
    one.string_key, other.string_key = other.string_key, one.string_key
    one.power, other.power = other.power, one.power
