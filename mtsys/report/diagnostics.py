"""The report's last part: times, training curves and rule sizes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mtsys.pipeline.finished import Built
from mtsys.pipeline.results import Results
from mtsys.report.charts import Diagram, curves
from mtsys.rules.inspect import RuleStatistics

Shares = dict[str, dict[str, list[float]]]  # by measure and system: the percentage of rules of each size

_TRACED = {"log_prob": "Log probability", "rule_types": "Rule types", "frontier_nodes": "Frontier nodes"}
_BY_ITERATION = {  # a title, the axis, and its unit
    "dev_bleu": ("Dev BLEU", "BLEU", 1),
    "dev_nist": ("Dev NIST", "NIST", 1),
    "rule_types": ("Rules", "thousands", 1e3),
    "description_length": ("Description length", "Mbit", 1e6),
}


class Diagnostics(NamedTuple):
    step_kinds: list[str]
    curves: list[Diagram]
    agreement: dict[str, float]  # by system, for those that pool their chains
    convergence: dict[str, Results]  # by system, for the others with several chains
    iterations: list[Diagram]
    minimal: dict[str, RuleStatistics]  # of the final derivations, by the first system that has them
    minimal_sizes: Shares
    sizes: Shares

    @property
    def headings(self) -> dict[str, str]:
        """Return the headings of the sections that have something to show, by their anchors."""
        sections = [
            ("seconds", "Seconds for each step", self.step_kinds),
            ("curves", "Training curves", self.curves),
            ("agreement", "How far do the pooled chains agree?", self.agreement),
            ("convergence", "Have the chains converged?", self.convergence),
            ("iterations", "Grammars by iteration", self.iterations),
            ("minimal", "The minimal rules of the final derivations", self.minimal),
            ("sizes", "Rule sizes in the grammar that the decoder gets", self.sizes),
        ]
        return {anchor: heading for anchor, heading, content in sections if content}


def _tuning_curves(systems: Sequence[Built]) -> list[Diagram]:
    lines = [(system.name, run.weights.tuning().curve) for system in systems for run in system.plan.runs]
    return curves("tuning", "Tuning", "round", "dev BLEU", [(name, bleu) for name, bleu in lines if len(bleu) > 1])


def _traces(systems: Sequence[Built]) -> Iterator[tuple[str, str, Sequence[Mapping[str, float]]]]:
    """Yield each chain's system, inducer and trace. A chain that systems share counts as the first one's."""
    seen = set()
    for system in systems:
        for run in system.plan.runs:
            step = run.model.grammar.derivations
            if step and step.key not in seen:
                seen.add(step.key)
                yield from ((system.name, step.method, trace) for trace in step.traces() if trace)


def _sampling_curves(systems: Sequence[Built]) -> Iterator[Diagram]:
    traces = list(_traces(systems))
    for key, label in _TRACED.items():
        panels = defaultdict(list)
        for system, inducer, trace in traces:
            if key in trace[0]:
                # The models' log probabilities lie so far apart that one axis would flatten them all.
                title = f"{label} of {inducer}" if key == "log_prob" else label
                panels[title].append((system, [line[key] / 1000 for line in trace]))
        for title, lines in panels.items():
            yield from curves(key, title, "iteration", "thousands", lines)


def _iteration_curves(results: Results) -> Iterator[Diagram]:
    """Yield Saers and Wu's Figures 1 and 2."""
    shown = {name: figures["iterations"] for name, figures in results["systems"].items() if "iterations" in figures}
    for key, (title, axis, unit) in _BY_ITERATION.items():
        lines = [(name, [line[key] / unit for line in iterations]) for name, iterations in shown.items()]
        yield from curves(key, title, "iteration", axis, lines)


def _sizes(statistics: Mapping[str, RuleStatistics]) -> Shares:
    shares: Shares = {}
    for system, rules in statistics.items():
        for measure, counts in rules["histograms"].items():
            shares.setdefault(measure, {})[system] = [100 * count / max(sum(counts), 1) for count in counts]
    return shares


def diagnose(results: Results, systems: Sequence[Built]) -> Diagnostics:
    """Gather what the report's last part shows."""
    statistics = {system.name: system.grammar.statistics() for system in systems}
    minimal: dict[str, RuleStatistics] = {}
    for name, rules in statistics.items():
        derived = rules.get("derivations")
        if derived and derived not in minimal.values():
            minimal[name] = derived
    apart = [
        each.name
        for each in systems
        if results["systems"][each.name]["convergence"] and not each.system.induction.pools_chains
    ]
    return Diagnostics(
        step_kinds=list(dict.fromkeys(kind for figures in results["systems"].values() for kind in figures["seconds"])),
        curves=[*_tuning_curves(systems), *_sampling_curves(systems)],
        agreement={name: each["rule_agreement"] for name, each in results["systems"].items() if each["rule_agreement"]},
        convergence={name: results["systems"][name]["convergence"] for name in apart},
        iterations=list(_iteration_curves(results)),
        minimal=minimal,
        minimal_sizes=_sizes(minimal),
        sizes=_sizes(statistics),
    )
