"""Reads Markdown with pyromark: the events of a whole text, and the emphasis, links and code of one line."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyromark

from mtsys.text.markup.marks import Mark, Role
from mtsys.text.scripts import LETTER, pattern

DESTINATION = r"""\( [^\s()]*+ (?: [()] | \s+ ["'] )"""  # how that of a link begins

_WIDTHS = {"Emphasis": 1, "Strong": 2, "Strikethrough": 2}  # of their delimiters
_PARAGRAPH = "x "  # after this, a line cannot be a heading, a list or any other block
# CommonMark would miss emphasis beside the punctuation of a script without spaces, unless its letters are shown as
# punctuation too. It would also find emphasis in Lehrer*innen und Schüler*innen, and between single tildes.
_SHOWN_AS_STOP = pattern(rf"[^\0-\x7f\s{LETTER}] | (?<= {LETTER} \* ) {LETTER} | (?<!~) ~ (?!~)")
_SPACE = pattern(r"\s")
_NOT_ASCII = pattern(r"[^\0-\x7f]")
_HAS_DESTINATION = pattern(DESTINATION).match


class Event(NamedTuple):
    """An element has one event that opens it and one that closes it, and both have its whole span."""

    name: str
    role: Role  # OPENING, CLOSING, or TEXT for a leaf
    details: Any
    start: int
    end: int


def _named(event: Any) -> tuple[str, Any]:
    return (event, None) if isinstance(event, str) else next(iter(event.items()))


def events(text: str, options: pyromark.Options, resolve: Callable[[Any], Any] | None = None) -> Iterator[Event]:
    """Yield the parser's events, with positions in characters. `resolve` is asked about each undefined label."""
    begins_character = np.frombuffer(b"\0" + text.encode(), np.uint8) & 0xC0 != 0x80
    places = np.cumsum(begins_character) - 1  # the parser counts bytes
    for event, span in pyromark.events_with_range(text, options=options, broken_link_callback=resolve):
        name, details = _named(event)
        role = {"Start": Role.OPENING, "End": Role.CLOSING}.get(name, Role.TEXT)
        if role != Role.TEXT:
            name, details = _named(details)
        end = int(places[span["end"]])
        if name in ("Link", "Image") and text.startswith("][]", end - 1):  # the parser leaves out the [] of [text][]
            end += len("[]")
        yield Event(name, role, details, int(places[span["start"]]), end)


def inline_marks(line: str) -> Iterator[tuple[int, int, Mark]]:
    """Yield the start and end of each mark of Markdown, in order, and the mark without its text."""
    shown = _PARAGRAPH + _SPACE.sub(" ", _SHOWN_AS_STOP.sub(".", line))
    shown = _NOT_ASCII.sub("x", shown)  # so that bytes are characters

    def resolve(link: Any) -> tuple[str, str] | None:
        """Take [text][label] for a link, since its label is defined on another line, but not [text] alone."""
        is_inline = _HAS_DESTINATION(shown, link["span"]["end"])
        return None if link["link_type"] == "Shortcut" or is_inline else ("", "")

    done = 0
    for name, role, _, start, end in events(shown, pyromark.Options.ENABLE_STRIKETHROUGH, resolve):
        is_link = name in ("Link", "Image")
        if end <= done or name == "Paragraph":  # the rest of an autolink
            continue
        if name == "Code" or (is_link and shown[start] == "<"):
            role = Role.LITERAL
        elif role == Role.OPENING:
            end = shown.index("[", start) + 1 if is_link else start + _WIDTHS[name]
        elif role == Role.CLOSING:
            start = done if is_link else end - _WIDTHS[name]
        if role != Role.TEXT:
            yield start - len(_PARAGRAPH), end - len(_PARAGRAPH), Mark("", role, "link" if is_link else name)
        done = end
