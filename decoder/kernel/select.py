"""Quickselect (Hoare 1961): where the best few of many scores end, with no need to sort them."""

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.stack import Stack


@inline
def _move_to_front(scores: Array, first: int, end: int, pivot: float, with_ties: bool) -> int:
    """Move the scores above the pivot to the front, and return where they end.

    It swaps in any case, since a branch here is hard to predict.
    """
    for position in range(first, end):
        score = scores[unsigned(position)]
        scores[unsigned(position)], scores[unsigned(first)] = scores[unsigned(first)], score
        first += not score < pivot if with_ties else score > pivot
    return first


@helper
def least_of_best(stack: Stack, count: int) -> float:
    """Return the lowest of the `count` highest scores, or minus infinity if there are no more than those.

    It reorders the stack.
    """
    scores = stack.items
    first, end = wide(0), stack.fill.count
    while count < stack.fill.count:
        pivot = scores[(first + end) >> 1]
        above = _move_to_front(scores, first, end, pivot, False)
        if count <= above:
            end = above
            continue
        first = _move_to_front(scores, above, end, pivot, True)
        if count <= first:
            return pivot
    return -np.inf
