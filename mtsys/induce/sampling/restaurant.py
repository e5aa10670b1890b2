"""Keeps the counts that `dirichlet_process.py` reads, as Chinese restaurants with one restaurant for each label.

In that metaphor a rule is a dish, and each use of it is a customer. A Dirichlet process with a fixed base distribution
needs only how many customers eat each dish, and not how they share tables. A dish is known by its hash (see
`decoder.kernel.hashing` for the odds of a collision). The restaurants are rebuilt from a census of the derivations for
every sweep, which gives back the memory of rules that fell out of use and also merges shards.

Most dishes that a move considers have never been served. A filter of bits (Bloom 1970), a thirty-second of the table's
size, says so without a visit to the table, which for a large corpus is far larger than the cache.
"""

import math
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import Hash, Index, home, increase, lookup
from decoder.kernel.jit import inline, kernel, unsigned, wide
from decoder.kernel.prefetch import prefetch
from decoder.kernel.reference import by_reference

LOOKAHEAD = 16  # how many keys ahead a slot is asked for, when many keys go into a table


class Dish(NamedTuple):
    """A rule, as the model sees it: its hash, the label of its root, and its log P0."""

    key: Hash
    label: int
    log_base: float


@by_reference
class Restaurants(NamedTuple):
    """The counts n_r and n_c, and the concentration α."""

    customers: Index  # by dish
    served: Array  # the filter, in bytes
    totals: Array  # by label
    alpha: float
    log_alpha: float

    @staticmethod
    def of(keys: Array, labels: Array, counts: Array, label_count: int, alpha: float) -> "Restaurants":
        """Seat the rules that have these keys, labels and counts."""
        customers = Index.of(len(keys) + len(keys) // 2)
        served = np.zeros((len(customers.items) + 1) // 2, np.uint8)
        totals = np.bincount(labels, counts, label_count).astype(np.int64)
        restaurants = Restaurants(customers, served, totals, alpha, math.log(alpha))
        _serve_all(restaurants, keys.copy(), counts.astype(np.int32))
        return restaurants


@inline
def prefetch_slot(index: Index, key: Hash) -> None:
    """Start to fetch the slot at which a table will look for a key."""
    prefetch(index.items, home(key, index.items))


@inline
def _filter_bit(restaurants: Restaurants, key: Hash) -> tuple[int, int]:
    """Return a key's byte of the filter, and its bit. They come from the end of the key that the table ignores."""
    return unsigned(home(key >> np.uint64(28), restaurants.served)), 1 << wide(key >> np.uint64(61))


@inline
def _may_be_served(restaurants: Restaurants, key: Hash) -> bool:
    byte, bit = _filter_bit(restaurants, key)
    return restaurants.served[byte] & bit != 0


@inline
def _serve(restaurants: Restaurants, key: Hash, customers: int) -> None:
    byte, bit = _filter_bit(restaurants, key)
    restaurants.served[byte] |= bit
    increase(restaurants.customers, key, customers)


@kernel
def _serve_all(restaurants: Restaurants, keys: Array, counts: Array) -> None:
    for dish in range(len(keys)):
        prefetch_slot(restaurants.customers, keys[min(dish + LOOKAHEAD, len(keys) - 1)])
        _serve(restaurants, keys[dish], counts[dish])


@inline
def prefetch_filter(restaurants: Restaurants, key: Hash) -> None:
    """Start to fetch a dish's part of the filter, well before `prefetch_count` or `customers_of` reads it."""
    prefetch(restaurants.served, wide(_filter_bit(restaurants, key)[0]))


@inline
def prefetch_count(restaurants: Restaurants, key: Hash) -> None:
    """Start to fetch a dish's count, if it may have one. Fetching the first slot instead is cheaper than a branch."""
    slots = restaurants.customers.items
    prefetch(slots, home(key, slots) * _may_be_served(restaurants, key))


@inline
def customers_of(restaurants: Restaurants, key: Hash) -> int:
    """Return how many times the derivations use a rule."""
    return max(lookup(restaurants.customers, key), 0) if _may_be_served(restaurants, key) else 0


@inline
def seat(restaurants: Restaurants, dish: Dish, change: int) -> None:
    """Add `change` uses of a rule to the counts, or take some away if it is negative."""
    _serve(restaurants, dish.key, change)
    restaurants.totals[dish.label] += change
