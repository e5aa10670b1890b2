"""What every corpus file is read into, whatever its format: columns of segments, in named languages."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from decoder.errors import UserError
from decoder.io.lines import MAX_LINE_LENGTH, name_of, normalise

Role = Literal["source", "target"]

_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


class Heading(NamedTuple):
    """What a file says about one of its columns."""

    name: str = ""
    language: str | None = None
    role: Role | None = None

    @property
    def names_a_side(self) -> bool:
        return bool(self.language or self.role)


@dataclass(frozen=True, eq=False)
class Column:
    heading: Heading
    segments: Sequence[str]
    is_text: bool = True  # and not numbers, keys or labels

    @property
    def lines(self) -> list[str]:
        """Return the segments, with a space for any line break inside one."""
        return [segment.replace("\n", " ") for segment in self.segments]

    def in_language(self, language: str | None) -> "Column":
        return replace(self, heading=self.heading._replace(language=language))


@dataclass(frozen=True)
class Table:
    """The columns of a file.

    Every column has a segment, perhaps empty, for each row. The file's own source, if it has one, is first.
    """

    path: Path
    columns: list[Column]
    notes: list[str] = field(default_factory=list)  # what was left out or guessed
    keys: Sequence[tuple[str, str]] = ()  # of a test set's rows: document and segment
    unscored: Collection[tuple[str, str]] = ()  # likewise, of those that were left out

    def __post_init__(self) -> None:
        for column in self.columns:
            for row, segment in enumerate(column.segments, 1):
                if len(segment) > MAX_LINE_LENGTH:
                    problem = f"over the limit of {MAX_LINE_LENGTH:,} characters"
                    raise UserError(f"{name_of(self.path)}, segment {row}: {problem}. Put one sentence in each.")


def cleaned(text: str) -> str:
    """Normalise a segment as lines of text are normalised.

    An escape in JSON or XLSX can also write a NUL, or half of a character.
    """
    if _UNWRITABLE.search(text):
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").replace("\0", " ")
    return normalise(text)


def columns_of(units: Sequence[Mapping[Heading, str]]) -> list[Column]:
    """Make columns of units that each name their own segments. The columns come in the order of their first use."""
    headings = dict.fromkeys(heading for unit in units for heading in unit)
    return [Column(heading, [cleaned(unit.get(heading, "")) for unit in units]) for heading in headings]


def left_out(path: Path, counts: Iterable[tuple[str, int]]) -> list[str]:
    """Return a note for each kind of thing that was left out of a file."""
    return [f"{name_of(path)}: {what} left out: {count:,}." for what, count in counts if count]
