"""The Pitman-Yor process (Pitman and Yor 1997), as a Chinese restaurant with its tables.

Each thing drawn so far, such as a use of a rule, is a customer. Each draw from the base distribution G0 opens a table,
and what it drew is that table's dish. With n customers at K tables, the discount d and the strength θ, the next one

    joins a table of c customers    with probability (c - d) / (θ + n)
    opens a table with dish x       with probability (θ + d K) / (θ + n) · G0(x)

`log_seat` is this formula, which is in section 3.2 of Levenberg et al. (2012). Each dish keeps a histogram of its
tables' sizes (Blunsom, Cohn, Goldwater and Johnson 2009), as a linked list of bins.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import MISSING, Hash, Index, insert_all, lookup, make_room, setdefault
from decoder.kernel.jit import helper, inline, kernel
from decoder.kernel.stack import Stack, claim, reserve
from mtsys.induce.sampling.draws import prefer_second, uniform
from mtsys.induce.sampling.restaurant import LOOKAHEAD, prefetch_slot

_END = -1
_DISH = record(key=np.uint64, customers=np.int32, tables=np.int32, first_bin=np.int32)
_BIN = record(size=np.int32, tables=np.int32, next=np.int32)
_PROCESS = record(discount=np.float64, strength=np.float64, customers=np.int64, tables=np.int64, free_bin=np.int64)


class PitmanYor(NamedTuple):
    numbers: Index
    dishes: Stack
    bins: Stack
    process: Any  # a record with d, θ, and the totals of customers and tables

    @staticmethod
    def of(discount: float, strength: float, seating: tuple[Array, Array] | None = None) -> "PitmanYor":
        """Make an empty restaurant, or one with a copy of another's `seating`."""
        dishes, bins = seating or (np.zeros(0, _DISH), np.zeros(0, _BIN))
        totals = dishes["customers"].sum(), dishes["tables"].sum()
        process = np.rec.array([(discount, strength, *totals, _END)], _PROCESS)[0]
        numbers = Index.of(len(dishes) * 3 // 2)
        insert_all(numbers, dishes["key"].copy(), np.arange(len(dishes), dtype=np.int32))
        return PitmanYor(numbers, Stack.holding(dishes), Stack.holding(bins), process)

    @property
    def seating(self) -> tuple[Array, Array]:
        """Return the arrays that say who sits where, as a checkpoint stores them."""
        return self.dishes.used, self.bins.used


@inline
def make_room_for(restaurant: PitmanYor, dishes: int) -> None:
    """Reserve room for this many more dishes and customers, so that no move runs out halfway."""
    make_room(restaurant.numbers, dishes)
    reserve(restaurant.dishes, dishes)
    reserve(restaurant.bins, restaurant.process.customers + dishes)


@inline
def counts_of(restaurant: PitmanYor, key: Hash) -> tuple[int, int]:
    """Return a dish's numbers of customers and of tables."""
    number = lookup(restaurant.numbers, key)
    dish = restaurant.dishes.items[max(number, 0)]
    return (0, 0) if number == MISSING else (dish.customers, dish.tables)


@inline
def log_old_and_new(
    process: Any, customers: int, tables: int, log_base: float, more_tables: int
) -> tuple[float, float]:
    """Return the log weights of joining any of a dish's tables, and of opening one.

    They are `log_seat` summed over those tables, without the denominator θ + n that they share. `customers` and
    `tables` are the dish's own. `more_tables` is added to K, for a table that the same move would open first.
    """
    old = math.log(customers - process.discount * tables) if customers else -np.inf
    return old, math.log(process.strength + process.discount * (process.tables + more_tables)) + log_base


@helper
def _count_table(restaurant: PitmanYor, dish: Any, size: int, change: int) -> None:
    """Change how many of a dish's tables have this size. A bin that empties goes on the free list."""
    bins = restaurant.bins.items
    process = restaurant.process
    previous = _END
    number = dish.first_bin
    while number != _END and bins[number].size != size:
        previous = number
        number = bins[number].next
    if number == _END:
        number = process.free_bin
        if number == _END:
            number = claim(restaurant.bins, 1)
        else:
            process.free_bin = bins[number].next
        bins[number].size = size
        bins[number].tables = 0
        bins[number].next = dish.first_bin
        dish.first_bin = number
    bins[number].tables += change
    if bins[number].tables == 0:
        if previous == _END:
            dish.first_bin = bins[number].next
        else:
            bins[previous].next = bins[number].next
        bins[number].next = process.free_bin
        process.free_bin = number


@inline
def draw_table(bins: Array, dish: Any, discount: float, rng: Array) -> int:
    """Draw one of a dish's tables in proportion to its size less the discount, and return its size."""
    remaining = uniform(rng) * (dish.customers - discount * dish.tables)
    number = dish.first_bin
    while True:
        remaining -= bins[number].tables * (bins[number].size - discount)
        if remaining < 0 or bins[number].next == _END:
            return bins[number].size
        number = bins[number].next


@helper
def resize(restaurant: PitmanYor, dish: Any, size: int, change: int) -> None:
    """Let one customer join or leave a table of this size. A new table has size 0."""
    if size:
        _count_table(restaurant, dish, size, -1)
    if size + change:
        _count_table(restaurant, dish, size + change, 1)
    opened = (size == 0) - (size + change == 0)
    dish.customers += change
    restaurant.process.customers += change
    dish.tables += opened
    restaurant.process.tables += opened


@inline
def log_seat(process: Any, others: int, log_base: float) -> float:
    """Return the log probability that the next customer joins a table of so many others, or opens one if that is 0.

    `others` is c in the formula above, and `log_base` is log G0(x). `process` has n as `customers` and K as `tables`.
    """
    denominator = process.strength + process.customers
    if others:
        return math.log((others - process.discount) / denominator)
    return math.log((process.strength + process.discount * process.tables) / denominator) + log_base


@inline
def dish_of(restaurant: PitmanYor, key: Hash) -> Any:
    """Return a dish's record, and add an empty one if it has none."""
    fresh = reserve(restaurant.dishes, 1)
    number = setdefault(restaurant.numbers, key, fresh)
    dish = restaurant.dishes.items[number]
    if number == fresh:
        claim(restaurant.dishes, 1)
        dish.key = key
        dish.customers = 0
        dish.tables = 0
        dish.first_bin = _END
    return dish


@helper
def seat(restaurant: PitmanYor, key: Hash, log_base: float, new_table: bool, rng: Array) -> float:
    """Seat a customer at a new table, or at a drawn one of the dish's. Return the change in the log joint."""
    dish = dish_of(restaurant, key)
    size = 0 if new_table else draw_table(restaurant.bins.items, dish, restaurant.process.discount, rng)
    change = log_seat(restaurant.process, size, log_base)
    resize(restaurant, dish, size, 1)
    return change


@helper
def unseat(restaurant: PitmanYor, key: Hash, log_base: float, rng: Array) -> float:
    """Remove one of a dish's customers at random, and return the change in the log joint."""
    dish = dish_of(restaurant, key)
    size = draw_table(restaurant.bins.items, dish, 0.0, rng)
    resize(restaurant, dish, size, -1)
    return -log_seat(restaurant.process, size - 1, log_base)


@kernel
def _reseat(old: PitmanYor, new: PitmanYor, keys: Array, counts: Array, log_bases: Array, rng: Array) -> None:
    for index in range(len(keys)):  # copy each dish's bins
        later = keys[min(index + LOOKAHEAD, len(keys) - 1)]
        prefetch_slot(old.numbers, later)
        prefetch_slot(new.numbers, later)
        dish = dish_of(new, keys[index])
        known = lookup(old.numbers, keys[index])
        number = _END if known == MISSING else old.dishes.items[known].first_bin
        dish.first_bin = _END if number == _END else new.bins.fill.count
        while number != _END:
            each = old.bins.items[number]
            copy = new.bins.items[claim(new.bins, 1)]
            copy.size = each.size
            copy.tables = each.tables
            copy.next = _END if each.next == _END else new.bins.fill.count
            dish.customers += each.size * each.tables
            dish.tables += each.tables
            number = each.next
        new.process.customers += dish.customers
        new.process.tables += dish.tables
    for index in range(len(keys)):  # then seat or unseat the difference
        dish = new.dishes.items[index]
        while dish.customers > counts[index]:
            unseat(new, keys[index], log_bases[index], rng)
        while dish.customers < counts[index]:
            joining, opening = log_old_and_new(new.process, dish.customers, dish.tables, log_bases[index], 0)
            seat(new, keys[index], log_bases[index], prefer_second(rng, joining, opening), rng)


def reseated(old: PitmanYor, keys: Array, counts: Array, log_bases: Array) -> PitmanYor:
    """Make a restaurant with only the given dishes, in their order, seated as in the old one.

    Where a dish's count differs, as at the start or after sharded sampling, the process seats or unseats the rest.
    """
    stacks = Stack.of(_DISH, len(keys) + 1), Stack.of(_BIN, len(old.bins.used) + int(counts.sum()) + 1)
    new = PitmanYor(Index.of(len(keys)), *stacks, PitmanYor.of(old.process.discount, old.process.strength).process)
    _reseat(old, new, keys.copy(), counts.copy(), log_bases.copy(), np.bitwise_xor.reduce(keys, keepdims=True))
    return new


def log_seating(restaurant: PitmanYor) -> Callable[[float, float], float]:
    """Return the seating's log probability as a function of d and θ, leaving out the base distribution."""
    bins = restaurant.bins.used
    process = restaurant.process
    return log_partition(np.bincount(bins["size"], bins["tables"]), int(process.tables), int(process.customers))


def log_partition(by_size: Array, all_tables: int, customers: int) -> Callable[[float, float], float]:
    """Return the same function, given the number of tables of each size.

    The probability is the product of `log_seat`'s over all the customers, which comes to three rising factorials.
    """
    histogram = [(size, by_size[size]) for size in np.flatnonzero(by_size).tolist()]

    def log_rising(start: float, step: float, count: int) -> float:
        return count * math.log(step) + math.lgamma(start / step + count) - math.lgamma(start / step)

    def log_probability(discount: float, strength: float) -> float:
        joining = sum(tables * log_rising(1 - discount, 1, size - 1) for size, tables in histogram)
        return log_rising(strength, discount, all_tables) + joining - log_rising(strength, 1, customers)

    return log_probability
