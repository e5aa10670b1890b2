"""Minimum risk training (Smith and Eisner 2006), for the rescoring weights: climb the lists' expected BLEU.

The expectation is under the model's own distribution over each list. Unlike MERT's objective it is smooth, so it
overfits a small dev set less.
"""

import math

import numpy as np

from decoder.kernel.arrays import Array
from decoder.search.options import LM
from mtsys.evaluate.bleu import bleu
from mtsys.tune.lists import Pool, dot, feature_spreads, project

_STEPS = 60
_FIRST_STEP = 0.1
_MOMENTUM = 0.8
_DECAY = 0.9
_L2_WEIGHT = 0.02  # the cost of the squared distance from the starting weights
_LEAST_SPREAD = 0.5  # so that a feature which hardly varies does not get a huge weight
_JITTER = 0.1  # of the starting point, so that runs differ


def expected_bleu(pool: Pool, weights: Array) -> tuple[float, Array]:
    """Return the BLEU of the expected statistics under these weights, and its gradient."""
    firsts = pool.starts[:-1]
    owners = np.repeat(np.arange(len(pool.starts) - 1), np.diff(pool.starts))
    scores = project(pool, weights)
    posteriors = np.exp(scores - np.maximum.reduceat(scores, firsts)[owners])
    posteriors /= np.add.reduceat(posteriors, firsts)[owners]
    # One added to every total keeps the objective smooth where the lists match almost nothing.
    totals = np.einsum("h,hs->s", posteriors, pool.statistics) + 1
    nudges = 1e-4 * np.diag(totals)
    slopes = (bleu(totals + nudges) - bleu(totals - nudges)) / (2e-4 * totals)
    gains = np.einsum("hs,s->h", pool.statistics, slopes)
    gains -= np.add.reduceat(posteriors * gains, firsts)[owners]
    return float(bleu(totals)), np.einsum("fh,h->f", pool.features, posteriors * gains)


def minimise_risk(pool: Pool, weights: Array, random: np.random.Generator) -> Array:
    """Return the weights that gradient ascent on expected BLEU reaches.

    The weights' scale says how sharp the distribution is. It starts where the language model's score is a natural log.
    """
    start = weights * (math.log(10) / weights[LM] if weights[LM] > 0 else 1)
    spreads = feature_spreads(pool)
    units = np.where(spreads > 0, 1 / np.maximum(spreads, _LEAST_SPREAD), 0.0)
    offset = _JITTER * random.normal(size=len(start))
    velocity = np.zeros(len(start))
    squares = 1e-12
    for step in range(_STEPS):
        _, by_weight = expected_bleu(pool, start + units * offset)
        gradient = by_weight * units - _L2_WEIGHT * offset
        velocity = _MOMENTUM * velocity + gradient
        squares = _DECAY * squares + (1 - _DECAY) * dot(gradient, gradient)
        offset += _FIRST_STEP * (1 - step / _STEPS) * velocity / math.sqrt(squares)
    return start + units * offset
