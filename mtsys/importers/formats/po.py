"""The translated entries of a PO file, as a table."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from decoder.io.lines import name_of
from mtsys.corpus.languages import same_language, tag_of
from mtsys.importers.file_languages import language_in
from mtsys.importers.table import Heading, Table, columns_of, left_out
from mtsys.text.documents.catalogue import parse_po, singular_form


def _language_of_msgids(pairs: Sequence[tuple[str, str]], own: str | None, asked: Collection[str]) -> str | None:
    """Guess the msgids' language from the catalogue's own and the two that the user asks for, if they tell."""
    if own and 2 * sum(msgid == msgstr for msgid, msgstr in pairs) > len(pairs):
        return own
    tags = list(filter(None, map(tag_of, asked)))
    others = [tag for tag in tags if not own or not same_language(tag, own)]
    return others[0] if own and len(tags) == 2 and len(others) == 1 else None


def read_po(path: Path, document: str, asked: Collection[str]) -> Table:
    catalogue = parse_po(path, document)
    pairs = list[tuple[str, str]]()
    skipped = Counter[str]()
    singular = singular_form(catalogue.metadata.get("Plural-Forms", ""))
    for entry in catalogue:
        if entry.translated():
            forms = sorted(entry.msgstr_plural.items()) or [(singular, entry.msgstr)]
            pairs += [(entry.msgid if form == singular else entry.msgid_plural, text) for form, text in forms]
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
