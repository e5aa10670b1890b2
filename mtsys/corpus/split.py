"""Splits lines of UTF-8 into words, as `str.split` does, and numbers them. Threads take a batch of lines each.

A batch has its own small vocabulary, which stays in the cache, and Python looks only at that. A word is known by its
hash: see `decoder.kernel.hashing` for the odds of a collision.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import SEED, Index, clear, mix, setdefault
from decoder.kernel.jit import inline, kernel, unsigned, wide
from decoder.kernel.stack import Stack, push, row, with_room
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.packed import unpacked

# In place of a word's number: a bracket, and one that follows a space.
BRACKETS = OPEN, CLOSE, SPACED_OPEN, SPACED_CLOSE = -4, -3, -2, -1

_FNV_PRIME = np.uint64(0x100000001B3)
_LEFT, _RIGHT, _NEWLINE = b"()\n"
_SPACES = np.array([chr(code).isspace() for code in range(0x4000)])  # the last is U+3000
_SPACES_AND_BRACKETS = _SPACES | np.isin(np.arange(len(_SPACES)), [_LEFT, _RIGHT])


class SplitLines(NamedTuple):
    words: list[str]  # in order of first appearance
    lines: Ragged

    def numbered_by(self, vocabulary: Vocabulary) -> Ragged:
        numbers = np.array([*map(vocabulary.__getitem__, self.words), *BRACKETS], np.int32)
        return Ragged(numbers.take(self.lines.items), self.lines.starts)


class _Words(NamedTuple):
    numbers: Index
    letters: Stack  # of the distinct words, each with a newline
    tokens: Stack
    starts: Array  # of each line's tokens


@inline
def _break_at(data: Array, position: int, breaks: Array) -> int:
    """The number of bytes of a character that ends a word, or 0 at any other byte."""
    byte = wide(data[unsigned(position)])
    if byte < 0x80:
        return wide(breaks[unsigned(byte)])
    if byte == 0xC2:
        return 2 * breaks[data[position + 1]]
    if 0xE0 <= byte <= 0xE3:
        return 3 * breaks[(byte & 0xF) << 12 | (wide(data[position + 1]) & 0x3F) << 6 | wide(data[position + 2]) & 0x3F]
    return 0


@inline
def _take_word(data: Array, first: int, end: int, breaks: Array, words: _Words) -> int:
    """Returns where it ends."""
    position, key = first, SEED
    while position < end and not _break_at(data, position, breaks):
        key, position = (key ^ np.uint64(data[unsigned(position)])) * _FNV_PRIME, position + 1
    fresh = words.numbers.fill.count
    number = setdefault(words.numbers, mix(key, position - first), fresh)
    if number == fresh:
        for letter in range(first, position):
            push(words.letters, data[letter])
        push(words.letters, _NEWLINE)
    push(words.tokens, number)
    return position


@kernel
def _split(lines: Ragged, breaks: Array, words: _Words) -> None:
    clear(words.numbers)
    words.letters.fill.count = words.tokens.fill.count = 0
    for line in range(len(lines.starts) - 1):
        (position, end), spaced = row(lines, line), False
        while position < end:
            byte, width = lines.items[unsigned(position)], _break_at(lines.items, position, breaks)
            is_bracket = (byte == _LEFT) | (byte == _RIGHT)
            if not width:
                position = _take_word(lines.items, position, end, breaks, words)
            elif is_bracket:
                push(words.tokens, (SPACED_OPEN if spaced else OPEN) + (byte == _RIGHT))
            position, spaced = position + width, width > 0 and not is_bracket
        words.starts[line + 1] = words.tokens.fill.count


def split_batch(lines: Ragged, at_brackets: bool = False) -> SplitLines:
    size = len(lines.items)
    stacks = Stack.of(np.uint8, 2 * size), Stack.of(np.int32, size)
    words = _Words(Index.of(lines.rows), *stacks, np.zeros_like(lines.starts))
    words = with_room(words, partial(_split, lines, _SPACES_AND_BRACKETS if at_brackets else _SPACES))
    return SplitLines(unpacked(words.letters.used).split("\n")[:-1], Ragged(words.tokens.used, words.starts))
