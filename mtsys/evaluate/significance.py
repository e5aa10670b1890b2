"""Whether one system beats another, allowing for the test set and for variance between runs (Clark et al. 2011).

A system is given as BLEU statistics by repeat and sentence, and scores the mean over its repeats. The variance of that
mean, or of a difference of two, has two sources:

- Sentences, measured by resampling the test set, with the same draws for both systems (Koehn 2004).
- Repeats, measured by their sample variance. That is what resampling them gives, but for Bessel's correction, which
  matters with three. Student's t then allows for how roughly a few repeats tell it (Welch 1947; Satterthwaite 1946).

Repeats also differ merely in which sentences they happen to get right. Both measures see that noise, so it is taken
out of the first. Counted twice, it would make the test far too cautious.

One or two repeats cannot tell their own variance. A verdict on two methods then assumes at least `SEED_SPREAD`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from decoder.kernel.arrays import Array
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import ORDER, References, bleu
from mtsys.evaluate.metrics import Tokenizer, retokenise

RESAMPLES = 2000
LEVEL = 0.05
ENOUGH_REPEATS = 3
SEED_SPREAD = 0.4  # BLEU; docs/experiments.md says how it was measured

Verdict = Literal["better", "worse", "undecided"]
ClaimVerdict = Literal["reproduced", "refuted", "undetectable"]

_MOST_BLEU = 100.0


class Bootstrap:
    """One system's scores on the test set and on resamples of it. The same seed draws the same resamples."""

    def __init__(self, statistics: Array, seed: int = 0, resamples: int = RESAMPLES) -> None:
        self.sentences = statistics.shape[1]
        random = np.random.default_rng(seed)
        values = statistics.astype(np.float64)
        draws = (random.integers(max(self.sentences, 1), size=self.sentences) for _ in range(resamples))
        resampled = np.array([np.bincount(draw, minlength=self.sentences) @ values for draw in draws])
        totals = values.sum(axis=1)
        self.repeats = bleu(totals)
        self.mean = float(self.repeats.mean())
        self.length_ratio = float(totals[..., ORDER].sum() / max(totals[..., -1].sum(), 1))
        self.deviations = bleu(resampled) - self.repeats  # by resample and repeat

    @property
    def interval(self) -> list[float]:
        """Return the 95% confidence interval of the mean score."""
        margin = _estimate([self], [1]).margin(LEVEL)
        return [max(self.mean - margin, 0.0), min(self.mean + margin, _MOST_BLEU)]


def bootstrap_outputs(
    outputs: Sequence[Sentences], references: Sequence[Sentences], tokenize: Tokenizer, seed: int
) -> list[Bootstrap]:
    """Score several translations of one test set, each on the same resamples."""
    scorer = References([retokenise(text, tokenize) for text in references])
    return [Bootstrap(scorer.statistics(retokenise(text, tokenize))[None], seed) for text in outputs]


@dataclass(frozen=True)
class _Estimate:
    value: float
    error: float  # the standard error
    freedom: float  # its degrees of freedom

    def margin(self, level: float) -> float:
        if not self.freedom:
            return _MOST_BLEU
        return min(float(stdtrit(self.freedom, 1 - level / 2)) * self.error, _MOST_BLEU)

    def p_value(self) -> float:
        if not self.freedom or not self.value:
            return 1.0
        t = abs(self.value) / self.error if self.error else math.inf
        return 2 * float(stdtr(self.freedom, -t))


def _between_repeats(scores: Array, seed_spread: float) -> tuple[float, float]:
    """Give the variance of the repeats' mean, and its degrees of freedom."""
    repeats = len(scores)
    measured = scores.var(ddof=1) if repeats > 1 else 0.0
    if repeats == 1 or (repeats < ENOUGH_REPEATS and measured < seed_spread**2):
        return seed_spread**2 / repeats, math.inf
    return measured / repeats, repeats - 1


def _estimate(systems: Sequence[Bootstrap], signs: Sequence[int], seed_spread: float = 0.0) -> _Estimate:
    """Estimate a sum of systems' scores, each with its sign. Too few repeats vary by at least `seed_spread`."""
    value = sum(sign * system.mean for sign, system in zip(signs, systems, strict=True))
    if (sentences := systems[0].sentences) < 2:
        return _Estimate(value, 0.0, 0.0)
    resampled = np.dot(signs, [system.deviations.mean(axis=1) for system in systems])
    repeated = [system for system in systems if len(system.repeats) > 1]
    seen_twice = sum(system.deviations.var(axis=1, ddof=1).mean() / len(system.repeats) for system in repeated)
    parts = [(max(resampled.var() - seen_twice, 0.0), sentences - 1)]  # each a variance and its degrees of freedom
    parts += [_between_repeats(system.repeats, seed_spread) for system in systems]
    variance = sum(part for part, _ in parts)
    roughness = sum(part**2 / freedom for part, freedom in parts)
    satterthwaite = float(variance**2 / roughness) if roughness else sentences - 1
    return _Estimate(value, math.sqrt(variance), satterthwaite)


@dataclass(frozen=True)
class Difference:
    """A system's BLEU less its baseline's."""

    value: float
    margin: float  # half the interval, and so the smallest difference that could have been shown
    p_value: float  # two-sided, for this comparison alone

    @staticmethod
    def of(system: Bootstrap, baseline: Bootstrap, comparisons: int = 1, seed_spread: float = 0.0) -> "Difference":
        """Compare two systems, or with no `seed_spread` just their outputs.

        The intervals of so many comparisons all hold together with 95% probability, by Bonferroni's bound.
        """
        estimate = _estimate([system, baseline], [1, -1], seed_spread)
        return Difference(estimate.value, estimate.margin(LEVEL / comparisons), estimate.p_value())

    @property
    def interval(self) -> list[float]:
        return [self.value - self.margin, self.value + self.margin]

    @property
    def verdict(self) -> Verdict:
        if abs(self.value) <= self.margin:
            return "undecided"
        return "better" if self.value > 0 else "worse"

    @property
    def figures(self) -> dict[str, Any]:
        """Return the comparison, under the names that it has in JSON."""
        difference = {"difference": self.value, "difference_interval": self.interval}
        return {**difference, "p_value": self.p_value, "verdict": self.verdict}

    def verdict_on(self, claimed_gain: float) -> ClaimVerdict:
        """Judge a claimed gain by this difference.

        A gain that is real, but surely smaller than the claim, refutes it.
        """
        if self.value + self.margin < claimed_gain:
            return "refuted"
        return "reproduced" if self.verdict == "better" else "undetectable"

    def finding_on(self, claimed_gain: float) -> str:
        """Describe what was measured, in words that say no more than that."""
        if self.verdict == "better":
            return "the claimed gain" if self.value + self.margin >= claimed_gain else "a smaller gain"
        return "a loss" if self.verdict == "worse" else "no gain seen"

    def sentences(self, system: str, baseline: str) -> list[str]:
        """State the verdict, and if it is undecided, what would have decided it."""
        interval = "{:+.2f} to {:+.2f}".format(*self.interval)
        if self.verdict != "undecided":
            return [f"{system} is {self.verdict} than {baseline}, by {abs(self.value):.2f} BLEU ({interval})."]
        if not self.margin:
            return [f"{system} against {baseline} is undecided: they score the same on every sentence."]
        return [
            f"{system} against {baseline} is undecided: {self.value:+.2f} BLEU ({interval}).",
            f"The smallest difference that this test set could show is {self.margin:.2f}.",
        ]

    def in_words(self, system: str, baseline: str) -> str:
        return " ".join(self.sentences(system, baseline))
