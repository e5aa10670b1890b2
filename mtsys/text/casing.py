"""Changing case, in the languages too where Python's own methods get it wrong."""

import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from mtsys.text.scripts import pattern

_TURKIC = ("tr", "az", "crh", "gag")
_DOTLESS_SHARE = 0.02  # of the words; Turkish has ı in a quarter of them
_GREEK_ACCENT = pattern(r"(?<=\p{Greek}\p{M}*) [\u0300\u0301\u0313\u0314\u0342]")
# An accent on the first of two vowels says that they are not a diphthong. Capitals say so with a diaeresis.
_GREEK_HIATUS = pattern(r"(?<= [ΑΕΟΥ]\u0301 ) Ι (?!\u0308) | (?<= [ΑΕΟ]\u0301 ) Υ (?!\u0308)")


class Casing(NamedTuple):
    """A language's rules for changing case."""

    dotted: bool = False  # i goes with İ, and ı with I
    dutch: bool = False  # ij is one letter

    @staticmethod
    def of(language: str, words: Collection[str]) -> "Casing":
        """Choose a language's rules. Its words tell, where the language is not known."""
        dotless = sum("ı" in word for word in words) > _DOTLESS_SHARE * len(words)
        return Casing(language in _TURKIC or dotless, language == "nl")

    def lower(self, word: str) -> str:
        return (word.replace("İ", "i").replace("I", "ı") if self.dotted else word).lower()

    def upper(self, word: str) -> str:
        """Put a word in capitals. Greek in capitals has no accents, but for the word ή."""
        capitals = unicodedata.normalize("NFD", (word.replace("i", "İ") if self.dotted else word).upper())
        if word != "ή":
            capitals = _GREEK_ACCENT.sub("", _GREEK_HIATUS.sub("\\g<0>\u0308", capitals))
        return unicodedata.normalize("NFC", capitals)

    def capitalised(self, word: str) -> str:
        """Give a word a capital first letter. A word with a capital of its own, such as iPhone, stays as it is."""
        if not word.islower():
            return word
        if self.dutch and word.startswith("ij"):
            return "IJ" + word[2:]
        return ("İ" if self.dotted and word[0] == "i" else word[0].title()) + word[1:]
