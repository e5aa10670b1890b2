"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time
from io import BytesIO
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import check_expansion
from mtsys.importers.formats.delimited import MAX_COLUMNS
from mtsys.importers.headings import Row, find_header, table_of
from mtsys.importers.recognise import UnreadFormat
from mtsys.importers.table import Column, Table, cleaned

_MAX_ROWS = 1 << 20  # Excel's own limit
_ERRORS = {"#N/A", "#VALUE!", "#REF!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}  # what a failed formula leaves
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # of a control character, such as the CR of a line break
_STRICT = re.compile(rb"""(=\s*["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")


def _unescaped(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16))


def _text(cell: Any) -> str:
    """Return the cell's value, whatever its number format. A date with no time of day is written without one."""
    value = cell.value
    if value is None or value in _ERRORS:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return cleaned(_ESCAPE.sub(_unescaped, str(value)))


def _cells(row: Sequence[Any]) -> Row:
    cells = list(map(_text, row[:MAX_COLUMNS]))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs record them wrongly
    return islice(sheet.iter_rows(), _MAX_ROWS)


def _unpacked(path: Path, data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise UnreadFormat(path)
        check_expansion(path, len(data), sum(member.file_size for member in archive.infolist()))
        return {name: archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))}


def _from_strict(parts: dict[str, bytes]) -> bytes:
    """Rewrite a workbook in Strict Open XML as the usual kind.

    As far as cells go, they differ only in their namespaces.
    """
    with zipfile.ZipFile(stream := BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _STRICT.sub(rb"\1http://schemas.openxmlformats.org/\2/2006/", part))
    return stream.getvalue()


class _Sheets(NamedTuple):
    rows: dict[str, list[Row]]  # of the visible sheets that are not empty, by title
    hidden: list[str]
    unsaved: int  # formulas with no value


def _read_sheets(path: Path, data: bytes) -> _Sheets:
    import openpyxl

    parts = _unpacked(path, data)
    if _STRICT.search(parts["xl/workbook.xml"]):
        data = _from_strict(parts)
    has_formulas = any(map(_FORMULA.search, parts.values()))
    book = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(BytesIO(data), read_only=True) if has_formulas else None
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    sheets = dict[str, list[Row]]()
    unsaved = 0
    for sheet in visible:
        kept: list[Row] = []
        for filled, run in groupby(map(_cells, _rows(sheet)), bool):
            kept += run if filled else [[]]  # a gap is one row
        if any(kept):
            sheets[sheet.title] = kept
        for values, written in zip(_rows(sheet), _rows(formulas[sheet.title]), strict=True) if formulas else ():
            pairs = zip(values, written, strict=True)
            unsaved += sum(cell.value is None and formula.data_type == "f" for cell, formula in pairs)
    return _Sheets(sheets, [sheet.title for sheet in book.worksheets if sheet not in visible], unsaved)


def _text_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if column.is_text]


def read_workbook(path: Path, data: bytes, names: Collection[str]) -> Table:
    """Read the fullest visible sheet, of those with a header if there are any, and every other with the same header."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            sheets, hidden, unsaved = _read_sheets(path, data)
    except (UserError, ImportError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise UserError(f"{name_of(path)}: the workbook is cut off or damaged ({error}). Save it again.") from None
    tables = {title: table_of(path, rows, find_header(rows, names)) for title, rows in sheets.items()}
    no_values = f"{name_of(path)}: formulas with no saved value, which count as empty: {unsaved:,}."
    if unsaved and not any(len(_text_columns(table)) > 1 for table in tables.values()):
        raise UserError(f"{no_values} Open the workbook in a spreadsheet program, and save it again.")
    if not tables:
        return Table(path, [])

    def header(title: str) -> list[str]:
        return [column.heading.name.casefold() for column in tables[title].columns]

    def merit(title: str) -> tuple[bool, bool, int]:
        return len(_text_columns(tables[title])) > 1, any(header(title)), sum(map(bool, sheets[title]))

    best = max(tables, key=merit)
    used = [title for title in tables if title == best or (any(header(best)) and header(title) == header(best))]
    columns = [
        replace(column, segments=[cell for title in used for cell in tables[title].columns[number].segments])
        for number, column in enumerate(tables[best].columns)
    ]
    notes = [note for title in used for note in tables[title].notes] + [no_values] * bool(unsaved)
    if others := [title for title in tables if title not in used] + [f"{title} (hidden)" for title in hidden]:
        notes.append(f"{name_of(path)}: sheets read: {', '.join(used)}. Left out: {', '.join(others)}.")
    return Table(path, columns, notes)
