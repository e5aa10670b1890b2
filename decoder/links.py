"""The word links of translations, put together from the links inside their rules."""

from collections.abc import Sequence

import numpy as np

from decoder.grammar.rules import COPY, FIRST_MARKER, UNKNOWN_WORD
from decoder.grammar.store import Grammar
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.jit import inline, kernel
from decoder.kernel.stack import Stack, claim, items_of, with_room
from decoder.translation import Hypotheses, Hypothesis, steps_of, used_rules

LINK = record(source=np.int32, target=np.int32, sure=np.bool_)
# What a step yields together with the steps below it, and where its output begins.
_EXTENT = record(steps=np.int64, words=np.int64, first_word=np.int64)
_SOURCE, _TARGET, _VARIABLE_END = range(3)  # rows of scratch: where in the sentences each of a rule's symbols lies


@inline
def _is_word(symbol: int, copy_dropped: bool) -> bool:
    return 0 <= symbol < FIRST_MARKER or (symbol == COPY and not copy_dropped)


@inline
def _measure(target: Ragged, steps: Array, extents: Array, dropped: Array) -> None:
    for number in range(len(steps) - 1, -1, -1):
        size, words = 1, 0
        for symbol in items_of(target, steps[number].rule):
            if symbol < 0:
                size, words = size + extents[number + size].steps, words + extents[number + size].words
            words += _is_word(symbol, dropped[number])
        extents[number].steps, extents[number].words = size, words
    number = words = 0
    while number < len(steps):  # a long line has a root for each of its parts
        extents[number].first_word = words
        number, words = number + extents[number].steps, words + extents[number].words


@kernel
def _link(
    rules: tuple[Ragged, Ragged, Ragged],
    derivations: Ragged,
    copies_dropped: Ragged,  # for each step
    scratch: tuple[Array, Array],
    found: Stack,
    ends: Array,
) -> None:
    source, target, links = rules
    extents, places = scratch
    found.fill.count = 0
    for derivation in range(len(ends)):
        steps = items_of(derivations, derivation)
        dropped = items_of(copies_dropped, derivation)
        _measure(target, steps, extents, dropped)
        for number, step in enumerate(steps):
            below = number + 1
            word = extents[number].first_word
            for position, symbol in enumerate(items_of(target, step.rule)):
                places[_TARGET, position] = word if _is_word(symbol, dropped[number]) else -1
                if symbol < 0:
                    extents[below].first_word = word
                    places[_VARIABLE_END, ~symbol] = steps[below].end
                    below, word = below + extents[below].steps, word + extents[below].words
                word += _is_word(symbol, dropped[number])
            word = step.start
            variable = 0
            for position, symbol in enumerate(items_of(source, step.rule)):
                places[_SOURCE, position] = word if 0 <= symbol <= UNKNOWN_WORD else -1
                if symbol >= 0:
                    word += 1
                else:
                    word = places[_VARIABLE_END, variable]
                    variable += 1
            inside = items_of(links, step.rule)
            for link in range(0, len(inside), 2):
                i, j = places[_SOURCE, inside[link]], places[_TARGET, inside[link + 1]]
                if min(i, j) >= 0:
                    added = found.items[claim(found, 1)]
                    added.source, added.target, added.sure = i, j, True
        ends[derivation] = found.fill.count


def word_links(
    grammar: Grammar, translations: Sequence[Hypothesis] | Hypotheses, copies_dropped: bool = False
) -> Ragged:
    """Return each translation's links, in no order."""
    derivations = translations.steps if isinstance(translations, Hypotheses) else steps_of(translations)
    rules, steps = used_rules(grammar, derivations.items)
    derivations = derivations._replace(items=steps)
    dropped = Ragged(np.zeros(len(steps), np.bool_), derivations.starts)
    for row in range(len(translations) if copies_dropped else 0):
        dropped.row(row)[:] = ~np.isin(derivations.row(row)["start"], translations[row].fixed)
    ends = np.zeros(len(translations), np.int64)
    widest = max(side.lengths.max(initial=0) for side in (rules.source, rules.target))
    scratch = np.zeros(derivations.lengths.max(), _EXTENT), np.zeros((3, widest), np.int64)
    tables = rules.source, rules.target, rules.links
    found = with_room(
        Stack.of(LINK, 8 * len(steps) + 1),
        lambda found: _link(tables, derivations, dropped, scratch, found, ends),
    )
    return Ragged(found.used, np.append(0, ends))
