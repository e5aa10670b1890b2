"""Tables as text: tab-separated, CSV, and `source ||| target`."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import mode

from decoder.errors import UserError
from decoder.io.lines import MAX_LINE_LENGTH, name_of, too_long
from decoder.io.reading import split_lines
from mtsys.importers.headings import Row, find_header, heading_of, table_of
from mtsys.importers.table import Column, Heading, Table, left_out

TAB, BARS = "\t", "|||"
MAX_COLUMNS = 1000

_SEPARATORS = {TAB: "tab", BARS: BARS, ";": "semicolon", ",": "comma"}
_BARS = re.compile(r"(?<!\S)\|\|\|(?!\S)")
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_SAMPLE = 200  # lines
LONGEST_ROW = 10 * MAX_LINE_LENGTH

Numbered = list[tuple[int, Row]]  # each row, after the line on which it begins


def separator_of_lines(lines: Sequence[str]) -> str | None:
    """Return a tab or `|||`, if most lines have it. Sentences seldom do."""
    sample = [line for line in lines[:_SAMPLE] if line.strip()]
    tabs, bars = sum(TAB in line for line in sample), sum(BARS in line.split() for line in sample)
    if not sample or 2 * max(tabs, bars) < len(sample):
        return None
    return TAB if tabs >= bars else BARS


def find_separator(path: Path, lines: Sequence[str], names: Collection[str]) -> str | None:
    """Find what separates a table's cells.

    Sentences have commas too, so those count only with a header, or in the same number on nearly every line.
    """
    if separator := separator_of_lines(lines):
        return separator
    shares = {}
    sample = [line[:10_000] for line in lines[:_SAMPLE]]
    for separator in (";", ",", TAB):
        try:
            rows = list(csv.reader(sample, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        if find_header(rows, names) is not None:
            return separator
        widths = Counter(len(row) for row in rows if any(map(str.strip, row)))
        shares[separator] = max((count / widths.total() for width, count in widths.items() if width > 1), default=0)
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= (0.5 if ".csv" in path.name.lower() else 0.95) else None


def _check_columns(path: Path, line: int, count: int) -> None:
    if count > MAX_COLUMNS:
        problem = f"over the limit of {MAX_COLUMNS:,} columns"
        raise UserError(f"{name_of(path)}, line {line}: {problem}. Put one pair on each line.")


def _quoted_rows(path: Path, lines: Sequence[str], separator: str) -> Numbered:
    ended = (line.replace("\r", " ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    rows = Numbered()
    line = 1
    try:
        for row in reader:
            _check_columns(path, line, len(row))
            rows.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error):
            raise too_long(path, line) from None
        advice = 'Put quotes around the whole cell, and write a quote inside it as ""'
        raise UserError(f"{name_of(path)}, line {line}: a quoted cell is not closed properly. {advice}.") from None
    return rows


def _quotes_are_markup(rows: Sequence[Row]) -> bool:
    """Tell whether the quotes around cells are the file's own markup.

    A spreadsheet quotes every cell, or just those with a quote or a comma. Otherwise the quotes are speech.
    """
    quoted = [cell[1:-1] for row in rows for cell in row if cell.startswith('"') and _QUOTED.fullmatch(cell)]
    if not quoted:
        return False
    body = rows if any(map(_QUOTED.fullmatch, rows[0])) else rows[1:]  # a header may be bare
    bare = [cell for row in body for cell in row if not _QUOTED.fullmatch(cell) and any(map(str.isalpha, cell))]
    needs_quotes = re.compile('[",]').search
    return not bare or (all(map(needs_quotes, quoted)) and not any(map(needs_quotes, bare)))


def _tab_rows(path: Path, lines: Sequence[str]) -> Numbered:
    """Split tab-separated lines into rows.

    Most such files have no quoting at all, and a quote at the start of a cell is part of the sentence.
    """
    rows = [line.split(TAB) for line in lines]
    filled = [row for row in rows if _filled(row)]
    even = len(set(map(len, filled))) <= 1 or all(_filled(row) <= 2 <= len(row) for row in filled)
    if not even and any(cell.startswith('"') and cell.count('"') % 2 for row in rows for cell in row):
        with suppress(UserError):  # a quoted cell may hold a tab or a line break, but one with both is several rows
            quoted = _quoted_rows(path, lines, TAB)
            if not any(TAB in cell and "\n" in cell for _, row in quoted for cell in row):
                return quoted
    markup = _quotes_are_markup(rows)

    def unquoted(cell: str) -> str:
        is_quoted = cell.startswith('"') and _QUOTED.fullmatch(cell) and (markup or '""' in cell[1:-1])
        return cell[1:-1].replace('""', '"') if is_quoted else cell

    return [(line, list(map(unquoted, row))) for line, row in enumerate(rows, 1)]


def _filled(row: Row) -> int:
    """Count a row's cells, less the empty ones at the end."""
    return next((number for number in range(len(row), 0, -1) if row[number - 1].strip()), 0)


def _check_widths(path: Path, rows: Numbered, header: int | None, separator: str) -> None:
    """Refuse a row of the wrong width. A separator too many or too few would put text under the wrong language."""
    body = [(line, row) for line, row in rows[header or 0 :] if _filled(row)]
    if not body:
        return
    widths = [len(row) for _, row in body]
    usual = max(mode(widths) if header is None else widths[0], 2)
    filled = max((_filled(row) for _, row in body if len(row) == usual), default=usual)
    for line, row in body:
        short = len(row) < (2 if separator in (TAB, BARS) else filled)
        if short or (len(row) > usual and _filled(row) > max(filled, 2)):
            found = f"found {len(row) - 1} separators ({_SEPARATORS.get(separator, separator)})"
            raise UserError(
                f"{name_of(path)}, line {line}: {found} in {separator.join(row)[:40]!r}, where the table has "
                f"{usual - 1}. Fix the line, or give the two sides as two files."
            )


def read_column(path: Path, text: str) -> Table:
    """Read a CSV file with one side. If it does not read as one column, it is plain text under that name."""
    lines = split_lines(text, path)
    rows = Numbered()
    with suppress(UserError):
        rows = _quoted_rows(path, lines, ",")
    if not rows or any(len(row) > 1 for _, row in rows):
        return Table(path, [Column(Heading(), lines)])
    cells = ["".join(row) for _, row in rows]
    heading = heading_of(cells[0])
    if heading.names_a_side:
        return Table(path, [Column(heading, cells[1:])], left_out(path, [("header rows", 1)]))
    return Table(path, [Column(Heading(), cells)])


def declared_separator(line: str) -> str | None:
    """Return the separator that a first line such as `sep=;` declares, as Excel reads it."""
    declared = re.fullmatch(r'"?sep=([^"\s]|\t)"?', line)
    return declared[1] if declared else None


def split_rows(path: Path, lines: Sequence[str], separator: str) -> Numbered:
    """Split lines into rows of cells, each with the number of the line on which it begins."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    if separator == BARS:
        return [(number, _BARS.split(line)) for number, line in enumerate(lines, 1)]
    return _tab_rows(path, lines) if separator == TAB else _quoted_rows(path, lines, separator)


def read_delimited(path: Path, text: str, names: Collection[str]) -> Table:
    """Read a table of text, finding its separator and its header."""
    lines = split_lines(text, path, longest=LONGEST_ROW)
    if not any(map(str.strip, lines)):
        return Table(path, [])
    for number, line in enumerate(lines, 1):
        _check_columns(path, number, line.count(TAB) + 1)
    if declared := declared_separator(lines[0]):
        lines[0] = ""
    separator = declared or find_separator(path, lines, names)
    if not separator:
        raise UserError(
            f"{name_of(path)} has one column: no tab, comma, semicolon or {BARS} divides its lines into source and "
            "target. Give a file with both sides, or the two sides as two files."
        )
    numbered = split_rows(path, lines, separator)
    rows = [row for _, row in numbered]
    header = None if separator == BARS else find_header(rows, names)
    _check_widths(path, numbered, header, separator)
    return table_of(path, rows, header, keep_empty=separator in (TAB, BARS))
