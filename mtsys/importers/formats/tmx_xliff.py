"""The formats of translators' tools: TMX, and XLIFF 1 and 2."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from mtsys.corpus.languages import same_language, tag_of
from mtsys.importers.formats.xml import read_units, text_of
from mtsys.importers.table import Heading, Table, columns_of, left_out

# States in which the target is at most a copy or a suggestion. The last is XLIFF 2's.
_UNTRANSLATED = {"new", "needs-translation", "needs-l10n", "initial"}


def _heading(code: str) -> Heading:
    tag = tag_of(code)
    return Heading(tag or code.lower(), tag)


def read_tmx(path: Path, document: str) -> Table:
    units = []
    source = None
    repeated = 0
    for element, attributes in read_units(path, document, ("header", "tu")):
        source = source or tag_of(attributes.get("srclang", ""))
        if element.tag == "tu":
            variants = element.findall("tuv")
            units.append({_heading(each.get("lang", "")): text_of(each.find("seg")) for each in variants})
            repeated += len(variants) - len(units[-1])

    def distance_from_source(language: str | None) -> int:
        if language == source:
            return 0
        return 1 if source and language and same_language(language, source) else 2

    columns = columns_of(units)
    if source:
        columns.sort(key=lambda column: distance_from_source(column.heading.language))
    return Table(path, columns, left_out(path, [("segments with a later one of their language in the unit", repeated)]))


def _segments(unit: Element) -> Iterator[tuple[Element | None, Element | None, str | None]]:
    """Yield each segment's source, target and state.

    XLIFF 2 has an element for each. XLIFF 1 marks them, if at all, inside the sides.
    """
    if unit.tag == "unit":
        yield from ((each.find("source"), each.find("target"), each.get("state")) for each in unit.findall("segment"))
        return
    sources, targets = (
        {mark.get("mid"): mark for mark in unit.iterfind(f"{side}//mrk[@mtype='seg']")}
        for side in ("seg-source", "target")
    )
    state = None if (whole := unit.find("target")) is None else whole.get("state")
    if sources and targets:
        yield from ((source, targets.get(number), state) for number, source in sources.items())
    else:
        yield unit.find("source"), whole, state


def read_xliff(path: Path, document: str) -> Table:
    units = []
    skipped = Counter[str]()
    for element, attributes in read_units(path, document, ("trans-unit", "unit")):
        source_code = attributes.get("source-language") or attributes.get("srcLang", "")
        target_code = attributes.get("target-language") or attributes.get("trgLang", "")
        for source, target, state in _segments(element):
            if attributes.get("translate") == "no":
                skipped["segments that are not to be translated"] += 1
            elif target is None or state in _UNTRANSLATED or not text_of(target).strip():
                skipped["untranslated segments"] += 1
            else:
                first, second = _heading(source_code), _heading(target_code or target.get("lang", ""))
                if not first.language or not second.language or first == second:
                    first, second = first._replace(role="source"), second._replace(role="target")
                units.append({first: text_of(source), second: text_of(target)})
    return Table(path, columns_of(units), left_out(path, skipped.items()))
