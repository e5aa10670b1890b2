"""One file that holds both sides: tab-separated, `source ||| target`, or TMX."""

import csv
import logging
import re
from pathlib import Path
from xml.etree import ElementTree

from decoder.base.errors import UserError
from decoder.base.lines import name_of, normalise, read_lines
from mtsys.corpus.languages import language_of
from mtsys.corpus.text import Sentences

log = logging.getLogger(__name__)

_SEPARATOR = "|||"
_COLUMN_NAME = re.compile(r"(source|target|src|tgt|trg|original|translation|sentence|text)([ _-]?\w+)?", re.IGNORECASE)
_XML_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_NATIVE_CODE = {"bpt", "ept", "it", "ph", "ut"}  # TMX elements that hold formatting, not text
_QUOTED = re.compile(r'"(?:[^"]|"")*""(?:[^"]|"")*"')  # how a spreadsheet saves a cell with a quote in it


def _is_tmx(lines: list[str]) -> bool:
    return bool(re.match(r"\s*<(\?xml|!DOCTYPE|tmx)\b", next((line for line in lines if line.strip()), "")))


def read_bitext(path: Path, encoding: str = "utf-8") -> tuple[Sentences, Sentences]:
    pairs, _ = read_named_pairs(path, encoding)
    return [source.split() for source, _ in pairs], [target.split() for _, target in pairs]


def read_named_pairs(path: Path, encoding: str) -> tuple[list[tuple[str, str]], list[str]]:
    """The pairs, and what the file calls its two sides, if it does."""
    lines, names = read_lines(path, encoding), list[str]()
    if _is_tmx(lines):
        pairs, names = _read_tmx(path, "\n".join(lines).lstrip())
    else:
        tabs, bars = sum("\t" in line for line in lines), sum(_SEPARATOR in line.split() for line in lines)
        pairs = [_split(path, number, line, tabs >= bars) for number, line in enumerate(lines, 1)]
        if (
            pairs
            and tabs >= bars
            and all(_COLUMN_NAME.fullmatch(cell.strip()) or language_of(cell) for cell in pairs[0])
        ):
            log.warning("%s: line 1 is taken as a header, and left out.", name_of(path))
            names = list(pairs.pop(0))
    if not pairs:
        raise UserError(f"{name_of(path)} has no sentence pairs. Give a file with one pair on each line.")
    return pairs, names


def _split(path: Path, number: int, line: str, tabs: bool) -> tuple[str, str]:
    if not line.strip():
        return "", ""
    cells = line.split("\t") if tabs else re.split(r"(?<!\S)\|\|\|(?!\S)", line)
    while len(cells) > 2 and not cells[-1].strip():
        cells.pop()
    if len(cells) != 2:
        raise UserError(
            f"{name_of(path)}, line {number}: found {len(cells) - 1} separators, not one tab or one {_SEPARATOR} "
            "between source and target. Fix the line, or give the two sides as two files."
        )
    source, target = (next(csv.reader([cell]))[0] if _QUOTED.fullmatch(cell) else cell for cell in cells)
    return source, target


def _read_tmx(path: Path, document: str) -> tuple[list[tuple[str, str]], list[str]]:
    if "<!ENTITY" in document:  # a few of these can expand to gigabytes
        raise UserError(f"{name_of(path)}: the TMX file declares XML entities, which are not read. Export it without.")
    try:
        root = ElementTree.fromstring(document)
    except ElementTree.ParseError as error:
        raise UserError(f"{name_of(path)}: not well-formed XML ({error}). Export the TMX file again.") from None
    units = [
        {_language(variant.get(_XML_LANGUAGE) or variant.get("lang")): _text(variant) for variant in unit.iter("tuv")}
        for unit in root.iter("tu")
    ]
    languages = list(dict.fromkeys(language for unit in units for language in unit))
    if len(languages) != 2:
        raise UserError(f"{name_of(path)}: expected two languages, found {languages}. Export one language pair.")
    declared = _language(next((header.get("srclang") for header in root.iter("header")), None))
    source, target = reversed(languages) if declared == languages[1] else languages
    return [(unit.get(source, ""), unit.get(target, "")) for unit in units], [source, target]


def _language(tag: str | None) -> str:
    return re.split("[-_]", (tag or "").lower())[0]


def _text(variant: ElementTree.Element) -> str:
    for element in variant.iter():
        if element.tag in _NATIVE_CODE:
            element.text = ""
    return normalise("".join(text for segment in variant.iter("seg") for text in segment.itertext()))
