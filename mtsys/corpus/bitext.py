"""A source text with its translations, as plain lines that correspond."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Array
from mtsys.corpus.text import Sentences, Text

log = logging.getLogger(__name__)


def has_reference(references: Sequence[Sequence[Sequence[str]]]) -> Array:
    """Tell for each sentence whether any of its references has words. One with none cannot be scored."""
    return np.array([any("".join(line).strip() for line in lines) for lines in zip(*references, strict=True)], bool)


@dataclass(frozen=True)
class Bitext:
    paths: Sequence[Path]  # one with both sides, or one for each
    lines: Sequence[Sequence[str]]  # the source and then each translation
    languages: tuple[str | None, str | None] = (None, None)  # as far as the files' contents say
    notes: list[str] = field(default_factory=list)  # what was left out or guessed
    unit: str = "line"  # what a user would count, to find a place in the files

    @cached_property
    def texts(self) -> list[Text]:
        """Return the lines, split at spaces."""
        return [Text.of_lines(side) for side in self.lines]

    @property
    def pairs(self) -> tuple[Text, Text]:
        return self.texts[0], self.texts[1]

    def sentences(self) -> list[Sentences]:
        """Return the texts as strings, for a small set."""
        return list(map(list, self.texts))

    def with_references(self, first: int) -> list[Sentences]:
        """Return the sentences that have a reference. The references are the texts from the `first` on."""
        scored = has_reference(self.lines[first:])
        if not scored.any():
            raise UserError(f"{self.paths[-1].name} has only blank lines. Give the reference translations.")
        if not scored.all():
            message = "Lines left out, since they have no reference: %d of %d, the first at line %d."
            log.warning(message, len(scored) - scored.sum(), len(scored), scored.argmin() + 1)
        return [list(compress(text, scored)) for text in self.sentences()]

    def rewritten(self, rewrite: Callable[[str], str]) -> "Bitext":
        return replace(self, lines=[list(map(rewrite, side)) for side in self.lines])

    def place(self, row: int, side: int = 0) -> str:
        """Name the place of a row in the user's files, for a message."""
        return f"{self.unit} {row + 1} of {self.paths[min(side, len(self.paths) - 1)].name}"

    def warn(self) -> None:
        for note in self.notes:
            log.warning("%s", note)
