"""The stretches of a file that are translated, and putting their translations in their places."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from mtsys.text.markup.marks import BROKEN, WRAPPED

log = logging.getLogger(__name__)

TranslateAll = Callable[[list[str]], list[str]]

_BREAK = re.compile(f"[{WRAPPED}{BROKEN}]")


class Edit(NamedTuple):
    start: int
    end: int
    text: str


def edited(text: str, edits: Iterable[Edit]) -> str:
    """Apply edits to a text. They must be in order, and must not overlap."""
    parts = []
    done = 0
    for start, end, new in edits:
        parts += [text[done:start], new]
        done = end
    return "".join(parts) + text[done:]


class Passage(NamedTuple):
    """Text that may go on over several lines."""

    start: int
    end: int
    text: str  # with WRAPPED or BROKEN for each line break
    breaks: dict[str, list[str]]  # for each of the two: how the file writes them, with any indent that follows

    @staticmethod
    def of(file: str, start: int, end: int, edits: Sequence[Edit] = ()) -> "Passage":
        """Make a passage of a stretch of the file.

        The `edits` make the text to translate of what the file has, and so mark its line breaks.
        """
        edits = sorted([*edits, *(Edit(*found.span(), found[0]) for found in _BREAK.finditer(file, start, end))])
        breaks = {kind: [file[low:high] for low, high, new in edits if new == kind] for kind in (WRAPPED, BROKEN)}
        text = edited(file[start:end], (Edit(low - start, high - start, new) for low, high, new in edits))
        return Passage(start, end, text, breaks)

    def replaced_by(self, translation: str) -> Edit:
        """Return the edit that puts a translation in the passage's place, with the file's own line breaks."""
        breaks = {kind: iter(written) for kind, written in self.breaks.items()}
        return Edit(self.start, self.end, _BREAK.sub(lambda found: next(breaks[found[0]], " "), translation))


def translate_texts(texts: Sequence[str], translate: TranslateAll) -> list[str]:
    """Translate each text as if wrapped from a line before, so that one in lower case begins no sentence."""
    translations = translate([WRAPPED + text.strip() for text in texts])
    if lost := sum(bool(text.strip()) and not each.strip() for text, each in zip(texts, translations, strict=True)):
        log.warning("Texts left untranslated, since their translations are empty: %d.", lost)
    return [
        text.replace(text.strip(), translation.removeprefix(WRAPPED), 1) if translation.strip() else text
        for text, translation in zip(texts, translations, strict=True)
    ]
