"""Markdown, with GitHub's extensions. Each paragraph, heading, list item and table cell is translated as one text."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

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
    | pyromark.Options.ENABLE_MATH
    | pyromark.Options.ENABLE_GFM
)
_BREAKS = {"SoftBreak": WRAPPED, "HardBreak": BROKEN}
_INLINE = {"Text", "Code", "InlineMath", "DisplayMath", "InlineHtml", "FootnoteReference", *_BREAKS}
_INLINE |= {"Emphasis", "Strong", "Strikethrough", "Link", "Image"}
_VERBATIM = ("CodeBlock", "HtmlBlock")
# The parser would find front matter between any two rules. It is only at the start, and in YAML it begins with a key.
_FRONT_MATTER = re.compile(
    r"""\s*--- [ \t\r]*\n (?= (?: \s | \#.* )*+ (?: ["']? [\w$@] [\w .:-]{0,40} ["']? : \s | \{ ) )
        (?: .*\n )*? (?: --- | \.\.\. ) [ \t\r]*$
      | \s*\+\+\+ [ \t\r]*\n (?: .*\n )*? \+\+\+ [ \t\r]*$""",
    re.VERBOSE | re.MULTILINE,
)
_MDX_SCRIPT = re.compile(r"^(?:import|export)[\s{*]", re.MULTILINE)
_IMPORT = re.compile(r"""^import\s[\w\s{},*$]+\sfrom\s+["']""", re.MULTILINE)  # some sites take MDX in any file
_IN_SCRIPT = re.compile(r"""(["'])(?:\\.|(?!\1).)*+\1|[][(){}]|\n\s*\n""")  # strings, brackets and blank lines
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


def _end_of_script(file: str, start: int) -> int:
    """Return where some JavaScript ends: at the first blank line outside its brackets, or else at the first."""
    depth = 0
    blank_lines = []
    for found in _IN_SCRIPT.finditer(file, start):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0].isspace():
            if depth <= 0:
                return found.start()
            blank_lines.append(found.start())
    return blank_lines[0] if depth > 0 and blank_lines else len(file)


def _passages(file: str, script: re.Pattern[str], left: Counter[str]) -> Iterator[tuple[Passage, str]]:
    """Yield each passage with the kind of block that it is in. Blocks that are not text are counted in `left`."""
    if front_matter := _FRONT_MATTER.match(file):
        left["front matter"] += 1
        file = "\n" * front_matter.end() + file[front_matter.end() :]
    block = ""
    script_end = 0
    later = (event for event in events(file, _OPTIONS) if event.start >= script_end)
    for is_inline, group in groupby(later, lambda event: event.name in _INLINE):
        if is_inline and block not in _VERBATIM:
            yield _passage(file, list(group)), block
        for event in () if is_inline else group:
            opens = event.role == Role.OPENING
            block = event.name if opens else block if event.name == "Html" else ""
            if opens and block == "HtmlBlock":
                yield Passage.of(file, event.start, event.end), block
            elif block == "CodeBlock":
                left["code"] += 1
            elif block == "Paragraph" and script.match(file, event.start):
                left["JavaScript"] += 1
                script_end = _end_of_script(file, event.start)


def _structure(text: str, labels: Mapping[str, str]) -> Counter[tuple[str, str]]:
    """Count the elements of a text, with the address of each link. `labels` has those that the file defines."""

    def resolve(link: Any) -> tuple[str, str] | None:
        address = labels.get(link["reference"].casefold())
        return None if address is None else (address, "")

    found = events(text.replace(WRAPPED, "\n").replace(BROKEN, "\n"), _OPTIONS, resolve)
    return Counter(
        (name, details["dest_url"] if name in ("Link", "Image") and role == Role.OPENING else "")
        for name, role, details, _, _ in found
        if name not in ("Text", *_BREAKS)
    )


def _sound(source: str, translation: str, block: str, labels: Mapping[str, str]) -> str | None:
    """Return the translation in a form that parses as the source does: a line might begin with a dash, say."""
    if block == "HtmlBlock":
        return translation
    if block == "TableCell":
        translation = re.sub(r"(?<!\\)\|", r"\\|", translation)
    one_line = translation.replace(WRAPPED, " ")
    wanted = _structure(source, labels)
    forms = translation, one_line, _BLOCK_MARKER.sub(r"\1\\", one_line)
    return next((form for form in forms if _structure(form, labels) == wanted), None)


def translate_markdown(path: Path, file: str, translate: TranslateAll) -> str:
    """Translate the text of the file, and log how many blocks are left as they were, and why."""
    left = Counter[str]()
    found = list(_passages(file, _MDX_SCRIPT if ".mdx" in map(str.lower, path.suffixes) else _IMPORT, left))
    definitions = pyromark.reference_definitions(file, options=_OPTIONS)
    labels = {label.casefold(): definition["dest"] for label, definition in definitions.items()}
    edits = []
    translations = translate_texts([passage.text for passage, _ in found], translate)
    for (passage, block), translation in zip(found, translations, strict=True):
        if translation == passage.text:
            continue
        if sound := _sound(passage.text, translation, block, labels):
            edits.append(passage.replaced_by(sound))
        else:
            line = file.count("\n", 0, passage.start) + 1
            log.warning("%s, line %d: not translated, since that would change the markup.", name_of(path), line)
            left["text whose markup would change"] += 1
    if left:
        counts = "; ".join(f"{kind}: {count}" for kind, count in left.items())
        log.info("%s: blocks left untranslated: %d (%s).", name_of(path), left.total(), counts)
    return edited(file, edits)
