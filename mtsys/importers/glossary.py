"""Reads a glossary: a table of terms and their translations, in which a term may also stand alone."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import split_lines
from mtsys.corpus.languages import UNKNOWN, same_language
from mtsys.importers.direction import Direction, choose_sides
from mtsys.importers.formats.delimited import BARS, LONGEST_ROW, TAB, declared_separator, find_separator, split_rows
from mtsys.importers.headings import Row, find_header, heading_of, table_of
from mtsys.importers.recognise import open_file
from mtsys.importers.sides import read_table
from mtsys.importers.table import Column, Table

log = logging.getLogger(__name__)

_NAMES = ("term", "terms", "word", "entry", "notes", "note", "comment", "comments", "definition", "context")
_OTHER_SEPARATOR = re.compile(r"\S *(->|=>|→|=|\||:(?!//))\s*\S|\S( {2,}| [-–—] )\S")


def _separator(path: Path, lines: Sequence[str]) -> str:
    """Find what separates a glossary's cells.

    A term may hold a comma, as `Smith, John` does; one with no space after it divides cells.
    """
    filled = [line for line in lines if line.strip()]
    untabbed = [re.sub(r'"[^"]*"', "x", line) for line in filled if TAB not in line.strip() and BARS not in line]
    divides = re.compile(r"[;,]" if ".csv" in path.name.lower() else r";|(?<!\d),(?! )|,(?![ \d])")
    marks = [found[0] for found in map(divides.search, untabbed) if found]
    if len(filled) - len(untabbed) >= max(len(marks), 1):
        return TAB
    if marks:
        return find_separator(path, filled, _NAMES) or max(";,", key=marks.count)
    if (separator := find_separator(path, filled, _NAMES)) and separator != TAB:
        log.warning("%s is read as a table, since its lines have '%s'.", name_of(path), separator)
        return separator
    others = [found[1] or found[2] for line in filled if (found := _OTHER_SEPARATOR.search(line))]
    if 2 * len(others) > len(filled):
        advice = "Put a tab, a comma or a semicolon between a term and its translation"
        raise UserError(f"{name_of(path)} seems to divide its lines with '{others[0]}'. {advice}.")
    return TAB


def _header(rows: Sequence[Row]) -> int | None:
    """Find the row that is the header, if any.

    Terms are short, as the names of columns are. So it takes two names, where a corpus may need only one.
    """
    header = find_header(rows, _NAMES)
    cells = rows[header] if header is not None else []
    headings = [heading_of(cell) for cell in cells if heading_of(cell).names_a_side or cell.strip().lower() in _NAMES]
    meanings = {heading.language or heading.name.lower() for heading in headings}  # Deutsch, German is a term
    return header if len(meanings) > 1 else None


def _text_table(path: Path, text: str) -> tuple[Table, list[int]]:
    """Read a glossary in plain text. Return its table, and the line of each row."""
    lines = [
        "" if line.startswith(("# ", "```")) else line for line in split_lines(text, path, longest=LONGEST_ROW)
    ] or [""]
    if separator := declared_separator(lines[0]):
        lines[0] = ""
    separator = separator or _separator(path, lines)
    if separator == TAB:
        lines = [line if TAB in line else line.replace(BARS, TAB) for line in lines]
    numbered = split_rows(path, lines, separator)
    header = _header([row for _, row in numbered])
    table = table_of(path, [row for _, row in numbered], header, keep_empty=True)
    return table, [line for line, _ in numbered[0 if header is None else header + 1 :]]


def _sides(table: Table, languages: Sequence[str]) -> list[Column]:
    """Pick the columns of terms and translations, by the languages or the roles that the header names.

    Otherwise they are the first two columns, but for row numbers.
    """
    filled = [column for column in table.columns if any(map(str.strip, column.segments))]
    if len(filled) == 1 and filled[0] is not table.columns[0]:  # translations whose terms are missing
        return [table.columns[0], *filled]
    named = [column.heading.language for column in filled if column.heading.language]
    if len(named) > 1:
        source, target = (tag if tag != UNKNOWN else None for tag in languages)
        if source or target or len(named) > 2:
            chosen = choose_sides(table, Direction(source, target))
            return [chosen.source, chosen.targets[0]]
        return [column for column in filled if column.heading.language]
    if len(filled) > 2 and not filled[0].is_text and len(set(filled[0].segments)) > len(filled[0].segments) // 2:
        filled = filled[1:]

    def rank(column: Column) -> tuple[bool, bool]:
        is_target = column.heading.role == "target" or same_language(column.heading.language or UNKNOWN, languages[1])
        is_side = column.heading.names_a_side or column.heading.name.lower() in _NAMES[:4]
        return not is_side, bool(column.heading.name) and column.heading.names_a_side and is_target

    if len(filled) > 2 and not any(column.heading.name for column in filled):
        log.info("%s: the columns after the second are taken for notes.", name_of(table.path))
    sides = sorted(filled, key=lambda column: rank(column)[0])[:2]
    return sorted(sides, key=lambda column: rank(column)[1])


def _rows(path: Path, encoding: str, languages: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Yield each entry's place in the file, its term, and its translation. Either may be empty."""
    file = open_file(path, encoding)
    lines = None
    if file.kind == "text":
        table, lines = _text_table(path, file.text())
    else:
        table = read_table(file, [*_NAMES, *languages])
    for note in table.notes:
        log.warning("%s", note)
    for row, cells in enumerate(zip(*(column.segments for column in _sides(table, languages)), strict=True)):
        term, translation, *_ = (" ".join(cell.split()) for cell in (*cells, ""))
        yield f"line {lines[row]}" if lines else f"entry {row + 1}", term, translation


def read_glossary(path: Path, encoding: str = "utf-8", languages: Sequence[str] = (UNKNOWN, UNKNOWN)) -> dict[str, str]:
    """Read a glossary's terms and their translations.

    A term alone is never translated. `languages` choose among columns that are named for theirs.
    """
    entries: dict[str, str] = {}
    for place, term, translation in _rows(path, encoding, languages):
        if translation and not term:
            raise UserError(f"{name_of(path)}, {place}: '{translation}' has no term. Give it one, or remove it.")
        if term and entries.setdefault(term, translation or term) != (translation or term):
            problem = f"'{term}' already has the translation '{entries[term]}'"
            raise UserError(f"{name_of(path)}, {place}: {problem}. Keep one of the two.")
    return entries
