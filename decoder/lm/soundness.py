"""Checks a binary's indices before KenLM gets it, since KenLM trusts them. The built-in provider needs none of this.

A trie (Heafield 2011) has sorted hashes of the words, perhaps tables of quantised values, and then an array for each
order. Each n-gram below the highest order points to where its extensions begin in the next array. From order 2 on the
fields are packed bit to bit, and the pointers' high bits may be in a table of their own (Raj and Whittaker 2003).
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from decoder.errors import Damaged
from decoder.kernel.arrays import Array
from decoder.kernel.spill import blocks
from decoder.lm.binary import REMEDY, header_size, layout_of, read_header
from decoder.lm.probing import KEY_CELLS

_REST_COSTS, _TRIE = 1, 2  # kinds of binary; a trie's is 1 more if it is quantised, and 2 more if its pointers are cut
_UNIGRAM = np.dtype([("values", np.float32, 2), ("next", np.uint64)])
_VALUE_BITS = (31, 32)  # of a log probability and a back-off
_MOST_QUANTISED_BITS = 25  # of either


def _part(data: Array, start: int, count: int, kind: type | np.dtype) -> Array:
    """Return a view of `count` values from byte `start` on, or raise ValueError if the file ends too soon."""
    return np.frombuffer(data, kind, count, start)


def _probing_is_sound(data: Array, counts: Sequence[int], multiplier: float, has_rest_costs: bool) -> bool:
    """Say whether every word's id has a row, and every table has an empty bucket, at which a search ends."""
    layout = layout_of(counts, multiplier, False, has_rest_costs)
    cells = _part(data, 0, layout.end, np.uint32)
    vocabulary, *tables = (
        cells[table["first"] :][: table["buckets"] * table["width"]].reshape(-1, table["width"])
        for table in (layout.vocabulary, *layout.tables[1:])
    )

    def has_room(table: Array) -> bool:
        return any(not table[rows, :KEY_CELLS].any(axis=1).all() for rows in blocks(len(table)))

    return vocabulary[:, KEY_CELLS].max() <= counts[0] and all(map(has_room, [vocabulary, *tables]))


def _rises_to(end: int, pointers: Callable[[Array], Array], count: int) -> bool:
    """Say whether the pointers of so many entries, and the one after those, never fall and stay within `end`."""
    parts = (pointers(np.arange(rows.start, rows.stop + 1)) for rows in blocks(count))
    return all((part[:-1] <= part[1:]).all() and part[-1] <= end for part in parts)


def _packed_pointers(entries: Array, entry_bits: int, low_bits: int, high_starts: Array, rows: Array) -> Array:
    """Read the pointers of some entries.

    The low bits end each entry. `high_starts` has the first entry with each value of the high bits.
    """
    windows = np.ndarray(len(entries) - 7, np.uint64, entries, strides=(1,))  # the 64 bits from each byte
    places = (rows + 1) * entry_bits - low_bits
    low = (windows[places >> 3] >> (places & 7).astype(np.uint64)).astype(np.int64) & ((1 << low_bits) - 1)
    return (np.searchsorted(high_starts, rows.astype(np.uint64), "right") - 1) << low_bits | low


def _high_bits(entries: int, largest: int, most: int) -> int:
    """Return how many bits KenLM moves from each pointer to the table, which is the number that saves most."""
    bits = largest.bit_length()
    return min(range(min(bits, most) + 1), key=lambda high: 64 * (largest >> (bits - high)) - entries * high)


def _trie_is_sound(data: Array, counts: Sequence[int], is_quantised: bool, has_cut_pointers: bool) -> bool:
    start = header_size(len(counts))
    value_bits = _VALUE_BITS
    if _part(data, start, 1, np.uint64)[0] > counts[0]:  # the number of words
        return False
    start += 8 * (1 + counts[0])
    if is_quantised:
        value_bits = prob_bits, backoff_bits = tuple(_part(data, start + 1, 2, np.uint8).tolist())
        if max(value_bits) > _MOST_QUANTISED_BITS:
            return False
        start += 8 + (len(counts) - 1) * (4 << prob_bits) + (len(counts) - 2) * (4 << backoff_bits)
    unigrams = _part(data, start, counts[0] + 2, _UNIGRAM)
    if not _rises_to(counts[1], unigrams["next"].__getitem__, counts[0]):
        return False
    start += unigrams.nbytes
    most_high_bits = int(_part(data, start + 1, 1, np.uint8)[0]) if has_cut_pointers else 0
    for count, longer in zip(counts[1:-1], counts[2:], strict=True):
        low_bits = longer.bit_length() - _high_bits(count + 1, longer, most_high_bits)
        high_starts = np.zeros(1, np.uint64)
        if has_cut_pointers:  # after padding, and 8 bytes of settings
            high_starts = _part(data, start + -start % 8 + 8, (longer >> low_bits) + 1, np.uint64)
            start += 15 + high_starts.nbytes
        entry_bits = counts[0].bit_length() + sum(value_bits) + low_bits
        entries = _part(data, start, ((count + 1) * entry_bits + 7) // 8 + 8, np.uint8)
        if high_starts[0] or (high_starts[:-1] > high_starts[1:]).any():
            return False
        if not _rises_to(longer, partial(_packed_pointers, entries, entry_bits, low_bits, high_starts), count):
            return False
        start += len(entries)
    return True


def check_for_kenlm(path: Path) -> None:
    """Raise `Damaged` if a binary's indices would lead KenLM outside its tables."""
    data = np.asarray(np.memmap(path, np.uint8, "r"))
    parameters, counts = read_header(data, path)
    try:
        if parameters.kind >= _TRIE:
            has_cut_pointers, is_quantised = map(bool, divmod(parameters.kind - _TRIE, 2))
            is_sound = _trie_is_sound(data, counts, is_quantised, has_cut_pointers)
        else:
            is_sound = _probing_is_sound(data, counts, parameters.multiplier, parameters.kind == _REST_COSTS)
    except ValueError:
        raise Damaged(path, "this KenLM binary is cut off", REMEDY) from None
    if not is_sound:
        raise Damaged(path, "this KenLM binary has indices that lead outside its tables", REMEDY)
