"""Interpolated modified Kneser-Ney (Chen and Goodman 1998), with lmplz's conventions (Heafield et al. 2013)."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.lm.provider import BEGIN, END, MAX_ORDER, UNKNOWN, escape
from mtsys.corpus.text import Text

log = logging.getLogger(__name__)

_MARKERS = [UNKNOWN, BEGIN, END]
_BEGIN, _END = 1, 2
_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


class _Order(NamedTuple):
    """The distinct n-grams of one order. `context` and `suffix` are rows of the order below."""

    context: Array
    suffix: Array
    word: Array
    seen: Array
    begins: Array  # whether it starts a sentence


@dataclass(frozen=True)
class NgramModel:
    words: list[str]
    orders: list[_Order]
    probabilities: list[Array]
    backoffs: list[Array]  # for every order but the highest

    def arpa_lines(self) -> Iterator[str]:
        yield "\\data\\"
        yield from (f"ngram {n}={len(order.word)}" for n, order in enumerate(self.orders, 1))
        spellings = self.words
        for n, order in enumerate(self.orders):
            yield f"\n\\{n + 1}-grams:"
            if n:
                pairs = zip(order.context.tolist(), order.word.tolist(), strict=True)
                spellings = [f"{spellings[context]} {self.words[word]}" for context, word in pairs]
            columns = [_logs(self.probabilities[n]), spellings, *map(_logs, self.backoffs[n : n + 1])]
            yield from map("\t".join, zip(*columns, strict=True))
        yield "\n\\end\\"


def _logs(values: Array) -> list[str]:
    distinct, positions = np.unique(np.minimum(np.log10(values), 0).astype(np.float32), return_inverse=True)
    return np.array([f"{value:.7g}" for value in distinct.tolist()], object)[positions].tolist()


def _count(text: Text, highest: int) -> list[_Order]:
    """Each order is numbered from the one below: an n-gram is its context's row and one more word."""
    size, sentences = len(text.words) + len(_MARKERS), text.sentences
    tokens = np.full(len(sentences.items) + 2 * sentences.rows, _END, np.int64)
    tokens[np.arange(len(sentences.items)) + 2 * sentences.owners + 1] = sentences.items + len(_MARKERS)
    tokens[sentences.starts[:-1] + 2 * np.arange(sentences.rows)] = _BEGIN

    words, nothing = np.arange(size), np.zeros(size, np.int64)
    orders = [_Order(nothing, nothing, words, np.bincount(tokens[tokens != _BEGIN], minlength=size), words == _BEGIN)]
    ends, row_ending_at = np.arange(len(tokens)), tokens.copy()
    for _ in range(1, highest):
        ends = ends[tokens[ends] != _END] + 1
        keys, rows, counts = np.unique(row_ending_at[ends - 1] * size + tokens[ends], False, True, True)
        suffix = np.zeros(len(keys), np.int64)
        suffix[rows] = row_ending_at[ends]
        row_ending_at[ends] = rows
        orders.append(_Order(keys // size, suffix, keys % size, counts, orders[-1].begins[keys // size]))
    return orders


def _discounts(counts: Array) -> Array | None:
    """For counts of 0, 1, 2 and more; None if the counts of counts do not support the estimate."""
    n, k = np.bincount(np.minimum(counts, 5), minlength=6), np.arange(1, 4)
    if not n[1:4].all():
        return None
    discounts = k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[2:5] / n[1:4]
    return np.append(0, discounts) if (discounts > 0).all() else None


def estimate(text: Text, order: int, quiet: bool = False) -> NgramModel:
    if not 1 <= order <= MAX_ORDER:
        raise UserError(f"The order is {order}. KenLM and the decoder take orders from 1 to {MAX_ORDER}.")
    if not text.words:
        raise UserError("The text for the language model has no words. Give one sentence on each line.")
    orders = _count(text, order)
    lower = np.array([1 / (len(orders[0].word) - 1)])  # uniform over every word but the sentence start
    probabilities, backoffs, fallen_back = [], [], []
    for n, ngrams in enumerate(orders):
        counts = ngrams.seen
        if n + 1 < order:  # count distinct words on the left, where there can be any
            counts = np.where(ngrams.begins, counts, np.bincount(orders[n + 1].suffix, minlength=len(counts)))
        if (discounts := _discounts(counts)) is None:
            discounts = _FALLBACK_DISCOUNTS
            fallen_back.append(str(n + 1))
        discount = discounts[np.minimum(counts, 3)]
        totals = np.bincount(ngrams.context, counts, len(lower))
        backoff = np.where(totals > 0, np.bincount(ngrams.context, discount, len(lower)) / np.maximum(totals, 1), 1)
        lower = (counts - discount) / totals[ngrams.context] + backoff[ngrams.context] * lower[ngrams.suffix]
        probabilities.append(lower)
        backoffs.append(backoff)
    if fallen_back and not quiet:
        log.warning(
            "Too few rare n-grams to estimate discounts for order %s; using 0.5, 1, 1.5.", ", ".join(fallen_back)
        )
    return NgramModel([*_MARKERS, *map(escape, text.words)], orders, probabilities, backoffs[1:])
