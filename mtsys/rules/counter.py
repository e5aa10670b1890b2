"""Counts the rules that an extractor cuts out of sentence pairs.

An extractor describes a rule as a bispan with holes. Rules are the same if their labels, source side and target side
are. A rule keeps the links and the tree fragment of its first instance.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import MISSING, SEED, Index, lookup, mix, setdefault
from decoder.kernel.jit import helper, inline
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim, items_of, push, reserve, with_room
from mtsys.corpus.trees import NODE

# `seen_in` is 0 at first, then one more than the number of the only sentence with the rule, and then _MANY.
_RULE = record(
    key=np.uint64,
    count=np.float64,
    seen_in=np.int32,
    lhs=np.int32,
    loose=np.int32,
    source=np.int64,
    target=np.int64,
    links=np.int64,
    fragment=np.int64,
)
_MANY = -1
_SOURCE, _TARGET = range(2)
_RULES_A_WORD = 16  # room to begin with


class LinkedText(NamedTuple):
    source: Ragged
    target: Ragged
    links: Ragged

    @property
    def longest(self) -> int:
        return int(max(self.source.lengths.max(), self.target.lengths.max()))


class Pair(NamedTuple):
    source: Array
    target: Array
    links: Array


@by_reference
class Counter(NamedTuple):
    rules: Stack  # with where each rule's parts end; row 0 is empty
    source: Stack
    target: Stack
    links: Stack
    fragments: Stack
    numbers: Index
    found: Stack  # the rules of the current sentence, which count once it is finished
    holes: Stack  # the next rule's variables, as nodes in target order
    places: Array  # scratch: for each source and target position, where it is in the rule


@inline
def pair_at(bitext: LinkedText, sentence: int) -> Pair:
    return Pair(items_of(bitext.source, sentence), items_of(bitext.target, sentence), items_of(bitext.links, sentence))


@inline
def _discard(counter: Counter) -> None:
    """Drop whatever has been written since the last new rule."""
    last = counter.rules.items[counter.rules.fill.count - 1]
    counter.source.fill.count, counter.target.fill.count = last.source, last.target
    counter.links.fill.count, counter.fragments.fill.count = last.links, last.fragment


@inline
def start_sentence(counter: Counter) -> None:
    """Begin a sentence, and drop what an earlier try at it left when it ran out of room."""
    _discard(counter)
    counter.found.fill.count = 0


@inline
def finish_sentence(counter: Counter, sentence: int, weight: float) -> None:
    """Add `weight` to the count of each rule that was found in the sentence."""
    for position in range(counter.found.fill.count):
        rule = counter.rules.items[counter.found.items[position]]
        rule.count += weight
        rule.seen_in = sentence + 1 if rule.seen_in == 0 or rule.seen_in == sentence + 1 else _MANY


@helper
def add_rule(counter: Counter, pair: Pair, root: Any, loose: int) -> int:
    """Return the number of the rule that covers the root's bispan but for `counter.holes`, adding it if it is new.

    The root has been widened by `loose` source words. A rule keeps the least such number of all its instances.
    """
    holes = counter.holes.items[: counter.holes.fill.count]
    places = counter.places
    source, target = counter.source, counter.target
    key = mix(SEED, root.label)
    for position in range(root.low, root.high):
        places[_SOURCE, position] = 0
    for number, hole in enumerate(holes):
        for position in range(hole.low, hole.high):
            places[_SOURCE, position] = ~number
    first = reserve(source, root.high - root.low)
    variables = 0
    for position in range(root.low, root.high):
        number = ~places[_SOURCE, position]
        if number < 0:
            places[_SOURCE, position] = source.fill.count - first
            push(source, pair.source[position])
        elif position == holes[number].low:
            holes[number].size = variables  # a hole's size is free to hold its number
            variables += 1
            push(source, ~holes[number].label)
    first_target = target.fill.count
    number = 0
    for position in range(root.start, root.end):
        inside = number < len(holes) and position >= holes[number].start
        places[_TARGET, position] = -1 if inside else target.fill.count - first_target
        if not inside:
            push(target, pair.target[position])
        elif position + 1 == holes[number].end:
            push(target, ~holes[number].size)
            number += 1
    for position in range(first, source.fill.count):
        key = mix(key, source.items[position])
    key = mix(key, 1 << 40)
    for position in range(first_target, target.fill.count):
        key = mix(key, target.items[position])

    number = lookup(counter.numbers, key)
    if number == MISSING:
        for link in pair.links:
            inside = root.low <= link.source < root.high and root.start <= link.target < root.end
            if inside and min(places[_SOURCE, link.source], places[_TARGET, link.target]) >= 0:
                push(counter.links, places[_SOURCE, link.source])
                push(counter.links, places[_TARGET, link.target])
        number = setdefault(counter.numbers, key, reserve(counter.rules, 1))
        rule = counter.rules.items[claim(counter.rules, 1)]
        rule.key = key
        rule.lhs = root.label
        rule.loose = loose
        rule.source, rule.target = source.fill.count, target.fill.count
        rule.links, rule.fragment = counter.links.fill.count, counter.fragments.fill.count
    counter.rules.items[number].loose = min(counter.rules.items[number].loose, loose)
    _discard(counter)
    return number


Progress = Any  # a record: how many `sentences` are done, so that an extractor that ran out of room can go on
Extractor = Callable[[LinkedText, Progress, Counter], None]


def count_rules(bitext: LinkedText, extractors: Iterable[tuple[Extractor, Ragged]]) -> dict[str, Any]:
    """Return the arrays of a rule table, with counts and no features, each rule's hash, and whether it recurs.

    Each extractor comes with the links that it is to read.
    """
    room = _RULES_A_WORD * len(bitext.target.items) + 1
    source, target, links, fragments, found = (Stack.of(np.int32, 8 * room) for _ in range(5))
    rules = Stack.of(_RULE, room)
    places = np.zeros((2, bitext.longest), np.int64)
    counter = Counter(rules, source, target, links, fragments, Index.of(room // 4), found, Stack.of(NODE), places)
    rules.fill.count = 1
    for extract, word_links in extractors:
        progress = np.zeros(1, record(sentences=np.int64)).view(np.recarray)[0]
        counter = with_room(counter, partial(extract, bitext._replace(links=word_links), progress))
    ends = counter.rules.used
    return {
        "keys": ends["key"][1:].copy(),
        "recurs": ends["seen_in"][1:] == _MANY,
        "loose": ends["loose"][1:].copy(),
        "lhs": ends["lhs"][1:].copy(),
        "counts": ends["count"][1:].copy(),
        "source": Ragged(counter.source.used, ends["source"].copy()),
        "target": Ragged(counter.target.used, ends["target"].copy()),
        "links": Ragged(counter.links.used, ends["links"].copy()),
        "fragments": Ragged(counter.fragments.used, ends["fragment"].copy()),
    }
