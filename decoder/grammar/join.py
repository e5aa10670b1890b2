"""Joins two grammars that number their words and labels differently."""

from dataclasses import replace
from typing import Any

import numpy as np

from decoder.grammar.rules import ANY, FIRST_MARKER, Rules, joined
from decoder.grammar.store import Grammar
from decoder.grammar.trie import build_trie
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.vocabulary import Vocabulary


def _mapped(rows: Ragged, numbers: Array) -> Ragged:
    """Give each word, or each label of a fragment, its new number."""
    items = rows.items.copy()
    is_named = (items >= 0) & (items < FIRST_MARKER)
    items[is_named] = numbers[items[is_named]]
    return Ragged(items, rows.starts)


def _renumbered(rules: Rules, source_words: Array, target_words: Array, labels: Array) -> Rules:
    source = _mapped(rules.source, source_words)
    source.items[source.items < 0] = ~labels[~source.items[source.items < 0]]
    target = _mapped(rules.target, target_words)
    return replace(
        rules, lhs=labels[rules.lhs], source=source, target=target, fragments=_mapped(rules.fragments, labels)
    )


def join_grammars(first: Grammar, second: Grammar) -> Grammar:
    """Return a grammar with the rules of both.

    The first gives the root, and the labels that an unknown word may take.
    """
    names: dict[str, Any] = {}
    numbers = []
    for kind in ("source_words", "target_words", "labels"):
        both = Vocabulary()
        own, other = (
            np.array([both[name] for name in getattr(each.table, kind)], np.int32) for each in (first, second)
        )
        names[kind] = list(both)
        numbers.append((own, other))
    of_first, of_second = zip(*numbers, strict=True)
    parts = [_renumbered(part, *of_first) for part in first.in_blocks()]
    parts += [_renumbered(part, *of_second) for part in second.in_blocks()]
    rules = replace(joined([*parts, _renumbered(first.own_rules(), *of_first)]), **names)
    labels = of_first[-1].tolist()
    glued = labels[first.glued] if labels[first.glued] == of_second[-1][second.glued] else ANY
    return Grammar.of(rules, build_trie(rules.source), first.size + second.size, labels[first.root], glued)
