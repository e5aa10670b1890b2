"""Bootstrap resampling of the test set (Koehn 2004).

A system is given as BLEU statistics by tuning run and sentence, and scores the mean over its runs. As Clark et al.
(2011) advise, that keeps one lucky run from deciding a comparison.
"""

import numpy as np

from decoder.base.arrays import Array
from mtsys.evaluate.bleu import bleu

RESAMPLES = 2000


class Bootstrap:
    """One system's scores on the test set and on resamples of it. The same seed draws the same resamples."""

    def __init__(self, statistics: Array, seed: int = 0, resamples: int = RESAMPLES) -> None:
        random, sentences, values = np.random.default_rng(seed), statistics.shape[1], statistics.astype(np.float64)
        draws = (np.bincount(random.integers(sentences, size=sentences), minlength=sentences) for _ in range(resamples))
        self.runs = bleu(values.sum(axis=1))
        self.mean = float(self.runs.mean())
        self._resampled = bleu(np.array([counts @ values for counts in draws])).mean(axis=1)

    @property
    def interval(self) -> list[float]:
        """95 percent."""
        return list(np.percentile(self._resampled, [2.5, 97.5]).tolist())

    def p_value(self, baseline: "Bootstrap") -> float:
        """Two-sided and paired: how often a resample strays from the mean as far as the true difference does from 0."""
        differences = self._resampled - baseline._resampled
        as_far = abs(differences - differences.mean()) >= abs(self.mean - baseline.mean)
        return float((as_far.sum() + 1) / (len(differences) + 1))
