"""The built-in provider: an ARPA model in one hash table, with KenLM's answers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from decoder.base.arrays import Array
from decoder.base.hashing import MISSING, SEED, Index, clear, lookup, mix, setdefault
from decoder.base.jit import helper, inline, kernel, wide
from decoder.base.stack import Stack, claim, reserve, with_room
from decoder.base.vocabulary import Vocabulary
from decoder.lm.arpa import Ngrams, read_arpa
from decoder.lm.provider import NGRAM, UNKNOWN_ID, LanguageModel, Provider

_LOG_PROB_OF_MISSING_UNKNOWN = -100.0  # as in KenLM


@inline
def _row(table: Index, rows: Stack, words: Array, first: int, end: int) -> int:
    """The row of some words, with no probability if it is new. They are hashed backwards, as a query extends them."""
    key, fresh = SEED, reserve(rows, 1)
    for position in range(end - 1, first - 1, -1):
        key = mix(key, wide(words[position]))
    found = setdefault(table, key, fresh)
    if found == fresh:
        rows.items[claim(rows, 1)].log_prob = np.nan
    return found


@helper
def _mark_parts(table: Index, rows: Stack, words: Array, first: int, end: int) -> None:
    """A pruned model may lack the start or the end of an n-gram. Those get rows too, and so do their own parts."""
    for length in range(end - first - 1, 0, -1):
        before = rows.fill.count
        for start in range(first, end - length):
            rows.items[_row(table, rows, words, start, start + length)].extends_right = True
            rows.items[_row(table, rows, words, start + 1, start + 1 + length)].extends_left = True
        if rows.fill.count == before:
            return


@kernel
def _add_order(table: Index, rows: Stack, order: int, ngrams: Ngrams) -> None:
    """Shorter n-grams must be there already. `ngrams.words` is flat."""
    for number in range(len(ngrams.log_probs)):
        first, end = number * order, (number + 1) * order
        _mark_parts(table, rows, ngrams.words, first, end)
        row = rows.items[_row(table, rows, ngrams.words, first, end)]
        if np.isnan(row.log_prob) or (order == 1 and ngrams.words[first] == UNKNOWN_ID):  # of repeats, KenLM's choice
            row.log_prob, row.backoff = ngrams.log_probs[number], ngrams.backoffs[number]
            row.extends_right = row.backoff != 0


def build_table(spellings: Sequence[str], orders: Sequence[Ngrams]) -> LanguageModel:
    unknown = Ngrams(np.array([UNKNOWN_ID], np.int32), *np.array([[_LOG_PROB_OF_MISSING_UNKNOWN], [0]], np.float32))
    size = sum(len(ngrams.words) for ngrams in orders) + 2

    def add_all(table: Index, rows: Stack) -> None:
        rows.used[:], rows.fill.count = 0, 0
        clear(table)
        for order, ngrams in [(1, unknown), *enumerate(orders, 1)]:
            _add_order(table, rows, order, ngrams._replace(words=ngrams.words.ravel()))

    table, rows = with_room((Index.of(size), Stack.of(NGRAM, size)), lambda parts: add_all(*parts))
    vocabulary = Vocabulary(spellings)
    provider = Provider(0, 0, len(orders), table, rows.used)
    return LanguageModel(provider, lambda spelling: vocabulary.get(spelling, UNKNOWN_ID))


def load_table(path: Path) -> LanguageModel:
    return build_table(*read_arpa(path))


@inline
def query_table(provider: Provider, context: Any, word: int, following: Any, answer: Any) -> None:
    key = SEED
    following.length = 0
    for length in range(1, context.length + 2):
        earliest = word if length == 1 else wide(context.words[length - 2])
        key = mix(key, earliest)
        found = lookup(provider.table, key)
        if found == MISSING:
            answer.independent_left = True
            break
        ngram = provider.ngrams[found]
        answer.independent_left = not ngram.extends_left
        if not np.isnan(ngram.log_prob):
            answer.log_prob, answer.matched = ngram.log_prob, length
        if length < provider.order:
            following.words[length - 1], following.backoffs[length - 1] = earliest, ngram.backoff
            if ngram.extends_right:
                following.length = length
    for unmatched in range(answer.matched - 1, context.length):
        answer.log_prob += context.backoffs[unmatched]
