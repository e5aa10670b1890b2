"""The colours of the report's plots, and the axis of the one that the page itself draws."""

import colorsys
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

_FIRST = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b6b6b", "#8c510a")  # Okabe and Ito's
_MORE = ("#332288", "#999933", "#882255", "#000000")  # then some of Tol's
_GOLDEN_TURN = 0.381966  # of the colour wheel, so that no hue comes round again


def distinct_colours(count: int) -> list[str]:
    further = (colorsys.hls_to_rgb(n * _GOLDEN_TURN % 1, 0.4 if n % 2 else 0.6, 0.8) for n in range(count))
    return [*_FIRST, *_MORE, *map(to_hex, further)][:count]


class Scale(NamedTuple):
    """The axis of the plot of differences, which the page itself draws."""

    ticks: list[float]

    @staticmethod
    def around(values: Sequence[float]) -> "Scale":
        """Make an axis around the values, with round ticks of which 0 is one."""
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(min([-0.1, *values]), max([0.1, *values]))
        return Scale([round(float(tick), 6) + 0.0 for tick in ticks])  # adding 0 turns -0 into 0

    def place(self, value: float) -> str:
        """Return a value's place as a percentage of the width, with room at both ends for half a tick's label."""
        low, high = self.ticks[0], self.ticks[-1]
        return f"{6 + 88 * (value - low) / (high - low):.1f}%"
