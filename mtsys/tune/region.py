"""The trust region: how far from the last decoded weights the lists are believed."""

from dataclasses import dataclass

import numpy as np

from decoder.kernel.arrays import Array
from mtsys.tune.lists import Pool, dot, feature_spreads, length

_LEAST_SPREAD = 1 / 8  # of the largest, so that a feature which hardly varies does not get a huge unit
_RANDOM_LINES = 10
_LINE_REACH = 1.5  # in radii; a little further, since the next region has another centre


@dataclass(frozen=True)
class Region:
    """A ball around `centre`, in units such that a step along any axis moves the scores as an average feature does."""

    centre: Array
    radius: float
    units: Array
    varies: Array  # whether the lists can tell anything about each weight
    spread: float  # of the scores, by an average feature

    @staticmethod
    def around(centre: Array, radius: float, pool: Pool) -> "Region":
        """Make a region around some weights, with units from how much each feature varies in the lists."""
        spreads = feature_spreads(pool)
        varies = spreads > 0
        spread = float(abs(centre * spreads).sum() / max(varies.sum(), 1)) or 1.0
        least = _LEAST_SPREAD * spreads.max() or 1.0
        return Region(centre, radius, spread / np.maximum(spreads, least), varies, spread)

    def weights(self, offset: Array) -> Array:
        """Return the weights at an offset from the centre."""
        return self.centre + self.units * offset

    def distance(self, weights: Array) -> float:
        """Return how far some weights are from the centre, in the region's units."""
        return length((weights - self.centre) / self.units)

    def inside(self, offset: Array) -> Array:
        """Return the nearest offset that is allowed."""
        offset = offset * self.varies
        return offset * self.radius / max(length(offset), self.radius)

    def reach(self, offset: Array, direction: Array) -> tuple[float, float]:
        """Return the least and the greatest step along a direction of length 1 that stay inside."""
        along = dot(offset, direction)
        half_chord = np.sqrt(max(self.radius**2 - dot(offset, offset) + along**2, 0.0))
        return min(-along - half_chord, 0.0), max(-along + half_chord, 0.0)

    def lines(self, random: np.random.Generator) -> Array:
        """Return directions that mark out the region, one to a row: along each axis, and at random."""
        drawn = [each / length(each) for each in random.normal(size=(_RANDOM_LINES, len(self.units)))]
        return _LINE_REACH * self.radius * self.units * np.vstack([np.eye(len(self.units)), *drawn])
