"""Slice sampling (Neal 2003) with stepping out and shrinkage, for hyperparameters."""

import math
from collections.abc import Callable

import numpy as np

LogDensity = Callable[[float], float]

_MOST_STEPS = 20
_VAGUE_SHAPE = 0.01
_VAGUE_SCALE = 1e8


def slice_sample(log_density: LogDensity, x: float, random: np.random.Generator, width: float = 1.0) -> float:
    """Draw the next value after `x`, by one transition that leaves the density invariant."""
    level = log_density(x) - random.exponential()
    left = x - width * random.random()
    right = left + width
    steps_left = int(random.integers(_MOST_STEPS))
    for _ in range(steps_left):
        if log_density(left) < level:
            break
        left -= width
    for _ in range(_MOST_STEPS - 1 - steps_left):
        if log_density(right) < level:
            break
        right += width
    while True:
        proposal = random.uniform(left, right)
        if log_density(proposal) >= level:
            return proposal
        left, right = (proposal, right) if proposal < x else (left, proposal)


def sample_concentration(
    log_likelihood: LogDensity,
    value: float,
    random: np.random.Generator,
    shape: float = _VAGUE_SHAPE,
    scale: float = _VAGUE_SCALE,
) -> float:
    """Draw a positive hyperparameter under a Gamma prior, by default a vague one. It moves on the log scale."""

    def log_posterior(log_value: float) -> float:
        if abs(log_value) > 50:
            return -math.inf
        return log_likelihood(math.exp(log_value)) + shape * log_value - math.exp(log_value) / scale

    return math.exp(slice_sample(log_posterior, math.log(value), random))


def sample_probability(log_likelihood: LogDensity, value: float, random: np.random.Generator) -> float:
    """Draw a hyperparameter between 0 and 1, under a uniform prior."""
    return slice_sample(lambda p: log_likelihood(p) if 0 < p < 1 else -math.inf, value, random, width=0.1)
