"""The figures of a finished run, as results.json has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mtsys.evaluate.bleu import References
from mtsys.evaluate.metrics import retokenise, score_translations
from mtsys.evaluate.significance import Bootstrap
from mtsys.pipeline.built import Built
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.steps.derivations import Induce, Parse

VERSION = 1

Results = dict[str, Any]  # JSON, which the API returns as it is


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


def _grammar(built: Built) -> Results:
    system, statistics, trees = built.plan.system, built.grammar.statistics(), built.grammar.training_data.trees
    origin = "induced" if isinstance(trees, Induce) else "parser" if isinstance(trees, Parse) else "file"
    derived = statistics.get("derivations")
    kept = ("rules", "instances", "means", "top")
    return {
        "induce": system.induce,
        "rule_kind": system.rules.rules,
        "trees": origin if system.needs_trees else None,
        "rules": statistics["rules"],
        "rule_sizes": statistics["means"],
        "derivation_rules": derived and {key: value for key, value in derived.items() if key in kept},
        **_iterations(built),
    }


def collect_results(experiment: Experiment, finished: Sequence[Built]) -> Results:
    """The first system is the baseline."""
    source, references, tokenizer = experiment.test[0], experiment.references, experiment.tokenizer
    scorer, systems, baseline = References([retokenise(text, tokenizer) for text in references]), {}, None
    for built in finished:
        runs = built.plan.runs
        outputs = {run: [line.split() for line in built.lines(run)] for run in runs}
        scores = Bootstrap(
            np.array([scorer.statistics(retokenise(text, tokenizer)) for text in outputs.values()]), experiment.seed
        )
        systems[built.name] = {
            **score_translations(outputs[built.best], references, tokenizer),
            "bleu_runs": scores.runs.tolist(),
            "bleu_mean": scores.mean,
            "bleu_spread": float(scores.runs.std(ddof=1)) if len(runs) > 1 else None,
            "bleu_interval": scores.interval,
            "p_value": scores.p_value(baseline) if baseline else None,
            "dev_bleu": float(np.mean([run.weights.tuning().dev_bleu for run in runs])),
            "unparsed": None if built.plan.system.search.glue else built.best.output().unparsed / len(source),
            **_grammar(built),
            "seconds": built.seconds(),
        }
        baseline = baseline or scores
    sizes = {"train": len(experiment.train), "dev": len(experiment.dev[0]), "test": len(source)}
    corpus = {**sizes, "left_out": experiment.train.left_out}
    notes = experiment.notes
    return {"version": VERSION, "baseline": finished[0].name, "corpus": corpus, "notes": notes, "systems": systems}


def results_table(results: Results) -> list[list[str]]:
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
