"""The k-best lists that an optimiser works on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import kernel
from decoder.kernel.vocabulary import Vocabulary
from decoder.translation import Hypotheses
from mtsys.corpus.text import Text
from mtsys.evaluate.bleu import STATISTICS, References


class Pool(NamedTuple):
    """The accumulated k-best lists, sentence after sentence."""

    features: Array  # features by hypotheses
    statistics: Array  # hypotheses by BLEU statistics
    starts: Array


@kernel
def _project(features: Array, weights: Array, scores: Array) -> None:
    for hypothesis in range(len(scores)):
        scores[hypothesis] = 0.0
    for feature in range(len(weights)):
        values = features[feature]
        weight = weights[feature]
        for hypothesis in range(len(scores) if weight else 0):
            scores[hypothesis] += weight * values[hypothesis]


def project(pool: Pool, weights: Array) -> Array:
    """Score every hypothesis. A matrix product would round differently with each BLAS library and its threads."""
    scores = np.empty(pool.features.shape[1])
    _project(pool.features, weights, scores)
    return scores


def dot(one: Array, other: Array) -> float:
    """Return the dot product, exactly rounded, so that it owes nothing to BLAS either."""
    return math.fsum(one * other)


def length(vector: Array) -> float:
    """Return a vector's Euclidean length."""
    return math.sqrt(dot(vector, vector))


class KBestLists:
    """Every distinct (translation, features) that the decoder has given for each sentence."""

    def __init__(self, references: References, sentences: int, features: int) -> None:
        self._references = references
        self._sentences = np.zeros(0, np.int64)  # that each of the pool's hypotheses translates
        self._keys = np.zeros(0, np.uint64)  # the hash of each one's sentence, words and features
        self._added: list[Array] = []  # the keys in each call's lists
        self._vocabulary = Vocabulary()
        self.pool = Pool(
            np.zeros((features, 0), np.float32), np.zeros((0, STATISTICS), np.int32), np.zeros(1, np.int64)
        )

    def _words(self, lists: Sequence[Hypotheses]) -> Ragged:
        """Number the words of all the lists alike."""
        numbers = self._vocabulary.encode(each.spellings for each in lists)
        words = np.concatenate([numbers.row(row)[each.words.items] for row, each in enumerate(lists)])
        return Ragged.cut(words, np.concatenate([each.words.lengths for each in lists]))

    def add(self, lists: Sequence[Hypotheses]) -> None:
        """Add to each sentence's list the translations that it does not have yet."""
        sentences = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        words = self._words(lists)
        # Rounded, so that sums taken in another order count as equal.
        features = np.round(np.vstack([each.features for each in lists]), 4).astype(np.float32)
        bits = Ragged(features.view(np.int32).ravel(), features.shape[1] * np.arange(len(features) + 1))
        keys = hash_rows(words, hash_rows(bits, sentences))
        self._added.append(keys)

        known = len(self._keys)
        _, firsts = np.unique(np.append(self._keys, keys), return_index=True)
        fresh = np.sort(firsts[firsts >= known]) - known
        statistics = self._references.statistics(Text(list(self._vocabulary), words.take(fresh)), sentences[fresh])
        sentences = np.append(self._sentences, sentences[fresh])
        order = np.argsort(sentences, kind="stable")
        self._sentences = sentences[order]
        self._keys = np.append(self._keys, keys[fresh])[order]
        self.pool = Pool(
            np.hstack([self.pool.features, features[fresh].T]).take(order, axis=1),
            np.vstack([self.pool.statistics, statistics])[order],
            np.searchsorted(self._sentences, np.arange(len(lists) + 1)),
        )

    def added(self, call: int) -> Pool:
        """Return the lists of one call to `add`, counted from 0."""
        rows = np.flatnonzero(np.isin(self._keys, self._added[call]))
        features, statistics, starts = self.pool
        return Pool(features.take(rows, axis=1), statistics[rows], np.searchsorted(rows, starts))


def feature_spreads(pool: Pool) -> Array:
    """Measure how much each feature varies within a list."""
    firsts = np.repeat(pool.starts[:-1], np.diff(pool.starts))
    return np.array(
        [np.sqrt(np.mean(np.square(values - values[firsts]), dtype=np.float64)) for values in pool.features]
    )
