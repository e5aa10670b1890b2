"""The one way in for corpus files: a source text with its translations, from one file or from a file for each side."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.corpus.packed import PackedLines
from mtsys.corpus.text import Sentences, Text, check_same_length
from mtsys.importers.direction import Direction, choose_sides
from mtsys.importers.formats.delimited import find_separator, read_column, read_delimited
from mtsys.importers.formats.json import read_records
from mtsys.importers.formats.po import read_po
from mtsys.importers.formats.sgml import in_common, read_sgml
from mtsys.importers.formats.tmx_xliff import read_tmx, read_xliff
from mtsys.importers.formats.xlsx import read_workbook
from mtsys.importers.recognise import Opened, open_file
from mtsys.importers.references import columns_note, split_references
from mtsys.importers.table import Column, Heading, Table
from mtsys.text.spacing import unusual_white_space

log = logging.getLogger(__name__)

AS_WRITTEN = Direction()

_TABLE_NAME = re.compile(r"\.(csv|tsv|tab)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_MARKUP_READERS = {"TMX": read_tmx, "XLIFF": read_xliff, "SGML": read_sgml}
_TEXT_READERS = {"PO": read_po, "JSON": read_records, "text": read_delimited}


@dataclass(frozen=True)
class Bitext:
    paths: Sequence[Path]  # one with both sides, or one for each
    texts: list[Text]  # the source and then each translation, split at spaces
    languages: tuple[str | None, str | None]  # as far as the files' contents say
    notes: list[str]  # what was left out or guessed
    is_sgml: bool = False
    spaces: Sequence[dict[str, str]] = field(default_factory=lambda: ({}, {}))  # those that splitting lost, by side

    @property
    def pairs(self) -> tuple[Text, Text]:
        return self.texts[0], self.texts[1]

    def sentences(self) -> list[Sentences]:
        """The texts as strings, for a small set."""
        return list(map(list, self.texts))

    def place(self, row: int, side: int = 0) -> str:
        if len(self.paths) == 1:
            return f"pair {row + 1} of {self.paths[0].name}"
        return f"{'segment' if self.is_sgml else 'line'} {row + 1} of {self.paths[side].name}"

    def warn(self) -> None:
        for note in self.notes:
            log.warning("%s", note)


def read_table(file: Opened, encoding: str, names: Collection[str] = ()) -> Table:
    """`names` are the languages and columns that the user asks for."""
    if file.kind == "XLSX":
        return read_workbook(file.path, b"".join(file.blocks), names)
    if file.kind in _MARKUP_READERS:
        return _MARKUP_READERS[file.kind](file.path, file.text(encoding, b"<"))
    text = file.text(encoding, b"\n\r\t,;")
    return _TEXT_READERS[file.kind](file.path, text, names)


def has_both_sides(file: Opened) -> bool:
    """By its format. Sentences may hold tabs and commas, so text is a table only if it is also named as one."""
    if file.kind == "text":
        return bool(_TABLE_NAME.search(file.path.name) and find_separator(file.path, file.start.split("\n"), ()))
    return file.kind != "SGML" or bool(re.search(r"<src\s", file.start) and re.search(r"<ref\s", file.start))


def _complete(references: list[Column], path: Path) -> tuple[list[Column], list[str]]:
    """Leaves out a reference that covers only part of what the fullest one does."""
    sizes = [sum(map(bool, column.segments)) for column in references]
    notes = [
        f"{name_of(path)}: '{column.heading.name}' has only {size:,} of {max(sizes):,} segments, and is left out."
        for column, size in zip(references, sizes, strict=True)
        if size < max(sizes)
    ]
    return [column for column, size in zip(references, sizes, strict=True) if size == max(sizes)], notes


def read_bitext(path: Path, encoding: str = "utf-8", direction: Direction = AS_WRITTEN, jobs: int = 1) -> Bitext:
    """From one file with both sides."""
    names = [name for name in (direction.source, direction.target, *direction.columns) if isinstance(name, str)]
    table = read_table(open_file(path), encoding, names)
    choice = choose_sides(table, direction)
    if not any(map(str.strip, chain(choice.source.segments, choice.targets[0].segments))):
        raise UserError(f"{name_of(path)} has no sentence pairs. Give a file with one pair on each line.")
    targets, notes = _complete(choice.targets, path)
    texts = [Text.of_lines(column.segments, jobs) for column in (choice.source, *targets)]
    languages = choice.source.heading.language, targets[0].heading.language
    spaces = [unusual_white_space(column.segments) for column in (choice.source, targets[0])]
    return Bitext([path], texts, languages, table.notes + choice.notes + notes, spaces=spaces)


def _read_side(path: Path, encoding: str, references_of: Sequence[str] | None = None) -> Table:
    """A column of sentences; or of a test set, one for each reference. References come with the text they are for."""
    file = open_file(path)
    if file.kind == "SGML":
        return read_table(file, encoding)
    is_table, is_csv = has_both_sides(file), ".csv" in path.name.lower()
    if file.kind == "text" and is_csv and not is_table:
        return read_column(path, file.text(encoding, b"\n\r"))
    if file.kind == "text" and not is_csv:
        lines = PackedLines(file.lines(encoding))
        texts: Sequence[Sequence[str]] = [lines]
        notes: list[str] = []
        if references_of is not None:
            texts, notes = split_references(path, list(lines), references_of)
        if len(texts) > 1 or not is_table:
            return Table(path, [Column(Heading(), text) for text in texts], notes)
    kind = "a table" if file.kind == "text" else file.kind
    raise UserError(
        f"{name_of(path)} is {kind}, not one side of a corpus with a sentence on each line. "
        "Where both sides are wanted, give it alone, or as `pairs` in a recipe."
    )


def read_monolingual(path: Path, encoding: str = "utf-8") -> list[str]:
    return [segment for column in _read_side(path, encoding).columns for segment in column.segments]


def _in_order_of(first: Table, table: Table, column: Column) -> Sequence[str]:
    """Two files of a test set may list their documents in different orders."""
    if not first.keys or not table.keys:
        return column.segments
    by_key = dict(zip(table.keys, column.segments, strict=True))
    if missing := next((key for key in first.keys if key not in by_key), None):
        document, segment = missing
        problem = f"has no segment {segment} of document '{document}', which {name_of(first.path)} has"
        raise UserError(f"{name_of(table.path)} {problem}. Give files of the same test set.")
    return [by_key[key] for key in first.keys]


def read_sides(paths: Sequence[Path], encoding: str = "utf-8", references: int = 0, jobs: int = 1) -> Bitext:
    """From files whose lines correspond, such as a source and its translations. The last so many are `references`."""
    first = _read_side(paths[0], encoding)
    if not first.columns or not first.columns[0].segments:
        raise UserError(f"{name_of(paths[0])} is empty. Give a file with one sentence on each line.")
    lines, first_reference = first.columns[0].segments, len(paths) - references
    others = [_read_side(path, encoding, lines if n >= first_reference else None) for n, path in enumerate(paths) if n]
    first, *others = in_common([first, *others])
    source = first.columns[0]
    texts, languages, notes = [source.segments], [source.heading.language], list(first.notes)
    notes += columns_note(paths[0], source.segments) if references else []
    for table in others:
        columns = [column for column in table.columns if column.heading.role != "source"] or table.columns
        check_same_length(paths[0], len(source.segments), table.path, len(columns[0].segments) if columns else 0)
        columns, partial = _complete(columns, table.path) if table.keys else (columns, [])
        texts += [_in_order_of(first, table, column) for column in columns]
        languages.append(columns[0].heading.language)
        notes += table.notes + partial
    spaces = list(map(unusual_white_space, texts[:2]))
    numbered = [Text.of_lines(text, jobs) for text in texts]
    return Bitext(paths, numbered, (languages[0], languages[-1]), notes, bool(first.keys), spaces)


def read_parallel(paths: Sequence[Path], encoding: str = "utf-8", first_reference: int = 1) -> list[Sentences]:
    """Files whose lines correspond, such as a source and its references. One file may hold several references."""
    bitext = read_sides(paths, encoding, len(paths) - first_reference)
    bitext.warn()
    return bitext.sentences()
