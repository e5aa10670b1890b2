"""Columns of 32-bit integers in as few bits as they need, with any one of them a few instructions away.

Each frame of 128 values stores how far they lie above its least, in the width of its greatest such distance (Goldstein,
Ramakrishnan and Shaft 1998). So small, sorted and constant columns all shrink, and a kernel sees one type for them all.

A packed column is one array of 32-bit words: the first word and least value of each frame, and then the bits.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, NewType

import numpy as np

from decoder.kernel.arrays import Array, Ragged, ranges
from decoder.kernel.jit import inline, kernel, wide
from decoder.kernel.reference import by_reference
from decoder.kernel.spill import release, totals_after

Packed = NewType("Packed", Array)

_FRAME_BITS, _WORD_BITS = 7, 5
_FRAME, _WORD = 1 << _FRAME_BITS, 1 << _WORD_BITS
_WORD_MASK = (1 << _WORD) - 1
_WRAPS = 3 << 30  # a value above this, cut to 32 bits by `unpack`, could pass for a small negative one


@inline
def at(column: Packed, index: int) -> int:
    """Return one value of a packed column."""
    header = 2 * (index >> _FRAME_BITS)
    first_word, least = wide(column[header]), wide(column[header + 1])
    width = (column[header + 2] - first_word) >> (_FRAME_BITS - _WORD_BITS)
    place = (index & (_FRAME - 1)) * width
    word = first_word + (place >> _WORD_BITS)
    both_words = (wide(column[word + 1]) << _WORD) | (wide(column[word]) & _WORD_MASK)
    return least + ((both_words >> (place & (_WORD - 1))) & ((1 << width) - 1))


@kernel
def _gather(column: Packed, indices: Array, values: Array) -> None:
    for number in range(len(indices)):
        values[number] = at(column, indices[number])


def unpack(column: Packed, indices: Array) -> Array:
    """Return the values at these indices of a packed column."""
    values = np.zeros(indices.shape, np.int32)
    _gather(column, np.ascontiguousarray(indices, np.int64).ravel(), values.ravel())
    return values


def can_unpack(column: Packed, length: int) -> bool:
    """Say whether a column of unknown origin has the frames for just so many values."""
    headers = 2 * (-(-length // _FRAME) + 1)
    if column.dtype != np.int32 or column.ndim != 1 or not 0 < headers < len(column):
        return False
    first_words, leasts = column[:headers].astype(np.int64).reshape(-1, 2).T
    widths, rest = np.divmod(np.diff(first_words), _FRAME // _WORD)
    if first_words[0] != headers or first_words[-1] + 2 != len(column) or rest.any():
        return False
    return bool(((widths >= 0) & (widths <= _WORD)).all() and (leasts[:-1] + (1 << widths) <= _WRAPS).all())


def _in_frames(parts: Iterable[Array]) -> Iterator[Array]:
    """Yield the values as tables with a frame in each row. The last value is repeated to fill the last frame."""
    rest = np.zeros(0, np.int64)
    for part in parts:
        values = np.concatenate([rest, part], dtype=np.int64)
        whole = len(values) - len(values) % _FRAME
        rest = values[whole:]
        yield values[:whole].reshape(-1, _FRAME)
    yield np.pad(rest, (0, -len(rest) % _FRAME), "edge").reshape(-1, _FRAME)


@kernel
def _write_bits(distances: Array, widths: Array, words: Array) -> None:
    """Write each frame's distances in its width, from the low bits up. A frame always ends with a whole word."""
    written = waiting = waiting_bits = 0
    for frame, width in enumerate(widths):
        for distance in distances[frame]:
            waiting |= distance << waiting_bits
            waiting_bits += width
            if waiting_bits >= _WORD:
                words[written] = waiting & _WORD_MASK
                written += 1
                waiting >>= _WORD
                waiting_bits -= _WORD


def pack(parts: Iterable[Array]) -> Packed:
    """Pack the parts' values, end to end, into one column."""
    widths = []
    leasts = []
    bits = []
    for frames in _in_frames(parts):
        leasts.append(frames.min(axis=1))
        distances = frames - leasts[-1][:, None]
        widths.append(np.frexp(distances.max(axis=1))[1].astype(np.int64))
        bits.append(np.empty(widths[-1].sum() * _FRAME // _WORD, np.int32))
        _write_bits(distances, widths[-1], bits[-1])
        release()
    sizes = np.concatenate([[0], *widths]) * (_FRAME // _WORD)
    headers = np.column_stack([2 * len(sizes) + np.cumsum(sizes), np.concatenate([*leasts, [0]])])
    if headers.max() > np.iinfo(np.int32).max:
        raise OverflowError("a column is too large to pack")
    spare = np.zeros(2, np.int32)  # `at` reads two words, even of a frame that has none
    return Packed(np.concatenate([headers.astype(np.int32).ravel(), *bits, spare]))


@by_reference
class PackedRagged(NamedTuple):
    items: Packed
    starts: Packed

    @staticmethod
    def of(parts: Iterable[Ragged]) -> "PackedRagged":
        lengths: list[Array] = []

        def items() -> Iterator[Array]:
            for part in parts:
                lengths.append(part.lengths.astype(np.int32))
                yield part.items

        return PackedRagged(pack(items()), pack(totals_after(lengths)))

    def take(self, rows: Array) -> Ragged:
        starts = unpack(self.starts, rows)
        lengths = unpack(self.starts, rows + 1) - starts
        return Ragged.cut(unpack(self.items, ranges(starts, lengths)), lengths)


@inline
def packed_row(ragged: PackedRagged, index: int) -> tuple[int, int]:
    """Return the bounds of a row in `ragged.items`."""
    return at(ragged.starts, index), at(ragged.starts, index + 1)
