"""The files that systems bring. Each is checked against the whole corpus, and then follows the pairs that are kept."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of, read_sentences
from decoder.kernel.arrays import Array, Ragged
from mtsys.corpus.dictionary import Entries, with_entries, with_entry_trees
from mtsys.corpus.parallel import Corpus, read_links_of
from mtsys.corpus.text import Sentences, Text
from mtsys.corpus.treebank import Trees, read_trees
from mtsys.importers.locate import locate
from mtsys.induce.derivations import Derivations
from mtsys.induce.notation import read_derivations
from mtsys.pipeline.steps.models import File
from mtsys.recipe.corpus import TEST
from mtsys.recipe.inputs import Inputs
from mtsys.recipe.read import Recipe
from mtsys.recipe.system import System
from mtsys.text.language import Languages
from mtsys.text.tokeniser import bare

Value = TypeVar("Value")


class TrainingText(NamedTuple):
    """What one system learns from."""

    sentences: Corpus
    whole: Corpus  # with the dictionary's entries after those
    derivations: Derivations | None  # of the whole


@dataclass(frozen=True)
class Brought:
    """By the recipe's names for the files."""

    links: Mapping[str, Ragged]
    trees: Mapping[str, Trees]
    derivations: Mapping[str, Derivations]
    grammars: Mapping[str, File]
    dictionaries: Mapping[str, Entries]
    outputs: Mapping[str, Mapping[str, Sentences]]  # by system and test set

    def training_text(self, corpus: Corpus, system: System) -> TrainingText:
        links, trees = self.links.get(system.alignment or ""), self.trees.get(system.tree_file or "")
        corpus = replace(corpus, links=links or corpus.links, trees=trees or corpus.trees)
        derivations = self.derivations.get(system.derivations or "")
        if system.train_pairs and system.train_pairs < len(corpus):
            # One order for every size and seed, so that the subsets are nested and all systems get the same.
            rows = np.sort(np.random.default_rng(0).permutation(len(corpus))[: system.train_pairs])
            corpus, derivations = corpus.take(rows), derivations and derivations.take(rows)
        if not system.dictionary or system.grammar:
            return TrainingText(corpus, corpus, derivations)
        entries = self.dictionaries[system.dictionary]
        derivations = derivations and with_entry_trees(derivations, corpus.target, entries, with_spans=True)
        return TrainingText(corpus, with_entries(corpus, entries), derivations)


def _kept(trees: Trees, rows: Array, path: Path) -> Trees:
    if not trees.nodes.lengths[rows].any():
        raise UserError(f"{name_of(path)}: every parse has failed. Give one tree for each sentence.")
    return trees.take(rows)


def _read_output(path: Path, test: str, inputs: Inputs, encoding: str) -> Sentences:
    """For a test set that is held out, the file may have a line for each line of the training files."""
    lines, wanted = read_sentences(path, encoding), len(inputs.tests[test][0])
    rows, pairs = inputs.test_rows if test == TEST else None, len(inputs.pairs[0])
    if rows is not None and len(lines) == pairs:
        return [lines[row] for row in rows]
    if len(lines) != wanted:
        other = "" if rows is None else f", or for each of the {pairs} pairs that it is held out from"
        problem = f"has {len(lines)} lines, but the test set{'' if test == TEST else f' {test}'} has {wanted}"
        raise UserError(f"{name_of(path)} {problem}. Give a translation for each of its sentences{other}.")
    return lines


def _entries(texts: list[Sentences], longest: int, name: str) -> Entries:
    """One for each translation of a word."""
    sources, *columns = texts
    pairs = ((tuple(source), tuple(target)) for each in columns for source, target in zip(sources, each, strict=True))
    fit = [pair for pair in dict.fromkeys(pairs) if all(0 < len(side) <= longest for side in pair)]
    if not fit:
        raise UserError(f"{name} has no entries. Put a word and its translation on each line, with a tab between.")
    return [list(source) for source, _ in fit], [list(target) for _, target in fit]


def read_brought(
    recipe: Recipe, inputs: Inputs, languages: Languages, tokens: tuple[Text, Text], kept: Array
) -> Brought:
    """`tokens` are those of every line of the training files."""
    systems, encoding, rows = recipe.systems, recipe.corpus.encoding, np.flatnonzero(kept)
    source, target = inputs.origins

    def each(key: str, read: Callable[[Path], Value]) -> dict[str, Value]:
        names = dict.fromkeys(filter(None, (getattr(system, key) for system in systems)))
        return {name: read(path) for name, path in locate(recipe, names).items()}

    def trees(path: Path) -> Trees:
        has_joiners = languages.target.splitting == "unicode"  # which a parser's leaves lack
        leaves = tokens[1].respelt(bare) if has_joiners else tokens[1]
        return _kept(read_trees(path, leaves, target, encoding), rows, path)

    def outputs(names: Mapping[str, str]) -> dict[str, Sentences]:
        paths = locate(recipe, names.values())
        return {test: _read_output(paths[name], test, inputs, encoding) for test, name in names.items()}

    return Brought(
        links=each("alignment", lambda path: read_links_of(path, tokens, source, encoding).take(rows)),
        trees=each("tree_file", trees),
        derivations=each(
            "derivations", lambda path: _kept(read_derivations(path, tokens, target, encoding), rows, path)
        ),
        grammars=each("grammar", File.at),
        dictionaries={
            name: _entries(languages.tokenised(texts), recipe.corpus.max_length, name)
            for name, texts in inputs.dictionaries.items()
        },
        outputs={system.name: outputs(system.output_files) for system in systems if system.output},
    )
