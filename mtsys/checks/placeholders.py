"""Finds the lines that stand for a missing sentence, such as "N/A"."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np

from decoder.kernel.arrays import Array
from mtsys.checks.lines import Lines, first_rows

_PLACEHOLDER = re.compile(
    r"""[\W_]* (?: \#?n/a | null | nan | nil | none | undefined | todo | tbd | xxx+ | \#(?:value|ref|name)
        | (?: no | missing ) [ _] (?: translation | text ) | not [ _] (?: translated | available ) | untranslated
        | translation [ _] missing ) [\W_]*
      | [<\[({_]+ \s* (?: empty | blank | missing | range | unk | removed | deleted ) [\w ]* [>\])}_]+
      | [\W_]+ | NA | \\N""",
    re.IGNORECASE | re.VERBOSE,
)
_FEW = 5  # distinct partners, in a small corpus
_MANY = 15  # likewise, in one large enough to repeat its stock phrases
_SAMPLE = 200  # lines
_LONGEST_PLACEHOLDER = 24  # characters, of one that is known by its spelling


def _likeness(lines: Sequence[str]) -> float:
    """Return the share of their runs of three characters that neighbours have in common."""
    runs = [{line[start : start + 3] for start in range(len(line))} for line in lines[:_SAMPLE]]
    return fmean(len(first & second) / len(first | second) for first, second in pairwise(runs))


def placeholders_in(lines: Lines, others: Lines) -> Array:
    """Mark the lines that are placeholders.

    One is known by its spelling, or because its partners are like a random sample of the other side. Those of a stock
    phrase such as "Yes." are short, or alike.
    """
    enough = min(max(len(lines) // 500, _FEW), _MANY)
    has_partner = others.lengths > 0
    _, which, counts = np.unique(lines.keys, return_inverse=True, return_counts=True)
    frequent = counts[which] >= enough
    suspect = (frequent | (lines.lengths <= _LONGEST_PLACEHOLDER)) & (lines.lengths > 0) & has_partner
    rows_of = defaultdict[str, list[int]](list)
    for row, line in lines.where(suspect):
        if _PLACEHOLDER.fullmatch(line) or frequent[row]:
            rows_of[line].append(row)
    distinct = first_rows(others.keys, has_partner)
    marked = np.zeros(len(lines), bool)
    if len(distinct) < 2:
        return marked
    usual_length = others.lengths[distinct].mean()
    usual_likeness = _likeness([others[row] for row in distinct[:: max(len(distinct) // _SAMPLE, 1)]])
    found = {}
    for line, rows in rows_of.items():
        if _PLACEHOLDER.fullmatch(line):  # but "None." may well translate "Keine."
            found[line] = [row for row in rows if sum(map(str.isalpha, others[row])) > 3 * len(line) / 2 + 3]
        partners = list(dict.fromkeys(others[row] for row in rows)) if len(rows) >= enough else []
        if len(partners) >= max(enough, len(rows) / 2) and fmean(map(len, partners)) > 0.7 * usual_length:
            found[line] = rows if _likeness(partners) < 1.5 * usual_likeness + 0.01 else found.get(line, [])
    marked[[row for rows in found.values() for row in rows]] = True
    return marked
