"""Trains the encoder-decoder by Adam (Kingma and Ba 2015). Two short cuts let a few epochs on a CPU be enough:

- The softmax ranges over the words of the batch and a sample of the others (Jean et al. 2015).
- The attention is also trained to fall on the word links (Chen et al. 2016).
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel
from mtsys.machine.progress import track
from mtsys.rescore.attention import Dropout, EncoderDecoder, decode, encode, padded, predicted, softmax
from mtsys.rescore.joint import AFTER

_WIDEST, _WIDEST_FROM = 256, 400_000  # units, and target words; a smaller corpus has as many weights for each word
_BATCH_WORDS = 600
_NOISE = 400
_NOISE_POWER = 0.5  # of a word's frequency
_RATE = 0.003
_WARM_UP = 100  # steps; it stands in for Adam's correction of its first estimates
_MOMENTUM = 0.9
_MEMORY = 0.99
_EPSILON = 1e-3
_WEIGHT_DECAY = 0.03
_DROPOUT = 0.3
_GUIDE = 0.5  # the weight of the attention's loss at the start


class Batch(NamedTuple):
    source: Array
    target: Array
    real: Array  # where the target is not padding
    links: Array  # laid out as the attention is; each linked target word's add up to 1

    @staticmethod
    def of(source: Ragged, target: Ragged, links: Ragged) -> "Batch":
        sources, targets = padded(source), padded(target)
        linked = np.zeros((source.rows, len(targets), len(sources)), np.float32)
        linked[links.owners, links.items["target"], links.items["source"]] = 1
        linked /= np.maximum(linked.sum(axis=-1, keepdims=True), 1)
        return Batch(sources, targets, predicted(target), linked)


def gradients(
    model: EncoderDecoder, batch: Batch, words: Array, log_chances: Array, dropout: Dropout, guide: float
) -> EncoderDecoder:
    """Return the gradient of the target words' cross-entropy, plus `guide` times the links' under the attention.

    The softmax is over `words`, which are sorted. Each stands for as many others as its chance of being there implies.
    """
    total = EncoderDecoder(*map(np.zeros_like, model))
    memory, back_to_source = encode(model, batch.source, dropout)
    outputs, attention, back_to_memory = decode(model, memory, batch.target, dropout)
    real = outputs[batch.real]
    embeddings = model.target_embeddings[words]
    errors = softmax(real @ embeddings.T + (model.biases - log_chances)[words])
    errors[np.arange(len(real)), np.searchsorted(words, batch.target[batch.real])] -= 1
    total.target_embeddings[words], total.biases[words] = errors.T @ real, errors.sum(axis=0)
    by_outputs = np.zeros_like(outputs)
    by_outputs[batch.real] = errors @ embeddings
    by_scores = guide * (attention * batch.links.sum(axis=-1, keepdims=True) - batch.links)
    back_to_source(back_to_memory(by_outputs, by_scores, total), total)
    return total


@kernel
def _adam(weights: Array, means: Array, squares: Array, gradient: Array, rate: float) -> None:
    momentum = np.float32(_MOMENTUM)
    memory = np.float32(_MEMORY)
    one = np.float32(1)
    step = np.float32(rate)
    kept = np.float32(1 - rate * _WEIGHT_DECAY)
    for index in range(len(weights)):
        value = gradient[index] + np.float32(1e-12)  # or an unused word's means would decay to slow, subnormal numbers
        means[index] = momentum * means[index] + (one - momentum) * value
        squares[index] = memory * squares[index] + (one - memory) * value * value
        weights[index] = kept * weights[index] - step * means[index] / (np.sqrt(squares[index]) + np.float32(_EPSILON))


def _untrained(source_words: int, counts: Array, random: np.random.Generator) -> EncoderDecoder:
    """Return a model of small random weights, with output biases that make it a unigram model."""

    def normal(spread: float, rows: int, columns: int) -> Array:
        return random.normal(0, spread, (rows, columns)).astype(np.float32)

    def layer(inputs: int, outputs: int) -> Array:
        return normal(inputs**-0.5, inputs + 1, outputs)

    width = 16 * math.ceil(_WIDEST / 16 * math.sqrt(min(counts.sum() / _WIDEST_FROM, 1)))
    half = width // 2
    return EncoderDecoder(
        source_embeddings=normal(0.1, source_words, width),
        target_embeddings=normal(0.05, len(counts), width),
        biases=np.log(counts / counts.sum()).astype(np.float32),
        rightward=layer(half + width, 4 * half),
        leftward=layer(half + width, 4 * half),
        decoder=layer(2 * width, 4 * width),
        query=layer(width, width),
        hidden=layer(2 * width, width),
    )


def _batches(source: Ragged, target: Ragged, random: np.random.Generator) -> list[Array]:
    """Share the pairs out into batches, in random order.

    The pairs of each have sources of one length, and targets of about one, so that little is padding.
    """
    order = np.lexsort((target.lengths + 3 * random.random(target.rows), source.lengths))
    batches = []
    sizes = target.lengths + 1
    for alike in np.split(order, np.flatnonzero(np.diff(source.lengths[order])) + 1):
        batches += np.array_split(alike, min(math.ceil(sizes[alike].sum() / _BATCH_WORDS), len(alike)))
    return [batches[number] for number in random.permutation(len(batches))]


def train_encoder_decoder(
    source: Ragged, target: Ragged, links: Ragged, sizes: tuple[int, int], epochs: int, random: np.random.Generator
) -> EncoderDecoder:
    """Train a model on linked sentence pairs. `sizes` are those of the source and the target vocabulary."""
    source_words, target_words = sizes
    counts = np.bincount(target.items, minlength=target_words) + 0.1
    counts[AFTER] = target.rows
    model = _untrained(source_words, counts, random)
    means, squares = ([np.zeros(weights.size, np.float32) for weights in model] for _ in range(2))
    noise_probs = counts**_NOISE_POWER / (counts**_NOISE_POWER).sum()
    expected = _BATCH_WORDS * counts / counts.sum() + _NOISE * noise_probs  # of each word, in a batch and its noise
    log_chances = np.log(1 - np.exp(-expected)).astype(np.float32)

    def dropout(array: Array) -> Array:
        return (random.random(array.shape, np.float32) > _DROPOUT) / np.float32(1 - _DROPOUT)

    for epoch in track(range(epochs), "Training the attention model", epochs):
        batches = _batches(source, target, random)
        noises = random.choice(target_words, (len(batches), _NOISE), p=noise_probs)
        for number, (pairs, noise) in enumerate(zip(batches, noises, strict=True)):
            step = epoch * len(batches) + number
            left = 1 - step / (epochs * len(batches))
            batch = Batch.of(source.take(pairs), target.take(pairs), links.take(pairs))
            total = gradients(model, batch, np.union1d(batch.target, noise), log_chances, dropout, _GUIDE * left)
            rate = _RATE * min((step + 1) / _WARM_UP, 1, 2 * left)  # it falls to 0 in the second half
            for weights, mean, square, gradient in zip(model, means, squares, total, strict=True):
                _adam(weights.ravel(), mean, square, gradient.ravel(), rate)
    return model
