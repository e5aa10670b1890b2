"""The trie over source sides. Nodes are numbered breadth first, so a node's children are a sorted range."""

from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.jit import inline, wide

ROOT = 0
NO_NODE = -1

# Two 64-bit Bloom filters spare the search most lookups. `labels` has the variables that leave the node. `ahead`
# has the words that can come next after any number of variables, or every bit if variables alone can finish a rule.
_NODE = record(first_child=np.int32, first_rule=np.int32, labels=np.int64, ahead=np.int64)


class Trie(NamedTuple):
    nodes: Array  # and one more, which ends the last node's ranges
    symbols: Array  # on the arc into each node
    rules: Array  # rule numbers, grouped by node


@inline
def bit(number: int) -> int:
    return wide(1) << (number & 63)


@inline
def child(trie: Trie, node: int, symbol: int) -> int:
    low, end = wide(trie.nodes[node].first_child), trie.nodes[node + 1].first_child
    count = end - low
    while count > 1:
        half = count >> 1
        low = low + half if trie.symbols[low + half] <= symbol else low
        count -= half
    return low if count and trie.symbols[low] == symbol else NO_NODE


@inline
def has_rules(trie: Trie, node: int) -> bool:
    return trie.nodes[node].first_rule < trie.nodes[node + 1].first_rule


def build_trie(sources: Ragged) -> Trie:
    lengths = sources.lengths
    node_of_rule = np.zeros(sources.rows, np.int64)
    parents, symbols, levels = [np.array([NO_NODE])], [np.array([0])], [0, 1]
    active = np.flatnonzero(lengths)
    while len(active):
        depth = len(levels) - 2
        arcs = (node_of_rule[active] << 32) + sources.items[sources.starts[active] + depth] + (1 << 31)
        arcs, numbers = np.unique(arcs, return_inverse=True)
        node_of_rule[active] = levels[-1] + numbers
        parents.append(arcs >> 32)
        symbols.append((arcs & 0xFFFFFFFF) - (1 << 31))
        levels.append(levels[-1] + len(arcs))
        active = active[lengths[active] > depth + 1]
    parent, symbol = np.concatenate(parents), np.concatenate(symbols)
    rules = np.argsort(node_of_rule, kind="stable")

    nodes = np.zeros(len(parent) + 1, _NODE)
    nodes["first_child"] = np.searchsorted(parent, np.arange(len(nodes)))
    nodes["first_rule"] = np.searchsorted(node_of_rule[rules], np.arange(len(nodes)))
    finishes = np.diff(nodes["first_rule"]) > 0
    for first, end in zip(levels[-2:0:-1], levels[:1:-1], strict=True):
        level = slice(first, end)
        variable = symbol[level] < 0
        bits = np.left_shift(1, np.where(variable, ~symbol[level], symbol[level]) & 63)
        beyond = np.where(finishes[level], -1, nodes["ahead"][level])
        np.bitwise_or.at(nodes["labels"], parent[level], np.where(variable, bits, 0))
        np.bitwise_or.at(nodes["ahead"], parent[level], np.where(variable, beyond, bits))
    return Trie(nodes, symbol.astype(np.int32), rules.astype(np.int32))
