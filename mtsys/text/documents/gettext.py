"""PO files and their templates. Each empty entry is filled in and marked fuzzy; other translations stay."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polib

from decoder.io.lines import name_of
from mtsys.text.documents.catalogue import forms_by_count, parse_po
from mtsys.text.documents.directives import Directives, revealed
from mtsys.text.documents.passages import Edit, TranslateAll, edited, translate_texts

log = logging.getLogger(__name__)

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_MSGSTR = rf"msgstr(?:\s*\[\d+\])?\s*{_STRING}(?:\s*{_STRING})*"
_MSGSTRS = re.compile(rf"^[ \t]*({_MSGSTR}(?:\s*{_MSGSTR})*)", re.MULTILINE)
_AFTER_FLAGS = re.compile(r"^[ \t]*(?:#\||msgctxt|msgid)", re.MULTILINE)
_FLAGS = re.compile(r"^[ \t]*#,", re.MULTILINE)
_CHARSET = re.compile(r'(?<=charset=)(?!UTF-8)[\w.:-]+(?=\\n")', re.IGNORECASE)
_NPLURALS = re.compile(r"\bnplurals\s*=\s*([1-9]\d?)\b")
_NO_MESSAGES = ("translator-credits", "translator_credits")  # their msgstr is a list of names


def _quoted(text: str, line_end: str) -> str:
    """Write a text as gettext does, with a string for each line."""
    strings = [f'"{polib.escape(line)}"' for line in re.split(r"(?<=\n)", text) if line]
    return line_end.join(['""', *strings]) if len(strings) != 1 else strings[0]


def _sources(entry: polib.POEntry, forms: Sequence[int]) -> list[str]:
    """Return the text to translate for each msgstr. `forms` has the number of the form for each count.

    The form for 1 may serve other counts too, as it does 21 in Russian, and then it cannot do without the number.
    """
    if not entry.msgstr_plural:
        return [entry.msgid]
    sources = [entry.msgid_plural] * len(entry.msgstr_plural)
    singular = forms[1]
    directives = Directives(entry.flags)
    needs_no_number = forms.count(singular) == 1 and directives.may_leave_out(entry.msgid, entry.msgid_plural)
    if len(sources) > max(singular, 1) and (needs_no_number or directives.agree(entry.msgid, entry.msgid_plural)):
        sources[singular] = entry.msgid
    return sources


def _translations(
    entries: Sequence[polib.POEntry], forms: Sequence[int], translate: TranslateAll
) -> Iterator[list[str]]:
    """Yield the text of each msgstr for each entry, or none if the directives of one differ from its source's."""
    sources = [_sources(entry, forms) for entry in entries]
    directives = [Directives(entry.flags) for entry in entries]
    hidden = [own.hide(text) for own, texts in zip(directives, sources, strict=True) for text in texts]
    translated = translate_texts([text for text, _ in hidden], translate)
    translations = map(revealed, translated, (names for _, names in hidden))
    for own, texts in zip(directives, sources, strict=True):
        results = [next(translations) for _ in texts]
        yield results if all(map(own.agree, texts, results)) else []


def _filled_in(file: str, start: int, entry: polib.POEntry, texts: Sequence[str], line_end: str) -> Iterator[Edit]:
    """Yield the edits that mark the entry at `start` as fuzzy, and give it its translations."""
    after_flags = _AFTER_FLAGS.search(file, start)
    msgstrs = _MSGSTRS.search(file, start)
    assert after_flags and msgstrs
    flags = [found.end() for found in _FLAGS.finditer(file, start, msgstrs.start())]
    if not flags:
        yield Edit(after_flags.start(), after_flags.start(), "#, fuzzy" + line_end)
    elif not entry.fuzzy:
        yield Edit(flags[-1], flags[-1], " fuzzy,")
    keywords = [f"msgstr[{number}]" for number in entry.msgstr_plural] or ["msgstr"]
    statements = (f"{keyword} {_quoted(text, line_end)}" for keyword, text in zip(keywords, texts, strict=True))
    yield Edit(*msgstrs.span(1), line_end.join(statements))


def translate_po(path: Path, file: str, translate: TranslateAll) -> str:
    """Fill in the empty entries, and log how many of the entries are left as they were, and why."""
    catalogue = parse_po(path, file)
    plural_forms = catalogue.metadata.get("Plural-Forms", "")
    forms = forms_by_count(plural_forms)
    entries = [entry for entry in catalogue if not entry.obsolete]
    empty = [entry for entry in entries if not entry.msgstr and not any(entry.msgstr_plural.values())]
    report = log.info if empty else log.warning
    kept = len(entries) - len(empty)
    report("%s: %d of %d entries have a translation already, and keep it.", name_of(path), kept, len(entries))
    messages = [entry for entry in empty if entry.msgid not in _NO_MESSAGES]
    if credits := len(empty) - len(messages):
        log.info("%s: entries for the translators' names, which stay empty: %d.", name_of(path), credits)
    if declared := _NPLURALS.search(plural_forms):  # an empty entry may have any number of forms, but no other may
        for entry in messages:
            entry.msgstr_plural = dict.fromkeys(range(int(declared[1])), "") if entry.msgstr_plural else {}

    line_starts = [0, *(line_end.end() for line_end in re.finditer("\n", file))]
    line_end = "\r\n" if "\r\n" in file else "\n"
    edits: list[Edit] = []
    refused = []
    for entry, texts in zip(messages, _translations(messages, forms, translate), strict=True):
        line = entry.linenum or 1
        if texts:
            edits += _filled_in(file, line_starts[line - 1], entry, texts, line_end)
        else:
            refused.append(line)
    if refused:
        problem = "entries left empty, since their directives, such as %s, would differ from the source's"
        log.warning("%s: %s: %d. The first is at line %d.", name_of(path), problem, len(refused), refused[0])
    file = edited(file, edits)
    return file if file.isascii() else _CHARSET.sub("UTF-8", file, count=1)  # which is what is written
