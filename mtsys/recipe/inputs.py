"""Reads and checks every file that a recipe names, before any slow work."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Array
from decoder.lm.load import load_language_model, require_kenlm
from mtsys.checks.corpus import SamplePair
from mtsys.checks.lines import Lines, first_rows
from mtsys.corpus.parallel import Annotations
from mtsys.corpus.text import Sentences, Text
from mtsys.importers.bitext import read_monolingual
from mtsys.importers.locate import locate
from mtsys.importers.sets import read_sets, unknown_languages
from mtsys.recipe.corpus import TEST
from mtsys.recipe.read import Recipe
from mtsys.recipe.system import System

log = logging.getLogger(__name__)

_MOST_HELD_OUT = 10  # each set has at most one in so many pairs


@dataclass(frozen=True)
class Inputs:
    """Text as it was written, split at spaces. `dev` and each of the `tests` are a source text and its references."""

    pairs: tuple[Text, Text]
    origins: tuple[Path, Path]  # of the two sides, for messages
    language_codes: Sequence[str]
    spaces: Sequence[dict[str, str]]  # of each side, where they were not plain ones
    annotations: Annotations
    unseen: Array | None  # the pairs that training must not see
    dev: list[Sentences]
    tests: dict[str, list[Sentences]]  # the main one first
    test_rows: Array | None  # the pairs that it is, if it is held out
    dictionaries: dict[str, list[Sentences]]
    monolingual: dict[str, list[str]]  # by the recipe's name for the file, as are the language models
    language_models: dict[str, Path]
    notes: list[str]  # what the log has warned of, for the report
    sample: SamplePair  # a training pair, with the direction


def split_off(sources: Text, targets: Text, sets: int, size: int, longest: int) -> tuple[list[Array], Array]:
    """The rows of each held-out set, and every row with a source that is held out, which training must not see."""
    keys, lengths = Lines(sources).keys, np.array([sources.sentences.lengths, targets.sentences.lengths])
    firsts = first_rows(keys, lengths.min(axis=0) > 0)
    fit = firsts[lengths.max(axis=0)[firsts] <= longest]
    if len(fit) <= sets:
        raise UserError(f"The corpus has {len(fit)} distinct pairs, too few to hold any out. Give dev and test files.")
    size = max(min(size, len(fit) // _MOST_HELD_OUT), 1)
    rows = np.random.default_rng(0).permutation(fit)[: sets * size]  # the same for every seed, so that runs compare
    return list(np.sort(rows.reshape(sets, size))), np.isin(keys, keys[rows])


def _may_have_seen(systems: Sequence[System], held_out: Sequence[str]) -> list[str]:
    """Links, trees and derivations lose the held-out pairs with the corpus. A finished grammar or output cannot."""
    names = [system.name for system in systems if system.grammar or (system.output and TEST in held_out)]
    if not names:
        return []
    problem = f"The training files also give the {' and '.join(held_out)} sentences, which would flatter"
    log.warning("%s", note := f"{problem} {', '.join(names)} if made from those files. Give dev and test files.")
    return [note]


def read_inputs(recipe: Recipe, chosen: Sequence[System], jobs: int = 1) -> Inputs:
    corpus, train, encoding = recipe.corpus, recipe.corpus.train, recipe.corpus.encoding
    needs_trees = any(system.needs_trees and system.trees == "given" for system in chosen)
    if train.trees and (corpus.parser or not needs_trees) and not (recipe.corpus_folder / train.trees).exists():
        train = train.model_copy(update={"trees": None})
    texts = {name for system in recipe.systems for name in system.lm.text}
    models = {system.lm.file for system in recipe.systems if system.lm.file}
    annotations = (train.trees, train.alignment, train.tags, train.source_tags)
    dictionaries = sorted({system.dictionary for system in recipe.systems if system.dictionary})
    own_files = [*dictionaries, *(name for system in chosen for name in system.files)]
    paths = locate(recipe, [*corpus.text_files, *filter(None, annotations), *sorted(texts | models), *own_files])
    monolingual = {name: read_monolingual(paths[name], encoding) for name in sorted(texts)}
    if any(system.search.lm_provider == "kenlm" for system in chosen):
        require_kenlm()
    for name in models:
        load_language_model(paths[name])
    sets = read_sets(corpus, paths, dictionaries, jobs)
    codes, remarks = sets.languages, unknown_languages(sets.languages) if corpus.tokenize == "unicode" else []
    sample, notes = sets.check(monolingual, remarks)
    pairs, unseen, test_rows = sets.pairs, None, None
    held_out = {role: bitext.sentences() for role, bitext in sets.held_out.items()}
    if missing := [role for role in ("dev", TEST) if role not in held_out]:
        rows, unseen = split_off(*pairs, len(missing), corpus.held_out, corpus.max_length)
        for role, own in zip(missing, rows, strict=True):
            held_out[role] = [[side[row] for row in own] for side in pairs]
        test_rows = rows[-1] if TEST in missing else None
        notes += _may_have_seen(chosen, missing)
        log.info("Held out %d pairs for %s.", len(rows[0]), " and as many for ".join(missing))
    return Inputs(
        pairs=pairs,
        origins=(sets.train[0].paths[0], sets.train[0].paths[-1]),
        language_codes=codes,
        spaces=sets.spaces,
        annotations=Annotations(*(paths[name] if name else None for name in annotations)),
        unseen=unseen,
        dev=held_out["dev"],
        tests={name: held_out[name] for name in (TEST, *corpus.tests)},
        test_rows=test_rows,
        dictionaries={name: bitext.sentences() for name, bitext in sets.dictionaries.items()},
        monolingual=monolingual,
        language_models={name: paths[name] for name in models},
        notes=notes,
        sample=sample,
    )
