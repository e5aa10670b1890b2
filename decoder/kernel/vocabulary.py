"""Strings become integers at the edge of the program."""

from collections.abc import Iterable, Sequence
from itertools import count

from decoder.kernel.arrays import Ragged


class Vocabulary(dict[str, int]):
    """Numbers words in order of first appearance. Indexing adds a new word; `get` does not."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        super().__init__(zip(listed := list(words), count()))
        if len(self) < len(listed):  # some are repeated
            self.update(zip(list(self), count()))

    def __missing__(self, word: str) -> int:
        self[word] = len(self)
        return self[word]

    def encode(self, sentences: Iterable[Sequence[str]]) -> Ragged:
        return Ragged.of(list(map(self.__getitem__, sentence)) for sentence in sentences)
