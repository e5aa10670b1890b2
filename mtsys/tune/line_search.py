"""Och's (2003) exact line search: along a line in weight space, BLEU changes only where some list's winner does."""

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import inline, kernel
from mtsys.evaluate.bleu import bleu
from mtsys.tune.lists import Pool, project

_CHANGE = record(step=np.float64, old=np.int64, new=np.int64)
_MARGIN = 0.1  # go no further than this into a wide interval, where the data says nothing
_NARROWEST = 1e-6  # any narrower, and rounding in the decoder could land outside the interval
_PARALLEL = 1e-9
_TIE_BREAK = 1e-12  # of equal intervals, take the nearest


@inline
def _contenders(scores: Array, slopes: Array, first: int, end: int, kept: Array) -> tuple[int, int]:
    """Return the line that wins far to the left, and the number of lines in `kept` that might win anywhere else.

    As points (slope, score), winners lie on the upper hull. So they are not below the two chords from the highest point
    to the points of least and greatest slope, which most lines are.
    """
    left = top = right = first
    for line in range(first + 1, end):
        if slopes[line] <= slopes[left] and (slopes[line] < slopes[left] or scores[line] > scores[left]):
            left = line
        if slopes[line] >= slopes[right] and (slopes[line] > slopes[right] or scores[line] > scores[right]):
            right = line
        if scores[line] > scores[top]:
            top = line
    count = 0
    for line in range(first, end):
        run = slopes[line] - slopes[top]
        rise = scores[line] - scores[top]
        side = left if run < 0 else right
        kept[count] = line
        count += rise * abs(slopes[side] - slopes[top]) >= (scores[side] - scores[top]) * abs(run)
    return left, count


@kernel
def _envelopes(scores: Array, slopes: Array, starts: Array, kept: Array, winners: Array, changes: Array) -> int:
    """Find each sentence's winner far to the left, and the steps at which a steeper line takes over."""
    found = 0
    for sentence in range(len(winners)):
        winner, count = _contenders(scores, slopes, starts[sentence], starts[sentence + 1], kept)
        winners[sentence] = winner
        while True:
            earliest = np.inf
            overtaker = -1
            for line in kept[:count]:
                if slopes[line] > slopes[winner] + _PARALLEL:
                    step = (scores[winner] - scores[line]) / (slopes[line] - slopes[winner])
                    if step < earliest:
                        earliest = step
                        overtaker = line
            if overtaker < 0:
                break
            changes[found].step = earliest
            changes[found].old = winner
            changes[found].new = overtaker
            winner = overtaker
            found += 1
    return found


def line_search(
    pool: Pool, scores: Array, direction: Array, penalty: float = 0.0, reach: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[float, float]:
    """Return the best step along `direction` from the weights that gave `scores`, and the BLEU there.

    A step costs `penalty` BLEU points for each unit of its length, and must lie within `reach`.
    """
    winners = np.empty(len(pool.starts) - 1, np.int64)
    changes = np.empty(len(scores), _CHANGE)
    kept = np.empty(np.diff(pool.starts).max(), np.int64)
    changes = changes[: _envelopes(scores, project(pool, direction), pool.starts, kept, winners, changes)]
    order = np.argsort(changes["step"])
    steps, new, old = (changes[field][order] for field in ("step", "new", "old"))
    gains = pool.statistics.take(new, axis=0) - pool.statistics.take(old, axis=0)
    values = bleu(np.cumsum(np.vstack([pool.statistics[winners].sum(axis=0), gains]), axis=0))
    lefts, rights = np.clip([np.append(-np.inf, steps), np.append(steps, np.inf)], *reach)
    margins = np.minimum((rights - lefts) / 2, _MARGIN)
    nearest = np.clip(0, lefts + margins, rights - margins)
    best = np.argmax(np.where(rights - lefts < _NARROWEST, -np.inf, values - (penalty + _TIE_BREAK) * abs(nearest)))
    return float(nearest[best]), float(values[best])
