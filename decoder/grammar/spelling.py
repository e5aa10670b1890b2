"""How the text formats write words, numbers and links. A mistake is a ValueError, to which the reader adds the line."""

import math
import re
from collections.abc import Sequence

import numpy as np

from decoder.kernel.arrays import Array
from decoder.lm.provider import BEGIN, END

# The sentence markers as source words. No token has a space, so none of the user's can be taken for them.
SOURCE_MARKERS = {BEGIN: f" {BEGIN}", END: f" {END}"}

_LARGEST_VALUE = 3e38
_LINK = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


class Escapes:
    """Writes and reads words that would be taken for markup, which get one more backslash in front."""

    def __init__(self, markup: str) -> None:
        self._pattern = re.compile(rf"\\*(?:{markup})")

    def write(self, word: str) -> str:
        return "\\" + word if self._pattern.fullmatch(word) else word

    def read(self, token: str) -> str:
        return token[1:] if token[0] == "\\" and self._pattern.fullmatch(token) else token


def number(text: str) -> float:
    """Read a finite number, or raise ValueError."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_VALUE or "_" in text:  # only Python reads 1_0 as ten
        raise ValueError(f"'{text}' is not a finite number")
    return value


def numbers(texts: Sequence[str]) -> Array | None:
    """Read many numbers at once, or return None if `number` would refuse any."""
    try:
        values = np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None
    return values if (abs(values) < _LARGEST_VALUE).all() and "_" not in "".join(texts) else None


def link(token: str) -> tuple[int, int]:
    """Read a link such as 0-1, or raise ValueError."""
    if not (match := _LINK.fullmatch(token)):
        raise ValueError(f"'{token}' is not a link such as 0-1")
    return int(match[1]), int(match[2])
