"""Reads a rule off a derivation: its hash, and the sums that its base probability needs.

A rule is an elementary tree and a source string (Cohn and Blunsom 2009). `walk` sums up the tree, and `spell` lists the
string's symbols. Both are hashed as polynomials, so the hash of a whole follows from those of its parts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Hash, mix
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.prefetch import prefetch, prefetch_row
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import items_of
from mtsys.induce.derivations import source_span, starts_rule
from mtsys.induce.sampling.base import Base, Fragment, log_p0
from mtsys.induce.sampling.restaurant import Dish, Restaurants, prefetch_count

WORD = -1

# A node's production, as a hash and a log probability. The STSG's moves also need to know how many nodes back its
# parent is, and the U-trees' moves give it a name.
PRODUCTION = record(code=np.uint64, log_prob=np.float64, parent=np.int32, name=np.int32)

_SYMBOL = record(position=np.int32, variable=np.int32)  # the variable's number, or WORD for a terminal


class Bounds(NamedTuple):
    first: int
    end: int


NOTHING = Fragment(np.uint64(0), 0.0, 0, 0, 0)


@by_reference
class Data(NamedTuple):
    """The corpus and its derivations, with a row for each pair."""

    nodes: Ragged
    productions: Ragged
    source: Ragged
    translation: Ragged  # P(source word i | target word j) at i * target length + j; empty for the uniform base
    null: Array  # P(source word | null word)

    @staticmethod
    def of(nodes: Ragged, productions: Array, source: Ragged) -> "Data":
        """Gather the data for the uniform base distribution, which needs no translation probabilities."""
        translation = Ragged(np.zeros(0, np.float32), np.zeros_like(source.starts))
        return Data(nodes, Ragged(productions, nodes.starts), source, translation, np.zeros(0))

    def part(self, rows: slice) -> "Data":
        nodes, productions, source, translation, null = self
        return Data(nodes.part(rows), productions.part(rows), source.part(rows), translation.part(rows), null)


class TreePair(NamedTuple):
    """One pair's rows of `Data`."""

    tree: Array
    productions: Array
    source: Array
    translation: Array
    null: Array


@by_reference
class Scratch(NamedTuple):
    """The lists of the tree that was walked last, and of the string that was spelt last."""

    words: Array  # the positions of the target words
    variables: Array  # their nodes
    symbols: Array
    variable_at: Array  # by source position
    powers: Array  # of the hashes' factor

    @staticmethod
    def of(data: Data) -> "Scratch":
        nodes = data.nodes.lengths.max()
        length = data.source.lengths.max() + 2
        return Scratch(
            np.zeros(nodes, np.int32),
            np.zeros(nodes, np.int32),
            np.zeros(length, _SYMBOL),
            np.full(length, WORD, np.int32),
            np.cumprod(np.append(np.uint64(1), np.full(max(nodes, length), SEED))),
        )


@inline
def pair_at(data: Data, sentence: int) -> TreePair:
    """Return one pair's rows."""
    tree = items_of(data.nodes, sentence)
    productions = items_of(data.productions, sentence)
    return TreePair(tree, productions, items_of(data.source, sentence), items_of(data.translation, sentence), data.null)


@inline
def prefetch_pairs(data: Data, order: Array, visit: int) -> None:
    """Start to fetch the next pair to be visited, and the bounds of the one after, since the order is random."""
    following = order[min(visit + 1, len(order) - 1)]
    later = order[min(visit + 2, len(order) - 1)]
    prefetch_row(data.nodes, following)
    prefetch_row(data.productions, following)
    prefetch_row(data.source, following)
    prefetch_row(data.translation, following)
    for starts in (data.nodes.starts, data.source.starts, data.translation.starts):
        prefetch(starts, later)


@inline
def site_of(node: Any) -> Fragment:
    """Return the fragment that is just this node, as a variable."""
    return Fragment(mix(SEED, node.label), 0.0, 0, 1, 0)


@inline
def walk(pair: TreePair, scratch: Scratch, root: int, first: int, end: int, before: Fragment) -> Fragment:
    """Sum up the nodes from `first` up to `end`, stopping at each one other than `root` that starts a rule.

    The fragment's words and variables are listed in `scratch`, after those of `before`.
    """
    key, log_prob, nodes, variables, words = NOTHING
    number = first
    while number < end:
        node = pair.tree[unsigned(number)]
        if starts_rule(node) & (number != root):
            key = key * SEED + site_of(node).key
            scratch.variables[unsigned(before.variables + variables)] = number
            variables += 1
            number += node.size
        else:
            production = pair.productions[unsigned(number)]
            key = key * SEED + production.code
            log_prob = log_prob + production.log_prob
            scratch.words[unsigned(before.words + words)] = node.start  # kept only if the node is a leaf
            nodes += 1
            words = words + (node.size == 1)
            number += 1
    return Fragment(key, log_prob, nodes, variables, words)


@inline
def tree_at(pair: TreePair, scratch: Scratch, root: int) -> Fragment:
    """Return the elementary tree of the rule that starts at a node."""
    return walk(pair, scratch, root, root, root + pair.tree[root].size, NOTHING)


@inline
def joined(scratch: Scratch, left: Fragment, right: Fragment) -> Fragment:
    """Join two stretches of an elementary tree that follow each other in preorder."""
    key = left.key * scratch.powers[unsigned(right.nodes + right.variables)] + right.key
    nodes = left.nodes + right.nodes
    variables = left.variables + right.variables
    words = left.words + right.words
    return Fragment(key, left.log_prob + right.log_prob, nodes, variables, words)


@inline
def spell(tree: Array, scratch: Scratch, root: int, variables: int) -> int:
    """List the source symbols of the tree just walked, and then the string's end. Return the number of symbols."""
    for variable in range(variables):
        scratch.variable_at[unsigned(tree[unsigned(scratch.variables[variable])].low)] = variable
    position, source_end = source_span(tree[root])
    count = 0
    while position < source_end:
        symbol = scratch.symbols[unsigned(count)]
        symbol.position = position
        symbol.variable = scratch.variable_at[unsigned(position)]
        scratch.variable_at[unsigned(position)] = WORD
        count += 1
        if symbol.variable == WORD:
            position += 1
        else:
            position = tree[unsigned(scratch.variables[unsigned(symbol.variable)])].high
    scratch.symbols[count].position = position
    return count


@inline
def word_code(pair: TreePair, position: int) -> Hash:
    """Return the hash of the source word at a position."""
    return mix(SEED, pair.source[unsigned(position)])


@inline
def variable_code(variable: int) -> Hash:
    """Return the hash of the variable with this number."""
    return mix(SEED, ~wide(variable))


@inline
def model1_sum(pair: TreePair, scratch: Scratch, position: int, words: Bounds) -> float:
    """Add up a source word's translation probabilities, given each of some of the listed target words."""
    total = np.float64(0)
    row = position * pair.tree[0].end
    for word in range(words.first, words.end if len(pair.translation) else 0):
        total += np.float64(pair.translation[unsigned(row + scratch.words[unsigned(word)])])
    return total


@inline
def model1_sums(pair: TreePair, scratch: Scratch, position: int, words: int, inner: Bounds) -> tuple[float, float]:
    """Do the same for all the listed words in one loop. Return the sums outside the bounds and inside them."""
    outside = inside = np.float64(0)
    row = position * pair.tree[0].end
    for word in range(words if len(pair.translation) else 0):
        probability = np.float64(pair.translation[unsigned(row + scratch.words[word])])
        if_inside = probability if (inner.first <= word) & (word < inner.end) else 0.0
        inside = inside + if_inside
        outside = outside + (probability - if_inside)
    return outside, inside


@inline
def log_word(pair: TreePair, base: Base, position: int, total: float, words: int) -> float:
    """Return log P(word) for one source terminal.

    It is uniform in the papers. Under the informed base it is Model 1's, given the rule's target words and the null
    word, and `total` is the word's `model1_sum`.
    """
    if len(pair.translation) == 0:
        return base.log_uniform_word
    return math.log((pair.null[unsigned(pair.source[unsigned(position)])] + total) / (words + 1))


@inline
def key_of(tree: Fragment, string_key: Hash) -> Hash:
    """Return a rule's hash, from its tree and the hash of its string."""
    return mix(mix(tree.key, tree.nodes), string_key)


@inline
def dish_of(base: Base, label: int, tree: Fragment, string_key: Hash, log_words: float, terminals: int) -> Dish:
    """Put a rule's hash, label and log P0 together."""
    return Dish(key_of(tree, string_key), label, log_p0(base, tree, log_words, terminals))


@inline
def read_string(pair: TreePair, base: Base, scratch: Scratch, symbols: int, words: int) -> tuple[Hash, float, int]:
    """Return the hash of the string just spelt, the log probability of its terminals, and their number."""
    key = np.uint64(0)
    log_words = 0.0
    terminals = 0
    for index in range(symbols):
        symbol = scratch.symbols[index]
        if symbol.variable == WORD:
            total = model1_sum(pair, scratch, symbol.position, Bounds(0, words))
            log_words += log_word(pair, base, symbol.position, total, words)
            key = key * SEED + word_code(pair, symbol.position)
            terminals += 1
        else:
            key = key * SEED + variable_code(symbol.variable)
    return key, log_words, terminals


@helper
def rule_at(pair: TreePair, base: Base, scratch: Scratch, root: int) -> tuple[Dish, Fragment, int]:
    """Return the rule that starts at a node, its elementary tree, and its number of source terminals."""
    tree = tree_at(pair, scratch, root)
    symbols = spell(pair.tree, scratch, root, tree.variables)
    key, log_words, terminals = read_string(pair, base, scratch, symbols, tree.words)
    return dish_of(base, wide(pair.tree[root].label), tree, key, log_words, terminals), tree, terminals


@inline
def prefetched_rule(pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, root: int) -> Dish:
    """Return the rule that starts at a node, and start to fetch its count from memory."""
    dish, _, _ = rule_at(pair, base, scratch, root)
    prefetch_count(model, dish.key)
    return dish
