"""KenLM's binary file, of the probing kind, which KenLM, cdec, Moses and the built-in provider all map into memory.

It holds a header, a table from the hashes of words to their ids, a table for each order, and then the words themselves.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Array, read_only
from decoder.lm.ngrams import Entries
from decoder.lm.probing import KEY_CELLS, SIGN, TABLE, insert_in_order, keys_of
from decoder.lm.provider import MAX_ORDER, Provider

MAGIC = b"mmap lm "
REMEDY = "Copy or estimate the model again."

# The format's version, and numbers that would look different on another kind of machine.
_SIGNATURE = struct.pack(
    "=56s3f3IQ", MAGIC + b"http://kheafield.com/code format version 5\n", 0, 1, -0.5, 1, 2**32 - 1, 0, 1
)
_PARAMETERS = struct.Struct("=B3sfi?3xI")
_ORDERED = b"or1"  # marks ordered tables, version 1, in three bytes of padding that KenLM ignores
_PROBING = 0
_OTHER_KINDS = {1: "has rest costs", 2: "is a trie", 3: "is a trie", 4: "is a trie", 5: "is a trie"}
_MULTIPLIER = 1.2  # buckets for each key; KenLM's 1.5 makes ordered tables no faster
_FIRST_WORD = b"<unk>\0"
_CELL = 4  # bytes
_MURMUR_FACTOR, _MURMUR_SHIFT = np.uint64(0xC6A4A7935BD1E995), np.uint64(47)


class NeedsKenlm(UserError):
    """The error for a sound binary of a kind that the built-in provider does not read."""


class _Parameters(NamedTuple):
    order: int
    mark: bytes
    multiplier: float
    kind: int
    has_words: bool
    table_version: int


class _Layout(NamedTuple):
    vocabulary: Array  # one TABLE; the two cells before it hold its version and the number of words
    tables: Array  # a TABLE for each order
    end: int  # the cell at which the words begin


def header_size(order: int) -> int:
    """Return the header's size in bytes. A count for each order follows the parameters, and padding follows those."""
    return len(_SIGNATURE) + _PARAMETERS.size + 8 * order + 4


def layout_of(counts: Sequence[int], multiplier: float, ordered: bool, has_rest_costs: bool = False) -> _Layout:
    """Work out where each table lies in a file with these counts of n-grams."""

    def buckets(keys: int) -> int:
        return max(keys + 1, int(np.float32(multiplier) * np.float32(keys)))  # rounded just as in KenLM

    words, *middle, longest = counts
    shapes = [
        (buckets(words), KEY_CELLS + 1),  # the id
        (
            words + 1,
            2 + has_rest_costs,
        ),  # log probability and back-off; a spare row is for a missing unknown word
        *((buckets(count), KEY_CELLS + 2 + has_rest_costs) for count in middle),
        (buckets(longest), KEY_CELLS + 1),
    ]
    tables = np.zeros(len(shapes), TABLE)
    cell = header_size(len(counts)) // _CELL + 2
    for number, (rows, width) in enumerate(shapes):
        tables[number] = cell, rows, width, 2**64 - 1 if ordered else 0
        cell += rows * width
    return _Layout(tables[0], tables[1:], cell)


def _murmur(words: Sequence[bytes]) -> Array:
    """Return each word's MurmurHash64A (Appleby), by which KenLM knows it.

    The hash takes eight bytes at a time, and then the rest.
    """
    lengths = np.array([len(word) for word in words], np.uint64)
    keys = lengths * _MURMUR_FACTOR
    for whole in np.unique(lengths // 8).tolist():
        rows = np.flatnonzero(lengths // 8 == whole)
        padded = np.array([words[row] for row in rows.tolist()], f"S{8 * (whole + 1)}")
        *blocks, rest = padded.view(np.uint64).reshape(len(rows), -1).T
        own = keys[rows]
        for block in blocks:
            block = block * _MURMUR_FACTOR
            own = (own ^ (block ^ block >> _MURMUR_SHIFT) * _MURMUR_FACTOR) * _MURMUR_FACTOR
        keys[rows] = np.where(lengths[rows] % 8, (own ^ rest) * _MURMUR_FACTOR, own)
    keys = (keys ^ keys >> _MURMUR_SHIFT) * _MURMUR_FACTOR
    return keys ^ keys >> _MURMUR_SHIFT


def _values(entries: Entries) -> Array:
    """Return two cells for each n-gram, with its flags in their sign bits."""
    _, log_probs, backoffs = entries.ngrams
    magnitudes = np.abs(log_probs)
    zeros = np.where(entries.extends_right, np.uint32(0), SIGN)
    signed = np.where(entries.extends_left, magnitudes, -magnitudes)
    return np.column_stack([signed.view(np.uint32), np.where(backoffs == 0, zeros, backoffs.view(np.uint32))])


def _hash_table(table: Array, parts: Iterable[tuple[Array, Array]]) -> Array:
    """Build the cells of a hash table, from parts that each have keys and rows of values."""
    alone = table.copy()
    alone["first"] = 0
    cells = np.zeros(table["buckets"] * table["width"], np.uint32)
    for keys, values in parts:
        key_cells = keys.view(np.uint32).reshape(-1, KEY_CELLS)
        insert_in_order(cells, alone, np.hstack([key_cells, values[:, : table["width"] - KEY_CELLS]]))
    return cells


def binary_blocks(
    words: Sequence[str], counts: Sequence[int], orders: Iterable[Iterable[Entries]]
) -> Iterator[bytes | memoryview]:
    """Yield the bytes of the file, with one table in memory at a time.

    Each order may come in parts, and the unknown word comes first.
    """
    counts = [*counts, 0] if len(counts) == 1 else counts  # KenLM has no order 1, so such a model lists no 2-grams
    layout = layout_of(counts, _MULTIPLIER, True)
    spellings = [word.encode(errors="surrogateescape") for word in words]
    parameters = _Parameters(len(counts), _ORDERED, _MULTIPLIER, _PROBING, has_words=True, table_version=0)
    header = _SIGNATURE + _PARAMETERS.pack(*parameters) + np.array(counts, np.uint64).tobytes()
    yield header.ljust(header_size(len(counts)), b"\0")

    yield np.array([0, len(words)], np.uint32).data
    ids = np.arange(1, len(words), dtype=np.uint32)  # the unknown word is known by its absence
    yield _hash_table(layout.vocabulary, [(_murmur(spellings[1:]), ids[:, None])]).data

    remaining = iter(orders)
    unigrams = np.zeros((len(words) + 1, 2), np.uint32)
    for entries in next(remaining):
        unigrams[entries.ngrams.words[:, 0]] = _values(entries)
    yield unigrams.ravel().data
    for table in layout.tables[1:]:
        yield _hash_table(table, ((keys_of(part.ngrams.words), _values(part)) for part in next(remaining, ()))).data
    yield b"\0".join([*spellings, b""])


def _damaged(path: Path, problem: str) -> UserError:
    return UserError(f"{path}: this KenLM binary is {problem}. {REMEDY}")


def read_header(data: Array, path: Path) -> tuple[_Parameters, list[int]]:
    """Check a binary's header, and return its parameters and the number of n-grams of each order."""
    if len(data) < header_size(0):
        raise _damaged(path, "cut off")
    if data[: len(_SIGNATURE)].tobytes() != _SIGNATURE:
        raise _damaged(path, "unfinished, damaged, or from another version of KenLM or another kind of machine")
    parameters = _Parameters(*_PARAMETERS.unpack_from(data.data, len(_SIGNATURE)))
    if parameters.order < 2 or not 1 <= parameters.multiplier < 1e6 or parameters.kind not in (_PROBING, *_OTHER_KINDS):
        raise _damaged(path, "damaged in its header")
    if parameters.order > MAX_ORDER:
        raise UserError(f"{path}: order {parameters.order} is above the limit of {MAX_ORDER}. Estimate a lower order.")
    if len(data) < header_size(parameters.order):
        raise _damaged(path, "cut off")
    counts = np.frombuffer(data, np.uint64, parameters.order, len(_SIGNATURE) + _PARAMETERS.size).tolist()
    if not counts[0] or max(counts) > 8 * len(data):
        raise _damaged(path, "cut off, or damaged in its header")
    return parameters, counts


def read_binary(data: Array, path: Path) -> tuple[Provider, list[str]]:
    """Return a provider over a file's bytes, and the words in the order of their ids.

    The tables are neither copied nor read.
    """
    parameters, counts = read_header(data, path)
    if parameters.kind != _PROBING or not parameters.has_words:
        raise NeedsKenlm(
            f"{path}: this KenLM binary {_OTHER_KINDS.get(parameters.kind, 'was built without its words')}, so it "
            "needs the kenlm package. Install that, or use the ARPA file or a plain probing binary."
        )
    layout = layout_of(counts, parameters.multiplier, parameters.mark == _ORDERED)
    if len(data) < layout.end * _CELL + len(_FIRST_WORD):
        raise _damaged(path, "cut off")
    cells = data[: layout.end * _CELL].view(np.uint32)
    spellings = data[layout.end * _CELL :]
    version, size = cells[layout.vocabulary["first"] - 2 :][:2].tolist()
    in_place = spellings[: len(_FIRST_WORD)].tobytes() == _FIRST_WORD
    if version or parameters.table_version or size > counts[0] + 1 or not in_place:
        raise _damaged(path, "damaged")
    *words, rest = spellings.tobytes().decode(errors="surrogateescape").split("\0")
    if len(words) != size or rest:
        raise _damaged(path, "cut off, or damaged in its list of words")
    return Provider(0, 0, parameters.order, read_only(cells), layout.tables), words
