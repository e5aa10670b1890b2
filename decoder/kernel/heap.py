"""A binary max-heap of (score, integer) on a Stack."""

import numpy as np

from decoder.kernel.arrays import record
from decoder.kernel.jit import helper, unsigned
from decoder.kernel.stack import Stack, claim

HEAP = record(score=np.float64, value=np.int64)


@helper
def heap_push(heap: Stack, score: float, value: int) -> None:
    items = heap.items
    hole = claim(heap, 1)
    while hole > 0 and items[unsigned((hole - 1) >> 1)].score < score:
        items[unsigned(hole)] = items[unsigned((hole - 1) >> 1)]
        hole = (hole - 1) >> 1
    items[hole].score, items[hole].value = score, value


@helper
def heap_pop(heap: Stack) -> int:
    """Remove the entry with the highest score, and return its integer."""
    items = heap.items
    best = heap.items[0].value
    heap.fill.count -= 1
    last = heap.fill.count
    hole = 0
    score, value = items[last].score, items[last].value
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        child += items[unsigned(child + 1)].score > items[unsigned(child)].score
        below = items[unsigned(child)]
        if below.score <= score:
            break
        items[unsigned(hole)].score, items[unsigned(hole)].value = below.score, below.value
        hole = child
    items[hole].score, items[hole].value = score, value
    return best
