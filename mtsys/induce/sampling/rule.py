"""The identity and the base probability of a rule, built from parts.

A rule is an elementary tree and a source string (Cohn and Blunsom 2009). `describe` sums up the tree. `spell` lists
the string's symbols, and `scan` keeps running totals along them, from which any substring's hash and probability
follow in constant time. Up to three trees are held at once, as numbered `parts`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.hashing import SEED, Hash, mix
from decoder.base.jit import helper, inline, wide
from decoder.base.stack import items_of
from mtsys.corpus.text import Text
from mtsys.induce.derivations import starts_rule
from mtsys.induce.sampling.restaurant import Dish

WHOLE, UPPER, LOWER = range(3)
WORD = -1

# A node's production, as a hash and a log probability. Moves keep there how far back its parent is, or its name.
PRODUCTION = record(code=np.uint64, log_prob=np.float64, parent=np.int32, name=np.int32)

_PART = record(key=np.uint64, log_prob=np.float64, label=np.int64, nodes=np.int64, variables=np.int64, words=np.int64)
_SYMBOL = record(position=np.int32, node=np.int32)  # the node is WORD for a terminal
_TOTALS = record(key=np.uint64, log_prob=np.float64, terminals=np.int64)


class Base(NamedTuple):
    """The base distribution's parameters, as logs."""

    expand: float
    stop: float
    length: Array  # of a number of source terminals
    factorial: Array
    word: float  # a uniform draw, if there are no translation probabilities

    @staticmethod
    def of(source: Text, p_expand: float, log_length: Callable[[int], float]) -> "Base":
        lengths = range(source.sentences.lengths.max() + 2)
        length, factorial = np.array([log_length(n) for n in lengths]), np.array([math.lgamma(n + 1) for n in lengths])
        return Base(math.log(p_expand), math.log1p(-p_expand), length, factorial, -math.log(len(source.words)))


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


class Pair(NamedTuple):
    tree: Array
    productions: Array
    source: Array
    translation: Array
    null: Array


class Scratch(NamedTuple):
    parts: Array
    numbers: Array  # by part and node: which variable it is
    words: Array  # by part: the positions of its target words
    totals: Array  # by part and symbol
    symbols: Array
    variable_at: Array  # by source position
    variables: Array  # the nodes, for the part described last
    powers: Array

    @staticmethod
    def of(data: Data) -> "Scratch":
        nodes, length = data.nodes.lengths.max(), data.source.lengths.max() + 2
        return Scratch(
            np.zeros(3, _PART),
            np.zeros((3, nodes), np.int32),
            np.zeros((3, nodes), np.int32),
            np.zeros((3, length), _TOTALS),
            np.zeros(length, _SYMBOL),
            np.full(length, WORD, np.int32),
            np.zeros(nodes, np.int32),
            np.cumprod(np.append(np.uint64(1), np.full(length, SEED))),
        )


@inline
def pair_at(data: Data, sentence: int) -> Pair:
    tree, productions = items_of(data.nodes, sentence), items_of(data.productions, sentence)
    return Pair(tree, productions, items_of(data.source, sentence), items_of(data.translation, sentence), data.null)


@inline
def describe(pair: Pair, base: Base, scratch: Scratch, part: int, root: int) -> None:
    """Walk the elementary tree at `root`, down to the nodes that have spans."""
    tree, key, log_prob, nodes, variables, words = pair.tree, SEED, 0.0, 0, 0, 0
    number = root
    while number < root + tree[root].size:
        node = tree[number]
        if number != root and starts_rule(node):
            key = key * SEED + mix(SEED, node.label)
            scratch.numbers[part, number], scratch.variables[variables] = variables, number
            variables, number = variables + 1, number + node.size
        else:
            key = key * SEED + pair.productions[number].code
            log_prob += pair.productions[number].log_prob
            scratch.words[part, words] = node.start
            nodes, words, number = nodes + 1, words + (node.size == 1), number + 1
    summary = scratch.parts[part]
    summary.key, summary.log_prob = mix(key, nodes), log_prob + (nodes - 1) * base.expand + variables * base.stop
    summary.label, summary.nodes, summary.variables, summary.words = tree[root].label, nodes, variables, words


@inline
def spell(tree: Array, scratch: Scratch, root: int) -> int:
    """List the source symbols of the WHOLE part, just described, and return how many there are."""
    for number in scratch.variables[: scratch.parts[WHOLE].variables]:
        scratch.variable_at[tree[number].low] = number
    position, count = tree[root].low, 0
    while position < tree[root].high:
        number = scratch.variable_at[position]
        scratch.variable_at[position] = WORD
        scratch.symbols[count].position, scratch.symbols[count].node = position, number
        position, count = position + 1 if number == WORD else tree[number].high, count + 1
    scratch.symbols[count].position = position
    return count


@inline
def variable_code(scratch: Scratch, part: int, node: int) -> Hash:
    return mix(SEED, ~wide(scratch.numbers[part, node]))


@inline
def _log_word(pair: Pair, base: Base, scratch: Scratch, part: int, position: int) -> float:
    """Uniform, or Model 1 given the part's target words."""
    if len(pair.translation) == 0:
        return base.word
    words, total = scratch.parts[part].words, pair.null[pair.source[position]]
    for target in scratch.words[part, :words]:
        total += pair.translation[position * pair.tree[0].end + target]
    return math.log(total / (words + 1))


@inline
def scan(pair: Pair, base: Base, scratch: Scratch, part: int, first: int, end: int) -> None:
    """Total the symbols from `first` up to `end` as the part would generate them."""
    key, log_prob, terminals = np.uint64(0), 0.0, 0
    for index in range(first, end + 1):
        totals, symbol = scratch.totals[part, index], scratch.symbols[index]
        totals.key, totals.log_prob, totals.terminals = key, log_prob, terminals
        if index < end and symbol.node == WORD:
            key = key * SEED + mix(SEED, pair.source[symbol.position])
            log_prob, terminals = log_prob + _log_word(pair, base, scratch, part, symbol.position), terminals + 1
        elif index < end:
            key = key * SEED + variable_code(scratch, part, symbol.node)


@inline
def _dish(base: Base, summary: Any, key: Hash, log_words: float, terminals: int) -> Dish:
    placement = base.factorial[terminals] - base.factorial[terminals + summary.variables]
    log_base = summary.log_prob + base.length[terminals] + log_words + placement
    return Dish(mix(summary.key, key), summary.label, log_base)


@inline
def with_string(base: Base, scratch: Scratch, part: int, first: int, end: int) -> Dish:
    """The rule of a part's tree and the symbols from `first` up to `end`."""
    before, after = scratch.totals[part, first], scratch.totals[part, end]
    key = after.key - before.key * scratch.powers[end - first]
    return _dish(base, scratch.parts[part], key, after.log_prob - before.log_prob, after.terminals - before.terminals)


@inline
def with_gap(base: Base, scratch: Scratch, code: Hash, first: int, end: int, count: int) -> Dish:
    """The rule of the UPPER tree and all `count` symbols, with one variable for those from `first` up to `end`."""
    before, after, whole = scratch.totals[UPPER, first], scratch.totals[UPPER, end], scratch.totals[UPPER, count]
    key = whole.key + (before.key * SEED + code - after.key) * scratch.powers[count - end]
    log_words = whole.log_prob - after.log_prob + before.log_prob
    return _dish(base, scratch.parts[UPPER], key, log_words, whole.terminals - after.terminals + before.terminals)


@helper
def rule_at(pair: Pair, base: Base, scratch: Scratch, root: int) -> tuple[Dish, int]:
    """The rule that starts at a node, and its number of source terminals."""
    describe(pair, base, scratch, WHOLE, root)
    count = spell(pair.tree, scratch, root)
    scan(pair, base, scratch, WHOLE, 0, count)
    return with_string(base, scratch, WHOLE, 0, count), scratch.totals[WHOLE, count].terminals
