"""Undoes what other tools do to a text before they read it: escapes, their own tokens, and subwords."""

import html
import re
from collections.abc import Callable, Iterable
from html.entities import html5

_ENTITY = re.compile(r"& ?(?:amp ?; ?)*([A-Za-z][A-Za-z0-9]{1,31}|# ?[0-9]{1,7}|# ?[xX][0-9A-Fa-f]{1,6}) ?;")
_JSON = re.compile(r'(?:\\u[0-9A-Fa-f]{4})+|\\"')
_BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
_BRACKET = re.compile(rf"(?<!\S)(?:{'|'.join(_BRACKETS)})(?!\S)")
_SPLIT_MARK = re.compile(r" @([-,.])@ ")  # from Moses' splitting at hyphens
_SUBWORD = re.compile(r"\w@@ \w|(?<!\S)▁\w")  # of subword-nmt, and of SentencePiece
_SIGN = re.compile(r"[&\\@▁]|B-")  # every escape has one


def _entity(match: re.Match[str]) -> str:
    """Decode an entity. R&D; has the form of one, and stays as it is."""
    name = match[1].replace(" ", "") + ";"
    return html.unescape("&" + name) if name in html5 or name.startswith("#") else match[0]


def _json(match: re.Match[str]) -> str:
    if match[0] == '\\"':
        return '"'
    return bytes.fromhex(match[0].replace("\\u", "")).decode("utf-16-be", "replace")


def _characters(text: str) -> str:
    return _JSON.sub(_json, _ENTITY.sub(_entity, text))


def unescape_token(token: str) -> str:
    """Undo the escapes of HTML, Moses and JSON, unless the token would then no longer be one token."""
    plain = _characters(token)
    return plain if plain.split() == [plain] else token


def unescape_tokens(line: str) -> str:
    """Unescape a line of tokenised text. Every token keeps its place, so that links and trees still fit."""
    return re.sub(r"\S+", lambda token: unescape_token(token[0]), line) if _SIGN.search(line) else line


def join_subwords(line: str) -> str:
    if not _SUBWORD.search(line):
        return line
    return line.replace(" ", "").replace("▁", " ").strip() if "▁" in line else line.replace("@@ ", "")


def unescape_raw(line: str) -> str:
    """Give back a line as it was written, for text that is still to be tokenised."""
    if not _SIGN.search(line):
        return line
    line = _SPLIT_MARK.sub(r"\1", join_subwords(line))
    return " ".join(_BRACKET.sub(lambda bracket: _BRACKETS[bracket[0]], _characters(line)).split())


def is_escaped(lines: Iterable[str], unescape: Callable[[str], str]) -> bool:
    """Tell whether a tool has escaped the text. `&amp;` as a word by itself is no sign of that, and may be meant."""
    suspects = ([word for word in line.split() if word != "&amp;"] for line in lines if _SIGN.search(line))
    return any(unescape(" ".join(words)).split() != words for words in suspects)


def is_in_subwords(lines: Iterable[str]) -> bool:
    """Tell whether more lines have the marks of subwords than chance would explain."""
    marked = [bool(_SUBWORD.search(line)) for line in lines]
    return 50 * sum(marked) > len(marked)
