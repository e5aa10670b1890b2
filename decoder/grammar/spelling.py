"""How the text formats write words, numbers and links. A mistake is a ValueError, to which the reader adds the line."""

import math
import re

_LARGEST_VALUE = 3e38


class Escapes:
    """A word that would read as markup gets one more backslash in front."""

    def __init__(self, markup: str) -> None:
        self._pattern = re.compile(rf"\\*(?:{markup})")

    def write(self, word: str) -> str:
        return "\\" + word if self._pattern.fullmatch(word) else word

    def read(self, token: str) -> str:
        return token[1:] if token[0] == "\\" and self._pattern.fullmatch(token) else token


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST_VALUE:
        raise ValueError(f"'{text}' is not a finite number")
    return value


def parse_links(tokens: list[str], source_length: int, target_length: int) -> list[int]:
    links = []
    for token in tokens:
        i, _, j = token.partition("-")
        if not (i.isdecimal() and j.isdecimal() and int(i) < source_length and int(j) < target_length):
            raise ValueError(f"'{token}' is not a link inside the rule")
        links += [int(i), int(j)]
    return links
