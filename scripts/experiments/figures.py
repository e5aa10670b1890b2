"""The papers' results other than BLEU, from the Chinese runs: draws docs/papers.png, and stores the counts."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from results import commit, read_named

from decoder.grammar.rules import in_blocks
from decoder.io.files import write_json
from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import also_in, linked_tokens
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.pipeline.steps.grammar import Extract
from mtsys.report.plots import distinct_colours
from mtsys.rules.extract import RuleSettings, count_derivation_rules
from mtsys.rules.inspect import RuleStatistics, rule_statistics
from mtsys.run import plan_recipe

DOCS = Path(__file__).parents[2] / "docs"
RECIPES = ("papers-msctd", "rungs-msctd")
DRAWN = ("ghkm", "stsg", "stsg-scaled", "parse", "utree", "pyp", "pyp-finest", "pyp-weak", "chunking", "mdl", "sccm")
RARE = 5  # occurrences of a source word, at most
BASELINE, PUBLISHED, THIRD = COLOURS = distinct_colours(3)


class Derived:
    """A system's final derivations."""

    def __init__(self, corpus: Corpus, induction: Induction) -> None:
        self.corpus, self.induction = corpus, replace(induction, samples=[induction.samples[-1]])

    @cached_property
    def rules(self) -> RuleStatistics:
        minimal = count_derivation_rules(self.corpus, self.induction, RuleSettings(unary="keep", max_rules=0)).rules
        return rule_statistics(in_blocks(minimal))

    def traced(self, key: str, unit: float = 1e3) -> list[float]:
        return [line[key] / unit for line in self.induction.traces[0]]

    def _source_tokens(self, links: Ragged) -> Any:
        return linked_tokens(links, self.corpus.source.sentences, self.corpus.target.sentences)[0]

    def counts(self) -> dict[str, Any]:
        start, links, words = self.corpus.links, self.induction.links, self.corpus.source.sentences.items
        assert start
        rare = np.bincount(words)[words[self._source_tokens(start)]] <= RARE
        return {
            "rules": self.rules["rules"],
            "frontier_nodes": self.rules["instances"],
            "means": self.rules["means"],
            "linked": len(np.unique(self._source_tokens(links))) / len(words),
            "rare_links_kept": float(also_in(start, links)[rare].mean()),
        }


def bars(axes: Axes, title: str, measure: str, systems: dict[str, Derived]) -> None:
    width = 0.8 / len(systems)
    for place, ((name, system), colour) in enumerate(zip(systems.items(), COLOURS, strict=False)):
        counts = np.array(system.rules["histograms"][measure]) / 1e3
        axes.bar(np.arange(len(counts)) + (place + 0.5) * width - 0.4, counts, width, color=colour, label=name)
    axes.set(title=title, xlabel=f"{measure} (the last bar: or more)", ylabel="thousands of rules")


def curve(axes: Axes, values: Sequence[float], name: str, colour: str = PUBLISHED) -> None:
    axes.plot(np.arange(len(values)) + 1, values, color=colour, label=name)
    axes.set(xlabel="iteration")


def draw_cohn(row: Sequence[Axes], systems: dict[str, Derived]) -> None:
    for axes, measure in zip(row, ("depth", "internal nodes", "variables", "source words"), strict=True):
        bars(axes, "Cohn and Blunsom, Figure 4", measure, {name: systems[name] for name in ("ghkm", "stsg")})


def draw_zhai(row: Sequence[Axes], systems: dict[str, Derived]) -> None:
    curve(row[0], systems["utree"].traced("log_prob", -1e6), "utree")
    row[0].set(title="Zhai et al., Figure 5", ylabel="negative log likelihood, millions")
    curve(row[1], systems["utree"].traced("frontier_nodes"), "utree")
    row[1].set(title="Zhai et al., Figure 6", ylabel="thousands of frontier nodes")
    for axes, measure in zip(row[2:], ("internal nodes", "source symbols"), strict=True):
        bars(axes, "Zhai et al., Figure 7", measure, {name: systems[name] for name in ("binarised", "utree")})


def draw_levenberg(row: Sequence[Axes], systems: dict[str, Derived]) -> None:
    starts = {name: systems[name] for name in ("pyp", "pyp-finest", "pyp-weak")}
    for (name, system), colour in zip(starts.items(), COLOURS, strict=False):
        curve(row[0], system.traced("rule_types"), name, colour)
        curve(row[1], system.traced("log_prob", 1e6), name, colour)
    row[0].set(title="Levenberg et al., Figure 3", ylabel="thousands of rules")
    row[1].set(title="Where each start leads", ylabel="log probability, millions")
    bars(row[2], "Levenberg et al., Figure 4", "variables", starts)
    bars(row[3], "Levenberg et al., Table 4", "source symbols", starts)


def draw_saers(row: Sequence[Axes], mdl: Derived, grammars: dict[str, Extract]) -> None:
    curve(row[0], mdl.traced("rule_types"), "mdl")
    row[0].set(
        title="Saers and Wu, Figure 1a", ylabel="thousands of rules", ylim=(0, 1.2 * max(mdl.traced("rule_types")))
    )
    model, data = (mdl.traced(key, 1e6) for key in ("model_bits", "data_bits"))
    row[1].bar(np.arange(len(model)) + 1, model, color=PUBLISHED, label="model")
    row[1].bar(np.arange(len(model)) + 1, data, bottom=model, color=THIRD, label="data")
    row[1].set(title="Saers and Wu, Figure 1b", xlabel="iteration", ylabel="Mbit", ylim=(0, 1.2 * (model[0] + data[0])))
    ours, theirs = (step.choice() for name in ("mdl", "chunking") if (step := grammars[name].iteration))
    for axes, measure, letter in zip(row[2:], ("bleu", "nist"), "ab", strict=True):
        curve(axes, [point[f"dev_{measure}"] for point in ours.curve], "mdl")
        axes.axhline(theirs.curve[theirs.best][f"dev_{measure}"], color=BASELINE, linestyle=":", label="chunking")
        axes.set(
            title=f"Saers and Wu, Figure 2{letter}", ylabel=f"dev {measure.upper()}", ylim=(0, 1.1 * axes.get_ylim()[1])
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder that holds the corpora")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="holds the run folders")
    options = parser.parse_args()
    runs = (plan_recipe(read_named(name, options.data, 1), options.out / name) for name in RECIPES)
    planned = ((plan.system.name, plan.runs[0].model.grammar) for run in runs for plan in run.plans)
    grammars = {name: grammar for name, grammar in planned if grammar.done and name in DRAWN}
    if missing := [name for name in DRAWN if name not in grammars]:
        raise SystemExit(f"{options.out} lacks {', '.join(missing)}. Run {' and '.join(RECIPES)} first.")
    systems = {
        name: Derived(grammar.training_data.load(), grammar.derivations.induction())
        for name, grammar in grammars.items()
        if grammar.derivations
    }
    parsed = systems["parse"]
    binarised = frontier_derivations(parsed.corpus, GhkmSettings(binarise="head"))
    systems["binarised"] = Derived(parsed.corpus, replace(parsed.induction, samples=[binarised]))

    figure = Figure((15, 12), layout="constrained")
    rows = figure.subplots(4, 4)
    draw_cohn(rows[0], systems)
    draw_zhai(rows[1], systems)
    draw_levenberg(rows[2], systems)
    draw_saers(rows[3], systems["mdl"], grammars)
    for axes in figure.axes:
        axes.legend(frameon=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "papers.png", dpi=72)
    analyses = {
        "derivations_commit": commit(),
        "derivations": {name: system.counts() for name, system in systems.items()},
    }
    write_json(DOCS / "results.json", json.loads((DOCS / "results.json").read_bytes()) | analyses)


if __name__ == "__main__":
    main()
