"""Finds a word in a language model that spells it otherwise.

A model keeps the bytes of its training text, in any Unicode form or encoding. Our input is normalised, and a grammar's
target words are as they were written. So a word is looked up as it is, and then as any word with the same normal form.
"""

import logging
import mmap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path

from decoder.io.lines import normalise
from decoder.io.reading import read_blocks
from decoder.lm.provider import UNKNOWN_ID, LanguageModel

log = logging.getLogger(__name__)

_AFTER_THE_WORDS = b"\n\\2-grams:"


def _end_of_binary(path: Path) -> bytes:
    """Return a binary's words, which start with the unknown word, or nothing if it was built without them."""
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
    """Return the words that are not ASCII, from a file that KenLM has read. KenLM cannot list them itself."""
    words = _end_of_binary(path) if binary else _start_of_arpa(path)
    return [word.decode(errors="surrogateescape") for word in words.split() if not word.isascii()]


def _normal_form(spelling: str, encoding: str) -> str | None:
    """Return a spelling's normal form, or None if its bytes are valid neither in UTF-8 nor in the encoding."""
    for attempt in ("utf-8", encoding):
        with suppress(UnicodeError, LookupError):
            return normalise(spelling.encode(errors="surrogateescape").decode(attempt))
    return None


def _other_spellings(words: Iterable[str], path: Path, encoding: str) -> dict[str, str]:
    """Return the model's spellings by their normal forms, or nothing if they are all normal.

    In most models they are, and one look at all the words together shows that.
    """
    doubtful = list(filterfalse(str.isascii, words))
    together = " ".join(doubtful)
    if _normal_form(together, "utf-8") == together:
        return {}
    spelt: dict[str, str] = {}
    unreadable = 0
    for word in doubtful:
        if (form := _normal_form(word, encoding)) is None:
            unreadable += 1
        else:
            spelt.setdefault(form, word)
    if unreadable:
        message = "%s: words that are not valid %s, and so match nothing: %d. Convert the model to UTF-8."
        log.warning(message, path, encoding, unreadable)
    return spelt


def under_any_spelling(lm: LanguageModel, words: Iterable[str], path: Path, encoding: str) -> LanguageModel:
    """Return the model with a lookup that also finds a word by its normal form.

    A byte of `words` that is not UTF-8 is a lone surrogate.
    """
    spelt = _other_spellings(words, path, encoding)

    def id_of(spelling: str) -> int:
        found = lm.id_of(spelling)
        if found == UNKNOWN_ID and not spelling.isascii():
            form = normalise(spelling)
            return lm.id_of(spelt.get(form, form))
        return found

    return replace(lm, id_of=id_of)
