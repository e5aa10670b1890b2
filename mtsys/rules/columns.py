"""Columns of numbers in scratch files, in about a byte each.

Neighbouring rules come from the same few sentences, and so use the same few words. A column is cut into frames
with at most 256 distinct values, and a value is stored as its number in its frame's list of them.
"""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from decoder.io.files import Format, atomic
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import SEED, Index, clear, mix, setdefault
from decoder.kernel.jit import kernel

_FORMAT = Format("shard", 2)
_CODES = 256


@kernel
def _encode(values: Array, numbers: Index, codes: Array, examples: Array, bounds: Array) -> int:
    """Give each value its code, and return the number of frames.

    It notes where each frame begins, and for each of its codes a place that has it.
    """
    frame = 0
    for place, value in enumerate(values):
        if numbers.fill.count == _CODES:
            clear(numbers)
            frame += 1
            bounds[frame] = place
        codes[place] = code = setdefault(numbers, mix(SEED, value), numbers.fill.count)
        examples[frame, code] = place
    bounds[frame + 1] = len(values)
    return frame + 1


def _encoded(values: Array) -> tuple[Array, Array, Array]:
    """Return the codes, each frame's values, and the frames' bounds. A column with just one value needs no codes."""
    bits = values.view(f"i{values.itemsize}")
    least, most = bits.min(initial=0), bits.max(initial=0)
    whole = np.array([0, len(values)])
    if (bits == bits[:1]).all():
        return np.zeros(0, np.uint8), values[:1], whole
    if least >= 0 and most < _CODES:
        return bits.astype(np.uint8), np.arange(most + 1, dtype=bits.dtype).view(values.dtype)[None], whole
    room = len(values) // _CODES + 2
    codes = np.zeros(len(values), np.uint8)
    examples = np.zeros((room, _CODES), int)
    bounds = np.zeros(room, int)
    frames = _encode(bits.astype(np.int64), Index.of(8 * _CODES), codes, examples, bounds)
    return codes, values[examples[:frames]], bounds[: frames + 1]


def _decoded(codes: Array, values: Array, bounds: Array) -> Array:
    if not len(codes):
        return np.repeat(values, bounds[-1])
    return np.concatenate([own.take(codes[a:b]) for own, (a, b) in zip(values, pairwise(bounds.tolist()), strict=True)])


def save_columns(folder: Path, columns: Mapping[str, Array | Ragged], hashes: Mapping[str, Array]) -> Path:
    """Save columns in a folder, and return it. Hashes seldom repeat, and are stored as they are."""
    fields: dict[str, Any] = dict(hashes)
    for name, column in columns.items():
        parts = (
            {name: column.items, f"{name}_lengths": column.lengths} if isinstance(column, Ragged) else {name: column}
        )
        for part, values in parts.items():
            fields |= zip((f"{part}_codes", f"{part}_values", f"{part}_bounds"), _encoded(values), strict=True)
    with atomic(folder) as scratch:
        _FORMAT.save(scratch, fields)
    return folder


class Columns:
    """The columns that a folder holds, each opened and decoded when it is asked for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __getitem__(self, name: str) -> Any:
        fields = _FORMAT.load(self._folder, prefix=name)
        if name in fields:
            return fields[name]

        def decoded(part: str) -> Array:
            return _decoded(fields[f"{part}_codes"], fields[f"{part}_values"], fields[f"{part}_bounds"])

        if f"{name}_lengths_codes" in fields:
            return Ragged.cut(decoded(name), decoded(f"{name}_lengths"))
        return decoded(name)
