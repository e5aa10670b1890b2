"""Splits lines of UTF-8 into words and numbers them, so that Python need look at each distinct word only once.

A word is known by its hash: see `decoder.kernel.hashing` for the odds of a collision.
"""

from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import SEED, Index, mix, setdefault
from decoder.kernel.jit import inline, kernel, unsigned, wide
from decoder.kernel.stack import Stack, push, reserve, with_room
from decoder.kernel.vocabulary import Vocabulary

_CODES = np.arange(0x4000)  # the last space is U+3000
_LEFT, _RIGHT, _NEWLINE = b"()\n"
_FNV_PRIME = np.uint64(0x100000001B3)

# Three choices of what ends a word, by character. The second is that of `str.split`.
ASCII_SPACES = np.isin(_CODES, list(b" \t\r\n"))
SPACES = np.array([chr(code).isspace() for code in range(len(_CODES))])
SPACES_AND_BRACKETS = SPACES | np.isin(_CODES, [_LEFT, _RIGHT])

# In place of a word's number: a bracket, and one that follows a space.
BRACKETS = OPEN, CLOSE, SPACED_OPEN, SPACED_CLOSE = -4, -3, -2, -1


class SplitLines(NamedTuple):
    words: list[str]  # in order of first appearance; a byte that is not UTF-8 is a lone surrogate
    lines: Ragged
    first_bytes: Array  # of each line

    def numbered_by(self, vocabulary: Vocabulary) -> Ragged:
        """Return the lines with their words numbered by a vocabulary, which gains the new ones."""
        numbers = np.array([*map(vocabulary.__getitem__, self.words), *BRACKETS], np.int32)
        return Ragged(numbers.take(self.lines.items), self.lines.starts)


class _Scan(NamedTuple):
    """The progress of a split. One that ran out of room goes on from the last line that it began."""

    numbers: Index  # of the distinct words
    letters: Stack  # their bytes, each followed by a newline
    tokens: Stack
    first_tokens: Stack  # of each line
    first_bytes: Stack


@inline
def _break_at(data: Array, position: int, breaks: Array) -> int:
    """Return the number of bytes of a character that ends a word, or 0 at any other byte. The text's end is one."""
    if position == len(data):
        return 1
    byte = wide(data[unsigned(position)])
    if byte < 0x80:
        return wide(breaks[unsigned(byte)])
    if byte == 0xC2 and position + 1 < len(data):
        return 2 * breaks[0x80 | data[position + 1]]
    if 0xE1 <= byte <= 0xE3 and position + 2 < len(data):
        return 3 * breaks[(byte & 0xF) << 12 | (wide(data[position + 1]) & 0x3F) << 6 | wide(data[position + 2]) & 0x3F]
    return 0


@inline
def _take_word(data: Array, first: int, breaks: Array, scan: _Scan) -> int:
    """Number the word that begins here, and return where it ends."""
    end = first
    key = SEED
    while not _break_at(data, end, breaks):
        key = (key ^ np.uint64(data[unsigned(end)])) * _FNV_PRIME
        end += 1
    reserve(scan.letters, end - first + 1)
    fresh = scan.numbers.fill.count
    number = setdefault(scan.numbers, mix(key, end - first), fresh)
    if number == fresh:
        for position in range(first, end):
            push(scan.letters, data[position])
        push(scan.letters, _NEWLINE)
    push(scan.tokens, number)
    return end


@kernel
def _split(data: Array, breaks: Array, scan: _Scan) -> None:
    scan.tokens.fill.count = scan.first_tokens.items[scan.first_tokens.fill.count - 1]
    position = scan.first_bytes.items[scan.first_bytes.fill.count - 1]
    spaced = False
    while position <= len(data):
        width = _break_at(data, position, breaks)
        if not width:
            position = _take_word(data, position, breaks, scan)
            spaced = False
            continue
        byte = data[unsigned(position)] if position < len(data) else _NEWLINE
        is_bracket = (byte == _LEFT) | (byte == _RIGHT)
        if is_bracket:
            push(scan.tokens, (SPACED_OPEN if spaced else OPEN) + (byte == _RIGHT))
        elif byte == _NEWLINE:
            reserve(scan.first_bytes, 1)
            push(scan.first_tokens, scan.tokens.fill.count)
            push(scan.first_bytes, position + 1)
        spaced = not is_bracket and byte != _NEWLINE
        position += width


def split_words(data: bytes, breaks: Array = SPACES) -> SplitLines:
    """Split lines, which have line feeds between them, into numbered words."""
    tokens, lines = len(data) // 6 + 1, len(data) // 32 + 1  # first guesses
    by_token = Stack.of(np.uint8, tokens), Stack.of(np.int32, tokens)
    by_line = Stack.of(np.int64, lines), Stack.of(np.int64, lines)
    scan = _Scan(Index.of(lines // 8), *by_token, *by_line)
    scan.first_tokens.fill.count = scan.first_bytes.fill.count = 1
    scan = with_room(scan, lambda scan: _split(np.frombuffer(data, np.uint8), breaks, scan))
    words = scan.letters.used.tobytes().decode(errors="surrogateescape").split("\n")[:-1]
    return SplitLines(words, Ragged(scan.tokens.used, scan.first_tokens.used), scan.first_bytes.used)
