"""Tokenised text as integers. A corpus is kept in this form alone, and is worked through a block of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import IN_MEMORY, Spill
from decoder.kernel.threads import ordered_map
from decoder.kernel.vocabulary import Vocabulary

Sentences = list[list[str]]

LINES_A_BATCH = 1 << 15


def in_batches(lines: Iterable[str]) -> Iterator[list[str]]:
    remaining = iter(lines)
    return iter(lambda: list(islice(remaining, LINES_A_BATCH)), [])


def row_blocks(rows: int) -> list[slice]:
    """Cut so many rows into slices of a batch each.

    There is always one, so that a result has its type even with no rows.
    """
    return [slice(start, min(start + LINES_A_BATCH, rows)) for start in range(0, max(rows, 1), LINES_A_BATCH)]


def _take_runs(ragged: Ragged, rows: Array) -> Ragged:
    """Copy some rows.

    Consecutive rows are copied together, and as plain bytes, which for records is several times as fast.
    """
    starts, ends = ragged.starts[rows], ragged.starts[rows + 1]
    firsts, lasts = starts != np.append(-1, ends[:-1]), ends != np.append(starts[1:], -1)
    plain = ragged.items.view(f"V{ragged.items.itemsize}")
    runs = [plain[start:end] for start, end in zip(starts[firsts].tolist(), ends[lasts].tolist(), strict=True)]
    return Ragged.cut(np.concatenate([plain[:0], *runs]).view(ragged.items.dtype), ends - starts)


def take_rows(ragged: Ragged, rows: Array, spill: Spill = IN_MEMORY) -> Ragged:
    """Copy some rows as `Ragged.take` does, but with no index of every item."""
    return spill.join(_take_runs(ragged, rows[part]) for part in row_blocks(len(rows)))


@dataclass(frozen=True)
class Text(Sequence[list[str]]):
    """Sentences of numbered words, with the words' spellings. Indexing gives a sentence's words."""

    words: list[str]
    sentences: Ragged

    @staticmethod
    def of(sentences: Iterable[Sequence[str]]) -> "Text":
        vocabulary = Vocabulary()
        encoded = vocabulary.encode(sentences)
        return Text(list(vocabulary), encoded)

    @staticmethod
    def of_lines(lines: Iterable[str], jobs: int = 1) -> "Text":
        """Make a text by splitting lines at white space.

        Threads take a batch each. A short text is not worth loading the compiler for.
        """
        batches = in_batches(lines)
        if len(first := next(batches, [])) < LINES_A_BATCH:
            return Text.of(map(str.split, first))
        from decoder.io.split import split_words

        vocabulary = Vocabulary()
        split = ordered_map(split_words, ("\n".join(batch).encode() for batch in chain([first], batches)), jobs, 2)
        sentences = IN_MEMORY.join(each.numbered_by(vocabulary) for each in split)
        return Text(list(vocabulary), sentences)

    @staticmethod
    def joined(texts: Sequence["Text"]) -> "Text":
        """Join texts one after another, with one vocabulary."""
        if len(texts) == 1:
            return texts[0]
        vocabulary = Vocabulary()
        sentences = IN_MEMORY.join(text._numbered_by(vocabulary, text.words) for text in texts)
        return Text(list(vocabulary), sentences)

    def __len__(self) -> int:
        return self.sentences.rows

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        return list(map(self.sentence, rows)) if isinstance(rows, range) else self.sentence(rows)

    def __iter__(self) -> Iterator[list[str]]:
        for items, starts in map(self.sentences.part, row_blocks(len(self))):
            tokens = list(map(self.words.__getitem__, items.tolist()))
            yield from (tokens[start:end] for start, end in pairwise(starts.tolist()))

    def sentence(self, index: int) -> list[str]:
        return [self.words[word] for word in self.sentences.row(index).tolist()]

    def take(self, rows: Array) -> "Text":
        return Text(self.words, take_rows(self.sentences, rows))

    def only(self, rows: Array) -> "Text":
        """Return these sentences as `Text.of` would make them: with just their words, in order of first appearance."""
        sentences = take_rows(self.sentences, rows)
        numbers = np.full(len(self.words), -1, np.int32)
        words = list[str]()
        for part in row_blocks(len(rows)):
            tokens = sentences.part(part).items
            new, firsts = np.unique(tokens[numbers[tokens] < 0], return_index=True)
            new = new[np.argsort(firsts)]
            numbers[new] = np.arange(len(words), len(words) + len(new))
            words += [self.words[word] for word in new.tolist()]
            tokens[:] = numbers[tokens]
        return Text(words, sentences)

    def respelt(self, spelling: Callable[[str], str]) -> "Text":
        """Return the text with every word respelt. Words that come to be spelt alike become one."""
        vocabulary = Vocabulary()
        sentences = self._numbered_by(vocabulary, map(spelling, self.words))
        return Text(list(vocabulary), sentences)

    def _numbered_by(self, vocabulary: Vocabulary, spellings: Iterable[str]) -> Ragged:
        numbers = np.fromiter(map(vocabulary.__getitem__, spellings), np.int32)
        return Ragged(numbers[self.sentences.items], self.sentences.starts)

    def totals(self, by_word: Array) -> Array:
        """Sum over each sentence an integer or a truth value that is given for each word."""
        totals = np.zeros(len(self), np.int64)
        filled = self.sentences.lengths > 0
        for rows in row_blocks(len(self)) if by_word.any() else ():
            items, starts = self.sentences.part(rows)
            totals[rows][filled[rows]] = np.add.reduceat(by_word.take(items), starts[:-1][filled[rows]], dtype=np.int64)
        return totals

    def letters(self) -> Array:
        """Count the characters of each sentence, without its spaces."""
        return self.totals(np.fromiter(map(len, self.words), np.int32))


def check_same_length(path: Path, count: int, other_path: Path, other_count: int, unit: str = "lines") -> None:
    if count != other_count:
        raise UserError(
            f"{name_of(path)} has {count} lines but {name_of(other_path)} has {other_count} {unit}. "
            "They must match one to one; look for a missing or a split line."
        )
