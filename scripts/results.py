"""Runs the recipe `all` on Tanaka and Multi30k, or resumes it, and writes docs/results.md."""

import argparse
import logging
import statistics
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from mtsys.base.workers import Workers
from mtsys.evaluate.bleu import References
from mtsys.evaluate.significance import Bootstrap
from mtsys.pipeline.experiment import read_experiment
from mtsys.pipeline.steps import Plan
from mtsys.recipe.read import read_recipe
from mtsys.run import run_recipe

CORPORA = {"Tanaka": "tanaka-ja-en", "Multi30k": "multi30k-de-en"}
SCRIPTS = Path(__file__).parent


def measure(data: Path, out: Path, jobs: int) -> dict[str, dict[str, Any]]:
    """Each system's figures from results.json, with its CPU times and its resampled scores."""
    recipe = read_recipe("all", data=data)
    systems = run_recipe(recipe, out, jobs=jobs)["systems"]
    experiment = read_experiment(recipe, recipe.systems, out / "cache", Workers())
    scorer = References(experiment.references)
    for system in recipe.systems:
        plan = Plan(experiment, system)
        outputs = [scorer.statistics(plan.hypotheses(run)) for run in range(system.tune.runs)]
        systems[system.name] |= {
            "scores": Bootstrap(np.array(outputs)),
            "training": sum(step.cpu_seconds for step in plan.steps if step not in plan.tunings + plan.tests),
            "tuning": statistics.mean(step.cpu_seconds for step in plan.tunings),
            "speed": len(experiment.test[0]) / statistics.mean(step.cpu_seconds for step in plan.tests),
        }
    return dict(systems)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data/")
    parser.add_argument("--out", type=Path, default=Path("runs/results"), help="for the two run folders")
    parser.add_argument("--jobs", type=int, default=1, help="threads")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    corpora = {
        name: measure(options.shared / "data" / folder, options.out / name.lower(), options.jobs)
        for name, folder in CORPORA.items()
    }
    template = jinja2.Template(
        (SCRIPTS / "results.md.jinja").read_text(encoding="utf-8"), trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    (SCRIPTS.parent / "docs/results.md").write_text(template.render(corpora=corpora) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
