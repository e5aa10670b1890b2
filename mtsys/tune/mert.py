"""Minimum error rate training (Och 2003), with random restarts and random directions (Cer et al. 2008)."""

from functools import partial

import numpy as np

from decoder.base.arrays import Array
from decoder.base.threads import ordered_map
from mtsys.tune.line_search import line_search
from mtsys.tune.lists import Pool, feature_spreads, project

_LEAST_GAIN = 0.005  # BLEU points in a sweep of all directions
_RESTART_SPREAD = 0.5
# BLEU points for each unit that the weights move. Without it, long steps are taken for gains that are only noise.
_PRICE = 0.2


def _climb(pool: Pool, units: Array, directions: int, start: tuple[Array, np.random.Generator]) -> tuple[float, Array]:
    """Search along each axis and some random directions, until a whole sweep gains nothing."""
    weights, random = start
    scores = project(pool, weights)
    best, before = line_search(pool, scores, np.zeros_like(weights))[1], -np.inf
    while best - before > _LEAST_GAIN:
        before = best
        lines = np.vstack([np.diag(units)[units > 0], random.normal(size=(directions, len(units))) * units])
        for direction in random.permutation(lines):
            step, value = line_search(pool, scores, direction, _PRICE)
            if value > best:
                best, weights = value, weights + step * direction
                scores = project(pool, weights)
    return best, weights


def minimise_errors(
    pool: Pool, weights: Array, restarts: int, directions: int, random: np.random.Generator, jobs: int = 1
) -> Array:
    """The weights with the best BLEU on the lists. A feature that never varies within a list keeps its weight."""
    spreads = feature_spreads(pool)
    varies = spreads > 0
    if not varies.any():
        return weights
    # A unit step along any axis moves the scores about as much as an average feature does now.
    units = np.zeros(len(weights))
    units[varies] = (np.mean(abs(weights * spreads)[varies]) or 1.0) / np.maximum(spreads[varies], spreads.max() / 3)
    shifts = _RESTART_SPREAD * units * random.normal(size=(restarts, len(weights)))
    starts = zip([weights, *(weights + shifts)], random.spawn(restarts + 1), strict=True)
    ends = ordered_map(partial(_climb, pool, units, directions), starts, jobs)
    _, best = max(ends, key=lambda end: end[0] - _PRICE * np.linalg.norm((end[1] - weights)[varies] / units[varies]))
    return best
