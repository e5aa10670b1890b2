"""What the systems of a run share: the corpus as tokens, with held-out sets and further text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.io.files import written_lines
from decoder.kernel.arrays import Array
from mtsys.checks.corpus import SamplePair
from mtsys.checks.findings import Finding, announce
from mtsys.corpus.languages import UNKNOWN, base_of
from mtsys.corpus.parallel import Corpus, make_corpus
from mtsys.corpus.text import Sentences
from mtsys.evaluate.metrics import Tokenizer
from mtsys.pipeline.inputs import Inputs
from mtsys.pipeline.system_files import Brought, read_brought
from mtsys.recipe.read import Recipe
from mtsys.recipe.system import System
from mtsys.text.language import TOKENISED, Languages
from mtsys.trees.dependencies import installed_parser

ANY_PARSER = "auto"


class HeldOut(NamedTuple):
    tokens: list[Sentences]  # of the source text, and then of each reference
    lines: list[str]  # the source, as the user wrote it
    references: list[Sentences]  # likewise
    seen: Array  # for each sentence, whether training or tuning has seen its source


@dataclass(frozen=True)
class Experiment:
    """The data that a run's systems share. `dev` is a source text followed by its references, as tokens."""

    train: Corpus
    dev: list[Sentences]
    dev_lines: list[str]  # its source, as the user wrote it
    tests: dict[str, HeldOut]  # the main one first
    brought: Brought
    monolingual: dict[str, Sentences]  # by the recipe's name for the file
    paths: dict[str, Path]  # of the files that the recipe names
    languages: Languages
    parser: str | None  # a spaCy model, if there is no file of trees
    seed: int
    repeats: int
    findings: list[Finding]  # what a reader of the results should know
    sample: SamplePair  # a training pair, with the direction

    @property
    def seeds(self) -> list[int]:
        """Return the seed of each repeat.

        The later ones are spawned, so that none is the seed of a neighbouring run, or of another repeat's chain.
        """
        later = np.random.SeedSequence(self.seed).spawn(self.repeats - 1)
        return [self.seed, *(int(sequence.generate_state(1)[0]) for sequence in later)]

    @property
    def raw(self) -> bool:
        """Tell whether the corpus came as raw text, which we tokenised."""
        return self.languages != TOKENISED

    @property
    def tokenizer(self) -> Tokenizer:
        """Return sacreBLEU's tokeniser, for scoring against the references as they were written."""
        return self.languages.target.metric_tokenizer


def _stand_ins(chosen: Sequence[System], inputs: Inputs) -> list[str]:
    """Return notes that say what replaces the trees, where there is neither a file nor a parser."""
    notes = []
    if names := [system.name for system in chosen if system.needs_trees and system.trees == "given"]:
        used = f"induced trees (U-trees over word classes) stand in for parse trees in {', '.join(names)}"
        notes.append(f"There are no trees and no parser, so {used}.")
    wants_tags = any(system.induction.uses_tags for system in chosen) and not inputs.annotation_files.tags
    if wants_tags and inputs.corpus.train.trees:
        notes.append(f"{inputs.corpus.train.trees} is missing, so word classes stand in for its tags.")
    return notes


def _held_out(texts: list[Sentences], seen: Sequence[int], languages: Languages) -> HeldOut:
    lines = [" ".join(words) for words in texts[0]]
    return HeldOut(languages.tokenised(texts), lines, texts[1:], np.isin(np.arange(len(lines)), seen))


def make_experiment(recipe: Recipe, chosen: Sequence[System], inputs: Inputs) -> Experiment:
    """Make the training corpus, the held-out sets and all else that the chosen systems share."""
    corpus = inputs.corpus
    languages = inputs.languages
    reader = inputs.reader
    annotations = reader.read(inputs.annotation_files)
    limits = corpus.max_length, corpus.max_ratio
    train = make_corpus(reader.pairs, reader.origins[0], annotations, *limits, inputs.left_out, reader.workers)
    parser = None if annotations.trees else corpus.parser
    if parser == ANY_PARSER:
        language = base_of(inputs.language_tags[1])
        parser = installed_parser("en" if language == UNKNOWN else language)
    notes = [] if annotations.trees or parser else _stand_ins(chosen, inputs)
    announce(findings := [Finding(note, "remark") for note in notes])
    return Experiment(
        train=train,
        dev=languages.tokenised(inputs.dev),
        dev_lines=[" ".join(words) for words in inputs.dev[0]],
        tests={name: _held_out(texts, inputs.seen[name], languages) for name, texts in inputs.tests.items()},
        brought=read_brought(recipe, inputs, train.kept),
        monolingual={
            name: list(filter(None, map(languages.target.tokens, written_lines(path))))
            for name, path in inputs.monolingual.items()
        },
        paths=inputs.paths,
        languages=languages,
        parser=parser,
        seed=recipe.seed,
        repeats=recipe.repeats,
        findings=[*inputs.findings, *map(Finding, reader.notes), *findings],
        sample=inputs.sample,
    )
