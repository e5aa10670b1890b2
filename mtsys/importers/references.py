"""Several references in one file, divided by tabs, as sacreBLEU's --num-refs reads them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

import regex

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.importers.formats.delimited import split_rows

_SEPARATORS = {"tabs": re.compile("\t"), "|||": re.compile(r" \|\|\|(?: |$)")}
_WORD = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}]|\p{Line_Break=SA}{1,2}|[\p{L}\p{M}]+")
_ALIKE = 0.3  # the share of words that two translations of a sentence have in common
_SAMPLE = 500  # lines
_ADVICE = "Give each reference as a file of its own, which `cut -f N` makes"


def _separator_in(lines: Sequence[str]) -> str | None:
    """Name the separator that divides most lines, if one does."""
    filled = [line.strip() for line in lines if line.strip()]
    counts = {name: sum(bool(found.search(line)) for line in filled) for name, found in _SEPARATORS.items()}
    return next((name for name, count in counts.items() if 2 * count > len(filled)), None)


def _alike(first: Sequence[str], second: Sequence[str]) -> bool:
    """Tell whether two texts share many words, by Dice's coefficient over the lines that both have."""
    shared = total = 0
    for pair in zip(first[:_SAMPLE], second[:_SAMPLE], strict=True):
        ours, theirs = (set(_WORD.findall(line.casefold())) for line in pair)
        if all(map(str.strip, pair)):
            shared = shared + 2 * len(ours & theirs)
            total = total + len(ours) + len(theirs)
    return shared >= _ALIKE * total > 0


def split_references(path: Path, lines: list[str], other: Sequence[str]) -> tuple[list[list[str]], list[str]]:
    """Split a file's lines into its references, and return those with any notes.

    `other` is the text that they go with: tabs that it has too are layout.
    """
    name = _separator_in(lines) or ("tabs" if any("\t" in line.strip() for line in lines) else None)
    if not name:
        return [lines], []
    rows = [_SEPARATORS[name].split(line) for line in lines]
    if name == "tabs" and any(line.startswith('"') for line in lines):  # as a spreadsheet may save them
        with suppress(UserError):
            unquoted = [list(row) for _, row in split_rows(path, lines, "\t")]
            rows = unquoted if len(unquoted) == len(rows) else rows
    columns = [list(column) for column in zip_longest(*rows, fillvalue="") if any(map(str.strip, column))]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows if "".join(row).strip()]
    if len(columns) > 1 and all(_alike(columns[0], column) for column in columns[1:]) and name != _separator_in(other):
        if _separator_in(lines):
            return columns, [f"{name_of(path)} is read as {len(columns)} references, divided by {name}."]
        return [lines], [f"{name_of(path)}: some lines seem to hold several references, divided by {name}. {_ADVICE}."]
    if name == _separator_in(other) or not _separator_in(lines):
        return [lines], []
    if len(set(filled)) == 1 and len(filled) > 1 and all(all(map(str.strip, row)) for row in rows if len(row) > 1):
        problem = f"has {filled[0]} columns, divided by {name}, that do not look like translations of one sentence"
        raise UserError(f"{name_of(path)} {problem}. {_ADVICE}.")
    return [lines], [f"{name_of(path)}: most lines have {name}, and each is read as one reference. {_ADVICE}."]


def refuse_numbered(path: Path, lines: Sequence[str]) -> None:
    """Refuse translations or sources that come with numbers or scores, as a k-best list does."""
    name = _separator_in(lines)
    cells = [_SEPARATORS[name].split(line) for line in lines[:_SAMPLE] if line.strip()] if name else []
    if cells and all(any(re.fullmatch(r"(\w-)?[-+\d.e]*\d", cell.strip()) for cell in row) for row in cells):
        problem = f"has a column of numbers, set off by {name}, which would count as words"
        raise UserError(f"{name_of(path)} {problem}. Give the text alone.")
