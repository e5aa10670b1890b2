"""Rows of records with small integer fields, such as trees and links, stored as a packed column for each field."""

from collections.abc import Mapping

import numpy as np

from decoder.kernel.arrays import Array, Ragged, ranges
from decoder.kernel.packed import Packed, pack, unpack
from decoder.kernel.spill import Spill, blocks


def pack_records(name: str, records: Ragged) -> dict[str, Array]:
    """Return the arrays to store, under names that begin with this one."""
    items = records.items
    parts = blocks(len(items))
    columns = {f"{name}_{field}": pack(items[field][part] for part in parts) for field in items.dtype.names or ()}
    return {f"{name}_starts": records.starts, **columns}


def unpack_records(stored: Mapping[str, Array], name: str, dtype: np.dtype, spill: Spill, rows: Array | None) -> Ragged:
    """Undo `pack_records` for some rows, or for all if `rows` is None."""
    starts = stored[f"{name}_starts"]

    def records_at(positions: Array) -> Array:
        records = np.zeros(len(positions), dtype)
        for field in dtype.names or ():
            records[field] = unpack(Packed(stored[f"{name}_{field}"]), positions)
        return records

    if rows is None:
        parts = (records_at(np.arange(part.start, part.stop)) for part in blocks(starts[-1]))
        return Ragged(spill.concatenate(parts), starts)
    lengths = starts[rows + 1] - starts[rows]
    return Ragged.cut(records_at(ranges(starts[rows], lengths)), lengths)
