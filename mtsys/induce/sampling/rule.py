"""The identity and the base probability of a rule, built from parts.

A rule is an elementary tree and a source string (Cohn and Blunsom 2009). `walk` sums up the tree, and `spell` lists
the string's symbols. Both are hashed as polynomials, so the hash of a whole follows from those of its parts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Hash, mix
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.prefetch import prefetch, prefetch_row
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


class Data(NamedTuple):
    nodes: Ragged
    productions: Ragged
    source: Ragged
    translation: Ragged  # P(source word i | target word j) at i * target length + j; empty for the uniform base
    null: Array  # P(source word | null word)

    @staticmethod
    def of(nodes: Ragged, productions: Array, source: Ragged) -> "Data":
        """For the uniform base."""
        translation = Ragged(np.zeros(0, np.float32), np.zeros_like(source.starts))
        return Data(nodes, Ragged(productions, nodes.starts), source, translation, np.zeros(0))

    def part(self, rows: slice) -> "Data":
        nodes, productions, source, translation, null = self
        return Data(nodes.part(rows), productions.part(rows), source.part(rows), translation.part(rows), null)


class TreePair(NamedTuple):
    tree: Array
    productions: Array
    source: Array
    translation: Array
    null: Array


class Scratch(NamedTuple):
    """Has the lists of the tree that was walked last, and of the string that was spelt last."""

    words: Array  # the positions of the target words
    variables: Array  # their nodes
    symbols: Array
    variable_at: Array  # by source position
    powers: Array  # of the hashes' factor

    @staticmethod
    def of(data: Data) -> "Scratch":
        nodes, length = data.nodes.lengths.max(), data.source.lengths.max() + 2
        return Scratch(
            np.zeros(nodes, np.int32),
            np.zeros(nodes, np.int32),
            np.zeros(length, _SYMBOL),
            np.full(length, WORD, np.int32),
            np.cumprod(np.append(np.uint64(1), np.full(max(nodes, length), SEED))),
        )


@inline
def pair_at(data: Data, sentence: int) -> TreePair:
    tree, productions = items_of(data.nodes, sentence), items_of(data.productions, sentence)
    return TreePair(tree, productions, items_of(data.source, sentence), items_of(data.translation, sentence), data.null)


@inline
def prefetch_pairs(data: Data, order: Array, visit: int) -> None:
    """Sentences are visited in a random order. Fetch the next one, and the bounds of the one after."""
    following, later = order[min(visit + 1, len(order) - 1)], order[min(visit + 2, len(order) - 1)]
    prefetch_row(data.nodes, following)
    prefetch_row(data.productions, following)
    prefetch_row(data.source, following)
    prefetch_row(data.translation, following)
    for starts in (data.nodes.starts, data.source.starts, data.translation.starts):
        prefetch(starts, later)


@inline
def site_of(node: Any) -> Fragment:
    """The node as a variable."""
    return Fragment(mix(SEED, node.label), 0.0, 0, 1, 0)


@inline
def walk(pair: TreePair, scratch: Scratch, root: int, first: int, end: int, before: Fragment) -> Fragment:
    """The nodes from `first` up to `end`, down to those other than `root` that have spans.

    Its words and variables are listed after those of `before`.
    """
    key, log_prob, nodes, variables, words = NOTHING
    number = first
    while number < end:
        node = pair.tree[unsigned(number)]
        if starts_rule(node) & (number != root):
            key = key * SEED + site_of(node).key
            scratch.variables[unsigned(before.variables + variables)] = number
            variables, number = variables + 1, number + node.size
        else:
            production = pair.productions[unsigned(number)]
            key, log_prob = key * SEED + production.code, log_prob + production.log_prob
            scratch.words[unsigned(before.words + words)] = node.start  # kept only if the node is a leaf
            nodes, words, number = nodes + 1, words + (node.size == 1), number + 1
    return Fragment(key, log_prob, nodes, variables, words)


@inline
def tree_at(pair: TreePair, scratch: Scratch, root: int) -> Fragment:
    return walk(pair, scratch, root, root, root + pair.tree[root].size, NOTHING)


@inline
def joined(scratch: Scratch, left: Fragment, right: Fragment) -> Fragment:
    key = left.key * scratch.powers[unsigned(right.nodes + right.variables)] + right.key
    nodes, variables, words = left.nodes + right.nodes, left.variables + right.variables, left.words + right.words
    return Fragment(key, left.log_prob + right.log_prob, nodes, variables, words)


@inline
def spell(tree: Array, scratch: Scratch, root: int, variables: int) -> int:
    """List the source symbols of the tree just walked, and then its end. Returns how many there are."""
    for variable in range(variables):
        scratch.variable_at[unsigned(tree[unsigned(scratch.variables[variable])].low)] = variable
    position, source_end = source_span(tree[root])
    count = 0
    while position < source_end:
        symbol = scratch.symbols[unsigned(count)]
        symbol.position, symbol.variable = position, scratch.variable_at[unsigned(position)]
        scratch.variable_at[unsigned(position)], count = WORD, count + 1
        if symbol.variable == WORD:
            position += 1
        else:
            position = tree[unsigned(scratch.variables[unsigned(symbol.variable)])].high
    scratch.symbols[count].position = position
    return count


@inline
def word_code(pair: TreePair, position: int) -> Hash:
    return mix(SEED, pair.source[unsigned(position)])


@inline
def variable_code(variable: int) -> Hash:
    return mix(SEED, ~wide(variable))


@inline
def model1_sum(pair: TreePair, scratch: Scratch, position: int, words: Bounds) -> float:
    """Of a source word's probabilities, given some of the listed target words."""
    total, row = np.float64(0), position * pair.tree[0].end
    for word in range(words.first, words.end if len(pair.translation) else 0):
        total += np.float64(pair.translation[unsigned(row + scratch.words[unsigned(word)])])
    return total


@inline
def model1_sums(pair: TreePair, scratch: Scratch, position: int, words: int, inner: Bounds) -> tuple[float, float]:
    """The same for all the words, in one loop: of those outside the bounds, and of those inside."""
    outside = inside = np.float64(0)
    row = position * pair.tree[0].end
    for word in range(words if len(pair.translation) else 0):
        probability = np.float64(pair.translation[unsigned(row + scratch.words[word])])
        if_inside = probability if (inner.first <= word) & (word < inner.end) else 0.0
        inside, outside = inside + if_inside, outside + (probability - if_inside)
    return outside, inside


@inline
def log_word(pair: TreePair, base: Base, position: int, total: float, words: int) -> float:
    """Uniform, or Model 1 given a rule's target words and the null word."""
    if len(pair.translation) == 0:
        return base.log_uniform_word
    return math.log((pair.null[unsigned(pair.source[unsigned(position)])] + total) / (words + 1))


@inline
def key_of(tree: Fragment, string_key: Hash) -> Hash:
    return mix(mix(tree.key, tree.nodes), string_key)


@inline
def dish_of(base: Base, label: int, tree: Fragment, string_key: Hash, log_words: float, terminals: int) -> Dish:
    return Dish(key_of(tree, string_key), label, log_p0(base, tree, log_words, terminals))


@inline
def read_string(pair: TreePair, base: Base, scratch: Scratch, symbols: int, words: int) -> tuple[Hash, float, int]:
    """The hash of the string just spelt, and the log probability and the number of its terminals."""
    key, log_words, terminals = np.uint64(0), 0.0, 0
    for index in range(symbols):
        symbol = scratch.symbols[index]
        if symbol.variable == WORD:
            total = model1_sum(pair, scratch, symbol.position, Bounds(0, words))
            log_words += log_word(pair, base, symbol.position, total, words)
            key, terminals = key * SEED + word_code(pair, symbol.position), terminals + 1
        else:
            key = key * SEED + variable_code(symbol.variable)
    return key, log_words, terminals


@helper
def rule_at(pair: TreePair, base: Base, scratch: Scratch, root: int) -> tuple[Dish, Fragment, int]:
    """The rule that starts at a node, its tree, and its number of source terminals."""
    tree = tree_at(pair, scratch, root)
    symbols = spell(pair.tree, scratch, root, tree.variables)
    key, log_words, terminals = read_string(pair, base, scratch, symbols, tree.words)
    return dish_of(base, wide(pair.tree[root].label), tree, key, log_words, terminals), tree, terminals


@inline
def prefetched_rule(pair: TreePair, base: Base, model: Restaurants, scratch: Scratch, root: int) -> Dish:
    """The rule that starts at a node, with its count on the way from memory."""
    dish, _, _ = rule_at(pair, base, scratch, root)
    prefetch_count(model, dish.key)
    return dish
