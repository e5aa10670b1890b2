"""Translation options: the rules at a trie node, scored and sorted.

A node's options are made when a sentence first needs them and kept for later sentences. So loading a grammar or
changing its weights costs nothing, however many rules it has.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, record
from decoder.base.hashing import MISSING, SEED, Index, lookup, mix, setdefault
from decoder.base.heap import HEAP, heap_pop, heap_push
from decoder.base.jit import helper, inline, wide
from decoder.base.packed import Packed, PackedRagged, at, packed_row
from decoder.base.stack import Stack, claim
from decoder.grammar.rules import COPY, FIRST_MARKER, SENTENCE_START
from decoder.grammar.table import Numbers, number_at
from decoder.grammar.trie import Trie, rules_at
from decoder.lm.provider import UNKNOWN_ID
from decoder.lm.state import CLOSED, EMPTY, Scorer, append
from decoder.search.chart import ROOM

# The decoder's own features come first in every feature vector, and the grammar's follow.
BUILT_IN_FEATURES = ("LanguageModel", "LanguageModel_OOV", "WordPenalty")
LM, LM_OOV, WORD_PENALTY, FIRST_RULE_FEATURE = range(4)
PENALTY_PER_WORD = -1 / np.log(10)  # cdec's

DROPPED = -1  # the language model's id for a copied word that is left out
UNSCORED = -2  # and for one that is written, but that the language model looks past

# `score` includes the language model's score of each run of words on its own, which `lm` has unweighted.
# `remaining` counts the options after this one at the same node.
_OPTION = record(
    score=np.float64,
    lm=np.float64,
    rule=np.int32,
    label=np.int32,
    first_symbol=np.int32,
    end_symbol=np.int32,
    first_piece=np.int32,
    end_piece=np.int32,
    arity=np.int32,
    remaining=np.int32,
)
# A piece of a target side is the state of a run of words, or variable number ~left.
_PIECE = record(left=np.int32, right=np.int32)


class Tables(NamedTuple):
    """The model, shared by all threads."""

    trie: Trie
    lhs: Packed
    target: PackedRagged
    features: Numbers
    weights: Array
    lm_ids: Array  # of each target word, then of the sentence start and end


class Options(NamedTuple):
    sorted: Stack
    pieces: Stack
    first_at_node: Index
    unsorted: Stack
    heap: Stack

    @staticmethod
    def empty() -> "Options":
        return Options(
            Stack.of(_OPTION, ROOM), Stack.of(_PIECE, 4 * ROOM), Index.of(1 << 15), Stack.of(_OPTION), Stack.of(HEAP)
        )


@inline
def rule_feature(tables: Tables, option: Any, feature: int) -> float:
    return number_at(tables.features, wide(option.rule), feature - FIRST_RULE_FEATURE)


@inline
def _add_piece(pieces: Stack, left: int, right: int) -> None:
    if left != EMPTY:
        piece = pieces.items[claim(pieces, 1)]
        piece.left, piece.right = left, right


@inline
def _score_rule(tables: Tables, scorer: Scorer, pieces: Stack, option: Any, copied: int) -> None:
    weights, score, lm, left, right = tables.weights, 0.0, 0.0, EMPTY, EMPTY
    for feature in range(FIRST_RULE_FEATURE, len(weights)):
        score += weights[feature] * rule_feature(tables, option, feature)
    option.label, option.arity, option.first_piece = at(tables.lhs, wide(option.rule)), 0, pieces.fill.count
    option.first_symbol, option.end_symbol = packed_row(tables.target, wide(option.rule))
    for position in range(option.first_symbol, option.end_symbol):
        symbol = at(tables.target.items, position)
        if symbol < 0:
            _add_piece(pieces, left, right)
            _add_piece(pieces, wide(symbol), EMPTY)
            left = right = EMPTY
            option.arity += 1
            continue
        if symbol < FIRST_MARKER or symbol == COPY:
            word = copied if symbol == COPY else tables.lm_ids[symbol]
            if word == DROPPED:
                continue
            score += weights[WORD_PENALTY] * PENALTY_PER_WORD + weights[LM_OOV] * (word == UNKNOWN_ID)
            if word == UNSCORED:
                continue
        else:
            word = tables.lm_ids[-2 if symbol == SENTENCE_START else -1]
        log_prob, left, right = append(scorer, left, right, word)
        if symbol == SENTENCE_START:
            left = CLOSED
        else:
            lm += log_prob
    _add_piece(pieces, left, right)
    option.score, option.lm, option.end_piece = score + weights[LM] * lm, lm, pieces.fill.count


@helper
def _make_options(tables: Tables, scorer: Scorer, options: Options, node: int, copied: int, limit: int) -> int:
    options.unsorted.fill.count = options.heap.fill.count = 0
    for position in range(*rules_at(tables.trie, node)):
        number = claim(options.unsorted, 1)
        option = options.unsorted.items[number]
        option.rule = at(tables.trie.rules, position)
        _score_rule(tables, scorer, options.pieces, option, copied)
        heap_push(options.heap, option.score, number)
    count = min(limit, options.heap.fill.count)
    first = claim(options.sorted, count)
    for rank in range(count):
        options.sorted.items[first + rank] = options.unsorted.items[heap_pop(options.heap)]
        options.sorted.items[first + rank].remaining = count - rank - 1
    return first


@inline
def best_option(tables: Tables, scorer: Scorer, options: Options, node: int, copied: int, limit: int) -> int:
    """The first of a node's best `limit` options. `copied` is the language model's id of the word to copy, if any."""
    key = mix(SEED, (wide(node) << 32) + copied)
    first = lookup(options.first_at_node, key)
    if first == MISSING:
        first = setdefault(options.first_at_node, key, _make_options(tables, scorer, options, node, copied, limit))
    return first
