"""Writes the ARPA text format."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import inline, kernel, unsigned
from decoder.kernel.stack import row
from decoder.kernel.threads import ordered_map
from decoder.lm.ngrams import Entries, Ngrams

_SIGNIFICANT_DIGITS = 7
_MOST_PLACES = 22  # 10^22 is the last power of ten that a double holds exactly
_POWERS_OF_TEN = np.array([float(10**places) for places in range(_MOST_PLACES + 1)])
_LONGEST_NUMBER = len("-0.") + _MOST_PLACES
_MINUS, _POINT, _ZERO, _SPACE, _TAB, _NEWLINE = b"-.0 \t\n"


class _Decimals(NamedTuple):
    """Each number is `digits` / 10^`places`."""

    digits: Array
    places: Array


def _decimals(values: Array) -> _Decimals:
    exact = values.astype(np.float64)
    exponents = np.floor(np.log10(np.abs(np.where(exact == 0, 1, exact)))).astype(np.int64)
    places = np.clip(_SIGNIFICANT_DIGITS - 1 - exponents, 0, _MOST_PLACES)
    return _Decimals(np.rint(exact * _POWERS_OF_TEN[places]).astype(np.int64), places)


def as_written(values: Array) -> Array:
    """Round numbers to what a reader of the ARPA file would get."""
    digits, places = _decimals(values)
    return (digits / _POWERS_OF_TEN[places]).astype(np.float32)


@inline
def _put_number(numbers: _Decimals, index: int, out: Array, size: int) -> int:
    """Write a number after the first `size` bytes of `out`, with no zeros at its end, and return the new size."""
    digits = abs(numbers.digits[index])
    places = numbers.places[index]
    while places and digits % 10 == 0:
        digits = digits // 10
        places -= 1
    if numbers.digits[index] < 0:
        out[size] = _MINUS
        size += 1
    figures = places + 1
    while figures <= _MOST_PLACES and digits >= _POWERS_OF_TEN[figures]:
        figures += 1
    end = size + figures + (places > 0)
    point = end - places - 1 if places else -1
    for position in range(end - 1, size - 1, -1):
        if position == point:
            out[unsigned(position)] = _POINT
        else:
            out[unsigned(position)] = _ZERO + digits % 10
            digits = digits // 10
    return end


@kernel
def _put_lines(words: Array, letters: Ragged, log_probs: _Decimals, backoffs: _Decimals, out: Array) -> int:
    """Write a line for each n-gram, and return the number of bytes. The highest order has no back-offs."""
    size = 0
    for line in range(len(words)):
        size = _put_number(log_probs, line, out, size)
        for column in range(words.shape[1]):
            out[size] = _SPACE if column else _TAB
            size += 1
            first, end = row(letters, words[line, column])
            for letter in range(first, end):
                out[unsigned(size)] = letters.items[unsigned(letter)]
                size += 1
        if len(backoffs.digits):
            out[size] = _TAB
            size = _put_number(backoffs, line, out, size + 1)
        out[size] = _NEWLINE
        size += 1
    return size


def arpa_blocks(
    words: Sequence[str], counts: Sequence[int], orders: Iterable[Iterable[Entries]], jobs: int
) -> Iterator[bytes]:
    """Yield the file in blocks of whole lines."""
    spellings = [word.encode() for word in words]
    letters = Ragged.cut(np.frombuffer(b"".join(spellings), np.uint8), [len(word) for word in spellings])
    lengths = letters.lengths

    def lines(ngrams: Ngrams) -> bytes:
        rows, order = ngrams.words.shape
        backoffs = ngrams.backoffs if order < len(counts) else ngrams.backoffs[:0]
        out = np.empty(lengths[ngrams.words].sum() + rows * (2 * _LONGEST_NUMBER + order + 2), np.uint8)
        size = _put_lines(ngrams.words, letters, _decimals(ngrams.log_probs), _decimals(backoffs), out)
        return out[:size].tobytes()

    yield b"\\data\\\n" + b"".join(b"ngram %d=%d\n" % (order, count) for order, count in enumerate(counts, 1))
    for order, parts in enumerate(orders, 1):
        yield b"\n\\%d-grams:\n" % order
        yield from ordered_map(lines, (part.ngrams for part in parts), jobs, ahead=2)
    yield b"\n\\end\\\n"
