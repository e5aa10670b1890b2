"""Where the differences in a finished run come from: sentences that are also in training, output length, or links."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from results import FIGURES, read_named

from decoder.io.files import write_json
from decoder.kernel.arrays import Array
from mtsys.corpus.links import also_in
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu
from mtsys.pipeline.plan import Plan
from mtsys.recipe.corpus import TEST
from mtsys.run import plan_recipe


def words_in(text: Sentences) -> int:
    return sum(map(len, text))


def links_kept(plan: Plan) -> float | None:
    """Of the aligner's links, the share that the first repeat's inducer has too."""
    grammar = plan.runs[0].model.grammar
    start = grammar.training_data.load().links
    return (
        float(also_in(start, grammar.derivations.induction().links).mean()) if start and grammar.derivations else None
    )


def causes(system: Plan, baseline: Plan, seen: Array) -> dict[str, Any]:
    """Compare the two on the test sentences that were `seen` in training, and by their length and their links."""
    scorer = References(system.test[1:])
    own, others = ([run.hypotheses() for run in plan.runs] for plan in (system, baseline))

    def bleu_on_seen(texts: list[Sentences]) -> float:
        return float(np.mean([bleu(scorer.statistics(text)[seen].sum(axis=0)) for text in texts]))

    return {
        "seen": bleu_on_seen(own) - bleu_on_seen(others),
        "longer": sum(map(words_in, own)) / sum(map(words_in, others)) - 1,
        "links_kept": links_kept(system),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", help="as scripts/experiments/results.py names it")
    parser.add_argument("systems", nargs="*", help="by default, all that name a baseline")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder that holds the corpora")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="holds the run folders")
    parser.add_argument("--repeats", type=int, help="in place of the recipe's")
    options = parser.parse_args()
    planned = plan_recipe(read_named(options.recipe, options.data, options.repeats), options.out / options.recipe)
    plans = {plan.system.name: plan for plan in planned.plans}
    for name in options.systems or [name for name, plan in plans.items() if plan.system.baseline]:
        system, baseline = plans[name], plans[str(plans[name].system.baseline)]
        if not (system.done and baseline.done):
            raise SystemExit(f"{options.out / options.recipe} lacks {name} or its baseline. Run the recipe first.")
        found = causes(system, baseline, planned.experiment.tests[TEST].seen)
        stored = json.loads(FIGURES.read_bytes())
        stored.setdefault("causes", {}).setdefault(options.recipe, {})[name] = found
        write_json(FIGURES, stored)


if __name__ == "__main__":
    main()
