"""Measures how far systems differ that differ only in their seed, and how often such a pair gets a verdict."""

import argparse
import json
import statistics
from itertools import combinations
from pathlib import Path

import numpy as np

from mtsys.evaluate.bleu import References
from mtsys.evaluate.significance import SEED_SPREAD, Bootstrap, Difference
from mtsys.pipeline.finished import Built
from mtsys.recipe.corpus import TEST
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe, run_recipe

ROOT = Path(__file__).parents[2]
SETTINGS = {  # a small corpus and a light search, whose tuning is at its least steady
    "repeats": 10,
    "comparison.held_out": 2000,
    "systems.hiero.train_pairs": 2000,
    "tune.iterations": 3,
    "tune.pop_limit": 30,
    "decoder.pop_limit": 30,
}


def stored_spreads() -> list[float]:
    recipes = json.loads((ROOT / "docs/results.json").read_bytes())["recipes"]
    return [each["bleu_spread"] for run in recipes.values() for each in run["systems"].values() if each["bleu_spread"]]


def measure(name: str, data: Path, out: Path) -> str:
    """Judge each repeat against each other one, as if they were two systems of one repeat."""
    recipe = read_recipe(name, SETTINGS, data)
    run_recipe(recipe, out, ["hiero"])
    planned = plan_recipe(recipe, out, ["hiero"])
    held_out = planned.experiment.tests[TEST]
    scorer = References(held_out.references)
    runs = Built(planned.experiment, planned.chosen[0]).outputs[TEST].runs
    systems = [Bootstrap(scorer.statistics(list(map(str.split, lines)))[None, ~held_out.seen]) for lines in runs]
    pairs = list(combinations(systems, 2))
    without, with_seeds = (
        sum(Difference.of(*pair, seed_spread=spread).verdict != "undecided" for pair in pairs)
        for spread in (0.0, SEED_SPREAD)
    )
    spread = statistics.stdev(each.mean for each in systems)
    return f"{name}: spread {spread:.2f}. Of {len(pairs)} pairs, {with_seeds} get a verdict, or {without} without it."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder that holds the corpora")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for the run folders")
    options = parser.parse_args()
    spreads = stored_spreads()
    print(
        f"Stored systems: {len(spreads)}, with a root mean square spread of {np.mean(np.square(spreads)) ** 0.5:.2f}."
    )
    for name in ("tanaka", "multi30k"):
        print(measure(name, options.data, options.out / f"seeds-{name}"), flush=True)


if __name__ == "__main__":
    main()
