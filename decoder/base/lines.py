"""The one reader of text files: compression, encodings, line ends and the whitespace rule."""

import bz2
import codecs
import gzip
import lzma
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import cast

from decoder.base.errors import UserError

STANDARD_STREAM = Path("-")
MAX_LINE_LENGTH = 1_000_000

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"\xfd7zXZ\x00": lzma.decompress,
    **{b"BZh%d1AY&SY" % level: bz2.decompress for level in range(1, 10)},
}
_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def name_of(path: Path) -> str:
    return "standard input" if path == STANDARD_STREAM else str(path)


def read_bytes(path: Path) -> bytes:
    """The contents of a file or of standard input, decompressed if need be."""
    try:
        data = sys.stdin.buffer.read() if path == STANDARD_STREAM else path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from None
    return _decompress(data, path)


def _decompress(data: bytes, path: Path) -> bytes:
    for magic, decompress in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                return decompress(data)
            except (EOFError, OSError, ValueError, lzma.LZMAError, zlib.error):
                raise UserError(f"{name_of(path)}: the compressed file is cut off or damaged. Copy it again.") from None
    return data


def read_text(path: Path, encoding: str = "utf-8") -> str:
    return _decode(read_bytes(path), path, encoding)


def _decode(data: bytes, path: Path, encoding: str, first_line: int = 1) -> str:
    """A byte order mark overrides `encoding`, and so does valid UTF-8: one option serves all of a command's files."""
    if encoding != "utf-8" and not data.isascii() and b"\0" not in data:
        with suppress(UnicodeDecodeError):
            return data.decode()
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), encoding)
    advice = "Name the file's encoding with --encoding, or `encoding` in a recipe: cp1252 or shift_jis, say."
    try:
        text = data.decode(encoding)
    except LookupError:
        raise UserError(f"'{encoding}' is not a known encoding. {advice}") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + first_line
        problem = f"byte 0x{data[error.start]:02x} is not valid {encoding}"
        raise UserError(f"{name_of(path)}, line {line}: {problem}. {advice}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + first_line
        raise UserError(f"{name_of(path)}, line {line}: a NUL character, so this is not {encoding} text. {advice}")
    return text


def normalise(text: str) -> str:
    """Drop byte order marks, which joined files have in the middle, and compose accents."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def read_lines(path: Path, encoding: str = "utf-8") -> list[str]:
    return _split_lines(read_text(path, encoding), path)


def stream_lines(path: Path, encoding: str = "utf-8") -> Iterator[list[str]]:
    """From a pipe or a terminal, the lines that have arrived so far, again and again. From a file, all at once."""
    if path != STANDARD_STREAM or sys.stdin.buffer.seekable():
        yield read_lines(path, encoding)
        return
    data, done = b"", 0
    while chunk := cast(BufferedReader, sys.stdin.buffer).read1(1 << 16):
        data += chunk
        if not done and (b"\0" in data or data.startswith((*_DECOMPRESSORS, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))):
            data = _decompress(data + sys.stdin.buffer.read(), path)  # its bytes do not say where lines end
            break
        if end := data.rfind(b"\n") + 1:
            lines = _split_lines(_decode(data[:end], path, encoding, done + 1), path, done + 1)
            data, done = data[end:], done + len(lines)
            yield lines
    yield _split_lines(_decode(data, path, encoding, done + 1), path, done + 1)


def _split_lines(text: str, path: Path, first_line: int = 1) -> list[str]:
    """Only a line feed ends a line, unless the file has none: then a carriage return does."""
    lines = normalise(text).replace("\r\n", "\n").split("\n" if "\n" in text or first_line > 1 else "\r")
    if not lines[-1]:
        lines.pop()
    for number, line in enumerate(lines, first_line):
        if len(line) > MAX_LINE_LENGTH:
            raise UserError(
                f"{name_of(path)}, line {number}: over the limit of {MAX_LINE_LENGTH:,} characters. "
                "Put one sentence on each line."
            )
    return lines


def read_sentences(path: Path, encoding: str = "utf-8") -> list[list[str]]:
    """Tokens are separated by any run of Unicode whitespace, here and in every other stage."""
    return [list(map(sys.intern, line.split())) for line in read_lines(path, encoding)]
