"""Reads XML a unit at a time, and takes the text out of a segment with inline markup."""

import html
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import regex

from decoder.errors import UserError
from decoder.io.lines import name_of

MAX_DEPTH = 100

_PIECE = 1 << 16  # characters
_PAIRED_CODES = {"bpt", "ept", "it", "ut", "bx", "ex", "sc", "ec"}  # these hold the original's formatting, not text
_LONE_CODES = {"ph", "x"}
_BREAK = re.compile(r"\b(lb|pb|br|tab|softReturn)\b|</?(p|li|div|td)\b|\\(n|t|par|line)\b|\n|\t", re.IGNORECASE)
_GAP = "\0"  # where a lone code stood; XML cannot hold this character
_SOFT_HYPHEN = re.compile(r"\bshy\b|softHyphen|\xad")
# After a word, with any marks that close it; and before one, with any that open it.
_BETWEEN_WORDS = regex.compile(rf"(?<=\w[\p{{Term}}\p{{Pe}}\p{{Pf}}…%]{{0,4}}){_GAP}+(?=[\p{{Ps}}\p{{Pi}}¿¡]?\w)")


class Unit(NamedTuple):
    element: Element
    attributes: dict[str, str]  # its own, and those of the elements around it


class _Collector:
    """Builds only the wanted elements, so that a large file is never held as one tree. Prefixes are dropped."""

    def __init__(self, path: Path, wanted: Collection[str]) -> None:
        self.path, self.wanted = path, wanted
        self.finished: list[Unit] = []
        self.around: list[dict[str, str]] = [{}]
        self.builder, self.depth = TreeBuilder(), 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self.depth + len(self.around) > MAX_DEPTH:
            raise UserError(f"{name_of(self.path)}: the XML is deeper than the limit of {MAX_DEPTH}. Export it again.")
        name = name.rpartition(":")[2]
        if self.depth or name in self.wanted:
            self.builder.start(name, attributes)
            self.depth += 1
        else:
            self.around.append(self.around[-1] | attributes)

    def end(self, name: str) -> None:
        if not self.depth:
            self.around.pop()
            return
        element = self.builder.end(name.rpartition(":")[2])
        self.depth -= 1
        if not self.depth:
            self.finished.append(Unit(element, self.around[-1] | element.attrib))
            self.builder = TreeBuilder()

    def text(self, text: str) -> None:
        if self.depth:
            self.builder.data(text)

    def refuse_entity(self, *_: object) -> None:
        """A few of them can expand to gigabytes."""
        raise UserError(f"{name_of(self.path)}: the file declares XML entities, which are not read. Export it without.")


def read_units(path: Path, document: str, names: Collection[str]) -> Iterator[Unit]:
    """The outermost elements with one of these names. Nothing outside the document is fetched."""
    parser, collector = expat.ParserCreate(), _Collector(path, names)
    parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = collector.text, collector.refuse_entity
    parser.SkippedEntityHandler = lambda name, _: collector.text(html.unescape(f"&{name};"))
    document = document.lstrip()
    try:
        for start in range(0, len(document), _PIECE):
            parser.Parse(document[start : start + _PIECE], start + _PIECE >= len(document))
            yield from collector.finished
            collector.finished.clear()
    except expat.ExpatError as error:
        problem = f"not well-formed XML ({expat.ErrorString(error.code)})"
        raise UserError(f"{name_of(path)}, line {error.lineno}: {problem}. Export the file again.") from None


def _character(code: str) -> str:
    return chr(int(code, 16)) if re.fullmatch("0*(10|[0-9a-f])?[0-9a-f]{1,4}", code, re.IGNORECASE) else _GAP


def _pieces(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag == "cp":  # XLIFF 2's way to write a character that XML cannot hold
            yield _character(child.get("hex", ""))
        elif child.tag in _LONE_CODES or child.tag in _PAIRED_CODES:
            code = " ".join([*child.attrib.values(), child.text or ""])
            if _BREAK.search(code):
                yield " "
            elif child.tag in _LONE_CODES and not _SOFT_HYPHEN.search(code):  # a soft hyphen parts no words
                yield _GAP
        elif "deleted" not in child.get("mtype", ""):  # a tracked change
            yield from _pieces(child)
        yield child.tail or ""


def text_of(segment: Element | None) -> str:
    """Without formatting codes and the sub-flows in them. A break, or a code between two words, leaves a space."""
    text = "" if segment is None else "".join(_pieces(segment))
    return _BETWEEN_WORDS.sub(" ", text).replace(_GAP, "") if _GAP in text else text
