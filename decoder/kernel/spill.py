"""Arrays that may be larger than memory, and ways to work through them a part at a time."""

import mmap
import tempfile
import threading
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
from numpy.typing import DTypeLike

from decoder.kernel.arrays import Array, Ragged

BLOCK = 1 << 20  # rows
LARGEST_IN_MEMORY = 1 << 25  # bytes

_MAPPINGS, _LOCK = WeakSet[Any](), threading.Lock()  # of the spilled arrays


def blocks(rows: int) -> list[slice]:
    """Cut so many rows into slices of at most BLOCK.

    There is always one, so that a result has its type even with no rows.
    """
    return [slice(start, min(start + BLOCK, rows)) for start in range(0, max(rows, 1), BLOCK)]


def groups(keys: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Find equal hashes, a share of the hash values at a time.

    Each share has its rows in order, the number of each one's group, and where among them each group first is.
    """
    shares = 1 << (len(keys) // (4 * BLOCK)).bit_length()
    for share in range(shares):
        found = (part.start + np.flatnonzero(keys[part] & np.uint64(shares - 1) == share) for part in blocks(len(keys)))
        rows = np.concatenate(list(found))
        order = np.argsort(own := keys[rows])
        begins = np.ones(len(rows), bool)
        begins[1:] = np.diff(own[order]) != 0
        group = np.empty(len(rows), np.int64)
        group[order] = np.cumsum(begins) - 1
        yield rows, group, np.minimum.reduceat(order, np.flatnonzero(begins))


def totals_after(parts: Iterable[Array], total: int = 0) -> Iterator[Array]:
    """Yield the starting total, and then the total after each count, a part at a time."""
    yield np.array([total], np.int64)
    for counts in parts:
        yield total + np.cumsum(counts, dtype=np.int64)
        total += int(counts.sum(dtype=np.int64))


def release() -> None:
    """Take the pages of all spilled arrays out of this process's memory. They come back when they are next read.

    Whatever works through such an array calls this after each part, or it would end up holding the whole.
    """
    with _LOCK:
        mappings = list(_MAPPINGS) if hasattr(mmap, "MADV_DONTNEED") else []
    for mapping in mappings:
        mapping.madvise(mmap.MADV_DONTNEED)


class Spill(NamedTuple):
    """Makes large arrays as nameless files in a folder, which vanish with them. With no folder, all stay in memory."""

    folder: Path | None = None
    sharing: int = 1  # so many arrays will be held at once, and share what may stay in memory

    def concatenate(self, parts: Iterable[Array]) -> Array:
        remaining = iter(parts)
        held = []
        for part in remaining:
            held.append(part)
            if self.folder and sum(each.nbytes for each in held) * self.sharing > LARGEST_IN_MEMORY:
                # Written rather than mapped and filled, so that a full disk is an error and not a crash.
                with tempfile.TemporaryFile(dir=self.folder) as file:
                    for each in chain(held, remaining):
                        file.write(np.ascontiguousarray(each, part.dtype).view(np.uint8).ravel().data)
                        release()
                    file.flush()
                    mapped = np.memmap(file, part.dtype, "r+")
                with _LOCK:
                    _MAPPINGS.add(mapped.base)
                return np.asarray(mapped).reshape(-1, *part.shape[1:])
        return np.concatenate(held, dtype=held[0].dtype)

    def zeros(self, rows: int, dtype: DTypeLike) -> Array:
        return self.concatenate(np.zeros(part.stop - part.start, dtype) for part in blocks(rows))

    def running_totals(self, parts: Iterable[Array], first: int = 0) -> Array:
        """Return `first`, and then the total after each count."""
        return self.concatenate(totals_after(parts, first))

    def join(self, parts: Iterable[Ragged]) -> Ragged:
        """Concatenate the rows of several parts."""
        lengths: list[Array] = []

        def items() -> Iterator[Array]:
            for part in parts:
                lengths.append(part.lengths.astype(np.int32))
                yield part.items

        return Ragged(self.concatenate(items()), self.running_totals(lengths))


IN_MEMORY = Spill()
