"""Parses with a spaCy model, and turns its dependencies into phrase structure."""

import importlib.metadata
import importlib.util
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from decoder.errors import UserError
from mtsys.corpus.text import Sentences
from mtsys.corpus.trees import WITHOUT_A_PARSER
from mtsys.machine.progress import track
from mtsys.trees.phrase_structure import LONGEST, phrase_structure
from mtsys.trees.schemes import ParsedWord, is_english_scheme, unknown_relations

_BATCH = 256  # sentences, as in spaCy's own models
_UNUSED = ["ner", "lemmatizer"]


def installed_parser(language: str) -> str | None:
    """Return the name of a spaCy model of the language, if there is one here: the small one before others."""
    if not importlib.util.find_spec("spacy"):
        return None
    names = (each.name for each in importlib.metadata.entry_points(group="spacy_models"))
    own = (name for name in names if name.startswith(f"{language}_"))
    return min(own, key=lambda name: ("_sm" not in name, name), default=None)


def _relations_of(parser: Any) -> Sequence[str]:
    return getattr(parser, "pipe_labels", {}).get("parser", ())


def load_parser(name: str) -> Any:
    if not importlib.util.find_spec("spacy"):
        advice = f'In the mtsys folder, run: pip install ".[parse]" && python -m spacy download {name}'
        raise UserError(f"There are no trees, and parsing needs spaCy. {advice}\n{WITHOUT_A_PARSER}")
    import spacy

    try:
        parser = spacy.load(name, exclude=_UNUSED)
    except OSError:
        advice = f"Run: python -m spacy download {name}"
        raise UserError(f"corpus.parser: spaCy has no model '{name}'. {advice}\n{WITHOUT_A_PARSER}") from None
    if "parser" not in parser.pipe_names:
        raise UserError(f"corpus.parser: the spaCy model '{name}' has no dependency parser. Choose one that has.")
    if unknown := unknown_relations(_relations_of(parser)):
        problem = f"has relations from outside English, TIGER and Universal Dependencies: {', '.join(unknown[:5])}"
        raise UserError(f"corpus.parser: the spaCy model '{name}' {problem}. Choose another.\n{WITHOUT_A_PARSER}")
    return parser


def _is_fit(words: Sequence[str]) -> bool:
    return 0 < len(words) <= LONGEST


def batches_of(sentences: Sentences) -> list[Sentences]:
    """Cut the sentences into batches for the parser.

    A model's rounding may depend on a sentence's batch, so the batches are the same however they are shared out.
    """
    fit = [number for number, words in enumerate(sentences) if _is_fit(words)]
    return [sentences[first:end] for first, end in pairwise([0, *fit[_BATCH::_BATCH], len(sentences)])]


def parse_batch(parser: Any, sentences: Sentences) -> list[str]:
    """Return a tree in Penn brackets for each sentence, or `()` for one that is empty or too long."""
    from spacy.tokens import Doc

    fit = filter(_is_fit, sentences)
    parsed = parser.pipe(Doc(parser.vocab, words, sent_starts=[n == 0 for n in range(len(words))]) for words in fit)
    parses = ([ParsedWord(t.text, t.tag_, t.pos_, t.dep_, t.head.i) for t in each] for each in parsed)
    is_english = is_english_scheme(_relations_of(parser))
    trees = (phrase_structure(parse, is_english) for parse in parses)
    return [next(trees) if _is_fit(words) else "()" for words in sentences]


def parse_sentences(parser: Any, sentences: Sentences) -> Iterator[str]:
    """Yield a tree for each sentence, with its tokens as they are."""
    batches = batches_of(sentences)
    for batch in track(batches, "Parsing", len(batches)):
        yield from parse_batch(parser, batch)
