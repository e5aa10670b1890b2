"""Projects target spans onto the source through one sentence pair's links."""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline


class Projection(NamedTuple):
    low: Array  # of the source words linked to each target word
    high: Array
    before_source: Array  # how many links have their source before each position
    before_target: Array

    @staticmethod
    def of(longest: int) -> "Projection":
        return Projection._make(np.zeros((4, longest + 1), np.int64))


@helper
def prepare(projection: Projection, links: Array, sources: int, targets: int) -> None:
    low, high, before_source, before_target = projection
    for position in range(max(sources, targets) + 1):
        low[position], high[position], before_source[position], before_target[position] = sources, 0, 0, 0
    for link in links:
        low[link.target] = min(low[link.target], link.source)
        high[link.target] = max(high[link.target], link.source + 1)
        before_source[link.source + 1] += 1
        before_target[link.target + 1] += 1
    for position in range(max(sources, targets)):
        before_source[position + 1] += before_source[position]
        before_target[position + 1] += before_target[position]


@inline
def is_linked(before: Array, position: int) -> bool:
    return before[position + 1] > before[position]


@inline
def is_tight(projection: Projection, start: int, end: int) -> bool:
    """Whether a target span has links at both its edges."""
    return is_linked(projection.before_target, start) and is_linked(projection.before_target, end - 1)


@inline
def unlinked_run(before: Array, position: int, step: int, length: int, most: int) -> int:
    count = 0
    while count < most and 0 <= position < length and not is_linked(before, position):
        count, position = count + 1, position + step
    return count


@inline
def project(projection: Projection, start: int, end: int) -> tuple[int, int]:
    """The tightest source span of the target words, or (0, 0) if they have no links or the span has others' too."""
    low, high = projection.low[start], projection.high[start]
    for position in range(start + 1, end):
        low, high = min(low, projection.low[position]), max(high, projection.high[position])
    links = projection.before_target[end] - projection.before_target[start]
    return (low, high) if links and projection.before_source[high] - projection.before_source[low] == links else (0, 0)


@inline
def mark_frontier(projection: Projection, node: Any, sources: int, attach_lowest: bool) -> None:
    """Give a frontier node its source span, and any other node none."""
    low, high = project(projection, node.start, node.end)
    if attach_lowest and high:  # an unaligned word joins the word before it, or else the word after
        low = low if projection.before_source[low] else 0
        while high < sources and not is_linked(projection.before_source, high):
            high += 1
    node.low, node.high = low, high
