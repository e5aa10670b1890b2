"""Checks every offset and index of a stored grammar that has no checksums, since kernels check none.

A grammar that passes may still have wrong words or scores, but the search cannot leave its arrays or fail to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.errors import Damaged
from decoder.grammar.rules import CLOSE, FIRST_MARKER, GOAL, LEAF, SENTENCE_END
from decoder.grammar.table import Numbers, Patterns, RuleTable
from decoder.grammar.trie import FILTERS, NODE, ROOT, Trie
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.packed import Packed, can_unpack, unpack

_PIECE = 1 << 16  # values that are unpacked at once, few enough to stay in the processor's cache
_SIDE = np.dtype([("length", np.int32), ("arity", np.int32), ("marked", np.bool_)])


def _pieces(start: int, end: int) -> Iterator[Array]:
    return (np.arange(first, min(first + _PIECE, end)) for first in range(start, end, _PIECE))


def _within(values: Array, low: int, end: int) -> bool:
    return not len(values) or bool(low <= values.min() and values.max() < end)


@dataclass(frozen=True)
class Inspection:
    """The checks of one stored grammar. `run` raises `Damaged` at the first that fails."""

    folder: Path
    table: RuleTable
    trie: Trie
    size: int

    def run(self) -> None:
        self._lists()
        sides = self._trie()
        self._column("lhs", self.table.lhs, len(self.table), 0, len(self.table.labels))
        self._numbers("features", self.table.features, len(self.table.feature_names))
        self._numbers("counts", self.table.counts, 1)
        self._rules(sides)

    def _expect(self, holds: object, name: str) -> None:
        if not holds:
            path = self.folder / (name if name.endswith(".json") else f"{name}.npy")
            raise Damaged(path if path.exists() else self.folder, "it does not fit the rest of the grammar")

    def _lists(self) -> None:
        table = self.table
        for names in (table.source_words, table.target_words, table.labels, table.feature_names):
            "".join(names).encode()  # raises unless they are all text
            self._expect(isinstance(names, list) and len(set(names)) == len(names), "grammar.json")
        self._expect("" not in table.source_words and "" not in table.target_words, "grammar.json")
        counts = self.size, table.features.rows, table.counts.rows
        self._expect(all(type(count) is int for count in counts), "grammar.json")
        self._expect(0 <= self.size < table.features.rows == table.counts.rows, "grammar.json")

    def _frames(self, name: str, column: Packed, length: int) -> None:
        """Check that so many values can be unpacked from a column."""
        self._expect(can_unpack(column, length), name)

    def _column(self, name: str, column: Packed, length: int, low: int, end: int) -> None:
        self._frames(name, column, length)
        self._expect(all(_within(unpack(column, rows), low, end) for rows in _pieces(0, length)), name)

    def _starts(self, name: str, column: Packed, rows: int, first: int = 0) -> int:
        """Check that a column of offsets begins at `first` and never falls, and return where the last row ends."""
        self._frames(name, column, rows + 1)
        begins, end = unpack(column, np.array([0, rows])).tolist()
        steps = (np.diff(unpack(column, np.append(part, part[-1] + 1)).astype(np.int64)) for part in _pieces(0, rows))
        self._expect(begins == first and all(step.min() >= 0 for step in steps), name)
        return end

    def _numbers(self, name: str, numbers: Numbers, columns: int) -> None:
        values = numbers.values
        self._expect(values.dtype == np.float32 and values.ndim == 1 and np.isfinite(values).all(), f"{name}_values")
        self._column(f"{name}_codes", numbers.codes, numbers.rows * columns, 0, len(values))

    def _trie(self) -> Array:
        """Check the trie. Return the length and arity of the path to each node, and whether it has a marker."""
        trie = self.trie
        nodes = len(self.trie.nodes)
        rules = len(self.table)
        self._expect(trie.filters.dtype == FILTERS and trie.filters.ndim == 1, "trie_filters")
        self._expect(trie.nodes.dtype == NODE and trie.nodes.ndim == 1, "trie_nodes")
        self._expect(_within(trie.nodes["filters"], 0, len(trie.filters)), "trie_nodes")
        children = self._starts("trie_first_children", trie.first_children, nodes, ROOT + 1)
        self._expect(children == nodes, "trie_first_children")
        self._expect(self._starts("trie_first_rules", trie.first_rules, nodes) == rules, "trie_first_rules")
        self._column("trie_rules", trie.rules, rules, 0, rules)
        self._column("nodes", self.table.nodes, rules, ROOT + 1, nodes)
        self._column("parents", self.table.parents, nodes, ROOT, nodes)
        for part in _pieces(0, nodes):
            starts = unpack(trie.first_rules, np.append(part, part[-1] + 1))
            has_rules = trie.filters["has_rules"].view(np.uint8)[trie.nodes["filters"][part]]
            self._expect((has_rules == (np.diff(starts) > 0)).all(), "trie_nodes")
            owners = unpack(self.table.nodes, unpack(trie.rules, np.arange(starts[0], starts[-1])))
            self._expect((owners == np.repeat(part, np.diff(starts))).all(), "trie_rules")
        sides = np.zeros(nodes, _SIDE)
        level = ROOT, ROOT + 1
        while level[1] < nodes:
            above = level
            level = tuple(unpack(trie.first_children, np.array(level)).tolist())
            self._expect(level[1] > above[1], "trie_first_children")
            for part in _pieces(*level):
                self._arcs(part, sides)
        return sides

    def _arcs(self, nodes: Array, sides: Array) -> None:
        """Check the arcs into these nodes, whose parents have been seen, and fill in their `sides`."""
        parents = unpack(self.table.parents, nodes)
        symbols = self.trie.nodes["symbol"][nodes]
        first, end = (unpack(self.trie.first_children, parents + step) for step in (0, 1))
        self._expect(((first <= nodes) & (nodes < end)).all(), "parents")
        self._expect(((nodes == first) | (self.trie.nodes["symbol"][nodes - 1] < symbols)).all(), "trie_nodes")
        is_marker = (symbols >= FIRST_MARKER) & (symbols <= GOAL)
        self._expect(_within(symbols[~is_marker], -len(self.table.labels), len(self.table.source_words)), "trie_nodes")
        sides["length"][nodes] = sides["length"][parents] + 1
        sides["arity"][nodes] = sides["arity"][parents] + (symbols < 0)
        sides["marked"][nodes] = sides["marked"][parents] | is_marker

    def _patterns(self, name: str, patterns: Patterns) -> Ragged:
        """Check a column of patterns, and return its distinct rows."""
        self._column(f"{name}_numbers", patterns.numbers, len(self.table), 0, len(self.table))
        count = 1 + max(int(unpack(patterns.numbers, rows).max()) for rows in _pieces(0, len(self.table)))
        items = self._starts(f"{name}_starts", patterns.starts, count)
        self._frames(f"{name}_items", patterns.items, items)
        return Ragged(unpack(patterns.items, np.arange(items)), unpack(patterns.starts, np.arange(count + 1)))

    def _link_reach(self) -> Array:
        """Check the patterns of links, and return how long each needs the source and the target side to be."""
        links = self._patterns("links", self.table.links)
        self._expect(not (links.starts % 2).any(), "links_starts")
        self._expect(_within(links.items, 0, FIRST_MARKER), "links_items")
        reach = np.zeros((2, links.rows), np.int32)
        for side in range(2):
            np.maximum.at(reach[side], links.owners[side::2], links.items[side::2] + 1)
        return reach

    def _fragment_leaves(self) -> Array:
        """Check the fragments, and return each one's number of leaves, or -1 if it is flat and fits any rule."""
        fragments = self._patterns("fragments", self.table.fragments)
        opened = (fragments.items >= 0).astype(np.int32) - (fragments.items == CLOSE)
        is_nested = np.cumsum(opened).min(initial=0) == 0 and not fragments.sums(opened).any()
        self._expect(is_nested and _within(fragments.items, LEAF, len(self.table.labels)), "fragments_items")
        return np.where(fragments.lengths, fragments.sums(fragments.items == LEAF), -1)

    def _rules(self, sides: Array) -> None:
        table = self.table
        self._frames("target_items", table.target.items, self._starts("target_starts", table.target.starts, len(table)))
        source_reach, target_reach = self._link_reach()
        leaves = self._fragment_leaves()
        for rules in _pieces(0, len(table)):
            source = sides[unpack(table.nodes, rules)]
            self._expect((source["marked"] == (rules >= self.size)).all(), "trie_nodes")
            starts = unpack(table.target.starts, np.append(rules, rules[-1] + 1))
            target = Ragged(unpack(table.target.items, np.arange(starts[0], starts[-1])), starts - starts[0])
            self._targets(target, source)
            links = unpack(table.links.numbers, rules)
            needed = leaves[unpack(table.fragments.numbers, rules)]
            fits = (source_reach[links] <= source["length"]) & (target_reach[links] <= target.lengths)
            self._expect(fits.all(), "links_items")
            self._expect(((needed < 0) | (needed == target.lengths)).all(), "fragments_items")

    def _targets(self, target: Ragged, source: Array) -> None:
        """Check that each target side has only known words, and each variable of its source side once.

        Only the decoder's own rules may have markers.
        """
        symbols, owners = target.items, target.owners
        arities = source["arity"]
        markers = symbols >= len(self.table.target_words)
        is_sound = source["marked"][owners[markers]].all() and _within(symbols[markers], FIRST_MARKER, SENTENCE_END + 1)
        variables, rules = ~symbols[symbols < 0], owners[symbols < 0]
        self._expect(is_sound and (variables < arities[rules]).all(), "target_items")
        uses = np.bincount((np.cumsum(arities) - arities)[rules] + variables, minlength=arities.sum())
        self._expect((uses == 1).all(), "target_items")
