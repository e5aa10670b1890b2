"""A run's results as a table and in sentences, as both the terminal and the report show them."""

from collections import Counter
from collections.abc import Callable

from mtsys.evaluate.significance import ENOUGH_REPEATS, SEED_SPREAD, Difference
from mtsys.pipeline.results import Results
from mtsys.recipe.corpus import TEST

_MOST_NAMED = 4  # settings, in a sentence


def _bleu(system: Results) -> str:
    mean, spread = system["bleu_mean"], system["bleu_spread"]
    return f"{mean:.2f}" if spread is None else f"{mean:.2f} ± {spread:.2f}"


def _difference(system: Results) -> str:
    if not system["baseline"]:
        return ""
    low, high = system["difference_interval"]
    return f"{system['difference']:+.2f} ({low:+.1f} to {high:+.1f})"


def _verdict(system: Results) -> str:
    if not system["baseline"]:
        return "not chosen" if system["sweep"] and not system["sweep"]["chosen"] else "baseline"
    return f"{system['verdict']}*" if system["also_differs_in"] else str(system["verdict"])


def _grammar(system: Results) -> str:
    brought = [f"own {key}" for key in ("derivations", "grammar", "output") if system["settings"].get(key)]
    return " ".join(filter(None, (*brought, system["induce"], system["rule_kind"])))


def by_test_set(results: Results) -> dict[str, Results]:
    """Return the results as they would be with each of the test sets as the main one."""
    views = {TEST: results}
    systems = results["systems"].items()
    for test in results["corpus"].get("tests", ()):
        own = {name: each | {"unparsed": None} | each["tests"][test] for name, each in systems if test in each["tests"]}
        views |= {test: results | {"systems": own}} if own else {}
    return views


def seen_sentences(results: Results) -> int:
    """Count the test sentences whose source is also in training or dev."""
    return max(system.get("seen", 0) for system in results["systems"].values())


def results_table(results: Results) -> list[list[str]]:
    """Return a header and a row for each system."""
    systems = results["systems"]
    columns: dict[str, Callable[[Results], str]] = {
        "Dev BLEU": lambda s: "" if s["dev_bleu"] is None else f"{s['dev_bleu']:.2f}",
        "BLEU": _bleu,
        "Unseen": lambda s: "" if s["bleu_unseen"] is None else f"{s['bleu_unseen']:.2f}",
        "Against": lambda s: s["baseline"] or "",
        "Difference": _difference,
        "Verdict": _verdict,
        "Length": lambda s: f"{s['length_ratio']:.2f}",
        "chrF": lambda s: f"{s['chrf']:.1f}",
        "TER": lambda s: f"{s['ter']:.1f}",
        "NIST": lambda s: f"{s['nist']:.2f}",
        "Grammar": _grammar,
        "Rules": lambda s: "" if s["rules"] is None else f"{s['rules']:,}",
    }
    if not any(system["baseline"] for system in systems.values()):
        del columns["Against"], columns["Difference"], columns["Verdict"]
    if not seen_sentences(results):
        del columns["Unseen"]
    if not choices(results):
        del columns["Dev BLEU"]
    if any(system["unparsed"] is not None for system in systems.values()):
        columns["Unparsed"] = lambda s: "" if s["unparsed"] is None else f"{s['unparsed']:.1%}"
    return [["System", *columns], *([name, *(show(s) for show in columns.values())] for name, s in systems.items())]


def difference_of(system: Results) -> Difference:
    """Return a system's difference from its baseline."""
    _, high = system["difference_interval"]
    return Difference(system["difference"], high - system["difference"], system["p_value"])


def _answer(name: str, system: Results, repeats: int) -> list[str]:
    difference = difference_of(system)
    sentences = difference.sentences(name, system["baseline"])
    if system.get("seen") and system["bleu_unseen"] is None:
        sentences = [f"{name} against {system['baseline']} is undecided: no test sentence is unseen."]
    if claim := system.get("claim"):
        where = "On this corpus, in only one repeat" if repeats == 1 else "On this corpus"
        sentences.append(f"The claim is {claim:+g} BLEU. {where}: {difference.finding_on(claim)}.")
    if keys := system["also_differs_in"]:
        more = f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else ""
        sentences.append(f"*They differ in more than their inducer: {', '.join(keys[:_MOST_NAMED])}{more}.")
    return sentences


def answers(results: Results) -> dict[str, list[str]]:
    """Give each system that has a baseline a sentence with the verdict, and then any remarks."""
    systems = results["systems"].items()
    return {name: _answer(name, system, results["repeats"]) for name, system in systems if system["baseline"]}


def choices(results: Results) -> list[str]:
    """Write a sentence for each system that won a sweep."""
    swept = {name: system for name, system in results["systems"].items() if system["sweep"]}
    groups = {name: (each["sweep"]["of"], each["settings"]["train_pairs"]) for name, each in swept.items()}
    sizes = Counter(groups.values())
    return [
        f"Of the {sizes[groups[name]]} in its sweep, {name} has the best dev BLEU and is chosen."
        for name, each in swept.items()
        if each["sweep"]["chosen"] and sizes[groups[name]] > 1
    ]


def about_intervals(results: Results) -> str:
    """Say what the confidence intervals allow for."""
    comparisons = sum(bool(system["baseline"]) for system in results["systems"].values())
    repeats = results["repeats"]
    seen = seen_sentences(results)
    seeds = f"{repeats} repeats" if repeats >= ENOUGH_REPEATS else f"a usual spread between seeds of {SEED_SPREAD} BLEU"
    allowed = ["the test set", seeds, *([f"there being {comparisons} comparisons"] if comparisons > 1 else [])]
    sentences = [f"The 95% intervals allow for {' and '.join(allowed)}."]
    if repeats < ENOUGH_REPEATS:
        sentences.append(f"With repeats = {ENOUGH_REPEATS}, the spread is measured on this corpus.")
    if seen:
        sentences.append(f"Differences are of the unseen sentences, without the {seen:,} that are in training or dev.")
    return " ".join(sentences)


def verdicts(results: Results) -> list[str]:
    """Write a line for each sweep and each comparison, and one on what the intervals allow for."""
    lines = [" ".join(sentences) for sentences in answers(results).values()]
    return [*choices(results), *lines, about_intervals(results)] if lines else choices(results)
