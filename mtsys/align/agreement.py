"""The E-step for both directions at once: alignment by agreement (Liang, Taskar and Klein 2006).

Each link counts by the product of its two posteriors, so a link that only one direction believes in fades away.
Threads take a block of sentences each, and give its counts cell by cell. One thread adds those up in the corpus's
order, so there is one table of counts, and its rounding is the same on any number of threads.
"""

from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import helper, inline, kernel, unsigned
from decoder.kernel.prefetch import prefetch
from decoder.kernel.stack import Stack, claim, items_of
from mtsys.align.hmm import JUMPS, Trellis, hmm_posteriors, model1_posteriors
from mtsys.align.pairs import Grid

UNLINKED = -1
LEAST_LISTED = 0.05  # a link with a lower posterior is not listed
POSTERIOR = record(sentence=np.int32, source=np.int16, target=np.int16, posterior=np.float32)

_LEAST_POSTERIOR = 0.3  # of a word's best link, averaged over both directions
_LOOKAHEAD = 64  # cells: how early a word pair's entry is asked for, since the tables are far larger than the cache


class AlignerTables(NamedTuple):
    """The parameters of both directions, or their expected counts. Side 0 generates the source, and 1 the target."""

    pairs: Array  # by word pair and side; counts under agreement are the same for both sides, and have one column
    null: tuple[Array, Array]  # by side and generated word
    jumps: Array  # by side

    @staticmethod
    def filled(pairs: int, columns: int, words: tuple[int, int], value: float) -> "AlignerTables":
        """Make tables in which every entry has one value."""
        null = np.full(words[0], value), np.full(words[1], value)
        return AlignerTables(np.full((pairs, columns), value), null, np.full((2, 3, JUMPS), value))


class AlignerWork(NamedTuple):
    trellises: tuple[Trellis, Trellis]
    jump_counts: Array  # by side
    hmm: bool  # or else Model 1
    agree: bool  # or else each direction goes by its own posteriors alone

    @staticmethod
    def of(grid: Grid, hmm: bool, agree: bool) -> "AlignerWork":
        return AlignerWork((Trellis.of(grid.longest), Trellis.of(grid.longest)), np.zeros((2, 3, JUMPS)), hmm, agree)


@inline
def _pair_at(grid: Grid, cell: int, table: Array) -> int:
    """Return the word pair in a cell, and start to fetch the table's entry for a later cell."""
    cells = grid.cells.items
    prefetch(table, cells[unsigned(min(cell + _LOOKAHEAD, len(cells) - 1))])
    return unsigned(cells[unsigned(cell)])


@helper
def _posteriors(grid: Grid, sentence: int, model: AlignerTables, work: AlignerWork) -> tuple[int, int]:
    """Fill both trellises, and return the lengths of the source and the target."""
    source, target = items_of(grid.source, sentence), items_of(grid.target, sentence)
    first_cell = grid.cells.starts[sentence]
    of_source, of_target = work.trellises[0].emission, work.trellises[1].emission
    for i, word in enumerate(source):
        of_source[i, len(target)] = model.null[0][word]
        for j in range(len(target)):
            pair = _pair_at(grid, first_cell + i * len(target) + j, model.pairs)
            of_source[i, j] = model.pairs[pair, 0]
            of_target[j, i] = model.pairs[pair, 1]
    for j, word in enumerate(target):
        of_target[j, len(source)] = model.null[1][word]
    for side in range(2):
        observed, states = (len(target), len(source)) if side else (len(source), len(target))
        if work.hmm:
            hmm_posteriors(work.trellises[side], model.jumps[side], work.jump_counts[side], observed, states)
        else:
            model1_posteriors(work.trellises[side], observed, states)
    return len(source), len(target)


@kernel
def expected_counts(
    grid: Grid, model: AlignerTables, work: AlignerWork, by_cell: Array, linked: tuple[Array, Array]
) -> None:
    """Give each cell its expected count, in the columns of `AlignerTables.pairs`, and add it to its two tokens'."""
    by_source, by_target = work.trellises[0].posterior, work.trellises[1].posterior
    for sentence in range(len(grid.cells.starts) - 1):
        source_length, target_length = _posteriors(grid, sentence, model, work)
        linked_targets = linked[1][grid.target.starts[sentence] :]
        for i in range(source_length):
            counts = by_cell[grid.cells.starts[sentence] + i * target_length :]
            total = 0.0
            for j in range(target_length):
                to_source, to_target = by_source[i, j], by_target[j, i]
                if work.agree:
                    to_source = to_target = to_source * to_target
                else:
                    counts[j, 1] = to_target
                counts[j, 0] = to_source
                total += to_source
                linked_targets[j] += to_target
            linked[0][grid.source.starts[sentence] + i] = total


@kernel
def add_counts(grid: Grid, by_cell: Array, linked: tuple[Array, Array], counts: AlignerTables) -> None:
    """Add up what `expected_counts` found. What a token's links leave of 1 goes to the null word."""
    for cell in range(len(by_cell)):
        pair = _pair_at(grid, cell, counts.pairs)
        counts.pairs[pair, 0] += by_cell[cell, 0]
        if by_cell.shape[1] > 1:
            counts.pairs[pair, 1] += by_cell[cell, 1]
    for side, words in enumerate((grid.source.items, grid.target.items)):
        for token, word in enumerate(words):
            counts.null[side][word] += max(1 - linked[side][token], 0.0)


@inline
def _best_state(own: Array, other: Array, t: int, states: int, agree: bool) -> int:
    """Return the position that a word most likely links to, or UNLINKED if none is likely enough."""
    best = UNLINKED
    least = _LEAST_POSTERIOR if agree else own[t, states]
    for state in range(states):
        belief = (own[t, state] + other[state, t]) / 2 if agree else own[t, state]
        if belief > least:
            best = state
            least = belief
    return best


@kernel
def decode(grid: Grid, model: AlignerTables, work: AlignerWork, best: tuple[Array, Array]) -> None:
    """Note in `best` the position that each token links to."""
    by_source, by_target = work.trellises[0].posterior, work.trellises[1].posterior
    for sentence in range(len(grid.cells.starts) - 1):
        source_length, target_length = _posteriors(grid, sentence, model, work)
        for i in range(source_length):
            best[0][grid.source.starts[sentence] + i] = _best_state(by_source, by_target, i, target_length, work.agree)
        for j in range(target_length):
            best[1][grid.target.starts[sentence] + j] = _best_state(by_target, by_source, j, source_length, work.agree)


@kernel
def list_likely(grid: Grid, model: AlignerTables, work: AlignerWork, likely: Stack) -> None:
    """List the links whose posterior, as the mean of the two directions', is at least LEAST_LISTED."""
    by_source, by_target = work.trellises[0].posterior, work.trellises[1].posterior
    likely.fill.count = 0
    for sentence in range(len(grid.cells.starts) - 1):
        source_length, target_length = _posteriors(grid, sentence, model, work)
        for i in range(source_length):
            for j in range(target_length):
                mean = (by_source[i, j] + by_target[j, i]) / 2
                if mean >= LEAST_LISTED:
                    link = likely.items[claim(likely, 1)]
                    link.sentence = sentence
                    link.source, link.target = i, j
                    link.posterior = mean
