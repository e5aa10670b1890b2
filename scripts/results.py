"""Runs the recipe `all` on Tanaka and Multi30k, or resumes it, and writes docs/results.md."""

import argparse
import logging
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from mtsys.evaluate.bleu import References
from mtsys.evaluate.significance import Bootstrap
from mtsys.pipeline.runner import Record
from mtsys.pipeline.step import Step
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe, run_recipe

CORPORA = {"Tanaka": "tanaka-ja-en", "Multi30k": "multi30k-de-en"}
SCRIPTS = Path(__file__).parent


def measure(data: Path, out: Path, jobs: int) -> dict[str, dict[str, Any]]:
    """Each system's figures from results.json, with its CPU times and its resampled scores."""
    recipe = read_recipe("all", data=data)
    systems = run_recipe(recipe, out, jobs=jobs)["systems"]
    planned = plan_recipe(recipe, out)
    scorer = References(planned.experiment.references)

    def cpu_seconds(steps: Iterable[Step]) -> list[float]:
        return [Record.load(step.folder).cpu_seconds for step in steps if step.done]

    for plan in planned.plans:
        systems[plan.system.name] |= {
            "scores": Bootstrap(np.array([scorer.statistics(run.hypotheses()) for run in plan.runs])),
            "training": sum(cpu_seconds(step for step in plan.steps if step.kind not in ("tune", "translate"))),
            "tuning": statistics.mean(cpu_seconds(run.weights for run in plan.runs)),
            "speed": len(plan.test[0]) / statistics.mean(cpu_seconds(plan.runs)),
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
