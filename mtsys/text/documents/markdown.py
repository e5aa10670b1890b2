"""Markdown, with GitHub's extensions. Each paragraph, heading, list item and table cell is translated as one text."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import pyromark

from decoder.io.lines import name_of
from mtsys.text.documents.passages import Edit, Passage, TranslateAll, edited, translate_texts
from mtsys.text.markup.markdown import Event, events
from mtsys.text.markup.marks import BROKEN, WRAPPED, Role

log = logging.getLogger(__name__)

_OPTIONS = (
    pyromark.Options.ENABLE_TABLES
    | pyromark.Options.ENABLE_FOOTNOTES
    | pyromark.Options.ENABLE_STRIKETHROUGH
    | pyromark.Options.ENABLE_TASKLISTS
    | pyromark.Options.ENABLE_HEADING_ATTRIBUTES
    | pyromark.Options.ENABLE_YAML_STYLE_METADATA_BLOCKS
    | pyromark.Options.ENABLE_PLUSES_DELIMITED_METADATA_BLOCKS
    | pyromark.Options.ENABLE_MATH
    | pyromark.Options.ENABLE_GFM
)
_BREAKS = {"SoftBreak": WRAPPED, "HardBreak": BROKEN}
_INLINE = {"Text", "Code", "InlineMath", "DisplayMath", "InlineHtml", "FootnoteReference", *_BREAKS}
_INLINE |= {"Emphasis", "Strong", "Strikethrough", "Link", "Image"}
_VERBATIM = ("CodeBlock", "MetadataBlock", "HtmlBlock")
_INDENT = re.compile(r"[ \t>]*")
_BLOCK_MARKER = re.compile(r"^(\d*)(?=[-+*#>.)]+(?:\s|$))")


def _passage(file: str, run: list[Event]) -> Passage:
    start = run[0].start
    end = max(event.end for event in run)
    edits = []
    for name, role, details, low, high in run:
        if name in _BREAKS and high < end:
            indent = _INDENT.match(file, high)
            edits.append(Edit(low - (file[low - 1] == " "), indent.end() if indent else high, _BREAKS[name]))
        elif role == Role.OPENING and name in ("Link", "Image") and details["link_type"] in ("Shortcut", "Collapsed"):
            # Its text is also the name of its address, and that must stay.
            edits.append(Edit(high - 2 * file.endswith("][]", 0, high), high, f"[{details['id']}]"))
    return Passage.of(file, start - (file[start - 1 : start] == "\\"), end, edits)


def _passages(file: str) -> Iterator[tuple[Passage, str]]:
    """Each with the kind of block that it is in."""
    block = ""
    for is_inline, run in groupby(events(file, _OPTIONS), lambda event: event.name in _INLINE):
        if is_inline and block not in _VERBATIM:
            yield _passage(file, list(run)), block
        for event in () if is_inline else run:
            block = event.name if event.role == Role.OPENING else block if event.name == "Html" else ""
            if event.role == Role.OPENING and block == "HtmlBlock":
                yield Passage.of(file, event.start, event.end), block


def _structure(text: str) -> Counter[str]:
    lines = text.replace(WRAPPED, "\n").replace(BROKEN, "\n")
    return Counter(event.name for event in events(lines, _OPTIONS) if event.name not in ("Text", *_BREAKS))


def _sound(source: str, translation: str, block: str) -> str | None:
    """The translation in a form that parses as the source does: a line of it might begin with a dash, say."""
    if block == "HtmlBlock":
        return translation
    if block == "TableCell":
        translation = re.sub(r"(?<!\\)\|", r"\\|", translation)
    one_line, wanted = translation.replace(WRAPPED, " "), _structure(source)
    forms = translation, one_line, _BLOCK_MARKER.sub(r"\1\\", one_line)
    return next((form for form in forms if _structure(form) == wanted), None)


def translate_markdown(path: Path, file: str, translate: TranslateAll) -> str:
    found, edits = list(_passages(file)), []
    translations = translate_texts([passage.text for passage, _ in found], translate)
    for (passage, block), translation in zip(found, translations, strict=True):
        if translation == passage.text:
            continue
        if sound := _sound(passage.text, translation, block):
            edits.append(passage.replaced_by(sound))
        else:
            line = file.count("\n", 0, passage.start) + 1
            log.warning("%s, line %d: not translated, since that would change the markup.", name_of(path), line)
    return edited(file, edits)
