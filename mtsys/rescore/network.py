"""A feed-forward model of a word given a fixed number of others (Bengio et al. 2003), with one hidden layer.

It is trained by noise-contrastive estimation (Vaswani et al. 2013), with the same noise words for a whole batch. That
makes its outputs close to normalised, so neither training nor scoring ever sums over the vocabulary.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import kernel
from mtsys.machine.progress import track

EMBEDDING, HIDDEN = 64, 256
_BATCH = 256
_NOISE = 256
_NOISE_POWER = 0.75  # of a word's frequency
_RATE, _DENSE_RATE = 0.03, 0.012
_DROPOUT = 0.25
_MASKS = 1 << 22  # dropout masks are windows on one random array


class Network(NamedTuple):
    """The weights of the model. The last column of `outputs`, like the last row of `hidden`, is a bias."""

    embeddings: Array
    hidden: Array
    outputs: Array

    def activations(self, inputs: Array) -> Array:
        """Return the hidden layer for some embedded contexts, with a last column of ones for the bias."""
        layer = np.ones((len(inputs), self.outputs.shape[1]), np.float32)
        np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0, out=layer[:, :-1])
        return layer

    def embedded(self, contexts: Array) -> Array:
        return self.embeddings.take(contexts, axis=0).reshape(len(contexts), -1)

    def log_probs(self, contexts: Array, words: Array) -> Array:
        return np.einsum("ij,ij->i", self.activations(self.embedded(contexts)), self.outputs[words])


@kernel
def _adagrad(weights: Array, squares: Array, rows: Array, gradients: Array, norms: Array, rate: float) -> None:
    """Take an AdaGrad step, with one sum of squares for each row, so that rare words take long steps."""
    for number, row in enumerate(rows):
        squares[row] += norms[number]
        step = np.float32(rate / math.sqrt(squares[row] / weights.shape[1] + 1e-8))
        values = weights[row]
        gradient = gradients[number]
        for column in range(len(values)):
            values[column] -= step * gradient[column]


def gradients(
    network: Network, inputs: Array, words: Array, noise: Array, log_noise: Array
) -> tuple[Array, Array, Array]:
    """Return the gradients of the loss of telling each word from the noise.

    They are by the inputs, by the hidden weights, and by the outputs of the words and then the noise. `log_noise` is
    the log of each word's expected count among the noise.
    """
    layer = network.activations(inputs)
    right, wrong = network.outputs[words], network.outputs[noise]
    # The logistic function, written with tanh so that it cannot overflow: less 1 for the words, as it is for the noise.
    missed = (np.tanh((np.einsum("ij,ij->i", layer, right) - log_noise[words]) / 2)[:, None] - 1) / 2
    fooled = (np.tanh((layer @ wrong.T - log_noise[noise]) / 2) + 1) / 2
    below = (missed * right + fooled @ wrong)[:, :-1] * (layer[:, :-1] > 0)
    hidden = np.empty_like(network.hidden)
    np.matmul(inputs.T, below, out=hidden[:-1])
    hidden[-1] = below.sum(axis=0)
    return below @ network.hidden[:-1].T, hidden, np.vstack([missed * layer, fooled.T @ layer])


def _untrained(inputs: int, width: int, counts: Array, random: np.random.Generator) -> Network:
    """Return a network of small random weights, with output biases that make it a unigram model."""

    def normal(spread: float, rows: int, columns: int) -> Array:
        return random.normal(0, spread, (rows, columns)).astype(np.float32)

    network = Network(
        embeddings=normal(0.1, inputs, EMBEDDING),
        hidden=normal(width**-0.5, width + 1, HIDDEN),
        outputs=normal(0.01, len(counts), HIDDEN + 1),
    )
    network.outputs[:, -1] = np.log(counts / counts.sum())
    return network


def train_network(
    contexts: Array, words: Array, sizes: tuple[int, int], epochs: int, random: np.random.Generator
) -> Network:
    """Train a network to predict each word from its context.

    `sizes` are those of the input and the output vocabulary.
    """
    input_words, output_words = sizes
    width = contexts.shape[1] * EMBEDDING
    counts = np.bincount(words, minlength=output_words) + 0.1
    network = _untrained(input_words, width, counts, random)
    noise_probs = counts**_NOISE_POWER / (counts**_NOISE_POWER).sum()
    log_noise = np.log(_NOISE * noise_probs).astype(np.float32)
    squares = [np.zeros(len(weights)) for weights in network]
    masks = (random.random(_MASKS) > _DROPOUT) / np.float32(1 - _DROPOUT)
    batches = math.ceil(len(words) / _BATCH)
    for epoch in track(range(epochs), "Training a joint model", epochs):
        noises = random.choice(output_words, (batches, _NOISE), p=noise_probs)
        for number, batch in enumerate(np.array_split(random.permutation(len(words)), batches)):
            mask_size = len(batch) * width
            mask_start = random.integers(_MASKS - mask_size)
            mask = masks[mask_start : mask_start + mask_size].reshape(len(batch), width)
            context = contexts[batch]
            word = words[batch]
            noise = noises[number]
            inputs, hidden, outputs = gradients(network, network.embedded(context) * mask, word, noise, log_noise)
            updates = (
                (context.ravel().astype(np.int64), (inputs * mask).reshape(-1, EMBEDDING), _RATE),
                (np.arange(width + 1), hidden, _DENSE_RATE),
                (np.append(word, noise), outputs, _RATE),
            )
            left = min(1.0, 2 * (1 - (epoch + number / batches) / epochs))  # the rate falls to 0 in the second half
            for weights, sums, (rows, gradient, rate) in zip(network, squares, updates, strict=True):
                _adagrad(weights, sums, rows, gradient, np.einsum("ij,ij->i", gradient, gradient), rate * left)
    return network
