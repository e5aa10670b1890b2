"""Aligning and scoring, as `mtsys align`, `mtsys score` and `mtsys compare` do them."""

import logging
from collections.abc import Mapping
from typing import Any, Unpack, get_args

from decoder.errors import UserError, suggestion
from mtsys.align.aligner import AlignerSettings
from mtsys.align.train import train_aligner
from mtsys.corpus.text import Sentences
from mtsys.evaluate.diagnosis import mismatch
from mtsys.evaluate.metrics import Tokenizer, score_translations, tokenizer_for
from mtsys.evaluate.significance import Difference, bootstrap_outputs
from mtsys.importers.scored import read_scored
from mtsys.induce.plugin import SentencePair, pairs_of
from mtsys.library.text import CorpusOptions, TextLike, as_files, checked_seed, numbered, read_training, threads
from mtsys.recipe.resolve import resolve_table

log = logging.getLogger(__name__)


def align_words(
    source: TextLike,
    target: TextLike | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    **options: Unpack[CorpusOptions],
) -> list[SentencePair]:
    """Link the words of each pair. One that is left out is empty. `settings` has the keys of a recipe's [align].

    >>> mtsys.align_words(pairs)[0].links
    [(0, 0), (1, 1)]
    """
    chosen = resolve_table("align", settings or {}).align
    corpus, _, _ = read_training(source, target, **options)
    alignment = train_aligner(corpus.source, corpus.target, chosen.only(AlignerSettings), threads(jobs))
    aligned = iter(pairs_of(corpus.with_links(alignment.links(chosen.symmetrise)), with_trees=True))
    return [next(aligned) if kept else SentencePair([], [], [], None) for kept in corpus.kept]


def _read(
    outputs: dict[str, TextLike], references: tuple[TextLike, ...], tokenize: Tokenizer | None
) -> tuple[list[Sentences], Tokenizer]:
    if tokenize not in (None, *get_args(Tokenizer)):
        raise UserError(f"There is no tokeniser {tokenize!r}. {suggestion(str(tokenize), get_args(Tokenizer))}")
    with as_files(outputs | numbered(references)) as files:
        paths = list(files.values())
        texts = read_scored(paths[: len(outputs)], paths[len(outputs) :], "utf-8", allow_subwords=bool(tokenize))
    return texts, tokenize or tokenizer_for(texts[len(outputs)])


def score(translations: TextLike, *references: TextLike, tokenize: Tokenizer | None = None) -> dict[str, Any]:
    """Return "bleu", "chrf", "ter" and "nist", with sacreBLEU's "signature". `tokenize` names its tokeniser.

    >>> round(mtsys.score(["the dog sees a cat"], ["the dog sees the cat"])["bleu"], 1)
    42.7
    """
    (output, *wanted), tokenize = _read({"translations": translations}, references, tokenize)
    if warning := mismatch(output, wanted, tokenize):
        log.warning("%s", warning)
    return score_translations(output, wanted, tokenize)


def compare(
    baseline: TextLike, other: TextLike, *references: TextLike, tokenize: Tokenizer | None = None, seed: int = 0
) -> dict[str, Any]:
    """Say whether the other output has a better BLEU. To judge two methods, which vary with the seed, use a recipe.

    >>> right = [f"the dog sees {number} cats" for number in range(30)]
    >>> mtsys.compare(["the dog sees a cat"] * 30, right, right)["verdict"]
    'better'
    """
    (first, second, *wanted), tokenize = _read({"baseline": baseline, "other": other}, references, tokenize)
    before, after = bootstrap_outputs([first, second], wanted, tokenize, checked_seed(seed))
    return Difference.of(after, before).figures
