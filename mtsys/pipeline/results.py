"""The figures of a finished run, as results.json has them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mtsys.evaluate.bleu import References
from mtsys.evaluate.metrics import retokenise, score_translations
from mtsys.evaluate.significance import Bootstrap
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.steps import Plan

VERSION = 1


def _seconds(plan: Plan) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)
    for step in plan.steps:
        seconds[step.kind] += step.seconds
    return {kind: round(total, 2) for kind, total in seconds.items()}


def _iterations(plan: Plan) -> dict[str, Any]:
    """For an inducer with a grammar at each iteration: their sizes and dev scores, and which was decoded."""
    choice, induction = plan.choice(), plan.induction()
    if not choice or not induction:
        return {}
    kept = ("iteration", "rule_types", "description_length", "model_bits", "data_bits")
    lines = [
        {key: line[key] for key in kept} | scores
        for line, scores in zip(induction.traces[0], choice["curve"], strict=True)
    ]
    return {"iterations": lines, "chosen_iteration": lines[choice["best"]]["iteration"]}


def collect_results(experiment: Experiment, plans: Sequence[Plan]) -> dict[str, Any]:
    """The first plan is the baseline."""
    source, references, tokenizer = experiment.test[0], experiment.references, experiment.tokenizer
    scorer, systems, baseline = References([retokenise(text, tokenizer) for text in references]), {}, None
    for plan in plans:
        runs, best, statistics = range(len(plan.tests)), plan.best_run, plan.statistics()
        outputs = [[line.split() for line in plan.lines(run)] for run in runs]
        scores = Bootstrap(
            np.array([scorer.statistics(retokenise(text, tokenizer)) for text in outputs]), experiment.seed
        )
        systems[plan.system.name] = {
            **score_translations(outputs[best], references, tokenizer),
            "induce": plan.system.induce,
            "rule_kind": plan.system.rules.rules,
            "bleu_runs": scores.runs.tolist(),
            "bleu_mean": scores.mean,
            "bleu_spread": float(scores.runs.std(ddof=1)) if len(runs) > 1 else None,
            "bleu_interval": scores.interval,
            "p_value": scores.p_value(baseline) if baseline else None,
            "dev_bleu": float(np.mean([plan.tuning(run).dev_bleu for run in runs])),
            "unparsed": None if plan.system.search.glue else plan.output(best)["unparsed"] / len(source),
            "rules": statistics["rules"],
            "rule_sizes": statistics["means"],
            "derivation_rules": {key: statistics["derivations"][key] for key in ("rules", "instances", "means", "top")}
            if plan.induce
            else None,
            **_iterations(plan),
            "seconds": _seconds(plan),
        }
        baseline = baseline or scores
    sizes = {"train": len(experiment.train), "dev": len(experiment.dev[0]), "test": len(source)}
    corpus = {**sizes, "left_out": experiment.train.left_out}
    return {"version": VERSION, "baseline": plans[0].system.name, "corpus": corpus, "systems": systems}


def results_table(results: dict[str, Any]) -> list[list[str]]:
    """A header and a row for each system, as both the terminal and the report show them."""
    systems = results["systems"]
    columns = {
        "BLEU": lambda s: f"{s['bleu_mean']:.2f}" + ("" if s["bleu_spread"] is None else f" ± {s['bleu_spread']:.2f}"),
        "95% interval": lambda s: "{:.1f} to {:.1f}".format(*s["bleu_interval"]),
        "p": lambda s: "baseline" if s["p_value"] is None else f"{max(s['p_value'], 0.001):.3f}",
        "chrF": lambda s: f"{s['chrf']:.1f}",
        "TER": lambda s: f"{s['ter']:.1f}",
        "NIST": lambda s: f"{s['nist']:.2f}",
        "Grammar": lambda s: " ".join(filter(None, (s["induce"], s["rule_kind"]))),
        "Rules": lambda s: f"{s['rules']:,}",
    }
    if any(system["unparsed"] is not None for system in systems.values()):
        columns["Unparsed"] = lambda s: "" if s["unparsed"] is None else f"{s['unparsed']:.1%}"
    return [["System", *columns], *([name, *(show(s) for show in columns.values())] for name, s in systems.items())]
