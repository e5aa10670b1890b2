"""Phrase structure from dependency parses, in the manner of Xia and Palmer (2001).

Each word that has dependents heads a phrase, labelled by its part of speech. A verb heads a VP with its auxiliaries
and everything after it, an S if anything comes before those, and an SBAR if that includes a subordinating word.
In other languages than English, the VP also takes the objects between the subject and the verb.
"""

from collections.abc import Iterator, Sequence

from decoder.translation import penn_escape
from mtsys.corpus.trees import UNLABELLED
from mtsys.trees.schemes import OBJECT, SUBORDINATOR, ParsedWord, in_english_scheme

LONGEST = 200  # words; a longer sentence counts as a failed parse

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


def _projective_heads(words: Sequence[ParsedWord]) -> list[int]:
    """Return each word's head in a projective tree with one root, whose head is -1.

    An arc over a word that is not below its head moves up until none is left.
    """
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
    """Return where the VP begins, among the dependents before a verb."""
    first = len(relations)
    while first and relations[first - 1] in _AUXILIARIES:
        first -= 1
    after_subject = max((place + 1 for place, relation in enumerate(relations) if relation == "nsubj"), default=0)
    return next((place for place in range(after_subject, first) if relations[place] == OBJECT), first)


def phrase_structure(words: Sequence[ParsedWord], is_english: bool = False) -> str:
    """Convert a dependency parse to a tree in Penn brackets.

    `is_english` says that the relations are those of spaCy's English models.
    """
    words = words if is_english else in_english_scheme(words)
    heads = _projective_heads(words)

    def bracket(label: str, parts: Sequence[str]) -> str:
        return f"({label} {' '.join(parts)})"

    def phrase(position: int) -> str:
        word = words[position]
        family = [other for other, head in enumerate(heads) if position in (head, other)]
        tag = penn_escape("_".join(word.tag.split())) or word.part_of_speech or UNLABELLED
        leaf = bracket(tag, [penn_escape(word.text)])
        parts = [leaf if other == position else phrase(other) for other in family]
        relations = [words[other].relation for other in family]
        own = family.index(position)
        if len(family) == 1 and (word.relation in _INSIDE_A_PHRASE or word.part_of_speech not in {*_PHRASES, *_VERBS}):
            return leaf
        if word.part_of_speech in _VERBS:
            first = _start_of_verb_phrase(relations[:own])
            end = len(parts) - (own < len(parts) - 1 and relations[-1] == "punct")
            clause = [*parts[:first], bracket("VP", parts[first:end]), *parts[end:]]
            if first and relations[0] == "mark":
                return bracket("SBAR", [clause[0], bracket("S", clause[1:])])
            return bracket("S", clause) if len(clause) > 1 else clause[0]
        label = _PHRASES.get(word.part_of_speech, UNLABELLED)
        if label == "NP" and own and relations[0] == "case":  # a preposition, where the noun is taken as the head
            return bracket("PP", [parts[0], bracket("NP", parts[1:])])
        if label == "NP" and own < len(parts) - 1:  # the noun and what precedes it form an NP of their own
            parts = [bracket("NP", parts[: own + 1]), *parts[own + 1 :]]
        return bracket(label, parts)

    return bracket("TOP", [phrase(heads.index(-1))])
