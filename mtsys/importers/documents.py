"""Reads a file that is to be translated, if it is a document and not lines of text."""

import re
import sys
from io import BufferedReader
from pathlib import Path

from decoder.io.lines import STANDARD_STREAM, decode_text, marked_encoding, read_blocks
from mtsys.text.documents.formats import Document, kind_of_document

_START = 1 << 16  # bytes
_CHARSET = re.compile(rb'"Content-Type:.*charset=(?!CHARSET|UTF)([\w.:-]+)', re.IGNORECASE)


def _start_of(path: Path) -> bytes:
    """Without using it up. Of a pipe, it is what has arrived."""
    if path != STANDARD_STREAM:
        return next(read_blocks(path), b"")[:_START] if path.is_file() else b""
    stream = sys.stdin.buffer
    if not stream.seekable():
        return stream.peek(_START) if isinstance(stream, BufferedReader) else b""
    place, start = stream.tell(), stream.read(_START)
    stream.seek(place)
    return start


def read_document(path: Path, encoding: str) -> Document | None:
    data = _start_of(path)
    if not (kind := kind_of_document(path.name, data.decode(marked_encoding(data) or "utf-8", "replace"))):
        return None
    data = b"".join(read_blocks(path))
    declared = _CHARSET.search(data) if kind == "PO" and encoding == "utf-8" else None
    return Document(path, kind, decode_text(data, path, declared[1].decode() if declared else encoding))
