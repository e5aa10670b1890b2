"""The trie over source sides. Nodes are numbered breadth first, so a node's children are a sorted range."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.distinct import KeySet, distinct
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import helper, inline, unsigned, wide
from decoder.kernel.packed import Packed, at, pack
from decoder.kernel.reference import by_reference
from decoder.kernel.spill import BLOCK, IN_MEMORY, Spill, blocks

ROOT = 0
NO_NODE = -1

# Two 64-bit Bloom filters spare the search most lookups. `labels` has the variables that leave the node. `ahead`
# has the words that can come next after any number of variables, or every bit if variables alone can finish a rule.
FILTERS = record(labels=np.int64, ahead=np.int64, has_rules=np.bool_)
NODE = record(symbol=np.int32, filters=np.int32)  # the symbol is on the arc into the node
_FULL_NODE = record(first_child=np.int32, first_rule=np.int32, labels=np.int64, ahead=np.int64)


@by_reference
class Trie(NamedTuple):
    nodes: Array
    filters: Array  # most nodes share theirs with many others
    first_children: Packed  # of each node, and of one more, which ends the last node's range
    first_rules: Packed  # likewise, in `rules`
    rules: Packed  # rule numbers, grouped by node


class TrieLayout(NamedTuple):
    """A trie as it is built, with nothing shared or packed."""

    nodes: Array  # and one more, which ends the last node's ranges
    symbols: Array
    rules: Array

    def compact(self, numbers: Array) -> Trie:
        """Pack the trie, with equal filters stored once. `numbers` gives each rule a new number."""
        parts = blocks(len(self.symbols))
        nodes = np.zeros(len(self.symbols), NODE)

        def filters(rows: slice) -> tuple[Array, Array, Array]:
            own, following = self.nodes[rows], self.nodes[rows.start + 1 : rows.stop + 1]
            return own["labels"], own["ahead"], own["first_rule"] < following["first_rule"]

        def keys(rows: slice) -> Array:
            columns = np.column_stack(filters(rows))
            return hash_rows(Ragged.cut(columns.ravel(), np.full(len(columns), columns.shape[1])))

        known = KeySet.of(np.concatenate([distinct(keys(rows)) for rows in parts]))
        shared = np.zeros(len(known.keys), FILTERS)
        for rows in parts:
            nodes["symbol"][rows], nodes["filters"][rows] = self.symbols[rows], known.numbers(keys(rows))
            for name, values in zip(FILTERS.names or (), filters(rows), strict=True):
                shared[name][nodes["filters"][rows]] = values
        first_children, first_rules = (
            pack(self.nodes[name][rows] for rows in blocks(len(self.nodes))) for name in ("first_child", "first_rule")
        )
        rules = pack(numbers[self.rules[rows]] for rows in blocks(len(numbers)))
        return Trie(nodes, shared, first_children, first_rules, rules)


@inline
def bit(number: int) -> int:
    """Return the bit that stands for a word or a label in a Bloom filter."""
    return wide(1) << (number & 63)


@helper
def children(trie: Trie, node: int) -> tuple[int, int]:
    """Return the bounds of a node's children in `trie.nodes`."""
    return at(trie.first_children, node), at(trie.first_children, node + 1)


@helper
def rules_at(trie: Trie, node: int) -> tuple[int, int]:
    """Return the bounds of a node's rule numbers in `trie.rules`."""
    return at(trie.first_rules, node), at(trie.first_rules, node + 1)


@inline
def find(nodes: Array, first: int, end: int, symbol: int) -> int:
    """Return the node with this symbol among the children from `first` to `end`, or NO_NODE."""
    count = end - first
    while count > 1:
        half = count >> 1
        first = first + half if nodes[unsigned(first + half)].symbol <= symbol else first
        count -= half
    return first if count and nodes[unsigned(first)].symbol == symbol else NO_NODE


@helper
def child(trie: Trie, node: int, symbol: int) -> int:
    """Return the node that a symbol leads to from this one, or NO_NODE."""
    first, end = children(trie, node)
    return find(trie.nodes, first, end, symbol)


@inline
def filters_of(trie: Trie, node: int) -> Any:
    return trie.filters[unsigned(trie.nodes[unsigned(node)].filters)]


class _Depth(NamedTuple):
    """The nodes of one depth. For now, they have their numbers of children and rules in place of the first of each."""

    nodes: Array
    symbols: Array
    rules: Array


def _build_levels(sources: Ragged, numbers: Array) -> list[_Depth]:
    """Build the trie of the rules with these numbers, from the root down."""
    active = np.arange(sources.rows)
    lengths = sources.lengths
    node_of_rule = np.zeros(sources.rows, np.int64)
    parents = []
    levels = [_Depth(np.zeros(1, _FULL_NODE), np.zeros(1, np.int32), numbers[:0])]
    while len(active):
        arcs = (node_of_rule << 32) + sources.items[sources.starts[active] + len(levels) - 1] + (1 << 31)
        arcs, node_of_rule = np.unique(arcs, return_inverse=True)
        nodes = np.zeros(len(arcs), _FULL_NODE)
        ends_here = lengths[active] == len(levels)
        nodes["first_rule"] = np.bincount(node_of_rule[ends_here], minlength=len(arcs))
        rules = numbers[active[ends_here][np.argsort(node_of_rule[ends_here], kind="stable")]]
        parents.append(arcs >> 32)
        levels.append(_Depth(nodes, ((arcs & 0xFFFFFFFF) - (1 << 31)).astype(np.int32), rules))
        active, node_of_rule = active[~ends_here], node_of_rule[~ends_here]
    for (above, *_), (nodes, symbols, _), parent in reversed(list(zip(levels, levels[1:], parents, strict=False))):
        variable = symbols < 0
        bits = np.left_shift(1, np.where(variable, ~symbols, symbols) & 63, dtype=np.int64)
        beyond = np.where(nodes["first_rule"], -1, nodes["ahead"])
        above["first_child"] = np.bincount(parent, minlength=len(above))
        np.bitwise_or.at(above["labels"], parent, np.where(variable, bits, 0))
        np.bitwise_or.at(above["ahead"], parent, np.where(variable, beyond, bits))
    return levels


def _by_first_symbol(sources: Ragged) -> Iterator[Array]:
    """Yield rule numbers, in batches of about a block that share no first symbol, in the order of those symbols."""
    firsts = np.concatenate([sources.items[sources.starts[rows]] for rows in blocks(sources.rows)])
    symbols, counts = np.unique(firsts, return_counts=True)
    _, lowest = np.unique(np.cumsum(counts) // BLOCK, return_index=True)
    for low, high in zip(symbols[lowest], np.append(symbols[lowest[1:]] - 1, symbols[-1]), strict=True):
        yield np.flatnonzero((low <= firsts) & (firsts <= high)).astype(np.int32)


def build_trie(sources: Ragged, spill: Spill = IN_MEMORY) -> TrieLayout:
    """Build the trie over some source sides.

    No source side may be empty. The batches' tries share only their root, so their levels are laid end to end.
    """
    root = np.zeros(1, _FULL_NODE)
    pieces = []
    for numbers in _by_first_symbol(sources):
        top, *levels = _build_levels(sources.take(numbers), numbers)
        root["first_child"] += top.nodes["first_child"]
        for name in ("labels", "ahead"):
            root[name] |= top.nodes[name]
        columns = [spill.join(Ragged.cut(each, [len(each)]) for each in column) for column in zip(*levels, strict=True)]
        pieces += [(depth, _Depth(*(column.row(depth) for column in columns))) for depth in range(len(levels))]
    levels = [level for _, level in sorted(pieces, key=lambda piece: piece[0])]
    nodes = spill.concatenate([root, *(level.nodes for level in levels), np.zeros(1, _FULL_NODE)])
    for name, first in (("first_child", 1), ("first_rule", 0)):
        nodes[name] = spill.running_totals((nodes[name][rows] for rows in blocks(len(nodes) - 1)), first)
    symbols = spill.concatenate([np.zeros(1, np.int32), *(level.symbols for level in levels)])
    return TrieLayout(nodes, symbols, spill.concatenate(level.rules for level in levels))
