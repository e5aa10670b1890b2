"""Respells the tokens of a line as the model knows them, where capitals or typography hide that it does."""

from collections.abc import Collection, Sequence
from functools import cached_property

from mtsys.preprocess.language import Language
from mtsys.preprocess.pairs import QUOTES, kind_of
from mtsys.preprocess.tokeniser import JOINER, Kind, Piece, bare, is_unspaced_token

_LONGEST_ACRONYM = 3  # WHO is taken for one, even where `who` is a word
_LOOKALIKES = {"’": "'", "'": "’", "…": "...", "...": "…", "–": "-", "—": "–"}


class Speller:
    """One language of a model, with the words that its grammar has."""

    def __init__(self, language: Language, words: Collection[str]) -> None:
        self.language, self._words = language, words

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
        """As in telegrams, or in Cherokee, whose ordinary letters are capitals to Unicode."""
        return sum(map(str.isupper, self._words)) > sum(word != word.upper() for word in self._words)

    def uncapitalised(self, tokens: Sequence[str], whole_line: bool) -> dict[int, str]:
        """By position, the usual spelling of each word that is in capitals only for emphasis."""
        if self.usually_capitals:
            return {}
        capitals = {position for position, token in enumerate(tokens) if token.isupper()}

        def emphasised(position: int) -> bool:
            among_others = position - 1 in capitals or position + 1 in capitals
            word = tokens[position]
            return word not in self.known and len(word) > (1 if among_others else _LONGEST_ACRONYM)

        chosen = (position for position in capitals if whole_line or emphasised(position))
        usual = {position: self._by_capitals.get(tokens[position], tokens[position]) for position in chosen}
        return {position: word for position, word in usual.items() if word != tokens[position]}

    def is_foreign(self, piece: Piece) -> bool:
        """A letter of a script without spaces, in a language with them. A run of those is best copied whole."""
        unknown = piece.kind == Kind.WORD and is_unspaced_token(piece.text) and piece.text not in self.known
        return unknown and self.language.metric_tokenizer == "13a"

    def punctuation(self, token: str) -> str:
        """A stop gets its usual spaces, and an unknown mark becomes a known one that looks the same."""
        token = self.language.stops.get(token, token)
        mark = bare(token)
        lookalike = token.replace(mark, _LOOKALIKES.get(mark, mark))
        return lookalike if token not in self.known and lookalike in self.known else token

    @cached_property
    def pairs(self) -> list[list[str]]:
        """The quotes and brackets that the language uses, as tokens, and the most usual first."""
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
        """The usual pair of the same kind, for one that the source language is known to use."""
        if not any(bare(own) == opener for own, _ in source.pairs):
            return None
        return next((pair for pair in self.pairs if kind_of(bare(pair[0])) == kind_of(opener)), None)
