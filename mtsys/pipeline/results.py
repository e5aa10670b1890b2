"""The figures of a finished run, as results.json has them."""

from collections.abc import Sequence
from statistics import fmean

from decoder.lm.load import load_language_model
from mtsys.evaluate.diagnosis import mismatch, near_zero
from mtsys.induce.derivations import Trace
from mtsys.pipeline.convergence import MEASURES, Convergence, disagreement, least_converged
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.finished import Built, Finished
from mtsys.pipeline.steps.derivations import Induce, Parse
from mtsys.pipeline.verdicts import Results, baselines_of, judge, standing_for, winners
from mtsys.recipe.corpus import TEST
from mtsys.recipe.fairness import chosen_differences

__all__ = ["VERSION", "Results", "collect_results"]

VERSION = 2

_OF_A_MODEL = """
    dev_bleu search_check unparsed reachable proven_search_errors misses induce rule_kind trees rules rule_sizes
    derivation_rules train_pairs convergence curves obstacles words rule_agreement
"""  # which are null for another tool's output


def _iterations(built: Built) -> Results:
    """Report the size and dev scores of each iteration's grammar, and which was decoded, if the inducer has those."""
    if not built.grammar.iteration:
        return {}
    choice = built.grammar.iteration.choice()
    induction = built.grammar.iteration.derivations.induction()
    kept = ("iteration", "rule_types", "description_length", "model_bits", "data_bits")
    lines = [
        {key: line[key] for key in kept} | scores
        for line, scores in zip(induction.traces[0], choice.curve, strict=True)
    ]
    return {"iterations": lines, "chosen_iteration": lines[choice.best]["iteration"]}


def _trees(each: Finished) -> str | None:
    if not isinstance(each, Built) or not each.system.needs_trees:
        return None
    derivations = each.grammar.derivations
    step = (derivations or each.grammar).training_data.trees
    return "induced" if isinstance(step, Induce) else "parser" if isinstance(step, Parse) else "file"


def _grammar(built: Built) -> Results:
    system = built.plan.system
    statistics = built.grammar.statistics()
    derived = statistics.get("derivations")
    kept = ("rules", "instances", "means")
    return {
        "induce": system.induce,
        "rule_kind": None if system.grammar else system.rules.rules,
        "trees": _trees(built),
        "rules": statistics["rules"],
        "rule_agreement": statistics.get("agreement") if system.settings.get("by_type") else None,
        "rule_sizes": statistics["means"],
        "derivation_rules": derived and {key: value for key, value in derived.items() if key in kept},
        **_iterations(built),
    }


def _misses(built: Built) -> Results:
    if not built.plan.forced.done:
        return dict.fromkeys(("reachable", "proven_search_errors", "misses", "obstacles"))
    misses = built.plan.forced.misses()
    return {
        "reachable": misses.reachable,
        "proven_search_errors": misses.search_errors,
        "misses": misses._asdict(),
        "obstacles": built.plan.forced.obstacles()._asdict(),
    }


def _words(built: Built) -> Results:
    known = built.grammar.vocabularies()
    sources = built.plan.test[0]
    unseen = list(map(known.unseen, sources))
    return {
        "source": sum(map(len, sources)),
        "unseen": sum(map(len, unseen)),
        "sentences_with_unseen": sum(map(bool, unseen)),
        "known_copied": fmean(known.copied_in(sources, run.hypotheses()).total() for run in built.plan.runs),
    }


def _settings(built: Built) -> Results:
    system = built.plan.system
    provider = load_language_model(built.best.model.lm.file, provider=system.search.lm_provider).provider_name
    return {"settings": {**system.settings, "decoder.lm_provider": provider}, "origins": dict(system.changed)}


def _chains(built: Built) -> list[list[Trace]]:
    """List the chains' traces, repeat by repeat."""
    steps = {step.key: step for run in built.plan.runs if (step := run.model.grammar.derivations)}
    return [step.traces() for step in steps.values()]


def _curves(built: Built) -> Results:
    """Return the curves to plot: a list of values for each tuning run, and for each chain."""
    traces = [trace for chains in _chains(built) for trace in chains if trace]
    traced = {key: [[line[key] for line in trace] for trace in traces if key in trace[0]] for key in MEASURES}
    return {"dev_bleu": [run.weights.tuning().curve for run in built.plan.runs], **traced}


def _convergence(built: Built) -> dict[str, Convergence]:
    return least_converged(_chains(built))


def _model(each: Finished) -> Results:
    if not isinstance(each, Built):
        settings = {key: each.system.settings[key] for key in ("output", "baseline", "claim")}
        origins = {key: origin for key, origin in each.system.changed.items() if key in settings}
        return {**dict.fromkeys(_OF_A_MODEL.split()), "settings": settings, "origins": origins, "seconds": {}}
    check = each.search_check()
    sentences = len(each.plan.test[0])
    return {
        "dev_bleu": each.dev_bleu,
        "search_check": check and check._asdict(),
        "unparsed": None if each.system.search.glue else each.best.output().unparsed / sentences,
        **_misses(each),
        "words": _words(each),
        **_grammar(each),
        "train_pairs": len(each.plan.text.sentences),
        "convergence": {measure: figures._asdict() for measure, figures in _convergence(each).items()} or None,
        "curves": _curves(each),
        **_settings(each),
        "seconds": each.seconds(),
    }


def _also_differs_in(each: Finished, baseline: Finished) -> list[str]:
    differences = chosen_differences(each.system, baseline.system)
    if not isinstance(each, Built) or not isinstance(baseline, Built):
        return differences
    trees = {(_trees(built), built.system.tree_file) for built in (each, baseline) if _trees(built)}
    sizes = {len(built.plan.text.sentences) for built in (each, baseline)}
    return ["trees"] * (len(trees) > 1) + ["train_pairs"] * (len(sizes) > 1) + differences


def _model_warnings(built: Built) -> list[str | None]:
    check = built.search_check()
    tunings = (run.weights.tuning() for run in built.plan.runs)
    train = built.plan.text.whole
    dev_bleu = built.best.weights.tuning().dev_bleu
    hopeless = near_zero(dev_bleu, built.experiment.dev, (train.source.words, train.target.words), len(train))
    of_tuning = [hopeless] if hopeless else dict.fromkeys(tuning.warning() for tuning in tunings)
    of_chains = None if built.system.induction.pools_chains else disagreement(_convergence(built))
    return [check.warning() if check else None, *of_tuning, of_chains]


def _warnings(each: Finished) -> list[str]:
    tests = each.experiment.tests
    tokenizer = each.experiment.tokenizer
    warnings = []
    for test, outputs in each.outputs.items():
        warning = mismatch([line.split() for line in outputs.best], tests[test].references, tokenizer)
        warnings.append(f"On {test}: {warning}" if warning and test != TEST else warning)
    warnings += _model_warnings(each) if isinstance(each, Built) else []
    return [f"{each.name}: {warning}" for warning in warnings if warning]


def collect_results(experiment: Experiment, finished: Sequence[Finished]) -> Results:
    """Gather every system's figures. The first system is the baseline of those that name none."""
    chosen = winners(finished)
    systems = {}
    baselines = baselines_of(chosen)
    further = {test: judge(experiment, test, finished, baselines) for test in experiment.tests}
    main = further.pop(TEST)
    for each in finished:
        system = each.system
        systems[each.name] = {
            **main[each.name],
            "also_differs_in": _also_differs_in(each, baselines[each]) if each in baselines else None,
            "tests": {test: figures[each.name] for test, figures in further.items() if each.name in figures},
            "sweep": {"of": system.family, "values": system.swept, "chosen": each in chosen} if system.swept else None,
            **_model(each),
        }
    sizes = {test: len(held_out.lines) for test, held_out in experiment.tests.items()}
    corpus = {"train": len(experiment.train), "dev": len(experiment.dev[0]), "test": sizes.pop(TEST), "tests": sizes}
    return {
        "version": VERSION,
        "baseline": (standing_for(finished[0].system.family, chosen) or finished[0]).name,
        "corpus": {**corpus, "left_out": experiment.train.left_out, "languages": list(experiment.sample[:2])},
        "repeats": experiment.repeats,
        "notes": [finding.text for finding in experiment.findings],
        "warnings": [warning for each in finished for warning in _warnings(each)],
        "systems": systems,
    }
