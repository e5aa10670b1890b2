"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Collection, Iterable
from dataclasses import replace
from io import BytesIO
from itertools import groupby, islice
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.lines import check_expansion, name_of
from mtsys.corpus.formats.delimited import MAX_COLUMNS
from mtsys.corpus.formats.headings import Row, find_header, table_of
from mtsys.corpus.formats.recognise import UnreadFormat
from mtsys.corpus.table import Column, Table, cleaned

_MAX_ROWS = 1 << 20  # Excel's own limit
_ERRORS = {"#N/A", "#VALUE!", "#REF!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}  # what a failed formula leaves
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # of a control character, such as the CR of a line break


def _unescaped(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16))


def _cells(values: Iterable[object]) -> Row:
    cells = [
        "" if value is None or value in _ERRORS else cleaned(_ESCAPE.sub(_unescaped, str(value))) for value in values
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _read_sheets(path: Path, data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise UnreadFormat(path, "a ZIP archive", "Unpack it, or if it is a spreadsheet, save it as XLSX")
        check_expansion(path, len(data), sum(member.file_size for member in archive.infolist()))
    sheets = {}
    for sheet in openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        rows = islice(sheet.iter_rows(values_only=True), _MAX_ROWS)
        kept: list[Row] = []
        for filled, run in groupby((_cells(row[:MAX_COLUMNS]) if row else [] for row in rows), bool):
            kept += run if filled else [[]]  # a gap is one row
        sheets[sheet.title] = kept
    return {title: rows for title, rows in sheets.items() if any(rows)}


def _text_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if column.is_text]


def read_workbook(path: Path, data: bytes, names: Collection[str]) -> Table:
    """The fullest sheet, of those with a header if there are any, and every other with the same header."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            sheets = _read_sheets(path, data)
    except (UserError, ImportError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise UserError(f"{name_of(path)}: the workbook is cut off or damaged ({error}). Save it again.") from None
    tables = {title: table_of(path, rows, find_header(rows, names)) for title, rows in sheets.items()}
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
    notes = [note for title in used for note in tables[title].notes]
    if others := [title for title in tables if title not in used]:
        notes.append(f"{name_of(path)}: sheets read: {', '.join(used)}. Left out: {', '.join(others)}.")
    return Table(path, columns, notes)
