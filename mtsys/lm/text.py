"""Reads the text of a language model, which may be far longer than a parallel corpus."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import (
    MAX_LINE_LENGTH,
    STANDARD_STREAM,
    decode_text,
    marked_encoding,
    split_lines,
    too_long,
)
from decoder.io.tokens import Tokens
from decoder.kernel.arrays import Ragged
from decoder.kernel.spill import IN_MEMORY
from decoder.kernel.vocabulary import Vocabulary
from decoder.lm.binary import MAGIC
from mtsys.corpus.text import Text
from mtsys.importers.bitext import has_both_sides, read_monolingual
from mtsys.importers.recognise import open_file

_BATCH = 1 << 17  # lines


def _stream(blocks: Iterable[bytes], path: Path) -> Iterator[str]:
    """The lines of UTF-8 text, decoded a block at a time."""
    unended, number = b"", 1
    for block in blocks:
        whole, newline, unended = (unended + block).rpartition(b"\n")
        lines = split_lines(decode_text(whole + newline, path, "utf-8", number), path, number)
        number += len(lines)
        if len(unended) > 4 * MAX_LINE_LENGTH:  # no character takes more bytes
            raise too_long(path, number)
        yield from lines
    yield from split_lines(decode_text(unended, path, "utf-8", number), path, number)


def _lines(path: Path, encoding: str) -> Iterator[str]:
    """Plain UTF-8 in a file is streamed. To tell what anything else holds, the corpus reader needs all of it."""
    if path != STANDARD_STREAM and path.is_file():
        file = open_file(path)
        start = next(file.blocks)
        if start.startswith(MAGIC) and b"\0" in start:
            raise UserError(
                f"{path} is a KenLM binary, not text. It cannot be turned back into ARPA: "
                "estimate the model again from its text, with `--out lm.arpa`."
            )
        is_lines = file.kind == "text" and not has_both_sides(file) and ".csv" not in path.name.lower()
        if is_lines and encoding == "utf-8" and marked_encoding(start) in (None, "utf-8") and b"\n" in start:
            return _stream(chain([start], file.blocks), path)
    return iter(read_monolingual(path, encoding))


def _encode(lines: list[str], vocabulary: Vocabulary, path: Path) -> Ragged:
    """Like `vocabulary.encode`, but Python sees only the distinct words."""
    tokens = Tokens.of("\n".join([*lines, ""]).encode(), path, advice="")
    if any(spelling.split() != [spelling] for spelling in tokens.spellings):  # `Tokens` knows only ASCII's spaces
        tokens, _ = tokens.split(str.split)
    lengths = np.zeros(len(lines), np.int64)
    lengths[tokens.lines - 1] = tokens.rows.lengths  # a blank line has no row, but is a sentence
    return Ragged.cut(tokens.map(vocabulary.__getitem__, np.int32), lengths)


def read_training_text(path: Path, encoding: str) -> Text:
    vocabulary, lines = Vocabulary(), _lines(path, encoding)
    batches = [vocabulary.encode([])]
    while batch := list(islice(lines, _BATCH)):
        batches.append(_encode(batch, vocabulary, path))
    return Text(list(vocabulary), IN_MEMORY.join(batches))
