"""Finds the header of a spreadsheet's rows, what its names mean, and which columns hold text."""

import functools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from decoder.io.lines import name_of
from mtsys.corpus.languages import code_of, language_of, tag_of
from mtsys.importers.table import Column, Heading, Role, Table, columns_of, left_out

Row = Sequence[str]

ROLES: dict[str, Role] = {
    **dict.fromkeys(("source", "src", "original", "input"), "source"),
    **dict.fromkeys(("target", "tgt", "trg", "translation", "translated", "reference", "ref", "output"), "target"),
}
HEADER_WITHIN = 20  # rows
_PLAIN_WORDS = {*ROLES, "sentence", "sentences", "text", "segment", "phrase", "string"}
_ROW_NUMBERS = {"id", "no", "nr"}  # also Indonesian, Norwegian and Ndebele
_LONGEST_NAME = 40
_SAMPLE = 200
_KEY = re.compile(r"[\W\d_]*|[!-~]*(\d|_|\w[./:]+\w)[!-~]*|[\d\s:./+-]+[TZ]?[\d\s:./+-]*")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


@functools.lru_cache(1000)
def heading_of(name: str) -> Heading:
    """Read the language and the role in a column's name.

    It knows such names as `de`, `German text`, `source`, `target (en-GB)` and `sentence_fra`.
    """
    name = name.strip()
    if len(name) > _LONGEST_NAME or name.endswith((".", "?", "!")):
        return Heading(name)
    words = _words(name)
    rest = [word for word in words if word not in _PLAIN_WORDS]
    role = next((ROLES[word] for word in words if word in ROLES), None)
    language = language_of(name)
    if not language and 0 < len(rest) < len(words):
        language = language_of("-".join(rest))
    return Heading(name, language, role if language or len(rest) <= 1 else None)


def _is_name(cell: str, names: Collection[str]) -> bool:
    heading = heading_of(cell)
    words = _words(cell)
    plain = 0 < len(words) <= 2 and words[0] in _PLAIN_WORDS and cell.strip()[-1] not in ".?!"
    return heading.names_a_side or plain or cell.strip().casefold() in names


def _is_header(row: Row, names: Collection[str], first: bool) -> bool:
    """Tell whether a row is a header.

    Two cells must be names. In the first row, one is enough if no other looks like a sentence.
    """
    cells = [cell.strip() for cell in row if cell.strip()]
    named = [cell for cell in cells if _is_name(cell, names)]
    if not first:
        return len({heading_of(cell).language or cell.casefold() for cell in named}) >= 2
    if len(named) != 1 or len(cells) < 2:
        return len(named) >= 2
    others = [cell for cell in cells if cell not in named]
    if all(len(cell) == 3 and code_of(cell) for cell in others):  # a small language
        return True
    return len(named[0]) > 3 and all(len(cell.split()) <= 2 and cell[-1].isalnum() for cell in others)


def find_header(rows: Sequence[Row], names: Collection[str] = ()) -> int | None:
    """Find the row that is the header, if any.

    `names` are those that the user asks for. Above a header there may be a title, but no run of pairs.
    """
    names = {name.casefold() for name in names}
    pairs_above = 0
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        after_gap = number > 0 and not "".join(rows[number - 1]).strip()
        if (pairs_above <= 1 or after_gap) and _is_header(row, names, first=not pairs_above):
            below = rows[number + 1] if number + 1 < len(rows) else []
            has_languages = any(heading_of(cell).language for cell in row)
            return number + 1 if not has_languages and _is_header(below, names, first=False) else number
        pairs_above += sum(bool(cell.strip()) for cell in row) > 1
    return None


def _is_text(column: Column, among_many: bool) -> bool:
    cells = [cell.strip() for cell in column.segments[:: max(len(column.segments) // _SAMPLE, 1)] if cell.strip()]
    if not cells:
        return any(map(str.strip, column.segments))
    single_words = not any(" " in cell for cell in cells)
    if column.heading.name.lower() in _ROW_NUMBERS:
        return not single_words
    if column.heading.language or not among_many:
        return True
    is_label = single_words and 3 * len(set(cells)) <= len(cells)
    return not is_label and 2 * sum(bool(_KEY.fullmatch(cell)) for cell in cells) <= len(cells)


def _by_language_columns(columns: list[Column]) -> list[Column] | None:
    """Regroup the text by language, if `source_lang` and `target_lang` say what each row's sides are in.

    That may differ from row to row.
    """
    sides = []
    for role in ("source", "target"):
        own = [column for column in columns if column.heading.role == role]
        codes = [column for column in own if {"lang", "language", "locale"} & set(_words(column.heading.name))]
        texts = [column for column in own if column not in codes]
        if len(codes) != 1 or len(texts) != 1 or not all(map(tag_of, set(codes[0].segments) - {""})):
            return None
        headings = {code: Heading(tag_of(code) or "", tag_of(code)) for code in set(codes[0].segments)}
        sides.append([(headings[code], text) for code, text in zip(codes[0].segments, texts[0].segments, strict=True)])
    units = [dict(row) for row in zip(*sides, strict=True)]
    return [column for column in columns_of(units) if column.heading.language]


def described(names: Row, segments: Sequence[list[str]]) -> list[Column]:
    """Make columns from their names, which may be empty, and their cells."""
    columns = [Column(heading_of(name), cells) for name, cells in zip(names, segments, strict=True)]
    columns = [replace(column, is_text=_is_text(column, len(columns) > 2)) for column in columns]
    columns = [column if column.is_text else column.in_language(None) for column in columns]
    if sum(column.is_text for column in columns) == 2:  # then a short name is a small language's code
        columns = [
            column.in_language(column.heading.language or code_of(column.heading.name)) if column.is_text else column
            for column in columns
        ]
    return _by_language_columns(columns) or columns


def table_of(path: Path, rows: Sequence[Row], header: int | None, keep_empty: bool = False) -> Table:
    """Make a table of the rows below the header.

    An empty row is no pair, except in files whose lines other files must match.
    """
    names, above, body = ([], [], rows) if header is None else (rows[header], rows[:header], rows[header + 1 :])
    titles = sum(any(map(str.strip, row)) for row in above)
    notes = left_out(path, [("rows above the header", titles)])
    if names and sum(_is_name(cell, ()) for cell in names) == 1:
        notes.append(f"{name_of(path)}: the row '{', '.join(names)}' is taken as a header, and left out.")
    if not keep_empty:
        body = [row for row in body if any(map(str.strip, row))]
    width = max(map(len, [names, *body]))
    segments = [[row[number] if number < len(row) else "" for row in body] for number in range(width)]
    return Table(path, described([*names, *[""] * (width - len(names))], segments), notes)
