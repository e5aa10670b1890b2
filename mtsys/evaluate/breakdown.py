"""Where a system gains and loses, after compare-mt (Neubig et al. 2019). Each measure is in percent, by bucket.

Words and order are judged against the first reference, and BLEU against all.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import bleu

_FREQUENCIES = (0, 1, 5, 20, 100, 1000)
_LENGTHS = (0, 8, 12, 16, 24, 40)
_DISTANCES = (1, 2, 4, 8)


class Bucket(NamedTuple):
    name: str
    size: int  # in the references, so the same for every system
    score: float


def _name(low: int, following: int | None) -> str:
    if following is None:
        return f"{low}+"
    return str(low) if following == low + 1 else f"{low}–{following - 1}"


def _buckets(bounds: Sequence[int], sizes: Array, scores: Array) -> list[Bucket]:
    """Name the buckets, and return those that are not empty."""
    names = map(_name, bounds, [*bounds[1:], None])
    return [bucket for bucket in map(Bucket, names, sizes.tolist(), scores.tolist()) if bucket.size]


def words_by_frequency(hypotheses: Sentences, reference: Sentences, frequency: Mapping[str, int]) -> list[Bucket]:
    """Return the F-measure of words, by how often training has them."""
    matched, written, wanted = np.zeros((3, len(_FREQUENCIES)), np.int64)
    for output, expected in zip(map(Counter, hypotheses), map(Counter, reference), strict=True):
        for totals, words in ((matched, output & expected), (written, output), (wanted, expected)):
            for word, count in words.items():
                totals[bisect_right(_FREQUENCIES, frequency.get(word, 0)) - 1] += count
    return _buckets(_FREQUENCIES, wanted, 200 * matched / np.maximum(written + wanted, 1))


def bleu_by_length(statistics: Array, reference: Sentences) -> list[Bucket]:
    """Return the BLEU of sentences, by the length of their reference."""
    buckets = np.searchsorted(_LENGTHS, [len(words) for words in reference], "right") - 1
    totals = np.array([statistics[buckets == bucket].sum(axis=0) for bucket in range(len(_LENGTHS))])
    return _buckets(_LENGTHS, np.bincount(buckets, minlength=len(_LENGTHS)), bleu(totals))


def _once(words: Sequence[str]) -> dict[str, int]:
    """Return the position of each word that occurs only once."""
    counts = Counter(words)
    return {word: position for position, word in enumerate(words) if counts[word] == 1}


def order_by_distance(hypotheses: Sentences, reference: Sentences) -> list[Bucket]:
    """Return the share of pairs of reference words that are in the right order, by how far apart they are.

    A pair counts only if the output has both its words.
    """
    right, found, wanted = np.zeros((3, len(_DISTANCES)), np.int64)
    for output, expected in zip(map(_once, hypotheses), map(_once, reference), strict=True):
        for first, second in combinations(expected, 2):
            bucket = bisect_right(_DISTANCES, expected[second] - expected[first]) - 1
            wanted[bucket] += 1
            if first in output and second in output:
                found[bucket] += 1
                right[bucket] += output[first] < output[second]
    return _buckets(_DISTANCES, wanted, 100 * right / np.maximum(found, 1))
