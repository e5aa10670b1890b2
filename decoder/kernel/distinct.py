"""Numbers the distinct hashes among many millions, in less time and memory than `numpy.unique` takes."""

from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import MISSING
from decoder.kernel.jit import kernel


def distinct(values: Array) -> Array:
    """Return the distinct values, in order."""
    ordered = np.sort(values)
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


class KeySet(NamedTuple):
    """A sorted set of hashes. They are spread evenly, so their leading bits say where in the list to look."""

    keys: Array
    firsts: Array  # by leading bits, the first key that has those or higher ones
    shift: int

    @staticmethod
    def of(keys: Array) -> "KeySet":
        ordered = distinct(keys)
        bits = max(len(ordered).bit_length() - 1, 1)
        sizes = np.bincount((ordered >> np.uint64(64 - bits)).astype(np.int64), minlength=1 << bits)
        return KeySet(ordered, np.append(0, np.cumsum(sizes)).astype(np.int32), 64 - bits)

    def numbers(self, keys: Array) -> Array:
        """Return each key's place in `self.keys`, or MISSING."""
        found = np.full(len(keys), MISSING, np.int32)
        _find(self, np.ascontiguousarray(keys), found)
        return found


@kernel
def _find(known: KeySet, keys: Array, found: Array) -> None:
    for number in range(len(keys)):
        leading = np.int64(keys[number] >> np.uint64(known.shift))
        for place in range(known.firsts[leading], known.firsts[leading + 1]):
            found[number] = place if known.keys[place] == keys[number] else found[number]
