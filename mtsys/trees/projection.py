"""Projects target spans onto the source through one sentence pair's links."""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline


class Projection(NamedTuple):
    """One pair's links, arranged so that any target span can be projected quickly."""

    source_start: Array  # by target word: the span of the source words that are linked to it
    source_end: Array
    before_source: Array  # how many links have their source before each position
    before_target: Array

    @staticmethod
    def of(longest: int) -> "Projection":
        return Projection._make(np.zeros((4, longest + 1), np.int64))


@helper
def prepare(projection: Projection, links: Array, source_length: int, target_length: int) -> None:
    """Fill the projection from one pair's links."""
    source_start, source_end, before_source, before_target = projection
    for position in range(max(source_length, target_length) + 1):
        source_start[position], source_end[position] = source_length, 0
        before_source[position], before_target[position] = 0, 0
    for link in links:
        source_start[link.target] = min(source_start[link.target], link.source)
        source_end[link.target] = max(source_end[link.target], link.source + 1)
        before_source[link.source + 1] += 1
        before_target[link.target + 1] += 1
    for position in range(max(source_length, target_length)):
        before_source[position + 1] += before_source[position]
        before_target[position + 1] += before_target[position]


@inline
def is_linked(before: Array, position: int) -> bool:
    """Tell whether a word has a link. `before` is the projection's running count for the word's side."""
    return before[position + 1] > before[position]


@inline
def is_tight(projection: Projection, target_start: int, target_end: int) -> bool:
    """Tell whether a target span has links at both its edges."""
    return is_linked(projection.before_target, target_start) and is_linked(projection.before_target, target_end - 1)


@inline
def unlinked_run(before: Array, position: int, step: int, length: int, most: int) -> int:
    """Count the unlinked words in a row, up to `most`, from a position leftwards (step -1) or rightwards (1)."""
    count = 0
    while count < most and 0 <= position < length and not is_linked(before, position):
        count += 1
        position = position + step
    return count


@inline
def project(projection: Projection, target_start: int, target_end: int) -> tuple[int, int]:
    """Return the tightest source span that holds a target span's links.

    It is (0, 0) if the target words have no links, or if a word in that source span is also linked outside them.
    """
    source_start, source_end = projection.source_start[target_start], projection.source_end[target_start]
    for position in range(target_start + 1, target_end):
        source_start, source_end = (
            min(source_start, projection.source_start[position]),
            max(source_end, projection.source_end[position]),
        )
    links = projection.before_target[target_end] - projection.before_target[target_start]
    return (
        (source_start, source_end)
        if links and projection.before_source[source_end] - projection.before_source[source_start] == links
        else (0, 0)
    )


@inline
def mark_frontier(projection: Projection, node: Any, source_length: int, attach_lowest: bool) -> None:
    """Give a frontier node (Galley et al. 2004) its source span, and any other node none."""
    source_start, source_end = project(projection, node.start, node.end)
    if attach_lowest and source_end:  # an unaligned word joins the word before it, or else the word after
        source_start = source_start if projection.before_source[source_start] else 0
        while source_end < source_length and not is_linked(projection.before_source, source_end):
            source_end += 1
    node.low, node.high = source_start, source_end
