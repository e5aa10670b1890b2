"""Alignment error rate (Och and Ney 2003)."""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Ragged


class AlignmentScores(NamedTuple):
    """In percent."""

    precision: float
    recall: float
    aer: float


def _triples(links: Ragged) -> set[tuple[int, int, int]]:
    return set(zip(links.owners.tolist(), links.items["source"].tolist(), links.items["target"].tolist(), strict=True))


def score_alignment(hypothesis: Ragged, gold: Ragged) -> AlignmentScores:
    """Over the rows that `gold` has."""
    found = _triples(hypothesis.take(np.arange(gold.rows)))
    sure, possible = _triples(gold.keep(gold.items["sure"])), _triples(gold)
    allowed, recalled = len(found & possible), len(found & sure)
    total = len(found) + len(sure)
    error = 1 - (allowed + recalled) / total if total else 0.0
    return AlignmentScores(100 * allowed / max(len(found), 1), 100 * recalled / max(len(sure), 1), 100 * error)
