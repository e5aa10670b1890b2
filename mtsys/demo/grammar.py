"""A small synchronous grammar of polite Japanese and English, which draws sentence pairs with their derivations.

Japanese puts verbs last, particles after nouns and relative clauses before them. It marks neither articles nor
number, and may drop a subject or scramble phrases. English chooses among synonyms. So no system can score 100.
"""

import random
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple, TypeVar

from decoder.translation import Tree
from mtsys.demo.synchronous import DrawnPair

Item = TypeVar("Item")

# An article goes by sound: u as in `university` and o as in `one` are consonants, and the h of `hour` is silent.
_VOWEL_SOUND = re.compile(r"(?!uni|u[^aeioun][aeiou]|eu|ewe|onc?e$)[aeiou]|hour|hono|honest|heir")


class DemoWord(NamedTuple):
    text: str
    concept: object  # words that share one are linked


class Verb(NamedTuple):
    """A line of the lexicon's table."""

    stem: str
    plain_past: str
    english: str
    object_kind: str
    particle: str
    preposition: str = ""


@dataclass(frozen=True)
class Phrase:
    """What one rule makes. With no label it is no node of the tree, and its words are those of the rule above."""

    label: str = ""
    english: tuple[DemoWord, ...] = ()
    japanese: tuple[DemoWord, ...] = ()
    parts: tuple["Phrase", ...] = ()  # in the English order

    def _nodes(self, positions: Mapping[DemoWord, int]) -> list[Tree | str]:
        below = [node for part in self.parts for node in part._nodes(positions)]
        if not (self.label and self.english):
            return below
        placed = [positions[word] for word in self.japanese if word in positions]  # a dropped subject has none
        span = (placed[0], placed[-1] + 1) if placed else None
        return [Tree(self.label, span, below or [word.text for word in self.english])]

    def as_pair(self) -> DrawnPair:
        """Turn a whole sentence into a pair with its derivation. Only words that translate each other are linked."""
        (tree,) = self._nodes({word: position for position, word in enumerate(self.japanese)})
        assert isinstance(tree, Tree)
        links = [(i, j) for i, (_, a) in enumerate(self.japanese) for j, (_, b) in enumerate(self.english) if a is b]
        return DrawnPair([word.text for word in self.japanese], [word.text for word in self.english], tree, links)


NOTHING = Phrase()


def indefinite_article(word: str) -> str:
    return "an" if _VOWEL_SOUND.match(word) else "a"


def _word(tag: str, english: str, japanese: str = "") -> Phrase:
    """Make a word and its translation. Either side may be empty, which leaves the other unlinked."""
    concept = object()
    target, source = (tuple(DemoWord(token, concept) for token in side.split()) for side in (english, japanese))
    return Phrase(tag, target, source)


def _particle(japanese: str) -> Phrase:
    return _word("", "", japanese)


def _node(label: str, english: Sequence[Phrase], japanese: Sequence[Phrase] | None = None) -> Phrase:
    return Phrase(
        label,
        tuple(word for part in english for word in part.english),
        tuple(word for part in (english if japanese is None else japanese) for word in part.japanese),
        tuple(english),
    )


class Generator:
    """Draws sentence pairs from the grammar."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._lexicon = tomllib.loads((files("mtsys.demo") / "lexicon.toml").read_text(encoding="utf-8"))
        self._verbs = [Verb(*line.split()) for line in self._lexicon["verbs"]["table"].splitlines()]

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _zipf(self, items: Sequence[Item], power: float = 0.9) -> Item:
        return self._random.choices(items, [(rank + 1) ** -power for rank in range(len(items))])[0]

    def _entry(self, table: str, kind: str) -> tuple[str, str]:
        japanese, english = self._zipf(self._lexicon[table][kind].split()).split("=")
        return japanese, self._zipf(english.split("/"), 1.6)

    def _drawn_word(self, tag: str, table: str, kind: str) -> Phrase:
        japanese, english = self._entry(table, kind)
        return _word(tag, english, japanese)

    def _pronoun(self, case: str) -> Phrase:
        japanese, forms = self._entry("others", "pronouns")
        english = dict(zip(("subject", "object", "possessive"), forms.split(","), strict=True))[case]
        return _word("PRP$" if case == "possessive" else "PRP", english, japanese)

    def _english_forms(self, verb: Verb) -> tuple[str, str]:
        base, past = self._zipf(verb.english.split("/"), 1.6).split(",")
        return base, past

    def _plain_past(self, verb: Verb) -> Phrase:
        _, past = self._english_forms(verb)
        return _word("VBD", past, verb.plain_past)

    def _plural(self, noun: str) -> str:
        regular = re.sub(r"(?<=[^aeiou])y$", "ie", re.sub(r"(ch|sh|x)$", r"\1e", noun)) + "s"
        return str(self._lexicon["plurals"].get(noun, regular))

    def _noun_phrase(self, kind: str, depth: int, subject: bool = False, pronoun: bool = True) -> Phrase:
        if kind == "person" and pronoun and self._chance(0.55 if subject else 0.2):
            return _node("NP", [self._pronoun("subject" if subject else "object")])
        japanese, english = self._entry("nouns", kind)
        counted = kind in ("food", "thing") and self._chance(0.15)
        plural = counted or self._chance(0.12)
        words = [_word("NNS", self._plural(english), japanese) if plural else _word("NN", english, japanese)]
        if self._chance(0.3):
            words.insert(0, self._drawn_word("JJ", "adjectives", kind))
        if depth and self._chance(0.25):
            return self._modified(_node("NP", [_word("DT", "the"), *words]), kind, depth - 1)
        if counted:
            first = [self._drawn_word("CD", "others", "numbers"), _particle("の")]
        elif self._chance(0.2):
            first = [self._pronoun("possessive"), _particle("の")]
        elif self._chance(0.15):
            japanese, one, many = self._random.choice([("この", "this", "these"), ("あの", "that", "those")])
            first = [_word("DT", many if plural else one, japanese)]
        elif self._chance(0.8 if subject or kind == "place" else 0.35):
            first = [_word("DT", "the", "その" if self._chance(0.3) else "")]
        else:
            first = [] if plural else [_word("DT", indefinite_article(words[0].english[0].text))]
        return _node("NP", [*first, *words])

    def _modified(self, head: Phrase, kind: str, depth: int) -> Phrase:
        if self._chance(0.4):
            owner, preposition = ("person", "of") if kind != "person" else ("place", "from")
            modifier = self._adposition(preposition, "の", self._noun_phrase(owner, depth, pronoun=False))
        elif kind == "person":  # who bought the book
            entry = self._zipf(self._verbs)
            verb = self._plain_past(entry)
            thing = self._object(entry, depth)
            clause = _node("S", [_node("VP", [verb, thing], [thing, verb])])
            modifier = _node("SBAR", [_word("WP", "who"), clause])
        else:  # that she bought
            entry = self._zipf([each for each in self._verbs if each.object_kind == kind and not each.preposition])
            verb = _node("VP", [self._plain_past(entry)])
            clause = _node("S", [self._noun_phrase("person", 0, subject=True), _particle("が"), verb])
            modifier = _node("SBAR", [_word("WDT", self._zipf(["that", "", "which"], 1.6)), clause])
        return _node("NP", [head, modifier], [modifier, head])

    @staticmethod
    def _adposition(english: str, japanese: str, noun: Phrase) -> Phrase:
        marker = _word("IN", english, japanese)
        return _node("PP", [marker, noun], [noun, marker])

    def _object(self, verb: Verb, depth: int) -> Phrase:
        noun = self._noun_phrase(verb.object_kind, depth)
        if verb.preposition:
            return self._adposition(verb.preposition, verb.particle, noun)
        return _node("", [noun, _particle(verb.particle)])

    def _adjuncts(self, tense: str, goal_is_place: bool) -> list[Phrase]:
        adjuncts = []
        if self._chance(0.15):
            adjuncts.append(_node("ADVP", [self._drawn_word("RB", "others", "manner")]))
        if self._chance(0.15):
            adjuncts.append(
                self._adposition(*self._zipf([("with", "と"), ("for", "の ため に")]), self._noun_phrase("person", 0))
            )
        if not goal_is_place and self._chance(0.3):
            adjuncts.append(self._adposition(self._zipf(["in", "at"]), "で", self._noun_phrase("place", 0)))
        if self._chance(0.25):
            adjuncts.append(_node("ADVP", [self._drawn_word("RB", "others", tense)]))
        return adjuncts

    def _clause(self, depth: int, question: bool = False, topic: bool = True) -> Phrase:
        entry = self._zipf(self._verbs)
        base, past = self._english_forms(entry)
        tense = "past" if self._chance(0.6) else "future"
        negative = not question and self._chance(0.2)
        parts = [self._object(entry, depth), *self._adjuncts(tense, entry.object_kind == "place")]
        order = self._random.sample(parts, len(parts)) if self._chance(0.2) else parts[::-1]
        simple = tense == "past" and not negative and not question
        verb = _word("VBD", past, entry.stem) if simple else _word("VB", base, entry.stem)
        predicate = _node("VP", [verb, *parts], [*order, verb, _particle("まし た" if simple else "")])

        subject = self._noun_phrase("person", depth, subject=True)
        dropped = subject.english[0].text in ("i", "we", "you") and self._chance(0.3)
        marked = NOTHING if dropped else _node("", [subject, _particle("は" if topic and self._chance(0.85) else "が")])
        if simple:
            return _node("S", [subject, predicate], [marked, predicate])
        if tense == "past":
            auxiliary = _word("VBD", "did", "でし た" if negative else "まし た")
        else:
            auxiliary = _word("MD", "will", "" if negative else "ます")
        if question:
            return _node("SQ", [auxiliary, subject, predicate], [marked, predicate, auxiliary])
        negation = _word("RB", "not", "ませ ん") if negative else NOTHING
        predicate = _node("VP", [auxiliary, negation, predicate], [predicate, negation, auxiliary])
        return _node("S", [subject, predicate], [marked, predicate])

    def sentence(self) -> DrawnPair:
        """Draw a sentence pair, with its derivation."""
        if self._chance(0.15):
            return _node("TOP", [self._clause(1, question=True), _word(".", "?", "か 。")]).as_pair()
        clause = self._clause(1)
        if self._chance(0.15):
            conjunction = _word("IN", *self._zipf([("because", "から"), ("although", "が"), ("since", "ので")]))
            reason = self._clause(0, topic=False)
            subordinate = _node("SBAR", [conjunction, reason], [reason, conjunction, _particle("、")])
            clause = _node("S", [clause, subordinate], [subordinate, clause])
        return _node("TOP", [clause, _word(".", ".", "。")]).as_pair()
