"""Chinese restaurants for a grammar with one Dirichlet process per label, and a fixed base distribution.

Such a process needs only how many customers eat each dish. A dish is a rule, known by its hash (see
`decoder.base.hashing` for the odds of a collision). The restaurants are rebuilt from a census of the derivations for
every sweep, which gives back the memory of rules that fell out of use and also merges shards.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.hashing import Hash, Index, increase, insert_all, lookup
from decoder.base.jit import inline, kernel


class Dish(NamedTuple):
    key: Hash
    label: int
    log_base: float


class Restaurants(NamedTuple):
    customers: Index  # by dish
    totals: Array  # by label
    alpha: float
    log_alpha: float

    @staticmethod
    def of(keys: Array, labels: Array, counts: Array, label_count: int, alpha: float) -> "Restaurants":
        customers = Index.of(len(keys) + len(keys) // 2)
        insert_all(customers, keys.copy(), counts.astype(np.int32))
        return Restaurants(customers, np.bincount(labels, counts, label_count).astype(np.int64), alpha, math.log(alpha))


@inline
def log_weight(restaurants: Restaurants, dish: Dish, more: int) -> float:
    """log(n + alpha P0), with `more` customers than are seated. P0 alone may underflow, so it stays a log."""
    count = max(lookup(restaurants.customers, dish.key), 0) + more
    new_table = restaurants.log_alpha + dish.log_base
    return math.log(count + math.exp(new_table)) if count else new_table


@inline
def log_normaliser(restaurants: Restaurants, label: int, more: int) -> float:
    return math.log(restaurants.totals[label] + more + restaurants.alpha)


@inline
def seat(restaurants: Restaurants, dish: Dish, change: int) -> None:
    increase(restaurants.customers, dish.key, change)
    restaurants.totals[dish.label] += change


@inline
def log_predictive(restaurants: Restaurants, dish: Dish, more_of_dish: int, more_of_label: int) -> float:
    """Equation 2 of Cohn and Blunsom (2009), and equation 3 of Zhai et al. (2013)."""
    return log_weight(restaurants, dish, more_of_dish) - log_normaliser(restaurants, dish.label, more_of_label)


@kernel
def log_joint(counts: Array, totals: Array, log_bases: Array, alpha: float) -> float:
    """The probability of seating every customer, in any order. `totals` is by label, the other arrays by dish."""
    total, log_alpha = 0.0, math.log(alpha)
    for dish in range(len(counts)):
        total += log_alpha + log_bases[dish]
        if counts[dish] > 1:
            weight = math.exp(log_alpha + log_bases[dish])
            total += math.lgamma(counts[dish] + weight) - math.lgamma(1 + weight)
    for customers in totals:
        total -= math.lgamma(customers + alpha) - math.lgamma(alpha)
    return total
