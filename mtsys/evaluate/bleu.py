"""BLEU (Papineni et al. 2002) from additive per-sentence statistics, for tuning and resampling.

The scores equal sacreBLEU's with `tokenize=none`. A row of statistics has the matches of orders 1 to 4, the totals
of those orders, and the closest reference length.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.text import Text

ORDER = 4
STATISTICS = 2 * ORDER + 1


def bleu(statistics: Array) -> Array:
    """Return BLEU, from 0 to 100, for the statistics along the last axis."""
    matches, totals, reference = statistics[..., :ORDER], statistics[..., ORDER:-1], statistics[..., -1]
    # The nth order without a match counts as 1/2^n of one, as in NIST's mteval.
    smoothed = np.where(matches > 0, matches, 0.5 ** np.cumsum(matches == 0, axis=-1))
    precision = np.prod(smoothed / np.maximum(totals, 1), axis=-1) ** (1 / ORDER)
    brevity = np.exp(np.minimum(1 - reference / np.maximum(totals[..., 0], 1), 0))
    return np.where((matches[..., 0] > 0) & (totals[..., -1] > 0), 100 * precision * brevity, 0.0)


class References:
    """The n-grams of each sentence's references. An n-gram is numbered from its first n - 1 words and its last."""

    def __init__(self, references: Sequence[Sequence[Sequence[str]]]) -> None:
        """Count the references' n-grams. `references` has one whole text for each reference."""
        self._vocabulary = Vocabulary()
        texts = self._vocabulary.encode(sentence for text in references for sentence in text)
        lengths = texts.lengths.reshape(len(references), -1)
        self._lengths = np.where(lengths, lengths, lengths.max(axis=0))  # a blank line is no reference of length 0
        self._keys: list[Array] = []
        self._most: list[Array] = []
        for order, (_, ngrams, counts) in enumerate(self._count(texts, np.arange(texts.rows) % len(references[0]))):
            self._most.append(np.zeros(len(self._keys[order]), np.int64))
            np.maximum.at(self._most[order], ngrams, counts)

    def _count(self, texts: Ragged, sentences: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, for each order, the rows, the reference n-grams in them, and their counts.

        The first call numbers them.
        """
        owners = texts.owners.astype(np.int64)
        ends = np.arange(len(texts.items))
        ngrams = sentences[owners]
        for order in range(ORDER):
            keys = ngrams * (len(self._vocabulary) + 1) + texts.items[ends]
            if order == len(self._keys):
                self._keys.append(np.append(np.unique(keys), np.iinfo(np.int64).max))
            ngrams = np.searchsorted(self._keys[order], keys)
            known = self._keys[order][ngrams] == keys
            ends, ngrams = ends[known], ngrams[known]
            found, counts = np.unique(owners[ends] << 32 | ngrams, return_counts=True)
            yield found >> 32, found & 0xFFFFFFFF, counts
            goes_on = ends + 1 < texts.starts[owners[ends] + 1]
            ends, ngrams = ends[goes_on] + 1, ngrams[goes_on]

    def statistics(self, hypotheses: Sequence[Sequence[str]], sentences: Array | None = None) -> Array:
        """Return a row of statistics for each hypothesis.

        `sentences` says which sentence each translates; by default, one each.
        """
        sentences = np.arange(len(hypotheses)) if sentences is None else sentences
        text = hypotheses if isinstance(hypotheses, Text) else Text.of(hypotheses)
        numbers = np.array([self._vocabulary.get(word, len(self._vocabulary)) for word in text.words], np.int32)
        texts = text.sentences._replace(items=numbers[text.sentences.items])
        rows = np.zeros((texts.rows, STATISTICS), np.int32)
        for order, (owners, ngrams, counts) in enumerate(self._count(texts, sentences)):
            rows[:, order] = np.bincount(owners, np.minimum(counts, self._most[order][ngrams]), texts.rows)
            rows[:, ORDER + order] = np.maximum(texts.lengths - order, 0)
        lengths = self._lengths[:, sentences]
        distances = abs(lengths - texts.lengths) + np.where(lengths > texts.lengths, 0.5, 0)  # ties go to the shorter
        closest = np.argmin(distances, axis=0)
        rows[:, -1] = lengths[closest, np.arange(texts.rows)]
        return rows
