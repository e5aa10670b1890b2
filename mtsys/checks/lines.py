"""One side of a corpus as the checks see it. They pick out lines by their words or hashes, and read only those."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from mtsys.corpus.text import Text, row_blocks


class Lines(Sequence[str]):
    """A text as lines: each sentence's words, with a space between them."""

    def __init__(self, text: Text) -> None:
        self.text = text

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, index: Any) -> Any:
        return list(map(" ".join, self.text[index])) if isinstance(index, slice) else " ".join(self.text[index])

    def where(self, wanted: Array) -> Iterator[tuple[int, str]]:
        """Yield the row and the text of each wanted line."""
        rows = np.flatnonzero(wanted)
        return zip(rows.tolist(), map(" ".join, self.text.take(rows)), strict=True)

    @cached_property
    def lengths(self) -> Array:
        """Return each line's length in characters."""
        return self.text.letters() + np.maximum(self.text.sentences.lengths - 1, 0)

    @cached_property
    def keys(self) -> Array:
        """Hash the lines.

        Equal lines share a hash, with each other and with those of other texts, within one process.
        """
        by_word = np.fromiter(map(hash, self.text.words), np.int64)
        parts = map(self.text.sentences.part, row_blocks(len(self)))
        return np.concatenate([hash_rows(Ragged(by_word.take(items), starts)) for items, starts in parts])

    @cached_property
    def _spellings(self) -> tuple[str, Array]:
        """Return the vocabulary as one string, with a space after each word, and where each word begins."""
        lengths = np.fromiter(map(len, self.text.words), np.int64)
        return " ".join([*self.text.words, ""]), np.append(0, np.cumsum(lengths + 1))

    @cached_property
    def _codes(self) -> Array:
        return np.frombuffer(self._spellings[0].encode("utf-32-le", "surrogatepass"), "<u4")

    @property
    def characters(self) -> list[str]:
        """List the characters that occur."""
        return list(map(chr, np.flatnonzero(np.bincount(self._codes)).tolist()))

    def count_of(self, characters: Collection[str]) -> Array:
        """Count each line's characters that are among these, which must not include a space."""
        found = np.isin(self._codes, list(map(ord, characters)), kind="table" if characters else None)
        return self.text.totals(Ragged(found, self._spellings[1]).sums(found))

    def having(self, pattern: str) -> Array:
        """Mark the lines in one of whose words the pattern is found. It must not match a space."""
        spellings, starts = self._spellings
        found = np.zeros(len(self.text.words), bool)
        places = [match.start() for match in re.finditer(pattern, spellings)]
        found[np.searchsorted(starts, places, "right") - 1] = True
        return self.text.totals(found) > 0


def first_rows(keys: Array, wanted: Array) -> Array:
    """Return the first of the wanted rows with each key, in order."""
    rows = np.flatnonzero(wanted)
    return rows[np.sort(np.unique(keys[rows], return_index=True)[1])]
