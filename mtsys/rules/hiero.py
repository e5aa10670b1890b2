"""Hierarchical phrase pairs (Chiang 2007), labelled X, or from the tree as in SAMT (Zollmann and Venugopal 2006).

A rule is a phrase pair with up to two smaller ones cut out. The holes are not neighbours on the source side, and some
link must remain. Every instance counts 1.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decoder.grammar.rules import ANY_NAME, Rules
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.spill import blocks
from decoder.kernel.stack import Stack, claim, items_of, push
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.trees import NODE, TOP, TOP_NAME
from mtsys.rules.counter import (
    Counter,
    Extractor,
    LinkedText,
    Pair,
    Progress,
    add_rule,
    finish_sentence,
    pair_at,
    start_sentence,
)
from mtsys.trees.projection import Projection, is_tight, prepare, project, unlinked_run

MAX_SOURCE_SYMBOLS = 5

# A label's code is (operator * n + A) * n + B, for n tree labels. TOP is never used, so its code stands for X.
_OPERATORS = ("{1}", "{0}+{1}", "{0}/{1}", "{0}\\{1}")
_JOINED, _LACKS_RIGHT, _LACKS_LEFT = 1, 2, 3
_X = TOP


class PhraseLimits(NamedTuple):
    words: int  # on each side of the phrase pair that a rule comes from
    loose: int  # unaligned words that it may take in at each edge
    holes: bool  # or else the phrase pairs themselves are the only rules


class Phrases(NamedTuple):
    """Scratch space for the phrase pairs of one sentence pair."""

    projection: Projection
    tight: Stack  # the sentence's phrase pairs with links at all four edges, in target order
    inside: Stack
    root: Array
    constituents: Array  # by target span: the label of its highest node below TOP

    @staticmethod
    def of(longest: int, limits: PhraseLimits) -> "Phrases":
        most = longest * limits.words
        constituents = np.zeros((longest + 1, longest + 1), np.int64)
        return Phrases(
            Projection.of(longest), Stack.of(NODE, most), Stack.of(np.int64, most), np.zeros(1, NODE), constituents
        )


@helper
def _label(constituents: Array, labels: int, length: int, start: int, end: int) -> int:
    """Return the code of a target span's label.

    That is A, else A+B, else an A that lacks a B on its right (A/B), else on its left (A\\\\B), else X.
    """
    if labels == 0:
        return _X
    if constituents[start, end]:
        return constituents[start, end]
    for middle in range(start + 1, end):
        if constituents[start, middle] and constituents[middle, end]:
            return (_JOINED * labels + constituents[start, middle]) * labels + constituents[middle, end]
    for right in range(end + 1, length + 1):
        if constituents[start, right] and constituents[end, right]:
            return (_LACKS_RIGHT * labels + constituents[start, right]) * labels + constituents[end, right]
    for left in range(start - 1, -1, -1):
        if constituents[left, end] and constituents[left, start]:
            return (_LACKS_LEFT * labels + constituents[left, end]) * labels + constituents[left, start]
    return _X


@inline
def _find_phrases(phrases: Phrases, pair: Pair, tree: Array, labels: int, limit: int) -> None:
    length = len(pair.target)
    projection = phrases.projection
    prepare(projection, pair.links, len(pair.source), length)
    for start in range(length if labels else 0):
        for end in range(length + 1):
            phrases.constituents[start, end] = 0
    for number in range(len(tree) - 1, 0, -1):
        phrases.constituents[tree[number].start, tree[number].end] = tree[number].label
    phrases.tight.fill.count = 0
    for start in range(length):
        for end in range(start + 1, min(start + limit, length) + 1):
            low, high = project(projection, start, end)
            if is_tight(projection, start, end) and 0 < high - low <= limit:
                phrase = phrases.tight.items[claim(phrases.tight, 1)]
                phrase.start, phrase.end = start, end
                phrase.low, phrase.high = low, high
                phrase.label = _label(phrases.constituents, labels, length, start, end)


@inline
def _links_in(projection: Projection, phrase: Any) -> int:
    return projection.before_source[phrase.high] - projection.before_source[phrase.low]


@helper
def _add(counter: Counter, pair: Pair, phrases: Phrases, holes: int, first: int, second: int) -> None:
    counter.holes.fill.count = 0
    for hole in range(holes):
        counter.holes.items[claim(counter.holes, 1)] = phrases.tight.items[second if hole else first]
    root = phrases.root[0]
    linked = phrases.projection.before_source
    length = len(pair.source)
    before = unlinked_run(linked, wide(root.low), 1, length, length)
    after = unlinked_run(linked, root.high - 1, -1, length, length)
    push(counter.found, add_rule(counter, pair, root, before + after))


@inline
def _cut_holes(counter: Counter, pair: Pair, phrases: Phrases) -> None:
    root = phrases.root[0]
    tight = phrases.tight.items
    inside = phrases.inside.items[: phrases.inside.fill.count]
    width = root.high - root.low
    links = _links_in(phrases.projection, root)
    if width <= MAX_SOURCE_SYMBOLS:
        _add(counter, pair, phrases, 0, 0, 0)
    for position, first in enumerate(inside):
        one = tight[first]
        symbols = width - (one.high - one.low) + 1
        links_left = links - _links_in(phrases.projection, one)
        if symbols <= MAX_SOURCE_SYMBOLS and links_left:
            _add(counter, pair, phrases, 1, first, first)
        for second in inside[position + 1 :]:
            other = tight[second]
            apart = one.end <= other.start and (one.high < other.low or other.high < one.low)
            small = symbols - (other.high - other.low) + 1 <= MAX_SOURCE_SYMBOLS
            if apart and small and links_left > _links_in(phrases.projection, other):
                _add(counter, pair, phrases, 2, first, second)


@inline
def _loosen(counter: Counter, pair: Pair, phrases: Phrases, phrase: Any, labels: int, limits: PhraseLimits) -> None:
    """Make rules from a tight phrase pair, and from each way to widen it over unaligned words."""
    root = phrases.root[0]
    _, _, source, target = phrases.projection
    sources, targets = len(pair.source), len(pair.target)
    for left in range(unlinked_run(target, phrase.start - 1, -1, targets, limits.loose) + 1):
        for right in range(unlinked_run(target, wide(phrase.end), 1, targets, limits.loose) + 1):
            root.start, root.end = phrase.start - left, phrase.end + right
            root.label = _label(phrases.constituents, labels, targets, phrase.start - left, phrase.end + right)
            for before in range(unlinked_run(source, phrase.low - 1, -1, sources, limits.loose) + 1):
                for after in range(unlinked_run(source, wide(phrase.high), 1, sources, limits.loose) + 1):
                    root.low, root.high = phrase.low - before, phrase.high + after
                    if max(root.end - root.start, root.high - root.low) > limits.words:
                        break
                    if limits.holes:
                        _cut_holes(counter, pair, phrases)
                    else:
                        _add(counter, pair, phrases, 0, 0, 0)


@kernel
def _extract(
    trees: Ragged,
    labels: int,
    limits: PhraseLimits,
    weight: float,
    phrases: Phrases,
    bitext: LinkedText,
    progress: Progress,
    counter: Counter,
) -> None:
    for sentence in range(progress.sentences, len(bitext.source.starts) - 1):
        pair = pair_at(bitext, sentence)
        start_sentence(counter)
        _find_phrases(phrases, pair, items_of(trees, sentence), labels, limits.words)
        tight = phrases.tight.items[: phrases.tight.fill.count]
        for phrase in tight:
            phrases.inside.fill.count = 0
            for number, other in enumerate(tight):
                if phrase.start <= other.start and other.end <= phrase.end:
                    push(phrases.inside, number)
            _loosen(counter, pair, phrases, phrase, labels, limits)
        finish_sentence(counter, sentence, weight)
        progress.sentences += 1


def phrase_extractor(limits: PhraseLimits, labels: int, weight: float, trees: Ragged, longest: int) -> Extractor:
    """Return an extractor of rules from phrase pairs.

    `labels` is the number of tree labels, or 0 to label everything X.
    """
    return partial(_extract, trees, labels, limits, weight, Phrases.of(longest, limits))


def with_label_names(rules: Rules, tree_labels: list[str]) -> Rules:
    """Number the codes that are in use, and name them."""
    parts = [rules.source.items[part] for part in blocks(len(rules.source.items))]
    base = max(len(tree_labels), TOP + 1)
    codes = np.unique(np.concatenate([np.unique(rules.lhs), *(np.unique(~part[part < 0]) for part in parts)]))
    plain = [ANY_NAME, "X", *tree_labels[TOP + 1 :]]
    names = Vocabulary([ANY_NAME, TOP_NAME])
    spelt = (
        _OPERATORS[code // base**2].format(plain[code // base % base], plain[code % base]) for code in codes.tolist()
    )
    numbers = np.array([names[name] for name in spelt], np.int32)
    for part in parts:
        part[part < 0] = ~numbers[np.searchsorted(codes, ~part[part < 0])]
    return replace(rules, labels=list(names), lhs=numbers[np.searchsorted(codes, rules.lhs)])
