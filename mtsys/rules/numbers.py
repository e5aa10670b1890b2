"""Keeps rules from inventing numbers. One noisy pair, such as a name with a year after it, is enough to teach that."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from decoder.grammar.rules import Rules, in_blocks
from decoder.kernel.arrays import Array, Ragged, ranges
from decoder.kernel.hashing import hash_rows
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.parallel import Corpus

_FEW = 2  # pairs, which are no evidence
_NUMBER = re.compile(r"\d+(?:[.,]\d+)*")
_NAME = re.compile(r"\D*[^\W\d_]")  # a letter comes before the digits, as in "mp3" and "F-16"


def numbers_in(word: str) -> list[str]:
    """List a word's numbers in ASCII digits, without separators or leading zeros."""
    numbers = (filter(str.isdecimal, number) for number in _NUMBER.findall(word) if not _NAME.match(word))
    return ["".join(str(unicodedata.decimal(digit)) for digit in digits).lstrip("0") for digits in numbers]


def _digits_in(word: str) -> list[str]:
    """List all that a source word can account for: its numbers, whole and in their parts."""
    return [number for part in (*_NUMBER.findall(word), *re.findall(r"\d+", word)) for number in numbers_in(part)]


def _keys(first: Array, second: Array) -> Array:
    return first.astype(np.int64) << 32 | second


def _attested(corpus: Corpus, has_number: Array) -> tuple[Array, Array]:
    """Find the source and target words that more than a few distinct pairs link, and those that a dictionary gives."""
    if not has_number.any():
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    of_numbers = [np.stack([rows, f, e])[:, has_number[e]] for rows, f, e in corpus.linked_words()]
    rows, source_words, target_words = np.hstack(of_numbers)
    keys = _keys(source_words, target_words)
    distinct = np.unique(np.stack([keys, hash_rows(corpus.source.sentences.take(rows)).view(np.int64)]), axis=1)
    linked, counts = np.unique(distinct[0], return_counts=True)
    return linked[counts > _FEW], keys[rows >= len(corpus) - corpus.entries]


def _spread(side: Ragged, places: Array, by_word: Ragged) -> tuple[Array, Array]:
    """Give each number of the words at these places, with the place that it is at."""
    numbers = by_word.take(side.items[places])
    return places[numbers.owners], numbers.items


class NumberCheck(NamedTuple):
    """The numbers in a corpus's words, and the pairs of words that vouch for a number."""

    given: Ragged  # by source word
    written: Ragged  # by target word
    linked: Array
    listed: Array

    @staticmethod
    def of(corpus: Corpus) -> "NumberCheck":
        vocabulary = Vocabulary()
        written = vocabulary.encode(map(numbers_in, corpus.target.words))
        given = vocabulary.encode(map(_digits_in, corpus.source.words))
        return NumberCheck(given, written, *_attested(corpus, written.lengths > 0))

    def inventing(self, rules: Rules) -> Array:
        """Mark the rules that write a number which their source side lacks, on the evidence of a pair or two.

        A rule such as "dozen" to "12" stays if it is counted more often than that, and so many distinct pairs link the
        two words. A dictionary's entry always stays.
        """
        if not len(self.written.items):
            return np.zeros(len(rules), bool)
        return np.concatenate([self._inventing(part) for part in in_blocks(rules)])

    def _inventing(self, rules: Rules) -> Array:
        source, target = rules.source, rules.target
        given_at, given = _spread(source, np.flatnonzero(source.items >= 0), self.given)
        written_at, written = _spread(target, np.flatnonzero(target.items >= 0), self.written)
        is_new = ~np.isin(_keys(target.owners[written_at], written), _keys(source.owners[given_at], given))
        new_at = written_at[is_new]
        owners = target.owners[new_at]
        # Pair each new number with every symbol of its rule's source side, and see whether one of those vouches for it.
        which = np.repeat(np.arange(len(new_at)), source.lengths[owners])
        symbols = source.items[ranges(source.starts[owners], source.lengths[owners])]
        pairs = _keys(symbols, target.items[new_at[which]])
        vouches = np.isin(pairs, self.listed) | (np.isin(pairs, self.linked) & (rules.counts[owners[which]] > _FEW))
        inventing = np.zeros(len(rules), bool)
        inventing[owners[np.bincount(which, vouches, len(new_at)) == 0]] = True
        return inventing
