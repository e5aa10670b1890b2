"""Runs a recipe from corpus to results and report."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from decoder.base.errors import UserError, suggestion
from decoder.base.files import write_json
from mtsys.base.workers import Workers
from mtsys.demo.corpus import write_demo
from mtsys.demo.levenberg import write_levenberg
from mtsys.pipeline.cache import exclusive
from mtsys.pipeline.cluster import connect, run_steps
from mtsys.pipeline.experiment import read_experiment
from mtsys.pipeline.results import collect_results
from mtsys.pipeline.steps import Plan
from mtsys.recipe.read import Recipe
from mtsys.report.page import write_report

log = logging.getLogger(__name__)

GENERATORS = {"demo": write_demo, "levenberg": write_levenberg}


def run_recipe(
    recipe: Recipe,
    out: Path,
    only: Sequence[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Build the systems in `only`, or all. The results also have any other system that is already built."""
    names = [system.name for system in recipe.systems]
    for name in only:
        if name not in names:
            raise UserError(f"--only {name}: the recipe has no such system. {suggestion(name, names)}")
    chosen = [system for system in recipe.systems if not only or system.name in only]
    with exclusive(out), connect(scheduler) if scheduler else nullcontext() as client:
        if recipe.corpus.generate and not recipe.data:
            GENERATORS[recipe.corpus.generate](out / "corpus")
            recipe = replace(recipe, data=out / "corpus")
        workers = Workers(jobs, out.resolve(), on_cluster=bool(scheduler))
        experiment = read_experiment(recipe, chosen, out.resolve() / "cache", workers)
        plans = [Plan(experiment, system) for system in recipe.systems]
        wanted = [plan for plan in plans if plan.system in chosen]
        for plan in wanted:
            if plan.done:
                log.info("%s: up to date", plan.system.name)
        if scheduler:
            run_steps(client, [step for plan in wanted for step in plan.steps], workers)
        for plan in wanted:
            for step in plan.steps:
                step.run()
            plan.publish(out / "systems" / plan.system.name)  # now, in case a later system fails
        finished = [plan for plan in plans if plan.done]
        for plan in finished:
            plan.publish(out / "systems" / plan.system.name)
        results = collect_results(experiment, finished)
        write_json(out / "results.json", results)
        write_report(out / "report.html", recipe.name, results, finished)
    return results
