"""The one reader of text files: compression, encodings, line ends and the whitespace rule."""

import bz2
import codecs
import gzip
import lzma
import sys
import unicodedata
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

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
    for magic, decompress in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                return decompress(data)
            except (EOFError, OSError, ValueError, lzma.LZMAError, zlib.error):
                raise UserError(f"{name_of(path)}: the compressed file is cut off or damaged. Copy it again.") from None
    return data


def read_text(path: Path, encoding: str = "utf-8") -> str:
    """A byte order mark overrides `encoding`, and so does valid UTF-8: one option serves all of a command's files."""
    data = read_bytes(path)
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
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        problem = f"byte 0x{data[error.start]:02x} is not valid {encoding}"
        raise UserError(f"{name_of(path)}, line {line}: {problem}. {advice}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UserError(f"{name_of(path)}, line {line}: a NUL character, so this is not {encoding} text. {advice}")
    return text


def normalise(text: str) -> str:
    """Drop byte order marks, which joined files have in the middle, and compose accents."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def read_lines(path: Path, encoding: str = "utf-8") -> list[str]:
    """Only a line feed ends a line, unless the file has none: then a carriage return does."""
    text = normalise(read_text(path, encoding))
    lines = text.replace("\r\n", "\n").split("\n" if "\n" in text else "\r")
    if not lines[-1]:
        lines.pop()
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise UserError(
                f"{name_of(path)}, line {number}: over the limit of {MAX_LINE_LENGTH:,} characters. "
                "Put one sentence on each line."
            )
    return lines


def read_sentences(path: Path, encoding: str = "utf-8") -> list[list[str]]:
    """Tokens are separated by any run of Unicode whitespace, here and in every other stage."""
    return [list(map(sys.intern, line.split())) for line in read_lines(path, encoding)]
