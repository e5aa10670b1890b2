"""Lays a rule out symbol by symbol, and finds the hash of any piece of it, and the sums that its G0 needs.

A cut is a run of source symbols and a run of target symbols that hold the same variables. It splits a rule into the
piece inside it, and the piece outside it with a new variable in its place. Running sums of the Model 1 tables make a
piece cost time linear in the rule's length.

A constituent with an empty side is a leaf that covers a placeholder there: a position that holds no word. So every
span in a tree has some width, and siblings have an order on both sides.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Hash, mix
from decoder.kernel.jit import helper, inline, wide
from mtsys.induce.derivations import source_span, target_span
from mtsys.induce.pyp_scfg.model import Base, log_g0

SOURCE, TARGET = range(2)
WORD = -1
NO_SYMBOL = PLACEHOLDER = -1
EMPTY = (-1, -2)  # by side: the label of a leaf that has no words there

Cut = tuple[int, int, int, int]  # the first source symbol and the end, then the same for the target

# `code` is a word's hash. For a variable, `node` is the child and `partner` its symbol on the other side.
_SYMBOL = record(code=np.uint64, null=np.float64, position=np.int32, node=np.int32, partner=np.int32, number=np.int32)
_SMALLEST_PRODUCT = 1e-200


class Side(NamedTuple):
    words: Ragged
    translation: Ragged  # P(this side's word | the other's), at source position * target length + target position
    null: Array


class RulePiece(NamedTuple):
    key: Hash
    log_base: float
    source_words: int
    variables: int
    target_words: int


class RuleLayout(NamedTuple):
    """The rule that is laid out. Every array is indexed by side first."""

    symbols: Array
    lengths: Array
    symbol_at: Array  # by position: the symbol that starts there, or NO_SYMBOL
    word_at: Array  # by position: the word's place in the sentence, or PLACEHOLDER
    sums: Array  # by symbol, and symbol of the other side: the word's probabilities given the words before that one

    @staticmethod
    def of(longest: int) -> "RuleLayout":
        size = 2 * longest + 1  # each word of the other side may have a placeholder
        symbol_at, word_at = np.zeros((2, 2, size), np.int64)
        return RuleLayout(
            np.zeros((2, size), _SYMBOL), np.zeros(2, np.int64), symbol_at, word_at, np.zeros((2, size, size))
        )


@inline
def bounds(node: Any, side: int) -> tuple[int, int]:
    """Return a node's span on one side."""
    return target_span(node) if side == TARGET else source_span(node)


@inline
def _run_on(cut: Cut, side: int) -> tuple[int, int]:
    return cut[2 * side], cut[2 * side + 1]


@inline
def is_one_sided(node: Any) -> bool:
    """Tell whether a node is a leaf with no words on one of its sides."""
    return node.label < 0


@helper
def place_words(layout: RuleLayout, tree: Array) -> None:
    """Note which word is at each position. Call it before laying out a tree's rules, and when placeholders change."""
    word_at = layout.word_at
    for side in range(2):
        for position in range(bounds(tree[0], side)[1]):
            word_at[side, position] = 0
        for node in range(tree[0].size):
            if tree[node].label == EMPTY[side]:
                word_at[side, bounds(tree[node], side)[0]] = PLACEHOLDER
        words = 0
        for position in range(bounds(tree[0], side)[1]):
            if word_at[side, position] != PLACEHOLDER:
                word_at[side, position] = words
                words += 1


@inline
def _list_symbols(layout: RuleLayout, side: int, language: Side, sentence: int, tree: Array, parent: int) -> None:
    """List one side of the rule at `parent`: its own words, and a variable for each child."""
    symbols = layout.symbols
    symbol_at = layout.symbol_at
    first, end = bounds(tree[parent], side)
    for position in range(first, end):
        symbol_at[side, position] = NO_SYMBOL
    child = parent + 1
    while child < parent + tree[parent].size:  # for now, each child is noted where it starts
        symbol_at[side, bounds(tree[child], side)[0]] = child
        child += tree[child].size
    position = end if tree[parent].label == EMPTY[side] else first  # a placeholder is no symbol
    count = 0
    while position < end:
        symbol = symbols[side, count]
        symbol.position = position
        symbol.node = symbol_at[side, position]
        symbol_at[side, position] = count
        if symbol.node == WORD:
            word = language.words.items[language.words.starts[sentence] + layout.word_at[side, position]]
            symbol.code = mix(SEED, word)
            symbol.null = language.null[word]
            position += 1
        else:
            _, position = bounds(tree[symbol.node], side)
        count += 1
    symbols[side, count].position = end
    symbol_at[side, end] = count
    layout.lengths[side] = count


@helper
def lay_out(layout: RuleLayout, sides: tuple[Side, Side], sentence: int, tree: Array, parent: int) -> None:
    """Lay out the rule at `parent`: list its symbols, pair its variables, and keep running sums for Model 1."""
    for side in range(2):
        _list_symbols(layout, side, sides[side], sentence, tree, parent)
    width = sides[TARGET].words.starts[sentence + 1] - sides[TARGET].words.starts[sentence]
    for side in range(2):
        translation = sides[side].translation
        for index in range(layout.lengths[side]):
            symbol = layout.symbols[side, index]
            total = 0.0
            if symbol.node != WORD:
                symbol.partner = layout.symbol_at[1 - side, bounds(tree[symbol.node], 1 - side)[0]]
                continue
            own = layout.word_at[side, symbol.position]
            for other_index in range(layout.lengths[1 - side]):
                if layout.symbols[1 - side, other_index].node == WORD:
                    other = layout.word_at[1 - side, layout.symbols[1 - side, other_index].position]
                    cell = other * width + own if side == TARGET else own * width + other
                    total += translation.items[translation.starts[sentence] + cell]
                layout.sums[side, index, other_index + 1] = total


@inline
def _read_side(
    layout: RuleLayout, side: int, cut: Cut, inside: bool, key: Hash, gap: int
) -> tuple[Hash, float, int, int, int]:
    """Continue the hash over one side of a piece, and take the log of the product of its words' Model 1 sums.

    Return those two, its numbers of words and of variables, and `gap`. That is the number of the variable that stands
    for the cut, which the source side decides.
    """
    first, end = _run_on(cut, side)
    other_first, other_end = _run_on(cut, 1 - side)
    index = first if inside else 0
    words = 0
    variables = 0
    product = 1.0
    log_product = 0.0
    gap_ahead = not inside
    while gap_ahead or index < (end if inside else layout.lengths[side]):
        symbol = layout.symbols[side, index]
        if gap_ahead and index == first:
            if side == SOURCE:
                gap = variables
            gap_ahead = False
            key = key * SEED + mix(SEED, ~gap)
            variables += 1
            index = end
            continue
        if symbol.node == WORD:
            given = layout.sums[side, index, other_end] - layout.sums[side, index, other_first]
            product *= symbol.null + (given if inside else layout.sums[side, index, layout.lengths[1 - side]] - given)
            key = key * SEED + symbol.code
            words += 1
            if product < _SMALLEST_PRODUCT:
                log_product += math.log(product)
                product = 1.0
        else:
            symbol.number = layout.symbols[SOURCE, symbol.partner].number if side == TARGET else variables
            key = key * SEED + mix(SEED, ~symbol.number)
            variables += 1
        index += 1
    return mix(key, side), log_product + math.log(product), words, variables, gap


@helper
def piece(layout: RuleLayout, base: Base, cut: Cut, inside: bool) -> RulePiece:
    """Return the rule that lies inside a cut of the laid-out rule, or else the one outside it."""
    key, log_source_sums, source_words, variables, gap = _read_side(layout, SOURCE, cut, inside, SEED, 0)
    key, log_target_sums, target_words, _, _ = _read_side(layout, TARGET, cut, inside, key, gap)
    log_base = log_g0(base, source_words, variables, target_words, log_source_sums, log_target_sums)
    return RulePiece(key, log_base, source_words, variables, target_words)


@inline
def whole_rule(layout: RuleLayout, base: Base) -> RulePiece:
    """Return the laid-out rule itself, with no cut."""
    zero = wide(0)
    return piece(layout, base, (zero, layout.lengths[SOURCE], zero, layout.lengths[TARGET]), True)
