"""How far to trust a translation, from the posteriors of its forest (after Ueffing and Ney 2007).

A word's posterior is its expected count in the forest's translations, over its count in this one. Logistic regression
on the dev set turns posteriors into confidence: for a word, the chance that a reference has it, and for a sentence,
its expected BLEU on a scale from 0 to 1.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from decoder.forest.forest import VARIABLE, Forest
from decoder.forest.posteriors import edge_posteriors, posterior_scale
from decoder.kernel.arrays import Array
from decoder.search.options import LM
from decoder.translation import Hypothesis
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import ORDER, References, bleu

Calibration = Mapping[str, float]  # the coefficients, such as "word.posterior"

# For a model that has none of its own: the mean of those of Hiero and composed GHKM, on Tanaka and Multi30k.
_UNCALIBRATED = {
    "sentence.bias": -0.65,
    "sentence.posterior": 3.1,
    "sentence.copied": -2.4,
    "sentence.log_length": -0.46,
    "sentence.score_by_source": 0.3,
    "sentence.score_by_target": 0.43,
    "word.bias": -1.4,
    "word.posterior": 3.9,
    "word.copied": -5.7,
    "word.score_by_source": 0.6,
}
_L2 = 0.1  # the weight of an L2 penalty for leaving those coefficients; it matters only on a small dev set
_NEWTON_STEPS = 12


class Evidence(NamedTuple):
    """The inputs of the two regressions, in the order of their coefficients."""

    sentence: Array
    words: Array  # a row for each


class Confidence(NamedTuple):
    sentence: float
    words: list[float]


def expected_counts(forest: Forest, scale: float) -> dict[str, float]:
    """Return each word's expected count in the forest's translations."""
    is_word = forest.targets.items != VARIABLE
    words, numbers = np.unique(forest.targets.items[is_word], return_inverse=True)
    counts = np.bincount(numbers, edge_posteriors(forest.graph, scale)[forest.targets.owners[is_word]], len(words))
    return dict(zip(forest.spelt(words), counts.tolist(), strict=True))


def evidence(
    forest: Forest, weights: Array, source: Sequence[str], translations: Sequence[Hypothesis]
) -> list[Evidence]:
    """Return the regressions' inputs for each of the forest's translations.

    Those may have been rescored, and so have more features than weights.
    """
    scale = posterior_scale(weights[LM])
    found = []
    expected = expected_counts(forest, scale)
    unknown = set(forest.copied) - {source[position] for position in forest.fixed}
    for each in translations:
        counts = Counter(each.words)
        length = max(len(each.words), 1)
        score = scale * math.fsum(each.features[: len(weights)] * weights)
        by_source = score / max(len(source), 1)
        rows = [[1, min(expected[word] / counts[word], 1), word in unknown, by_source] for word in each.words]
        words = np.array(rows, np.float64).reshape(-1, 4)
        _, posterior, copied, _ = words.sum(axis=0) / length
        found.append(Evidence(np.array([1, posterior, copied, math.log(length), by_source, score / length]), words))
    return found


def _names(level: str) -> list[str]:
    return [name for name in _UNCALIBRATED if name.startswith(level)]


def _logistic(inputs: Array, coefficients: Array) -> Array:
    return 0.5 + 0.5 * np.tanh((inputs * coefficients).sum(axis=-1) / 2)


def confidence(found: Evidence, calibration: Calibration) -> Confidence:
    """Turn the evidence for a translation into confidence in it and in each of its words."""
    coefficients = {**_UNCALIBRATED, **calibration}
    sentence, word = (np.array([coefficients[name] for name in _names(level)]) for level in ("sentence", "word"))
    return Confidence(float(_logistic(found.sentence, sentence)), _logistic(found.words, word).tolist())


def _regression(level: str, inputs: Array, outcomes: Array) -> dict[str, float]:
    """Fit a logistic regression by Newton's method, with steps no longer than 1.

    The coefficients are rounded, so that the machine's LAPACK leaves no trace.
    """
    coefficients = usual = np.array([_UNCALIBRATED[name] for name in _names(level)])
    for _ in range(_NEWTON_STEPS):
        predicted = _logistic(inputs, coefficients)
        gradient = np.einsum("n,nf->f", outcomes - predicted, inputs) - _L2 * (coefficients - usual)
        curvature = np.einsum("n,nf,ng->fg", predicted * (1 - predicted), inputs, inputs) + _L2 * np.eye(len(usual))
        step = np.linalg.solve(curvature, gradient)
        coefficients = coefficients + step / max(abs(step).max(), 1)
    return dict(zip(_names(level), coefficients.round(4).tolist(), strict=True))


def _in_a_reference(words: Sequence[str], references: Sequence[Sequence[str]]) -> list[float]:
    """Return how far a reference has each word, with counts clipped as in BLEU."""
    counts = Counter(words)
    return [min(max(reference.count(word) for reference in references) / counts[word], 1) for word in words]


def calibrate(found: Sequence[Evidence], outputs: Sentences, references: Sequence[Sentences]) -> dict[str, float]:
    """Fit the coefficients of both regressions to some outputs and their references."""
    statistics = References(references).statistics(outputs)
    statistics[:, 1:ORDER] += 1  # Lin and Och's (2004) smoothing
    statistics[:, ORDER + 1 : 2 * ORDER] += 1
    right = [share for words, *own in zip(outputs, *references, strict=True) for share in _in_a_reference(words, own)]
    sentences = _regression("sentence", np.array([each.sentence for each in found]), bleu(statistics) / 100)
    return sentences | _regression("word", np.vstack([each.words for each in found]), np.array(right))
