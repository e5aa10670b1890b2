"""The M-step for word translation: each word backs off to its prefix, and a prefix to a sparse prior."""

import unicodedata
from dataclasses import dataclass

import numpy as np

from decoder.base.arrays import Array
from decoder.base.vocabulary import Vocabulary
from mtsys.align.pairs import WordPairs
from mtsys.corpus.text import Text

PREFIX_LENGTH = 4
BACK_OFF = 2.0  # the prefix's distribution counts as this many sightings of the word
PRIOR = 1.0
COGNATE = 1.0  # prior count of a pair whose prefixes are spelt alike

_LEAST_PROBABILITY = 1e-30


def _prefix(word: str) -> str:
    """Lower case and without the accents of European scripts, so that cognates match."""
    letters = unicodedata.normalize("NFD", word.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not "\u0300" <= c <= "\u036f"))[:PREFIX_LENGTH]


@dataclass(frozen=True)
class _Side:
    word: Array  # of each word pair
    prefix: Array  # of each prefix pair
    share: Array  # of each word pair: its word's share of the uses of that prefix


class Lexicon:
    def __init__(self, pairs: WordPairs, source: Text, target: Text) -> None:
        prefixes = Vocabulary()
        prefix_of = [np.array([prefixes[_prefix(word)] for word in text.words]) for text in (source, target)]
        keys = prefix_of[0][pairs.source] << 32 | prefix_of[1][pairs.target]
        keys, prefix_pair = np.unique(keys, return_inverse=True)
        self._prefix_pair = prefix_pair.astype(np.int32)
        pair_prefixes = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        self._cognate = COGNATE * (pair_prefixes[0] == pair_prefixes[1])
        self._sides, self._uniform = [], []
        for side, (text, words) in enumerate([(source, pairs.source), (target, pairs.target)]):
            frequency = np.bincount(text.sentences.items, minlength=len(text.words))
            share = frequency / np.bincount(prefix_of[side], frequency)[prefix_of[side]]
            self._sides.append(_Side(words, pair_prefixes[side], share[words]))
            self._uniform.append(1 / len(np.unique(prefix_of[side])))

    def relative_frequencies(self, counts: Array, side: int) -> Array:
        given = self._sides[1 - side].word
        return np.maximum(counts / np.bincount(given, counts)[given], _LEAST_PROBABILITY)

    def probabilities(self, counts: Array, side: int) -> Array:
        """P(word on `side` | word on the other side) for each word pair."""
        generated, given = self._sides[side], self._sides[1 - side]
        prefix_counts = np.bincount(self._prefix_pair, counts) + self._cognate
        totals = np.bincount(given.prefix, prefix_counts)[given.prefix]
        by_prefix = (prefix_counts + PRIOR * self._uniform[side]) / (totals + PRIOR)
        smoothed = counts + BACK_OFF * by_prefix[self._prefix_pair] * generated.share
        return smoothed / (np.bincount(given.word, counts)[given.word] + BACK_OFF)
