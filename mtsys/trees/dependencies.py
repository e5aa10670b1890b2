"""Phrase structure from a spaCy model's dependency parses, in the manner of Xia and Palmer (2001).

Each word that has dependents heads a phrase, labelled by its part of speech. A verb heads a VP with its auxiliaries
and everything after it, an S if anything comes before those, and an SBAR if that includes a subordinating word.
In other languages than English, the VP also takes the objects between the subject and the verb.
"""

import importlib.metadata
import importlib.util
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from decoder.base.errors import UserError
from decoder.translation import penn_escape
from mtsys.base.progress import track
from mtsys.corpus.text import Sentences
from mtsys.corpus.treebank import WITHOUT_A_PARSER
from mtsys.trees.schemes import OBJECT, SUBORDINATOR, ParsedWord, in_english_scheme, unknown_relations

_LONGEST = 200  # words; a longer sentence counts as a failed parse
_BATCH = 256  # sentences, as in spaCy's own models
_PHRASES = {
    "NOUN": "NP",
    "PROPN": "NP",
    "PRON": "NP",
    "NUM": "NP",
    "ADP": "PP",
    "SCONJ": "PP",
    "ADJ": "ADJP",
    "ADV": "ADVP",
    SUBORDINATOR: "SBAR",
}
_VERBS = {"VERB", "AUX"}
_AUXILIARIES = {"aux", "auxpass", "neg"}
_INSIDE_A_PHRASE = {"compound", "amod", "nummod", "poss", "det", "prt", "case", "mark", "agent", "flat", *_AUXILIARIES}
_UNUSED = ["ner", "lemmatizer"]


def _projective_heads(words: Sequence[ParsedWord]) -> list[int]:
    """With one root, whose head is -1. An arc over a word that is not below its head moves up until none is left."""
    root = next(position for position, word in enumerate(words) if word.head == position)
    heads = [
        -1 if position == root else root if word.head == position else word.head for position, word in enumerate(words)
    ]

    def is_below(position: int, head: int) -> bool:
        while position not in (head, -1):
            position = heads[position]
        return position == head

    def crossing() -> Iterator[int]:
        for position, head in enumerate(heads):
            if not all(is_below(between, head) for between in range(min(position, head) + 1, max(position, head))):
                yield position

    while (lifted := next(crossing(), None)) is not None:
        heads[lifted] = heads[heads[lifted]]
    return heads


def _start_of_verb_phrase(relations: Sequence[str]) -> int:
    """Among the dependents before a verb."""
    first = len(relations)
    while first and relations[first - 1] in _AUXILIARIES:
        first -= 1
    after_subject = max((place + 1 for place, relation in enumerate(relations) if relation == "nsubj"), default=0)
    return next((place for place in range(after_subject, first) if relations[place] == OBJECT), first)


def phrase_structure(words: Sequence[ParsedWord], is_english: bool = False) -> str:
    """In Penn brackets. `is_english` says that the relations are those of spaCy's English models."""
    words = words if is_english else in_english_scheme(words)
    heads = _projective_heads(words)

    def bracket(label: str, parts: Sequence[str]) -> str:
        return f"({label} {' '.join(parts)})"

    def phrase(position: int) -> str:
        word = words[position]
        family = [other for other, head in enumerate(heads) if position in (head, other)]
        leaf = bracket(penn_escape("_".join(word.tag.split())) or word.part_of_speech or "X", [penn_escape(word.text)])
        parts = [leaf if other == position else phrase(other) for other in family]
        relations, own = [words[other].relation for other in family], family.index(position)
        if len(family) == 1 and (word.relation in _INSIDE_A_PHRASE or word.part_of_speech not in {*_PHRASES, *_VERBS}):
            return leaf
        if word.part_of_speech in _VERBS:
            first = _start_of_verb_phrase(relations[:own])
            end = len(parts) - (own < len(parts) - 1 and relations[-1] == "punct")
            clause = [*parts[:first], bracket("VP", parts[first:end]), *parts[end:]]
            if first and relations[0] == "mark":
                return bracket("SBAR", [clause[0], bracket("S", clause[1:])])
            return bracket("S", clause) if len(clause) > 1 else clause[0]
        label = _PHRASES.get(word.part_of_speech, "X")
        if label == "NP" and own and relations[0] == "case":  # a preposition, where the noun is taken as the head
            return bracket("PP", [parts[0], bracket("NP", parts[1:])])
        if label == "NP" and own < len(parts) - 1:  # the noun and what precedes it form an NP of their own
            parts = [bracket("NP", parts[: own + 1]), *parts[own + 1 :]]
        return bracket(label, parts)

    return bracket("TOP", [phrase(heads.index(-1))])


def installed_parser(language: str) -> str | None:
    """The name of a spaCy model of the language, if there is one here: the small one before others."""
    if not importlib.util.find_spec("spacy"):
        return None
    names = (each.name for each in importlib.metadata.entry_points(group="spacy_models"))
    own = (name for name in names if name.startswith(f"{language}_"))
    return min(own, key=lambda name: ("_sm" not in name, name), default=None)


def _relations_of(parser: Any) -> Sequence[str]:
    return getattr(parser, "pipe_labels", {}).get("parser", ())


def load_parser(name: str) -> Any:
    if not importlib.util.find_spec("spacy"):
        advice = f"In the mtsys folder, run: pip install '.[parse]' && python -m spacy download {name}"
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
    return 0 < len(words) <= _LONGEST


def batches_of(sentences: Sentences) -> list[Sentences]:
    """A model's rounding may depend on a sentence's batch, so the batches are the same however they are shared out."""
    fit = [number for number, words in enumerate(sentences) if _is_fit(words)]
    return [sentences[first:end] for first, end in pairwise([0, *fit[_BATCH::_BATCH], len(sentences)])]


def parse_batch(parser: Any, sentences: Sentences) -> list[str]:
    from spacy.tokens import Doc

    fit = filter(_is_fit, sentences)
    parsed = parser.pipe(Doc(parser.vocab, words, sent_starts=[n == 0 for n in range(len(words))]) for words in fit)
    parses = ([ParsedWord(t.text, t.tag_, t.pos_, t.dep_, t.head.i) for t in each] for each in parsed)
    is_english = "pobj" in _relations_of(parser)
    trees = (phrase_structure(parse, is_english) for parse in parses)
    return [next(trees) if _is_fit(words) else "()" for words in sentences]


def parse_sentences(parser: Any, sentences: Sentences) -> Iterator[str]:
    """A tree for each sentence, with its tokens as they are."""
    batches = batches_of(sentences)
    for batch in track(batches, "Parsing", len(batches)):
        yield from parse_batch(parser, batch)
