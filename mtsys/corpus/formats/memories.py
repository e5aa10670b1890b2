"""The formats of translators' tools: TMX, XLIFF 1 and 2, and gettext's PO."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from decoder.base.errors import UserError
from decoder.base.lines import name_of
from mtsys.corpus.formats.markup import read_units, text_of
from mtsys.corpus.languages import language_in, same_language, tag_of
from mtsys.corpus.table import Heading, Table, columns_of, left_out

_UNTRANSLATED = {"new", "needs-translation"}  # states in which the target is at most a copy


def _heading(code: str) -> Heading:
    tag = tag_of(code)
    return Heading(tag or code.lower(), tag)


def read_tmx(path: Path, document: str) -> Table:
    units, source, repeated = [], None, 0
    for element, attributes in read_units(path, document, ("header", "tu")):
        source = source or tag_of(attributes.get("srclang", ""))
        if element.tag == "tu":
            variants = element.findall("tuv")
            units.append(
                {_heading(each.get("xml:lang") or each.get("lang", "")): text_of(each.find("seg")) for each in variants}
            )
            repeated += len(variants) - len(units[-1])

    def distance_from_source(language: str | None) -> int:
        if language == source:
            return 0
        return 1 if source and language and same_language(language, source) else 2

    columns = columns_of(units)
    if source:
        columns.sort(key=lambda column: distance_from_source(column.heading.language))
    return Table(path, columns, left_out(path, [("segments with a later one of their language in the unit", repeated)]))


def _segments(unit: Element) -> Iterator[tuple[Element | None, Element | None]]:
    """XLIFF 2 has an element for each segment. XLIFF 1 marks them, if at all, inside a copy of the source."""
    if unit.tag == "unit":
        yield from ((each.find("source"), each.find("target")) for each in unit.findall("segment"))
        return
    sources, targets = (
        {mark.get("mid"): mark for mark in unit.iterfind(f"{side}//mrk[@mtype='seg']")}
        for side in ("seg-source", "target")
    )
    if sources and targets:
        yield from ((source, targets.get(number)) for number, source in sources.items())
    else:
        yield unit.find("source"), unit.find("target")


def read_xliff(path: Path, document: str) -> Table:
    units, skipped = [], Counter[str]()
    for element, attributes in read_units(path, document, ("trans-unit", "unit")):
        source_code = attributes.get("source-language") or attributes.get("srcLang", "")
        target_code = attributes.get("target-language") or attributes.get("trgLang", "")
        for source, target in _segments(element):
            if attributes.get("translate") == "no":
                skipped["segments that are not to be translated"] += 1
            elif target is None or target.get("state") in _UNTRANSLATED or not text_of(target).strip():
                skipped["untranslated segments"] += 1
            else:
                first, second = _heading(source_code), _heading(target_code or target.get("xml:lang", ""))
                if not first.language or not second.language or first == second:
                    first, second = first._replace(role="source"), second._replace(role="target")
                units.append({first: text_of(source), second: text_of(target)})
    return Table(path, columns_of(units), left_out(path, skipped.items()))


def _language_of_msgids(pairs: Sequence[tuple[str, str]], own: str | None, asked: Collection[str]) -> str | None:
    """From the catalogue's own language and the two that the user asks for, if they tell."""
    if own and 2 * sum(msgid == msgstr for msgid, msgstr in pairs) > len(pairs):
        return own
    tags = list(filter(None, map(tag_of, asked)))
    others = [tag for tag in tags if not own or not same_language(tag, own)]
    return others[0] if own and len(tags) == 2 and len(others) == 1 else None


def read_po(path: Path, document: str, asked: Collection[str]) -> Table:
    import polib

    try:
        # polib would also end a line at a form feed or a Unicode line separator.
        catalogue = polib.pofile("".join(" ".join(line.split()) + "\n" for line in re.split("\r\n?|\n", document)))
    except (OSError, ValueError, IndexError) as error:
        raise UserError(f"{name_of(path)}: not a valid PO file. {error}. Check it with msgfmt.") from None
    pairs, skipped = list[tuple[str, str]](), Counter[str]()
    for entry in catalogue:
        if entry.translated():
            forms = [text for _, text in sorted(entry.msgstr_plural.items())] or [entry.msgstr]
            pairs += zip((entry.msgid, entry.msgid_plural), forms, strict=False)
        elif entry.obsolete:
            skipped["obsolete entries"] += 1
        else:
            skipped["fuzzy entries" if entry.fuzzy else "untranslated entries"] += 1
    notes = left_out(path, skipped.items())
    target = tag_of(catalogue.metadata.get("Language", "").partition("@")[0]) or language_in(path.name)
    source = tag_of(catalogue.metadata.get("X-Source-Language", "")) or _language_of_msgids(pairs, target, asked)
    if not source:
        notes.append(f"{name_of(path)}: the msgids are taken to be English, as is gettext's custom.")
    headings = Heading("msgid", source or "en", "source"), Heading("msgstr", target, "target")
    return Table(path, columns_of([dict(zip(headings, pair, strict=True)) for pair in pairs]), notes)
