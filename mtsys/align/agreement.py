"""The E-step for both directions at once: alignment by agreement (Liang, Taskar and Klein 2006).

Each link counts by the product of its two posteriors, so a link that only one direction believes in fades away.
"""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, record
from decoder.base.jit import inline, kernel
from decoder.base.stack import Stack, claim, row
from mtsys.align.hmm import JUMPS, Trellis, hmm_posteriors, model1_posteriors
from mtsys.align.pairs import Grid

UNLINKED = -1
_LEAST_POSTERIOR = 0.3  # of a word's best link, averaged over both directions
LEAST_LISTED = 0.05  # a link with a lower posterior is not kept
POSTERIOR = record(sentence=np.int32, source=np.int16, target=np.int16, posterior=np.float32)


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
    grid: Grid, sentences: Array, model: Both, counts: Both, work: tuple[Trellis, Trellis], hmm: bool, agree: bool
) -> None:
    """Add the sentences' expected counts. Without `agree`, each direction counts by its own posteriors alone."""
    for sentence in sentences:
        _posteriors(grid, sentence, model, counts, work, hmm)
        cell = grid.cells.starts[sentence]
        for side in range(2):
            own, other = (grid.target, grid.source) if side else (grid.source, grid.target)
            first, end = row(own, sentence)
            states = other.starts[sentence + 1] - other.starts[sentence]
            mine, theirs, pair_counts = work[side].posterior, work[1 - side].posterior, counts[side].pairs
            for t in range(end - first):
                linked = 0.0
                for state in range(states):
                    count = mine[t, state] * (theirs[state, t] if agree else 1.0)
                    pair = grid.cells.items[cell + (state * (end - first) + t if side else t * states + state)]
                    pair_counts[pair], linked = pair_counts[pair] + count, linked + count
                counts[side].null[own.items[first + t]] += max(1 - linked, 0.0)


@kernel
def decode(
    grid: Grid,
    sentences: Array,
    model: Both,
    unused_counts: Both,
    work: tuple[Trellis, Trellis],
    hmm: bool,
    agree: bool,
    best: tuple[Array, Array],
    likely: Stack,
) -> None:
    """Note in `best` the position that each word links to, and list the links that have some posterior."""
    likely.fill.count = 0
    for sentence in sentences:
        _posteriors(grid, sentence, model, unused_counts, work, hmm)
        for side in range(2):
            own, other = (grid.target, grid.source) if side else (grid.source, grid.target)
            first, end = row(own, sentence)
            states = other.starts[sentence + 1] - other.starts[sentence]
            mine, theirs = work[side].posterior, work[1 - side].posterior
            for t in range(end - first):
                least, best[side][first + t] = _LEAST_POSTERIOR if agree else mine[t, states], UNLINKED
                for state in range(states):
                    mean = (mine[t, state] + theirs[state, t]) / 2
                    belief = mean if agree else mine[t, state]
                    if belief > least:
                        least, best[side][first + t] = belief, state
                    if side == 0 and mean >= LEAST_LISTED:
                        link = likely.items[claim(likely, 1)]
                        link.sentence, link.source, link.target, link.posterior = sentence, t, state, mean
