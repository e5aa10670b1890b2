"""Tells a file's format from how it begins. Its name plays no part."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

from decoder.errors import UserError
from decoder.io.lines import decode_text, join_blocks, marked_encoding, name_of, read_blocks
from mtsys.corpus.packed import each_line

Kind = Literal["text", "XLSX", "JSON", "TMX", "XLIFF", "PO", "SGML"]  # text is sentences, or a table of them

_START = 1 << 16  # bytes
_SAVE_AS = "Save it as XLSX or CSV"
_AS_TEXT = "Give its sentences as text, one on each line, or as a table or TMX"
_BINARY = {
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": ("an OpenDocument file", _SAVE_AS),
    rb"PK\x03\x04.*word/(document|_rels)": ("a Word document", _AS_TEXT),
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Excel or Word file", _SAVE_AS),
    rb".{257}ustar[\0 ][0 ][0\0]": ("a tar archive", "Unpack it"),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", "Unpack it"),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "Unpack it"),
    rb"%PDF-": ("a PDF", _AS_TEXT),
    rb"PAR1\x15|ARROW1\0": ("a Parquet or Arrow table", "Save it as JSON Lines or CSV"),
    rb"SQLite format 3\0": ("an SQLite database, such as a Trados memory", "Export it as TMX or CSV"),
    rb"\xde\x12\x04\x95|\x95\x04\x12\xde": ("a compiled gettext catalogue (MO)", "Give its PO file"),
    rb"\x89PNG\r|\xff\xd8\xff": ("a picture", _AS_TEXT),
}
_SUBTITLES = "The cues of two languages need not match, so pair the sentences first, and give them one on each line"
_COMMENTS = r"(?:#.*\n\s*)*"
_TEXTUAL = {
    r"\d+\s*\n\d+:\d\d:\d\d[,.]\d+ *-->": ("SRT subtitles", _SUBTITLES),
    r"WEBVTT\s": ("WebVTT subtitles", _SUBTITLES),
    r"\[Script Info\]": ("SubStation Alpha subtitles", _SUBTITLES),
    r"\{\\rtf": ("an RTF document", _AS_TEXT),
    r"(?:%.*\n\s*)*\\documentclass": ("a LaTeX document", _AS_TEXT),
    _COMMENTS + r"1(?:-\d+)?(?:\t[^\t\n]*){4}\t[^\t\n]*[_=][^\t\n]*(?:\t[^\t\n]*){4}\n": ("a CoNLL treebank", _AS_TEXT),
    r'(?:/\*[^*]*\*/\s*)*"[^"\n]+" = ".*";\s': ("an Apple strings file", "Export it as XLIFF"),
    _COMMENTS + r"(?:[\w-]+(?:[._][a-zA-Z][\w-]*)+ ?=.*\n\s*){3}": ("a properties file", "Export it as XLIFF or PO"),
    r"%YAML|(?:---\s+)?-? ?[a-zA-Z_-]+:\n(?: +[\w-]+:.*\n){2}": ("YAML", "Save it as JSON Lines or CSV"),
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with `git lfs pull`"),
}
_CELL = r'(?:"(?:[^"\\\n]|\\.)*"|null|NaN)'  # of a row in JSON
_JSON = re.compile(
    rf"""(?:(?://|```).*\n\s*)*(?:\[?\s*\{{\s*("[^"\n]*"|'\w+')\s*:|\[?\s*\[\s*{_CELL},\s*(?:"|null\b|NaN\b))"""
)
_PO = re.compile(_COMMENTS + r'msg(?:id|ctxt) +"')
_PROLOGUE = re.compile(r"(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>\[]*(?:\[.*?\]\s*)?>\s*)*+", re.DOTALL | re.I)
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)(?:\s[^<>]*)?/?>")
_ROOTS: dict[str, Kind] = {"tmx": "TMX", "xliff": "XLIFF"}
_TEST_SET_ROOTS = {"mteval", "srcset", "refset", "tstset", "dataset", "doc", "seg"}
_OTHER_ROOTS = {"html": "HTML", "ts": "a Qt translation file", "cesalign": "OPUS's sentence links, with no text"}
_DECLARED = re.compile(r"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_CHARSET = re.compile(r'"Content-Type:.*charset=(?!CHARSET)([\w.:-]+)')


class UnreadFormat(UserError):
    def __init__(self, path: Path, name: str, advice: str) -> None:
        super().__init__(f"{name_of(path)} is {name}, which is not read as a corpus. {advice}.")


class Opened(NamedTuple):
    """A file of which only the start has been read. The rest can be read once, since it may be a pipe."""

    path: Path
    kind: Kind
    start: str  # roughly decoded
    blocks: Iterator[bytes]

    def text(self, encoding: str, ends: bytes) -> str:
        """`ends` has the bytes that can end a segment. A code page that the file declares yields to the user's."""
        declared = _CHARSET.search(self.start) if self.kind == "PO" else _DECLARED.match(self.start)
        if encoding == "utf-8" and declared and not declared[1].lower().startswith(("utf", "ucs", "unicode")):
            encoding = declared[1]
        data = join_blocks(self.blocks, self.path, ends)
        return decode_text(data, self.path, _unmarked_utf16(data) or encoding).removeprefix("\ufeff")

    def lines(self, encoding: str) -> Iterator[str]:
        """Of plain text."""
        start = next(self.blocks)
        return each_line(chain([start], self.blocks), self.path, _unmarked_utf16(start) or encoding)


def _unmarked_utf16(data: bytes) -> str | None:
    return {b"<\0?\0": "utf-16-le", b"\0<\0?": "utf-16-be"}.get(data[:4])


def open_file(path: Path) -> Opened:
    """A format that is known, and is not read, is refused by its name."""
    blocks = read_blocks(path)
    first = next(blocks, b"")
    for pattern, refusal in _BINARY.items():
        if re.match(pattern, first[:_START], re.DOTALL):
            raise UnreadFormat(path, *refusal)
    start = first[:_START].decode(marked_encoding(first) or _unmarked_utf16(first) or "utf-8", "replace")
    start = re.sub("\r\n?", "\n", start).lstrip("\ufeff").lstrip()
    kind: Kind = "XLSX" if first.startswith(b"PK\x03\x04") else _kind_of(path, start)
    return Opened(path, kind, start, chain([first], blocks))


def _kind_of(path: Path, start: str) -> Kind:
    for pattern, refusal in _TEXTUAL.items():
        if re.match(pattern, start):
            raise UnreadFormat(path, *refusal)
    if start.startswith("<"):
        return _kind_of_markup(path, start)
    if _JSON.match(start):
        return "JSON"
    return "PO" if _PO.match(start) else "text"


def _kind_of_markup(path: Path, start: str) -> Kind:
    """A sentence may begin with a tag too, so an unknown root must be declared, or be followed by lines of tags."""
    body = _PROLOGUE.sub("", start, count=1)
    if not (root := _ROOT.match(body)):
        return "TMX" if start.startswith("<?xml") else "text"  # the parser will say what is wrong
    name = root[1].lower()
    if name in _ROOTS:
        return _ROOTS[name]
    if name in _TEST_SET_ROOTS and re.search(r"<seg[\s>]", body, re.IGNORECASE):
        return "SGML"
    nested = name not in ("s", "unk") and re.match(r"\s*\n\s*<\w.*\n\s*<", body[root.end() :])
    if name in _OTHER_ROOTS or nested or re.match(r"<\?xml|<!DOCTYPE", start, re.IGNORECASE):
        raise UnreadFormat(path, _OTHER_ROOTS.get(name, f"XML with the root <{root[1]}>"), _AS_TEXT)
    return "text"
