"""The inside chart of one pair's bispans (section 4.1), and drawing a tree from it.

A bispan's inside score I is the total weight of all the trees below it. With the source span from i to j and the
target span from p to q, it adds up the straight and the inverted splits at each source position u and target one v:

    I(ij, pq) = φ(ij, pq)                                                      if neither side has over one word
    I(ij, pq) = φ(ij, pq) Σ (I(iu, pv) I(uj, vq) + I(iu, vq) I(uj, pv))        otherwise

`fill_inside` is this recursion. Splits outnumber bispans more than ten to one, so none is stored, and adding one up
takes no logarithm. A bispan is known by its number in the pair's list.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.stack import Stack, pop, push
from mtsys.induce.itg.trees import copy_spans, count_nodes
from mtsys.induce.sampling.draws import uniform
from mtsys.induce.sccm.bispans import MAX_BISPANS

_NONE = -1
_SOURCE, _TARGET = range(2)
_SMALLEST = 1e-50
_LARGEST = 1e50

# A run is the bispans that differ only in `source_end`, which goes from `first` up to `stop`.
# Each has the number `offset + source_end`.
_RUN = record(offset=np.int32, first=np.int16, stop=np.int16)
_SPLIT = record(first=np.int32, second=np.int32, inverted=np.int32)  # the parts, in target order
# A bispan's inside score is `factor * exp(scale)`. The scale stays 0 until the factor grows too large or too small.
_INSIDE = record(factor=np.float64, scale=np.float64)


class BispanChart(NamedTuple):
    log_weights: Array  # by bispan: set by the caller
    inside: Array
    runs: Array
    shape: Array  # source and target positions
    by_size: Array  # starts a list of the bispans of each size
    next: Array
    splits: Array  # scratch
    path: Stack
    split_pieces: bool  # whether a piece that is not ITG has parts

    @staticmethod
    def of(longest: int, split_pieces: bool) -> "BispanChart":
        size = longest + 1
        shape = np.zeros(2, np.int64)
        scores = np.zeros(MAX_BISPANS), np.zeros(MAX_BISPANS, _INSIDE)
        lists = np.zeros(2 * size, np.int32), np.zeros(MAX_BISPANS, np.int32)
        scratch = np.zeros(2 * size**2, _SPLIT), Stack.of(np.int64, 4 * size)
        return BispanChart(*scores, np.zeros(size**3, _RUN), shape, *lists, *scratch, split_pieces)


@inline
def _size(bispan: Any) -> int:
    return wide(bispan.source_end - bispan.source_start + bispan.target_end - bispan.target_start)


@inline
def _run(chart: BispanChart, source_start: int, target_start: int, target_end: int) -> Any:
    return chart.runs[
        unsigned((target_start * chart.shape[_TARGET] + target_end) * chart.shape[_SOURCE] + source_start)
    ]


@helper
def begin(chart: BispanChart, bispans: Array) -> int:
    """Index a pair's bispans, and return the number of the one that is the whole pair."""
    root = 0
    for number in range(len(bispans)):
        root = number if _size(bispans[number]) > _size(bispans[root]) else root
    chart.shape[_SOURCE] = bispans[root].source_end + 1
    chart.shape[_TARGET] = bispans[root].target_end + 1
    for run in chart.runs[: chart.shape[_SOURCE] * chart.shape[_TARGET] ** 2]:
        run.first = run.stop = 0
    for size in range(_size(bispans[root]) + 1):
        chart.by_size[size] = _NONE
    for number in range(len(bispans)):
        bispan = bispans[number]
        run = _run(chart, bispan.source_start, bispan.target_start, bispan.target_end)
        if run.first == run.stop:
            run.offset = number - bispan.source_end
            run.first = bispan.source_end
        run.stop = bispan.source_end + 1
        chart.next[number] = chart.by_size[_size(bispan)]
        chart.by_size[_size(bispan)] = number
    return root


@inline
def _list_splits(chart: BispanChart, bispan: Any) -> int:
    """List the ways to cut the source at u and the target at v, and return how many there are.

    Only one part is looked for, since if no link leaves that part, then none leaves the other.
    """
    i, j = wide(bispan.source_start), wide(bispan.source_end)
    p, q = wide(bispan.target_start), wide(bispan.target_end)
    splits = chart.splits
    count = 0
    if j - i <= 1 and q - p <= 1:
        return 0
    for v in range(p, q + 1):
        left = _run(chart, i, p, v)
        for u in range(left.first, min(left.stop, j + (v < q))):
            split = splits[unsigned(count)]
            split.first = left.offset + u
            split.second = _run(chart, u, v, q).offset + j
            split.inverted = False
            count += 1
    if i == j or p == q:  # an inverted split would repeat a straight one: a tree is only its bispans
        return count
    for v in range(p, q + 1):
        left = _run(chart, i, v, q)
        for u in range(left.first, min(left.stop, j + (v > p))):
            split = splits[unsigned(count)]
            split.first = _run(chart, u, p, v).offset + j
            split.second = left.offset + u
            split.inverted = True
            count += 1
    return count


@inline
def _is_tight(chart: BispanChart, source_start: int, source_end: int, target_start: int, target_end: int) -> bool:
    """Tell whether a bispan's four edge words have links. A word with none is a bispan with the empty span at 0."""
    for source in (source_start, source_end - 1):
        if _run(chart, source, 0, 0).stop:
            return False
    for target in (target_start, target_end - 1):
        run = _run(chart, 0, target, target + 1)
        if run.first == 0 < run.stop:
            return False
    return True


@helper
def _push_parts(chart: BispanChart, piece: Any) -> int:
    """Put the largest tight bispans inside a piece that is not ITG on the path (section 5.1), and count them."""
    count = 0
    target_end = wide(piece.target_end)
    while chart.split_pieces and target_end > piece.target_start:
        part = _NONE
        next_end = target_end - 1
        for target_start in range(target_end - 1, wide(piece.target_start) - (target_end < piece.target_end), -1):
            for source_start in range(wide(piece.source_start), wide(piece.source_end)):
                source_end = wide(_run(chart, source_start, target_start, target_end).first)
                if source_start < source_end and _is_tight(chart, source_start, source_end, target_start, target_end):
                    part = _run(chart, source_start, target_start, target_end).offset + source_end
                    next_end = target_start
        if part != _NONE:
            push(chart.path, part)
        count = count + (part != _NONE)
        target_end = next_end
    return count


@inline
def _sum_splits(chart: BispanChart, count: int) -> tuple[float, float]:
    """Add up the products of the listed splits' inside scores, as a factor and a scale."""
    total = 0.0
    scale = -np.inf
    for split in chart.splits[:count]:
        first = chart.inside[unsigned(split.first)]
        second = chart.inside[unsigned(split.second)]
        factor = first.factor * second.factor
        own_scale = first.scale + second.scale
        if own_scale == scale:
            total += factor
        elif own_scale > scale:
            total = factor + (total * math.exp(scale - own_scale) if total else 0.0)
            scale = own_scale
        else:
            total += factor * math.exp(own_scale - scale)
    return total, scale


@inline
def _log_inside(chart: BispanChart, number: int) -> float:
    return math.log(chart.inside[number].factor) + chart.inside[number].scale


@helper
def fill_inside(chart: BispanChart, bispans: Array) -> None:
    """Compute section 4.1's I for every bispan, smallest first: its φ times the sum over the ways to split it.

    The caller has put log φ in `chart.log_weights`. I is kept as `factor * exp(scale)`, so that it stays in range.
    The paper's recursion has no case for a larger bispan whose links allow no split. That gets its φ, times the I of
    each part that `_push_parts` finds.
    """
    for size in range(1, chart.shape[_SOURCE] + chart.shape[_TARGET] - 1):
        number = wide(chart.by_size[size])
        while number != _NONE:
            count = _list_splits(chart, bispans[number])
            log_weight = chart.log_weights[number]
            total, scale = _sum_splits(chart, count) if count else (1.0, 0.0)
            if count == 0 and size > 2:  # a piece that is not ITG
                for _ in range(_push_parts(chart, bispans[number])):
                    log_weight += _log_inside(chart, pop(chart.path))
            inside = chart.inside[number]
            inside.factor = total * math.exp(log_weight)
            inside.scale = scale
            if not _SMALLEST < inside.factor < _LARGEST:
                inside.factor = 1.0
                inside.scale = scale + math.log(total) + log_weight
            number = wide(chart.next[number])


@inline
def _draw_split(chart: BispanChart, number: int, count: int, remaining: float) -> tuple[int, int]:
    """Draw a split by its share of the bispan's inside score. `remaining` is uniform in [0, 1)."""
    log_total = _log_inside(chart, number) - chart.log_weights[number]
    parts = _NONE, _NONE
    for split in chart.splits[:count]:
        first = wide(split.first)
        second = wide(split.second)
        share = math.exp(_log_inside(chart, first) + _log_inside(chart, second) - log_total)
        parts = (first, second) if share else parts
        remaining -= share
        if remaining < 0:
            break
    return parts


@helper
def draw_tree(chart: BispanChart, bispans: Array, root: int, tree: Array, rng: Array) -> None:
    """Draw a tree from the top down, in proportion to the product of its weights. Label each node with its bispan."""
    nodes = 0
    push(chart.path, root)
    while chart.path.fill.count:
        number = pop(chart.path)
        node = tree[nodes]
        chance = uniform(rng)
        bispan = bispans[number]
        nodes += 1
        copy_spans(bispan, node)
        node.label = number
        node.size = 2
        count = _list_splits(chart, bispan)
        if count:
            first, second = _draw_split(chart, number, count, chance)
            push(chart.path, second)
            push(chart.path, first)
        else:
            node.size = _push_parts(chart, bispan) if _size(bispan) > 2 else 0
    count_nodes(tree, nodes)
