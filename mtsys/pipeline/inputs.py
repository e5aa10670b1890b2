"""Brings all that a recipe names through the door, before any slow work, and holds out dev and test sets."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.files import written_lines
from decoder.io.reading import read_sentences
from decoder.kernel.arrays import Array
from decoder.lm.load import load_language_model, require_kenlm
from decoder.lm.provider import LanguageModel
from mtsys.checks.corpus import SamplePair
from mtsys.checks.findings import Finding, announce, refuse_faults
from mtsys.checks.language_model import check_language_model, knows_by_heart
from mtsys.corpus.text import Sentences, Text
from mtsys.importers.annotations import AnnotationFiles, AnnotationReader
from mtsys.importers.found import found_corpus
from mtsys.importers.locate import locate
from mtsys.machine.workers import ALONE, Workers
from mtsys.pipeline.runner import at_hand
from mtsys.pipeline.step import File, Place, Step
from mtsys.pipeline.steps.imports import OVERRULING, TRAIN, GrammarFile, Import
from mtsys.pipeline.steps.tokens import Tokenise
from mtsys.recipe.corpus import TEST, CorpusSettings
from mtsys.recipe.read import Recipe
from mtsys.recipe.suited import CorpusFacts
from mtsys.recipe.system import System
from mtsys.text.language import TOKENISED, Languages

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """All that a recipe names, read and checked.

    `dev` and each of the `tests` are a source text and its references, as written but split at spaces.
    """

    steps: list[Step]  # that these were read from
    corpus: CorpusSettings  # with its files, if they had to be found
    paths: dict[str, Path]  # by the recipe's name for the file, as are the dictionaries and monolingual texts
    language_tags: Sequence[str]
    languages: Languages
    reader: AnnotationReader  # which has the training pairs as tokens
    annotation_files: AnnotationFiles
    left_out: dict[str, list[int]]  # by reason: the rows that training must not see
    dev: list[Sentences]
    tests: dict[str, list[Sentences]]  # the main one first
    seen: dict[str, list[int]]  # by test set: the rows whose source training or tuning has seen
    test_rows: Array | None  # the pairs that it is, if it is held out
    dictionaries: dict[str, list[Sentences]]
    monolingual: dict[str, Path]  # of plain lines
    findings: list[Finding]  # what the log has told of, for the report
    sample: SamplePair  # a training pair, with the direction
    facts: CorpusFacts

    def grammar(self, path: Path) -> GrammarFile:
        return GrammarFile(File.at(path), self.corpus.encoding)

    def sentences(self, name: str) -> Sentences:
        """Read a file of translations."""
        return read_sentences(self.paths[name], self.corpus.encoding)


def _may_have_seen(systems: Sequence[System], held_out: Sequence[str], trusted: Sequence[str]) -> list[Finding]:
    """Find what may know the held-out pairs. Links and trees lose them with the corpus, but a finished model cannot."""
    problem = f"The {' and '.join(held_out)} sentences are split off the training files, which would flatter"
    advice = "if it was made from those files. Give dev and test files"
    models = dict.fromkeys(system.grammar for system in systems if system.grammar)
    findings = [Finding(f"{problem} {name} {advice}.", "fault") for name in models if name not in trusted]
    outputs = [system.name for system in systems if system.output and TEST in held_out]
    return findings + [Finding(f"{problem} {name} {advice}.") for name in outputs]


def _refuse_leak(
    name: str,
    lm: LanguageModel,
    held_out: Mapping[str, list[Sentences]],
    seen: Mapping[str, list[int]],
    languages: Languages,
) -> None:
    """Refuse a finished language model that has seen the references, since they cannot be taken out of it."""
    for role, texts in held_out.items():
        in_training = set(seen.get(role, ()))
        for text in languages.tokenised(texts)[1:]:
            if knows_by_heart(lm, [words for row, words in enumerate(text) if row not in in_training]):
                problem = f"{name} has every n-gram of the {role} references, which would inflate the scores."
                raise UserError(f"{problem} Give its text as `lm.text`, from which they are taken out.\n{OVERRULING}")


def _annotation_names(recipe: Recipe, corpus: CorpusSettings, chosen: Sequence[System]) -> list[str | None]:
    """List the corpus's trees, links and tags. Trees may be missing if a parser stands in, or nothing reads them."""
    train = corpus.train
    trees = corpus.train.trees
    needs_trees = any(system.needs_trees and system.trees == "given" for system in chosen)
    if trees and (corpus.parser or not needs_trees) and not (recipe.corpus_folder / trees).exists():
        trees = None
    return [trees, train.alignment, train.tags, train.source_tags]


def _split(paths: Iterable[Path]) -> list[Sentences]:
    return [[line.split() for line in written_lines(path)] for path in paths]


def read_inputs(
    recipe: Recipe, chosen: Sequence[System], cache: Path, scratch: Path | None = None, workers: Workers = ALONE
) -> Inputs:
    """Import and tokenise the corpus. With `scratch`, any step that is not in the cache is built there."""
    corpus = recipe.corpus if recipe.corpus.train.parts else found_corpus(recipe)
    texts = sorted({name for system in recipe.systems for name in system.lm.text})
    models = {system.lm.file for system in recipe.systems if system.lm.file}
    dictionaries = sorted({system.dictionary for system in recipe.systems if system.dictionary})
    annotations = _annotation_names(recipe, corpus, chosen)
    plain = [*corpus.text_files, *dictionaries, *texts]
    own_files = [name for system in recipe.systems for name in system.files]
    paths = locate(recipe, [*plain, *filter(None, annotations), *sorted(models), *own_files])
    if any(system.search.lm_provider == "kenlm" for system in chosen):
        require_kenlm()
    loaded = {name: load_language_model(paths[name]) for name in sorted(models)}

    files = {name: File.at(paths[name]) for name in plain}
    may_be_raw = corpus is not recipe.corpus and "tokenize" not in corpus.model_fields_set
    has_finished_model = any(system.lm.file or system.grammar for system in recipe.systems)
    place = Place(cache, "Reading the corpus")
    steps: list[Step] = [importing := Import(place, corpus, dictionaries, texts, files, may_be_raw, has_finished_model)]
    door = at_hand(importing, scratch)
    imported = door.imported()
    tags = imported.languages
    findings = imported.findings
    split_off = imported.split_off
    log.info("%s", imported.sample)
    if split_off:
        log.info("Held out %d pairs for %s.", min(map(len, split_off.values())), " and as many for ".join(split_off))
        findings += _may_have_seen(chosen, list(split_off), corpus.trusted)
    refuse_faults(findings, OVERRULING)
    announce(findings)
    if imported.raw and may_be_raw:
        corpus = corpus.model_copy(update={"tokenize": "unicode"})

    sources, targets = (Text.of_lines(written_lines(path), workers.jobs) for path in door.sides(TRAIN))
    held_out = {role: _split(door.sides(door.held_out(role))) for role in ("dev", TEST, *corpus.tests)}
    languages = TOKENISED
    tokens = (sources, targets)
    if corpus.tokenize == "unicode":
        steps.append(tokenising := Tokenise(Place(cache, "Tokenising"), list(map(File.at, door.sides(TRAIN))), tags))
        tokenised = at_hand(tokenising, scratch)
        languages = tokenised.languages()
        tokens = tokenised.tokens()
    for name, model in loaded.items():
        check_language_model(paths[name], model, tokens[1])
        if name not in corpus.trusted:
            _refuse_leak(name, model, held_out, imported.seen, languages)
    first_part = corpus.train.parts[0]
    origins = paths[first_part[0]], paths[first_part[-1]]
    return Inputs(
        steps=steps,
        corpus=corpus,
        paths=paths,
        language_tags=tags,
        languages=languages,
        reader=AnnotationReader(tokens, origins, corpus.encoding, workers, (sources, targets), tags),
        annotation_files=AnnotationFiles(*(paths[name] if name else None for name in annotations)),
        left_out=imported.left_out,
        dev=held_out["dev"],
        tests={name: held_out[name] for name in (TEST, *corpus.tests)},
        seen=imported.seen,
        test_rows=np.array(split_off[TEST]) if TEST in split_off else None,
        dictionaries={name: _split(door.sides(door.dictionary(name))) for name in dictionaries},
        monolingual={name: door.sides(door.further_text(name))[0] for name in texts},
        findings=findings,
        sample=imported.sample,
        facts=imported.facts,
    )
