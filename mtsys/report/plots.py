"""The report's plots, as inline SVG whose text stays text."""

import colorsys
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_FIRST = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b6b6b", "#8c510a")  # Okabe and Ito's
_MORE = ("#332288", "#999933", "#882255", "#000000")  # then some of Tol's
_GOLDEN_TURN = 0.381966  # of the colour wheel, so that no hue comes round again

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mtsys",
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}


def distinct_colours(count: int) -> list[str]:
    further = (colorsys.hls_to_rgb(n * _GOLDEN_TURN % 1, 0.4 if n % 2 else 0.6, 0.8) for n in range(count))
    return [*_FIRST, *_MORE, *map(to_hex, further)][:count]


class Scale(NamedTuple):
    """The axis of the plot of differences, which the page itself draws."""

    ticks: list[float]

    @staticmethod
    def around(values: Sequence[float]) -> "Scale":
        """With round ticks, of which 0 is one."""
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(min([-0.1, *values]), max([0.1, *values]))
        return Scale([round(float(tick), 6) + 0.0 for tick in ticks])  # adding 0 turns -0 into 0

    def place(self, value: float) -> str:
        """With room at both ends for half a tick's label."""
        low, high = self.ticks[0], self.ticks[-1]
        return f"{6 + 88 * (value - low) / (high - low):.1f}%"


@contextmanager
def drawing(buffer: io.StringIO, size: tuple[float, float], **saving: Any) -> Iterator[Figure]:
    """A figure that goes to the buffer as SVG, the same each time."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        yield (figure := Figure(size))
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")), **saving)


@contextmanager
def _axes(buffer: io.StringIO, x: str, y: str, width: float) -> Iterator[Axes]:
    """These plots have no legend: the page's own gives the colours."""
    with drawing(buffer, (width, 2.5)) as figure:
        figure.subplots_adjust(left=0.8 / width, right=0.97, bottom=0.18, top=0.92)
        axes = figure.add_subplot(xlabel=x, ylabel=y)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        yield axes


def inline(svg: str) -> Markup:
    return Markup(re.sub(r"(?s)^.*?(?=<svg)", "", svg))


def curves(lines: Sequence[tuple[str, Sequence[float]]], x: str, y: str, first: int) -> Markup:
    """Each line is a colour and its values, for x = first, first + 1 and so on."""
    buffer = io.StringIO()
    with _axes(buffer, x, y, 3.8) as axes:
        for colour, values in lines:
            axes.plot(np.arange(len(values)) + first, values, color=colour, marker="." if len(values) < 30 else "")
    return inline(buffer.getvalue())


def histogram(shares: Sequence[tuple[str, Sequence[float]]], x: str) -> Markup:
    """Each colour's percentages for x = 0, 1 and so on, side by side. The last bar has everything larger too."""
    buffer, width = io.StringIO(), 0.8 / len(shares)
    with _axes(buffer, x, "% of rules", 2.8) as axes:
        for place, (colour, values) in enumerate(shares):
            sizes = np.arange(len(values))
            lefts = sizes - 0.4 + place * width
            # One outline for all of a colour's bars draws several times faster than a patch for each.
            edges = np.column_stack([lefts, lefts + width]).ravel()
            heights = np.zeros(len(edges) - 1)
            heights[::2] = values  # with a gap after each
            axes.stairs(heights, edges, fill=True, color=colour)
        axes.set_xticks(sizes[::2], [*map(str, sizes[:-1:2]), f"{sizes[-1]}+"])
    return inline(buffer.getvalue())
