"""The languages that a file's name gives."""

import re
from typing import NamedTuple

from mtsys.corpus.languages import code_of, is_established, language_of, tag_of_name

_LETTERS = re.compile(r"[^\W\d_]+")
_PAIR = re.compile(r"(?<![a-z])(?=(([a-z]{2,3})(?:[_-][a-z]{2})??(?:[_-]to[_-]|[_2-])([a-z]{2,3}))(?![a-z]))")
# eBible names a file after its language and its translation, whose name mostly begins with the language again.
_BIBLE = re.compile(r"([a-z]{3})-(?:\1[\w-]*|nt|ot)")
_SMALL_WORDS = {"am", "an", "as", "be", "my", "or", "so", "to"}


class _Pair(NamedTuple):
    written: str  # such as de-en
    source: str
    target: str


def _find_pair(name: str) -> _Pair | None:
    for written, first, second in _PAIR.findall(name.lower()):
        source, target = code_of(first), code_of(second)
        if not source or not target or source == target or first in _SMALL_WORDS:
            continue
        if is_established(source) or is_established(target):
            return _Pair(written, source, target)
    return None


def pair_in(file_name: str) -> tuple[str, str] | None:
    """Return the two languages of `news.de-en.tsv`, `deu_eng.txt` or `German to English.xlsx`."""
    if pair := _find_pair(file_name):
        return pair.source, pair.target
    names = [tag for word in _LETTERS.findall(file_name) if len(word) > 4 and (tag := language_of(word))]
    return (names[0], names[1]) if len(names) == len(set(names)) == 2 else None


def side_in(file_name: str) -> tuple[str, str] | None:
    """Return the language of a file with one side, and how its name spells it: `en` in `news.de-en.en.gz`."""
    name = re.sub(r"(\.(txt|gz|bz2|xz|sgml?|xml|po))+$", "", file_name, flags=re.IGNORECASE)
    if (bible := _BIBLE.fullmatch(name)) and (tag := code_of(bible[1])):
        return tag, name
    last = name.rpartition(".")[2]
    if tag := language_of(last):
        return tag, last
    if pair := _find_pair(name):
        name = name.lower().replace(pair.written, ".", 1)
    words = _LETTERS.findall(name)
    likely = [word for word in words[:-1] if len(word) != 3 and word.lower() not in _SMALL_WORDS] + words[-1:]
    for word in [*reversed(name.split(".")[1:]), *reversed(likely)]:
        if tag := language_of(word):
            return tag, word
    tag = code_of(last) or (tag_of_name(last) if len(last) > 5 else None)
    if not tag and re.match("[a-z]{3}-", name) and not pair and (tag := language_of(name[:3])):
        return tag, name[:3]
    return (tag, last) if tag else None


def language_in(file_name: str) -> str | None:
    side = side_in(file_name)
    return side[0] if side else None
