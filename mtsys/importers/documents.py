"""Reads what is to be translated: a document, or lines of text."""

import codecs
from collections.abc import Iterable
from pathlib import Path

from decoder.io.lines import STANDARD_STREAM
from mtsys.importers.recognise import open_file
from mtsys.text.documents.formats import Document, kind_of_document


def read_input(path: Path, encoding: str, by_line: bool) -> Document | Iterable[list[str]]:
    """Read a document, or else lines.

    Lines come in batches: those of a file at once, and those of standard input as they arrive.
    """
    file = open_file(path, encoding)
    if not by_line and (kind := kind_of_document(path.name, file.start)):
        mark = "\ufeff" if file.head.startswith(codecs.BOM_UTF8) else ""
        return Document(path, kind, mark + file.text())
    return file.batches() if path == STANDARD_STREAM else [list(file.lines())]
