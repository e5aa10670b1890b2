"""The bispan chart: a sentence pair's binary synchronous trees, packed into a hypergraph.

A bispan is a source span with a target span, of which one may be empty. The chart holds structure alone: the biparser
visits the bispans by size, scores each from its splits, and settles those that it keeps. Settling joins a bispan with
every settled one that touches it at a corner (Saers, Nivre and Wu 2009), so no time goes on splits into parts that the
chart lacks.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import Index, clear, setdefault
from decoder.kernel.jit import helper, inline, wide
from decoder.kernel.stack import Stack, claim, pop, push, reserve
from mtsys.induce.itg.trees import copy_spans, count_nodes

NONE = -1
_AT_SOURCE_END, _AT_TARGET_END = 2, 1  # the bits of a corner
_OPPOSITE = _AT_SOURCE_END | _AT_TARGET_END
_SPREAD = 2 * 0x9E3779B1  # an odd factor keeps short pairs' bispans in distinct slots; the table drops the low bit

# `split` starts the list of a bispan's splits and `next` goes through those of its size. `neighbours` goes through
# the settled bispans with the same corner. The model sets the rest: `choice` is the split to take, or NONE for a leaf.
_BISPAN = record(
    inside=np.float64,
    outside=np.float64,
    best=np.float64,
    neighbours=(np.int32, 4),
    source_start=np.int32,
    source_end=np.int32,
    target_start=np.int32,
    target_end=np.int32,
    split=np.int32,
    next=np.int32,
    label=np.int32,
    choice=np.int32,
)
_SPLIT = record(first=np.int32, second=np.int32, inverted=np.int32, next=np.int32)  # the parts, in target order


class BiparseChart(NamedTuple):
    bispans: Stack
    splits: Stack
    numbers: Index
    by_size: Array
    by_corner: Array
    shape: Array  # source and target positions
    path: Stack

    @staticmethod
    def of(longest: int) -> "BiparseChart":
        lists = np.zeros(2 * longest + 1, np.int32), np.zeros((4, longest + 1, longest + 1), np.int32)
        stacks = Stack.of(_BISPAN), Stack.of(_SPLIT)
        path = Stack.of(np.int64, 4 * longest)
        return BiparseChart(*stacks, Index.of(1 << 13), *lists, np.zeros(2, np.int64), path)


@helper
def begin(chart: BiparseChart, source_length: int, target_length: int) -> None:
    """Empty the chart for a pair of these lengths."""
    chart.bispans.fill.count = chart.splits.fill.count = 0
    chart.shape[0] = source_length + 1
    chart.shape[1] = target_length + 1
    clear(chart.numbers)
    for size in range(source_length + target_length + 1):
        chart.by_size[size] = NONE
    for corner in range(4):
        for source in range(source_length + 1):
            for target in range(target_length + 1):
                chart.by_corner[corner, source, target] = NONE


@inline
def bispan_at(chart: BiparseChart, source_start: int, source_end: int, target_start: int, target_end: int) -> int:
    """Return a bispan's number, and add it to the chart if it is new."""
    fresh = reserve(chart.bispans, 1)
    source_positions, target_positions = chart.shape[0], chart.shape[1]
    place = (
        (source_start * source_positions + source_end) * target_positions + target_start
    ) * target_positions + target_end
    number = setdefault(chart.numbers, np.uint64(place * _SPREAD), fresh)
    if number == fresh:
        bispan = chart.bispans.items[claim(chart.bispans, 1)]
        size = source_end - source_start + target_end - target_start
        bispan.source_start, bispan.source_end = source_start, source_end
        bispan.target_start, bispan.target_end = target_start, target_end
        bispan.inside = bispan.outside = bispan.best = 0.0
        bispan.split = bispan.label = bispan.choice = NONE
        bispan.next = chart.by_size[size]
        chart.by_size[size] = number
    return number


@inline
def _corner(bispan: Any, corner: int) -> tuple[int, int]:
    return (
        bispan.source_end if corner & _AT_SOURCE_END else bispan.source_start,
        bispan.target_end if corner & _AT_TARGET_END else bispan.target_start,
    )


@helper
def settle(chart: BiparseChart, number: int) -> None:
    """Make the bispan a part of every larger one that it forms with a settled neighbour."""
    bispans = chart.bispans.items
    own = bispans[number]
    for corner in range(4):
        source, target = _corner(own, corner)
        neighbour = chart.by_corner[corner ^ _OPPOSITE, source, target]
        while neighbour != NONE:
            other = bispans[neighbour]
            source_start, source_end = (
                wide(min(own.source_start, other.source_start)),
                wide(max(own.source_end, other.source_end)),
            )
            target_start, target_end = (
                wide(min(own.target_start, other.target_start)),
                wide(max(own.target_end, other.target_end)),
            )
            whole = bispans[bispan_at(chart, source_start, source_end, target_start, target_end)]
            fresh = claim(chart.splits, 1)
            split = chart.splits.items[fresh]
            split.first, split.second = (
                (number, wide(neighbour)) if corner & _AT_TARGET_END else (wide(neighbour), number)
            )
            split.inverted = corner in (_AT_SOURCE_END, _AT_TARGET_END)
            split.next = whole.split
            whole.split = fresh
            neighbour = other.neighbours[corner ^ _OPPOSITE]
    for corner in range(4):
        source, target = _corner(own, corner)
        own.neighbours[corner] = chart.by_corner[corner, source, target]
        chart.by_corner[corner, source, target] = number


@helper
def write_tree(chart: BiparseChart, root: int, tree: Array) -> None:
    """Write out the tree that the bispans' choices give, in target preorder."""
    nodes = chart.path.fill.count = 0
    push(chart.path, root)
    while chart.path.fill.count:
        bispan = chart.bispans.items[pop(chart.path)]
        node = tree[nodes]
        copy_spans(bispan, node)
        node.label = bispan.label
        node.size = 0 if bispan.choice == NONE else 2
        nodes += 1
        if bispan.choice != NONE:
            push(chart.path, wide(chart.splits.items[bispan.choice].second))
            push(chart.path, wide(chart.splits.items[bispan.choice].first))
    count_nodes(tree, nodes)
