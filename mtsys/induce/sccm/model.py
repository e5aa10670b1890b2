"""The probabilities of constituents and distituents, and moving a bispan from one kind to the other.

Each kind has a Pitman-Yor process over yields (section 3.1) and a Dirichlet distribution over contexts (section 3.2).
A new table draws its yield's word and tag boundaries from two more Dirichlet distributions, and the middle uniformly.

Constituents are seated exactly. Distituents are some ten times as many, so each of their yields has just one table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import SEED, mix
from decoder.kernel.jit import helper, inline, wide
from mtsys.induce.sampling.draws import prefer_second
from mtsys.induce.sampling.pitman_yor import (
    PitmanYor,
    counts_of,
    dish_of,
    draw_table,
    log_old_and_new,
    log_seat,
    resize,
)
from mtsys.induce.sccm.bispans import CONTEXT, TAG_BOUNDARY, WORD_BOUNDARY

DISTITUENT, CONSTITUENT = 0, 1
DRAW = -1  # in place of a table's size


class Counts(NamedTuple):
    """Every array has a column for distituents and one for constituents."""

    restaurant: PitmanYor  # of the constituents
    process: Any  # of the distituents: their hyperparameters and totals
    yields: Array
    outcomes: Array
    totals: Array  # by kind of outcome
    tau: Array  # by kind of outcome: the prior count of each
    all_tau: Array  # and of them all together


@inline
def _dirichlet(counts: Counts, kind: int, outcome: int, column: int, own: int) -> float:
    """Section 3.2: an outcome's predictive probability, without `own` draws of it that are in the counts."""
    count, total = counts.outcomes[outcome, column] - own, counts.totals[kind, column] - own
    return (count + counts.tau[kind, column]) / (total + counts.all_tau[kind, column])


@inline
def _boundaries(counts: Counts, dish: Any, column: int, own: int) -> float:
    """Section 3.1.1: the part of a yield's base probability that is not uniform."""
    words = _dirichlet(counts, WORD_BOUNDARY, dish.boundaries[WORD_BOUNDARY], column, own)
    return words * _dirichlet(counts, TAG_BOUNDARY, dish.boundaries[TAG_BOUNDARY], column, own)


@inline
def _log_base(counts: Counts, dish: Any, column: int, own: int) -> float:
    """Section 3.1.1's P_word-pos."""
    return math.log(_boundaries(counts, dish, column, own)) + dish.log_middle


@inline
def _distituent(counts: Counts, yields: Array, bispan: Any) -> tuple[float, float]:
    """The probability of a bispan that is now a distituent, given all the others: a factor, and the log of another."""
    process, others = counts.process, counts.yields[bispan.dish, DISTITUENT] - 1
    shared = _dirichlet(counts, CONTEXT, bispan.context, DISTITUENT, 1) / (process.strength + process.customers - 1)
    if others:
        return shared * (others - process.discount), 0.0
    dish, opening = yields[bispan.dish], process.strength + process.discount * (process.tables - 1)
    return shared * opening * _boundaries(counts, dish, DISTITUENT, 1), np.float64(dish.log_middle)


@inline
def _log_tables(counts: Counts, yields: Array, bispan: Any) -> tuple[float, float]:
    """The weights of a constituent joining a table, and opening one."""
    seated = counts.yields[bispan.dish, CONSTITUENT]
    customers, tables = counts_of(counts.restaurant, mix(SEED, bispan.dish)) if seated else (0, 0)
    log_base = _log_base(counts, yields[bispan.dish], CONSTITUENT, 0)
    return log_old_and_new(counts.restaurant.process, customers, tables, log_base, 0)


@inline
def log_phi(counts: Counts, yields: Array, bispan: Any) -> float:
    """Section 4.1: how much likelier the corpus becomes if this distituent turns into a constituent.

    Most of a sweep is spent here, so it takes just one logarithm.
    """
    process, dish = counts.restaurant.process, yields[bispan.dish]
    shared = _dirichlet(counts, CONTEXT, bispan.context, CONSTITUENT, 0) / (process.strength + process.customers)
    weight = (process.strength + process.discount * process.tables) * _boundaries(counts, dish, CONSTITUENT, 0)
    log_middle = np.float64(dish.log_middle)
    if counts.yields[bispan.dish, CONSTITUENT]:
        customers, tables = counts_of(counts.restaurant, mix(SEED, bispan.dish))
        weight, log_middle = customers - process.discount * tables + weight * math.exp(log_middle), np.float64(0.0)
    distituent, log_distituent = _distituent(counts, yields, bispan)
    return math.log(shared * weight / distituent) + log_middle - log_distituent


@inline
def _count_outcome(counts: Counts, kind: int, outcome: int, column: int, change: int) -> None:
    counts.outcomes[outcome, column] += change
    counts.totals[kind, column] += change


@inline
def _shift(counts: Counts, yields: Array, bispan: Any, size: int, change: int) -> None:
    """Add a constituent at a table of this size and remove a distituent, or the reverse."""
    resize(counts.restaurant, dish_of(counts.restaurant, mix(SEED, bispan.dish)), size, change)
    distituents = counts.yields[bispan.dish, DISTITUENT]
    opened = wide(distituents == 0) - wide(distituents == change), wide(size == 0) - wide(size + change == 0)  # tables
    counts.process.customers -= change
    counts.process.tables += opened[DISTITUENT]
    for column in range(2):
        counts.yields[bispan.dish, column] += change if column else -change
        _count_outcome(counts, CONTEXT, bispan.context, column, change if column else -change)
        for kind in (WORD_BOUNDARY, TAG_BOUNDARY):
            _count_outcome(counts, kind, yields[bispan.dish].boundaries[kind], column, opened[column])


@inline
def _log_gain(counts: Counts, yields: Array, bispan: Any, size: int) -> float:
    """The change in the log joint, seating included, if this distituent joins a table of this size."""
    seat = log_seat(counts.restaurant.process, size, _log_base(counts, yields[bispan.dish], CONSTITUENT, 0))
    context = _dirichlet(counts, CONTEXT, bispan.context, CONSTITUENT, 0)
    distituent, log_distituent = _distituent(counts, yields, bispan)
    return seat + math.log(context / distituent) - log_distituent


@helper
def promote(counts: Counts, yields: Array, bispan: Any, size: int, rng: Array) -> tuple[int, float]:
    """Make a distituent a constituent. Returns how many it sat with, and the change in the log joint."""
    if size == DRAW:
        restaurant, (old, new) = counts.restaurant, _log_tables(counts, yields, bispan)
        size = 0
        if not prefer_second(rng, old, new):
            dish = dish_of(restaurant, mix(SEED, bispan.dish))
            size = draw_table(restaurant.bins.items, dish, restaurant.process.discount, rng)
    change = _log_gain(counts, yields, bispan, size)
    _shift(counts, yields, bispan, size, 1)
    return size, change


@helper
def demote(counts: Counts, yields: Array, bispan: Any, size: int, rng: Array) -> tuple[int, float]:
    """The reverse of `promote`, with the same meaning of `size`."""
    if size == DRAW:
        restaurant = counts.restaurant
        size = draw_table(restaurant.bins.items, dish_of(restaurant, mix(SEED, bispan.dish)), 0.0, rng) - 1
    _shift(counts, yields, bispan, size + 1, -1)
    return size, -_log_gain(counts, yields, bispan, size)
