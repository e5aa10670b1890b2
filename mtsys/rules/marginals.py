"""The totals that a rule's count is divided by, taken over every rule that was extracted, kept or not."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from decoder.grammar.rules import Rules
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.distinct import KeySet
from decoder.kernel.hashing import MISSING, SEED, mix
from decoder.kernel.jit import kernel, wide
from decoder.kernel.spill import blocks, release
from decoder.kernel.stack import items_of
from decoder.kernel.threads import ordered_map

LARGEST_COUNT = 12  # higher ones are counted with it

_TOTALS = record(count=np.float32, types=np.float32)  # a rule whose count is below 1 is that share of a type


class Sides(NamedTuple):
    """All that the totals need of some rules."""

    keys: Sequence[Array]  # as `side_keys` gives them
    counts: Array


class Marginals(NamedTuple):
    source: Array  # for each rule, the totals of those with its source side
    target: Array
    label: Array
    counts_of_counts: Array

    @property
    def types(self) -> float:
        return float(self.counts_of_counts[1:].sum())


@kernel
def _hash_sides(lhs: Array, source: Ragged, target: Ragged, labels: Array, keys: Array) -> None:
    """Hash each rule's source side, target side and label.

    A target side is its left-hand side, its words and its variables' labels.
    """
    for rule in range(len(lhs)):
        label_key = mix(SEED, wide(lhs[rule]))
        variables = 0
        source_key, target_key = SEED, label_key
        for symbol in items_of(source, rule):
            source_key = mix(source_key, wide(symbol))
            if symbol < 0:
                labels[variables] = symbol
                variables += 1
        for symbol in items_of(target, rule):
            target_key = mix(target_key, wide(labels[~symbol] if symbol < 0 else symbol))
        keys[0, rule], keys[1, rule], keys[2, rule] = source_key, target_key, label_key


def side_keys(lhs: Array, source: Ragged, target: Ragged) -> Array:
    """Return three rows of hashes: of the rules' source sides, their target sides and their labels."""
    keys = np.zeros((3, len(lhs)), np.uint64)
    labels = np.zeros(source.lengths.max(initial=0), np.int32)
    _hash_sides(lhs, source, target, labels, keys)
    return keys


@kernel
def _add_up(numbers: Array, counts: Array, sums: Array) -> None:
    for rule in range(len(numbers)):
        if numbers[rule] != MISSING:
            sums[numbers[rule], 0] += counts[rule]
            sums[numbers[rule], 1] += min(counts[rule], 1.0)


def _counts_of_counts(counts: Array) -> Array:
    """Count the rules that have each count.

    Counts are means over samples, so a fraction is shared between the whole numbers on either side.
    """
    capped = np.minimum(counts, LARGEST_COUNT, dtype=np.float64)
    whole = capped.astype(np.int64)
    size = LARGEST_COUNT + 2
    return np.bincount(whole, 1 - (capped - whole), size) + np.bincount(whole + 1, capped - whole, size)


def _all_keys(rules: Rules, jobs: int) -> Array:
    keys = np.zeros((3, len(rules)), np.uint64)

    def hash_block(rows: slice) -> None:
        keys[:, rows] = side_keys(rules.lhs[rows], rules.source.part(rows), rules.target.part(rows))
        release()

    list(ordered_map(hash_block, blocks(len(rules)), jobs))
    return keys


def marginals_of(rules: Rules, others: Iterable[Sides] = (), jobs: int = 1) -> Marginals:
    """Return each rule's totals by source side, target side and label. `others` are the rules that were left out."""
    keys = _all_keys(rules, jobs)
    known = list(ordered_map(KeySet.of, keys, jobs))
    own = [each.numbers(row) for each, row in zip(known, keys, strict=True)]
    del keys

    def locate(other: Sides) -> tuple[Array, list[Array]]:
        return other.counts, [each.numbers(row) for each, row in zip(known, other.keys, strict=True)]

    sums = [np.zeros((len(each.keys), 2)) for each in known]
    counts_of_counts = np.zeros(LARGEST_COUNT + 2)
    kept = ((rules.counts[rows], [numbers[rows] for numbers in own]) for rows in blocks(len(rules)))
    for counts, located in chain(kept, ordered_map(locate, others, jobs, ahead=1)):
        counts_of_counts += _counts_of_counts(counts)
        for side, numbers in zip(sums, located, strict=True):
            _add_up(numbers, counts.astype(np.float64), side)
    totals = (side.astype(np.float32).view(_TOTALS)[numbers, 0] for side, numbers in zip(sums, own, strict=True))
    source, target, label = totals
    return Marginals(source, target, label, counts_of_counts)
