"""PO files and their templates. Each empty msgstr is filled in; translations that are there already stay."""

import logging
import re
from bisect import bisect_left
from pathlib import Path

import polib

from decoder.io.lines import name_of
from mtsys.text.documents.catalogue import parse_po, singular_form
from mtsys.text.documents.passages import Edit, TranslateAll, edited, translate_texts

log = logging.getLogger(__name__)

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_MSGSTR = re.compile(rf"^[ \t]*msgstr(?:\[\d+\])?\s*({_STRING}(?:\s*{_STRING})*)", re.MULTILINE)
_CHARSET = re.compile(r'(?<=charset=)(?!UTF-8)[\w.:-]+(?=\\n")', re.IGNORECASE)
_NO_MESSAGES = ("translator-credits", "translator_credits")  # their msgstr is a list of names


def _quoted(text: str, line_end: str) -> str:
    """As gettext writes it, with a string for each line."""
    strings = [f'"{polib.escape(line)}"' for line in re.split(r"(?<=\n)", text) if line]
    return line_end.join(['""', *strings]) if len(strings) != 1 else strings[0]


def _sources(entry: polib.POEntry, singular: int) -> list[str]:
    """For each msgstr. A language with one form needs the text that suits any number."""
    forms = entry.msgstr_plural
    if not forms:
        return [entry.msgid]
    return [entry.msgid if number == singular and len(forms) > 1 else entry.msgid_plural for number in forms]


def translate_po(path: Path, file: str, translate: TranslateAll) -> str:
    catalogue = parse_po(path, file)
    singular = singular_form(catalogue.metadata.get("Plural-Forms", ""))
    entries = [entry for entry in catalogue if not entry.obsolete and entry.msgid not in _NO_MESSAGES]
    empty = [entry for entry in entries if not entry.msgstr and not any(entry.msgstr_plural.values())]
    report, kept = log.info if empty else log.warning, len(entries) - len(empty)
    report("%s: %d of %d entries have a translation already, and keep it.", name_of(path), kept, len(entries))

    statements = [statement.span(1) for statement in _MSGSTR.finditer(file)]
    line_starts = [0, *(line_end.end() for line_end in re.finditer("\n", file))]
    places, sources = [], []
    for entry in empty:
        first = bisect_left(statements, (line_starts[max((entry.linenum or 0) - 1, 0)], 0))
        for place, source in zip(statements[first:], _sources(entry, singular), strict=False):
            places.append(place)
            sources.append(source)
    line_end = "\r\n" if "\r\n" in file else "\n"
    strings = (_quoted(text, line_end) for text in translate_texts(sources, translate))
    file = edited(file, (Edit(*place, string) for place, string in zip(places, strings, strict=True)))
    return file if file.isascii() else _CHARSET.sub("UTF-8", file, count=1)  # which is what is written
