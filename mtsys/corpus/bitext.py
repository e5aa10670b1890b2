"""A source text with its translations, as plain lines that correspond."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mtsys.corpus.text import Sentences, Text

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bitext:
    paths: Sequence[Path]  # one with both sides, or one for each
    lines: Sequence[Sequence[str]]  # the source and then each translation
    languages: tuple[str | None, str | None] = (None, None)  # as far as the files' contents say
    notes: list[str] = field(default_factory=list)  # what was left out or guessed
    unit: str = "line"  # what a user would count, to find a place in the files

    @cached_property
    def texts(self) -> list[Text]:
        """The lines, split at spaces."""
        return [Text.of_lines(side) for side in self.lines]

    @property
    def pairs(self) -> tuple[Text, Text]:
        return self.texts[0], self.texts[1]

    def sentences(self) -> list[Sentences]:
        """Return the texts as strings, for a small set."""
        return list(map(list, self.texts))

    def place(self, row: int, side: int = 0) -> str:
        return f"{self.unit} {row + 1} of {self.paths[min(side, len(self.paths) - 1)].name}"

    def warn(self) -> None:
        for note in self.notes:
            log.warning("%s", note)
