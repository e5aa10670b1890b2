"""Reads XML a unit at a time, and takes the text out of a segment with inline markup."""

import re
from collections.abc import Collection, Iterator
from html.entities import html5
from io import StringIO
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import regex
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError, iterparse

from decoder.errors import UserError
from decoder.io.lines import name_of

MAX_DEPTH = 100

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


def _local(name: str) -> str:
    """Return a name without its namespace."""
    return name.rpartition("}")[2]


def _events(path: Path, document: str) -> Iterator[tuple[str, Element]]:
    """Yield the start and the end of each element. Nothing outside the document is fetched."""
    parser = DefusedXMLParser()
    parser.entity.update({name.rstrip(";"): text for name, text in html5.items()})  # which a DTD might have declared
    try:
        yield from iterparse(StringIO(document.lstrip()), ("start", "end"), parser)
    except ParseError as error:
        problem = f"not well-formed XML ({str(error).partition(':')[0]})"
        raise UserError(f"{name_of(path)}, line {error.position[0]}: {problem}. Export the file again.") from None
    except DefusedXmlException:  # a few entities can expand to gigabytes
        problem = "the file declares XML entities, which are not read"
        raise UserError(f"{name_of(path)}: {problem}. Export it without.") from None


def read_units(path: Path, document: str, names: Collection[str]) -> Iterator[Unit]:
    """Yield the elements with one of these names. Each is emptied afterwards, so a large file is never one tree."""
    around: list[dict[str, str]] = [{}]
    for event, element in _events(path, document):
        if event == "start":
            element.tag = _local(element.tag)
            element.attrib = {_local(name): value for name, value in element.attrib.items()}
            around.append(around[-1] | element.attrib)
            if len(around) > MAX_DEPTH + 1:
                raise UserError(f"{name_of(path)}: the XML is deeper than the limit of {MAX_DEPTH}. Export it again.")
            continue
        attributes = around.pop()
        if element.tag in names:
            yield Unit(element, attributes)
            element.clear()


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
    """Return a segment's text, without formatting codes and the sub-flows in them.

    A break, or a code between two words, leaves a space.
    """
    text = "" if segment is None else "".join(_pieces(segment))
    return _BETWEEN_WORDS.sub(" ", text).replace(_GAP, "") if _GAP in text else text
