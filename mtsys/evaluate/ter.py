"""Translation edit rate (Snover et al. 2006): the fewest insertions, deletions, substitutions and shifts of phrases.

Shifts are chosen greedily. The limits and the breaking of ties are those of tercom as sacreBLEU has it, so the scores
are sacreBLEU's, which takes minutes over a test set of long sentences.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline, kernel
from decoder.kernel.vocabulary import Vocabulary

_LONGEST_SHIFT = 10
_FURTHEST_SHIFT = 50
_MOST_TRIES = 1000
_BAND = 25
_UNREACHED = 1 << 30


class _Work(NamedTuple):
    distances: Array  # between each prefix of the hypothesis and each of the reference
    places: Array  # for each reference word, the number of hypothesis words up to the one that it is aligned with
    wrong_words: Array  # of the hypothesis
    missed_words: Array  # of the reference
    shifted: Array


class _Shift(NamedTuple):
    gain: int
    length: int
    start: int
    place: int


@helper
def _distance(words: Array, reference: Array, table: Array) -> int:
    """Return the Levenshtein distance, computed within a band along the diagonal."""
    slope = len(reference) / max(len(words), 1)
    band = math.ceil(slope / 2 + _BAND) if slope / 2 > _BAND else _BAND
    for j in range(len(reference) + 1):
        table[0, j] = j
    for i in range(1, len(words) + 1):
        diagonal = math.floor(i * slope)
        for j in range(len(reference) + 1):
            if j < diagonal - band or (j >= diagonal + band and i < len(words)):
                table[i, j] = _UNREACHED
            elif j == 0:
                table[i, j] = table[i - 1, j] + 1
            else:
                matched = table[i - 1, j - 1] + (words[i - 1] != reference[j - 1])
                table[i, j] = min(matched, table[i - 1, j] + 1, table[i, j - 1] + 1)
    return table[len(words), len(reference)]


@inline
def _align(words: Array, reference: Array, work: _Work) -> None:
    """Trace the table back, preferring a match or substitution, and then a deletion."""
    table = work.distances
    i, j = len(words), len(reference)
    while i or j:
        differs = i > 0 and j > 0 and words[i - 1] != reference[j - 1]
        if i > 0 and j > 0 and table[i, j] == table[i - 1, j - 1] + differs:
            work.places[j - 1] = i
            work.wrong_words[i - 1] = differs
            work.missed_words[j - 1] = differs
            i, j = i - 1, j - 1
        elif i > 0 and table[i, j] == table[i - 1, j] + 1:
            work.wrong_words[i - 1] = True
            i -= 1
        else:
            work.places[j - 1] = i
            work.missed_words[j - 1] = True
            j -= 1


@helper
def _move(words: Array, shift: _Shift, shifted: Array) -> None:
    start, length = shift.start, shift.length
    new_start = shift.place - length if shift.place > start + length else min(shift.place, len(words) - length)
    for position in range(len(words)):
        if new_start <= position < new_start + length:
            shifted[position] = words[start + position - new_start]
        else:
            among_others = position if position < new_start else position - length
            shifted[position] = words[among_others if among_others < start else among_others + length]


@inline
def _is_better(one: _Shift, other: _Shift) -> bool:
    return (one.gain, one.length, -one.start, -one.place) > (other.gain, other.length, -other.start, -other.place)


@inline
def _best_shift(words: Array, reference: Array, work: _Work, distance: int, tries: int) -> tuple[_Shift, int]:
    """Return the best shift, and the number of tries so far.

    Only a phrase that matches somewhere in the reference, and has an error both here and there, may move.
    """
    best = _Shift(-_UNREACHED, 0, 0, 0)
    for start in range(len(words)):
        for there in range(max(start - _FURTHEST_SHIFT, 0), min(start + _FURTHEST_SHIFT + 1, len(reference))):
            wrong = missed = False
            for length in range(1, min(_LONGEST_SHIFT, len(words) - start, len(reference) - there) + 1):
                if words[start + length - 1] != reference[there + length - 1]:
                    break
                wrong |= work.wrong_words[start + length - 1]
                missed |= work.missed_words[there + length - 1]
                if not (wrong and missed) or start < work.places[there] <= start + length:
                    continue
                tried = -1
                for before in range(there - 1, there + length):
                    place = work.places[before] if before >= 0 else 0
                    if place != tried:
                        _move(words, _Shift(0, length, start, place), work.shifted)
                        gain = distance - _distance(work.shifted, reference, work.distances)
                        shift = _Shift(gain, length, start, place)
                        tried = place
                        tries += 1
                        best = shift if _is_better(shift, best) else best
                if tries >= _MOST_TRIES:
                    return best, tries
    return best, tries


@kernel
def _count_edits(words: Array, reference: Array, work: _Work) -> int:
    shifts = tries = 0
    while True:
        distance = _distance(words, reference, work.distances)
        _align(words, reference, work)
        shift, tries = _best_shift(words, reference, work, distance, tries)
        if shift.gain <= 0 or tries >= _MOST_TRIES:
            return shifts + distance
        _move(words, shift, work.shifted)
        for position in range(len(words)):
            words[position] = work.shifted[position]
        shifts += 1


def edits(hypothesis: Sequence[str], reference: Sequence[str]) -> int:
    """Count the edits, shifts included, that turn a hypothesis into a reference."""
    numbers = Vocabulary()
    words, wanted = (np.array([numbers[word] for word in side], np.int64) for side in (hypothesis, reference))
    table = np.zeros((len(words) + 1, len(wanted) + 1), np.int64)
    errors = np.zeros(len(words), np.bool_), np.zeros(len(wanted), np.bool_)
    return _count_edits(words, wanted, _Work(table, np.zeros_like(wanted), *errors, np.zeros_like(words)))


def ter(hypotheses: Sequence[str], references: Sequence[Sequence[str | None]]) -> float:
    """Return the translation edit rate in percent, ignoring case.

    Each line takes its nearest reference, and their mean length. None is no reference.
    """
    total = 0
    length = 0.0
    for line, *choices in zip(hypotheses, *references, strict=True):
        options = [choice.lower().split() for choice in choices if choice is not None]
        total += min(edits(str(line).lower().split(), option) for option in options)
        length += sum(map(len, options)) / len(options)
    return 100 * (total / length if length else float(total > 0))
