"""Which training pairs a rule came from. A system's folder names the steps that it takes to extract rules again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.grammar.rules import ANY_NAME, Rules
from decoder.io.files import Format
from decoder.kernel.arrays import Array
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.corpus.trees import Trees
from mtsys.induce.derivations import Induction
from mtsys.machine.workers import Workers
from mtsys.pipeline.run_folder import CACHE
from mtsys.pipeline.step import Step
from mtsys.pipeline.steps.derivations import Training
from mtsys.pipeline.steps.grammar import Extract
from mtsys.rules.extract import RuleSettings, extract_grammar

_PAIRS = Format("pairs", 1)
_PROVENANCE = Format("provenance", 2)
_SHOWN = 2  # pairs for each rule
_MOST_TRIED = 1 << 12


class TrainingPair(NamedTuple):
    line: int  # from 1
    source: list[str]
    target: list[str]


@dataclass(frozen=True, eq=False)
class KeepPairs(Step):
    """Stores the training pairs, since the run folder has no other copy of them."""

    kind = "pairs"
    training_data: Training

    def build(self, folder: Path, workers: Workers) -> None:
        corpus = self.training_data.load()
        parts = {"source": corpus.source, "target": corpus.target, "trees": corpus.trees}
        stored = {f"{name}_{key}": value for name, part in parts.items() if part for key, value in vars(part).items()}
        _PAIRS.save(folder, stored | {"links": corpus.links, "kept": corpus.kept})


def write_provenance(folder: Path, pairs: KeepPairs | None, grammar: Extract) -> None:
    """Record the steps and settings that a system's rules came from. A grammar from elsewhere has no pairs."""
    derivations = grammar.derivations.folder.name if grammar.derivations else None
    _PROVENANCE.save(
        folder, {"pairs": pairs and pairs.folder.name, "derivations": derivations, "rules": dict(grammar.rules)}
    )


def _load_pairs(folder: Path) -> Corpus:
    stored = _PAIRS.load(folder)
    source, target = (Text(stored[f"{side}_words"], stored[f"{side}_sentences"]) for side in ("source", "target"))
    trees = Trees(stored["trees_labels"], stored["trees_nodes"]) if "trees_nodes" in stored else None
    return Corpus(source, target, trees, stored["links"], stored["kept"], {})


def _spelt(rules: Rules, number: int, labelled: bool) -> tuple[object, ...]:
    """Spell a rule out, so that equal rules of two tables compare equal."""
    source, target = rules.source.row(number).tolist(), rules.target.row(number).tolist()
    return (
        labelled and rules.labels[rules.lhs[number]],
        [rules.source_words[symbol] if symbol >= 0 else (labelled and rules.labels[~symbol],) for symbol in source],
        [rules.target_words[symbol] if symbol >= 0 else symbol for symbol in target],
    )


def _having(text: Text, words: Sequence[str]) -> Array:
    """Mark the sentences that have all the words."""
    found = np.ones(len(text), np.bool_)
    for word in words:
        found &= word in text.words and text.sentences.sums(text.sentences.items == text.words.index(word)) > 0
    return found


@dataclass(frozen=True)
class Provenance:
    """What it takes to extract a system's rules again, and so to find the pairs that gave one."""

    corpus: Corpus
    derivations: Path | None  # the folder of the inducer's step
    settings: RuleSettings

    @staticmethod
    def of(model: Path) -> "Provenance | None":
        """Load a model's provenance.

        Return None unless the model is a system's present one, in a run folder that still has those steps.
        """
        system = model.resolve().parent
        if model.resolve().name != "model" or not (system / f"{_PROVENANCE.name}.json").exists():
            return None
        stored = _PROVENANCE.load(system)
        cache = system.parent.parent / CACHE
        steps = filter(None, (stored["pairs"], stored["derivations"]))
        if not stored["pairs"] or not all((cache / name).is_dir() for name in steps):
            return None
        derivations = cache / stored["derivations"] if stored["derivations"] else None
        return Provenance(_load_pairs(cache / stored["pairs"]), derivations, RuleSettings(**stored["rules"]))

    def _extracted(self, rows: Array) -> Rules | None:
        corpus = self.corpus
        assert corpus.links
        trees = corpus.trees.take(rows) if corpus.trees else None
        few = Corpus(corpus.source.take(rows), corpus.target.take(rows), trees, corpus.links.take(rows), rows, {})
        few = replace(few, entries=len(few))  # so that a number in a rule needs no more evidence than these pairs
        induction = replace(Induction.load(self.derivations, rows=rows), grammars=()) if self.derivations else None
        plain = self.settings.model_copy(update={"features": "probability", "backoff": False, "kept_share": 0.0})
        try:
            grammar = extract_grammar(few, induction, plain)
        except UserError:  # they give no rule at all
            return None
        return grammar.take(np.arange(grammar.size))

    def _giving(self, rules: Rules, number: int, rows: Array) -> Iterator[int]:
        """Yield those of these pairs that give the rule, found by halving."""
        labelled = all(rules.labels[~symbol] != ANY_NAME for symbol in rules.source.row(number) if symbol < 0)
        wanted = _spelt(rules, number, labelled)
        found = self._extracted(rows)
        if not found:
            return
        alike = found.source.lengths == rules.source.lengths[number]
        if not any(_spelt(found, other, labelled) == wanted for other in np.flatnonzero(alike).tolist()):
            return
        if len(rows) == 1:
            yield int(rows[0])
            return
        for half in np.array_split(rows, 2):
            yield from self._giving(rules, number, half)

    def pairs_for(self, rules: Rules, number: int) -> list[TrainingPair]:
        """Find a few short training pairs that gave the rule.

        Pairs that have the rule's words are put through the extractor, so each surely gave it.
        """
        source, target = self.corpus.source, self.corpus.target
        candidates = _having(source, [rules.source_words[s] for s in rules.source.row(number) if s >= 0])
        candidates &= _having(target, [rules.target_words[s] for s in rules.target.row(number) if s >= 0])
        rows = np.flatnonzero(candidates)
        rows = rows[np.argsort(source.sentences.lengths[rows], kind="stable")][:_MOST_TRIED]
        batches = (batch for batch in np.split(rows, 1 << np.arange(_MOST_TRIED.bit_length())) if len(batch))
        found = islice((row for batch in batches for row in self._giving(rules, number, batch)), _SHOWN)
        lines = np.flatnonzero(self.corpus.kept) + 1
        return [TrainingPair(int(lines[row]), source.sentence(row), target.sentence(row)) for row in found]
