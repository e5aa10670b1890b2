"""Counts a text's n-grams, a shard at a time, into scratch files.

A shard has the n-grams that begin with some range of words, so all that share a context are in the same one. The
n-grams of an order are numbered by their words, and each order is found from the one below: an n-gram is its context's
row and one more word.
"""

import tempfile
import threading
import weakref
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Array, record
from decoder.kernel.spill import LARGEST_IN_MEMORY
from decoder.kernel.threads import ordered_map
from decoder.lm.provider import BEGIN, END, UNKNOWN
from mtsys.corpus.text import Text
from mtsys.machine.workers import Workers

MARKERS = [UNKNOWN, BEGIN, END]  # the first word ids
SHARDS_AHEAD = 2  # for each thread

_BEGIN_ID = MARKERS.index(BEGIN)
_END_ID = MARKERS.index(END)
_SHARD = 1 << 17  # tokens, so that its work stays in the cache
_MOST_TOKENS = 2**31 - 1

# `start` is a place where the text has it. `context` and `suffix` are rows of the order below, without its last word
# and without its first. `seen` says how often it occurs, and `count` is what smoothing takes it to be.
_NGRAM = record(start=np.int32, context=np.int32, suffix=np.int32, seen=np.int32, count=np.int32)


class Order:
    """The distinct n-grams of one length. Unless they are few, they are in a nameless file that vanishes with this."""

    def __init__(self, folder: Path | None) -> None:
        self.shards: list[slice] = []  # their rows
        scratch = str(folder) if folder else None
        self._file = tempfile.SpooledTemporaryFile(LARGEST_IN_MEMORY, dir=scratch)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self.shards[-1].stop if self.shards else 0

    def append(self, ngrams: Array) -> None:
        self.shards.append(slice(len(self), len(self) + len(ngrams)))
        self.write(self.shards[-1], ngrams)

    def write(self, shard: slice, ngrams: Array) -> None:
        with self._lock:
            self._file.seek(shard.start * _NGRAM.itemsize)
            self._file.write(ngrams.view(np.uint8).data)

    def read(self, shard: slice) -> Array:
        ngrams = np.empty(shard.stop - shard.start, _NGRAM)
        with self._lock:
            self._file.seek(shard.start * _NGRAM.itemsize)
            self._file.readinto(ngrams.view(np.uint8).data)
        return ngrams


class _NgramShard(NamedTuple):
    ngrams: Array
    starts: Array  # of every occurrence
    rows: Array  # of the n-gram at each start, counted from the shard's first


def marked_tokens(text: Text) -> Array:
    """Return the whole text as word ids, with each sentence between its markers."""
    words, starts = text.sentences
    size = len(words) + 2 * len(text)
    if size > _MOST_TOKENS:
        raise UserError(f"The text has {size:,} words and markers, over the limit of {_MOST_TOKENS:,}. Give less.")
    bounds = starts + 2 * np.arange(len(starts))
    tokens = np.full(size, _END_ID, np.int32)
    is_word = np.ones(size, bool)
    is_word[bounds[:-1]] = is_word[bounds[1:] - 1] = False
    tokens[is_word] = words + len(MARKERS)
    tokens[bounds[:-1]] = _BEGIN_ID
    return tokens


def _starts_by_shard(tokens: Array, frequencies: Array) -> list[Array]:
    """Divide the text's positions among the shards, by the word at each."""
    _, shard_of_word = np.unique(np.cumsum(frequencies) // _SHARD, return_inverse=True)
    starts = np.argsort(shard_of_word.astype(np.uint16)[tokens], kind="stable").astype(np.int32)
    sizes = np.bincount(shard_of_word, frequencies).astype(np.int64)
    return np.split(starts, np.cumsum(sizes)[:-1])


def _count_shard(tokens: Array, shorter_at: Array, length: int, starts: Array) -> _NgramShard:
    """Count one shard's n-grams. `shorter_at` has the row of the order below's n-gram that starts at each place."""
    starts = starts[tokens.take(starts + (length - 2)) != _END_ID]
    keys = shorter_at.take(starts).astype(np.int64) << 32 | tokens.take(starts + (length - 1))
    distinct, rows, seen = np.unique(keys, return_inverse=True, return_counts=True)
    ngrams = np.empty(len(distinct), _NGRAM)
    ngrams["start"][rows] = starts
    ngrams["context"] = distinct >> 32
    ngrams["suffix"] = shorter_at.take(ngrams["start"] + 1)
    ngrams["seen"] = ngrams["count"] = seen
    return _NgramShard(ngrams, starts, rows)


def count_ngrams(tokens: Array, words: int, highest: int, workers: Workers) -> list[Order]:
    """Count each order from 1 up. A 1-gram's row is its word id, and its context and suffix are row 0: no words."""
    frequencies = np.bincount(tokens, minlength=words)
    unigrams = np.zeros(words, _NGRAM)
    unigrams["seen"] = unigrams["count"] = np.where(np.arange(words) == _BEGIN_ID, 0, frequencies)  # never predicted
    orders = [Order(workers.folder) for _ in range(highest)]
    orders[0].append(unigrams)

    shards = _starts_by_shard(tokens, frequencies)
    row_at = tokens
    for length, order in enumerate(orders[1:], 2):
        counted = ordered_map(partial(_count_shard, tokens, row_at, length), shards, workers.jobs, SHARDS_AHEAD)
        shards = []
        row_at = np.zeros(len(tokens), np.int32)
        for shard in counted:
            if len(shard.ngrams):
                row_at[shard.starts] = len(order) + shard.rows
                order.append(shard.ngrams)
                shards.append(shard.starts)
    return orders
