"""Finds where the two sides of a corpus stop matching.

A long sentence has a long translation (Gale and Church 1993). So each source line is scored against the target lines
near it, by how much likelier their two lengths are for a translation than for unrelated sentences. The best path
through those offsets, with a cost for each change, stays at 0 in a sound corpus. Lengths can mislead in
text made from templates, so the words get the last say.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from mtsys.corpus.text import Text

REACH = 10  # lines, either way

_OFFSETS = [0, *(sign * distance for distance in range(1, REACH + 1) for sign in (1, -1))]
_UNRELATED = len(_OFFSETS)  # the state of lines that match at no offset
_CHANGE_COST = 15.0  # nats
_FREE = 0.05  # the share of translations whose length says nothing
_BLOCK = 10  # lines that share a state in the search; a change is then placed exactly
_WEAKEST, _STRONGEST = 0.25, 0.97  # correlations
_FEWEST = 20  # lines
_NEIGHBOURS = 31  # lines
_WORDS_FROM = 1000  # lines
_SURE = 0.7  # an association that chance does not give
_UNRELATED_AT_END = 50  # lines
_UNRELATED_THROUGHOUT = 200  # lines
_UNRELATED_WITHIN = 500  # lines


class Stretch(NamedTuple):
    start: int
    end: int
    offset: int | None  # source row n matches target row n + offset; None if it matches none within reach


def _standardised(lengths: Array) -> Array:
    """Return log lengths with variance 1, and NaN for an empty line.

    Each is taken relative to its neighbours, as a list of names has another ratio of lengths than prose has.
    """
    present = lengths > 0
    window = np.ones(min(_NEIGHBOURS, len(lengths)))
    logs = np.log(np.maximum(lengths, 1))
    typical = np.clip(logs, *np.percentile(logs[present], [2, 98])) * present  # a stray word must not sway the mean
    means = np.convolve(typical, window, "same") / np.maximum(np.convolve(present, window, "same"), 1)
    residuals = np.where(present, logs - means, np.nan).astype(np.float32)
    return residuals / max(float(np.nanstd(residuals)), 1e-3)


def _evidence(source: Array, targets: Array, correlation: float) -> Array:
    """Return, for each state and line, the log ratio of a correlated Gaussian's density to an uncorrelated one's."""
    rest = 1 - correlation**2
    evidence = np.zeros((len(targets) + 1, len(source)), source.dtype)
    for state, target in enumerate(targets):
        ratio = np.exp(np.minimum(target**2 - (target - correlation * source) ** 2 / rest, 6) / 2) / rest**0.5
        evidence[state] = np.nan_to_num(np.log(_FREE + (1 - _FREE) * ratio))
    return evidence


def _best_path(evidence: Array) -> Array:
    """Find the state of each line, by Viterbi's algorithm. To begin anywhere but at offset 0 is a change too."""
    lines = evidence.shape[1]
    blocks = np.stack([np.add.reduceat(each, np.arange(0, lines, _BLOCK), dtype=np.float64) for each in evidence], 1)
    scores = np.zeros((len(blocks) + 1, len(evidence)))
    scores[0, 1:] = -np.inf
    for number, gains in enumerate(blocks):
        scores[number + 1] = np.maximum(scores[number], scores[number].max() - _CHANGE_COST) + gains
    best = scores.argmax(axis=1).tolist()
    stays = scores >= scores.max(axis=1, keepdims=True) - _CHANGE_COST
    states = [best[-1]]
    for before in range(len(blocks) - 1, 0, -1):
        states.append(states[-1] if stays[before, states[-1]] else best[before])
    return np.repeat(states[::-1], _BLOCK)[:lines]


def _stretches(path: Array, evidence: Array) -> list[Stretch]:
    bounds = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
    states = path[bounds[:-1]].tolist()
    if states[0]:  # the change may be within the first block
        bounds, states = [0, *bounds], [0, *states]
    for number, (before, after) in enumerate(pairwise(states), 1):
        start, end = bounds[number - 1], bounds[number + 1]
        lead = np.cumsum(np.append(0, evidence[before, start:end] - evidence[after, start:end]))
        bounds[number] = start + int(lead.argmax())
    offsets = [None if state == _UNRELATED else _OFFSETS[state] for state in states]
    return [stretch for stretch in map(Stretch, bounds, bounds[1:], offsets) if stretch.start < stretch.end]


def _correlation(source: Array, targets: Array, path: Array) -> float:
    rows = np.flatnonzero(path != _UNRELATED)
    pairs = np.stack([source[rows], targets[path[rows], rows]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < _FEWEST or pairs.std(axis=1).min() < 1e-3:
        return 0.0
    return min(float(np.corrcoef(pairs)[0, 1]), _STRONGEST)


def _is_fault(stretch: Stretch, source: Array, targets: Array) -> bool:
    """Tell whether a stretch is a real fault.

    Lengths go together less in lists and tables, so lines that match at no offset must be many, and plainly so.
    """
    start, end, offset = stretch
    if offset is not None:
        return offset != 0
    many = end - start >= (_UNRELATED_AT_END if end == len(source) else _UNRELATED_WITHIN)
    return many and _correlation(source[start:end], targets[:, start:end], np.zeros(end - start, int)) < _WEAKEST


def _by_lengths(source_lengths: Array, target_lengths: Array) -> list[Stretch] | None:
    """Find by their lengths the stretches that do not match.

    Return None if the lengths are too few, or go together at no offset.
    """
    if min(np.count_nonzero(source_lengths), np.count_nonzero(target_lengths)) < _FEWEST:
        return None
    source = _standardised(source_lengths)
    padded = np.pad(_standardised(target_lengths), REACH, constant_values=np.nan)
    targets = np.stack([padded[REACH + offset :][: len(source)] for offset in _OFFSETS])
    # The correlation depends on the path, and the path on the correlation: start from a modest guess.
    correlation = 0.5
    for _ in range(3):
        evidence = _evidence(source, targets, correlation)
        path = _best_path(evidence)
        used = correlation
        correlation = _correlation(source, targets, path)
        if correlation < _WEAKEST:
            return None
        if abs(correlation - used) < 0.02:
            break
    return [stretch for stretch in _stretches(path, evidence) if _is_fault(stretch, source, targets)]


def _occurrences(sentences: Sequence[Sequence[str]], most: int) -> Array:
    """Mark the sentences that have each of the commonest words, in a row with mean 0 and length 1."""
    sets = list(map(set, sentences))
    counts = Counter(word for words in sentences for word in dict.fromkeys(words))
    common = [word for word, count in counts.most_common(most) if 3 <= count < len(sets)]
    rows = np.array([[word in words for words in sets] for word in common], float).reshape(len(common), len(sets))
    rows -= rows.mean(axis=1, keepdims=True) if common else 0
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _association(sources: Text, targets: Text, rows: range, offset: int) -> float:
    """Return the mean correlation of a common source word with its likeliest translation."""
    own = [row for row in rows[:_WORDS_FROM] if 0 <= row + offset < len(targets)]
    source = _occurrences([sources[row] for row in own], 30)
    target = _occurrences([targets[row + offset] for row in own], 100)
    return float((source @ target.T).max(axis=1).mean()) if len(source) and len(target) else 0.0


def _words_match(sources: Text, targets: Text, stretch: Stretch) -> bool:
    """Tell whether a stretch's words go together well as the lines stand, and no better at its offset."""
    rows = range(stretch.start, stretch.end)
    shifted = _association(sources, targets, rows, stretch.offset) if stretch.offset else 0.0
    return _association(sources, targets, rows, 0) >= max(_SURE, shifted - 0.01)


def _lengths_unrelated(source: Array, target: Array) -> bool:
    """Tell whether the two sides' lengths are unrelated throughout.

    Only many sentences of varied lengths can tell. A list of words cannot.
    """
    varied = all(side.mean() > 20 and side.std() > side.mean() / 5 for side in (source, target))
    return len(source) >= _UNRELATED_THROUGHOUT and varied and np.corrcoef(source, target)[0, 1] < _WEAKEST / 2


def find_shifts(sources: Text, targets: Text) -> list[Stretch]:
    """Find the stretches in which the sides do not match."""
    lengths = sources.letters(), targets.letters()
    if (stretches := _by_lengths(*lengths)) is None:
        stretches = [Stretch(0, len(sources), None)] if _lengths_unrelated(*lengths) else []
    return [stretch for stretch in stretches if not _words_match(sources, targets, stretch)]
