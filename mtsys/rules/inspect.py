"""Looks inside grammars: the sizes of their rules, and the rules that one has and another lacks."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypedDict

import numpy as np

from decoder.grammar.rules import CLOSE, FIRST_MARKER, Rules
from decoder.grammar.store import Grammar
from decoder.interop.cdec_rules import format_sides
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from decoder.kernel.spill import blocks, groups
from decoder.kernel.vocabulary import Vocabulary

LARGEST_SIZE = 10  # the last bar of a histogram has this size and above

Counted = tuple[float, str]  # a rule's count, and its text
Writer = Callable[[Rules, int], str]


class RuleStatistics(TypedDict):
    rules: int
    labels: int
    top: list[Counted]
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


def rule_statistics(
    parts: Iterable[Rules], top: int = 10, word: str | None = None, write: Writer = format_sides
) -> RuleStatistics:
    """Measure the rule types of all the parts, as in Cohn and Blunsom's Figure 4 and Zhai et al.'s Figure 7."""
    totals: dict[str, int] = defaultdict(int)
    histograms: dict[str, Any] = defaultdict(int)
    size = 0
    instances = 0.0
    labels = set()
    commonest = []
    for rules in parts:
        size += len(rules)
        instances += float(rules.counts.sum(dtype=np.float64))
        labels.update(np.unique(rules.lhs).tolist())
        commonest += _commonest(rules, top, word, write)
        for name, values in _sizes(rules).items():
            totals[name] += int(values.sum())
            histograms[name] += np.bincount(np.minimum(values, LARGEST_SIZE), minlength=LARGEST_SIZE + 1)
    return {
        "rules": size,
        "labels": len(labels),
        "top": _best(commonest, top),
        "instances": instances,
        "means": {name: total / max(size, 1) for name, total in totals.items()},
        "histograms": {name: counts.tolist() for name, counts in histograms.items()},
    }


def shared_uses(first: Rules, second: Rules) -> float:
    """Give the share of their rules' uses that two samples of one corpus have in common."""
    keys = [hash_rows(each.target, hash_rows(each.source, each.lhs.astype(np.int64))) for each in (first, second)]
    _, in_first, in_second = np.intersect1d(keys[0], keys[1], return_indices=True)
    shared = np.minimum(first.counts[in_first], second.counts[in_second]).sum(dtype=np.float64)
    return float(2 * shared / (first.counts.sum(dtype=np.float64) + second.counts.sum(dtype=np.float64)))


def _keys(grammar: Grammar, strings: Vocabulary) -> Array:
    """Return a hash of each rule that does not depend on how its grammar numbers words and labels."""
    rules = grammar.table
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

    return np.concatenate(list(map(keys, grammar.in_blocks())))


def holding(rules: Rules, word: str) -> Array:
    """Mark the rules that have a word on either side."""
    found = np.zeros(len(rules), bool)
    for side, words in ((rules.source, rules.source_words), (rules.target, rules.target_words)):
        found |= side.sums(side.items == (words.index(word) if word in words else FIRST_MARKER - 1)) > 0
    return found


def _commonest(rules: Rules, top: int, word: str | None, write: Writer, among: Array | None = None) -> list[Counted]:
    """Return the `top` commonest rules with their counts, of those that hold `word` if it is given."""
    wanted = np.ones(len(rules), bool) if among is None else among
    numbers = np.flatnonzero(wanted if word is None else wanted & holding(rules, word))
    best = numbers[np.argsort(-rules.counts[numbers], kind="stable")[:top]]
    return [(float(rules.counts[rule]), write(rules, rule)) for rule in best.tolist()]


def _best(candidates: list[Counted], top: int) -> list[Counted]:
    return [(round(count, 1), rule) for count, rule in sorted(candidates, key=lambda each: -each[0])[:top]]


def _only(grammar: Grammar, alone: Array, top: int, word: str | None, write: Writer) -> dict[str, Any]:
    parts = zip(blocks(grammar.size), grammar.in_blocks(), strict=True)
    commonest = [each for rows, rules in parts for each in _commonest(rules, top, word, write, alone[rows])]
    return {"only": int(alone.sum()), "top": _best(commonest, top)}


def grammar_difference(
    first: Grammar, second: Grammar, top: int, word: str | None = None, write: Writer = format_sides
) -> dict[str, Any]:
    """Count the rules that two grammars share, and list the commonest that only one has.

    Cohn and Blunsom's Tables 3 to 5 are of this kind.
    """
    strings = Vocabulary()
    alone = np.zeros(first.size + second.size, bool)
    for rows, group, _ in groups(np.append(_keys(first, strings), _keys(second, strings))):
        in_first, in_second = (np.bincount(group, side) > 0 for side in (rows < first.size, rows >= first.size))
        alone[rows] = (in_first != in_second)[group]
    only_first, only_second = np.split(alone, [first.size])
    return {
        "shared": int((~only_first).sum()),
        "first": _only(first, only_first, top, word, write),
        "second": _only(second, only_second, top, word, write),
    }
