"""Random draws inside kernels. The generator's state is an explicit array of one integer."""

import math

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import SEED, mix
from decoder.kernel.jit import inline

_NEGLIGIBLE = -40.0  # the log of a ratio that is finer than the 53 bits of a uniform draw


def new_rng(random: np.random.Generator) -> Array:
    """Draw the state of a generator that kernels can use."""
    return random.integers(1 << 63, size=1, dtype=np.uint64)


@inline
def uniform(rng: Array) -> float:
    """Draw a number from 0 up to 1, by SplitMix64."""
    rng[0] += np.uint64(1)
    return (mix(rng[0], SEED) >> np.uint64(11)) * 2.0**-53


@inline
def below(rng: Array, count: int) -> int:
    """Draw an integer uniformly from 0 up to `count`."""
    return int(uniform(rng) * count)


@inline
def choose(rng: Array, log_weights: Array, cumulative: Array, count: int) -> int:
    """Draw one of the first `count` outcomes in proportion to its weight. `cumulative` is scratch space."""
    most = -np.inf
    total = 0.0
    for outcome in range(count):
        most = max(most, log_weights[outcome])
    for outcome in range(count):
        if log_weights[outcome] > most + _NEGLIGIBLE:
            total += math.exp(log_weights[outcome] - most)
        cumulative[outcome] = total
    threshold = uniform(rng) * total
    outcome = 0
    while outcome < count - 1 and cumulative[outcome] <= threshold:
        outcome += 1
    return outcome


@inline
def prefer_second(rng: Array, first: float, second: float) -> bool:
    """Draw between two outcomes in proportion to their weights, given as logs, and tell whether the second won."""
    return uniform(rng) * (1 + math.exp(first - second)) < 1
