"""Joins the links of the two directions (Koehn, Och and Marcu 2003)."""

from typing import Literal

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.jit import inline, kernel
from decoder.base.stack import Stack, push, row
from mtsys.align.agreement import UNLINKED
from mtsys.corpus.links import make_links

Symmetrisation = Literal["grow-diag-final-and", "intersection"]

_NEIGHBOURS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


@inline
def _link(linked: Array, covered: Array, i: int, j: int) -> None:
    linked[i, j] = covered[0, i] = covered[1, j] = True


@kernel
def _symmetrise(by_source: Ragged, by_target: Ragged, grow: bool, linked: Array, covered: Array, out: Stack) -> None:
    for sentence in range(len(by_source.starts) - 1):
        (first, end), (first_target, end_target) = row(by_source, sentence), row(by_target, sentence)
        target_of, source_of = by_source.items[first:end], by_target.items[first_target:end_target]
        for i, j in enumerate(target_of):
            if j != UNLINKED and source_of[j] == i:
                _link(linked, covered, i, j)
        growing = grow
        while growing:
            growing = False
            for i in range(len(target_of)):
                for j in range(len(source_of)):
                    if not linked[i, j]:
                        continue
                    for step_i, step_j in _NEIGHBOURS:
                        k, m = i + step_i, j + step_j
                        inside = 0 <= k < len(target_of) and 0 <= m < len(source_of)
                        if inside and (target_of[k] == m or source_of[m] == k) and not covered[0, k] & covered[1, m]:
                            _link(linked, covered, k, m)
                            growing = True
        for i in range(len(target_of) if grow else 0):
            for j in range(len(source_of)):
                if (target_of[i] == j or source_of[j] == i) and not covered[0, i] | covered[1, j]:
                    _link(linked, covered, i, j)
        for i in range(len(target_of)):
            for j in range(len(source_of)):
                if linked[i, j]:
                    for number in (sentence, i, j):
                        push(out, number)
                linked[i, j] = covered[0, i] = covered[1, j] = False


def symmetrise(by_source: Ragged, by_target: Ragged, method: Symmetrisation) -> Ragged:
    """The arguments give, for each word of one side, its position on the other or UNLINKED."""
    longest = max(by_source.lengths.max(), by_target.lengths.max())
    out = Stack.of(np.int32, 3 * (len(by_source.items) + len(by_target.items)))
    linked, covered = np.zeros((longest, longest), bool), np.zeros((2, longest), bool)
    _symmetrise(by_source, by_target, method == "grow-diag-final-and", linked, covered, out)
    sentences, sources, targets = out.used.reshape(-1, 3).T
    return make_links(sentences, sources, targets, by_source.rows)
