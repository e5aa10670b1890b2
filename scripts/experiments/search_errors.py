"""What each system of a recipe gains at four times its pop limit: a run's search check, but on the whole test set."""

import argparse
from dataclasses import replace
from pathlib import Path

from mtsys.machine.workers import Workers
from mtsys.pipeline.runner import pending, run_steps
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", help="a file, or a shipped recipe")
    parser.add_argument("systems", nargs="*", help="by default, all")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder that holds the corpora")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for the run folder")
    parser.add_argument("--jobs", type=int, default=1, help="threads")
    options = parser.parse_args()
    recipe = read_recipe(options.recipe, {}, options.data)
    (out := options.out / recipe.name).mkdir(parents=True, exist_ok=True)
    checks = {
        plan.system.name: plan.check and replace(plan.check, sample=plan.test)
        for plan in plan_recipe(recipe, out).plans
    }
    for name in options.systems or checks:
        if check := checks[name]:
            run_steps(pending([check]), Workers(options.jobs, out.resolve()))
            found, dev_bleu = check.outcome(), check.weights.tuning().dev_bleu
            gain = f"{found.bleu_change:+.2f} BLEU, with a standard error of {found.standard_error:.2f}"
            better = f"{found.errors:.0%} of {found.sentences:,} sentences get a better model score"
            print(
                f"{name}, dev BLEU {dev_bleu:.2f}: at pop limit {found.higher_pop_limit}, {gain}; {better}", flush=True
            )


if __name__ == "__main__":
    main()
