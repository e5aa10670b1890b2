"""The rule table: one synchronous grammar in flat arrays.

Terminals and nonterminals differ by sign, never by spelling. A symbol of 0 or more is a word. A negative symbol s
stands for ~s: on the source side a label, and on the target side the number of the source variable, from 0.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import IN_MEMORY, Spill, blocks, release
from decoder.kernel.vocabulary import Vocabulary

# Label 0 as a variable matches every label. As a left-hand side, only such variables match it.
ANY = 0
ANY_NAME = ""

# Markers that take the place of words in the rules that the decoder adds. The first four start a source side.
UNKNOWN_WORD, FIRST_GLUE, NEXT_GLUE, GOAL, COPY, SENTENCE_START, SENTENCE_END = range(1 << 30, (1 << 30) + 7)
FIRST_MARKER = UNKNOWN_WORD

# A target tree fragment is written in preorder: a label opens a node, and LEAF takes the next target symbol.
CLOSE, LEAF = -1, -2

RAGGED_FIELDS = ("source", "target", "links", "fragments")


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


def tabulate(rules: Sequence[Rule], source_words: list[str], target_words: list[str], labels: list[str]) -> Rules:
    """Put single rules together into a table."""
    columns = Vocabulary()
    cells = columns.encode(list(rule.features) for rule in rules)
    features = np.zeros((len(rules), len(columns)), np.float32)
    features[cells.owners, cells.items] = [value for rule in rules for value in rule.features.values()]
    return Rules(
        source_words,
        target_words,
        labels,
        feature_names=list(columns),
        lhs=np.array([rule.lhs for rule in rules], np.int32),
        source=Ragged.of(rule.source for rule in rules),
        target=Ragged.of(rule.target for rule in rules),
        features=features,
        counts=np.zeros(len(rules), np.float32),
        links=Ragged.of(rule.links for rule in rules),
        fragments=Ragged.of(() for _ in rules),
    )


def sliced(rules: Rules, rows: slice) -> Rules:
    """Return a table of consecutive rules, whose symbols are not copied."""
    parts = {name: getattr(rules, name).part(rows) for name in RAGGED_FIELDS}
    return replace(rules, lhs=rules.lhs[rows], features=rules.features[rows], counts=rules.counts[rows], **parts)


def in_blocks(rules: Rules) -> Iterator[Rules]:
    """Yield the rules a block at a time. Of a spilled table, only that block stays in memory."""
    for rows in blocks(len(rules)):
        yield sliced(rules, rows)
        release()


def taken(rules: Rules, rows: Array) -> Rules:
    """Return a table of the rules with these numbers."""
    parts = {name: getattr(rules, name).take(rows) for name in RAGGED_FIELDS}
    return replace(rules, lhs=rules.lhs[rows], features=rules.features[rows], counts=rules.counts[rows], **parts)


def joined(tables: Sequence[Rules], spill: Spill = IN_MEMORY, wanted: Array | None = None) -> Rules:
    """Concatenate tables over the same words and labels, keeping only the `wanted` rules if that is given.

    A feature that a table lacks is 0.
    """
    names = Vocabulary(name for table in tables for name in table.feature_names)

    def column(name: str) -> Iterator[Any]:
        first = 0
        for table in tables:
            for rows in blocks(len(table)):
                values = getattr(table, name).part(rows) if name in RAGGED_FIELDS else getattr(table, name)[rows]
                if name == "features" and table.feature_names != list(names):
                    values = np.zeros((len(values), len(names)), np.float32)
                    values[:, [names[each] for each in table.feature_names]] = table.features[rows]
                if wanted is not None:
                    chosen = np.flatnonzero(wanted[first + rows.start : first + rows.stop])
                    values = values.take(chosen) if name in RAGGED_FIELDS else values[chosen]
                yield values
            first += len(table)

    parts: dict[str, Any] = {name: spill.join(column(name)) for name in RAGGED_FIELDS}
    parts |= {name: spill.concatenate(column(name)) for name in ("lhs", "features", "counts")}
    return replace(tables[0], feature_names=list(names), **parts)
