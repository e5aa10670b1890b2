"""The M-step for word translation: each word backs off to its prefix, and a prefix to a sparse prior.

With c for expected counts, and F and E for the first letters of the words f and e, `_smooth` computes

    P(f | e) = (c(f, e) + BACK_OFF · P(F | E) · f's share of the uses of F) / (c(e) + BACK_OFF)
    P(F | E) = (c(F, E) + PRIOR / the number of prefixes) / (c(E) + PRIOR)

where a pair of prefixes that are spelt alike also has COGNATE added to its count.
"""

import unicodedata
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel, unsigned
from decoder.kernel.stack import items_of
from decoder.kernel.threads import ordered_map
from decoder.kernel.vocabulary import Vocabulary
from mtsys.align.pairs import WordPairs, even_runs
from mtsys.corpus.text import Text

PREFIX_LENGTH = 4
BACK_OFF = 2.0  # the prefix's distribution counts as this many sightings of the word
PRIOR = 1.0
COGNATE = 1.0  # prior count of a pair whose prefixes are spelt alike

LEAST_PROBABILITY = 1e-30

_PAIRS_A_TASK = 1 << 20


def prefix_of(word: str) -> str:
    """Return a word's first letters, in lower case and without European accents, so that cognates match."""
    letters = unicodedata.normalize("NFD", word.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not "\u0300" <= c <= "\u036f"))[:PREFIX_LENGTH]


class _Side(NamedTuple):
    word: Array  # of each word pair
    prefix: Array  # of each word
    share: Array  # of each word: its share of the uses of its prefix
    uniform: float  # over the prefixes


class _Totals(NamedTuple):
    """The counts of the side that is given."""

    by_word: Array
    by_prefix: Array


@kernel
def _add_by_word(counts: Array, column: int, words: Array, totals: Array) -> None:
    for pair, word in enumerate(words):
        totals[unsigned(word)] += counts[pair, column]


@kernel
def _divide(counts: Array, side: int, given: Array, totals: Array, table: Array) -> None:
    for pair, word in enumerate(given):
        table[pair, side] = max(counts[pair, side] / totals[word], LEAST_PROBABILITY)


@kernel
def _smooth(
    families: Ragged,
    starts: Array,
    sides: tuple[_Side, _Side],
    counts: Array,
    totals: tuple[_Totals, _Totals],
    together: Array,
    table: Array,
) -> None:
    """Compute P(f | e) in both directions, one family at a time.

    A family is the source words with one prefix. `together` is scratch space, for its counts with each target prefix.
    """
    source, target = sides
    last = counts.shape[1] - 1
    for family in range(len(families.starts) - 1):
        for word in items_of(families, family):
            for pair in range(starts[word], starts[word + 1]):
                prefix = target.prefix[target.word[pair]]
                together[prefix, 0] += counts[pair, 0]
                together[prefix, 1] += counts[pair, last]
        for word in items_of(families, family):
            for pair in range(starts[word], starts[word + 1]):
                words = word, target.word[pair]
                prefixes = source.prefix[word], target.prefix[target.word[pair]]
                cognate = COGNATE * (prefixes[0] == prefixes[1])
                for side in range(2):
                    generated = sides[side]
                    given = totals[1 - side]
                    by_prefix = together[prefixes[1], side] + cognate + PRIOR * generated.uniform
                    by_prefix /= given.by_prefix[prefixes[1 - side]] + PRIOR
                    smoothed = counts[pair, min(side, last)] + BACK_OFF * by_prefix * generated.share[words[side]]
                    table[pair, side] = smoothed / (given.by_word[words[1 - side]] + BACK_OFF)
        for word in items_of(families, family):
            for partner in target.word[starts[word] : starts[word + 1]]:
                together[target.prefix[partner], 0] = together[target.prefix[partner], 1] = 0.0


class Lexicon:
    """Turns counts into P(word on a side | word on the other side). Both have the form of `AlignerTables.pairs`."""

    def __init__(self, pairs: WordPairs, source: Text, target: Text, jobs: int = 1) -> None:
        prefixes = Vocabulary()

        def side_of(text: Text, paired: Array) -> _Side:
            prefix = np.array([prefixes[prefix_of(word)] for word in text.words], np.int32)
            frequency = np.bincount(text.sentences.items, minlength=len(text.words))
            share = frequency / np.bincount(prefix, frequency)[prefix]
            return _Side(paired, prefix, share, 1 / len(np.unique(prefix)))

        self._sides = side_of(source, pairs.source), side_of(target, pairs.target)
        self._starts = pairs.starts
        self._jobs = jobs
        source_prefix, target_prefix = (side.prefix[side.word] for side in self._sides)
        self._has_cognate = np.bincount(source_prefix[source_prefix == target_prefix], minlength=len(prefixes)) > 0

        prefix = self._sides[0].prefix[: len(pairs.starts) - 1]  # any further words are not in the text
        families = Ragged.cut(np.argsort(prefix, kind="stable").astype(np.int32), np.bincount(prefix))
        sizes = families.sums(np.diff(pairs.starts)[families.items])
        self._tasks = [families.part(run) for run in even_runs(np.append(0, np.cumsum(sizes)), _PAIRS_A_TASK)]

    def _totals(self, counts: Array, side: int) -> _Totals:
        """Add up the counts of the words on `side`, in the direction that generates the other side from them."""
        given = self._sides[side]
        by_word = np.zeros(len(given.prefix))
        _add_by_word(counts, min(1 - side, counts.shape[1] - 1), given.word, by_word)
        by_prefix = np.bincount(given.prefix, by_word, len(self._has_cognate))
        return _Totals(by_word, by_prefix + COGNATE * self._has_cognate)

    def set_relative_frequencies(self, counts: Array, table: Array) -> None:
        """Fill the table as the textbook M-step does, with c(f, e) / c(e)."""
        for side in range(2):
            _divide(counts, side, self._sides[1 - side].word, self._totals(counts, 1 - side).by_word, table)

    def set_smoothed(self, counts: Array, table: Array) -> None:
        """Fill the table with probabilities that back off to the prefixes."""
        of_source, of_target = ordered_map(lambda side: self._totals(counts, side), range(2), self._jobs)

        def smooth(families: Ragged) -> None:
            together = np.zeros((len(self._has_cognate), 2))
            _smooth(families, self._starts, self._sides, counts, (of_source, of_target), together, table)

        list(ordered_map(smooth, self._tasks, self._jobs))
