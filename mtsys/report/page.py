"""report.html: one file with no scripts and no outside resources."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from decoder.base.arrays import Array
from decoder.base.files import write_lines
from mtsys.evaluate.bleu import ORDER, References, bleu
from mtsys.pipeline.built import Built
from mtsys.pipeline.results import Results
from mtsys.report.plots import COLOURS, curves, histogram
from mtsys.report.summary import results_table, verdicts
from mtsys.rules.inspect import RuleStatistics, grammar_difference
from mtsys.translate.drawing import draw_derivation

_TRACED = {"log_prob": "log probability", "rule_types": "rule types", "frontier_nodes": "frontier nodes"}
_BY_ITERATION = {
    "dev_bleu": ("dev BLEU", 1),
    "dev_nist": ("dev NIST", 1),
    "rule_types": ("rules (thousands)", 1e3),
    "description_length": ("description length (Mbit)", 1e6),
}
_TOP_RULES = 10
_EXAMPLES_EACH_WAY = 2
_LONGEST_EXAMPLE = 60  # words; a wider tree cannot be read


def _sentence_bleu(system: Built, scorer: References) -> Array:
    statistics = scorer.statistics(system.best.hypotheses())
    statistics[:, 1:ORDER] += 1  # Lin and Och's (2004) smoothing
    statistics[:, ORDER + 1 : -1] += 1
    return bleu(statistics)


def _examples(baseline: Built, system: Built) -> list[dict[str, Any]]:
    """The test sentences that each of the two systems wins by most. Alone, a system shows its first few."""
    source, *references = system.plan.test
    scorer, shown = References(references), dict.fromkeys([baseline, system])
    scores = {each: _sentence_bleu(each, scorer) for each in shown}
    analyses = {each: each.best.output().analyses for each in shown}
    gains = scores[system] - scores[baseline]
    ranked = [n for n in np.argsort(-gains, kind="stable").tolist() if 0 < len(source[n]) <= _LONGEST_EXAMPLE]
    wins, losses = [n for n in ranked if gains[n] > 0], [n for n in reversed(ranked) if gains[n] < 0]
    chosen = (
        ranked[: 2 * _EXAMPLES_EACH_WAY]
        if system is baseline
        else wins[:_EXAMPLES_EACH_WAY] + losses[:_EXAMPLES_EACH_WAY]
    )
    return [
        {
            "line": n + 1,
            "references": [" ".join(reference[n]) for reference in references],
            "outputs": [
                (
                    each.name,
                    scores[each][n],
                    Markup(draw_derivation(source=each.plan.test[0][n], **analyses[each][n])),
                )
                for each in shown
            ],
        }
        for n in chosen
    ]


def _curves(systems: Sequence[Built], colours: Sequence[str]) -> list[Markup]:
    coloured = list(zip(colours, systems, strict=True))
    tuning = [(colour, run.weights.tuning().curve) for colour, system in coloured for run in system.plan.runs]
    plots = [curves(tuning, "tuning iteration", "dev BLEU", 0)]
    induced = {
        step.key: (colour, step) for colour, system in reversed(coloured) if (step := system.grammar.derivations)
    }
    traces = [
        (colour, step.method, trace) for colour, step in reversed(induced.values()) for trace in step.induction().traces
    ]
    for key, label in _TRACED.items():
        panels = defaultdict(list)
        for colour, inducer, trace in traces:
            if trace and key in trace[0]:
                # The models' log probabilities lie so far apart that one axis would flatten them all.
                panels[inducer if key == "log_prob" else None].append((colour, [line[key] / 1000 for line in trace]))
        plots += [curves(lines, "iteration", f"{label} (thousands)", 1) for lines in panels.values()]
    return plots


def _iteration_curves(results: Results, colours: Sequence[str]) -> list[Markup]:
    """Saers and Wu's Figures 1 and 2."""
    shown = [
        (colour, each["iterations"])
        for colour, each in zip(colours, results["systems"].values(), strict=True)
        if "iterations" in each
    ]
    return [
        curves([(colour, [line[key] / unit for line in lines]) for colour, lines in shown], "iteration", label, 1)
        for key, (label, unit) in (_BY_ITERATION.items() if shown else ())
    ]


def _histograms(statistics: Sequence[RuleStatistics | None], colours: Sequence[str]) -> list[Markup]:
    sizes = [each["histograms"] for each in statistics if each]
    shown = [colour for each, colour in zip(statistics, colours, strict=True) if each]
    return [histogram([each[measure] for each in sizes], shown, measure) for measure in (sizes[0] if sizes else ())]


def write_report(path: Path, title: str, results: Results, systems: Sequence[Built]) -> None:
    baseline, colours = systems[0], list(islice(cycle(COLOURS), len(systems)))
    statistics = [system.grammar.statistics() for system in systems]
    comparisons = [
        {
            "name": system.name,
            "rules": system is not baseline
            and grammar_difference(system.grammar.grammar(), baseline.grammar.grammar(), _TOP_RULES),
            "examples": _examples(baseline, system),
        }
        for system in systems[1:] or systems
    ]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html").render(
        title=title,
        results=results,
        table=results_table(results),
        verdicts=verdicts(results),
        colours=dict(zip(results["systems"], colours, strict=True)),
        kinds=list(dict.fromkeys(kind for system in results["systems"].values() for kind in system["seconds"])),
        curves=_curves(systems, colours),
        iteration_curves=_iteration_curves(results, colours),
        histograms=_histograms(statistics, colours),
        minimal_histograms=_histograms([each.get("derivations") for each in statistics], colours),
        comparisons=comparisons,
    )
    write_lines(path, [page])
