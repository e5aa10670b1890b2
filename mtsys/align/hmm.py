"""Link posteriors for one sentence in one direction, under Model 1 (Brown et al. 1993) or the HMM (Vogel et al. 1996).

Each observed word comes from one of the other side's words, the states, or from the null word. A null word
remembers the last state (Och and Ney 2003). Matrices are indexed by observed position, then by state.
"""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.jit import helper, inline

MAX_JUMP = 10  # longer jumps share one parameter each way
JUMPS = 2 * MAX_JUMP + 1
FIRST, NEXT, LAST = range(3)  # rows of the jump table: into the sentence, within it, and out of it
NULL_PROBABILITY = 0.2


class Trellis(NamedTuple):
    """Scratch space for one direction. Column `states` of `emission` and `posterior` is the null word's."""

    emission: Array
    posterior: Array
    transition: Array
    forward: Array  # of being at a state, or at the null word after it
    backward: Array
    usage: Array  # expected use of each transition
    scale: Array

    @staticmethod
    def of(longest: int) -> "Trellis":
        return Trellis._make([*np.zeros((6, longest + 2, longest + 2)), np.zeros(longest + 2)])


@helper
def model1_posteriors(trellis: Trellis, observed: int, states: int) -> None:
    emission, posterior = trellis.emission, trellis.posterior
    for t in range(observed):
        total = posterior[t, states] = emission[t, states] * NULL_PROBABILITY / (1 - NULL_PROBABILITY) * states
        for state in range(states):
            posterior[t, state] = emission[t, state]
            total += emission[t, state]
        for state in range(states + 1):
            posterior[t, state] /= total


@inline
def _bucket(distance: int) -> int:
    return min(max(distance, -MAX_JUMP), MAX_JUMP) + MAX_JUMP


@inline
def _fill_transitions(transition: Array, jumps: Array, states: int) -> None:
    """Row p is from state p - 1, so row 0 is from before the sentence."""
    for previous in range(states + 1):
        kind, total = NEXT if previous else FIRST, 0.0
        for state in range(states):
            distance = state - previous + 1
            sharers = (
                1 if abs(distance) < MAX_JUMP else (states - previous + 1 if distance > 0 else previous) - MAX_JUMP
            )
            transition[previous, state] = jumps[kind, _bucket(distance)] / sharers
            total += transition[previous, state]
        for state in range(states):
            transition[previous, state] *= (1 - NULL_PROBABILITY) / total


@helper
def hmm_posteriors(trellis: Trellis, jumps: Array, jump_counts: Array, observed: int, states: int) -> None:
    """Forward-backward, scaled at each position. Adds the expected jumps to `jump_counts`."""
    emission, posterior, transition, forward, backward, usage, scale = trellis
    _fill_transitions(transition, jumps, states)
    for previous in range(states + 1):
        forward[0, previous] = previous == 0
        for state in range(states):
            usage[previous, state] = 0.0
    for t in range(observed):
        for state in range(states):
            posterior[t, state] = 0.0
        for previous in range(states + 1):
            weight = forward[t, previous]
            for state in range(states):
                posterior[t, state] += weight * transition[previous, state]
        total = posterior[t, states] = NULL_PROBABILITY * emission[t, states]
        for state in range(states):
            posterior[t, state] *= emission[t, state]
            total += posterior[t, state]
        scale[t] = 1 / total
        for previous in range(states + 1):
            arrived = posterior[t, previous - 1] if previous else 0.0
            forward[t + 1, previous] = (arrived + forward[t, previous] * posterior[t, states]) * scale[t]

    total = 0.0
    for previous in range(states + 1):
        backward[observed, previous] = jumps[LAST, _bucket(states + 1 - previous)]
        total += backward[observed, previous] * forward[observed, previous]
    for previous in range(states + 1):
        backward[observed, previous] /= total
        jump_counts[LAST, _bucket(states + 1 - previous)] += backward[observed, previous] * forward[observed, previous]
    for t in range(observed - 1, -1, -1):
        stay, null = posterior[t, states] * scale[t], 0.0
        for state in range(states):
            posterior[t, state] *= backward[t + 1, state + 1] * scale[t]
            emission[t, state] *= backward[t + 1, state + 1] * scale[t]
        for previous in range(states + 1):
            onward, weight = stay * backward[t + 1, previous], forward[t, previous]
            null += weight * onward
            for state in range(states):
                step = transition[previous, state] * emission[t, state]
                onward += step
                usage[previous, state] += weight * step
            backward[t, previous] = onward
        posterior[t, states] = null
    for previous in range(states + 1):
        for state in range(states):
            jump_counts[NEXT if previous else FIRST, _bucket(state - previous + 1)] += usage[previous, state]
