"""Long short-term memory (Hochreiter and Schmidhuber 1997), and its gradient by backpropagation through time.

Arrays are indexed by position, sentence and unit.
"""

from collections.abc import Callable

import numpy as np

from decoder.kernel.arrays import Array

Backward = Callable[[Array], tuple[Array, Array]]  # from the gradient by the outputs to those by the inputs and weights


def flat(array: Array) -> Array:
    """Reshape an array to a row for each word, so that a layer is one matrix product."""
    return array.reshape(-1, array.shape[-1])


def linear(weights: Array, inputs: Array) -> tuple[Array, Backward]:
    """Return a linear layer's outputs, and its backward function. The last row of the weights is a bias."""

    def backward(by_outputs: Array) -> tuple[Array, Array]:
        by_rows = flat(by_outputs)
        by_weights = np.vstack([flat(inputs).T @ by_rows, by_rows.sum(axis=0)])
        return (by_rows @ weights[:-1].T).reshape(inputs.shape), by_weights

    return (flat(inputs) @ weights[:-1] + weights[-1]).reshape(*inputs.shape[:-1], -1), backward


def _parts(gates: Array) -> list[Array]:
    """Return the input, forget and output gates, and the new content."""
    size = gates.shape[-1] // 4
    return [gates[..., part * size : (part + 1) * size] for part in range(4)]


def lstm(weights: Array, inputs: Array) -> tuple[Array, Backward]:
    """Return the state after each input, and the backward function.

    The weights have a row for each unit's last state, then one for each input, then the bias.
    """
    steps = len(inputs)
    sentences = inputs.shape[1]
    size = weights.shape[1] // 4
    recurrent = weights[:size]
    gates, back_to_inputs = linear(weights[size:], inputs)
    states, cells = np.zeros((2, steps + 1, sentences, size), inputs.dtype)
    input_gate, forget_gate, output_gate, content = _parts(gates)
    for step in range(steps):
        gates[step] += states[step] @ recurrent
        logistic = gates[step, :, : 3 * size]
        logistic[:] = (np.tanh(logistic / 2) + 1) / 2  # written with tanh so that it cannot overflow
        content[step] = np.tanh(content[step])
        cells[step + 1] = forget_gate[step] * cells[step] + input_gate[step] * content[step]
        states[step + 1] = output_gate[step] * np.tanh(cells[step + 1])

    def backward(by_states: Array) -> tuple[Array, Array]:
        by_gates = np.empty_like(gates)
        transposed = np.ascontiguousarray(recurrent.T)
        by_input_gate, by_forget_gate, by_output_gate, by_content = _parts(by_gates)
        by_state, by_cell = np.zeros((2, sentences, size), inputs.dtype)
        for step in reversed(range(steps)):
            squashed = np.tanh(cells[step + 1])
            by_state += by_states[step]
            by_cell += by_state * output_gate[step] * (1 - squashed**2)
            by_input_gate[step] = by_cell * content[step] * input_gate[step] * (1 - input_gate[step])
            by_forget_gate[step] = by_cell * cells[step] * forget_gate[step] * (1 - forget_gate[step])
            by_output_gate[step] = by_state * squashed * output_gate[step] * (1 - output_gate[step])
            by_content[step] = by_cell * input_gate[step] * (1 - content[step] ** 2)
            by_state = by_gates[step] @ transposed
            by_cell = by_cell * forget_gate[step]
        by_inputs, by_weights = back_to_inputs(by_gates)
        return by_inputs, np.vstack([flat(states[:-1]).T @ flat(by_gates), by_weights])

    return states[1:], backward
