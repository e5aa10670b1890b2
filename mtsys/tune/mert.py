"""Minimum error rate training (Och 2003) on the lists of one round, inside a trust region.

BLEU is a step function of the weights, and which of its many local optima a line search ends on is mostly noise. So a
long step climbs a smooth version instead, by annealed minimum risk (Smith and Eisner 2006). Only a short step, from
near the top of that hill, makes exact line searches, and it takes the mean of several climbs rather than the highest
(Cettolo, Bertoldi and Federico 2011). A feature that never varies within a list keeps its weight.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.threads import ordered_map
from mtsys.tune.line_search import line_search
from mtsys.tune.lists import Pool, dot, length, project
from mtsys.tune.region import Region
from mtsys.tune.risk import expected_bleu

_SHARPNESS = (2.5, 5.0)  # used in turn: the log odds that an average feature's spread is worth
_STEPS = 20
_FIRST_STEP = 0.15
_MOMENTUM = 0.6
_L2_WEIGHT = 0.02  # the cost of the squared distance from the centre, in BLEU points
_RESTART_SPREAD = 0.1
_LEAST_GAIN = 0.02  # BLEU points in a sweep of all directions
# BLEU points for each unit that the weights move. Without it, long steps are taken for gains that are only noise.
_STEP_PENALTY = 0.2


class MertSearch(NamedTuple):
    """How widely a short step searches."""

    restarts: int
    directions: int  # random ones in each sweep, besides the axes (Cer et al. 2008)
    jobs: int = 1


def long_step(pool: Pool, region: Region) -> Array:
    """Climb expected BLEU by its gradient. The weights turn but do not grow, since growing would only sharpen."""
    offset = np.zeros(len(region.centre))
    scale = region.centre / region.units * region.varies
    scale /= length(scale) or 1.0
    for sharpness in np.array(_SHARPNESS) / region.spread:
        velocity = np.zeros(len(offset))
        for step in range(_STEPS):
            _, by_weight = expected_bleu(pool, sharpness * region.weights(offset))
            slopes = by_weight * sharpness * region.units
            gradient = slopes * region.varies - 2 * _L2_WEIGHT * offset
            gradient -= scale * dot(gradient, scale)
            velocity = _MOMENTUM * velocity + gradient / max(length(gradient), 1e-9)
            offset = region.inside(offset + _FIRST_STEP * (1 - step / _STEPS) * velocity)
    return region.weights(offset)


def _climb(pool: Pool, region: Region, directions: int, start: tuple[Array, np.random.Generator]) -> Array:
    """Search along each axis and some random directions, until a whole sweep gains nothing."""
    offset, random = start
    scores = project(pool, region.weights(offset))
    _, best = line_search(pool, scores, np.zeros_like(offset))
    before = -np.inf
    while best - before > _LEAST_GAIN and region.varies.any():
        before = best
        lines = np.vstack([np.eye(len(offset))[region.varies], random.normal(size=(directions, len(offset)))])
        for line in random.permutation(lines * region.varies):
            direction = line / length(line)
            step, value = line_search(
                pool, scores, region.units * direction, _STEP_PENALTY, region.reach(offset, direction)
            )
            if value > best:
                best = value
                offset = offset + step * direction
                scores = project(pool, region.weights(offset))
    return offset


def short_step(pool: Pool, region: Region, search: MertSearch, random: np.random.Generator) -> Array:
    """Return the mean of several climbs by line searches, from the centre and from points near it."""
    shifts = _RESTART_SPREAD * random.normal(size=(search.restarts, len(region.centre)))
    offsets = [np.zeros(len(region.centre)), *map(region.inside, shifts)]
    starts = zip(offsets, random.spawn(len(offsets)), strict=True)
    optima = ordered_map(partial(_climb, pool, region, search.directions), starts, search.jobs)
    return region.weights(np.mean(list(optima), axis=0))
