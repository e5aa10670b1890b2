"""Commands that go from a corpus to BLEU."""

import logging
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from decoder.base.threads import CORES
from mtsys.cli.options import Encoding, Jobs, Overrides, emit, emit_table

log = logging.getLogger(__name__)

RecipeSeed = Annotated[int | None, typer.Option(min=0, help="Overrides the recipe's seed.")]


def _run(name: str | Path, out: Path | None, overrides: list[str], data: Path | None = None, **options: Any) -> None:
    from mtsys.base.settings import parse_overrides
    from mtsys.pipeline.results import results_table
    from mtsys.recipe.read import read_recipe
    from mtsys.run import run_recipe

    recipe = read_recipe(name, parse_overrides(overrides), data)
    out = out or Path("runs") / recipe.name
    results = run_recipe(recipe, out, **options)
    emit_table(results_table(results))
    log.info("Signature: %s", results["systems"][results["baseline"]]["signature"])
    log.info("Report: %s", out / "report.html")
    best = max(results["systems"], key=lambda name: results["systems"][name]["dev_bleu"])
    log.info("To translate: mtsys translate %s", shlex.quote(str(out / "systems" / best / "model")))


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder that has your files.")] = Path(),
    source: Annotated[str | None, typer.Option(help="The language to translate from, or its training file.")] = None,
    target: Annotated[str | None, typer.Option(help="The language to translate into, or its training file.")] = None,
    out: Annotated[Path | None, typer.Option(help="The recipe to write.", show_default="DIR/recipe.toml")] = None,
    encoding: Encoding = "utf-8",
) -> None:
    """Write an annotated recipe for your own files, with settings that suit them, and print its path."""
    from mtsys.recipe.starter import write_starter

    path = write_starter(folder, out, source, target, encoding)
    emit([str(path)])
    log.info("Next: mtsys run %s", shlex.quote(str(path)))


def run(
    recipe: Annotated[str, typer.Argument(help="A TOML file, or a shipped recipe such as best or tanaka.")],
    data: Annotated[Path | None, typer.Option(help="The corpus folder.", show_default="the recipe's folder")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder.", show_default="runs/RECIPE")] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="SYSTEM", help="Build only this. Repeatable.")] = None,
    overrides: Overrides = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    seed: RecipeSeed = None,
    jobs: Jobs = CORES,
) -> None:
    """Run a recipe from corpus to BLEU. Run it again to resume, or to redo only what changed."""
    overrides = [*(overrides or []), *([] if seed is None else [f"seed={seed}"])]
    _run(recipe, out, overrides, data=data, only=only or [], jobs=jobs, scheduler=scheduler)


def demo(
    out: Annotated[Path, typer.Option(help="The run folder.")] = Path("runs/demo"),
    seed: Annotated[int, typer.Option(min=0, help="Seed of sampling and tuning; the corpus stays the same.")] = 0,
    jobs: Jobs = CORES,
) -> None:
    """Do the whole job, offline, on a generated Japanese-English corpus."""
    from mtsys.recipe.read import shipped_recipes

    log.info("The first run on a machine also compiles the kernels, which takes a minute or two.")
    _run(shipped_recipes()["demo"], out, [f"seed={seed}"], jobs=jobs)
