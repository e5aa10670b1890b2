"""A memo of the source trie's arcs, each with all that matching asks of the node that it leads to.

The stored grammar is packed, so following an arc there takes some ten reads, each waiting for the one before. Here it
takes one, and that can be asked for ahead of time. A new arc overwrites whatever shares its slot.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.forest.graph import NONE
from decoder.grammar.trie import NO_NODE, child, filters_of
from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import SEED, Hash, clear
from decoder.kernel.jit import helper, inline, wide
from decoder.kernel.prefetch import prefetch_record
from decoder.kernel.reference import by_reference
from decoder.lm.state import Scorer, reset
from decoder.search.options import NO_WORD, Options, Tables, best_option

# `labels` and `ahead` are the node's filters, and are 0 if there is no such arc. `option` is its best, or NONE.
_ARC = record(key=np.uint64, labels=np.int64, ahead=np.int64, score=np.float64, node=np.int32, option=np.int32)
_ARC_BITS = 18


@by_reference
class Memory(NamedTuple):
    """What a workspace keeps from sentence to sentence. Each part refers to the one before. No result depends on it."""

    scorer: Scorer
    options: Options
    arcs: Array

    @staticmethod
    def empty(scorer: Scorer, features: int) -> "Memory":
        return Memory(scorer, Options.empty(features), np.zeros(1 << _ARC_BITS, _ARC))


@inline
def forget(memory: Memory) -> None:
    """Empty the memory of its language model states, options and arcs."""
    reset(memory.scorer)
    clear(memory.options.first_at_node)
    memory.options.sorted.fill.count = memory.options.pieces.fill.count = 0
    for slot in range(len(memory.arcs)):
        memory.arcs[slot].key = 0


@inline
def _key(node: int, symbol: int) -> Hash:
    """Return the key of an arc. No two are equal, and none is 0."""
    return np.uint64(((node + 1) << 32) + symbol) * SEED


@inline
def _slot(key: Hash) -> int:
    return wide(key >> np.uint64(64 - _ARC_BITS))


@inline
def prefetch_arc(arcs: Array, node: int, symbol: int) -> None:
    prefetch_record(arcs, _slot(_key(node, symbol)))


@helper
def _look_up(tables: Tables, memory: Memory, node: int, symbol: int, rule_limit: int, arc: Any) -> None:
    arc.key, arc.labels, arc.ahead = 0, 0, 0
    arc.node = child(tables.trie, node, symbol)
    arc.option = NONE
    if arc.node != NO_NODE:
        filters = filters_of(tables.trie, arc.node)
        arc.labels, arc.ahead = filters.labels, filters.ahead
        if filters.has_rules:
            arc.option = best_option(tables, memory.scorer, memory.options, wide(arc.node), wide(NO_WORD), rule_limit)
            arc.score = memory.options.sorted.items[arc.option].score
    arc.key = _key(node, symbol)  # last, since making options may run out of room


@inline
def follow(tables: Tables, memory: Memory, node: int, symbol: int, rule_limit: int) -> Any:
    """Return the arc that leaves a node by a symbol. It lasts until the next call."""
    key = _key(node, symbol)
    arc = memory.arcs[_slot(key)]
    if arc.key != key:
        _look_up(tables, memory, node, symbol, rule_limit, arc)
    return arc
