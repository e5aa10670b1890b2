"""The figures of a finished run, as results.json has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from decoder.lm.load import load_language_model
from mtsys.evaluate.bleu import References
from mtsys.evaluate.diagnosis import mismatch, near_zero
from mtsys.evaluate.metrics import retokenise, score_translations
from mtsys.evaluate.significance import Bootstrap, Difference
from mtsys.pipeline.built import Built
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.steps.derivations import Induce, Parse
from mtsys.recipe.fairness import other_differences

VERSION = 1

Results = dict[str, Any]  # JSON, which the API returns as it is

_COMPARED = ("baseline", "difference", "difference_interval", "p_value", "verdict", "also_differs_in")


def _iterations(built: Built) -> Results:
    """For an inducer with a grammar at each iteration: their sizes and dev scores, and which was decoded."""
    if not built.grammar.iteration:
        return {}
    choice, induction = built.grammar.iteration.choice(), built.grammar.iteration.derivations.induction()
    kept = ("iteration", "rule_types", "description_length", "model_bits", "data_bits")
    lines = [
        {key: line[key] for key in kept} | scores
        for line, scores in zip(induction.traces[0], choice.curve, strict=True)
    ]
    return {"iterations": lines, "chosen_iteration": lines[choice.best]["iteration"]}


def _trees(built: Built) -> str | None:
    step = built.grammar.training_data.trees
    origin = "induced" if isinstance(step, Induce) else "parser" if isinstance(step, Parse) else "file"
    return origin if built.plan.system.needs_trees else None


def _grammar(built: Built) -> Results:
    system, statistics = built.plan.system, built.grammar.statistics()
    derived, kept = statistics.get("derivations"), ("rules", "instances", "means", "top")
    return {
        "induce": system.induce,
        "rule_kind": system.rules.rules,
        "trees": _trees(built),
        "rules": statistics["rules"],
        "rule_sizes": statistics["means"],
        "derivation_rules": derived and {key: value for key, value in derived.items() if key in kept},
        **_iterations(built),
    }


def _misses(built: Built) -> Results:
    if not built.plan.forced.done:
        return dict.fromkeys(("reachable", "proven_search_errors", "misses"))
    misses = built.plan.forced.misses()
    return {"reachable": misses.reachable, "proven_search_errors": misses.search_errors, "misses": misses._asdict()}


def _settings(built: Built) -> Results:
    system = built.plan.system
    provider = load_language_model(built.best.model.lm.file, provider=system.search.lm_provider).provider_name
    return {"settings": {**system.settings, "decoder.lm_provider": provider}, "origins": dict(system.changed)}


def _baselines(finished: Sequence[Built]) -> dict[Built, Built]:
    """Of each system that has one, and whose baseline is built."""
    by_name = {built.name: built for built in finished}
    named = {built: built.plan.system.baseline for built in finished if built.plan.system.baseline is not False}
    baselines = {built: finished[0] if name is None else by_name.get(str(name)) for built, name in named.items()}
    return {built: baseline for built, baseline in baselines.items() if baseline and baseline is not built}


def _comparison(built: Built, baseline: Built, difference: Difference) -> Results:
    system, other_trees = built.plan.system, len({_trees(built), _trees(baseline)} - {None}) > 1
    differences = ["trees"] * other_trees + other_differences(system, baseline.plan.system)
    figures = baseline.name, difference.value, difference.interval, difference.p_value, difference.verdict, differences
    claim = {"claim": system.claim, "claim_verdict": difference.verdict_on(system.claim)} if system.claim else {}
    return dict(zip(_COMPARED, figures, strict=True)) | claim


def _warnings(built: Built) -> list[str]:
    check, tunings = built.search_check(), (run.weights.tuning() for run in built.plan.runs)
    experiment, train = built.experiment, built.experiment.train
    known, dev_bleu = (train.source.words, train.target.words), built.best.weights.tuning().dev_bleu
    hopeless = near_zero(dev_bleu, experiment.dev, known, len(train))
    warnings = [
        mismatch([line.split() for line in built.lines(built.best)], experiment.references, experiment.tokenizer),
        check and check.warning(),
        *([hopeless] if hopeless else dict.fromkeys(tuning.warning() for tuning in tunings)),
    ]
    return [f"{built.name}: {warning}" for warning in warnings if warning]


def collect_results(experiment: Experiment, finished: Sequence[Built]) -> Results:
    """The first system is the baseline of those that name none."""
    source, references, tokenizer = experiment.test[0], experiment.references, experiment.tokenizer
    scorer, systems, scores = References([retokenise(text, tokenizer) for text in references]), {}, {}
    for built in finished:
        runs, check = built.plan.runs, built.search_check()
        outputs = {run: [line.split() for line in built.lines(run)] for run in runs}
        statistics = np.array([scorer.statistics(retokenise(text, tokenizer)) for text in outputs.values()])
        own = scores[built] = Bootstrap(np.array(np.split(statistics, experiment.repeats)), experiment.seed)
        systems[built.name] = {
            **score_translations(outputs[built.best], references, tokenizer),
            "bleu_runs": own.runs.tolist(),
            "bleu_mean": own.mean,
            "bleu_spread": float(own.runs.std(ddof=1)) if len(runs) > 1 else None,
            "bleu_interval": own.interval,
            "length_ratio": own.length_ratio,
            **dict.fromkeys(_COMPARED),
            "dev_bleu": float(np.mean([run.weights.tuning().dev_bleu for run in runs])),
            "search_check": check and check._asdict(),
            "unparsed": None if built.plan.system.search.glue else built.best.output().unparsed / len(source),
            **_misses(built),
            **_grammar(built),
            **_settings(built),
            "seconds": built.seconds(),
        }
    baselines = _baselines(finished)
    for built, baseline in baselines.items():
        difference = Difference.of(scores[built], scores[baseline], len(baselines))
        systems[built.name] |= _comparison(built, baseline, difference)
    sizes = {"train": len(experiment.train), "dev": len(experiment.dev[0]), "test": len(source)}
    return {
        "version": VERSION,
        "baseline": finished[0].name,
        "corpus": {**sizes, "left_out": experiment.train.left_out, "sample": experiment.sample._asdict()},
        "repeats": experiment.repeats,
        "notes": experiment.notes,
        "warnings": [warning for built in finished for warning in _warnings(built)],
        "systems": systems,
    }
