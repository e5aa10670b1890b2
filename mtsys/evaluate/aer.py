"""Alignment error rate (Och and Ney 2003)."""

from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import also_in, link_columns, make_links

_FAR_BETTER = 1.3  # times as many links in common
_SURE, _SUSPECT = 3.0, 1.0  # by how many standard deviations more lines must gain than lose


class AlignmentScores(NamedTuple):
    """The precision, recall and error rate of some links, in percent."""

    precision: float
    recall: float
    aer: float


def _triples(links: Ragged) -> set[tuple[int, int, int]]:
    return set(zip(links.owners.tolist(), links.items["source"].tolist(), links.items["target"].tolist(), strict=True))


def score_alignment(hypothesis: Ragged, gold: Ragged) -> AlignmentScores:
    """Score links against gold ones, over the rows that `gold` has."""
    found = _triples(hypothesis.take(np.arange(gold.rows)))
    sure, possible = _triples(gold.keep(gold.items["sure"])), _triples(gold)
    allowed, recalled = len(found & possible), len(found & sure)
    total = len(found) + len(sure)
    error = 1 - (allowed + recalled) / total if total else 0.0
    return AlignmentScores(100 * allowed / max(len(found), 1), 100 * recalled / max(len(sure), 1), 100 * error)


class Convention(NamedTuple):
    """The way in which gold links are written differently from those that are scored."""

    shift: int = 0  # 1 if only the gold links count from 1, and -1 if only the others do
    swapped: bool = False

    def applied(self, gold: Ragged) -> Ragged:
        """Rewrite gold links as the scored ones are written.

        Where positions count from 1, a link to 0 says that a word has none.
        """
        rows, sources, targets = link_columns(gold)
        sources, targets = (targets, sources) if self.swapped else (sources, targets)
        kept = np.minimum(sources, targets) >= self.shift
        sure = gold.items["sure"][kept]
        return make_links(rows[kept], sources[kept] - self.shift, targets[kept] - self.shift, gold.rows, sure)

    def __str__(self) -> str:
        counting = {1: ["the gold links count from 1"], 0: [], -1: ["the scored links count from 1"]}[self.shift]
        return ", and ".join(counting + ["the two files have their sides in opposite orders"] * self.swapped)


def _counts_from_one(links: Ragged) -> bool:
    """Say whether links seem to count from 1. Counted from 0, nearly every sentence has a link to position 0."""
    at_zero = np.minimum(links.items["source"], links.items["target"]) == 0
    return len(links.items) > 0 and not at_zero.any()


def other_convention(hypothesis: Ragged, gold: Ragged) -> tuple[Convention, bool] | None:
    """Find a convention under which the two sets of links agree far better, or return None.

    With it comes whether a sign test over the lines leaves no doubt of it.
    """
    hypothesis = hypothesis.take(np.arange(gold.rows))

    def agreeing(convention: Convention) -> np.ndarray:
        return np.bincount(hypothesis.owners, also_in(hypothesis, convention.applied(gold)), gold.rows)

    by_zeros = _counts_from_one(gold) - _counts_from_one(hypothesis)
    shifts = (by_zeros,) if by_zeros and gold.rows >= 10 else (0, 1, -1)
    best = max(
        (Convention(shift, swapped) for shift in shifts for swapped in (False, True)),
        key=lambda each: agreeing(each).sum(),
    )
    ours, theirs = agreeing(Convention()), agreeing(best)
    signs = np.sign(theirs - ours)
    deviations = signs.sum() / max(np.sqrt(np.abs(signs).sum()), 1)
    is_shown_by_zeros = bool(by_zeros) and best.shift == by_zeros
    if theirs.sum() <= (1 if is_shown_by_zeros else _FAR_BETTER) * ours.sum() or deviations < _SUSPECT:
        return None
    return best, bool(deviations >= _SURE or (is_shown_by_zeros and theirs.sum() >= max(2 * ours.sum(), 5)))
