"""Where the differences in a finished run come from: sentences that are also in training, output length, or links."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from results import FIGURES, read_named

from decoder.io.files import write_json
from decoder.kernel.arrays import Array
from decoder.search.options import LM, WORD_PENALTY
from mtsys.corpus.links import also_in
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References
from mtsys.evaluate.significance import Bootstrap, Difference
from mtsys.machine.workers import ALONE
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.steps.decoding import Translate
from mtsys.run import plan_recipe

ALIKE = 0.01  # outputs whose lengths differ by a smaller share are not decoded again
_PROBE = 0.2  # of the language model's weight: a change of `WordPenalty` that shows how the length answers to it


def words_in(text: Sentences) -> int:
    return sum(map(len, text))


def at_length(run: Translate, words: float) -> Sentences:
    """The test set again, with `WordPenalty` moved by one secant step towards an output of so many words."""
    decoder = run.model.decoder(run.weights.tuning().weights, run.weights.search, ALONE)

    def moved(step: float) -> Sentences:
        weights = decoder.weights
        weights[WORD_PENALTY] += step * weights[LM]
        return [best.words for best, *_ in decoder.changed(weights).translate_all(run.test_set)]

    now = words_in(run.hypotheses())
    probe = _PROBE if now > words else -_PROBE
    return moved(probe * (words - now) / (words_in(moved(probe)) - now))


def links_kept(plan: Plan) -> float | None:
    """Of the aligner's links, the share that the first repeat's inducer has too."""
    grammar = plan.runs[0].model.grammar
    start = grammar.training_data.load().links
    return (
        float(also_in(start, grammar.derivations.induction().links).mean()) if start and grammar.derivations else None
    )


def causes(system: Plan, baseline: Plan, train: Corpus) -> dict[str, Any]:
    """The intervals are each for one comparison alone."""
    source, *references = system.test
    scorer, in_training = References(references), {tuple(train.source.sentence(row)) for row in range(len(train))}
    seen = np.array([tuple(words) in in_training for words in source])
    own, others = ([run.hypotheses() for run in plan.runs] for plan in (system, baseline))

    def difference(outputs: Sequence[Sentences], rows: Array | slice = slice(None)) -> list[float]:
        by_repeat = (np.array([scorer.statistics(text)[rows] for text in texts]) for texts in (outputs, others))
        found = Difference.of(*map(Bootstrap, by_repeat))
        return [found.value, found.margin]

    words = float(np.mean(list(map(words_in, others))))
    longer = float(np.mean(list(map(words_in, own)))) / words - 1
    adjusted = abs(longer) >= ALIKE and system.system.tune.iterations
    return {
        "seen": difference(own, seen),
        "new": difference(own, ~seen),
        "longer": longer,
        "equal_length": difference([at_length(run, words) for run in system.runs]) if adjusted else None,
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
        found = causes(system, baseline, planned.experiment.train)
        stored = json.loads(FIGURES.read_bytes())
        stored.setdefault("causes", {}).setdefault(options.recipe, {})[name] = found
        write_json(FIGURES, stored)


if __name__ == "__main__":
    main()
