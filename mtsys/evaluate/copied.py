"""Finds the source words that come out untranslated."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple


class Vocabularies(NamedTuple):
    """The words of the two sides of the training text."""

    source: Collection[str]
    target: Collection[str]

    def copied(self, source: Sequence[str], output: Sequence[str]) -> list[str]:
        """List the known source words in an output. One that the target language has too may well be right."""
        return [word for word in output if word in source and word in self.source and word not in self.target]

    def copied_in(self, sources: Sequence[Sequence[str]], outputs: Sequence[Sequence[str]]) -> Counter[str]:
        return Counter(word for pair in zip(sources, outputs, strict=True) for word in self.copied(*pair))

    def unseen(self, source: Sequence[str]) -> list[str]:
        return [word for word in source if word not in self.source]
