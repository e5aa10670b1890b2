"""KenLM's probing hash tables (Heafield 2011), in an array of 32-bit cells.

Each order above 1 has a table of buckets, with linear probing. A bucket holds a 64-bit key, which is 0 if it is empty,
and then its values: the log probability and, below the highest order, the back-off. An n-gram's words are not stored.
The values of the 1-grams are listed by word id.

Two sign bits hold flags. A log probability is stored positive if its n-gram ends a longer one: it extends left.
A back-off is stored as -0.0 if it is 0 and its n-gram begins no longer one: it does not extend right.

Our tables are also ordered (Amble and Knuth 1974): keys fall along every probe sequence, so the search for an absent
key ends at the first smaller one. KenLM reads them like any other.
"""

from typing import Any

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import MISSING, Hash
from decoder.kernel.jit import inline, kernel, unsigned, wide
from decoder.kernel.prefetch import prefetch

# `first` is a cell, and `width` the cells in a bucket. `order_mask` has every bit set if the table is ordered, or none.
TABLE = record(first=np.int64, buckets=np.int64, width=np.int64, order_mask=np.uint64)
KEY_CELLS = 2
SIGN = np.uint32(1 << 31)  # also the cell of -0.0

_KEY_FACTOR, _WORD_FACTOR = np.uint64(8978948897894561157), np.uint64(17894857484156487943)
_CELL_BITS = np.uint64(32)
_LOOKAHEAD = 16  # keys, when a table is filled


@inline
def extend_key(key: Hash, word: Any) -> Hash:
    """Return the key of an n-gram with one more word on the left.

    The key of a single word is its id. Python may call this with arrays.
    """
    return (key * _KEY_FACTOR) ^ ((np.uint64(word) + np.uint64(1)) * _WORD_FACTOR)


def keys_of(words: Array) -> Array:
    """Return the keys of n-grams, which are given one to a row."""
    keys = words[:, -1].astype(np.uint64)
    for column in reversed(range(words.shape[1] - 1)):
        keys = extend_key(keys, words[:, column])
    return keys


@inline
def _home(table: Any, key: Hash) -> int:
    """Return the first cell of the first bucket to try."""
    return table.first + wide(key % np.uint64(table.buckets)) * table.width


@inline
def _next(table: Any, bucket: int) -> int:
    bucket += table.width
    return table.first if bucket == table.first + table.buckets * table.width else bucket


@inline
def _key_at(cells: Array, bucket: int) -> Hash:
    return np.uint64(cells[unsigned(bucket)]) | np.uint64(cells[unsigned(bucket + 1)]) << _CELL_BITS


@inline
def prefetch_bucket(cells: Array, table: Any, key: Hash) -> None:
    """Start to fetch a key's bucket from memory, and do not wait for it."""
    prefetch(cells, _home(table, key))


@inline
def find(cells: Array, table: Any, key: Hash) -> int:
    """Return the cell of a key's first value, or MISSING."""
    bucket = _home(table, key)
    for _ in range(table.buckets):  # a damaged table may have no empty bucket
        stored = _key_at(cells, bucket)
        if stored == key:
            return bucket + KEY_CELLS
        if stored <= key & table.order_mask:
            break
        bucket = _next(table, bucket)
    return MISSING


@kernel
def insert_in_order(cells: Array, table: Any, buckets: Array) -> None:
    """Insert keys into an ordered table.

    `buckets` has a row of cells for each new key, and is used up. The table must have room for them.
    """
    for row in range(len(buckets)):
        if row + _LOOKAHEAD < len(buckets):
            prefetch_bucket(cells, table, _key_at(buckets[row + _LOOKAHEAD], 0))
        carried = buckets[row]
        bucket = _home(table, _key_at(carried, 0))
        while _key_at(carried, 0):
            if _key_at(cells, bucket) < _key_at(carried, 0):  # take its place, and carry it on
                for cell in range(table.width):
                    cells[bucket + cell], carried[cell] = carried[cell], cells[bucket + cell]
            bucket = _next(table, bucket)
