"""What the readers of grammar files share. They read a file by columns: all the source sides, then all the targets."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.grammar.rules import ANY_NAME, Rules, joined, taken
from decoder.grammar.spelling import SOURCE_MARKERS, link
from decoder.io.lines import name_of, normalise
from decoder.io.tokens import Tokens
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.vocabulary import Vocabulary

log = logging.getLogger(__name__)

MAX_FEATURES = 1000  # features are stored densely
SEPARATOR = "|||"
LINK = record(source=np.int32, target=np.int32)

_ODDLY_SPACED = re.compile(r"\s\|\|\||\|\|\|\s")


class Symbols:
    """The words and labels that the files have used so far."""

    def __init__(self) -> None:
        self.source, self.target, self.labels = Vocabulary(), Vocabulary(), Vocabulary([ANY_NAME])

    def source_word(self, word: str) -> int:
        """Return the number of a source word.

        Source words are normalised, as the input is. Target words stay as they are written.
        """
        return self.source[normalise(word)]

    def rules(
        self, lhs: Array, source: Ragged, target: Ragged, features: tuple[list[str], Array], links: Ragged
    ) -> Rules:
        """Put the columns of a file together into a table. `links` has records of LINK."""
        feature_names, values = features
        return Rules(
            list(self.source),
            list(self.target),
            list(self.labels),
            feature_names=feature_names,
            lhs=lhs,
            source=source,
            target=target,
            features=values,
            counts=np.zeros(len(lhs), np.float32),
            links=Ragged(links.items.view(np.int32), 2 * links.starts),
            fragments=Ragged(np.zeros(0, np.int32), np.zeros(len(lhs) + 1, np.int64)),
        )

    def pooled(self, tables: Sequence[Rules]) -> Rules:
        """Join the files' tables into one, over all the words and labels so far."""
        rules = joined(tables) if len(tables) > 1 else tables[0]
        return replace(rules, source_words=list(self.source), target_words=list(self.target), labels=list(self.labels))


def read_rule_lines(path: Path, encoding: str) -> Tokens:
    """Read a grammar file as tokens.

    If spaces that are not ASCII surround the first line's separators, they separate the file's words too.
    """
    lines = Tokens.read(path, encoding, "Fix or remove the rule.")
    return lines.split(str.split)[0] if len(lines) and any(map(_ODDLY_SPACED.search, lines.words(0))) else lines


def begins_with_hash(lines: Tokens) -> Array:
    starts = lines.rows.starts[:-1]
    first_tokens = lines.between(starts, starts + (lines.rows.lengths > 0))
    return first_tokens.rows.sums(first_tokens.map(lambda token: token[0] == "#", bool)) > 0


def without(lines: Tokens, unwanted: Array) -> Tokens:
    return lines.take(np.flatnonzero(~unwanted)) if unwanted.any() else lines


class Fields:
    """The parts of each line between separators."""

    def __init__(self, lines: Tokens) -> None:
        is_separator = np.array([spelling == SEPARATOR for spelling in lines.spellings], bool)
        self._lines = lines
        self._separators = np.append(np.flatnonzero(is_separator.take(lines.rows.items)), 0)
        self._first = np.searchsorted(self._separators[:-1], lines.rows.starts)
        self.counts = np.diff(self._first) + 1

    def _end(self, field: int) -> Array:
        separator = self._separators.take(self._first[:-1] + field, mode="clip")
        return np.where(field + 1 < self.counts, separator, self._lines.rows.starts[1:])

    def __getitem__(self, field: int) -> Tokens:
        """Return one field of every line. It is empty in a line that has too few."""
        ends = self._end(field)
        starts = np.minimum(self._end(field - 1) + 1, ends) if field else self._lines.rows.starts[:-1]
        return self._lines.between(starts, ends)


def ranks(rows: Array) -> Array:
    """Count, for each thing, how many of the same row come before it. The things must be in the order of their rows."""
    counts = np.bincount(rows)
    return np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def read_links(field: Tokens, source: Ragged, target: Ragged) -> Ragged:
    links = field.map(link, LINK)
    rows = field.rows.owners
    outside = (links["source"] >= source.lengths[rows]) | (links["target"] >= target.lengths[rows])
    field.check(outside, "a link is outside the rule", rows)
    return Ragged(links, field.rows.starts)


def _split_as_input(rules: Rules, names: Symbols) -> Rules:
    """Split each source word that holds a space into several, since the input is split at every kind of space."""
    pieces = [[word] if word in SOURCE_MARKERS.values() else word.split() or [word] for word in rules.source_words]
    if all(parts == [word] for parts, word in zip(pieces, rules.source_words, strict=True)):
        return rules
    # A variable is its own one piece, and is found by counting from the end.
    variables = [[symbol] for symbol in range(-len(rules.labels), 0)]
    table = Ragged.of([*([names.source[part] for part in parts] for parts in pieces), *variables])
    items, begins = table.take(rules.source.items)
    links = rules.links.items.copy()
    firsts = rules.source.starts[rules.links.owners[::2]]
    links[::2] = begins[firsts + links[::2]] - begins[firsts]
    return replace(rules, source=Ragged(items, begins[rules.source.starts]), links=Ragged(links, rules.links.starts))


def matchable(rules: Rules, lines: Tokens, names: Symbols) -> Rules:
    """Drop the rules with no source side, and split source words as the input is split.

    `lines` has a row for each rule.
    """
    if (sourceless := rules.source.lengths == 0).any():
        message = "%s: rules left out because an empty source side matches nothing: %d, the first on line %d."
        log.warning(message, name_of(lines.path), sourceless.sum(), lines.lines[sourceless][0])
        rules = taken(rules, np.flatnonzero(~sourceless))
    return _split_as_input(rules, names)
