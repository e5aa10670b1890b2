"""report.html: one file with no scripts and no outside resources. The answer comes first, and diagnostics last."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from decoder.base.files import write_lines
from mtsys.evaluate.bleu import References
from mtsys.pipeline.built import Built
from mtsys.pipeline.results import Results
from mtsys.report.comparison import Example, Profile, examples
from mtsys.report.diagnostics import diagnose
from mtsys.report.plots import Scale, distinct_colours
from mtsys.report.summary import about_intervals, answers, results_table
from mtsys.rules.inspect import grammar_difference

_TOP_RULES = 10


class Comparison(NamedTuple):
    system: Profile
    baseline: Profile | None
    examples: list[Example]
    rules: Results | None  # those that only one of the two grammars has


def _compare(system: Profile, baseline: Profile | None) -> Comparison:
    rules = None
    if baseline:
        rules = grammar_difference(system.built.grammar.grammar(), baseline.built.grammar.grammar(), _TOP_RULES)
    return Comparison(system, baseline, examples(system, baseline), rules)


def _comparisons(results: Results, systems: Sequence[Built]) -> list[Comparison]:
    """Each system with its baseline; if none has one, each alone."""
    scorer = References(systems[0].plan.test[1:])
    profiles = {system.name: Profile(system, scorer) for system in systems}
    baselines = {name: figures["baseline"] for name, figures in results["systems"].items() if figures["baseline"]}
    if not baselines:
        return [_compare(profile, None) for profile in profiles.values()]
    return [_compare(profiles[name], profiles[baseline]) for name, baseline in baselines.items()]


def template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(name)


def write_report(path: Path, title: str, results: Results, systems: Sequence[Built]) -> None:
    colours = dict(zip(results["systems"], distinct_colours(len(systems)), strict=True))
    ends = [end for figures in results["systems"].values() for end in figures["difference_interval"] or ()]
    page = template("report.html").render(
        title=title,
        results=results,
        table=results_table(results),
        answers=answers(results),
        about_intervals=about_intervals(results),
        scale=Scale.around(ends),
        colours=colours,
        comparisons=_comparisons(results, systems),
        diagnostics=diagnose(results, systems, colours),
    )
    write_lines(path, [page])
