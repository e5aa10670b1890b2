"""The k-best lists that an optimiser works on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import kernel
from decoder.translation import Hypothesis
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
        self._seen: list[dict[int, int]] = [{} for _ in range(sentences)]  # from a hash to a serial number
        self._sentences, self._serials = np.zeros((2, 0), np.int64)
        self._added: list[list[int]] = []  # the serial numbers in each call's lists
        self.pool = Pool(
            np.zeros((features, 0), np.float32), np.zeros((0, STATISTICS), np.int32), np.zeros(1, np.int64)
        )

    def add(self, lists: Sequence[Sequence[Hypothesis]]) -> None:
        """Add to each sentence's list the translations that it does not have yet."""
        hypotheses = [translation for translations in lists for translation in translations]
        sentences = np.repeat(np.arange(len(lists)), [len(translations) for translations in lists])
        # Rounded, so that sums taken in another order count as equal.
        features = np.round([translation.features for translation in hypotheses], 4).astype(np.float32)
        fresh: list[int] = []
        self._added.append([])
        for number, (sentence, translation) in enumerate(zip(sentences.tolist(), hypotheses, strict=True)):
            key = hash((*translation.words, features[number].tobytes()))
            if key not in self._seen[sentence]:
                self._seen[sentence][key] = len(self._serials) + len(fresh)
                fresh.append(number)
            self._added[-1].append(self._seen[sentence][key])
        statistics = self._references.statistics([hypotheses[number].words for number in fresh], sentences[fresh])
        sentences = np.concatenate([self._sentences, sentences[fresh]])
        order = np.argsort(sentences, kind="stable")
        self._sentences = sentences[order]
        self._serials = np.append(self._serials, len(self._serials) + np.arange(len(fresh)))[order]
        self.pool = Pool(
            np.hstack([self.pool.features, features[fresh].T]).take(order, axis=1),
            np.vstack([self.pool.statistics, statistics])[order],
            np.searchsorted(self._sentences, np.arange(len(lists) + 1)),
        )

    def added(self, call: int) -> Pool:
        """Return the lists of one call to `add`, counted from 0."""
        rows = np.flatnonzero(np.isin(self._serials, self._added[call]))
        features, statistics, starts = self.pool
        return Pool(features.take(rows, axis=1), statistics[rows], np.searchsorted(rows, starts))


def feature_spreads(pool: Pool) -> Array:
    """Measure how much each feature varies within a list."""
    firsts = np.repeat(pool.starts[:-1], np.diff(pool.starts))
    return np.array(
        [np.sqrt(np.mean(np.square(values - values[firsts]), dtype=np.float64)) for values in pool.features]
    )
