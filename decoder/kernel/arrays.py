"""Rows of different lengths in two flat arrays: sentences, trees, links and rule sides all take this form."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]


def record(**fields: DTypeLike) -> np.dtype:
    """Return the type of a C-like struct, for fields that are read together."""
    return np.dtype(list(fields.items()), align=True)


def read_only(array: Array) -> Array:
    """Make an array read-only, and return it.

    That is part of its type to numba, so what may be a mapped file is always read-only, and is compiled for once.
    """
    array.flags.writeable = False
    return array


class Ragged(NamedTuple):
    """Rows of different lengths, where row i is `items[starts[i]:starts[i + 1]]`."""

    items: Array
    starts: Array

    @staticmethod
    def of(rows: Iterable[Sequence[Any]], dtype: DTypeLike = np.int32) -> "Ragged":
        listed = list(rows)
        return Ragged.cut(np.fromiter(chain.from_iterable(listed), dtype), [len(row) for row in listed])

    @staticmethod
    def cut(items: Array, lengths: Array | Sequence[int]) -> "Ragged":
        """Cut a flat array into rows of these lengths."""
        return Ragged(items, np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]))

    @staticmethod
    def gather(items: Array, starts: Array, lengths: Array) -> "Ragged":
        """Copy rows out of a flat array, each from its start and of its length."""
        return Ragged.cut(items[ranges(starts, lengths)], lengths)

    @property
    def rows(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    @property
    def owners(self) -> Array:
        """Return the row of each item."""
        return np.repeat(np.arange(self.rows, dtype=np.int32), self.lengths)

    def row(self, index: int) -> Array:
        return self.items[self.starts[index] : self.starts[index + 1]]

    def part(self, rows: slice) -> "Ragged":
        """Return consecutive rows, whose items are not copied."""
        starts = self.starts[rows.start : rows.stop + 1]
        return Ragged(self.items[starts[0] : starts[-1]], starts - starts[0])

    def take(self, rows: Array) -> "Ragged":
        starts = self.starts[:-1][rows]
        return Ragged.gather(self.items, starts, self.starts[1:][rows] - starts)

    def put(self, rows: Array, items: Array) -> None:
        """Overwrite the items of some rows, which is the reverse of `take`."""
        self.items[ranges(self.starts[:-1][rows], self.lengths[rows])] = items

    def sums(self, values: Array) -> Array:
        """Add up, row by row, one integer or truth value per item."""
        return np.diff(np.concatenate([[0], np.cumsum(values)])[self.starts])

    def keep(self, wanted: Array) -> "Ragged":
        """Return the same rows, with only the wanted items."""
        return Ragged.cut(self.items[wanted], self.sums(wanted))


def ranges(starts: Array, lengths: Array) -> Array:
    """Return the concatenation of `range(start, start + length)` over both arrays."""
    positions = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    positions += np.arange(len(positions))
    return positions
