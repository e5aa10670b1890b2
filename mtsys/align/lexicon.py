"""The M-step for word translation: each word backs off to its prefix, and a prefix to a sparse prior."""

import unicodedata
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.jit import kernel
from decoder.base.vocabulary import Vocabulary
from mtsys.align.pairs import WordPairs
from mtsys.corpus.text import Text

PREFIX_LENGTH = 4
BACK_OFF = 2.0  # the prefix's distribution counts as this many sightings of the word
PRIOR = 1.0
COGNATE = 1.0  # prior count of a pair whose prefixes are spelt alike

LEAST_PROBABILITY = 1e-30


def prefix_of(word: str) -> str:
    """Lower case and without the accents of European scripts, so that cognates match."""
    letters = unicodedata.normalize("NFD", word.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not "\u0300" <= c <= "\u036f"))[:PREFIX_LENGTH]


class _Side(NamedTuple):
    word: Array  # of each word pair
    prefix: Array  # of each prefix pair
    share: Array  # of each word: its share of the uses of its prefix
    uniform: float  # over the prefixes


@kernel
def _smooth(
    counts: Array, prefix_pair: Array, generated: _Side, given: _Side, zeros: tuple[Array, Array, Array]
) -> None:
    by_prefix, prefix_totals, word_totals = zeros
    for pair, count in enumerate(counts):
        by_prefix[prefix_pair[pair]] += count
        word_totals[given.word[pair]] += count
    for pair, prefix in enumerate(given.prefix):
        by_prefix[pair] += COGNATE * (prefix == generated.prefix[pair])
        prefix_totals[prefix] += by_prefix[pair]
    for pair, prefix in enumerate(given.prefix):
        by_prefix[pair] = (by_prefix[pair] + PRIOR * generated.uniform) / (prefix_totals[prefix] + PRIOR)
    for pair, count in enumerate(counts):
        smoothed = count + BACK_OFF * by_prefix[prefix_pair[pair]] * generated.share[generated.word[pair]]
        counts[pair] = smoothed / (word_totals[given.word[pair]] + BACK_OFF)


class Lexicon:
    def __init__(self, pairs: WordPairs, source: Text, target: Text) -> None:
        prefixes = Vocabulary()
        numbers = [np.array([prefixes[prefix_of(word)] for word in text.words]) for text in (source, target)]
        keys = numbers[0][pairs.source] << 32 | numbers[1][pairs.target]
        keys, prefix_pair = np.unique(keys, return_inverse=True)
        self._prefix_pair = prefix_pair.astype(np.int32)
        pair_prefixes = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        self._sides, self._prefixes = [], len(prefixes)
        for side, (text, words) in enumerate([(source, pairs.source), (target, pairs.target)]):
            frequency = np.bincount(text.sentences.items, minlength=len(text.words))
            share = frequency / np.bincount(numbers[side], frequency)[numbers[side]]
            self._sides.append(_Side(words, pair_prefixes[side], share, 1 / len(np.unique(numbers[side]))))

    def relative_frequencies(self, counts: Array, side: int) -> Array:
        given = self._sides[1 - side].word
        return np.maximum(counts / np.bincount(given, counts)[given], LEAST_PROBABILITY)

    def probabilities(self, counts: Array, side: int) -> Array:
        """P(word on `side` | word on the other side) for each word pair. It overwrites the counts, which are large."""
        generated, given = self._sides[side], self._sides[1 - side]
        zeros = np.zeros(len(given.prefix)), np.zeros(self._prefixes), np.zeros(len(given.share))
        _smooth(counts, self._prefix_pair, generated, given, zeros)
        return counts
