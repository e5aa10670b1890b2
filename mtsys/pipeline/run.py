"""Runs a recipe from corpus to results and report."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from decoder.base.errors import UserError, suggestion
from decoder.base.files import write_json
from mtsys.corpus.parallel import read_corpus
from mtsys.corpus.text import read_parallel
from mtsys.demo.corpus import write_demo
from mtsys.demo.levenberg import write_levenberg
from mtsys.pipeline.cache import exclusive
from mtsys.pipeline.files import corpus_folder, locate
from mtsys.pipeline.recipe import Recipe, System
from mtsys.pipeline.results import collect_results
from mtsys.pipeline.steps import Experiment, Plan
from mtsys.report.page import write_report

log = logging.getLogger(__name__)

GENERATORS = {"demo": write_demo, "levenberg": write_levenberg}


def _read_experiment(recipe: Recipe, chosen: Sequence[System], data: Path | None, cache: Path, jobs: int) -> Experiment:
    corpus, train = recipe.corpus, recipe.corpus.train
    wanted = any(system.needs_trees or (system.uses_tags and not train.tags) for system in chosen)
    if train.trees and not wanted and not (corpus_folder(recipe, data) / train.trees).exists():
        train = train.model_copy(update={"trees": None})  # systems that use no parser can run without them
    held_out = [[files.source, *files.references] for files in (corpus.dev, corpus.test)]
    paths = locate(recipe, [*filter(None, train.model_dump().values()), *held_out[0], *held_out[1]], data)
    dev, test = (read_parallel([paths[name] for name in names], corpus.encoding) for names in held_out)
    target, trees, links, tags = (
        paths.get(name or "") for name in (train.target, train.trees, train.alignment, train.tags)
    )
    first = paths[str(train.source or train.pairs)]
    pairs = read_corpus(first, target, trees, links, corpus.encoding, corpus.max_length, corpus.max_ratio, tags)
    return Experiment(pairs, dev, test, cache, recipe.seed, jobs)


def run_recipe(
    recipe: Recipe, out: Path, data: Path | None = None, only: Sequence[str] = (), jobs: int = 1
) -> dict[str, Any]:
    """Build the systems in `only`, or all. The results also have any other system that is already built."""
    names = [system.name for system in recipe.systems]
    for name in only:
        if name not in names:
            raise UserError(f"--only {name}: the recipe has no such system. {suggestion(name, names)}")
    chosen = [system for system in recipe.systems if not only or system.name in only]
    if recipe.corpus.generate and not data:
        with exclusive(out):
            GENERATORS[recipe.corpus.generate](data := out / "corpus")
    experiment = _read_experiment(recipe, chosen, data, out / "cache", jobs)
    with exclusive(out):
        plans = [Plan(experiment, system) for system in recipe.systems]
        for plan in plans:
            if plan.system in chosen:
                if all(step.done for step in plan.steps):
                    log.info("%s: up to date", plan.system.name)
                for step in plan.steps:
                    step.run()
                plan.publish(out / "systems" / plan.system.name)  # now, in case a later system fails
        finished = [plan for plan in plans if all(step.done for step in plan.steps)]
        for plan in finished:
            plan.publish(out / "systems" / plan.system.name)
        results = collect_results(experiment, finished)
        write_json(out / "results.json", results)
        write_report(out / "report.html", recipe.path.stem, results, finished)
    return results
