"""The report's last part: times, training curves and rule sizes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from mtsys.pipeline.finished import Built
from mtsys.pipeline.results import Results
from mtsys.report.plots import curves, histogram
from mtsys.rules.inspect import RuleStatistics

Colours = Mapping[str, str]  # by system

_TRACED = {"log_prob": "Log probability", "rule_types": "Rule types", "frontier_nodes": "Frontier nodes"}
_BY_ITERATION = {  # a title, the axis, and its unit
    "dev_bleu": ("Dev BLEU", "BLEU", 1),
    "dev_nist": ("Dev NIST", "NIST", 1),
    "rule_types": ("Rules", "thousands", 1e3),
    "description_length": ("Description length", "Mbit", 1e6),
}
_MOST_BARS = 4  # side by side; more systems get shaded tables


class Plot(NamedTuple):
    title: str
    picture: Markup
    systems: list[str]  # for its legend


class _Curve(NamedTuple):
    system: str
    values: Sequence[float]


class Sizes(NamedTuple):
    shares: dict[str, dict[str, list[float]]]  # by measure and system: the percentage of rules of each size
    plots: list[Plot]  # none if the systems are too many


class Diagnostics(NamedTuple):
    step_kinds: list[str]
    curves: list[Plot]
    convergence: dict[str, Results]  # by system, for those with several chains
    iterations: list[Plot]
    minimal: dict[str, RuleStatistics]  # of the final derivations, by the first system that has them
    minimal_sizes: Sizes
    sizes: Sizes

    @property
    def headings(self) -> dict[str, str]:
        """Of the sections that have something to show, by their anchors."""
        sections = [
            ("seconds", "Seconds for each step", self.step_kinds),
            ("curves", "Training curves", self.curves),
            ("convergence", "Have the chains converged?", self.convergence),
            ("iterations", "Grammars by iteration", self.iterations),
            ("minimal", "The minimal rules of the final derivations", self.minimal),
            ("sizes", "Rule sizes in the grammar that the decoder gets", self.sizes.shares),
        ]
        return {anchor: heading for anchor, heading, content in sections if content}


def _plot(title: str, lines: Sequence[_Curve], colours: Colours, x: str, y: str, first: int = 1) -> Plot:
    picture = curves([(colours[line.system], line.values) for line in lines], x, y, first)
    return Plot(title, picture, list(dict.fromkeys(line.system for line in lines)))


def _tuning_curves(systems: Sequence[Built], colours: Colours) -> list[Plot]:
    lines = [_Curve(system.name, run.weights.tuning().curve) for system in systems for run in system.plan.runs]
    tuned = [line for line in lines if len(line.values) > 1]
    return [_plot("Tuning", tuned, colours, "round", "dev BLEU", first=0)] if tuned else []


def _traces(systems: Sequence[Built]) -> Iterator[tuple[str, str, Sequence[Mapping[str, float]]]]:
    """Each chain's system, inducer and trace. A chain that systems share counts as the first one's."""
    seen = set()
    for system in systems:
        for run in system.plan.runs:
            step = run.model.grammar.derivations
            if step and step.key not in seen:
                seen.add(step.key)
                yield from ((system.name, step.method, trace) for trace in step.induction().traces if trace)


def _sampling_curves(systems: Sequence[Built], colours: Colours) -> list[Plot]:
    traces, panels = list(_traces(systems)), defaultdict(list)
    for key, label in _TRACED.items():
        for system, inducer, trace in traces:
            if key in trace[0]:
                # The models' log probabilities lie so far apart that one axis would flatten them all.
                title = f"{label} of {inducer}" if key == "log_prob" else label
                panels[title].append(_Curve(system, [line[key] / 1000 for line in trace]))
    return [_plot(title, lines, colours, "iteration", "thousands") for title, lines in panels.items()]


def _iteration_curves(results: Results, colours: Colours) -> list[Plot]:
    """Saers and Wu's Figures 1 and 2."""
    shown = {name: figures["iterations"] for name, figures in results["systems"].items() if "iterations" in figures}
    if not shown:
        return []
    plots = []
    for key, (title, axis, unit) in _BY_ITERATION.items():
        lines = [_Curve(name, [line[key] / unit for line in iterations]) for name, iterations in shown.items()]
        plots.append(_plot(title, lines, colours, "iteration", axis))
    return plots


def _sizes(statistics: Mapping[str, RuleStatistics], colours: Colours) -> Sizes:
    shares: dict[str, dict[str, list[float]]] = {}
    for system, rules in statistics.items():
        for measure, counts in rules["histograms"].items():
            shares.setdefault(measure, {})[system] = [100 * count / max(sum(counts), 1) for count in counts]
    if len(statistics) > _MOST_BARS:
        return Sizes(shares, [])
    plots = []
    for measure, by_system in shares.items():
        picture = histogram([(colours[system], values) for system, values in by_system.items()], measure)
        plots.append(Plot(measure.capitalize(), picture, list(by_system)))
    return Sizes(shares, plots)


def diagnose(results: Results, systems: Sequence[Built], colours: Colours) -> Diagnostics:
    statistics = {system.name: system.grammar.statistics() for system in systems}
    minimal: dict[str, RuleStatistics] = {}
    for name, rules in statistics.items():
        derived = rules.get("derivations")
        if derived and derived not in minimal.values():
            minimal[name] = derived
    return Diagnostics(
        step_kinds=list(dict.fromkeys(kind for figures in results["systems"].values() for kind in figures["seconds"])),
        curves=_tuning_curves(systems, colours) + _sampling_curves(systems, colours),
        convergence={name: each["convergence"] for name, each in results["systems"].items() if each["convergence"]},
        iterations=_iteration_curves(results, colours),
        minimal=minimal,
        minimal_sizes=_sizes(minimal, colours),
        sizes=_sizes(statistics, colours),
    )
