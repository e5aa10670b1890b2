"""Whether a sampler's chains agree: split R-hat and the effective sample size (Gelman et al. 2013, chapter 11)."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtsys.induce.derivations import Trace

MEASURES = {"log_prob": "the log probability", "rule_types": "the grammar's size"}
MOST_R_HAT = 1.1

_LEAST_DRAWS = 4  # two in each half of a chain
_CEILING = 1000.0  # for chains that stand still in different places, since JSON has no infinity


class Convergence(NamedTuple):
    r_hat: float | None  # none if the chains are too short, or all stand still at one value
    ess: float | None


def convergence_of(traces: Sequence[Trace], measure: str) -> Convergence:
    """Measure how well the chains agree on one measure. The first half of each chain is left out as burn-in."""
    draws = np.array([[line[measure] for line in trace[len(trace) // 2 :]] for trace in traces], np.float64)
    if draws.shape[1] < _LEAST_DRAWS or not np.ptp(draws):
        return Convergence(None, None)
    from arviz_stats.base import array_stats

    with warnings.catch_warnings(action="ignore"):
        r_hat, ess = float(array_stats.rhat(draws, method="split")), float(array_stats.ess(draws, method="mean"))
    return Convergence(None if math.isnan(r_hat) else min(r_hat, _CEILING), ess if math.isfinite(ess) else None)


def least_converged(repeats: Sequence[Sequence[Trace]]) -> dict[str, Convergence]:
    """Return, for each measure, the figures of the repeat whose chains agree least.

    A repeat with a single chain has no figures.
    """
    several = [traces for traces in repeats if len(traces) > 1 and all(traces)]
    return {
        measure: max((convergence_of(traces, measure) for traces in several), key=lambda each: each.r_hat or 0)
        for measure in (MEASURES if several else ())
    }


def disagreement(figures: dict[str, Convergence]) -> str | None:
    """Return a warning if the chains have not converged, and otherwise None."""
    high = {measure: each.r_hat for measure, each in figures.items() if (each.r_hat or 0) > MOST_R_HAT}
    if not high:
        return None
    found = " and ".join(f"{r_hat:.2f} for {MEASURES[measure]}" for measure, r_hat in high.items())
    meaning = "They have not converged, so the grammar depends on the seed. Raise `iterations`"
    return f"The chains disagree: split R-hat is {found}, above {MOST_R_HAT}. {meaning}."
