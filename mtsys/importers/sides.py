"""Reads a source text with its translations, from one file or from a file for each side."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.lm.binary import MAGIC
from mtsys.corpus.bitext import Bitext
from mtsys.corpus.text import check_same_length
from mtsys.importers.direction import Direction, choose_sides
from mtsys.importers.formats.delimited import find_separator, read_column, read_delimited
from mtsys.importers.formats.json import read_records
from mtsys.importers.formats.po import read_po
from mtsys.importers.formats.sgml import in_common, read_sgml
from mtsys.importers.formats.tmx_xliff import read_tmx, read_xliff
from mtsys.importers.formats.xlsx import read_workbook
from mtsys.importers.markers import without_markers
from mtsys.importers.recognise import Opened, open_file
from mtsys.importers.references import refuse_numbered, split_references
from mtsys.importers.table import Column, Heading, Table

AS_WRITTEN = Direction()

_TABLE_NAME = re.compile(r"\.(csv|tsv|tab)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_MARKUP_READERS = {"TMX": read_tmx, "XLIFF": read_xliff, "SGML": read_sgml}
_TEXT_READERS = {"PO": read_po, "JSON": read_records, "text": read_delimited}


def read_table(file: Opened, names: Collection[str] = ()) -> Table:
    """Read a file of any format as a table. `names` are the languages and columns that the user asks for."""
    if file.kind == "XLSX":
        return read_workbook(file.path, b"".join(file.blocks), names)
    if file.kind in _MARKUP_READERS:
        return _MARKUP_READERS[file.kind](file.path, file.text("<"))
    text = file.text("\n\r\t,;")
    return _TEXT_READERS[file.kind](file.path, text, names)


def has_both_sides(file: Opened) -> bool:
    """Tell by its format whether a file holds both sides.

    Sentences may hold tabs and commas, so text is a table only if it is also named as one.
    """
    if file.kind == "text":
        return bool(_TABLE_NAME.search(file.path.name) and find_separator(file.path, file.start.split("\n"), ()))
    return file.kind != "SGML" or bool(re.search(r"<src\s", file.start) and re.search(r"<ref\s", file.start))


def _complete(references: list[Column], path: Path) -> tuple[list[Column], list[str]]:
    """Leave out any reference that covers only part of what the fullest one does, with a note for each."""
    sizes = [sum(map(bool, column.segments)) for column in references]
    notes = [
        f"{name_of(path)}: '{column.heading.name}' has only {size:,} of {max(sizes):,} segments, and is left out."
        for column, size in zip(references, sizes, strict=True)
        if size < max(sizes)
    ]
    return [column for column, size in zip(references, sizes, strict=True) if size == max(sizes)], notes


def read_bitext(path: Path, encoding: str = "utf-8", direction: Direction = AS_WRITTEN) -> Bitext:
    """Read one file with both sides."""
    names = [name for name in (direction.source, direction.target, *direction.columns) if isinstance(name, str)]
    table = read_table(open_file(path, encoding), names)
    choice = choose_sides(table, direction)
    if not any(map(str.strip, chain(choice.source.segments, choice.targets[0].segments))):
        raise UserError(f"{name_of(path)} has no sentence pairs. Give a file with one pair on each line.")
    targets, notes = _complete(choice.targets, path)
    texts = [column.lines for column in (choice.source, *targets)]
    languages = choice.source.heading.language, targets[0].heading.language
    return Bitext([path], texts, languages, table.notes + choice.notes + notes, "pair")


def _read_side(file: Opened, references_of: Sequence[str] | None = None) -> Table:
    """Read one side as a column of sentences, or for a test set, a column for each reference.

    References come with the text they are for.
    """
    path = file.path
    if file.kind == "SGML":
        return read_table(file)
    is_table = has_both_sides(file)
    is_csv = ".csv" in path.name.lower()
    if file.kind == "text" and is_csv and not is_table:
        return read_column(path, file.text())
    if file.kind == "text" and not is_csv:
        lines = list(without_markers(path, file.lines()))
        texts: Sequence[Sequence[str]] = [lines]
        notes: list[str] = []
        if references_of is not None:
            texts, notes = split_references(path, lines, references_of)
        if len(texts) > 1 or not is_table:
            return Table(path, [Column(Heading(), text) for text in texts], notes)
    kind = "a table" if file.kind == "text" else file.kind
    raise UserError(
        f"{name_of(path)} is {kind}, not one side of a corpus with a sentence on each line. "
        "Where both sides are wanted, give it alone, or as `pairs` in a recipe."
    )


def read_monolingual(path: Path, encoding: str = "utf-8") -> Iterator[str]:
    """Yield the sentences of a text in one language, which may be far longer than a parallel corpus."""
    file = open_file(path, encoding)
    if file.head.startswith(MAGIC) and b"\0" in file.head:
        advice = "It cannot be turned back into ARPA: estimate the model again from its text, with `--out lm.arpa`"
        raise UserError(f"{name_of(path)} is a KenLM binary, not text. {advice}.")
    if file.kind == "text" and not _TABLE_NAME.search(path.name):
        return without_markers(path, file.lines())
    return chain.from_iterable(column.lines for column in _read_side(file).columns)


def _in_order_of(first: Table, table: Table, column: Column) -> list[str]:
    """Return a column's lines in the first file's order.

    Two files of a test set may list their documents in different orders.
    """
    if not first.keys or not table.keys:
        return column.lines
    by_key = dict(zip(table.keys, column.lines, strict=True))
    if missing := next((key for key in first.keys if key not in by_key), None):
        document, segment = missing
        problem = f"has no segment {segment} of document '{document}', which {name_of(first.path)} has"
        raise UserError(f"{name_of(table.path)} {problem}. Give files of the same test set.")
    return [by_key[key] for key in first.keys]


def read_sides(paths: Sequence[Path], encoding: str = "utf-8", references: int = 0) -> Bitext:
    """Read files whose lines correspond, such as a source and its translations. The last so many are `references`."""
    first = _read_side(open_file(paths[0], encoding))
    if not first.columns or not first.columns[0].segments:
        raise UserError(f"{name_of(paths[0])} is empty. Give a file with one sentence on each line.")
    lines = first.columns[0].segments
    first_reference = len(paths) - references
    others = [
        _read_side(open_file(paths[n], encoding), lines if n >= first_reference else None) for n in range(1, len(paths))
    ]
    first, *others = in_common([first, *others])
    source = first.columns[0]
    texts = [source.lines]
    languages = [source.heading.language]
    notes = list(first.notes)
    if references:
        refuse_numbered(paths[0], source.segments)
    for table in others:
        columns = [column for column in table.columns if column.heading.role != "source"] or table.columns
        check_same_length(paths[0], len(source.segments), table.path, len(columns[0].segments) if columns else 0)
        columns, partial = _complete(columns, table.path) if table.keys else (columns, [])
        texts += [_in_order_of(first, table, column) for column in columns]
        languages.append(columns[0].heading.language)
        notes += table.notes + partial
    return Bitext(paths, texts, (languages[0], languages[-1]), notes, "segment" if first.keys else "line")


def read_pairs(paths: Sequence[Path], encoding: str, direction: Direction, references: int = 0) -> Bitext:
    """Read one file with both sides, or a file for each."""
    return read_bitext(paths[0], encoding, direction) if len(paths) == 1 else read_sides(paths, encoding, references)
