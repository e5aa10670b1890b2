"""A sentence together with what its translation must keep to. The decoder takes one wherever it takes words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

from decoder.kernel.arrays import Array

Span = tuple[int, int]  # the first position, and the one after the last


@dataclass(frozen=True)
class Constrained(Sequence[str]):
    """The words of a sentence, with the constraints on their translation."""

    words: list[str]
    # Positions of words that are in the target language already. Each comes out once, as it is.
    fixed: tuple[int, ...] = ()
    # As in Moses, a zone is translated as one block. Its first word stays first, and its last word last.
    # Zones have two words or more. Of two zones, either one lies between the other's ends or they share no word.
    zones: tuple[Span, ...] = ()
    # Positions where a part begins that is translated as a sentence of its own.
    breaks: tuple[int, ...] = ()
    # Fixed words that are only punctuation. If the language model does not know one, it scores the words around it
    # as neighbours; it would otherwise take a quotation mark for a noun.
    marks: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.words)

    def __iter__(self) -> Iterator[str]:
        return iter(self.words)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Constrained": ...
    def __getitem__(self, index: int | slice) -> "str | Constrained":
        """Return one word, or a slice with its constraints.

        In a slice, a zone that was cut reaches outside the words.
        """
        if not isinstance(index, slice):
            return self.words[index]
        start, end, _ = index.indices(len(self))
        return Constrained(
            self.words[start:end],
            tuple(position - start for position in self.fixed if start <= position < end),
            tuple((first - start, last - start) for first, last in self.zones if first < end and last > start),
            tuple(position - start for position in self.breaks if start < position < end),
            tuple(position - start for position in self.marks if start <= position < end),
        )

    def mark_zones(self, sentence: Array) -> None:
        """Fill in the `reach` and `zone_end` of the search's words."""
        for start, end in sorted(self.zones):  # outer zones first
            if start >= 0:
                sentence["zone_end"][start] = min(end, len(self) + 1)  # if it was cut, nothing may close it
            if end <= len(self):
                sentence["reach"][max(start + 1, 0) : end - 1] = end - 1
                sentence["reach"][end - 1] = end


def in_order(start: int, end: int) -> list[Span]:
    """Return nested zones, which keep the words of a span together and in their order."""
    return [(start + depth, end - depth) for depth in range((end - start) // 2)]
