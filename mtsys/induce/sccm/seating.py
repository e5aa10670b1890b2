"""Turns a distituent into a constituent, or back, and keeps the counts of both kinds up to date."""

from typing import Any

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline, wide
from mtsys.induce.sampling.draws import prefer_second
from mtsys.induce.sampling.pitman_yor import dish_of, draw_table, resize
from mtsys.induce.sccm.bispans import CONTEXT, TAG_BOUNDARY, WORD_BOUNDARY
from mtsys.induce.sccm.model import DISTITUENT, Counts, key_of, log_gain, log_tables

DRAW = -1  # in place of a table's size


@inline
def _count_outcome(counts: Counts, kind: int, outcome: int, column: int, change: int) -> None:
    counts.outcomes[outcome, column] += change
    counts.totals[kind, column] += change


@inline
def _shift(counts: Counts, yields: Array, bispan: Any, size: int, change: int) -> None:
    """Add a constituent at a table of this size and remove a distituent, or the reverse."""
    resize(counts.restaurant, dish_of(counts.restaurant, key_of(bispan)), size, change)
    distituents = counts.yields[bispan.dish, DISTITUENT]
    distituent_tables = wide(distituents == 0) - wide(distituents == change)
    constituent_tables = wide(size == 0) - wide(size + change == 0)
    opened = distituent_tables, constituent_tables  # by column: 1 if a table opens, and -1 if one closes
    counts.process.customers -= change
    counts.process.tables += opened[DISTITUENT]
    for column in range(2):
        counts.yields[bispan.dish, column] += change if column else -change
        _count_outcome(counts, CONTEXT, bispan.context, column, change if column else -change)
        for kind in (WORD_BOUNDARY, TAG_BOUNDARY):
            _count_outcome(counts, kind, yields[bispan.dish].boundaries[kind], column, opened[column])


@helper
def promote(counts: Counts, yields: Array, bispan: Any, size: int, rng: Array) -> tuple[int, float]:
    """Make a distituent a constituent. Return how many it sits with, and the change in the log joint.

    It joins a table of `size` others, or one that is drawn if `size` is DRAW.
    """
    if size == DRAW:
        restaurant = counts.restaurant
        old, new = log_tables(counts, yields, bispan)
        size = 0
        if not prefer_second(rng, old, new):
            dish = dish_of(restaurant, key_of(bispan))
            size = draw_table(restaurant.bins.items, dish, restaurant.process.discount, rng)
    change = log_gain(counts, yields, bispan, size)
    _shift(counts, yields, bispan, size, 1)
    return size, change


@helper
def demote(counts: Counts, yields: Array, bispan: Any, size: int, rng: Array) -> tuple[int, float]:
    """Undo `promote`, with the same meaning of `size`."""
    if size == DRAW:
        restaurant = counts.restaurant
        size = draw_table(restaurant.bins.items, dish_of(restaurant, key_of(bispan)), 0.0, rng) - 1
    _shift(counts, yields, bispan, size + 1, -1)
    return size, -log_gain(counts, yields, bispan, size)
