"""The marks that a line of text may have, and the roles that they play in its translation."""

from enum import StrEnum
from typing import NamedTuple

WRAPPED = "\u2028"  # a line break that may be inside a sentence
BROKEN = "\u2029"  # a line break that ends a sentence
UNIT = "unit"  # the name of two marks whose words are translated as one


class Role(StrEnum):
    """The value is the character that stands for such a mark in a masked line."""

    TEXT = ""
    LITERAL = "\1"  # takes the place of a word, and the search places it
    OPENING = "\2"
    CLOSING = "\3"
    POINT = "\4"  # lies between two words, at the same point of the translation
    SPACE = "\5"  # as a point, in place of a space
    SUFFIX = "\6"  # follows the translation of the word before it
    LAYOUT = "\7"  # stays where it is, and the text on either side is translated apart
    NEWLINE = "\x0e"  # a space or layout, as the text around it shows
    ESCAPE = "\x0f"  # another way to write a character


class Mark(NamedTuple):
    """A stretch of a line is a mark of some role, and plain text is one of the role TEXT."""

    text: str
    role: Role
    name: str = ""  # what an opening and its closing have in common; for an escape, its character
    opens_code: bool = False  # whether all is carried, from here to its closing
    choice: "Element | None" = None  # an ICU argument such as {n, plural, one {...} other {...}}


class Element(NamedTuple):
    """An element is a pair of marks with all that lies between them."""

    opening: Mark
    children: "list[Mark | Element]"
    closing: Mark

    @property
    def text(self) -> str:
        return "".join(node.text for node in (self.opening, *self.children, self.closing))
