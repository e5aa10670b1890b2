from typing import NamedTuple

import numpy as np
import pytest

from decoder.kernel.jit import helper, kernel
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, push, with_room


@by_reference
class Work(NamedTuple):
    values: np.ndarray
    factor: float
    products: Stack


@helper
def _multiply(work, position):
    push(work.products, work.values[position] * work.factor)


@kernel
def _multiply_all(work):
    work.products.fill.count = 0
    for position in range(len(work.values)):
        _multiply(work, position)


@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float32])
def test_a_kernel_reads_each_calls_own_fields_whatever_their_types(dtype):
    for factor in (2.0, -0.5):
        values = np.arange(40, dtype=dtype)
        work = with_room(Work(values, factor, Stack.of(np.float64, 1)), _multiply_all)
        assert work.products.used.tolist() == (values * factor).tolist()
