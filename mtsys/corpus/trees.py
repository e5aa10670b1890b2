"""Target trees.

A tree is a row of nodes in preorder. A node covers the target words from `start` up to `end`; those that none of its
children cover are its own. `size` counts the nodes of its subtree. A derivation is the same with source spans, from
`low` up to `high`, on the nodes where rules begin.
"""

from dataclasses import dataclass

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.spill import IN_MEMORY, Spill
from mtsys.corpus.text import take_rows

NODE = record(label=np.int32, start=np.int32, end=np.int32, size=np.int32, low=np.int32, high=np.int32)
TOP, TOP_NAME = 1, "TOP"  # the label of every root
UNLABELLED = "X"  # the label of a node whose category is not known
MAX_DEPTH = 500

WITHOUT_A_PARSER = 'With no parser, give the system trees = "induced", or use induce = "utree" or rules = "hiero".'


@dataclass(frozen=True)
class Trees:
    labels: list[str]
    nodes: Ragged  # an empty row is a failed parse

    def take(self, rows: Array, spill: Spill = IN_MEMORY) -> "Trees":
        return Trees(self.labels, take_rows(self.nodes, rows, spill))


def with_sizes(nodes: Ragged) -> Ragged:
    """Set each node's size from the spans. Its subtree ends before the first node that starts where it ends."""
    offsets = nodes.owners.astype(np.int64) << 32
    following = np.searchsorted(offsets + nodes.items["start"], offsets + nodes.items["end"])
    nodes.items["size"] = following - np.arange(len(nodes.items))
    return nodes
