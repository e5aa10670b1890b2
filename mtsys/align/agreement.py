"""The E-step for both directions at once: alignment by agreement (Liang, Taskar and Klein 2006).

Each link counts by the product of its two posteriors, so a link that only one direction believes in fades away.
"""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.jit import inline, kernel
from decoder.base.stack import row
from mtsys.align.hmm import JUMPS, Trellis, hmm_posteriors, model1_posteriors
from mtsys.align.pairs import Grid

UNLINKED = -1
_LEAST_POSTERIOR = 0.3  # of a word's best link, averaged over both directions


class Direction(NamedTuple):
    """The parameters that generate one side from the other, or their expected counts."""

    pairs: Array
    null: Array  # by generated word
    jumps: Array

    @staticmethod
    def filled(pairs: int, words: int, value: float) -> "Direction":
        return Direction(np.full(pairs, value), np.full(words, value), np.full((3, JUMPS), value))


Both = tuple[Direction, Direction]  # generating the source, and generating the target


@inline
def _posteriors(grid: Grid, sentence: int, model: Both, counts: Both, work: tuple[Trellis, Trellis], hmm: bool) -> None:
    (first_source, end_source), (first_target, end_target) = row(grid.source, sentence), row(grid.target, sentence)
    sources, targets, cell = end_source - first_source, end_target - first_target, grid.cells.starts[sentence]
    for i in range(sources):
        work[0].emission[i, targets] = model[0].null[grid.source.items[first_source + i]]
        for j in range(targets):
            pair = grid.cells.items[cell + i * targets + j]
            work[0].emission[i, j], work[1].emission[j, i] = model[0].pairs[pair], model[1].pairs[pair]
    for j in range(targets):
        work[1].emission[j, sources] = model[1].null[grid.target.items[first_target + j]]
    for side in range(2):
        observed, states = (targets, sources) if side else (sources, targets)
        if hmm:
            hmm_posteriors(work[side], model[side].jumps, counts[side].jumps, observed, states)
        else:
            model1_posteriors(work[side], observed, states)


@kernel
def expect(
    grid: Grid,
    sentences: Array,
    model: Both,
    counts: Both,
    work: tuple[Trellis, Trellis],
    hmm: bool,
    agree: bool,
    best: tuple[Array, Array],
) -> None:
    """Add the sentences' expected counts, and note in `best` the position that each word would link to.

    Without `agree`, each direction counts and links by its own posteriors alone.
    """
    for sentence in sentences:
        _posteriors(grid, sentence, model, counts, work, hmm)
        cell = grid.cells.starts[sentence]
        for side in range(2):
            own, other = (grid.target, grid.source) if side else (grid.source, grid.target)
            first, end = row(own, sentence)
            states = other.starts[sentence + 1] - other.starts[sentence]
            mine, theirs, pair_counts = work[side].posterior, work[1 - side].posterior, counts[side].pairs
            for t in range(end - first):
                least = _LEAST_POSTERIOR if agree else mine[t, states]
                linked, best[side][first + t] = 0.0, UNLINKED
                for state in range(states):
                    count = mine[t, state] * (theirs[state, t] if agree else 1.0)
                    belief = (mine[t, state] + theirs[state, t]) / 2 if agree else mine[t, state]
                    pair = grid.cells.items[cell + (state * (end - first) + t if side else t * states + state)]
                    pair_counts[pair], linked = pair_counts[pair] + count, linked + count
                    if belief > least:
                        least, best[side][first + t] = belief, state
                counts[side].null[own.items[first + t]] += max(1 - linked, 0.0)
