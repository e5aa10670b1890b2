"""An encoder-decoder with global attention (Luong, Pham and Manning 2015), without input feeding.

Unlike a joint model, it sees the whole source and all of the translation so far, and needs no links to score.
Arrays of words are indexed by position and sentence. The sources of a batch are equally long.

Each half also returns a function that takes the loss's gradient by its result, and adds that by its weights to `total`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel
from mtsys.rescore.joint import AFTER, BEFORE
from mtsys.rescore.lstm import flat, linear, lstm

Dropout = Callable[[Array], Array]  # gives a mask for an array

_AT_ONCE = 256  # words whose softmax over the whole vocabulary is in memory


class EncoderDecoder(NamedTuple):
    source_embeddings: Array
    target_embeddings: Array  # also the output layer's weights (Press and Wolf 2017)
    biases: Array  # of the output layer
    rightward: Array
    leftward: Array
    decoder: Array
    query: Array
    hidden: Array


def padded(text: Ragged) -> Array:
    """Return the words by position and sentence, with `AFTER` at the end of each sentence and from there on."""
    words = np.full((text.lengths.max() + 1, text.rows), AFTER, np.int64)
    words[np.arange(len(text.items)) - text.starts[text.owners], text.owners] = text.items
    return words


def predicted(text: Ragged) -> Array:
    """Mark where `padded` has a word or a sentence's end."""
    return np.arange(text.lengths.max() + 1)[:, None] <= text.lengths


def softmax(scores: Array) -> Array:
    shares = np.exp(scores - scores.max(axis=-1, keepdims=True))
    shares /= shares.sum(axis=-1, keepdims=True)
    return shares


def _by_sentence(array: Array) -> Array:
    """Exchange positions and sentences, since a stack of matrix products needs the sentence first."""
    return array.swapaxes(0, 1)


@kernel
def _add_rows(total: Array, rows: Array, values: Array) -> None:
    for number, row in enumerate(rows):
        for column in range(total.shape[1]):
            total[row, column] += values[number, column]


def encode(
    model: EncoderDecoder, source: Array, dropout: Dropout
) -> tuple[Array, Callable[[Array, EncoderDecoder], None]]:
    """Return a vector for each source word.

    Its embedding is added in, so that a rare word's translation is soon learnt.
    """
    words = model.source_embeddings[source]
    words *= (mask := dropout(words))
    rightward, back_right = lstm(model.rightward, words)
    leftward, back_left = lstm(model.leftward, words[::-1])

    def backward(by_memory: Array, total: EncoderDecoder) -> None:
        by_rightward, by_leftward = np.split(by_memory, 2, axis=-1)
        from_right, total.rightward[:] = back_right(by_rightward)
        from_left, total.leftward[:] = back_left(by_leftward[::-1])
        by_words = by_memory + from_right + from_left[::-1]
        _add_rows(total.source_embeddings, source.ravel(), flat(by_words * mask))

    return words + np.concatenate([rightward, leftward[::-1]], axis=-1), backward


def decode(
    model: EncoderDecoder, memory: Array, target: Array, dropout: Dropout
) -> tuple[Array, Array, Callable[[Array, Array, EncoderDecoder], Array]]:
    """Return the vector that predicts each word, and the attention by sentence, target position and source position."""
    previous = np.insert(target[:-1], 0, BEFORE, axis=0)
    words = model.target_embeddings[previous]
    words *= (word_mask := dropout(words))
    states, back_to_words = lstm(model.decoder, words)
    queries, back_to_states = linear(model.query, states)
    keys = _by_sentence(memory)
    attention = softmax(_by_sentence(queries) @ keys.swapaxes(1, 2))
    both = np.concatenate([states, _by_sentence(attention @ keys)], axis=-1)
    both *= (mask := dropout(both))
    sums, back_to_both = linear(model.hidden, both)
    outputs = np.tanh(sums)

    def backward(by_outputs: Array, by_scores: Array, total: EncoderDecoder) -> Array:
        """Return the gradient by the memory. `by_scores` is for a loss on the attention itself."""
        by_both, total.hidden[:] = back_to_both(by_outputs * (1 - outputs**2))
        by_states, by_contexts = np.split(by_both * mask, 2, axis=-1)
        by_attention = _by_sentence(by_contexts) @ keys.swapaxes(1, 2)
        by_scores = by_scores + attention * (by_attention - (attention * by_attention).sum(axis=-1, keepdims=True))
        from_queries, total.query[:] = back_to_states(_by_sentence(by_scores @ keys))
        by_words, total.decoder[:] = back_to_words(by_states + from_queries)
        _add_rows(total.target_embeddings, previous.ravel(), flat(by_words * word_mask))
        as_values = attention.swapaxes(1, 2) @ _by_sentence(by_contexts)
        as_keys = by_scores.swapaxes(1, 2) @ _by_sentence(queries)
        return _by_sentence(as_values + as_keys)

    return outputs, attention, backward


def _histories(target: Array) -> Array:
    """Give each word a number, which is the same where the words before it are. Translations share most of theirs."""
    numbers = np.zeros(target.shape, np.int64)
    for position in range(1, len(target)):
        extended = numbers[position - 1] * (target.max() + 1) + target[position - 1]
        numbers[position] = position * target.shape[1] + np.unique(extended, return_inverse=True)[1]
    return numbers


def log_probs(model: EncoderDecoder, source: Array, translations: Ragged) -> Array:
    """Return the log probability of each translation of one sentence."""
    memory, _ = encode(model, np.append(source, AFTER)[:, None], np.ones_like)
    target = padded(translations)
    real = predicted(translations)
    outputs = decode(model, memory, target, np.ones_like)[0][real]
    words = target[real]
    _, first, history = np.unique(_histories(target)[real], return_index=True, return_inverse=True)
    log_sums = []
    for start in range(0, len(first), _AT_ONCE):
        scores = outputs[first[start : start + _AT_ONCE]] @ model.target_embeddings.T + model.biases
        highest = scores.max(axis=1)
        log_sums.append(highest + np.log(np.exp(scores - highest[:, None]).sum(axis=1)))
    own_scores = np.einsum("ij,ij->i", outputs, model.target_embeddings[words]) + model.biases[words]
    _, sentences = np.nonzero(real)
    return np.bincount(sentences, own_scores - np.concatenate(log_sums)[history])
