"""The one reader of text files: compression, encodings, line ends and the whitespace rule."""

import bz2
import codecs
import gzip
import lzma
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from io import BufferedIOBase, BufferedReader, BytesIO
from itertools import chain
from pathlib import Path
from typing import IO, cast

from decoder.errors import UserError

STANDARD_STREAM = Path("-")
MAX_LINE_LENGTH = 1_000_000
_BLOCK = 1 << 20  # bytes
_MAX_LINE_BYTES = 4 * MAX_LINE_LENGTH  # no encoding takes more for a character
_MAX_EXPANSION, _ALWAYS_UNPACKED = 100, 1 << 26  # text packs to a tenth or so, and XML to a thirtieth

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    **{b"BZh%d1AY&SY" % level: bz2.BZ2File for level in range(1, 10)},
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


def read_blocks(path: Path) -> Iterator[bytes]:
    """The contents of a file or of standard input, a megabyte at a time, and unpacked if need be."""
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else path.open("rb") as stream:
            yield from _blocks(stream.read(_BLOCK), stream, path)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from None


def _blocks(start: bytes, rest: IO[bytes], path: Path) -> Iterator[bytes]:
    unpack = next((unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic)), None)
    if not unpack:
        yield start
        yield from iter(lambda: rest.read(_BLOCK), b"")
        return
    packed, size = BytesIO(start + rest.read()), 0
    try:
        with unpack(packed) as stream:
            while block := stream.read(_BLOCK):
                check_expansion(path, packed.tell(), size := size + len(block))
                yield block
    except (EOFError, OSError, ValueError, lzma.LZMAError, zlib.error):
        raise UserError(f"{name_of(path)}: the compressed file is cut off or damaged. Copy it again.") from None


def check_expansion(path: Path, packed: int, unpacked: int) -> None:
    """A small file must not fill the memory."""
    if unpacked > max(_ALWAYS_UNPACKED, _MAX_EXPANSION * packed):
        raise UserError(
            f"{name_of(path)} unpacks to over the limit of {_MAX_EXPANSION} times its size, which text does not. "
            "If it is sound, give it as uncompressed text."
        )


def too_long(path: Path, line: int) -> UserError:
    problem = f"over the limit of {MAX_LINE_LENGTH:,} characters"
    return UserError(f"{name_of(path)}, line {line}: {problem}. Put one sentence on each line, or in each segment.")


def join_blocks(blocks: Iterable[bytes], path: Path, ends: bytes = b"\n\r") -> bytes:
    """Stops at the first line that is surely too long. Where segments are not lines, `ends` has what can end one."""
    data, unended = BytesIO(), 0
    for block in blocks:
        data.write(block)
        last_end = max(map(block.rfind, ends))
        unended = unended + len(block) if last_end < 0 else len(block) - last_end - 1
        if unended > _MAX_LINE_BYTES:
            raise too_long(path, data.getvalue().count(b"\n", 0, -unended) + 1)
    return data.getvalue()


def read_bytes(path: Path) -> bytes:
    """The whole contents, unpacked if need be. They may be binary; if they are text, its lines are within bounds."""
    start = next(blocks := read_blocks(path), b"")
    whole = chain([start], blocks)
    return b"".join(whole) if b"\0" in start else join_blocks(whole, path)


def read_text(path: Path, encoding: str = "utf-8") -> str:
    return decode_text(join_blocks(read_blocks(path), path), path, encoding)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark gives."""
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def decode_text(data: bytes, path: Path, encoding: str, first_line: int = 1) -> str:
    """A byte order mark overrides `encoding`, and so does valid UTF-8: one option serves all of a command's files."""
    if encoding != "utf-8" and not data.isascii() and b"\0" not in data:
        with suppress(UnicodeDecodeError):
            return data.decode()
    encoding = marked_encoding(data) or encoding
    advice = "Name the file's encoding with --encoding, or `encoding` in a recipe: cp1252 or shift_jis, say."
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + first_line
        problem = f"byte 0x{data[error.start]:02x} is not valid {encoding}"
        raise UserError(f"{name_of(path)}, line {line}: {problem}. {advice}") from None
    except (LookupError, UnicodeError):  # the file itself may have declared it
        raise UserError(f"{name_of(path)}: '{encoding}' is not a known encoding. {advice}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + first_line
        raise UserError(f"{name_of(path)}, line {line}: a NUL character, so this is not {encoding} text. {advice}")
    return text


def normalise(text: str) -> str:
    """Drop byte order marks, which joined files have in the middle, and compose accents."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def read_lines(path: Path, encoding: str = "utf-8") -> list[str]:
    return split_lines(read_text(path, encoding), path)


def stream_lines(path: Path, encoding: str = "utf-8") -> Iterator[list[str]]:
    """From a pipe or a terminal, the lines that have arrived so far, again and again. From a file, all at once."""
    if path != STANDARD_STREAM or sys.stdin.buffer.seekable():
        yield read_lines(path, encoding)
        return
    data, done = b"", 0
    while chunk := cast(BufferedReader, sys.stdin.buffer).read1(1 << 16):
        data += chunk
        if not done and (b"\0" in data or data.startswith((*_UNPACKERS, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))):
            data = join_blocks(_blocks(data, sys.stdin.buffer, path), path)  # its bytes do not say where lines end
            break
        if end := data.rfind(b"\n") + 1:
            lines = split_lines(decode_text(data[:end], path, encoding, done + 1), path, done + 1)
            data, done = data[end:], done + len(lines)
            yield lines
        if len(data) - data.rfind(b"\r") > _MAX_LINE_BYTES + 1:
            raise too_long(path, done + 1)
    yield split_lines(decode_text(data, path, encoding, done + 1), path, done + 1)


def split_lines(text: str, path: Path, first_line: int = 1) -> list[str]:
    """Only a line feed ends a line, unless the file has none: then a carriage return does."""
    lines = normalise(text).replace("\r\n", "\n").split("\n" if "\n" in text or first_line > 1 else "\r")
    if not lines[-1]:
        lines.pop()
    for number, line in enumerate(lines, first_line):
        if len(line) > MAX_LINE_LENGTH:
            raise too_long(path, number)
    return lines


def read_sentences(path: Path, encoding: str = "utf-8") -> list[list[str]]:
    """Tokens are separated by any run of Unicode whitespace, here and in every other stage."""
    return [list(map(sys.intern, line.split())) for line in read_lines(path, encoding)]
