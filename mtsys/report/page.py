"""report.html: one file with no scripts and no outside resources. The answer comes first, and diagnostics last."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from decoder.base.files import write_lines
from mtsys.evaluate.bleu import References
from mtsys.pipeline.built import Built
from mtsys.pipeline.results import Results
from mtsys.report.comparison import Profile, examples
from mtsys.report.plots import COLOURS, curves, histogram
from mtsys.report.summary import results_table, verdicts
from mtsys.rules.inspect import RuleStatistics, grammar_difference

_TRACED = {"log_prob": "log probability", "rule_types": "rule types", "frontier_nodes": "frontier nodes"}
_BY_ITERATION = {
    "dev_bleu": ("dev BLEU", 1),
    "dev_nist": ("dev NIST", 1),
    "rule_types": ("rules (thousands)", 1e3),
    "description_length": ("description length (Mbit)", 1e6),
}
_TOP_RULES = 10


class Plot(NamedTuple):
    title: str
    picture: Markup


def _curves(systems: Sequence[Built], colours: Sequence[str]) -> list[Plot]:
    coloured = list(zip(colours, systems, strict=True))
    tuning = [(colour, run.weights.tuning().curve) for colour, system in coloured for run in system.plan.runs]
    plots = [Plot("Tuning", curves(tuning, "round", "dev BLEU", 0))]
    steps = [(colour, run.model.grammar.derivations) for colour, system in coloured for run in system.plan.runs]
    induced = {step.key: (colour, step) for colour, step in reversed(steps) if step}
    traces = [
        (colour, step.method, trace) for colour, step in reversed(induced.values()) for trace in step.induction().traces
    ]
    for key, label in _TRACED.items():
        panels = defaultdict(list)
        for colour, inducer, trace in traces:
            if trace and key in trace[0]:
                # The models' log probabilities lie so far apart that one axis would flatten them all.
                title = f"{label.capitalize()} of {inducer}" if key == "log_prob" else label.capitalize()
                panels[title].append((colour, [line[key] / 1000 for line in trace]))
        plots += [Plot(title, curves(lines, "iteration", "thousands", 1)) for title, lines in panels.items()]
    return plots


def _iteration_curves(results: Results, colours: Sequence[str]) -> list[Plot]:
    """Saers and Wu's Figures 1 and 2."""
    systems = zip(colours, results["systems"].values(), strict=True)
    shown = [(colour, figures["iterations"]) for colour, figures in systems if "iterations" in figures]
    plots = []
    for key, (label, unit) in _BY_ITERATION.items() if shown else ():
        lines = [(colour, [line[key] / unit for line in iterations]) for colour, iterations in shown]
        plots.append(Plot(label[0].upper() + label[1:], curves(lines, "iteration", label, 1)))
    return plots


def _histograms(statistics: Sequence[RuleStatistics | None], colours: Sequence[str]) -> list[Plot]:
    sizes = [each["histograms"] for each in statistics if each]
    shown = [colour for each, colour in zip(statistics, colours, strict=True) if each]
    return [
        Plot(measure.capitalize(), histogram([each[measure] for each in sizes], shown, measure))
        for measure in (sizes[0] if sizes else ())
    ]


def _comparisons(results: Results, systems: Sequence[Built]) -> list[dict[str, object]]:
    """Each system with its baseline; if none has one, each alone."""
    scorer = References(systems[0].plan.test[1:])
    profiles = {system.name: Profile(system, scorer) for system in systems}
    pairs = [(profiles[name], profiles.get(figures["baseline"])) for name, figures in results["systems"].items()]
    return [
        {
            "system": system,
            "baseline": baseline,
            "examples": examples(system, baseline),
            "rules": baseline
            and grammar_difference(system.built.grammar.grammar(), baseline.built.grammar.grammar(), _TOP_RULES),
        }
        for system, baseline in [pair for pair in pairs if pair[1]] or pairs
    ]


def write_report(path: Path, title: str, results: Results, systems: Sequence[Built]) -> None:
    colours = list(islice(cycle(COLOURS), len(systems)))
    statistics = [system.grammar.statistics() for system in systems]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html").render(
        title=title,
        results=results,
        table=results_table(results),
        verdicts=verdicts(results),
        colours=dict(zip(results["systems"], colours, strict=True)),
        comparisons=_comparisons(results, systems),
        kinds=list(dict.fromkeys(kind for system in results["systems"].values() for kind in system["seconds"])),
        curves=_curves(systems, colours),
        iteration_curves=_iteration_curves(results, colours),
        histograms=_histograms(statistics, colours),
        minimal_histograms=_histograms([each.get("derivations") for each in statistics], colours),
    )
    write_lines(path, [page])
