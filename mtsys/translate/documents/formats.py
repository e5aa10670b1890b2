"""Tells a document from lines of text, and translates it."""

import re
import sys
from io import BufferedReader
from pathlib import Path
from typing import Literal

from decoder.base.lines import STANDARD_STREAM, decode_text, marked_encoding, read_blocks
from mtsys.translate.documents.passages import TranslateAll

DocumentKind = Literal["Markdown", "SRT", "WebVTT", "PO"]

_START = 1 << 16  # bytes
_MARKDOWN_NAME = re.compile(r"\.(md|markdown|mdown|mkd|mdx)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_BEGINNINGS: dict[DocumentKind, str] = {
    "WebVTT": r"WEBVTT(\s|$)",
    "SRT": r"\d+\s*\n\d+:\d+:\d+[,.]\d+ *-->",
    "PO": r'(#.*\n\s*)*+msg(id|ctxt) +"',
}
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


def kind_of_document(path: Path) -> DocumentKind | None:
    """Any text is valid Markdown, so that is known by the file's name. The others are known by how they begin."""
    if _MARKDOWN_NAME.search(path.name):
        return "Markdown"
    data = _start_of(path)
    start = re.sub("\r\n?", "\n", data.decode(marked_encoding(data) or "utf-8", "replace")).lstrip("\ufeff").lstrip()
    return next((kind for kind, beginning in _BEGINNINGS.items() if re.match(beginning, start)), None)


def translate_document(path: Path, kind: DocumentKind, encoding: str, translate: TranslateAll) -> str:
    """The whole file, with its own line ends and byte order mark."""
    from mtsys.translate.documents import gettext, markdown, subtitles

    data = b"".join(read_blocks(path))
    declared = _CHARSET.search(data) if kind == "PO" and encoding == "utf-8" else None
    text = decode_text(data, path, declared[1].decode() if declared else encoding)
    file, line_end = text.removeprefix("\ufeff"), "\n" if "\n" in text else "\r"
    translators = {
        "Markdown": markdown.translate_markdown,
        "SRT": subtitles.translate_srt,
        "WebVTT": subtitles.translate_vtt,
        "PO": gettext.translate_po,
    }
    translated = translators[kind](path, file.replace(line_end, "\n"), translate)
    return text.removesuffix(file) + translated.replace("\n", line_end)
