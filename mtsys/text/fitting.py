"""Fits another tool's words to our tokens, by aligning the characters of the two texts.

    words    zu  dem  does  n't     color
             |   /    |    / | \\    |
    tokens   zum      doesn  '  t   colour

Both are first spelt plainly, which removes the usual differences between tools. What is left is aligned by edit
distance (Wagner and Fischer 1974), in which the ends of words only break ties.
"""

import html
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.jit import inline, kernel
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.text import Text, row_blocks, take_rows
from mtsys.text.tokeniser import JOINER, SPACE

_MOST_EDITS = 0.25  # as a share of the longer line's letters
_MOST_CELLS = 1 << 25  # of the table of distances, which is enough for 1,000 words
_LETTER_COST = 1 << 14
_END_COST = 1
_NEVER = 1 << 29
_END = ord(" ")
_BRACKETS = {"-lrb-": "(", "-rrb-": ")", "-lsb-": "[", "-rsb-": "]", "-lcb-": "{", "-rcb-": "}"}
_PLAINLY = {
    re.compile("|".join(_BRACKETS)): lambda match: _BRACKETS[match[0]],
    re.compile(rf"[\s{SPACE}]|\\(?=[/*])|(?<=.)@@$"): lambda _: "",
    re.compile("``|''|[\"`‘’‚“”„«»‹›]"): lambda _: "'",
    re.compile("^@-@$|--|[‐–—]"): lambda _: "-",
}


class Fit(NamedTuple):
    """How the words of one line correspond to its tokens. Both arrays keep the order of the line."""

    owners: Array  # for each token, the word with most of its letters, or else the owner of the token before
    spans: Array  # for each word, the first token with one of its letters and the end of those; (0, 0) if none has


def plain(word: str) -> str:
    """Spell a word without case, joiners, the escapes of Penn and Moses, or kinds of quote and dash."""
    word = unicodedata.normalize("NFKC", html.unescape(word.replace(JOINER, ""))).casefold()
    for written, plainly in _PLAINLY.items() if not word.isalnum() else ():
        word = written.sub(plainly, word)
    return word


def spelt_plainly(text: Text) -> Iterator[str]:
    """Yield each line in the form that `fit` takes: its plain words, each followed by a space."""
    return map("".join, text.respelt(lambda word: plain(word) + " "))


def differing_rows(theirs: Text, ours: Text) -> Array:
    """Find the rows that need fitting: those where they have words, and not the same plain words as we do."""
    spellings = Vocabulary()
    their_numbers, our_numbers = (np.array([spellings[plain(word)] for word in side.words]) for side in (theirs, ours))
    differs = theirs.sentences.lengths != ours.sentences.lengths
    for part in row_blocks(len(ours)):
        rows = part.start + np.flatnonzero(~differs[part])
        words, tokens = take_rows(theirs.sentences, rows), take_rows(ours.sentences, rows)
        differs[rows] = words.sums(their_numbers[words.items] != our_numbers[tokens.items]) > 0
    return np.flatnonzero(differs & (theirs.sentences.lengths > 0))


@inline
def _skipping(character: int) -> int:
    return _END_COST if character == _END else _LETTER_COST


@inline
def _pairing(theirs: int, ours: int) -> int:
    if theirs == ours:
        return 0
    return _NEVER if _END in (theirs, ours) else _LETTER_COST


@kernel
def _fill(theirs: Array, ours: Array, distances: Array) -> None:
    """Fill cell (i, j) with the cost of aligning their first i characters with our first j."""
    distances[0, 0] = 0
    for j in range(len(ours)):
        distances[0, j + 1] = distances[0, j] + _skipping(ours[j])
    for i in range(len(theirs)):
        deletion = _skipping(theirs[i])
        best = distances[i, 0] + deletion
        distances[i + 1, 0] = best
        for j in range(len(ours)):
            from_above = min(distances[i, j] + _pairing(theirs[i], ours[j]), distances[i, j + 1] + deletion)
            best = min(from_above, best + _skipping(ours[j]))
            distances[i + 1, j + 1] = best


@kernel
def _trace(theirs: Array, ours: Array, distances: Array, owners: Array, spans: Array) -> None:
    """Follow the best alignment back from the end. Of equal choices, the earlier word gets the letter or the token."""
    i, j = len(theirs), len(ours)
    word, token = len(spans), len(owners)
    shared = most = 0  # letters that the token shares with this word, and with its owner so far
    while i and j:
        skips_theirs = distances[i, j] == distances[i - 1, j] + _skipping(theirs[i - 1])
        skips_ours = not skips_theirs and distances[i, j] == distances[i, j - 1] + _skipping(ours[j - 1])
        if not skips_ours:
            i -= 1
            if theirs[i] == _END:
                word -= 1
                shared = 0
        if not skips_theirs:
            j -= 1
            if ours[j] == _END:
                token -= 1
                shared = most = 0
        if not skips_theirs and not skips_ours and ours[j] != _END:
            spans[word, 0] = token
            spans[word, 1] = max(spans[word, 1], token + 1)
            shared += 1
            if shared >= most:
                owners[token] = word
                most = shared


def fit(words: str, tokens: str) -> Fit | None:
    """Align two lines from `spelt_plainly`. There is no fit if they are different sentences."""
    if not words or not tokens or len(words) * len(tokens) > _MOST_CELLS:
        return None
    theirs, ours = (np.frombuffer(line.encode("utf-32-le", "replace"), np.int32) for line in (words, tokens))
    distances = np.empty((len(theirs) + 1, len(ours) + 1), np.int32)
    _fill(theirs, ours, distances)
    found = Fit(np.zeros(tokens.count(" "), np.int32), np.zeros((words.count(" "), 2), np.int32))
    letters = max(len(words) - len(found.spans), len(tokens) - len(found.owners))
    if int(distances[-1, -1]) // _LETTER_COST > _MOST_EDITS * letters:
        return None
    _trace(theirs, ours, distances, *found)
    np.maximum.accumulate(found.owners, out=found.owners)
    return found


def fit_rows(theirs: Text, ours: Text) -> Iterator[Fit | None]:
    """Fit each line to the line of the same number."""
    return map(fit, spelt_plainly(theirs), spelt_plainly(ours))


def is_other_text(unfitted: int, lines: int) -> bool:
    """Tell a file for another corpus from one with some faulty lines."""
    return unfitted > 0 and 2 * unfitted >= lines


def _run_for(line: str, sentences: Sequence[str], first: int) -> range:
    """Take sentences from the first for as long as that brings their length nearer to the line's."""
    end = first
    missing = len(line)
    while end < len(sentences) and (end == first or 0 < len(sentences[end]) < 2 * missing):
        missing -= len(sentences[end])
        end += 1
    return range(first, end)


def share_out(theirs: Text, ours: Text) -> list[range]:
    """Find the run of their sentences that makes up each of our lines, which is empty if there is none.

    A sentence with no words stands for a whole line. Where they have dropped, added or joined sentences, the place is
    found again at the next line that is exactly one sentence, which is nowhere else among theirs.
    """
    sentences, lines = ([line.replace(" ", "") for line in spelt_plainly(side)] for side in (theirs, ours))
    places: dict[str, int | None] = {}
    for place, sentence in enumerate(sentences):
        places[sentence] = None if sentence in places else place

    def letters(run: range) -> str:
        return "".join(sentences[run.start : run.stop])

    def run_of(line: str, following: str, first: int, missed: int) -> range | None:
        if first < len(sentences) and not sentences[first]:
            return range(first, first + 1)
        starts = (first, first + missed, places.get(line))
        choices = [_run_for(line, sentences, start) for start in dict.fromkeys(starts) if line and start is not None]
        exact = (run for run in choices if letters(run) == line)
        near = (run for run in choices if letters(run) != following and fit(letters(run) + " ", line + " "))
        return next(chain(exact, near), None)

    runs = []
    first = missed = 0  # the next sentence, and the number of lines since the last that had any
    for line, following in pairwise([*lines, ""]):
        run = run_of(line, following, first, missed)
        runs.append(run or range(0))
        first, missed = (run.stop, 0) if run else (first, missed + bool(line))
    return runs
