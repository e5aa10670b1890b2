"""Commands that go from a corpus to BLEU."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from decoder.base.threads import CORES
from mtsys.cli.options import Jobs, Overrides, emit_table

log = logging.getLogger(__name__)

RecipeSeed = Annotated[int | None, typer.Option(min=0, help="Overrides the recipe's seed.")]


def _run(
    name: str | Path, out: Path | None, data: Path | None, only: Sequence[str], overrides: list[str], jobs: int
) -> None:
    from mtsys.pipeline.recipe import read_recipe
    from mtsys.pipeline.results import results_table
    from mtsys.pipeline.run import run_recipe

    recipe = read_recipe(name, overrides)
    out = out or Path("runs") / recipe.path.stem
    emit_table(results_table(run_recipe(recipe, out, data, only, jobs)))
    log.info("Report: %s", out / "report.html")


def run(
    recipe: Annotated[str, typer.Argument(help="A TOML file, or a shipped recipe such as tanaka or multi30k.")],
    data: Annotated[Path | None, typer.Option(help="The corpus folder.", show_default="the recipe's folder")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder.", show_default="runs/RECIPE")] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="SYSTEM", help="Build only this. Repeatable.")] = None,
    overrides: Overrides = None,
    seed: RecipeSeed = None,
    jobs: Jobs = CORES,
) -> None:
    """Run a recipe from corpus to BLEU. Run it again to resume, or to redo only what changed."""
    _run(recipe, out, data, only or [], [*(overrides or []), *([] if seed is None else [f"seed={seed}"])], jobs)


def demo(
    out: Annotated[Path, typer.Option(help="The run folder.")] = Path("runs/demo"),
    seed: Annotated[int, typer.Option(min=0, help="Seed of sampling and tuning; the corpus stays the same.")] = 0,
    jobs: Jobs = CORES,
) -> None:
    """Do the whole job, offline, on a generated Japanese-English corpus."""
    from mtsys.pipeline.recipe import shipped_recipes

    log.info("The first run on a machine also compiles the kernels, which takes a minute or two.")
    _run(shipped_recipes()["demo"], out, None, [], [f"seed={seed}"], jobs)
