"""Finds the copies of a sentence. Two lines are copies if they differ only in case, spacing or the final stop."""

from collections.abc import Iterable

import numpy as np

from decoder.kernel.arrays import Array

_STOPS = ".!?…。．！？｡؟۔।॥።։"


def _bare(line: str) -> str:
    letters = "".join(line.casefold().split())
    return letters.rstrip(_STOPS) or letters


def copy_keys(lines: Iterable[str]) -> Array:
    """Give each line a hash that it shares with its copies, within one process. A blank line gets 0."""
    return np.fromiter(map(hash, map(_bare, lines)), np.int64)


def are_copies(keys: Array, of: Array) -> Array:
    """Tell for each line whether it is a copy of one of the others. A blank line is a copy of nothing."""
    return np.isin(keys, of) & (keys != 0)
