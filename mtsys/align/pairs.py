"""The word pairs that occur in the same sentence pair, numbered once so that training needs no hashing.

The pairs of one source word have consecutive numbers, so a sentence reads few stretches of the word tables.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel
from decoder.kernel.spill import IN_MEMORY, Spill
from decoder.kernel.stack import items_of
from decoder.kernel.threads import ordered_map

_CELLS_A_BLOCK = 1 << 19
_MOST_HELD = 1 << 30  # bytes of cells
_MOST_PAIRS = np.iinfo(np.int32).max


class Grid(NamedTuple):
    """Row s of `cells` has sentence s's pair numbers: source word i and target word j at i * target length + j."""

    source: Ragged
    target: Ragged
    cells: Ragged

    @property
    def longest(self) -> int:
        return int(max(self.source.lengths.max(), self.target.lengths.max()))

    def part(self, rows: slice) -> "Grid":
        return Grid._make(each.part(rows) for each in self)

    def blocks(self) -> list[slice]:
        """Cut the sentences into runs with about as many cells each, which do not depend on the number of threads."""
        return even_runs(self.cells.starts, _CELLS_A_BLOCK)


class WordPairs(NamedTuple):
    grid: Grid
    source: Array  # the two words of each pair
    target: Array
    starts: Array  # by source word: its first pair


def even_runs(starts: Array, size: int) -> list[slice]:
    """Cut the rows that begin at `starts` into runs of about `size` items."""
    firsts = np.unique(starts[:-1] // size, return_index=True)[1].tolist()
    return [slice(first, end) for first, end in pairwise([*firsts, len(starts) - 1])]


@kernel
def _rank_partners(grid: Grid, uses: Ragged, sentence_of: Array, last_met: Array, rank: Array, partners: Array) -> None:
    """Give each cell the rank of its target word among the partners of its source word, and count those partners.

    `uses` has the tokens of some source words. `last_met` and `rank` are scratch space, by target word.
    """
    for word in range(len(partners)):
        found = 0
        for token in items_of(uses, word):
            sentence = sentence_of[token]
            targets = items_of(grid.target, sentence)
            first_cell = grid.cells.starts[sentence] + (token - grid.source.starts[sentence]) * len(targets)
            for j, target in enumerate(targets):
                if last_met[target] != word:
                    last_met[target] = word
                    rank[target] = found
                    found += 1
                grid.cells.items[first_cell + j] = rank[target]
        partners[word] = found


@kernel
def _number_pairs(grid: Grid, starts: Array, target_of: Array) -> None:
    """Turn the ranks in the cells into pair numbers, and note each pair's target word."""
    cell = 0
    for sentence in range(len(grid.cells.starts) - 1):
        for source in items_of(grid.source, sentence):
            for target in items_of(grid.target, sentence):
                grid.cells.items[cell] += starts[source]
                target_of[grid.cells.items[cell]] = target
                cell += 1


def word_pairs(source: Ragged, target: Ragged, jobs: int = 1, spill: Spill = IN_MEMORY) -> WordPairs:
    """Number the word pairs. The cells are as large as the word tables, but are read in order, so may go to disk."""
    sizes = source.lengths * target.lengths
    grid = Grid(source, target, Ragged.cut(np.zeros(sizes.sum(), np.int32), sizes))
    uses = Ragged.cut(np.argsort(source.items, kind="stable"), np.bincount(source.items))
    sentence_of = source.owners
    target_words = target.items.max() + 1

    def count_partners(words: slice) -> Array:
        some = uses.part(words)
        last_met, rank = np.full((2, target_words), -1, np.int32)
        partners = np.zeros(some.rows, np.int64)
        _rank_partners(grid, some, sentence_of, last_met, rank, partners)
        return partners

    runs = even_runs(uses.starts, len(uses.items) // (8 * jobs) + 1)
    partners = np.concatenate(list(ordered_map(count_partners, runs, jobs)))
    starts = np.append(0, np.cumsum(partners))
    if starts[-1] > _MOST_PAIRS:
        raise UserError(f"The corpus has over {_MOST_PAIRS:,} distinct word pairs. Align it in parts.")
    target_of = np.zeros(starts[-1], np.int32)
    list(ordered_map(lambda rows: _number_pairs(grid.part(rows), starts, target_of), grid.blocks(), jobs))
    if spill.folder and grid.cells.items.nbytes > _MOST_HELD:
        grid = grid._replace(cells=Ragged(spill.concatenate([grid.cells.items]), grid.cells.starts))
    return WordPairs(grid, np.repeat(np.arange(uses.rows, dtype=np.int32), partners), target_of, starts)
