"""The rules of a bracketing ITG while it is being induced. A biterminal is stored as a place in the corpus."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Hash, Index, mix, setdefault
from decoder.kernel.jit import inline, kernel
from decoder.kernel.stack import Stack, claim, reserve
from mtsys.induce.derivations import INVERTED, Itg

# Checkpoints store this record. `source` and `target` are where the rule's words start in the corpus, and `sources` and
# `targets` are how many there are. `uses` is its expected count in the corpus's parses.
# A rule with no probability is not in the grammar. Rows STRAIGHT and INVERTED are the structural rules.
RULE = record(
    probability=np.float64, uses=np.float64, source=np.int64, target=np.int64, sources=np.int64, targets=np.int64
)
FIRST_BITERMINAL = INVERTED + 1


class HashedText(NamedTuple):
    """One language's text, with a polynomial hash of each of its prefixes, from which any substring's follows."""

    words: Ragged
    prefixes: Array
    powers: Array

    @staticmethod
    def of(words: Ragged) -> "HashedText":
        powers = np.append(np.uint64(1), np.full(words.lengths.max(), SEED)).cumprod()
        side = HashedText(words, np.zeros(len(words.items) + 1, np.uint64), powers)
        _hash_prefixes(side)
        return side


Sides = tuple[HashedText, HashedText]


class ItgTable(NamedTuple):
    rules: Stack
    numbers: Index

    @staticmethod
    def of(sides: Sides, rules: Array) -> "ItgTable":
        """Make a table in which rules with the same words are one. Biterminals with no probability are dropped."""
        biterminals = rules[FIRST_BITERMINAL:][rules["probability"][FIRST_BITERMINAL:] > 0]
        table = ItgTable(Stack.of(RULE, len(rules) + 1), Index.of(len(rules)))
        table.rules.items[:FIRST_BITERMINAL] = rules[:FIRST_BITERMINAL]
        table.rules.fill.count = FIRST_BITERMINAL
        _add_all(table, sides, biterminals)
        return table


def rules_at(
    source_start: Array, source_length: ArrayLike, target_start: ArrayLike, target_length: ArrayLike, uses: ArrayLike
) -> Array:
    """Make biterminals at the given places in the corpus. Each one's uses also stand in for its probability."""
    rules = np.zeros(len(source_start), RULE)
    rules["source"] = source_start
    rules["sources"] = source_length
    rules["target"] = target_start
    rules["targets"] = target_length
    rules["probability"] = rules["uses"] = uses
    return rules


@kernel
def _hash_prefixes(side: HashedText) -> None:
    for position, word in enumerate(side.words.items):
        side.prefixes[position + 1] = side.prefixes[position] * SEED + mix(SEED, word)


@inline
def string_key(side: HashedText, start: int, length: int) -> Hash:
    """Return the hash of a stretch of the text, in constant time."""
    return mix(side.prefixes[start + length] - side.prefixes[start] * side.powers[length], length)


@inline
def rule_key(sides: Sides, source_start: int, source_length: int, target_start: int, target_length: int) -> Hash:
    """Return the hash of the biterminal with these two stretches."""
    return mix(string_key(sides[0], source_start, source_length), string_key(sides[1], target_start, target_length))


@inline
def rule_at(
    table: ItgTable, sides: Sides, source_start: int, source_length: int, target_start: int, target_length: int
) -> Any:
    """Return the rule with these words. If there is none, add one that has no probability."""
    fresh = reserve(table.rules, 1)
    number = setdefault(table.numbers, rule_key(sides, source_start, source_length, target_start, target_length), fresh)
    rule = table.rules.items[number]
    if number == fresh:
        claim(table.rules, 1)
        rule.source = source_start
        rule.sources = source_length
        rule.target = target_start
        rule.targets = target_length
        rule.probability = rule.uses = 0.0
    return rule


@kernel
def _add_all(table: ItgTable, sides: Sides, rules: Array) -> None:
    for each in rules:
        rule = rule_at(table, sides, each.source, each.sources, each.target, each.targets)
        rule.probability += each.probability
        rule.uses += each.uses


def as_itg(sides: Sides, rules: Array) -> Itg:
    """Spell the rules out, with counts that are in proportion to their probabilities and add up to their uses."""
    source = Ragged.gather(sides[0].words.items, rules["source"], rules["sources"])
    target = Ragged.gather(sides[1].words.items, rules["target"], rules["targets"])
    return Itg(source, target, rules["probability"] * rules["uses"].sum())
