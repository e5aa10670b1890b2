"""Turns the bytes of a user's file into lines. xopen unpacks them, and webencodings decodes them.

What is ours are the limits, and messages that name the file and the line.
"""

import codecs
import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any

import webencodings
from xopen import xopen

from decoder.errors import UserError
from decoder.io.lines import MAX_LINE_LENGTH, STANDARD_STREAM, name_of, normalise, too_long

_BLOCK = 1 << 20  # bytes
_MAX_EXPANSION = 100  # text packs to a tenth or so, and XML to a thirtieth
_ALWAYS_UNPACKED = 1 << 26
_NAME_IT = "Name the file's encoding with --encoding, or `encoding` in a recipe: cp1252 or shift_jis, say."

codecs.register_error(_AS_NUL := "mtsys.nul", lambda error: ("\0", error.end))


class NotText(UserError):
    def __init__(self, path: Path, line: int, encoding: str) -> None:
        self.problem = f"{name_of(path)}, line {line}: this is not valid {encoding} text, or has a NUL character."
        super().__init__(f"{self.problem} {_NAME_IT}")


class _Counted(io.RawIOBase):
    """Counts the bytes that are read from a stream. It has no name, so xopen goes by its content."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.stream.read1(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


def check_expansion(path: Path, packed: int, unpacked: int) -> None:
    """Refuse a small file that would fill the memory."""
    if unpacked > max(_ALWAYS_UNPACKED, _MAX_EXPANSION * packed):
        raise UserError(
            f"{name_of(path)} unpacks to over the limit of {_MAX_EXPANSION} times its size, which text does not. "
            "If it is sound, give it as uncompressed text."
        )


def read_blocks(path: Path) -> Iterator[bytes]:
    """Yield the unpacked contents a megabyte at a time, or from standard input as they arrive."""
    try:
        opened = nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else path.open("rb")
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from None
    with opened as stream:
        packed = _Counted(stream)
        size = 0
        held: list[bytes] = []  # while they may be the start of an endless file, whose lines would take far more room
        try:
            unpacked: Any = xopen(io.BufferedReader(packed, _BLOCK // 16), "rb", threads=0)
            read = unpacked.read1 if path == STANDARD_STREAM else unpacked.read
            while block := read(_BLOCK):
                size += len(block)
                check_expansion(path, packed.count, size)
                held.append(block)
                if size <= _MAX_EXPANSION * packed.count:
                    yield from held
                    held.clear()
            yield from held
        except UserError:
            raise
        except Exception as error:  # each kind of compression has errors of its own
            raise UserError(f"{name_of(path)}: the file is cut off or damaged ({error}). Copy it again.") from None


def codec_of(encoding: str, path: Path) -> webencodings.Encoding:
    """Look an encoding up by Python's name for it, since webencodings lacks some of those."""
    try:
        "".encode(encoding)  # which also fails for a codec that is not for text
    except (LookupError, ValueError):
        raise UserError(f"{name_of(path)}: '{encoding}' is not a known encoding. {_NAME_IT}") from None
    return webencodings.Encoding(encoding, codecs.lookup(encoding))


def decode(blocks: Iterable[bytes], path: Path, encoding: str, ends: str = "\n\r") -> Iterator[str]:
    """Yield the text in pieces. A byte order mark overrides `encoding`. `ends` has what can end a segment."""
    decoder = webencodings.IncrementalDecoder(codec_of(encoding, path), _AS_NUL)
    line = 1
    unended = 0  # characters since the end of a segment
    for block in chain(blocks, [b""]):
        try:
            # A first line that is shorter than a byte order mark must not wait for more.
            is_short_line = not decoder.encoding and len(block) <= 2 and block.endswith(b"\n")
            piece = decoder.decode(block, final=not block or is_short_line)
        except UnicodeError:
            raise NotText(path, line, encoding) from None
        if "\0" in piece:
            raise NotText(path, line + piece.count("\n", 0, piece.index("\0")), encoding)
        line += piece.count("\n")
        last_end = max(map(piece.rfind, ends))
        unended = unended + len(piece) if last_end < 0 else len(piece) - last_end - 1
        if unended > 2 * MAX_LINE_LENGTH:  # accents are still to be composed
            raise too_long(path, line)
        yield piece


def split_lines(text: str, path: Path, first_line: int = 1, longest: int = MAX_LINE_LENGTH) -> list[str]:
    """Normalise a text and split it into lines.

    Only a line feed ends a line, unless the file has none: then a carriage return does.
    """
    lines = normalise(text).replace("\r\n", "\n").split("\n" if "\n" in text or first_line > 1 else "\r")
    if not lines[-1]:
        lines.pop()
    for number, line in enumerate(lines, first_line):
        if len(line) > longest:
            raise too_long(path, number)
    return lines


def lines_so_far(pieces: Iterable[str], path: Path) -> Iterator[list[str]]:
    """Yield the lines that each piece of a text completes."""
    unended: list[str] = []
    done = 0
    for piece in pieces:
        whole, newline, rest = piece.rpartition("\n")
        if newline:
            lines = split_lines("".join([*unended, whole, newline]), path, done + 1)
            done += len(lines)
            unended.clear()
            yield lines
        unended.append(rest)
    yield split_lines("".join(unended), path, done + 1)


def stream_lines(path: Path, encoding: str = "utf-8") -> Iterator[list[str]]:
    """Yield the lines a block at a time, or from standard input as they arrive."""
    return lines_so_far(decode(read_blocks(path), path, encoding), path)


def read_text(path: Path, encoding: str = "utf-8") -> str:
    return "".join(decode(read_blocks(path), path, encoding))


def read_lines(path: Path, encoding: str = "utf-8") -> list[str]:
    return list(chain.from_iterable(stream_lines(path, encoding)))


def read_sentences(path: Path, encoding: str = "utf-8") -> list[list[str]]:
    """Read each line as a list of tokens.

    Tokens are separated by any run of Unicode whitespace, here and in every other stage.
    """
    return [list(map(sys.intern, line.split())) for line in read_lines(path, encoding)]
