"""Reads what the systems of a run share: the corpus as tokens, with held-out sets, trees and further text."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.base.files import write_lines
from decoder.base.lines import read_lines, read_sentences
from decoder.lm.load import load_language_model
from mtsys.base.workers import Workers
from mtsys.corpus.bitext import read_bitext
from mtsys.corpus.languages import language_in
from mtsys.corpus.parallel import Annotations, Corpus, make_corpus, read_pairs
from mtsys.corpus.text import Sentences, read_parallel
from mtsys.evaluate.metrics import Tokenizer
from mtsys.pipeline.cache import Step
from mtsys.preprocess.language import TOKENISED, Language, Languages
from mtsys.recipe.files import corpus_folder, locate
from mtsys.recipe.read import Recipe, System
from mtsys.recipe.schema import CorpusSettings, HeldOutFiles
from mtsys.trees.dependencies import load_parser, parse_sentences

log = logging.getLogger(__name__)

_MOST_HELD_OUT = 10  # each set has at most one in so many pairs


@dataclass(frozen=True)
class Experiment:
    """`dev` and `test` are a source text followed by its references, as tokens."""

    train: Corpus
    dev: list[Sentences]
    test: list[Sentences]
    references: list[Sentences]  # of the test set, as the user wrote them
    monolingual: dict[str, Sentences]  # by the recipe's name for the file
    paths: dict[str, Path]
    cache: Path
    seed: int
    workers: Workers
    languages: Languages

    @property
    def raw(self) -> bool:
        return self.languages != TOKENISED

    @property
    def tokenizer(self) -> Tokenizer:
        """sacreBLEU's, for scoring against `references`."""
        if self.languages.target.splitting == "characters":
            return "zh" if self.languages.target.code == "zh" else "char"
        return "13a" if self.languages.target.splitting == "moses" else "none"


def split_off(sources: Sentences, targets: Sentences, sets: int, size: int, longest: int) -> tuple[list[Array], Array]:
    """The rows of each held-out set, and every row with a source that is held out, which training must not see."""
    first_row = {tuple(source): row for row, source in reversed(list(enumerate(sources))) if targets[row]}
    fit = sorted(row for source, row in first_row.items() if source and max(len(source), len(targets[row])) <= longest)
    if len(fit) <= sets:
        raise UserError(f"The corpus has {len(fit)} distinct pairs, too few to hold any out. Give dev and test files.")
    size = max(min(size, len(fit) // _MOST_HELD_OUT), 1)
    rows = np.random.default_rng(0).permutation(fit)[: sets * size]  # the same for every seed, so that runs compare
    held = {tuple(sources[row]) for row in rows}
    return list(np.sort(rows.reshape(sets, size))), np.array([tuple(source) in held for source in sources])


def _lines(sentences: Sentences) -> list[str]:
    return [" ".join(words) for words in sentences]


def _tokenise_step(corpus: CorpusSettings, pairs: Sequence[Sentences], cache: Path) -> Step:
    names = corpus.train.source or "", corpus.train.target or ""
    codes = corpus.languages or [language_in(name) or "en" for name in names]

    def build(folder: Path) -> None:
        learnt = [Language.learn(code, _lines(side), corpus.truecase) for code, side in zip(codes, pairs, strict=True)]
        Languages(*(language for language, _ in learnt)).save(folder)
        for name, (_, sentences) in zip(Languages._fields, learnt, strict=True):
            write_lines(folder / name, _lines(sentences))

    return Step(cache, "tokenise", "Tokenising", [codes, corpus.truecase, pairs], [], build)


def _parse_step(parser: str, targets: Sentences, cache: Path) -> Step:
    def build(folder: Path) -> None:
        write_lines(folder / "trees", parse_sentences(load_parser(parser), targets))

    return Step(cache, "parse", "Parsing", [parser, targets], [], build)


def _read_held_out(files: HeldOutFiles, paths: dict[str, Path], encoding: str) -> list[Sentences]:
    if files.pairs:
        return list(read_bitext(paths[files.pairs], encoding))
    return read_parallel([paths[name] for name in files.names], encoding)


def read_experiment(recipe: Recipe, chosen: Sequence[System], cache: Path, workers: Workers) -> Experiment:
    """Every file is read and checked before the slow work of tokenising and parsing."""
    corpus, train, encoding = recipe.corpus, recipe.corpus.train, recipe.corpus.encoding
    needs_trees = any(system.needs_trees for system in chosen)
    if train.trees and (corpus.parser or not needs_trees) and not (corpus_folder(recipe) / train.trees).exists():
        if not corpus.parser and not train.tags and any(system.uses_tags for system in chosen):
            log.warning("%s is missing, so word classes stand in for its tags.", train.trees)
        train = train.model_copy(update={"trees": None})
    texts = {name for system in recipe.systems for name in system.lm.text}
    models = {system.lm.file for system in recipe.systems if system.lm.file}
    given = {name: files for name, files in (("dev", corpus.dev), ("test", corpus.test)) if files}
    names = [*filter(None, train.model_dump().values()), *(name for files in given.values() for name in files.names)]
    paths = locate(recipe, [*names, *sorted(texts | models)])
    held_out = {name: _read_held_out(files, paths, encoding) for name, files in given.items()}
    monolingual = {name: read_lines(paths[name], encoding) for name in texts}
    for name in models:
        load_language_model(paths[name])
    first, second = paths[str(train.source or train.pairs)], paths.get(train.target or "")
    pairs, unseen = read_pairs(first, second, encoding), None
    if missing := [name for name in ("dev", "test") if name not in held_out]:
        rows, unseen = split_off(*pairs, len(missing), corpus.held_out, corpus.max_length)
        held_out |= {
            name: [[side[row] for row in own] for side in pairs] for name, own in zip(missing, rows, strict=True)
        }
        log.info("Held out %d pairs for %s.", len(rows[0]), " and as many for ".join(missing))

    languages = TOKENISED
    if corpus.tokenize == "moses":
        tokenise = _tokenise_step(corpus, pairs, cache)
        languages = Languages.load(tokenise.run())
        pairs = read_sentences(tokenise.folder / "source"), read_sentences(tokenise.folder / "target")
    files = Annotations(
        *(paths.get(name or "") for name in (train.trees, train.alignment, train.tags, train.source_tags))
    )
    if corpus.parser and not train.trees:
        parse = _parse_step(corpus.parser, pairs[1], cache)
        if parse.done or needs_trees or (not train.tags and any(system.uses_tags for system in chosen)):
            files = files._replace(trees=parse.run() / "trees")
    return Experiment(
        make_corpus(pairs, (first, second or first), files, encoding, corpus.max_length, corpus.max_ratio, unseen),
        languages.tokenised(held_out["dev"]),
        languages.tokenised(held_out["test"]),
        held_out["test"][1:],
        {name: list(filter(None, map(languages.target.tokens, lines))) for name, lines in monolingual.items()},
        paths,
        cache,
        recipe.seed,
        workers,
        languages,
    )
