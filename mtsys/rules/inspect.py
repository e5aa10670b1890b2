"""Looks inside grammars: the sizes of their rules, and the rules that one has and another lacks."""

from typing import Any

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.hashing import hash_rows
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.cdec import format_sides
from decoder.grammar.rules import CLOSE, FIRST_MARKER, Rules
from decoder.grammar.store import Grammar

LARGEST_SIZE = 10  # the last bar of a histogram has this size and above


def _depths(fragments: Ragged) -> Array:
    open_nodes = np.cumsum((fragments.items >= 0).astype(np.int8) - (fragments.items == CLOSE), dtype=np.int16)
    deepest = np.maximum.reduceat(np.append(open_nodes, np.int16(0)), fragments.starts[:-1])
    return 1 + np.where(fragments.lengths, deepest, 0)


def rule_statistics(rules: Rules, size: int, top: int = 10, word: str | None = None) -> dict[str, Any]:
    """The measures of Cohn and Blunsom's Figure 4 and Zhai et al.'s Figure 7, over the first `size` rule types."""
    source, target = rules.source, rules.target
    sizes = {
        "depth": _depths(rules.fragments),
        "internal nodes": rules.fragments.sums(rules.fragments.items >= 0),
        "variables": source.sums(source.items < 0),
        "source words": source.sums(source.items >= 0),
        "source symbols": source.lengths,
        "target symbols": target.lengths,
        "target words": target.sums(target.items >= 0),
    }
    sizes = {name: values[:size] for name, values in sizes.items()}
    return {
        "rules": size,
        "labels": len(np.unique(rules.lhs[:size])),
        "top": top_rules(rules, size, top, word),
        "instances": float(rules.counts.sum(dtype=np.float64)),
        "means": {name: float(values.sum() / max(size, 1)) for name, values in sizes.items()},
        "histograms": {
            name: np.bincount(np.minimum(values, LARGEST_SIZE), minlength=LARGEST_SIZE + 1).tolist()
            for name, values in sizes.items()
        },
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

    source_side = renumbered(rules.source, source, ~labels.take(~rules.source.items, mode="clip"))
    keys = hash_rows(source_side, labels[rules.lhs].astype(np.int64) << 32 | rules.source.lengths)
    return hash_rows(renumbered(rules.target, target, rules.target.items), keys)[: grammar.size]


def _holding(rules: Rules, word: str) -> Array:
    found = np.zeros(len(rules), bool)
    for side, words in ((rules.source, rules.source_words), (rules.target, rules.target_words)):
        found |= side.sums(side.items == (words.index(word) if word in words else FIRST_MARKER - 1)) > 0
    return found


def top_rules(
    rules: Rules, size: int, top: int, word: str | None = None, among: Array | None = None
) -> list[tuple[float, str]]:
    """The most frequent rules, with their counts; of those that hold `word`, if given."""
    wanted = np.ones(size, bool) if among is None else among
    if word is not None:
        wanted = wanted & _holding(rules, word)[:size]
    numbers = np.flatnonzero(wanted)
    best = numbers[np.argsort(-rules.counts[numbers], kind="stable")[:top]]
    return [(round(float(rules.counts[rule]), 1), format_sides(rules, rule)) for rule in best]


def grammar_difference(first: Grammar, second: Grammar, top: int, word: str | None = None) -> dict[str, Any]:
    """Cohn and Blunsom's Tables 3 to 5."""
    strings = Vocabulary()
    first_keys, second_keys = _keys(first, strings), _keys(second, strings)
    only_first, only_second = ~np.isin(first_keys, second_keys), ~np.isin(second_keys, first_keys)
    return {
        "shared": int((~only_first).sum()),
        "first": {"only": int(only_first.sum()), "top": top_rules(first.rules, first.size, top, word, only_first)},
        "second": {"only": int(only_second.sum()), "top": top_rules(second.rules, second.size, top, word, only_second)},
    }
