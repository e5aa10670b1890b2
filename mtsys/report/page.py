"""report.html: one file with no scripts and no outside resources. The answer comes first, and diagnostics last."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from decoder.io.files import write_lines
from mtsys.evaluate.bleu import References
from mtsys.pipeline.finished import Built, Finished
from mtsys.pipeline.results import Results
from mtsys.recipe.corpus import TEST
from mtsys.report.causes import OBSTACLES, largest_difference, shares_of
from mtsys.report.charts import Diagram, colours_of, draw, size_chart, sweep_charts
from mtsys.report.comparison import Example, Profile, examples
from mtsys.report.diagnostics import diagnose
from mtsys.report.plots import Scale
from mtsys.report.summary import about_intervals, answers, by_test_set, choices, results_table, verdicts
from mtsys.report.truth import MADE_FOR_THIS, Truth, truth_table
from mtsys.rules.display import RuleWriter
from mtsys.rules.inspect import grammar_difference

_TOP_RULES = 10


class Comparison(NamedTuple):
    system: Profile
    baseline: Profile | None
    examples: list[Example]
    rules: Results | None  # those that only one of the two grammars has
    cause: str | None  # the largest difference


def _compare(system: Profile, baseline: Profile | None, results: Results) -> Comparison:
    rules = None
    if baseline and baseline.built and system.built:
        writer = RuleWriter({**baseline.writer.class_names, **system.writer.class_names})
        grammars = system.built.grammar.grammar(), baseline.built.grammar.grammar()
        rules = grammar_difference(*grammars, _TOP_RULES, write=writer)
    return Comparison(
        system, baseline, examples(system, baseline), rules, largest_difference(system.name, results["systems"])
    )


def _comparisons(results: Results, systems: Sequence[Finished]) -> list[Comparison]:
    """Compare each system with its baseline. If none has one, each is shown alone."""
    scorer = References(systems[0].experiment.tests[TEST].tokens[1:])
    profiles = {system.name: Profile(system, scorer) for system in systems}
    baselines = {name: figures["baseline"] for name, figures in results["systems"].items() if figures["baseline"]}
    if not baselines:
        return [_compare(profile, None, results) for profile in profiles.values()]
    return [_compare(profiles[name], profiles[baseline], results) for name, baseline in baselines.items()]


def _picture(chart: Diagram, colours: Mapping[str, str] | None) -> Markup:
    """Draw a chart for use inside the page, where it needs no XML declaration."""
    svg = draw(chart, colours).decode()
    return Markup(svg[svg.index("<svg") :])


def template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(name)


def write_report(path: Path, title: str, results: Results, systems: Sequence[Finished], truth: Truth | None) -> None:
    colours = colours_of(results)
    ends = [end for figures in results["systems"].values() for end in figures["difference_interval"] or ()]
    experiment = systems[0].experiment
    page = template("report.html").render(
        title=title,
        sample=experiment.sample,
        warnings=[text for text, gravity in experiment.findings if gravity != "remark"] + results["warnings"],
        remarks=[text for text, gravity in experiment.findings if gravity == "remark"],
        results=results,
        table=results_table(results),
        further={
            test: (results_table(own), verdicts(own)) for test, own in by_test_set(results).items() if test != TEST
        },
        sweeps=sweep_charts(results),
        sizes=size_chart(results),
        obstacles=OBSTACLES,
        shares_of=shares_of,
        picture=_picture,
        choices=choices(results),
        answers=answers(results),
        about_intervals=about_intervals(results),
        scale=Scale.around(ends),
        colours=colours,
        made_for_this=MADE_FOR_THIS,
        truth_table=truth and truth_table(results),
        repair=truth and truth.repair(results),
        comparisons=_comparisons(results, systems),
        diagnostics=diagnose(results, [each for each in systems if isinstance(each, Built)]),
    )
    write_lines(path, [page])
