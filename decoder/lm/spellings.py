"""Finds a word in a language model that spells it otherwise.

A model keeps the bytes of its training text, in any Unicode form or encoding. Our input is normalised, and a grammar's
target words are as they were written. So a word is looked up as it is, and then as any word with the same normal form.
"""

import logging
import mmap
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from decoder.base.lines import normalise, read_blocks
from decoder.lm.provider import UNKNOWN, UNKNOWN_ID, LanguageModel

log = logging.getLogger(__name__)

_AFTER_THE_WORDS = b"\n\\2-grams:"


def _end_of_binary(path: Path) -> bytes:
    """Its words, which start with the unknown word, unless it was built without them."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.rfind(b"<unk>\0")
        while start > 0 and data[start - 1] == ord("\\"):
            start = data.rfind(b"<unk>\0", 0, start)
        return data[start:].replace(b"\0", b" ") if start > 0 else b""


def _start_of_arpa(path: Path) -> bytes:
    data = bytearray()
    for block in read_blocks(path):
        data += block
        if (end := data.find(_AFTER_THE_WORDS, -len(block) - len(_AFTER_THE_WORDS))) >= 0:
            return bytes(data[:end])
    return bytes(data)


def listed_words(path: Path, binary: bool) -> list[str]:
    """Those that are not ASCII, from a file that KenLM has read. It cannot list them itself."""
    words = _end_of_binary(path) if binary else _start_of_arpa(path)
    return [word.decode(errors="surrogateescape") for word in words.split() if not word.isascii()]


def under_any_spelling(lm: LanguageModel, words: Iterable[str], path: Path, encoding: str) -> LanguageModel:
    """A byte of `words` that is not UTF-8 is a lone surrogate."""
    spelt: dict[str, str] = {}
    unreadable = 0
    for word in (word for word in words if not word.isascii()):
        for attempt in ("utf-8", encoding):
            try:
                spelt.setdefault(normalise(word.encode(errors="surrogateescape").decode(attempt)), word)
                break
            except (UnicodeError, LookupError):
                pass
        else:
            unreadable += 1
    if unreadable:
        message = "%s: words that are not valid %s, and so match nothing: %d. Convert the model to UTF-8."
        log.warning(message, path, encoding, unreadable)

    def id_of(spelling: str) -> int:
        found = lm.id_of(spelling)
        if found == UNKNOWN_ID and not spelling.isascii():
            return lm.id_of(spelt.get(normalise(spelling), UNKNOWN))
        return found

    return replace(lm, id_of=id_of)
