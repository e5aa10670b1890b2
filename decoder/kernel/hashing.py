"""64-bit hashes, and the table that maps them to integers.

Things are identified by their hash alone. Among n things, some two collide with probability about n^2 / 2^65:
three in a million for ten million rules.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.jit import inline, kernel, unsigned, wide
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Full, new_fill, row

Hash = Any  # numpy.uint64; mixing it with a signed integer would give a float, so use `mix`

SEED = np.uint64(0x9E3779B97F4A7C15)
MISSING = -1

_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SLOT = record(key=np.uint64, value=np.int32, epoch=np.int32)


@inline
def mix(key: Hash, value: Any) -> Hash:
    """Return the hash of a sequence, from the hash of its start and one more integer (SplitMix64's finaliser)."""
    key = np.uint64(key) * SEED + np.uint64(value) + SEED
    key = (key ^ (key >> np.uint64(30))) * _FIRST
    key = (key ^ (key >> np.uint64(27))) * _SECOND
    return key ^ (key >> np.uint64(31))


@inline
def home(key: Hash, slots: Array) -> int:
    """Return where a key belongs in a table whose size is a power of two."""
    return wide(key >> np.uint64(1)) & (len(slots) - 1)


@by_reference
class Index(NamedTuple):
    """A table from hashes to integers, by open addressing with linear probing.

    A slot is in use if it has the table's epoch, so clearing is free.
    """

    items: Array
    fill: Any

    @staticmethod
    def of(capacity: int = 1 << 10) -> "Index":
        index = Index(np.zeros(1 << (2 * capacity).bit_length(), _SLOT), new_fill())
        index.fill.epoch = 1
        return index

    def enlarged(self) -> "Index":
        larger = Index.of(int(self.fill.wanted) // 2)
        slots = self.items[self.items["epoch"] == self.fill.epoch]
        insert_all(larger, slots["key"].copy(), slots["value"].copy())
        return larger


@inline
def _find(index: Index, key: Hash) -> Any:
    position = home(key, index.items)
    while index.items[unsigned(position)].epoch == index.fill.epoch and index.items[unsigned(position)].key != key:
        position = (position + 1) & (len(index.items) - 1)
    return index.items[unsigned(position)]


@inline
def lookup(index: Index, key: Hash) -> int:
    """Return a key's value, or MISSING."""
    slot = _find(index, key)
    return slot.value if slot.epoch == index.fill.epoch else MISSING


@inline
def make_room(index: Index, keys: int) -> None:
    """Raise `Full` unless the table has room for so many more keys."""
    if 2 * (index.fill.count + keys) > len(index.items):
        index.fill.wanted = 2 * (index.fill.count + keys)
        raise Full


@inline
def _find_or_add(index: Index, key: Hash, value: int) -> Any:
    slot = _find(index, key)
    if slot.epoch != index.fill.epoch:
        make_room(index, 1)
        slot.key = key
        slot.value = value
        slot.epoch = index.fill.epoch
        index.fill.count += 1
    return slot


@inline
def setdefault(index: Index, key: Hash, value: int) -> int:
    return _find_or_add(index, key, value).value


@inline
def increase(index: Index, key: Hash, change: int) -> None:
    _find_or_add(index, key, 0).value += change


@inline
def clear(index: Index) -> None:
    index.fill.count = 0
    index.fill.epoch += 1
    if index.fill.epoch == 1 << 31:
        for position in range(len(index.items)):
            index.items[position].epoch = 0
        index.fill.epoch = 1


@kernel
def insert_all(index: Index, keys: Array, values: Array) -> None:
    for position in range(len(keys)):
        setdefault(index, keys[position], values[position])


@kernel
def _hash_rows(ragged: Ragged, keys: Array) -> None:
    for index in range(len(keys)):
        first, end = row(ragged, index)
        for position in range(first, end):
            keys[index] = mix(keys[index], ragged.items[position])


def hash_rows(ragged: Ragged, seeds: Array | None = None) -> Array:
    """Return one hash per row, continuing from `seeds` if given."""
    keys = np.full(ragged.rows, SEED) if seeds is None else seeds.astype(np.uint64)
    _hash_rows(ragged, keys)
    return keys
