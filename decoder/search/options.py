"""Translation options: the rules at a trie node, scored and sorted.

A node's options are made when a sentence first needs them and kept for later sentences. So loading a grammar or
changing its weights costs nothing, however many rules it has.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.grammar.rules import ANY, COPY, FIRST_MARKER, SENTENCE_START
from decoder.grammar.table import Numbers, number_at
from decoder.grammar.trie import ROOT, Trie, child, filters_of, rules_at
from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import MISSING, SEED, Index, lookup, mix, setdefault
from decoder.kernel.heap import HEAP, heap_pop, heap_push
from decoder.kernel.jit import helper, inline, wide
from decoder.kernel.packed import Packed, PackedRagged, at, packed_row
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim
from decoder.lm.provider import UNKNOWN_ID
from decoder.lm.state import CLOSED, EMPTY, Scorer, append, bonus, numbered
from decoder.search.chart import ROOM

# The decoder's own features come first in every feature vector, and the grammar's follow.
BUILT_IN_FEATURES = ("LanguageModel", "LanguageModel_OOV", "WordPenalty")
LM, LM_OOV, WORD_PENALTY, FIRST_RULE_FEATURE = range(4)
PENALTY_PER_WORD = -1 / np.log(10)  # cdec's

NO_WORD = 0  # to copy
DROPPED = -1  # the language model's id for a copied word that is left out
UNSCORED = -2  # and for one that is written, but that the language model looks past

# `score` includes the language model's score of each run of words on its own, which `lm` has unweighted.
# `remaining` counts the options after this one at the same node.
_OPTION = record(
    score=np.float64,
    lm=np.float64,
    rule=np.int32,
    label=np.int32,
    first_piece=np.int32,
    end_piece=np.int32,
    arity=np.int32,
    remaining=np.int32,
)
# A piece of a target side is the state of a run of words, or variable number ~left.
_PIECE = record(left=np.int32, right=np.int32)


@by_reference
class Tables(NamedTuple):
    """The model, shared by all threads."""

    trie: Trie
    lhs: Packed
    target: PackedRagged
    features: Numbers
    weights: Array
    lm_ids: Array  # of each target word, then of the sentence start and end


@by_reference
class Options(NamedTuple):
    sorted: Stack
    pieces: Stack
    first_at_node: Index
    unsorted: Stack
    heap: Stack
    features: Array  # scratch

    @staticmethod
    def empty(features: int) -> "Options":
        ranked = Stack.of(_OPTION, ROOM)
        pieces = Stack.of(_PIECE, 4 * ROOM)
        return Options(ranked, pieces, Index.of(1 << 15), Stack.of(_OPTION), Stack.of(HEAP), np.zeros(features))


@helper
def own_node(trie: Trie, marker: int) -> int:
    """Return the trie node of one of the decoder's own rules."""
    node = child(trie, ROOT, marker)
    while not filters_of(trie, node).has_rules:
        node = child(trie, node, ~ANY)
    return node


@inline
def _lm_word(tables: Tables, symbol: int, copied: int) -> int:
    if symbol < FIRST_MARKER:
        return tables.lm_ids[symbol]
    return copied if symbol == COPY else tables.lm_ids[-2 if symbol == SENTENCE_START else -1]


@inline
def is_written(symbol: int, copied: int) -> bool:
    """Say whether a target symbol is a word of the output. `copied` is the language model's id of the word to copy."""
    return 0 <= symbol < FIRST_MARKER or (symbol == COPY and copied != DROPPED)


@inline
def rule_features(tables: Tables, rule: int, copied: int, features: Array) -> float:
    """Fill in a rule's features, and return their score.

    The language model's is left at 0, since it depends on where the rule stands.
    """
    features[LM] = features[LM_OOV] = features[WORD_PENALTY] = 0.0
    for position in range(*packed_row(tables.target, rule)):
        symbol = at(tables.target.items, position)
        if is_written(symbol, copied):
            features[WORD_PENALTY] += PENALTY_PER_WORD
            features[LM_OOV] += _lm_word(tables, symbol, copied) == UNKNOWN_ID
    score = tables.weights[WORD_PENALTY] * features[WORD_PENALTY] + tables.weights[LM_OOV] * features[LM_OOV]
    for feature in range(FIRST_RULE_FEATURE, len(features)):
        features[feature] = number_at(tables.features, rule, feature - FIRST_RULE_FEATURE)
        score += tables.weights[feature] * features[feature]
    return score


@inline
def _add_piece(pieces: Stack, state: tuple[int, int]) -> None:
    if state[0] != EMPTY:
        piece = pieces.items[claim(pieces, 1)]
        piece.left, piece.right = state


@inline
def _score_rule(tables: Tables, scorer: Scorer, options: Options, option: Any, copied: int) -> None:
    pieces = options.pieces
    rule = wide(option.rule)
    lm = 0.0
    left, right = EMPTY, EMPTY
    option.label = at(tables.lhs, rule)
    option.arity = 0
    option.first_piece = pieces.fill.count
    for position in range(*packed_row(tables.target, rule)):
        symbol = at(tables.target.items, position)
        if symbol < 0:
            lm += bonus(scorer, left)
            _add_piece(pieces, numbered(scorer, left, right))
            _add_piece(pieces, (wide(symbol), wide(EMPTY)))
            left = right = EMPTY
            option.arity += 1
            continue
        word = _lm_word(tables, symbol, copied)
        if word in (DROPPED, UNSCORED):
            continue
        log_prob, left, right = append(scorer, left, right, word)
        if symbol == SENTENCE_START:
            left = CLOSED
        else:
            lm += log_prob
    lm += bonus(scorer, left)
    _add_piece(pieces, numbered(scorer, left, right))
    option.score = rule_features(tables, rule, copied, options.features) + tables.weights[LM] * lm
    option.lm = lm
    option.end_piece = pieces.fill.count


@helper
def _make_options(tables: Tables, scorer: Scorer, options: Options, node: int, copied: int, limit: int) -> int:
    options.unsorted.fill.count = options.heap.fill.count = 0
    for position in range(*rules_at(tables.trie, node)):
        number = claim(options.unsorted, 1)
        option = options.unsorted.items[number]
        option.rule = at(tables.trie.rules, position)
        _score_rule(tables, scorer, options, option, copied)
        heap_push(options.heap, option.score, number)
    count = min(limit, options.heap.fill.count)
    first = claim(options.sorted, count)
    for rank in range(count):
        options.sorted.items[first + rank] = options.unsorted.items[heap_pop(options.heap)]
        options.sorted.items[first + rank].remaining = count - rank - 1
    return first


@inline
def best_option(tables: Tables, scorer: Scorer, options: Options, node: int, copied: int, limit: int) -> int:
    """Return the first of a node's best `limit` options.

    `copied` is the language model's id of the word to copy, if any.
    """
    key = mix(SEED, (wide(node) << 32) + copied)
    first = lookup(options.first_at_node, key)
    if first == MISSING:
        first = setdefault(options.first_at_node, key, _make_options(tables, scorer, options, node, copied, limit))
    return first
