"""Respells the tokens of a line as the model knows them, where capitals or typography hide that it does."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from unicodedata import category, name, normalize

from mtsys.text.language import Language
from mtsys.text.pairs import QUOTES, kind_of
from mtsys.text.tokeniser import JOINER, Kind, Piece, bare, is_unspaced_token

_LONGEST_ACRONYM = 3  # WHO is taken for one, even where `who` is a word
_LOOKALIKES = {"’": "'", "'": "’", "…": "...", "...": "…", "–": "-", "—": "–"}
_SELDOM = 0.01  # a share of the words
_SAMPLE = 5000  # words
_KIND_OF_STOP = re.compile(r"(?<!INVERTED )(?<!INITIAL )(COMMA|FULL STOP|QUESTION MARK|EXCLAMATION MARK|\w*COLON)$")


def _kind_of_stop(mark: str) -> str | None:
    """Tell a stop's kind by its name in Unicode, which is alike in every script."""
    is_stop = len(mark) == 1 and category(mark) == "Po"
    found = is_stop and _KIND_OF_STOP.search(name(mark).replace("DANDA", "FULL STOP"))
    return found[0] if found else None


class Speller:
    """One language of a model, with the words that its grammar has."""

    def __init__(self, language: Language, words: Collection[str]) -> None:
        self.language = language
        self._words = words

    @cached_property
    def known(self) -> frozenset[str]:
        return frozenset(self._words)

    @cached_property
    def _by_capitals(self) -> dict[str, str]:
        language = self.language
        cased = (word for word in (*sorted(self._words), *language.spellings.values()) if word != word.upper())
        return {language.casing.upper(word): language.usual_spelling(word) for word in cased}

    @cached_property
    def usually_capitals(self) -> bool:
        """Tell whether most words are in capitals.

        They are in telegrams, and in Cherokee, whose ordinary letters are capitals to Unicode.
        """
        sample = list(self._words)[:: max(len(self._words) // _SAMPLE, 1)]
        return sum(map(str.isupper, sample)) > sum(word != word.upper() for word in sample)

    @cached_property
    def has_one_case(self) -> bool:
        """Tell whether the training text is all in capitals, or all in lower case."""
        if self.usually_capitals or self.language.capitals:
            return self.usually_capitals
        return sum(word != word.lower() for word in self._words) < _SELDOM * len(self._words)

    def usual(self, word: str) -> str:
        """Return a word in the case that the training text has for it inside sentences."""
        casing = self.language.casing
        lower = self.language.casing.lower(word)
        if lower in self.language.spellings or word in self.known:
            return self.language.spellings.get(lower, word)
        other = casing.upper(word) if self.usually_capitals else casing.capitalised(lower)
        return next((spelling for spelling in (lower, other) if spelling in self.known), word)

    def has_borrowed_capital(self, word: str) -> bool:
        """Tell whether a word has its capital from its place, as at the start of a sentence."""
        is_capitalised = word[:1].isupper() and (len(word) == 1 or not word.isupper())
        return is_capitalised and self.language.capitals and self.usual(word).islower()

    def is_always_first(self, word: str) -> bool:
        """Tell whether the training text has the word only at the start of sentences, and so only with a capital."""
        language = self.language
        is_first = language.capitals and word in self.known and language.casing.lower(word) not in language.spellings
        return is_first and word.istitle() and not self.usually_capitals

    def uncapitalised(self, tokens: Sequence[str], whole_line: bool) -> dict[int, str]:
        """Return, by position, the usual spelling of each word that is in capitals only for emphasis."""
        capitals = {position for position, token in enumerate(tokens) if token.isupper()}
        if not capitals or self.usually_capitals:
            return {}

        def emphasised(position: int) -> bool:
            among_others = position - 1 in capitals or position + 1 in capitals
            word = tokens[position]
            return word not in self.known and len(word) > (1 if among_others else _LONGEST_ACRONYM)

        chosen = (position for position in capitals if whole_line or emphasised(position))
        usual = {position: self._by_capitals.get(tokens[position], tokens[position]) for position in chosen}
        return {position: word for position, word in usual.items() if word != tokens[position]}

    def is_foreign(self, piece: Piece) -> bool:
        """Tell whether a piece is an unknown letter of a script without spaces, in a language with them.

        A run of those is best copied whole.
        """
        unknown = piece.text not in self.known and piece.kind == Kind.WORD and is_unspaced_token(piece.text)
        return unknown and self.language.metric_tokenizer == "13a"

    @cached_property
    def _stops(self) -> dict[str, str]:
        """Map each stop that the language has to its token."""
        tokens = sorted(token for token in self._words if len(token) <= 3 and _kind_of_stop(bare(token)))
        tokens.sort(key=lambda token: token == JOINER + bare(token))  # the usual form wins
        return {bare(token): self.language.stops.get(token, token) for token in tokens}

    def _own_stop(self, mark: str) -> str | None:
        """Return the token of this stop, or else of one that does the same work in the language's own script."""
        alike = [own for own in self._stops if _kind_of_stop(own) == _kind_of_stop(mark)]
        alike.sort(key=lambda own: (own != mark, normalize("NFKC", own) != normalize("NFKC", mark), own.isascii()))
        return self._stops[alike[0]] if alike else None

    def punctuation(self, token: str, target: "Speller") -> str:
        """Respell a punctuation token as the model knows it.

        A stop gets its usual spaces. An unknown mark becomes a known one that looks the same or means the same. A stop
        of a kind that only the target has becomes the target's, and so is copied as that.
        """
        token = self.language.stops.get(token, token)
        if token in self.known:
            return token
        mark = bare(token)
        lookalike = token.replace(mark, _LOOKALIKES.get(mark, mark))
        if lookalike in self.known:
            return lookalike
        if not _kind_of_stop(mark) or mark in ".:" or mark in self._stops:  # those two have other uses
            return token
        return self._own_stop(mark) or (None if mark in target._stops else target._own_stop(mark)) or token

    @cached_property
    def pairs(self) -> list[list[str]]:
        """List the quotes and brackets that the language uses, as tokens, and the most usual first."""
        if self.language.splitting == "unicode":
            return self.language.pairs
        marks = [(opener, closer) for opener, closers in {**QUOTES, "(": ")", "（": "）"}.items() for closer in closers]
        pairs = []
        for opener, closer in marks:
            if opener in self.known and closer in self.known:
                joiner = "" if opener == "«" and self.language.primary == "fr" else JOINER  # French has spaces inside
                pairs.append([opener + joiner, joiner + closer])
        return pairs

    def counterpart(self, opener: str, source: "Speller") -> list[str] | None:
        """Return the usual pair of the same kind, for one that the source language is known to use."""
        if not any(bare(own) == opener for own, _ in source.pairs):
            return None
        return next((pair for pair in self.pairs if kind_of(bare(pair[0])) == kind_of(opener)), None)
