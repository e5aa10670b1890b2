"""Tells a document from lines of text, and translates it."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from mtsys.text.documents.passages import TranslateAll

DocumentKind = Literal["Markdown", "SRT", "WebVTT", "PO"]

_MARKDOWN_NAME = re.compile(r"\.(md|markdown|mdown|mkd|mdx)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_TIME = r"\d+:\d+:\d+[,.]\d+"
_BEGINNINGS: dict[DocumentKind, str] = {
    "WebVTT": r"WEBVTT(\s|$)",
    "SRT": rf"\d+\s*\n{_TIME} *-->|{_TIME} *--> *{_TIME}( +[XY][12]:\d+)* *(\n|$)",  # a cue may have no number
    "PO": r'(#.*\n\s*)*+msg(id|ctxt) +"',
}


class Document(NamedTuple):
    path: Path  # for messages
    kind: DocumentKind
    text: str  # with its own line ends and byte order mark


def kind_of_document(name: str, start: str) -> DocumentKind | None:
    """Tell what kind of document a file is, if any.

    Any text is valid Markdown, so that is known by the file's name. The others are known by how they begin.
    """
    if _MARKDOWN_NAME.search(name):
        return "Markdown"
    start = re.sub("\r\n?", "\n", start).lstrip("\ufeff").lstrip()
    return next((kind for kind, beginning in _BEGINNINGS.items() if re.match(beginning, start)), None)


def translate_document(document: Document, translate: TranslateAll) -> str:
    """Translate a document, and return the whole file with its own line ends and byte order mark."""
    from mtsys.text.documents import gettext, markdown, subtitles

    path, kind, text = document
    file = text.removeprefix("\ufeff")
    line_end = "\n" if "\n" in text else "\r"
    translators = {
        "Markdown": markdown.translate_markdown,
        "SRT": subtitles.translate_srt,
        "WebVTT": subtitles.translate_vtt,
        "PO": gettext.translate_po,
    }
    translated = translators[kind](path, file.replace(line_end, "\n"), translate)
    return text.removesuffix(file) + translated.replace("\n", line_end)
