"""A class for every token: its part of speech, or an unsupervised word class."""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import helper, inline, kernel
from decoder.kernel.stack import row
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.corpus.trees import Trees

_MOST_PASSES = 20


def tags_of(trees: Trees, text: Text) -> Text:
    """Return each token's tag in the trees.

    Where a parse failed, a word gets the tag that it most often has elsewhere.
    """
    words = text.sentences.items
    leaves = trees.nodes.keep(trees.nodes.items["size"] == 1)
    parsed = text.sentences.starts[leaves.owners] + leaves.items["start"]
    labels, known = np.unique(leaves.items["label"], return_inverse=True)
    pairs, counts = np.unique(words[parsed].astype(np.int64) << 32 | known, return_counts=True)
    pairs = pairs[np.lexsort((-counts, pairs >> 32))]
    seen, first = np.unique(pairs >> 32, return_index=True)
    usual = np.full(len(text.words), np.bincount(known).argmax(), np.int32)
    usual[seen] = pairs[first] & 0xFFFFFFFF
    tags = usual[words]
    tags[parsed] = known
    return Text([trees.labels[label] for label in labels], Ragged(tags, text.sentences.starts))


def target_tags(corpus: Corpus) -> Text | None:
    """Return the target words' tags from a tag file, or else from the trees, or None if there is neither."""
    return corpus.tags or (tags_of(corpus.trees, corpus.target) if corpus.trees else None)


class _Neighbours(NamedTuple):
    """For each word, the other words on one side of it and how often."""

    words: Ragged
    counts: Array


class _Clustering(NamedTuple):
    class_of: Array
    bigrams: Array  # of classes
    sizes: Array  # tokens in each class
    around: Array  # scratch: the classes before and after the word that is being moved
    touched: Array  # scratch: the classes that are among those


@inline
def _gain(count: float, added: float) -> float:
    """Return the change in n log n when a count grows by `added`."""
    return (count + added) * math.log(count + added) - count * math.log(max(count, 1)) if added else 0.0


@helper
def _shift(clustering: _Clustering, own: int, tokens: float, doubled: float, sign: int) -> None:
    clustering.sizes[own] += sign * tokens
    clustering.bigrams[own, own] += sign * doubled
    for other in range(len(clustering.sizes)):
        clustering.bigrams[other, own] += sign * clustering.around[0, other]
        clustering.bigrams[own, other] += sign * clustering.around[1, other]


@kernel
def _exchange(
    order: Array, sides: tuple[_Neighbours, _Neighbours], tokens: Array, doubled: Array, clustering: _Clustering
) -> int:
    """Move each word to the class that makes the text most likely, and return how many moved."""
    class_of, bigrams, sizes, around, touched = clustering
    moved = 0
    for word in order:
        for side in range(2):
            for other in range(len(sizes)):
                around[side, other] = 0
            for position in range(*row(sides[side].words, word)):
                around[side, class_of[sides[side].words.items[position]]] += sides[side].counts[position]
        _shift(clustering, class_of[word], tokens[word], doubled[word], -1)
        best, best_gain = class_of[word], -np.inf
        neighbours = 0
        for other in range(len(sizes)):
            touched[neighbours] = other
            neighbours += around[0, other] + around[1, other] > 0
        for own in range(len(sizes) - 1):  # the last class is the sentence boundary's
            gain = _gain(bigrams[own, own], around[0, own] + around[1, own] + doubled[word])
            gain += 1e-6 * (own == class_of[word]) - 2 * _gain(sizes[own], tokens[word])  # a tie is no move
            for other in touched[:neighbours]:
                if other != own:
                    gain += _gain(bigrams[other, own], around[0, other]) + _gain(bigrams[own, other], around[1, other])
            if gain > best_gain:
                best, best_gain = own, gain
        moved += best != class_of[word]
        class_of[word] = best
        _shift(clustering, class_of[word], tokens[word], doubled[word], 1)
    return moved


def induce_classes(text: Text, count: int) -> Text:
    """Return each token's class, among `count` that are induced for a class bigram model.

    This is the exchange algorithm (Kneser and Ney 1993; Martin, Liermann and Ney 1998).
    """
    sentences = text.sentences
    boundary = len(text.words)
    stream = np.insert(sentences.items.astype(np.int64), sentences.starts, boundary)
    pairs, counts = np.unique(stream[:-1] << 32 | stream[1:], return_counts=True)
    first, second = pairs >> 32, pairs & 0xFFFFFFFF
    tokens = np.bincount(stream[1:]).astype(np.float64)
    order = np.argsort(-tokens[:boundary], kind="stable")
    class_of = np.full(boundary + 1, count)
    class_of[order] = np.minimum(np.arange(boundary), count - 1)  # the commonest words start alone

    def neighbours(own: Array, other: Array) -> _Neighbours:
        kept = np.flatnonzero(own != other)
        kept = kept[np.argsort(own[kept], kind="stable")]
        return _Neighbours(Ragged.cut(other[kept], np.bincount(own[kept], minlength=boundary + 1)), counts[kept])

    bigrams = np.zeros((count + 1, count + 1))
    np.add.at(bigrams, (class_of[first], class_of[second]), counts)
    clustering = _Clustering(
        class_of, bigrams, np.bincount(class_of, tokens), np.zeros((2, count + 1)), np.zeros(count + 2, np.int64)
    )
    sides = (neighbours(second, first), neighbours(first, second))
    doubled = np.bincount(first, counts * (first == second))
    for _ in range(_MOST_PASSES):
        if not _exchange(order, sides, tokens, doubled, clustering):
            break
    names = [f"C{number}" for number in range(count)]
    return Text(names, Ragged(class_of[sentences.items].astype(np.int32), sentences.starts))
