"""Tells a file's format from how it begins. Its name plays no part."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

import webencodings

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import codec_of, decode, lines_so_far, read_blocks
from mtsys.text.documents.formats import kind_of_document

Kind = Literal["text", "XLSX", "JSON", "TMX", "XLIFF", "PO", "SGML"]  # text is sentences, or a table of them

_START = 1 << 16  # bytes
_SIGNATURE = 300  # characters, within which the usual binary formats have a NUL
# Files that are text, and would be learnt from as if they were sentences: subtitles, documents and settings.
_NO_SENTENCES = re.compile(
    r"""%PDF- | \[Script\ Info\] | \{\\rtf | (%.*\n\s*)* \\documentclass | version\ https://git-lfs
      | (\#.*\n\s*)* 1(-\d+)? (\t[^\t\n]*){4} \t[^\t\n]*[_=][^\t\n]* (\t[^\t\n]*){4} \n
      | (/\*[^*]*\*/\s*)* "[^"\n]+"\ =\ ".*";\s | (\#.*\n\s*)* ([\w-]+([._][a-zA-Z][\w-]*)+\ ?=.*\n\s*){3}
      | %YAML | (---\s+)? -?\ ?[a-zA-Z_-]+:\n (\ +[\w-]+:.*\n){2}""",
    re.VERBOSE,
)
_CELL = r'(?:"(?:[^"\\\n]|\\.)*"|null|NaN)'  # of a row in JSON
_JSON = re.compile(
    rf"""(?:(?://|```).*\n\s*)*(?:\[?\s*\{{\s*("[^"\n]*"|'\w+')\s*:|\[?\s*\[\s*{_CELL},\s*(?:"|null\b|NaN\b))"""
)
_PROLOGUE = re.compile(r"(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>\[]*(?:\[.*?\]\s*)?>\s*)*+", re.DOTALL | re.I)
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)(?:\s[^<>]*)?/?>")
_ROOTS: dict[str, Kind] = {"tmx": "TMX", "xliff": "XLIFF"}
_TEST_SET_ROOTS = {"mteval", "srcset", "refset", "tstset", "dataset", "doc", "seg"}
_OTHER_ROOTS = {"html", "ts", "cesalign"}
# XML and PO name their own code page.
_DECLARED = re.compile(
    rb"""(?:\A\s*<\?xml[^>]*?encoding\s*=\s*["']|^"Content-Type:.*charset=)([\w.:-]+)""", re.MULTILINE
)
_NO_CODE_PAGE = ("utf", "ucs", "unicode", "charset")


class UnreadFormat(UserError):
    def __init__(self, path: Path, what: str = "") -> None:
        super().__init__(
            f"{name_of(path)} is {what}in no format that is read as a corpus. Those are: text with a sentence on each "
            "line, CSV, TSV, XLSX, JSON, TMX, XLIFF, PO, and the test sets of NIST and WMT. Unpack an archive, convert "
            "anything else, and if it is text with no byte order mark, name its encoding with --encoding."
        )


class Opened(NamedTuple):
    """A file of which only the start has been read. The rest can be read once, since it may be a pipe."""

    path: Path
    encoding: str
    head: bytes
    blocks: Iterator[bytes]  # the head too

    @property
    def _decoded_head(self) -> str:
        text, _ = webencodings.decode(self.head, codec_of(self.encoding, self.path))
        return re.sub("\r\n?", "\n", text)

    @property
    def start(self) -> str:
        """Return the first lines, decoded well enough to tell a format by."""
        return self._decoded_head.lstrip("\ufeff").lstrip()

    @property
    def kind(self) -> Kind:
        if self.head.startswith(b"PK\x03\x04"):
            return "XLSX"
        before, nul, _ = self._decoded_head[:_SIGNATURE].partition("\0")
        if nul:
            line = before.count("\n") + 1
            raise UnreadFormat(self.path, f"not text, since line {line} has a NUL character. So it is ")
        return _kind_of(self.path, self.start)

    def text(self, ends: str = "\n\r") -> str:
        """Read the whole. `ends` has the characters that can end a segment."""
        return "".join(decode(self.blocks, self.path, self.encoding, ends))

    def batches(self) -> Iterator[list[str]]:
        """Yield the lines a block at a time, or from standard input as they arrive."""
        return lines_so_far(decode(self.blocks, self.path, self.encoding), self.path)

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(self.batches())


def open_file(path: Path, encoding: str = "utf-8") -> Opened:
    """Open a file, and read its start. A code page that the file declares yields to the user's."""
    blocks = read_blocks(path)
    first = next(blocks, b"")
    declared = _DECLARED.search(first[:_START])
    if encoding == "utf-8" and declared and not declared[1].decode().lower().startswith(_NO_CODE_PAGE):
        encoding = declared[1].decode()
    return Opened(path, encoding, first[:_START], chain([first] if first else [], blocks))


def _kind_of(path: Path, start: str) -> Kind:
    document = kind_of_document("", start)
    if _NO_SENTENCES.match(start):
        raise UnreadFormat(path)
    if document not in (None, "PO"):
        raise UnreadFormat(path, f"{document} subtitles, and so ")
    if start.startswith("<"):
        return _kind_of_markup(path, start)
    if _JSON.match(start):
        return "JSON"
    return "PO" if document else "text"


def _kind_of_markup(path: Path, start: str) -> Kind:
    """Tell the format of a file that begins with a tag.

    A sentence may do so too, so an unknown root must be declared, or be followed by lines of tags.
    """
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
        raise UnreadFormat(path)
    return "text"
