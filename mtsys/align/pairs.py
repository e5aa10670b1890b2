"""The word pairs that occur in the same sentence pair, numbered once so that training needs no hashing."""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.hashing import SEED, Index, mix, setdefault
from decoder.base.jit import kernel, wide
from decoder.base.stack import Stack, push, reserve, row, with_room


class Grid(NamedTuple):
    """Row s of `cells` has sentence s's pair numbers: source word i and target word j at i * target length + j."""

    source: Ragged
    target: Ragged
    cells: Ragged


class WordPairs(NamedTuple):
    grid: Grid
    source: Array  # the two words of each pair
    target: Array


@kernel
def _number_pairs(grid: Grid, numbers: Index, pairs: Stack, progress: Array) -> None:
    for sentence in range(progress[0], len(grid.cells.starts) - 1):
        progress[0], cell = sentence, grid.cells.starts[sentence]
        for i in range(*row(grid.source, sentence)):
            for j in range(*row(grid.target, sentence)):
                pair, fresh = (wide(grid.source.items[i]) << 32) + grid.target.items[j], reserve(pairs, 1)
                grid.cells.items[cell] = setdefault(numbers, mix(SEED, pair), fresh)
                if grid.cells.items[cell] == fresh:
                    push(pairs, pair)
                cell += 1


def word_pairs(source: Ragged, target: Ragged) -> WordPairs:
    sizes = source.lengths * target.lengths
    grid = Grid(source, target, Ragged.cut(np.zeros(sizes.sum(), np.int32), sizes))
    tables, progress = (Index.of(1 << 16), Stack.of(np.int64)), np.zeros(1, np.int64)
    _, pairs = with_room(tables, lambda tables: _number_pairs(grid, *tables, progress))
    return WordPairs(grid, (pairs.used >> 32).astype(np.int32), pairs.used.astype(np.int32))
