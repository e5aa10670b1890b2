"""Binary synchronous trees, whose nodes may have an empty side, and the derivations and links that they give."""

from typing import Any

import numpy as np

from decoder.kernel.arrays import Array, Ragged, ranges
from decoder.kernel.jit import inline
from decoder.links import LINK
from mtsys.corpus.links import also_in, link_columns
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE
from mtsys.induce.derivations import (
    ONE_LABEL,
    Derivations,
    X,
    with_links_of_underived,
    without_nodes,
    without_spare_room,
)

EDGES = ("low", "high"), ("start", "end")  # by side: the fields of a node's span


def room_for_trees(corpus: Corpus) -> Ragged:
    """Make a row for each pair that can hold any binary tree. A root of size 0 means that the pair has no tree."""
    room = 2 * (corpus.source.sentences.lengths + corpus.target.sentences.lengths)
    return Ragged.cut(np.zeros(room.sum(), NODE), room)


@inline
def copy_spans(bispan: Any, node: Any) -> None:
    """Give a tree's node the source span and the target span of a chart's bispan."""
    node.low, node.high = bispan.source_start, bispan.source_end
    node.start, node.end = bispan.target_start, bispan.target_end


@inline
def count_nodes(tree: Array, nodes: int) -> None:
    """Finish a tree in preorder whose sizes so far hold each node's number of children."""
    for position in range(nodes - 1, -1, -1):
        size = 1
        for _ in range(tree[position].size):
            size += tree[position + size].size
        tree[position].size = size


def _two_sided(nodes: Array) -> Array:
    return (nodes["low"] < nodes["high"]) & (nodes["start"] < nodes["end"])


def derivations_of(trees: Ragged) -> Derivations:
    """Turn binary trees into derivations.

    A node starts a rule only if some leaf in it has words on both sides. Other words join the rule above.
    """
    trees = without_spare_room(trees)
    sizes = trees.items["size"]
    pairs_before = np.append(0, np.cumsum(_two_sided(trees.items) & (sizes == 1)))  # leaves with both sides
    has_no_pair = pairs_before[np.arange(len(sizes)) + sizes] == pairs_before[:-1]
    nodes = without_nodes(trees, has_no_pair)
    nodes.items["label"] = X
    return Derivations(ONE_LABEL, nodes)


def leaf_links(derivations: Derivations, corpus: Corpus, only_known: bool = False) -> Ragged:
    """Link every source word of a leaf to each of its target words. A pair with no tree keeps the corpus's links.

    With `only_known`, a leaf of several words keeps just the corpus's links inside it.
    """
    assert corpus.links
    leaves = derivations.nodes.keep(derivations.nodes.items["size"] == 1)
    nodes = leaves.items
    widths = nodes["end"] - nodes["start"]
    cells = (nodes["high"] - nodes["low"]) * widths
    leaf = np.repeat(np.arange(len(nodes)), cells)
    cell = ranges(np.zeros(len(nodes), np.int64), cells)
    found = np.zeros(len(leaf), LINK)
    found["source"] = nodes["low"][leaf] + cell // widths[leaf]
    found["target"] = nodes["start"][leaf] + cell % widths[leaf]
    links = Ragged.cut(found, leaves.sums(cells))
    if only_known:
        links = links.keep((cells[leaf] == 1) | also_in(links, corpus.links))
    return with_links_of_underived(link_columns(links), derivations, corpus)
