"""Terms, and the translations that they must get."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from decoder.errors import UserError
from decoder.io.lines import normalise
from mtsys.text.casing import Casing
from mtsys.text.tokeniser import Piece


class Match(NamedTuple):
    start: int
    end: int
    translation: str | None  # None if the term is to stay as the line has it
    term: str


class _Entry(NamedTuple):
    term: str
    words: list[str]
    translation: str | None


class Glossary:
    """Finds a glossary's terms in a line."""

    def __init__(self, entries: Mapping[str, str], split: Callable[[str], list[Piece]], casing: Casing) -> None:
        """Index the terms. `split` cuts a term as a line is cut."""
        self._casing = casing
        self.size = len(entries)
        self.applied: set[str] = set()  # the terms that have matched so far
        self._entries: dict[tuple[str, ...], list[_Entry]] = {}  # by their words in capitals
        for term, translation in entries.items():
            if not (isinstance(term, str) and isinstance(translation, str) and translation.strip()):
                raise UserError(f"The glossary has {term!r}: {translation!r}. Give each term a translation, as text.")
            words = [piece.text for piece in split(normalise(term))]
            if not words:
                raise UserError(f"The glossary has an empty term for {translation!r}. Remove it.")
            required = None if translation == term else normalise(translation)
            self._entries.setdefault(tuple(map(self._casing.upper, words)), []).append(_Entry(term, words, required))
        self._lengths = sorted(set(map(len, self._entries)), reverse=True)

    def _match(self, words: Sequence[str], capitals: Sequence[str], start: int, end: int) -> Match | None:
        """Match a term to exactly these words.

        The text may have capitals where an entry has none, but not the reverse. The same spelling wins.
        """
        found = words[start:end]
        lower = self._casing.lower
        entries = sorted(self._entries.get(tuple(capitals[start:end]), ()), key=lambda entry: entry.words != found)
        for term, spelt, translation in entries:
            if all(own == word or own == lower(own) or word.isupper() for own, word in zip(spelt, found, strict=True)):
                return Match(start, end, translation, term)
        return None

    def matches(self, pieces: Sequence[Piece]) -> Iterator[Match]:
        """Yield the terms in a line, from left to right and the longest first."""
        words = [piece.text for piece in pieces] if self._entries else []
        capitals = list(map(self._casing.upper, words))
        start = 0
        while start < len(words):
            ends = (start + length for length in self._lengths if start + length <= len(words))
            match = next(filter(None, (self._match(words, capitals, start, end) for end in ends)), None)
            if match:
                self.applied.add(match.term)
                yield match
            start = match.end if match else start + 1
