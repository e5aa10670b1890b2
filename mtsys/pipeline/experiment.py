"""What the systems of a run share: the corpus as tokens, with held-out sets and further text."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtsys.checks.corpus import SamplePair
from mtsys.corpus.languages import base_of
from mtsys.corpus.parallel import Corpus, make_corpus
from mtsys.corpus.text import Sentences, Text
from mtsys.evaluate.metrics import Tokenizer
from mtsys.machine.workers import ALONE, Workers
from mtsys.pipeline.step import Place
from mtsys.pipeline.steps.tokens import Tokenise
from mtsys.pipeline.system_files import Brought, read_brought
from mtsys.recipe.inputs import Inputs
from mtsys.recipe.read import Recipe
from mtsys.recipe.system import System
from mtsys.text.language import TOKENISED, Languages
from mtsys.text.tokeniser import bare
from mtsys.trees.dependencies import installed_parser

log = logging.getLogger(__name__)

ANY_PARSER = "auto"


class HeldOut(NamedTuple):
    tokens: list[Sentences]  # of the source text, and then of each reference
    lines: list[str]  # the source, as the user wrote it
    references: list[Sentences]  # likewise


@dataclass(frozen=True)
class Experiment:
    """`dev` is a source text followed by its references, as tokens."""

    train: Corpus
    all_targets: Text  # also of the pairs that training leaves out
    dev: list[Sentences]
    dev_lines: list[str]  # its source, as the user wrote it
    tests: dict[str, HeldOut]  # the main one first
    brought: Brought
    encoding: str
    monolingual: dict[str, Sentences]  # by the recipe's name for the file, as are the language models
    language_models: dict[str, Path]
    languages: Languages
    parser: str | None  # a spaCy model, if there is no file of trees
    seed: int
    repeats: int
    notes: list[str]  # what a reader of the results should know
    sample: SamplePair  # a training pair, with the direction

    @property
    def seeds(self) -> list[int]:
        """Of each repeat. The later ones are drawn, so that runs with neighbouring seeds share none."""
        drawn = (np.random.SeedSequence([self.seed, repeat]).generate_state(1) for repeat in range(1, self.repeats))
        return [self.seed, *(int(state[0]) for state in drawn)]

    @property
    def raw(self) -> bool:
        return self.languages != TOKENISED

    @property
    def tokenizer(self) -> Tokenizer:
        """sacreBLEU's, for scoring against the references as they were written."""
        return self.languages.target.metric_tokenizer


def plan_tokenising(recipe: Recipe, inputs: Inputs, cache: Path) -> Tokenise | None:
    """It comes before all other planning, since the other steps are named after the tokens."""
    corpus = recipe.corpus
    if corpus.tokenize == "none":
        return None
    return Tokenise(Place(cache, "Tokenising"), inputs.pairs, inputs.language_codes)


def _stand_ins(recipe: Recipe, chosen: Sequence[System], inputs: Inputs) -> list[str]:
    """What replaces the trees, where there is neither a file nor a parser."""
    notes = []
    if names := [system.name for system in chosen if system.needs_trees and system.trees == "given"]:
        used = f"induced trees (U-trees over word classes) stand in for parse trees in {', '.join(names)}"
        notes.append(f"There are no trees and no parser, so {used}.")
    wants_tags = any(system.induction.uses_tags for system in chosen) and not inputs.annotations.tags
    if wants_tags and recipe.corpus.train.trees:
        notes.append(f"{recipe.corpus.train.trees} is missing, so word classes stand in for its tags.")
    return notes


def make_experiment(
    recipe: Recipe, chosen: Sequence[System], inputs: Inputs, tokenised: Tokenise | None, workers: Workers = ALONE
) -> Experiment:
    corpus, files = recipe.corpus, inputs.annotations
    languages, pairs = (tokenised.languages(), tokenised.tokens()) if tokenised else (TOKENISED, inputs.pairs)
    languages = languages.with_white_space(inputs.spaces) if tokenised else languages
    parsed_bare = files.trees and languages.target.splitting == "unicode"  # a parser's leaves have no joiners
    leaves = pairs[1].respelt(bare) if parsed_bare else pairs[1]
    limits = corpus.max_length, corpus.max_ratio
    train = make_corpus((pairs[0], leaves), inputs.origins, files, corpus.encoding, *limits, inputs.unseen, workers)
    if parsed_bare:
        train = replace(train, target=pairs[1].only(np.flatnonzero(train.kept)))
    parser = None if files.trees else corpus.parser
    if parser == ANY_PARSER:
        parser = installed_parser(base_of(inputs.language_codes[1]).replace("und", "en"))
    notes = [] if files.trees or parser else _stand_ins(recipe, chosen, inputs)
    for note in notes:
        log.warning("%s", note)
    return Experiment(
        train,
        pairs[1],
        languages.tokenised(inputs.dev),
        [" ".join(words) for words in inputs.dev[0]],
        {
            name: HeldOut(languages.tokenised(texts), [" ".join(words) for words in texts[0]], texts[1:])
            for name, texts in inputs.tests.items()
        },
        read_brought(recipe, inputs, languages, pairs, train.kept),
        corpus.encoding,
        {name: list(filter(None, map(languages.target.tokens, lines))) for name, lines in inputs.monolingual.items()},
        inputs.language_models,
        languages,
        parser,
        recipe.seed,
        recipe.repeats,
        [*inputs.notes, *notes],
        inputs.sample,
    )
