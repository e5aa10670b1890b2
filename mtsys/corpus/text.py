"""Tokenised text as integers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.base.arrays import Array, Ragged
from decoder.base.errors import UserError
from decoder.base.lines import name_of
from decoder.base.vocabulary import Vocabulary

Sentences = list[list[str]]


@dataclass(frozen=True)
class Text:
    words: list[str]
    sentences: Ragged

    @staticmethod
    def of(sentences: Iterable[Sequence[str]]) -> "Text":
        vocabulary = Vocabulary()
        encoded = vocabulary.encode(sentences)
        return Text(list(vocabulary), encoded)

    def __len__(self) -> int:
        return self.sentences.rows

    def take(self, rows: Array) -> "Text":
        return Text(self.words, self.sentences.take(rows))

    def sentence(self, index: int) -> list[str]:
        return [self.words[word] for word in self.sentences.row(index)]


def check_same_length(path: Path, count: int, other_path: Path, other_count: int, unit: str = "lines") -> None:
    if count != other_count:
        raise UserError(
            f"{name_of(path)} has {count} lines but {name_of(other_path)} has {other_count} {unit}. "
            "They must match one to one; look for a missing or a split line."
        )
