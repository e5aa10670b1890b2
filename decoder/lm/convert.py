"""From ARPA to the binary format, in memory or in a file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from decoder.io.files import write_blocks
from decoder.kernel.arrays import Array
from decoder.lm.arpa import read_arpa
from decoder.lm.binary import binary_blocks
from decoder.lm.ngrams import Ngrams, complete


def _blocks(words: Sequence[str], listed: Sequence[Ngrams]) -> Iterator[bytes | memoryview]:
    orders = complete(listed)
    return binary_blocks(words, [len(entries.ngrams.words) for entries in orders], ([entries] for entries in orders))


def binary_in_memory(words: Sequence[str], listed: Sequence[Ngrams]) -> Array:
    """Return the bytes of the binary file for these n-grams."""
    return np.concatenate([np.frombuffer(block, np.uint8) for block in _blocks(words, listed)])


def write_binary_from_arpa(arpa: Path, out: Path) -> None:
    """Convert an ARPA file, which may be compressed, to a binary. `out` appears only when it is whole."""
    write_blocks(out, _blocks(*read_arpa(arpa)))
