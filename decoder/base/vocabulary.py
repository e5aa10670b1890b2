"""Strings become integers at the edge of the program."""

from collections.abc import Iterable, Sequence

from decoder.base.arrays import Ragged


class Vocabulary(dict[str, int]):
    """Numbers words in order of first appearance. Indexing adds a new word; `get` does not."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        super().__init__((word, number) for number, word in enumerate(dict.fromkeys(words)))

    def __missing__(self, word: str) -> int:
        self[word] = len(self)
        return self[word]

    def encode(self, sentences: Iterable[Sequence[str]]) -> Ragged:
        return Ragged.of(list(map(self.__getitem__, sentence)) for sentence in sentences)
