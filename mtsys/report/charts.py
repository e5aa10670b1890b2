"""Figures with their own legends, whose text stays text. The report and `mtsys report --plots` share them."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from mtsys.pipeline.results import Results
from mtsys.recipe.corpus import TEST
from mtsys.recipe.sweep import SIZE, name_at, shown
from mtsys.report.plots import distinct_colours
from mtsys.report.summary import by_test_set

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mtsys",
    "pdf.fonttype": 42,
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}
_METADATA = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate", "Creator", "Producer")}  # left out
_SIZES = "bleu-by-size"
_CURVES = {  # a file's name, a title and the horizontal axis
    "dev_bleu": ("tuning", "Dev BLEU", "round"),
    "log_prob": ("log-probability", "Log probability", "iteration"),
    "rule_types": ("rule-types", "Rule types", "iteration"),
}


class Series(NamedTuple):
    label: str  # lines with one label have one colour
    x: Sequence[Any]
    y: Sequence[float]
    intervals: Sequence[Sequence[float]] = ()


class Diagram(NamedTuple):
    name: str  # of its file
    title: str
    x: str
    y: str
    lines: list[Series]
    across: bool = False  # whether it has a row for each x, and the values run across


def curves(name: str, title: str, x: str, y: str, lines: Sequence[tuple[str, Sequence[float]]]) -> list[Diagram]:
    """Plot each label's values by iteration from 1, or by round from 0. With no line, there is no diagram."""
    first = int(x == "iteration")
    series = [Series(label, range(first, first + len(values)), values) for label, values in lines if values]
    return [Diagram(name, title, x, y, series)] if series else []


def _scores(label: str, x: Sequence[Any], systems: Sequence[Results]) -> Series:
    return Series(label, x, [each["bleu_mean"] for each in systems], [each["bleu_interval"] for each in systems])


def _learning_curves(swept: Sequence[Results]) -> Iterator[Diagram]:
    families: dict[str, list[Results]] = {}
    for each in swept:
        if SIZE in each["sweep"]["values"] and each["sweep"]["chosen"]:
            families.setdefault(each["sweep"]["of"], []).append(each)
    if lines := [_scores(name, [each[SIZE] for each in own], own) for name, own in families.items()]:
        yield Diagram("learning-curve", "Learning curves", "training pairs", "test BLEU", lines)


def _sweep(family: str, systems: Sequence[Results]) -> Iterator[Diagram]:
    """Plot a sweep's BLEU.

    Its first key is along the axis, and each combination of the others has a line for test and one for dev.
    """
    key = next((key for key in systems[0]["sweep"]["values"] if key != SIZE), None)
    if not key:
        return
    groups: dict[str, list[Results]] = {}
    for each in systems:
        others = {name: value for name, value in each["sweep"]["values"].items() if name != key}
        groups.setdefault(name_at(family, others), []).append(each)
    lines = []
    for label, own in groups.items():
        values = [each["sweep"]["values"][key] for each in own]
        lines += [_scores(f"{label}, test", values, own), Series(f"{label}, dev", values, [s["dev_bleu"] for s in own])]
    yield Diagram(f"sweep-{family}", f"{family}, by {key}", key, "BLEU", lines)


def sweep_charts(results: Results) -> list[Diagram]:
    """Plot the learning curves, and each sweep's BLEU."""
    swept = [each for each in results["systems"].values() if each.get("sweep")]
    charts = list(_learning_curves(swept))
    for family in dict.fromkeys(each["sweep"]["of"] for each in swept):
        charts += _sweep(family, [each for each in swept if each["sweep"]["of"] == family])
    return charts


def _comparisons(results: Results) -> Iterator[Diagram]:
    systems = {name: each for name, each in results["systems"].items() if each.get("bleu_interval")}
    if systems:
        yield Diagram("bleu", "Scores", "", "test BLEU", [_scores("", list(systems), list(systems.values()))], True)
    compared = {f"{name} − {each['baseline']}": each for name, each in systems.items() if each.get("verdict")}
    if compared:
        values, intervals = ([each[key] for each in compared.values()] for key in ("difference", "difference_interval"))
        line = Series("", list(compared), values, intervals)
        yield Diagram("differences", "Differences", "", "difference in BLEU", [line], True)


def size_chart(results: Results) -> list[Diagram]:
    """Plot BLEU against the number of rules, with a line for each sweep of a system."""
    families: dict[str, list[Results]] = {}
    for name, each in results["systems"].items():
        if each.get("rules") and each.get("bleu_interval"):
            families.setdefault(each["sweep"]["of"] if each.get("sweep") else name, []).append(each)
    lines = [_scores(name, [each["rules"] for each in own], own) for name, own in families.items()]
    return [Diagram(_SIZES, "BLEU against size", "rules", "test BLEU", lines)] if len(lines) > 1 else []


def all_charts(results: Results) -> Iterator[Diagram]:
    for test, own in by_test_set(results).items():
        for chart in (*_comparisons(own), *size_chart(own), *sweep_charts(own)):
            yield chart if test == TEST else chart._replace(name=f"{chart.name}.{test}")
    for key, (name, title, x) in _CURVES.items():
        panels: dict[str, list[tuple[str, Sequence[float]]]] = {}
        for system, each in results["systems"].items():
            # The models' log probabilities lie so far apart that one axis would flatten them all.
            panel = f"{name}-{each['induce']}" if key == "log_prob" and each.get("induce") else name
            panels.setdefault(panel, []).extend((system, y) for y in (each.get("curves") or {}).get(key, ()) if y[1:])
        for panel, lines in panels.items():
            yield from curves(panel, title, x, title, lines)


def colours_of(results: Results) -> dict[str, str]:
    """Give each system the colour that it has in every figure."""
    return dict(zip(results["systems"], distinct_colours(len(results["systems"])), strict=True))


def _place(axes: Axes, chart: Diagram) -> list[list[float]]:
    """Set up the axis, and return where along it each line's points are.

    Swept values are the ticks, and words are evenly spaced.
    """
    values = [x for line in chart.lines for x in line.x]
    axis = axes.yaxis if chart.across else axes.xaxis
    if not all(type(x) in (int, float) for x in values):
        names = list(dict.fromkeys(map(shown, values)))
        axis.set_ticks(range(len(names)), names)
        return [[names.index(shown(x)) for x in line.x] for line in chart.lines]
    if chart.name.startswith(_SIZES):
        axes.set_xlim(0, 1.1 * max(values))
        axis.set_major_formatter(EngFormatter(sep=""))
    elif chart.lines[0].intervals:
        if 0 < 10 * min(values) <= max(values):
            axes.set_xscale("log")
            axes.minorticks_off()
        axis.set_ticks(ticks := sorted(set(values)), list(map(shown, ticks)))
    else:
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return [list(line.x) for line in chart.lines]


def draw(chart: Diagram, colours: Mapping[str, str] | None = None, form: str = "svg") -> bytes:
    """Draw the chart, the same each time. The `colours` are by label, and serve if every label has one."""
    labels = list(dict.fromkeys(line.label for line in chart.lines))
    if not colours or not colours.keys() >= set(labels):
        colours = dict(zip(labels, distinct_colours(len(labels)), strict=True))
    height = 0.6 + 0.3 * len(chart.lines[0].x) if chart.across else 2.6
    buffer = io.BytesIO()
    drawn = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((3.8, height))
        axes = figure.add_subplot(xlabel=chart.y if chart.across else chart.x, ylabel="" if chart.across else chart.y)
        for line, places in zip(chart.lines, _place(axes, chart), strict=True):
            order = np.argsort(places, kind="stable")
            colour = colours[line.label]
            x, y = np.array(places)[order], np.array(line.y)[order]
            errors = np.abs(np.array(line.intervals)[order].T - y) if line.intervals else None
            if chart.across:
                axes.errorbar(y, x, xerr=errors, fmt="o", color=colour, capsize=3)
                axes.set_ylim(len(x) - 0.5, -0.5)
            else:
                style = "o-" if line.intervals else ".--" if len(x) < 30 else "-"
                drawn[line.label] = axes.errorbar(x, y, errors, fmt=style, color=colour, capsize=3, markersize=4)
        if chart.name.startswith("differences"):
            axes.axvline(0, color="#999", linewidth=1)
        if drawn:  # the space, because matplotlib hides a label that begins with an underscore
            names = [f" {label}" for label in drawn]
            axes.legend(drawn.values(), names, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        figure.savefig(buffer, format=form, metadata=dict.fromkeys(_METADATA[form]), bbox_inches="tight")
    return buffer.getvalue()
