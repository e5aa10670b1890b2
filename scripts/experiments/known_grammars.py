"""Each paper's system beside its heuristic, on a corpus drawn from a known grammar of the model's own kind."""

import argparse
import itertools
import json
import logging
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from decoder.io.files import write_json
from decoder.kernel.arrays import Ragged
from decoder.kernel.vocabulary import Vocabulary
from decoder.translation import Tree
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE
from mtsys.demo.closeness import closeness, rule_counts
from mtsys.demo.known import write_known
from mtsys.demo.synchronous import nodes_of
from mtsys.evaluate.bleu import References, bleu
from mtsys.induce.derivations import ONE_LABEL, Derivations, tree_of, without_spans
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.inducer import Run
from mtsys.induce.mdl_itg.rule_set import FIRST_BITERMINAL, rules_at
from mtsys.induce.mdl_itg.search import ItgSearch, normalised
from mtsys.induce.pyp_scfg.sampler import PypSampler
from mtsys.induce.sampling.chain import Sampler, run_chains
from mtsys.induce.sccm.sampler import SccmSampler, pruned_bispans
from mtsys.induce.stsg.sampler import StsgSampler
from mtsys.induce.utree.sampler import UtreeSampler, word_classes
from mtsys.induce.utree.trees import ROOT
from mtsys.machine.workers import ALONE
from mtsys.pipeline.runner import pending, run_steps
from mtsys.pipeline.steps.derivations import Induce
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe

PAIRS = {  # a heuristic and a published system, as the recipe `papers` names them
    "stsg": ("ghkm", "stsg-scaled"),
    "utree": ("parse", "utree"),
    "pyp-scfg": ("hiero", "pyp"),
    "mdl-itg": ("chunking", "mdl"),
    "sccm": ("phrases", "sccm"),
}
CORPUS = {
    "train": {"source": "train.source", "target": "train.target", "trees": "train.tree", "alignment": "train.align"},
    "dev": {"source": "dev.source", "references": ["dev.target"]},
    "test": {"source": "test.source", "references": ["test.target"]},
}
# Hiero and phrase tables have no derivations, so these heuristics are judged by trees that are read off their links.
# Of the two ways to read a Pitman-Yor start, this is the closer to the truth.
FROM_LINKS: dict[str, dict[str, object]] = {
    "pyp-scfg": {"iterations": 0, "start_rules": "long"},
    "sccm": {"iterations": 0},
}
ITERATIONS = {"stsg": 100, "utree": 50, "pyp-scfg": 100, "mdl-itg": 7, "sccm": 10}
# Training pairs. With some hundreds, even random trees hold every small rule, and U-trees have nothing to add.
SIZES = dict.fromkeys(PAIRS, 400) | {"utree": 40}
HELD_OUT, DEV = 200, 50  # sentences; dev only chooses among the iterations of an ITG
ALPHA_A_WORD = 1e6 / 11e6  # Cohn and Blunsom's concentration, over their corpus's target words

_written_once = cache(write_known)  # trials may share a folder


def _rows(tree: Tree, start: int, labels: Vocabulary) -> Iterator[tuple[int, ...]]:
    def width(node: Tree) -> int:
        return sum(isinstance(child, str) for each in nodes_of(node) for child in each.children)

    yield labels[tree.label], start, start + width(tree), len(list(nodes_of(tree))), *(tree.span or (0, 0))
    for child in tree.children:
        if isinstance(child, Tree):
            yield from _rows(child, start, labels)
        start += width(child) if isinstance(child, Tree) else 1


def as_derivations(trees: list[Tree]) -> Derivations:
    labels = Vocabulary(ONE_LABEL)
    nodes = Ragged.of([list(_rows(tree, 0, labels)) for tree in trees], NODE)
    return Derivations(list(labels), nodes)


def _as_utrees(truth: Derivations, corpus: Corpus, sampler: UtreeSampler, classes: list[list[str]]) -> Any:
    """The true trees, with the source spans that the corpus's links give them: the moves rely on those."""
    spanned = frontier_derivations(replace(corpus, trees=without_spans(truth)), GhkmSettings()).nodes
    nodes, numbers, roots = spanned.items, Vocabulary(sampler.labels), spanned.starts[:-1] + ROOT
    nodes["low"][roots], nodes["high"][roots] = 0, corpus.source.sentences.lengths
    for node, row in zip(nodes, truth.nodes.owners, strict=True):
        first, *others = classes[row][node["start"] : node["end"]]
        name = first + ("+" if len(others) == 1 else "...") + others[-1] if others else first
        node["label"] = numbers["TOP" if truth.labels[node["label"]] == "TOP" else name]
    return nodes


def _plant_bispans(truth: Derivations, sampler: SccmSampler) -> None:
    """A pair keeps its starting tree if pruning has removed a bispan of the true one."""
    edges = ["low", "high", "start", "end"]
    spans = ["source_start", "source_end", "target_start", "target_end"]
    for row in range(truth.nodes.rows):
        numbers = {bispan: number for number, bispan in enumerate(sampler.data.rows.row(row)[spans].tolist())}
        tree = truth.nodes.row(row)[1:].copy()  # without TOP
        tree["label"] = [numbers.get(bispan, -1) for bispan in tree[edges].tolist()]
        if (tree["label"] >= 0).all():
            sampler.trees.row(row)[: len(tree)] = tree


def sampler_at(truth: Derivations, corpus: Corpus, step: Induce, random: np.random.Generator) -> Sampler:
    """The step's sampler, moved to the true derivations."""
    settings: Any = step.settings
    alignment: Any = step.aligner and step.aligner.alignment()
    assert corpus.links
    if step.method == "stsg":
        return StsgSampler(corpus, truth, settings)
    if step.method == "utree":
        classes = word_classes(corpus, settings)
        utree = UtreeSampler(corpus, classes, settings, random)
        nodes = _as_utrees(truth, corpus, utree, list(map(classes.sentence, range(len(corpus)))))
        utree.restore(utree.state() | {"nodes": nodes})
        return utree
    if step.method == "sccm":
        sccm = SccmSampler(corpus, pruned_bispans(corpus, alignment, settings), settings, random)
        _plant_bispans(truth, sccm)
        return sccm
    pyp = PypSampler(corpus, alignment, corpus.links, settings)
    for row in range(len(corpus)):
        pyp.nodes.row(row)[: truth.nodes.lengths[row]] = truth.nodes.row(row)
    return pyp


def search_at(truth: Derivations, corpus: Corpus, settings: Any) -> ItgSearch:
    """The MDL search, moved to the true rules."""
    search, leaves = ItgSearch(corpus, settings, Run(Path())), truth.nodes.keep(truth.nodes.items["size"] == 1)
    source, target = (side.sentences.starts[leaves.owners] for side in (corpus.source, corpus.target))
    low, high, start, end = (leaves.items[edge] for edge in ("low", "high", "start", "end"))
    structural = search.table.rules.used[:FIRST_BITERMINAL].copy()
    structural["probability"] = len(low) / 2  # EM finds their shares
    biterminals = rules_at(source + low, high - low, target + start, end - start, 1.0)
    search.table = normalised(search.sides, np.concatenate([structural, biterminals], dtype=structural.dtype))
    return search


class KnownTrial:
    """One model's corpus and its two systems, which decode with the same untuned weights."""

    def __init__(self, folder: Path, model: str, changes: Mapping[str, object], seed: int = 1) -> None:
        """`changes` are to the published system."""
        self._model, (heuristic, published) = model, PAIRS[model]
        self._pairs = _written_once(folder, model, SIZES[model], HELD_OUT, seed)
        if model == "stsg":
            changes = {"alpha": ALPHA_A_WORD * sum(len(pair.target) for pair in self._pairs), **changes}
        overrides = {"corpus": CORPUS, "corpus.test": CORPUS["test"], "tune.iterations": 0, "tune.sentences": DEV}
        if model in ("pyp-scfg", "mdl-itg"):  # these read no trees, and theirs would be refused for having no labels
            overrides["corpus.train"] = {key: name for key, name in CORPUS["train"].items() if key != "trees"}
        overrides |= {f"systems.{published}.{key}": value for key, value in changes.items()}
        recipe = read_recipe("papers", overrides, folder)
        systems = [system for system in recipe.systems if system.name in (heuristic, published)]
        planned = plan_recipe(replace(recipe, systems=systems), folder / "run")
        self._plans = dict(zip(("heuristic", "published"), planned.chosen, strict=True))

    def _step(self, system: str) -> Induce:
        step = self._plans[system].runs[0].model.grammar.derivations
        if not step:
            sampled = self._step("published")
            step = replace(sampled, settings=sampled.settings.model_copy(update=FROM_LINKS[self._model]))
        run_steps(pending([step]), ALONE)
        return step

    @cached_property
    def _true_rules(self) -> Counter[str]:
        return rule_counts((pair.tree, pair.source) for pair in self._pairs)

    def rules(self, system: str) -> Counter[str]:
        found = self._step(system).induction().samples[-1]
        pairs = ((row, pair) for row, pair in enumerate(self._pairs) if found.nodes.lengths[row])
        return rule_counts((tree_of(found, row, pair.target), pair.source) for row, pair in pairs)

    def closeness(self, system: str) -> float:
        return closeness(self.rules(system), self._true_rules)

    def bleu(self, system: str) -> float:
        plan = self._plans[system]
        run_steps(pending(plan.runs[:1]), ALONE)
        return float(bleu(References(plan.test[1:]).statistics(plan.runs[0].hypotheses()).sum(axis=0)))

    def log_prob(self) -> float:
        """Where the chain ends from the paper's start."""
        return self._step("published").induction().traces[0][-1]["log_prob"]

    def log_prob_from_truth(self) -> float:
        """Where a chain of the same length ends from the true derivations."""
        step, truth = self._step("published"), as_derivations([pair.tree for pair in self._pairs])
        corpus = step.training_data.load()
        settings: Any = step.settings
        if self._model == "mdl-itg":
            search = search_at(truth, corpus, settings)
            return [search.start(), *(search.iterate() for _ in range(settings.iterations))][-1]["log_prob"]
        with tempfile.TemporaryDirectory() as scratch:
            _, traces = run_chains(
                lambda random: sampler_at(truth, corpus, step, random), len(corpus), settings, Run(Path(scratch))
            )
        return traces[0][-1]["log_prob"]

    def scores(self, system: str) -> dict[str, float]:
        return {"closeness": self.closeness(system), "bleu": self.bleu(system)}


def figures(model: str, seed: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        trial, start = (KnownTrial(Path(scratch), model, {"iterations": n}, seed) for n in (ITERATIONS[model], 0))
        return {
            "heuristic": trial.scores("heuristic"),
            "start": start.scores("published"),
            "published": trial.scores("published"),
            "log_prob": trial.log_prob(),
            "log_prob_from_truth": trial.log_prob_from_truth(),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[21, 22, 23], help="a corpus for each")
    parser.add_argument("--store", action="store_true", help="keep the figures for scripts/experiments/results.py")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # that a generated corpus has duplicates
    models: dict[str, list[dict[str, Any]]] = {model: [] for model in PAIRS}
    for model, seed in itertools.product(PAIRS, options.seeds):
        models[model].append(figures(model, seed))
        print(model, seed, json.dumps(models[model][-1]), flush=True)
    if options.store:
        from results import FIGURES, commit  # beside this script, and so not at hand for the tests

        known = {"pairs": SIZES, "commit": commit(), "models": models}
        write_json(FIGURES, json.loads(FIGURES.read_bytes()) | {"known": known})


if __name__ == "__main__":
    main()
