"""Other toolkits' text files as integers, for readers that work on whole columns.

As in those toolkits, only ASCII spaces and tabs separate tokens, and a token keeps its bytes. Compiled code numbers
the distinct tokens, so Python need look at each only once, however often it occurs.
"""

import codecs
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from decoder.errors import UserError
from decoder.io.lines import decode_text, name_of, read_bytes
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import SEED, Index, mix, setdefault
from decoder.kernel.jit import kernel, unsigned
from decoder.kernel.stack import Stack, push, reserve, with_room

_SPACE, _TAB, _RETURN, _NEWLINE = b" \t\r\n"
_SEPARATORS = 1 << _SPACE | 1 << _TAB | 1 << _RETURN | 1 << _NEWLINE
_FNV_PRIME = np.uint64(0x100000001B3)


class _Scan(NamedTuple):
    """A scan that ran out of room goes on from the last line that it began."""

    numbers: Index  # of the distinct tokens
    letters: Stack  # their bytes, each followed by a newline
    tokens: Stack
    first_tokens: Stack  # of each line
    first_bytes: Stack


@kernel
def _scan(data: Array, scan: _Scan) -> None:
    numbers, letters, tokens, first_tokens, first_bytes = scan
    tokens.fill.count = first_tokens.items[first_tokens.fill.count - 1]
    start, key = first_bytes.items[first_bytes.fill.count - 1], SEED
    for end in range(start, len(data) + 1):
        byte = data[unsigned(end)] if end < len(data) else _NEWLINE
        if byte > _SPACE or not _SEPARATORS >> byte & 1:
            key = (key ^ np.uint64(byte)) * _FNV_PRIME
            continue
        if start < end:
            fresh, first = numbers.fill.count, reserve(letters, end - start + 1)
            number = setdefault(numbers, mix(key, end - start), fresh)
            if number == fresh:
                for position in range(end - start):
                    letters.items[first + position] = data[start + position]
                letters.items[first + end - start] = _NEWLINE
                letters.fill.count += end - start + 1
            push(tokens, number)
        if byte == _NEWLINE:
            reserve(first_bytes, 1)
            push(first_tokens, tokens.fill.count)
            push(first_bytes, end + 1)
        start, key = end + 1, SEED


@dataclass(frozen=True)
class Tokens:
    """Some lines of a file, or one field of each of them."""

    path: Path
    advice: str  # ends every refusal
    spellings: list[str]  # a byte that is not UTF-8 is a lone surrogate
    rows: Ragged  # of positions in `spellings`
    lines: Array  # the line number of each row
    indented: Array

    @staticmethod
    def of(data: bytes, path: Path, advice: str) -> "Tokens":
        text = np.frombuffer(data if b"\n" in data else data.replace(b"\r", b"\n"), np.uint8)
        tokens, lines = len(text) // 6 + 1, len(text) // 32 + 1  # first guesses
        stacks = (
            Stack.of(np.uint8, tokens),
            Stack.of(np.int32, tokens),
            Stack.of(np.int64, lines),
            Stack.of(np.int64, lines),
        )
        scan = _Scan(Index.of(lines // 8), *stacks)
        scan.first_tokens.fill.count = scan.first_bytes.fill.count = 1
        scan = with_room(scan, lambda scan: _scan(text, scan))
        if codecs.BOM_UTF8 in (letters := scan.letters.used.tobytes()):
            return Tokens.of(data.replace(codecs.BOM_UTF8, b""), path, advice)
        spellings = letters.decode(errors="surrogateescape").split("\n")[:-1]
        starts = scan.first_tokens.used
        written = np.flatnonzero(np.diff(starts))
        rows = Ragged(scan.tokens.used, np.append(starts[written], starts[-1]))
        indented = np.isin(text[scan.first_bytes.used[written]], [_SPACE, _TAB])
        return Tokens(path, advice, spellings, rows, written + 1, indented)

    @staticmethod
    def read(path: Path, encoding: str, advice: str) -> "Tokens":
        """A row for each line that is not blank."""
        data = read_bytes(path)
        if encoding == "utf-8" and b"\0" not in data:  # decoding the distinct tokens is enough, if they are valid
            tokens = Tokens.of(data, path, advice)
            with suppress(UnicodeEncodeError):
                "".join(tokens.spellings).encode()
                return tokens
        return Tokens.of(decode_text(data, path, encoding).encode(errors="replace"), path, advice)

    def __len__(self) -> int:
        return self.rows.rows

    def words(self, row: int) -> list[str]:
        return [self.spellings[token] for token in self.rows.row(row)]

    def take(self, rows: Array) -> "Tokens":
        return replace(self, rows=self.rows.take(rows), lines=self.lines[rows], indented=self.indented[rows])

    def part(self, rows: slice) -> "Tokens":
        return replace(self, rows=self.rows.part(rows), lines=self.lines[rows], indented=self.indented[rows])

    def between(self, starts: Array, ends: Array) -> "Tokens":
        """Of each row, the tokens between two positions in `rows.items`."""
        return replace(self, rows=Ragged.gather(self.rows.items, starts, ends - starts))

    def distinct(self) -> Array:
        """The tokens that are in use."""
        used = np.zeros(len(self.spellings), bool)
        used[self.rows.items] = True
        return np.flatnonzero(used)

    def map(self, meaning: Callable[[str], object], dtype: DTypeLike) -> Array:
        """The meaning of every token. A ValueError becomes a refusal with the line."""
        distinct, meanings = self.distinct(), []
        try:
            for token in distinct.tolist():
                meanings.append(meaning(self.spellings[token]))
        except ValueError as error:
            self.refuse(self.rows.owners[np.argmax(self.rows.items == token)], str(error))
        table = np.zeros(len(self.spellings), dtype)
        table[distinct] = np.array(meanings, dtype)
        return table.take(self.rows.items)

    def split(self, pieces: Callable[[str], Sequence[str]]) -> tuple["Tokens", Array]:
        """Put its pieces in the place of each token. Also gives where in the new `rows.items` each token begins."""
        spellings: list[str] = []

        def add(spelling: str) -> tuple[int, int]:
            spellings.extend(found := pieces(spelling))
            return len(spellings) - len(found), len(found)

        places = self.map(add, [("first", np.int64), ("count", np.int64)])
        items, begins = Ragged.gather(np.arange(len(spellings), dtype=np.int32), places["first"], places["count"])
        return replace(self, spellings=spellings, rows=Ragged(items, begins[self.rows.starts])), begins

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise UserError(f"{name_of(self.path)}, line {self.lines[row]}: {problem}. {self.advice}")

    def check(self, wrong: Array, problem: str, rows: Array | None = None) -> None:
        """Refuse the first row that is wrong. With `rows`, `wrong` is about other things, which lie in those rows."""
        if wrong.any():
            self.refuse(int(wrong.argmax() if rows is None else rows[wrong].min()), problem)
