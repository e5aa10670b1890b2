"""Limits hold while a file is read, and not only once it is in memory."""

import bz2
import gzip
import io
import lzma
import sys
import tracemalloc

import pytest

from decoder.errors import UserError
from decoder.io.lines import STANDARD_STREAM
from decoder.io.reading import read_lines, stream_lines

MEGABYTE = 1 << 20


def peak_of_refusal(read, message):
    tracemalloc.start()
    try:
        with pytest.raises(UserError, match=message):
            read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_an_endless_line_is_refused_as_it_unpacks(tmp_path, pack):
    (tmp_path / "big").write_bytes(pack(b"one\ntwo\n") + pack(b"a" * MEGABYTE) * 500)
    assert peak_of_refusal(lambda: read_lines(tmp_path / "big"), "line 3: over the limit") < 40 * MEGABYTE


def test_endless_short_lines_are_refused_as_they_unpack(tmp_path, monkeypatch):
    monkeypatch.setattr("decoder.io.reading._ALWAYS_UNPACKED", MEGABYTE)
    (tmp_path / "big").write_bytes(gzip.compress(b"a\n" * MEGABYTE) * 10)  # the lines would take 80 MB
    assert peak_of_refusal(lambda: read_lines(tmp_path / "big"), "100 times its size") < 40 * MEGABYTE


def test_an_endless_line_is_refused_from_a_pipe(monkeypatch):
    class Endless(io.RawIOBase):
        def readable(self):
            return True

        def readinto(self, buffer):
            buffer[:] = b"a" * len(buffer)
            return len(buffer)

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Endless())))
    with pytest.raises(UserError, match="standard input, line 1: over the limit"):
        list(stream_lines(STANDARD_STREAM))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("count", [1, 30_000])
def test_a_pipe_that_claims_to_seek_as_on_windows_loses_nothing(monkeypatch, pack, count):
    class WindowsPipe(io.BytesIO):
        def seek(self, *_):
            return 0

        def tell(self):
            return 0

    lines = [f"line {number}" for number in range(count)]
    pipe = WindowsPipe(pack("\r\n".join(lines).encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(pipe)))
    assert sys.stdin.seekable() and read_lines(STANDARD_STREAM) == lines


def test_what_is_within_the_limit_is_read(tmp_path):
    line = "\U00020000" * 1_000_000
    (tmp_path / "text").write_bytes(f"a\n{line}\n{line}".encode())
    assert read_lines(tmp_path / "text") == ["a", line, line]
