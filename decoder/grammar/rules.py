"""The rule table: one synchronous grammar in flat arrays.

Terminals and nonterminals differ by sign, never by spelling. A symbol of 0 or more is a word. A negative symbol s
stands for ~s: on the source side a label, and on the target side the number of the source variable, from 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from decoder.base.arrays import Array, Ragged

# Label 0 as a variable matches every label. As a left-hand side, only such variables match it.
ANY = 0
ANY_NAME = ""

# Markers that take the place of words in the rules that the decoder adds. The first four start a source side.
UNKNOWN_WORD, FIRST_GLUE, NEXT_GLUE, GOAL, COPY, SENTENCE_START, SENTENCE_END = range(1 << 30, (1 << 30) + 7)
FIRST_MARKER = UNKNOWN_WORD

# A target tree fragment is written in preorder: a label opens a node, and LEAF takes the next target symbol.
CLOSE, LEAF = -1, -2


@dataclass(frozen=True)
class Rules:
    source_words: list[str]
    target_words: list[str]
    labels: list[str]
    feature_names: list[str]
    lhs: Array
    source: Ragged
    target: Ragged
    features: Array  # rules by features
    counts: Array  # in the training data; 0 if not known
    links: Ragged  # source position, target position, and so on, between the rule's words
    fragments: Ragged  # the tree below the left-hand side; empty if flat

    def __len__(self) -> int:
        return len(self.lhs)


@dataclass(frozen=True)
class Rule:
    """One row of the table, for code that handles rules one at a time."""

    lhs: int
    source: Sequence[int]
    target: Sequence[int]
    features: Mapping[str, float] = field(default_factory=dict)
    links: Sequence[int] = ()


def empty_rules(source_words: list[str], target_words: list[str], labels: list[str]) -> Rules:
    none = Ragged.of([])
    return Rules(
        source_words, target_words, labels, [], none.items, none, none, np.zeros((0, 0)), np.zeros(0), none, none
    )


def extended(rules: Rules, more: Sequence[Rule]) -> Rules:
    """The table with more rules at its end, and a column for each feature that they bring."""
    names = list(dict.fromkeys([*rules.feature_names, *(name for rule in more for name in rule.features)]))
    columns = {name: column for column, name in enumerate(names)}
    features = np.zeros((len(rules) + len(more), len(names)), np.float32)
    features[: len(rules), : len(rules.feature_names)] = rules.features
    cells = Ragged.of([columns[name] for name in rule.features] for rule in more)
    features[len(rules) + cells.owners, cells.items] = [value for rule in more for value in rule.features.values()]
    return replace(
        rules,
        feature_names=names,
        lhs=np.append(rules.lhs, [rule.lhs for rule in more]).astype(np.int32),
        source=Ragged.join([rules.source, Ragged.of(rule.source for rule in more)]),
        target=Ragged.join([rules.target, Ragged.of(rule.target for rule in more)]),
        features=features,
        counts=np.append(rules.counts, np.zeros(len(more))).astype(np.float32),
        links=Ragged.join([rules.links, Ragged.of(rule.links for rule in more)]),
        fragments=Ragged.join([rules.fragments, Ragged.of(() for _ in more)]),
    )
