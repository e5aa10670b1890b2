"""N-grams on their way from an ARPA file or an estimator into tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.lm.probing import keys_of
from decoder.lm.provider import UNKNOWN_ID

_LOG_PROB_OF_MISSING_UNKNOWN = -100.0  # as in KenLM


class Ngrams(NamedTuple):
    """The n-grams of one order, a row each."""

    words: Array
    log_probs: Array
    backoffs: Array

    def take(self, rows: Array) -> "Ngrams":
        return Ngrams(self.words[rows], self.log_probs[rows], self.backoffs[rows])

    def followed_by(self, words: Array, log_prob: float) -> "Ngrams":
        """Return these n-grams and then some more, which have one log probability and no back-off."""
        added = words, np.full(len(words), log_prob, np.float32), np.zeros(len(words), np.float32)
        return Ngrams(*map(np.concatenate, zip(self, added, strict=True)))


class Entries(NamedTuple):
    """Distinct n-grams, and for each whether a longer one ends with it, and whether one begins with it."""

    ngrams: Ngrams
    extends_left: Array
    extends_right: Array


class _Parts(NamedTuple):
    """For each n-gram of one order, the rows in the order below of its context and of its suffix.

    The context lacks its last word, and the suffix its first.
    """

    contexts: Array
    suffixes: Array


def _with_one_unknown(unigrams: Ngrams) -> Ngrams:
    """Return the 1-grams with exactly one unknown word. Of several, KenLM takes the last."""
    unknown = unigrams.words[:, 0] == UNKNOWN_ID
    if not unknown.any():
        return unigrams.followed_by(np.array([[UNKNOWN_ID]], np.int32), _LOG_PROB_OF_MISSING_UNKNOWN)
    return unigrams.take(np.append(np.flatnonzero(~unknown), np.flatnonzero(unknown)[-1]))


def _with_parts_of(longer: Array, listed: Ngrams) -> tuple[Ngrams, _Parts]:
    """Return the listed n-grams together with the parts of the longer ones, and the rows of those parts.

    Each n-gram is as it is first listed, in the order of the keys. Parts that are not listed get a NaN probability.
    """
    named = listed.followed_by(np.concatenate([longer[:, :-1], longer[:, 1:]]), np.nan)
    keys, rows = np.unique(keys_of(named.words), return_inverse=True)
    first = np.full(len(keys), len(rows))
    np.minimum.at(first, rows, np.arange(len(rows)))
    return named.take(first), _Parts(*np.split(rows[len(listed.words) :].astype(np.int32), 2))


def complete(listed: Sequence[Ngrams]) -> list[Entries]:
    """Return the entries of each order from 1 up, with the context and the suffix of every n-gram among them.

    A pruned model may lack those parts, but a query reaches the n-gram through them. So they are added, with the
    probability that backing off gives.
    """
    orders = [_with_one_unknown(listed[0]), *listed[1:]]
    orders[-1] = orders[-1]._replace(backoffs=np.zeros_like(orders[-1].backoffs))
    longer = np.zeros((0, len(orders) + 1), np.int32)
    parts_of_longer = {}
    for level in reversed(range(len(orders))):
        orders[level], parts_of_longer[level] = _with_parts_of(longer, orders[level])
        longer = orders[level].words

    entries = []
    for level, ngrams in enumerate(orders):
        contexts, suffixes = parts_of_longer[level]
        if level + 1 < len(orders):
            log_probs = orders[level + 1].log_probs
            added = np.isnan(log_probs)
            log_probs[added] = np.minimum(ngrams.backoffs[contexts[added]] + ngrams.log_probs[suffixes[added]], 0)
        extends_left, extends_right = np.zeros((2, len(ngrams.words)), bool)
        extends_left[suffixes] = extends_right[contexts] = True
        entries.append(Entries(ngrams, extends_left, extends_right))
    return entries
