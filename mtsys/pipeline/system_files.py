"""The files that systems bring. Each is checked against the whole corpus, and then follows the pairs that are kept."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from mtsys.corpus.dictionary import Entries, with_entries, with_entry_trees
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences
from mtsys.corpus.trees import Trees
from mtsys.induce.derivations import Derivations
from mtsys.pipeline.inputs import Inputs
from mtsys.pipeline.steps.imports import GrammarFile
from mtsys.recipe.corpus import TEST
from mtsys.recipe.read import Recipe
from mtsys.recipe.system import System

Value = TypeVar("Value")


class TrainingText(NamedTuple):
    """What one system learns from."""

    sentences: Corpus
    whole: Corpus  # with the dictionary's entries after those
    derivations: Derivations | None  # of the whole


@dataclass(frozen=True)
class Brought:
    """The contents of the files that systems bring, by the recipe's names for the files."""

    links: Mapping[str, Ragged]
    trees: Mapping[str, Trees]
    derivations: Mapping[str, Derivations]
    grammars: Mapping[str, GrammarFile]
    dictionaries: Mapping[str, Entries]
    outputs: Mapping[str, Mapping[str, Sentences]]  # by system and test set

    def training_text(self, corpus: Corpus, system: System) -> TrainingText:
        """Return what one system learns from: the corpus or a subset, with its own links, trees and dictionary."""
        links = self.links.get(system.alignment or "")
        trees = self.trees.get(system.tree_file or "")
        corpus = replace(corpus, links=links or corpus.links, trees=trees or corpus.trees)
        derivations = self.derivations.get(system.derivations or "")
        if system.train_pairs and system.train_pairs < len(corpus):
            # One order for every size and seed, so that the subsets are nested and all systems get the same.
            rows = np.sort(np.random.default_rng(0).permutation(len(corpus))[: system.train_pairs])
            corpus = corpus.take(rows)
            derivations = derivations and derivations.take(rows)
        if not system.dictionary or system.grammar:
            return TrainingText(corpus, corpus, derivations)
        entries = self.dictionaries[system.dictionary]
        derivations = derivations and with_entry_trees(derivations, corpus.target, entries, with_spans=True)
        return TrainingText(corpus, with_entries(corpus, entries), derivations)


def _kept(trees: Trees, rows: Array, path: Path) -> Trees:
    if not trees.nodes.lengths[rows].any():
        raise UserError(f"{name_of(path)}: every parse has failed. Give one tree for each sentence.")
    return trees.take(rows)


def _read_output(name: str, test: str, inputs: Inputs) -> Sentences:
    """Read another tool's translations.

    For a test set that is held out, the file may have a line for each line of the training files.
    """
    lines = inputs.sentences(name)
    wanted = len(inputs.tests[test][0])
    rows = inputs.test_rows if test == TEST else None
    pairs = len(inputs.reader.pairs[0])
    if rows is not None and len(lines) == pairs:
        return [lines[row] for row in rows]
    if len(lines) != wanted:
        other = "" if rows is None else f", or for each of the {pairs} pairs that it is held out from"
        problem = f"has {len(lines)} lines, but the test set{'' if test == TEST else f' {test}'} has {wanted}"
        raise UserError(f"{inputs.paths[name]} {problem}. Give a translation for each of its sentences{other}.")
    return lines


def _entries(texts: list[Sentences], longest: int, name: str) -> Entries:
    """Make a dictionary's entries, one for each translation of a word."""
    sources, *columns = texts
    pairs = ((tuple(source), tuple(target)) for each in columns for source, target in zip(sources, each, strict=True))
    fit = [pair for pair in dict.fromkeys(pairs) if all(0 < len(side) <= longest for side in pair)]
    if not fit:
        raise UserError(f"{name} has no entries. Put a word and its translation on each line, with a tab between.")
    return [list(source) for source, _ in fit], [list(target) for _, target in fit]


def read_brought(recipe: Recipe, inputs: Inputs, kept: Array) -> Brought:
    """Read the files that the systems bring. `kept` marks the lines of the training files that are trained on."""
    reader = inputs.reader
    rows = np.flatnonzero(kept)

    def each(key: str, read: Callable[[Path], Value]) -> dict[str, Value]:
        names = dict.fromkeys(filter(None, (getattr(system, key) for system in recipe.systems)))
        return {name: read(inputs.paths[name]) for name in names}

    return Brought(
        links=each("alignment", lambda path: reader.links(path).take(rows)),
        trees=each("tree_file", lambda path: _kept(reader.trees(path), rows, path)),
        derivations=each("derivations", lambda path: _kept(reader.derivations(path), rows, path)),
        grammars=each("grammar", inputs.grammar),
        dictionaries={
            name: _entries(inputs.languages.tokenised(texts), inputs.corpus.max_length, name)
            for name, texts in inputs.dictionaries.items()
        },
        outputs={
            system.name: {test: _read_output(name, test, inputs) for test, name in system.output_files.items()}
            for system in recipe.systems
        },
    )
