"""Looks inside grammars: the sizes of their rules, and the rules that one has and another lacks."""

from collections import defaultdict
from typing import Any, TypedDict

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.hashing import hash_rows
from decoder.base.spill import blocks, groups
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.cdec import format_sides
from decoder.grammar.rules import CLOSE, FIRST_MARKER, Rules, sliced
from decoder.grammar.store import Grammar

LARGEST_SIZE = 10  # the last bar of a histogram has this size and above


class RuleStatistics(TypedDict):
    rules: int
    labels: int
    top: list[tuple[float, str]]
    instances: float
    means: dict[str, float]
    histograms: dict[str, list[int]]


def _depths(fragments: Ragged) -> Array:
    open_nodes = np.cumsum((fragments.items >= 0).astype(np.int8) - (fragments.items == CLOSE), dtype=np.int16)
    deepest = np.maximum.reduceat(np.append(open_nodes, np.int16(0)), fragments.starts[:-1])
    return 1 + np.where(fragments.lengths, deepest, 0)


def _sizes(rules: Rules) -> dict[str, Array]:
    source, target = rules.source, rules.target
    return {
        "depth": _depths(rules.fragments),
        "internal nodes": rules.fragments.sums(rules.fragments.items >= 0),
        "variables": source.sums(source.items < 0),
        "source words": source.sums(source.items >= 0),
        "source symbols": source.lengths,
        "target symbols": target.lengths,
        "target words": target.sums(target.items >= 0),
    }


def rule_statistics(rules: Rules, size: int, top: int = 10, word: str | None = None) -> RuleStatistics:
    """The measures of Cohn and Blunsom's Figure 4 and Zhai et al.'s Figure 7, over the first `size` rule types."""
    totals: dict[str, int] = defaultdict(int)
    histograms: dict[str, Any] = defaultdict(int)
    for rows in blocks(size):
        for name, values in _sizes(sliced(rules, rows)).items():
            totals[name] += int(values.sum())
            histograms[name] += np.bincount(np.minimum(values, LARGEST_SIZE), minlength=LARGEST_SIZE + 1)
    return {
        "rules": size,
        "labels": len(np.unique(rules.lhs[:size])),
        "top": top_rules(rules, size, top, word),
        "instances": float(rules.counts.sum(dtype=np.float64)),
        "means": {name: total / max(size, 1) for name, total in totals.items()},
        "histograms": {name: counts.tolist() for name, counts in histograms.items()},
    }


def _keys(grammar: Grammar, strings: Vocabulary) -> Array:
    """A hash of each rule that does not depend on how its grammar numbers words and labels."""
    rules = grammar.rules
    source, target, labels = (
        np.array([*map(strings.__getitem__, names), 0], np.int32)
        for names in (rules.source_words, rules.target_words, rules.labels)
    )

    def renumbered(side: Ragged, words: Array, variables: Array) -> Ragged:
        return Ragged(np.where(side.items < 0, variables, words.take(side.items, mode="clip")), side.starts)

    def keys(part: Rules) -> Array:
        source_side = renumbered(part.source, source, ~labels.take(~part.source.items, mode="clip"))
        seeds = hash_rows(source_side, labels[part.lhs].astype(np.int64) << 32 | part.source.lengths)
        return hash_rows(renumbered(part.target, target, part.target.items), seeds)

    return np.concatenate([keys(sliced(rules, rows)) for rows in blocks(grammar.size)])


def _holding(rules: Rules, word: str) -> Array:
    found = np.zeros(len(rules), bool)
    for side, words in ((rules.source, rules.source_words), (rules.target, rules.target_words)):
        found |= side.sums(side.items == (words.index(word) if word in words else FIRST_MARKER - 1)) > 0
    return found


def top_rules(
    rules: Rules, size: int, top: int, word: str | None = None, among: Array | None = None
) -> list[tuple[float, str]]:
    """The most frequent rules, with their counts; of those that hold `word`, if given."""
    best = np.zeros(0, np.int64)
    for rows in blocks(size):
        wanted = np.ones(rows.stop - rows.start, bool) if among is None else among[rows]
        if word is not None:
            wanted = wanted & _holding(sliced(rules, rows), word)
        numbers = np.append(best, rows.start + np.flatnonzero(wanted))
        best = numbers[np.argsort(-rules.counts[numbers], kind="stable")[:top]]
    return [(round(float(rules.counts[rule]), 1), format_sides(rules, rule)) for rule in best.tolist()]


def grammar_difference(first: Grammar, second: Grammar, top: int, word: str | None = None) -> dict[str, Any]:
    """Cohn and Blunsom's Tables 3 to 5."""
    strings = Vocabulary()
    alone = np.zeros(first.size + second.size, bool)
    for rows, group, _ in groups(np.append(_keys(first, strings), _keys(second, strings))):
        in_first, in_second = (np.bincount(group, side) > 0 for side in (rows < first.size, rows >= first.size))
        alone[rows] = (in_first != in_second)[group]
    only_first, only_second = np.split(alone, [first.size])
    return {
        "shared": int((~only_first).sum()),
        "first": {"only": int(only_first.sum()), "top": top_rules(first.rules, first.size, top, word, only_first)},
        "second": {"only": int(only_second.sum()), "top": top_rules(second.rules, second.size, top, word, only_second)},
    }
