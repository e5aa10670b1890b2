"""What other tools leave in a corpus: escapes, their own tokens, and placeholders for missing sentences."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from html.entities import html5
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mtsys.checks.lines import Lines, first_rows


class Leftover(NamedTuple):
    what: str
    rows: list[int]
    advice: str


_UNESCAPE = (
    "Undo it with Moses' deescape-special-chars.perl, or with "
    "python -c 'import html, sys; sys.stdout.writelines(map(html.unescape, sys.stdin))' < FILE > NEW"
)
_ENTITY = r"& ?(?:amp ?; ?)*(?:[A-Za-z][A-Za-z0-9]{1,31}|# ?[0-9]{1,7}|# ?[xX][0-9A-Fa-f]{1,6}) ?;"
# What they are called; what every one of them holds; a pattern; and how to undo them.
_ESCAPES = (
    ("escaped for HTML or by Moses", "&", _ENTITY, _UNESCAPE),
    ("escaped for JSON", "\\", r'\\u[0-9A-Fa-f]{4}|(?:\\x[0-9A-Fa-f]{2}){2}|\\"', "Undo it, or give the JSON itself"),
    ("escaped as in the Penn Treebank", "B-", r"(?<!\S)-[LR][RSC]B-(?!\S)", "Put the brackets back"),
    ("escaped by Moses' splitting at hyphens", "@", r" @[-,.]@ ", "Undo it with sed -E 's/ @(.)@ /\\1/g'"),
    ("cut into subwords", "@@", r"\w@@ \w", "Undo it with sed 's/@@ //g'"),
    ("cut into subwords", "▁", r"(?<!\S)▁\w", "Undo it with sed 's/ //g; s/▁/ /g'"),
)  # fmt: skip
_PLACEHOLDER = re.compile(
    r"""[\W_]* (?: \#?n/a | null | nan | nil | none | undefined | todo | tbd | xxx+ | \#(?:value|ref|name)
        | (?: no | missing ) [ _] (?: translation | text ) | not [ _] (?: translated | available ) | untranslated
        | translation [ _] missing ) [\W_]*
      | [<\[({_]+ \s* (?: empty | blank | missing | range | unk | removed | deleted ) [\w ]* [>\])}_]+
      | [\W_]+ | NA | \\N""",
    re.IGNORECASE | re.VERBOSE,
)
_FEW, _MANY = 5, 15  # distinct partners, in a small corpus and in one large enough to repeat its stock phrases
_SAMPLE, _LONGEST_PLACEHOLDER = 200, 24  # lines; characters, of one that is known by its spelling


def _is_escape(found: str) -> bool:
    """R&D; has the form of an entity, and is none."""
    name = found.replace(" ", "")[1:]
    return not found.startswith("&") or name.startswith(("#", "amp;")) or name in html5


def escapes_in(lines: Lines) -> Iterator[Leftover]:
    for what, sign, source, advice in _ESCAPES:
        find, counts, rows = re.compile(source).findall, Counter[str](), []
        for row, line in lines.where(lines.having(re.escape(sign))):
            if found := [each.strip() for each in find(line) if _is_escape(each)]:
                counts.update(found)
                rows.append(row)
        if rows:
            shown = " and ".join(example for example, _ in counts.most_common(2))
            yield Leftover(f"that are {what}, such as {shown}", rows, advice)


def _likeness(lines: Sequence[str]) -> float:
    """The share of their runs of three characters that neighbours have in common."""
    runs = [{line[start : start + 3] for start in range(len(line))} for line in lines[:_SAMPLE]]
    return fmean(len(first & second) / len(first | second) for first, second in pairwise(runs))


def placeholders_in(lines: Lines, others: Lines) -> Iterator[Leftover]:
    """A placeholder is known by its spelling, or because its partners are like a random sample of the other side.

    Those of a stock phrase such as "Yes." are short, or alike.
    """
    enough, has_partner = min(max(len(lines) // 500, _FEW), _MANY), others.lengths > 0
    _, which, counts = np.unique(lines.keys, return_inverse=True, return_counts=True)
    frequent = counts[which] >= enough
    suspect = (frequent | (lines.lengths <= _LONGEST_PLACEHOLDER)) & (lines.lengths > 0) & has_partner
    rows_of = defaultdict[str, list[int]](list)
    for row, line in lines.where(suspect):
        if _PLACEHOLDER.fullmatch(line) or frequent[row]:
            rows_of[line].append(row)
    distinct = first_rows(others.keys, has_partner)
    if len(distinct) < 2:
        return
    usual_length = others.lengths[distinct].mean()
    usual_likeness = _likeness([others[row] for row in distinct[:: max(len(distinct) // _SAMPLE, 1)]])
    found = {}
    for line, rows in rows_of.items():
        if _PLACEHOLDER.fullmatch(line):  # but "None." may well translate "Keine."
            found[line] = [row for row in rows if sum(map(str.isalpha, others[row])) > 3 * len(line) / 2 + 3]
        partners = list(dict.fromkeys(others[row] for row in rows)) if len(rows) >= enough else []
        if len(partners) >= max(enough, len(rows) / 2) and fmean(map(len, partners)) > 0.7 * usual_length:
            found[line] = rows if _likeness(partners) < 1.5 * usual_likeness + 0.01 else found.get(line, [])
    if commonest := sorted(filter(found.get, found), key=lambda line: -len(found[line]))[:3]:
        shown = " or ".join(f'"{line[:40]}"' for line in commonest)
        rows = sorted(row for own in found.values() for row in own)
        advice = "Make those lines empty, and their pairs are left out"
        yield Leftover(f"that seem to be a placeholder for a missing sentence, such as {shown}", rows, advice)
