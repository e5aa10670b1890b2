"""Commands that go from a corpus to BLEU."""

import json
import logging
import textwrap
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from decoder.errors import UserError
from decoder.io.platforms import quoted
from mtsys.cli.options import Encoding, Jobs, Overrides, Plugin, emit, emit_table
from mtsys.cli.train import Columns

if TYPE_CHECKING:
    from mtsys.recipe.read import Recipe

log = logging.getLogger(__name__)

DEMO_SYSTEMS = ("ghkm", "stsg", "composed", "sampled", "hiero")  # the recipe's others would compile four more inducers

RecipeSeed = Annotated[int | None, typer.Option(min=0, help="Overrides the recipe's seed.")]
RecipeName = Annotated[str, typer.Argument(help="A TOML file, or a shipped recipe such as best or tanaka.")]
Data = Annotated[Path | None, typer.Option(help="The corpus folder.", show_default="the recipe's folder")]
Out = Annotated[Path | None, typer.Option(help="The run folder.", show_default="runs/RECIPE")]
Only = Annotated[list[str] | None, typer.Option(metavar="SYSTEM", help="Build only this. Repeatable.")]


def _read(
    name: str | Path,
    out: Path | None,
    overrides: list[str] | None,
    seed: int | None,
    data: Path | None = None,
    plugins: list[Path] | None = None,
) -> tuple["Recipe", Path]:
    from mtsys.recipe.read import read_recipe
    from mtsys.settings import parse_overrides

    changes = parse_overrides(overrides or [])
    if seed is not None:
        changes["seed"] = seed
    recipe = read_recipe(name, changes, data, plugins or ())
    return recipe, out or Path("runs") / recipe.name


def _run(recipe: "Recipe", out: Path, jobs: int, only: Sequence[str] = (), scheduler: str | None = None) -> None:
    from mtsys.report.summary import by_test_set, results_table, verdicts
    from mtsys.report.truth import MADE_FOR_THIS, truth_table
    from mtsys.run import run_recipe
    from mtsys.stored.models import system_folder

    results = run_recipe(recipe, out, only, jobs, scheduler)
    for test, own in by_test_set(results).items():
        emit(["", f"Test set {test}:"] if own is not results else [])
        emit_table(results_table(own))
        if lines := verdicts(own):
            emit(["", *lines])
    if "truth" in results:
        emit([""])
        emit_table(truth_table(results))
        emit(["", *textwrap.wrap(MADE_FOR_THIS, 110)])
    log.info("Signature: %s", results["systems"][results["baseline"]]["signature"])
    log.info("Report: %s", out / "report.html")
    tuned = {name: each["dev_bleu"] for name, each in results["systems"].items() if each["dev_bleu"] is not None}
    if tuned:
        model = system_folder(out, max(tuned, key=tuned.__getitem__)) / "model"
        log.info("To translate: mtsys translate %s", quoted(model))


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder that has your files.")] = Path(),
    source: Annotated[str | None, typer.Option(help="The language to translate from, or its training file.")] = None,
    target: Annotated[str | None, typer.Option(help="The language to translate into, or its training file.")] = None,
    out: Annotated[Path | None, typer.Option(help="The recipe to write.", show_default="DIR/recipe.toml")] = None,
    columns: Columns = None,
    encoding: Encoding = "utf-8",
) -> None:
    """Check your own files, write an annotated recipe with settings that suit them, and print its path."""
    from mtsys.importers.direction import parse_direction
    from mtsys.importers.starter import write_starter

    asked = parse_direction(columns)
    path = write_starter(folder, out, source or asked.source, target or asked.target, asked.columns, encoding)
    emit([str(path)])
    log.info("Next: mtsys run %s", quoted(path))


def run(
    recipe: RecipeName,
    data: Data = None,
    out: Out = None,
    only: Only = None,
    overrides: Overrides = None,
    plugins: Plugin = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the settings, and what would be built.")] = False,
    seed: RecipeSeed = None,
    *,
    jobs: Jobs,
) -> None:
    """Run a recipe from corpus to BLEU. Run it again to resume, or to redo only what changed."""
    read, folder = _read(recipe, out, overrides, seed, data, plugins)
    if not dry_run:
        _run(read, folder, jobs, only or [], scheduler)
        return
    from mtsys.machine.progress import duration
    from mtsys.run import forecast

    systems, steps, seconds = forecast(read, folder, only or [], jobs)
    for system in systems:
        changes = (
            f"  {key} = {json.dumps(system.settings[key])}  ({origin})" for key, origin in system.changed.items()
        )
        emit([f"Settings of {system.name} that differ from the defaults:", *changes, ""])
    for step in steps:
        because = f", because {step.reason}" if step.reason else ""
        emit([f"{step.state:<10}  {step.title}{because}"])
    to_build = sum(step.state == "to build" for step in steps)
    how_long = f", in about {duration(seconds)}" if to_build else ""
    log.info("%d of %d steps would be built%s.", to_build, len(steps), how_long)


def cache(
    recipe: Annotated[str, typer.Argument(help="A recipe, as for `run`; or a run folder, to see its sizes alone.")],
    data: Data = None,
    out: Out = None,
    overrides: Overrides = None,
    plugins: Plugin = None,
    prune: Annotated[bool, typer.Option("--prune", help="Remove the steps that the recipe does not use.")] = False,
    seed: RecipeSeed = None,
) -> None:
    """Show a run folder's size by step, and which steps the recipe no longer uses. Give the options of the run."""
    from rich.filesize import decimal

    from mtsys.recipe.read import FILE_NAME
    from mtsys.run import remove_unused, survey

    if (Path(recipe) / "cache").is_dir() and not (Path(recipe) / FILE_NAME).exists():
        if prune:
            raise UserError(
                f"--prune needs the recipe, to know what is used: mtsys cache RECIPE --out {quoted(recipe)} --prune"
            )
        folder = Path(recipe)
        entries = survey(None, folder)
    else:
        read, folder = _read(recipe, out, overrides, seed, data, plugins)
        entries = remove_unused(read, folder) if prune else survey(read, folder)
    unused = "removed" if prune else "unused"
    rows = [
        [f"{each.path.relative_to(folder)}  {each.title}", decimal(each.bytes), "" if each.used else unused]
        for each in entries
    ]
    spare = sum(each.bytes for each in entries if not each.used)
    total = ["Total", decimal(sum(each.bytes for each in entries)), f"{decimal(spare)} {unused}" if spare else ""]
    emit_table([*rows, total])
    if spare and not prune:
        log.info("--prune removes the unused steps.")


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run folders, or their results.json.")],
    form: Annotated[Literal["latex", "markdown", "csv"], typer.Option("--format", help="Of the table.")] = "markdown",
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the figures here, as SVG and PDF.")] = None,
) -> None:
    """Print the results of finished runs as a table for a paper, with marks of significance."""
    from decoder.io.files import write_blocks
    from decoder.io.ownership import claim_names, writing
    from mtsys.report.charts import all_charts, colours_of, draw
    from mtsys.report.tables import format_table, read_runs

    results = read_runs(runs)
    emit(format_table(results, form))
    if not plots:
        return
    figures: dict[str, bytes] = {}
    for name, own in results.items():
        prefix = name.replace("/", ".") + "." if len(results) > 1 else ""
        for chart, kind in product(all_charts(own), ("svg", "pdf")):
            figures[f"{prefix}{chart.name.replace('/', '_')}.{kind}"] = draw(chart, colours_of(own), kind)
    claim_names(plots, figures, runs)
    with writing(plots, figures):
        for name, figure in figures.items():
            write_blocks(plots / name, [figure])
            log.info("Wrote %s.", plots / name)


def demo(
    out: Annotated[Path, typer.Option(help="The run folder.")] = Path("runs/demo"),
    seed: Annotated[int, typer.Option(min=0, help="Seed of sampling and tuning; the corpus stays the same.")] = 0,
    *,
    jobs: Jobs,
    only: Only = None,
) -> None:
    """Compare heuristic and sampled grammars, offline, on a Japanese-English corpus whose true grammar is known."""
    from mtsys.recipe.read import shipped_recipes

    log.info("The first run on a machine also compiles the kernels, which takes a minute or two.")
    _run(*_read(shipped_recipes()["demo"], out, None, seed), jobs, only or DEMO_SYSTEMS)
