"""The rule table as it is stored and searched: packed, and with nothing that the trie already holds.

A source side is the path to its rule's trie node. A feature or count is the number of its value in a list of the
distinct ones, so rounding features makes a table smaller, and packing itself loses nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.grammar.rules import Rules
from decoder.grammar.trie import ROOT, Trie, TrieLayout
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.distinct import KeySet, distinct
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import inline
from decoder.kernel.packed import Packed, PackedRagged, at, pack, unpack
from decoder.kernel.reference import by_reference
from decoder.kernel.spill import blocks


@by_reference
class Numbers(NamedTuple):
    """A table of floats, column after column."""

    codes: Packed
    values: Array
    rows: int

    @staticmethod
    def of(table: Array, order: Array) -> "Numbers":
        values = [np.zeros(0, np.float32)]

        def codes() -> Iterator[Array]:
            for column in table.T:
                first = sum(map(len, values))
                values.append(distinct(column).astype(np.float32))
                for rows in blocks(len(order)):
                    yield first + np.searchsorted(values[-1], column[order[rows]].astype(np.float32))

        return Numbers(pack(codes()), np.concatenate(values), len(order))

    def take(self, rows: Array, columns: int) -> Array:
        return self.values[unpack(self.codes, rows[:, None] + self.rows * np.arange(columns))]


@inline
def number_at(numbers: Numbers, row: int, column: int) -> float:
    return numbers.values[at(numbers.codes, column * numbers.rows + row)]


class Patterns(NamedTuple):
    """Rows that are mostly alike, each distinct one stored once."""

    numbers: Packed
    items: Packed
    starts: Packed

    @staticmethod
    def of(rows: Ragged, order: Array) -> "Patterns":
        keys = np.concatenate([hash_rows(rows.part(part)) for part in blocks(rows.rows)])
        known = KeySet.of(keys)
        numbers = known.numbers(keys)
        examples = np.zeros(len(known.keys), np.int32)
        examples[numbers] = np.arange(len(numbers), dtype=np.int32)
        stored = PackedRagged.of(rows.take(examples[part]) for part in blocks(len(examples)))
        return Patterns(pack(numbers[order[part]] for part in blocks(len(order))), *stored)

    def take(self, rows: Array) -> Ragged:
        return PackedRagged(self.items, self.starts).take(unpack(self.numbers, rows))


@dataclass(frozen=True)
class RuleTable:
    """The columns of `Rules`, in packed form."""

    source_words: list[str]
    target_words: list[str]
    labels: list[str]
    feature_names: list[str]
    lhs: Packed
    nodes: Packed  # of each rule, in the trie
    parents: Packed  # of each node
    target: PackedRagged
    features: Numbers
    counts: Numbers
    links: Patterns
    fragments: Patterns

    def __len__(self) -> int:
        return self.counts.rows

    @staticmethod
    def of(rules: Rules, order: Array, nodes: Array, layout: TrieLayout) -> "RuleTable":
        """Pack the rules in this order. `nodes` has each one's place in the trie."""
        parts = [order[rows] for rows in blocks(len(order))]
        children = np.diff(layout.nodes["first_child"])
        parents = np.append(np.int32(ROOT), np.repeat(np.arange(len(children), dtype=np.int32), children))
        return RuleTable(
            rules.source_words,
            rules.target_words,
            rules.labels,
            rules.feature_names,
            lhs=pack(rules.lhs[part] for part in parts),
            nodes=pack(nodes[part] for part in parts),
            parents=pack(parents[rows] for rows in blocks(len(parents))),
            target=PackedRagged.of(map(rules.target.take, parts)),
            features=Numbers.of(rules.features, order),
            counts=Numbers.of(rules.counts[:, None], order),
            links=Patterns.of(rules.links, order),
            fragments=Patterns.of(rules.fragments, order),
        )

    def sources(self, trie: Trie, rows: Array) -> Ragged:
        """Return the source sides of some rules, by climbing from their trie nodes to the root."""
        nodes = unpack(self.nodes, rows)
        climbing = np.arange(len(rows))
        steps = []
        lengths = np.zeros(len(rows), np.int64)
        while len(climbing):
            steps.append((climbing, trie.nodes["symbol"][nodes]))
            lengths[climbing] += 1
            nodes = unpack(self.parents, nodes)
            climbing, nodes = climbing[nodes != ROOT], nodes[nodes != ROOT]
        sources = Ragged.cut(np.zeros(lengths.sum(), np.int32), lengths)
        for from_the_end, (owners, symbols) in enumerate(steps, 1):
            sources.items[sources.starts[owners + 1] - from_the_end] = symbols
        return sources

    def take(self, trie: Trie, rows: Array) -> Rules:
        rows = rows.astype(np.int64)
        return Rules(
            self.source_words,
            self.target_words,
            self.labels,
            self.feature_names,
            lhs=unpack(self.lhs, rows),
            source=self.sources(trie, rows),
            target=self.target.take(rows),
            features=self.features.take(rows, len(self.feature_names)),
            counts=self.counts.take(rows, 1)[:, 0],
            links=self.links.take(rows),
            fragments=self.fragments.take(rows),
        )
