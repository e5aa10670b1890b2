"""The totals that a rule's count is divided by, taken over every rule that was extracted, kept or not."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.hashing import SEED, mix
from decoder.base.jit import kernel, wide
from decoder.base.stack import items_of
from decoder.base.threads import ordered_map
from decoder.grammar.rules import Rules, in_blocks

LARGEST_COUNT = 12  # higher ones are counted with it

_TOTALS = record(count=np.float32, types=np.float32)  # a rule whose count is below 1 is that share of a type


class Marginals(NamedTuple):
    source: Array  # for each rule, the totals of those with its source side
    target: Array
    label: Array
    counts_of_counts: Array

    @property
    def types(self) -> float:
        return float(self.counts_of_counts[1:].sum())


def places_in(ordered: Array, keys: Array) -> tuple[Array, Array]:
    """Which of the keys are among the ordered ones, and where. Sorting them first keeps the searches in the cache."""
    order = np.argsort(keys)
    places = np.searchsorted(ordered, keys[order])
    found = places < len(ordered)
    found[found] = ordered[places[found]] == keys[order[found]]
    return order[found], places[found]


@kernel
def _hash_sides(lhs: Array, source: Ragged, target: Ragged, labels: Array, keys: Array) -> None:
    """A target side is its left-hand side, its words and its variables' labels."""
    for rule in range(len(lhs)):
        source_key, target_key, variables = SEED, mix(SEED, wide(lhs[rule])), 0
        for symbol in items_of(source, rule):
            source_key = mix(source_key, wide(symbol))
            if symbol < 0:
                labels[variables] = symbol
                variables += 1
        for symbol in items_of(target, rule):
            target_key = mix(target_key, wide(labels[~symbol] if symbol < 0 else symbol))
        keys[0, rule], keys[1, rule], keys[2, rule] = source_key, target_key, lhs[rule]


def _keys(rules: Rules) -> Array:
    """Three rows: of the source sides, the target sides and the labels."""
    keys, labels = np.zeros((3, len(rules)), np.uint64), np.zeros(rules.source.lengths.max(initial=0), np.int32)
    _hash_sides(rules.lhs, rules.source, rules.target, labels, keys)
    return keys


def _counts_of_counts(counts: Array) -> Array:
    """Counts are means over samples, so a fraction is shared between the whole numbers on either side."""
    capped = np.minimum(counts, LARGEST_COUNT, dtype=np.float64)
    whole, size = capped.astype(np.int64), LARGEST_COUNT + 2
    return np.bincount(whole, 1 - (capped - whole), size) + np.bincount(whole + 1, capped - whole, size)


def marginals_of(rules: Rules, others: Iterable[tuple[Rules, Array]] = (), jobs: int = 1) -> Marginals:
    """`others` are further tables, each with the truth values that pick its rules that were left out."""
    keys = np.concatenate(list(ordered_map(_keys, in_blocks(rules), jobs)), axis=1)
    distinct = list(map(_distinct, keys))
    sums, counts_of_counts = [np.zeros((2, len(each))) for each in distinct], np.zeros(LARGEST_COUNT + 2)

    def locate(chosen: tuple[Rules, Array | slice]) -> tuple[Array, list[tuple[Array, Array]]]:
        table, rows = chosen
        return table.counts[rows], list(map(places_in, distinct, _keys(table)[:, rows]))

    own = ((part, slice(None)) for part in in_blocks(rules))
    for counts, located in ordered_map(locate, chain(own, others), jobs, ahead=1):
        counts_of_counts += _counts_of_counts(counts)
        for (count, types), (rows, places) in zip(sums, located, strict=True):
            np.add.at(count, places, counts[rows].astype(np.float64))
            np.add.at(types, places, np.minimum(counts[rows], 1, dtype=np.float64))

    def by_rule(side: int) -> Array:
        totals, (rows, places) = np.zeros(len(rules), _TOTALS), places_in(distinct[side], keys[side])
        totals["count"][rows], totals["types"][rows] = sums[side][:, places]
        return totals

    return Marginals(by_rule(0), by_rule(1), by_rule(2), counts_of_counts)


def _distinct(keys: Array) -> Array:
    ordered = np.sort(keys)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(keys)]]
