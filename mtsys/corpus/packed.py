"""The lines of a large file, which is decoded a piece at a time and never held as Python strings."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from decoder.io.lines import MAX_LINE_LENGTH, decode_text, join_blocks, marked_encoding, split_lines, too_long
from decoder.kernel.arrays import Ragged

LINES_A_BATCH = 1 << 15

_HALVES = "surrogatepass"  # some encodings can write half of a character


def each_line(blocks: Iterator[bytes], path: Path, encoding: str) -> Iterator[str]:
    """As `read_lines` gives them. Any encoding but UTF-8, or another line end, is known only from the whole file."""
    start = next(blocks, b"")
    if encoding != "utf-8" or marked_encoding(start) not in (None, "utf-8") or b"\n" not in start:
        yield from split_lines(decode_text(join_blocks(chain([start], blocks), path), path, encoding), path)
        return
    rest, done = b"\n", 0  # a piece begins with the line end before it, so that nothing passes for a byte order mark
    for block in chain([start], blocks, [b""]):
        data = rest + block
        end = data.rfind(b"\n") + 1 if block else len(data)
        lines = split_lines(decode_text(data[:end], path, encoding, done), path, done)[1:]
        yield from lines
        rest, done = data[end - 1 :], done + len(lines)
        if len(rest) > 4 * MAX_LINE_LENGTH + 1:  # no character takes more bytes
            raise too_long(path, done + 1)


def in_batches(lines: Iterable[str]) -> Iterator[list[str]]:
    remaining = iter(lines)
    return iter(lambda: list(islice(remaining, LINES_A_BATCH)), [])


def packed(lines: Sequence[str]) -> Ragged:
    """A row of UTF-8 bytes for each."""
    encoded = [line.encode(errors=_HALVES) for line in lines]
    return Ragged.cut(np.frombuffer(b"".join(encoded), np.uint8), list(map(len, encoded)))


def unpacked(data: Any) -> str:
    return str(data, "utf-8", _HALVES)


class PackedLines(Sequence[str]):
    def __init__(self, lines: Iterable[str]) -> None:
        self.batches = list(map(packed, in_batches(lines)))
        self._count = sum(batch.rows for batch in self.batches)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        batch, row = divmod(range(len(self))[index], LINES_A_BATCH)
        return unpacked(self.batches[batch].row(row))

    def __iter__(self) -> Iterator[str]:
        for items, starts in self.batches:
            data, bounds = items.tobytes(), starts.tolist()
            yield from map(unpacked, map(data.__getitem__, map(slice, bounds, bounds[1:])))
