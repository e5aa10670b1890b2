"""Interpolated modified Kneser-Ney (Chen and Goodman 1998), with lmplz's conventions (Heafield et al. 2013).

A word w after the context h mixes its discounted count with its probability after h', which is h less its first word:

    P(w | h) = (c(h w) - D(c(h w))) / Σ_v c(h v) + backoff(h) P(w | h')        `_interpolate`
    backoff(h) = Σ_v D(c(h v)) / Σ_v c(h v)
    D(k) = k - (k + 1) Y n_(k+1) / n_k,   Y = n_1 / (n_1 + 2 n_2)              `_discounts`

Here n_k is the number of n-grams with count k, and counts above 3 have D(3). At the highest order, c is how often an
n-gram occurs. Below that, it is how many distinct words come before it (`_adjust_counts`).

The counts stay in scratch files. Probabilities are worked out as the model is written, from order 1 up, so that only
those of two orders are in memory at once.
"""

import gzip
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.io.files import write_blocks
from decoder.kernel.arrays import Array
from decoder.kernel.threads import ordered_map
from decoder.lm.binary import binary_blocks
from decoder.lm.ngrams import Entries, Ngrams
from decoder.lm.provider import MAX_ORDER, escape
from mtsys.corpus.text import Text
from mtsys.lm.arpa import arpa_blocks, as_written
from mtsys.lm.counts import MARKERS, SHARDS_AHEAD, Order, count_ngrams, marked_tokens
from mtsys.lm.pruning import pruning_thresholds
from mtsys.machine.workers import ALONE, Workers

log = logging.getLogger(__name__)

BINARY_SUFFIXES = (".bin", ".klm", ".binary")

_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


class _Level(NamedTuple):
    """One order, and how it is smoothed and pruned."""

    length: int
    ngrams: Order
    discounts: Array  # for counts of 0, 1, 2 and more
    threshold: int

    def kept(self, ngrams: Array) -> Array | slice:
        """Return the rows of a shard's n-grams that pruning leaves."""
        if not self.threshold:
            return slice(None)
        kept = ngrams["seen"] > self.threshold
        if self.length == 1:
            kept[: len(MARKERS)] = True
        return np.flatnonzero(kept)

    def count_kept(self) -> int:
        """Count the n-grams that pruning leaves."""
        if not self.threshold:
            return len(self.ngrams)
        return sum(len(ngrams[self.kept(ngrams)]) for ngrams in map(self.ngrams.read, self.ngrams.shards))


class _Estimates(NamedTuple):
    """A value for each n-gram of an order. All but the probabilities are set by the order above."""

    probabilities: Array
    log_backoffs: Array
    extends_left: Array
    extends_right: Array

    @staticmethod
    def empty(size: int) -> "_Estimates":
        return _Estimates(np.empty(size), np.zeros(size, np.float32), np.zeros(size, bool), np.zeros(size, bool))


def _logs(values: Array) -> Array:
    """Take log10, rounded as in ARPA, so that a model scores the same in either format."""
    return as_written(np.minimum(np.log10(values), 0).astype(np.float32))


def _words_at(tokens: Array, starts: Array, length: int) -> Array:
    """Return the words of n-grams. Each is copied as one item, which is several times as fast as word by word."""
    windows = np.ndarray(len(tokens) - length + 1, f"V{length * tokens.itemsize}", tokens, strides=tokens.strides)
    return windows[starts].view(tokens.dtype).reshape(-1, length)


def _interpolate(level: _Level, own: _Estimates, lower: _Estimates, shard: slice) -> None:
    """Set P(w | h) for a shard's n-grams, and backoff(h) for their contexts."""
    ngrams = level.ngrams.read(shard)
    counts = ngrams["count"]
    kept = level.kept(ngrams)
    first = ngrams["context"][0]
    contexts = (ngrams["context"] - first).astype(np.intp)
    suffixes = ngrams["suffix"].astype(np.intp)
    discounts = counts.astype(np.float64)  # what is pruned gives up all its count
    discounts[kept] = level.discounts.take(np.minimum(counts[kept], 3))
    totals = np.bincount(contexts, counts)
    backoffs = np.divide(np.bincount(contexts, discounts), totals, out=np.ones(len(totals)), where=totals > 0)
    discounted = (counts - discounts) / totals[contexts]
    own.probabilities[shard] = discounted + backoffs[contexts] * lower.probabilities[suffixes]
    lower.log_backoffs[first : first + len(backoffs)] = _logs(backoffs)
    lower.extends_left[suffixes[kept]] = True
    lower.extends_right[first + contexts[kept]] = True


@dataclass(frozen=True)
class NgramModel:
    words: list[str]  # those that pruning leaves
    counts: list[int]  # of the n-grams that it leaves, from order 1 up
    tokens: Array  # the text, as positions in `words`
    levels: list[_Level]
    jobs: int

    def write(self, path: Path) -> None:
        """Write the model. The file's name chooses between KenLM's binary format, ARPA and compressed ARPA."""
        if path.suffix.lower() in BINARY_SUFFIXES:
            write_blocks(path, binary_blocks(self.words, self.counts, self._orders()))
            return
        blocks = arpa_blocks(self.words, self.counts, self._orders(), self.jobs)
        if path.suffix == ".gz":
            blocks = ordered_map(partial(gzip.compress, compresslevel=4, mtime=0), blocks, self.jobs, SHARDS_AHEAD)
        write_blocks(path, blocks)

    def _orders(self) -> Iterator[Iterator[Entries]]:
        """Yield each order's shards. An order is finished once the one above has given it its back-offs."""
        uniform = _Estimates.empty(1)
        uniform.probabilities[0] = 1 / (len(self.words) - 1)  # over every word but the sentence start
        estimates = self._estimates(self.levels[0], uniform)
        for level, above in pairwise(self.levels):
            finished = estimates
            estimates = self._estimates(above, estimates)
            yield self._shards(level, finished)
            del finished  # before the next order claims its memory
        yield self._shards(self.levels[-1], estimates)

    def _estimates(self, level: _Level, lower: _Estimates) -> _Estimates:
        own = _Estimates.empty(len(level.ngrams))
        list(ordered_map(partial(_interpolate, level, own, lower), level.ngrams.shards, self.jobs))
        return own

    def _shards(self, level: _Level, estimates: _Estimates) -> Iterator[Entries]:
        def entries(shard: slice) -> Entries:
            ngrams = level.ngrams.read(shard)
            kept = level.kept(ngrams)
            own = _Estimates(*(column[shard][kept] for column in estimates))
            if level.length == 1:
                words = np.arange(len(self.words), dtype=np.int32).reshape(-1, 1)
            else:
                words = _words_at(self.tokens, ngrams["start"][kept], level.length)
            listed = Ngrams(words, _logs(own.probabilities), own.log_backoffs)
            return Entries(listed, own.extends_left, own.extends_right)

        return ordered_map(entries, level.ngrams.shards, self.jobs, SHARDS_AHEAD)


def _adjust_counts(order: Order, above: Order) -> None:
    """Below the highest order, count the distinct words on an n-gram's left, unless it begins a sentence."""
    words_before = np.zeros(len(order), np.int32)
    for shard in above.shards:
        np.add.at(words_before, above.read(shard)["suffix"], np.int32(1))
    for shard in order.shards:
        ngrams = order.read(shard)
        ngrams["count"] = np.where(words_before[shard], words_before[shard], ngrams["seen"])
        order.write(shard, ngrams)


def _discounts(order: Order) -> Array | None:
    """Return D for counts of 0, 1, 2 and more, or None if the counts of counts do not support the estimate."""
    n = np.zeros(6, np.int64)  # n[k] n-grams have count k
    k = np.arange(1, 4)
    for shard in order.shards:
        n += np.bincount(np.minimum(order.read(shard)["count"], 5), minlength=6)
    if not n[k].all():
        return None
    y = n[1] / (n[1] + 2 * n[2])
    discounts = k - (k + 1) * y * n[k + 1] / n[k]
    return np.append(0, discounts) if (discounts > 0).all() else None


def _levels(orders: Sequence[Order], thresholds: Sequence[int], quiet: bool) -> list[_Level]:
    levels = []
    fallen_back = []
    for length, (order, threshold) in enumerate(zip(orders, thresholds, strict=True), 1):
        if (discounts := _discounts(order)) is None:
            discounts = _FALLBACK_DISCOUNTS
            fallen_back.append(str(length))
        levels.append(_Level(length, order, discounts, threshold))
    if fallen_back and not quiet:
        log.info("Too few rare n-grams to estimate discounts for order %s; using 0.5, 1, 1.5.", ", ".join(fallen_back))
    return levels


def estimate(
    text: Text, order: int, quiet: bool = False, prune: Sequence[int] = (), workers: Workers = ALONE
) -> NgramModel:
    """Estimate a language model of a text. `prune` has the thresholds that `pruning_thresholds` reads."""
    if not 1 <= order <= MAX_ORDER:
        raise UserError(f"The order is {order}. KenLM and the decoder take orders from 1 to {MAX_ORDER}.")
    if not text.words or not len(text):
        raise UserError("The text for the language model has no words. Give one sentence on each line.")
    thresholds = pruning_thresholds(prune, order)
    words = [*MARKERS, *map(escape, text.words)]
    tokens = marked_tokens(text)
    orders = count_ngrams(tokens, len(words), order, workers)
    list(ordered_map(lambda pair: _adjust_counts(*pair), pairwise(orders), workers.jobs))
    levels = _levels(orders, thresholds, quiet)

    counts = [level.count_kept() for level in levels]
    if counts[0] < len(words):  # number the words that are left; no n-gram that is left has any other
        kept = levels[0].kept(orders[0].read(slice(0, len(words))))
        new_ids = np.zeros(len(words), np.int32)
        new_ids[kept] = np.arange(counts[0])
        words = np.array(words, object)[kept].tolist()
        tokens = new_ids[tokens]
    return NgramModel(words, counts, tokens, levels, workers.jobs)
