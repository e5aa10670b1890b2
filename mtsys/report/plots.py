"""The report's plots, as inline SVG whose text stays text."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_FIRST = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b6b6b", "#8c510a")  # Okabe and Ito's
_MORE = ("#332288", "#999933", "#882255", "#000000")  # then some of Tol's
COLOURS = _FIRST + _MORE

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mtsys",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}


@contextmanager
def _axes(buffer: io.StringIO, x: str, y: str, width: float) -> Iterator[Any]:
    """Plots have no legend, and so none of the user's text: the page's own legend gives the colours."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((width, 2.5))
        figure.subplots_adjust(left=0.8 / width, right=0.97, bottom=0.18, top=0.92)
        axes = figure.add_subplot(xlabel=x, ylabel=y)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        yield axes
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})


def _inline(buffer: io.StringIO) -> Markup:
    return Markup(re.sub(r"(?s)^.*?(?=<svg)", "", buffer.getvalue()))


def curves(lines: Sequence[tuple[str, Sequence[float]]], x: str, y: str, first: int) -> Markup:
    """Each line is a colour and its values, for x = first, first + 1 and so on."""
    with _axes(buffer := io.StringIO(), x, y, 4.6) as axes:
        for colour, values in lines:
            axes.plot(np.arange(len(values)) + first, values, color=colour, marker="." if len(values) < 30 else "")
    return _inline(buffer)


def histogram(counts: Sequence[Sequence[int]], colours: Sequence[str], x: str) -> Markup:
    """Side by side, each as a share of its own total. The last bar has everything larger too."""
    with _axes(buffer := io.StringIO(), x, "% of rules", 3.4) as axes:
        for place, values in enumerate(counts):
            sizes, width = np.arange(len(values)), 0.8 / len(counts)
            shares = 100 * np.array(values) / max(sum(values), 1)
            lefts = sizes - 0.4 + place * width
            # One outline for all of a colour's bars draws several times faster than a patch for each.
            edges, heights = np.c_[lefts, lefts + width].ravel(), np.c_[shares, 0 * shares].ravel()[:-1]
            axes.stairs(heights, edges, fill=True, color=colours[place])
        axes.set_xticks(sizes[::2], [*map(str, sizes[:-1:2]), f"{sizes[-1]}+"])
    return _inline(buffer)
