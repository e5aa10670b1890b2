"""Finds link posteriors for one sentence in one direction, under Model 1 or the HMM.

Each observed word f_t comes from one of the other side's words e_i, which are the states, or from the null word.

    P(f, a | e) = Π P(a_t | a_(t-1)) P(f_t | e_(a_t))          where a_t is the state of word t

Model 1 (Brown et al. 1993) gives every state the same prior. In the HMM (Vogel et al. 1996) a state's prior depends on
the jump from the state before. A null word remembers the last state (Och and Ney 2003). Matrices are indexed by
observed position, then by state.

The HMM needs no matrix of transitions. A near jump's weight depends on its distance alone, so the near jumps are a
sliding window over the states. All the far jumps one way from a state weigh the same, so they are a running sum.
"""

from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline, unsigned

MAX_JUMP = 10  # this and longer jumps are far, and share one parameter each way
JUMPS = 2 * MAX_JUMP + 1
FIRST, NEXT, LAST = range(3)  # rows of the jump table: into the sentence, within it, and out of it
NULL_PROBABILITY = 0.2

_FAR_LEFT, _FAR_RIGHT = 0, JUMPS - 1  # columns of the jump table; the near jumps are between them
_NEAR = JUMPS - 2
_MARGIN = MAX_JUMP - 1  # zeros before the first state, where the window overhangs the sentence
_LANES = 4  # numbers in a vector instruction


class _Transitions(NamedTuple):
    """The jumps' probabilities in one sentence, by state."""

    first: Array  # the probability of the jump into the sentence
    scale: Array  # turns the weights of the jumps from this state into probabilities
    far_left: Array  # the weight of each far jump from this state
    far_right: Array
    near_reversed: Array  # by distance, from right to left


class _Step(NamedTuple):
    """Scratch space for one observed word."""

    leaving: Array  # the forward probability times the state's scale, after a margin
    arriving: Array  # the emission times the backward probability, after a margin
    sums: Array  # by state: over its jumps
    near_usage: Array  # by distance: the expected count over the jump's weight, for the words so far


class Trellis(NamedTuple):
    """Scratch space for one direction. Column `states` of `emission` and `posterior` is the null word's."""

    emission: Array
    posterior: Array
    forward: Array  # of being at a state, or at the null word after it; column `states` is before the sentence
    backward: Array  # likewise, for one observed word at a time
    scale: Array
    transitions: _Transitions
    step: _Step

    @staticmethod
    def of(longest: int) -> "Trellis":
        emission, posterior, forward = np.zeros((3, longest + 1, longest + 1))
        backward, scale, *vectors = np.zeros((11, longest + 2 * JUMPS))
        return Trellis(emission, posterior, forward, backward, scale, _Transitions(*vectors[:5]), _Step(*vectors[5:]))


@helper
def model1_posteriors(trellis: Trellis, observed: int, states: int) -> None:
    """Give each observed word a posterior over the states and the null word, under Model 1."""
    emission = trellis.emission
    posterior = trellis.posterior
    for t in range(observed):
        total = posterior[t, states] = emission[t, states] * NULL_PROBABILITY / (1 - NULL_PROBABILITY) * states
        for state in range(states):
            posterior[t, state] = emission[t, state]
            total += emission[t, state]
        for state in range(states + 1):
            posterior[t, state] /= total


@inline
def _bucket(distance: int) -> int:
    """Return the column of the jump table for a jump of this distance."""
    return min(max(distance, -MAX_JUMP), MAX_JUMP) + MAX_JUMP


@inline
def _add_windows(sums: Array, count: int, weights: Array, values: Array) -> None:
    """Add to each of the first `count` sums a weighted window of the values, which begins at the sum's position.

    A few more sums are spoilt, since the loop is much faster over whole vectors.
    """
    for first in range((count + _LANES - 1) // _LANES * _LANES):
        total = sums[first]
        for offset in range(_NEAR):
            total += weights[offset] * values[unsigned(first + offset)]
        sums[first] = total


@inline
def _set_transitions(transitions: _Transitions, jumps: Array, states: int) -> None:
    """Normalise the jumps' weights for a sentence of this many states."""
    first, scale, far_left, far_right, near_reversed = transitions
    total = 0.0
    for state in range(states):
        sharers = 1 if state + 1 < MAX_JUMP else states + 1 - MAX_JUMP
        first[state] = jumps[FIRST, _bucket(state + 1)] / sharers
        total += first[state]
    for state in range(states):
        first[state] *= (1 - NULL_PROBABILITY) / total

    for state in range(states):
        leftmost = _bucket(-state)
        rightmost = _bucket(states - 1 - state)
        total = 0.0
        for jump in range(leftmost, rightmost + 1):
            total += jumps[NEXT, jump]
        scale[state] = (1 - NULL_PROBABILITY) / total
        far_left[state] = jumps[NEXT, _FAR_LEFT] / max(state + 1 - MAX_JUMP, 1)
        far_right[state] = jumps[NEXT, _FAR_RIGHT] / max(states - state - MAX_JUMP, 1)
    for offset in range(_NEAR):
        near_reversed[offset] = jumps[NEXT, _NEAR - offset]


@inline
def _forward(trellis: Trellis, observed: int, states: int) -> None:
    """Make the forward pass. Leave in `posterior` the probability of emitting from each state, and the null word's."""
    emission, posterior, forward, _, scale, transitions, step = trellis
    leaving = step.leaving[_MARGIN:]
    sums = step.sums
    for state in range(states + 1):
        forward[0, state] = state == states
    for t in range(observed):
        before_sentence = forward[t, states]
        for state in range(states):
            leaving[state] = forward[t, state] * transitions.scale[state]
            sums[state] = before_sentence * transitions.first[state]
        _add_windows(sums, states, transitions.near_reversed, step.leaving)
        from_left = from_right = 0.0
        for left in range(states - MAX_JUMP):
            right = unsigned(states - 1 - left)
            from_left += leaving[left] * transitions.far_right[left]
            from_right += leaving[right] * transitions.far_left[right]
            sums[left + MAX_JUMP] += from_left
            sums[right - unsigned(MAX_JUMP)] += from_right

        total = null = posterior[t, states] = NULL_PROBABILITY * emission[t, states]
        for state in range(states):
            posterior[t, state] = emitted = sums[state] * emission[t, state]
            total += emitted
        scale[t] = inverse = 1 / total
        for state in range(states):
            forward[t + 1, state] = (posterior[t, state] + forward[t, state] * null) * inverse
        forward[t + 1, states] = before_sentence * null * inverse


@inline
def _leave_sentence(trellis: Trellis, jumps: Array, jump_counts: Array, observed: int, states: int) -> None:
    """Start the backward probabilities with the jump out of the sentence, and count that jump."""
    forward = trellis.forward
    backward = trellis.backward
    total = 0.0
    for state in range(states + 1):
        backward[state] = jumps[LAST, _bucket(states - state if state < states else states + 1)]
        total += backward[state] * forward[observed, state]
    for state in range(states + 1):
        backward[state] /= total
        jump = _bucket(states - state if state < states else states + 1)
        jump_counts[LAST, jump] += backward[state] * forward[observed, state]


@inline
def _sum_next_jumps(transitions: _Transitions, step: _Step, jumps: Array, jump_counts: Array, states: int) -> None:
    """Add to each state's sum the jumps that leave it, and count their expected use."""
    leaving = step.leaving[_MARGIN:]
    arriving = step.arriving[_MARGIN:]
    sums = step.sums
    _add_windows(sums, states, jumps[NEXT, _FAR_LEFT + 1 :], step.arriving)
    for first in range(0, states, _NEAR):
        _add_windows(step.near_usage, _NEAR, leaving[first:], step.arriving[first:])
    on_left = on_right = used_left = used_right = 0.0
    for left in range(states - MAX_JUMP):
        right = unsigned(states - 1 - left)
        on_left = on_left + arriving[left]
        on_right = on_right + arriving[right]
        going_left = left + MAX_JUMP  # the state from which a jump to `left` is just far
        going_right = right - unsigned(MAX_JUMP)
        leftward = on_left * transitions.far_left[going_left]
        rightward = on_right * transitions.far_right[going_right]
        sums[going_left] += leftward
        sums[going_right] += rightward
        used_left += leaving[going_left] * leftward
        used_right += leaving[going_right] * rightward
    jump_counts[NEXT, _FAR_LEFT] += used_left
    jump_counts[NEXT, _FAR_RIGHT] += used_right


@inline
def _backward(trellis: Trellis, jumps: Array, jump_counts: Array, observed: int, states: int) -> None:
    """Make the backward pass, which finishes the posteriors and counts the expected jumps."""
    emission, posterior, forward, backward, scale, transitions, step = trellis
    leaving = step.leaving[_MARGIN:]
    arriving = step.arriving[_MARGIN:]
    sums = step.sums
    for t in range(observed - 1, -1, -1):
        inverse = scale[t]
        before_sentence = forward[t, states]
        for state in range(states):
            posterior[t, state] *= backward[state] * inverse
            arriving[state] = emission[t, state] * (backward[state] * inverse)
        for state in range(states):
            leaving[state] = forward[t, state] * transitions.scale[state]
            sums[state] = 0.0
        _sum_next_jumps(transitions, step, jumps, jump_counts, states)

        stay = posterior[t, states] * inverse
        entering = 0.0
        entering_far = 0.0
        null = before_sentence * backward[states]
        for state in range(states):
            null += forward[t, state] * backward[state]
            backward[state] = stay * backward[state] + transitions.scale[state] * sums[state]
            first_jump = transitions.first[state] * arriving[state]
            if state + 1 < MAX_JUMP:
                entering += first_jump
                jump_counts[FIRST, state + 1 + MAX_JUMP] += before_sentence * first_jump
            else:
                entering_far += first_jump
        jump_counts[FIRST, _FAR_RIGHT] += before_sentence * entering_far
        backward[states] = stay * backward[states] + entering + entering_far
        posterior[t, states] = stay * null
    for offset in range(_NEAR):
        jump_counts[NEXT, offset + 1] += jumps[NEXT, offset + 1] * step.near_usage[offset]


@helper
def hmm_posteriors(trellis: Trellis, jumps: Array, jump_counts: Array, observed: int, states: int) -> None:
    """Run forward-backward, scaled at each position, and add the expected jumps to `jump_counts`."""
    step = trellis.step
    for position in range(states + 2 * JUMPS):
        step.leaving[position] = step.arriving[position] = step.sums[position] = step.near_usage[position] = 0.0
    _set_transitions(trellis.transitions, jumps, states)
    _forward(trellis, observed, states)
    _leave_sentence(trellis, jumps, jump_counts, observed, states)
    _backward(trellis, jumps, jump_counts, observed, states)
