"""Packing loses nothing, whatever the values."""

import random

import numpy as np
import pytest

from decoder.grammar.rules import RAGGED_FIELDS, Rule, tabulate, taken
from decoder.grammar.store import Grammar
from decoder.kernel.arrays import Ragged
from decoder.kernel.distinct import KeySet
from decoder.kernel.hashing import MISSING
from decoder.kernel.packed import PackedRagged, pack, unpack


@pytest.mark.parametrize("size", [0, 1, 127, 128, 129, 5000])
def test_any_values_come_back_in_any_order(size):
    draw = np.random.default_rng(size)
    bits = np.repeat(draw.permutation(40) % 33, 128)[:size]
    values = (draw.integers(1 << 32, size=size) >> (32 - bits)) - (1 << bits >> 1)
    column, order = pack(np.split(values, np.sort(draw.integers(size + 1, size=4)))), draw.permutation(size)
    assert unpack(column, order).tolist() == values[order].tolist()


def test_constant_and_sorted_columns_take_few_bits():
    size = 1 << 16
    assert pack([np.full(size, 1 << 30)]).nbytes * 8 < 0.6 * size
    assert pack([(1 << 30) + np.arange(size)]).nbytes * 8 < 7.6 * size


def test_rows_come_back():
    draw = random.Random(0)
    rows = [[draw.randint(-9, 900) for _ in range(draw.randint(0, 5))] for _ in range(400)]
    found = PackedRagged.of([Ragged.of(rows[:150]), Ragged.of([]), Ragged.of(rows[150:])]).take(np.arange(399, -1, -1))
    assert [found.row(number).tolist() for number in range(400)] == rows[::-1]


@pytest.mark.parametrize("size", [0, 1, 1000])
def test_a_key_set_numbers_its_keys_as_a_sorted_list_does(size):
    keys = np.random.default_rng(0).integers(1 << 64, size=size + 50, dtype=np.uint64)
    listed = sorted(keys[:size].tolist())
    expected = [listed.index(key) if key in listed else MISSING for key in keys.tolist()]
    assert KeySet.of(np.tile(keys[:size], 2)).numbers(keys).tolist() == expected


@pytest.mark.parametrize("by_source", [False, True])
def test_a_stored_grammar_has_the_rules_that_it_was_given(tmp_path, by_source):
    draw = random.Random(1)

    def numbers(low, high, least):
        return [draw.randint(low, high) for _ in range(draw.randint(least, 4))]

    given = [
        Rule(
            draw.randint(1, 2), numbers(-3, 2, 1), numbers(0, 2, 0), {"N": n, "F": draw.random()}, numbers(0, 1, 0) * 2
        )
        for n in range(700)
    ]
    rules = tabulate(given, list("abc"), list("xyz"), ["", "A", "B"])
    Grammar.compile(rules, {1: {}}, by_source=by_source).save(tmp_path)
    stored = Grammar.load(tmp_path).take(np.arange(700))
    order = stored.features[:, 0].astype(int)
    assert sorted(order) == list(range(700)) and (order.tolist() != sorted(order)) == by_source
    for name in (*RAGGED_FIELDS, "lhs", "counts"):
        np.testing.assert_equal(getattr(stored, name), getattr(taken(rules, order), name))
    assert np.array_equal(stored.features[:, :2], rules.features[order])
