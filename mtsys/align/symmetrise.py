"""Joins the links of the two directions (Koehn, Och and Marcu 2003)."""

from typing import Literal

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import inline, kernel
from decoder.kernel.stack import Stack, claim, items_of
from decoder.links import LINK
from mtsys.align.agreement import UNLINKED

Symmetrisation = Literal["grow-diag-final-and", "intersection"]

_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


@inline
def _link(linked: Array, covered: Array, i: int, j: int) -> None:
    linked[i, j] = covered[0, i] = covered[1, j] = True


@inline
def _grow_diag(target_of: Array, source_of: Array, linked: Array, covered: Array) -> None:
    """Add the links of either direction that touch a link and cover a new word, until there are none."""
    growing = True
    while growing:
        growing = False
        for i in range(len(target_of)):
            for j in range(len(source_of) if covered[0, i] else 0):
                if not linked[i, j]:
                    continue
                for step_i, step_j in _NEIGHBOURS:
                    k, m = i + step_i, j + step_j
                    inside = 0 <= k < len(target_of) and 0 <= m < len(source_of)
                    if inside and (target_of[k] == m or source_of[m] == k) and not covered[0, k] & covered[1, m]:
                        _link(linked, covered, k, m)
                        growing = True


@inline
def _final_and(target_of: Array, source_of: Array, linked: Array, covered: Array) -> None:
    """Add the links of either direction that cover two new words."""
    for i in range(len(target_of)):
        for j in range(0 if covered[0, i] else len(source_of)):
            if (target_of[i] == j or source_of[j] == i) and not covered[0, i] | covered[1, j]:
                _link(linked, covered, i, j)


@kernel
def _symmetrise(
    by_source: Ragged, by_target: Ragged, grow: bool, linked: Array, covered: Array, links: Stack, starts: Array
) -> None:
    for sentence in range(len(by_source.starts) - 1):
        target_of = items_of(by_source, sentence)
        source_of = items_of(by_target, sentence)
        for i, j in enumerate(target_of):
            if j != UNLINKED and source_of[j] == i:
                _link(linked, covered, i, j)
        if grow:
            _grow_diag(target_of, source_of, linked, covered)
            _final_and(target_of, source_of, linked, covered)
        for i in range(len(target_of)):
            for j in range(len(source_of) if covered[0, i] else 0):
                if linked[i, j]:
                    link = links.items[claim(links, 1)]
                    link.source, link.target = i, j
                    link.sure = True
                    linked[i, j] = covered[0, i] = covered[1, j] = False
        starts[sentence + 1] = links.fill.count


def symmetrise(by_source: Ragged, by_target: Ragged, method: Symmetrisation) -> Ragged:
    """Join two directions' links. Each gives, for every word of one side, its position on the other or UNLINKED."""
    longest = max(by_source.lengths.max(), by_target.lengths.max())
    links = Stack.of(LINK, len(by_source.items) + len(by_target.items))
    starts = np.zeros_like(by_source.starts)
    linked = np.zeros((longest, longest), bool)
    covered = np.zeros((2, longest), bool)
    _symmetrise(by_source, by_target, method == "grow-diag-final-and", linked, covered, links, starts)
    return Ragged(links.used, starts)
