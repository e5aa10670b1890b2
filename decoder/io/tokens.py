"""Other toolkits' text files as integers, for readers that work on whole columns.

As in those toolkits, only ASCII spaces and tabs separate tokens, and a token keeps its bytes.
"""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
from numpy.typing import DTypeLike

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import read_text
from decoder.io.split import ASCII_SPACES, split_words
from decoder.kernel.arrays import Array, Ragged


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
        data = data if b"\n" in data else data.replace(b"\r", b"\n")
        spellings, (tokens, starts), first_bytes = split_words(data, ASCII_SPACES)
        if "\ufeff" in "".join(spellings):
            return Tokens.of(data.replace(codecs.BOM_UTF8, b""), path, advice)
        written = np.flatnonzero(np.diff(starts))
        rows = Ragged(tokens, np.append(starts[written], starts[-1]))
        indented = np.isin(np.frombuffer(data, np.uint8)[first_bytes[written]], list(b" \t"))
        return Tokens(path, advice, spellings, rows, written + 1, indented)

    @staticmethod
    def read(path: Path, encoding: str, advice: str) -> "Tokens":
        """Read a row for each line that is not blank."""
        return Tokens.of(read_text(path, encoding).encode(errors="replace"), path, advice)

    def __len__(self) -> int:
        return self.rows.rows

    def words(self, row: int) -> list[str]:
        return [self.spellings[token] for token in self.rows.row(row)]

    def take(self, rows: Array) -> "Tokens":
        return replace(self, rows=self.rows.take(rows), lines=self.lines[rows], indented=self.indented[rows])

    def part(self, rows: slice) -> "Tokens":
        return replace(self, rows=self.rows.part(rows), lines=self.lines[rows], indented=self.indented[rows])

    def between(self, starts: Array, ends: Array) -> "Tokens":
        """Keep the tokens of each row that lie between two positions in `rows.items`."""
        return replace(self, rows=Ragged.gather(self.rows.items, starts, ends - starts))

    def distinct(self) -> Array:
        """Return the tokens that are in use."""
        used = np.zeros(len(self.spellings), bool)
        used[self.rows.items] = True
        return np.flatnonzero(used)

    def map(self, meaning: Callable[[str], object], dtype: DTypeLike) -> Array:
        """Return the meaning of every token. A ValueError becomes a refusal with the line."""
        distinct = self.distinct()
        meanings = []
        try:
            for token in distinct.tolist():
                meanings.append(meaning(self.spellings[token]))
        except ValueError as error:
            self.refuse(self.rows.owners[np.argmax(self.rows.items == token)], str(error))
        table = np.zeros(len(self.spellings), dtype)
        table[distinct] = np.array(meanings, dtype)
        return table.take(self.rows.items)

    def split(self, pieces: Callable[[str], Sequence[str]]) -> tuple["Tokens", Array]:
        """Replace each token by its pieces. Also return where in the new `rows.items` each token begins."""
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
