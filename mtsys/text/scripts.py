"""Classes of characters by their Unicode properties, as parts of patterns for the `regex` library."""

import unicodedata
from collections.abc import Sequence

import regex

# Scripts that put no spaces between words. Line_Break=SA is Thai, Lao, Khmer, Burmese and their relatives.
_IDEOGRAPHS = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Bopomofo}\p{Yi}\p{Tangut}\p{Nushu}\u30fc\uff70"
_SYLLABIC = r"\p{Line_Break=SA}\p{Tibetan}\p{Javanese}\p{Balinese}"
UNSPACED_LETTER = rf"[[{_IDEOGRAPHS}{_SYLLABIC}]--\p{{Nd}}]"
# Their punctuation is as wide as a letter, and brings its own white space.
WIDE_PUNCTUATION = r"[\p{P}&&[\p{East_Asian_Width=W}\p{East_Asian_Width=F}\p{East_Asian_Width=H}]]"
UNSPACED = f"[{UNSPACED_LETTER}{WIDE_PUNCTUATION}]"

LETTER = rf"[[\p{{L}}\p{{N}}\p{{M}}]--{UNSPACED_LETTER}]"  # or digit, of a script with spaces
LETTERS = rf"(?:(?={LETTER})\X)++"  # \X is a grapheme cluster
MARK = r"[\p{M}\p{GCB=Extend}\p{GCB=SpacingMark}\u200d]"  # belongs to the character before it

# The soft hyphen, zero-width spaces, and marks of writing direction. Joiners are spelling, and stay.
_INVISIBLE = regex.compile(r"[\u00ad\u200b\u2060\ufeff\p{Bidi_Control}]")
_SEPARATOR = regex.compile(r"[\x1c-\x1f]")  # white space to Python, but not to Unicode
_SAMPLE = 2000  # lines


def pattern(source: str) -> "regex.Pattern[str]":
    """Compile a pattern with set operations in classes, and with white space and comments ignored."""
    return regex.compile(source, regex.VERSION1 | regex.VERBOSE)


_UNSPACED_LETTER = pattern(UNSPACED_LETTER)
_LETTER = pattern(LETTER)
_HAN = pattern(r"\p{Han}")


def visible(line: str) -> str:
    """Return a line without invisible marks, and in NFC."""
    if line.isprintable():  # then it has no such marks
        return unicodedata.normalize("NFC", line)
    return unicodedata.normalize("NFC", _SEPARATOR.sub(" ", _INVISIBLE.sub("", line)))


def sample_of(lines: Sequence[str]) -> str:
    """Join a sample from all through the lines."""
    return "\n".join(lines[:: max(len(lines) // _SAMPLE, 1)])


def is_unspaced(text: str) -> bool:
    """Tell whether a text is mostly in a script without spaces. A letter of those says as much as two of another."""
    return 2 * len(_UNSPACED_LETTER.findall(text)) > len(_LETTER.findall(text))


def is_chinese(text: str) -> bool:
    """Tell whether a text without spaces is Chinese. Japanese has more kana than this."""
    return len(_HAN.findall(text)) > 0.9 * len(_UNSPACED_LETTER.findall(text))
