"""A run's results as a table and in sentences, as both the terminal and the report show them."""

from collections.abc import Callable

from mtsys.evaluate.significance import Difference
from mtsys.pipeline.results import Results

_MOST_NAMED = 4  # settings, in a sentence


def results_table(results: Results) -> list[list[str]]:
    """A header and a row for each system."""
    systems = results["systems"]

    def compared(show: Callable[[Results], str]) -> Callable[[Results], str]:
        return lambda system: show(system) if system["baseline"] else ""

    columns: dict[str, Callable[[Results], str]] = {
        "BLEU": lambda s: f"{s['bleu_mean']:.2f}" + ("" if s["bleu_spread"] is None else f" ± {s['bleu_spread']:.2f}"),
        "Against": lambda s: s["baseline"] or "",
        "Difference": compared(
            lambda s: "{:+.2f} ({:+.1f} to {:+.1f})".format(s["difference"], *s["difference_interval"])
        ),
        "Verdict": lambda s: s["verdict"] + "*" * bool(s["also_differs_in"]) if s["baseline"] else "baseline",
        "Length": lambda s: f"{s['length_ratio']:.2f}",
        "chrF": lambda s: f"{s['chrf']:.1f}",
        "TER": lambda s: f"{s['ter']:.1f}",
        "NIST": lambda s: f"{s['nist']:.2f}",
        "Grammar": lambda s: " ".join(filter(None, (s["induce"], s["rule_kind"]))),
        "Rules": lambda s: f"{s['rules']:,}",
    }
    if not any(system["baseline"] for system in systems.values()):
        del columns["Against"], columns["Difference"], columns["Verdict"]
    if any(system["unparsed"] is not None for system in systems.values()):
        columns["Unparsed"] = lambda s: "" if s["unparsed"] is None else f"{s['unparsed']:.1%}"
    return [["System", *columns], *([name, *(show(s) for show in columns.values())] for name, s in systems.items())]


def _verdict(name: str, system: Results) -> str:
    margin = system["difference_interval"][1] - system["difference"]
    sentences = [Difference(system["difference"], margin, system["p_value"]).in_words(name, system["baseline"])]
    if "claim" in system:
        sentences.append(f"The claimed gain of {system['claim']:g} is {system['claim_verdict']}.")
    if keys := system["also_differs_in"]:
        more = f" and {len(keys) - _MOST_NAMED} more" * (len(keys) > _MOST_NAMED)
        sentences.append(f"*They differ in more than their inducer: {', '.join(keys[:_MOST_NAMED])}{more}.")
    return " ".join(sentences)


def verdicts(results: Results) -> list[str]:
    """A line for each comparison, and one on what the intervals allow for."""
    systems = results["systems"]
    lines = [_verdict(name, system) for name, system in systems.items() if system["baseline"]]
    if not lines:
        return []
    allowed = ["the test set"]
    if results["repeats"] > 1:
        allowed.append(f"{results['repeats']} repeats")
    elif all(len(system["bleu_runs"]) > 1 for system in systems.values()):
        allowed.append("the tuning runs")
    allowed += [f"there being {len(lines)} comparisons"] * (len(lines) > 1)
    advice = " One repeat cannot show the luck of a seed: set repeats = 3." * (results["repeats"] == 1)
    return [*lines, f"The 95% intervals allow for {' and '.join(allowed)}.{advice}"]
