"""Tree binarisation (Wang, Knight and Marcu 2007). A new node under NP is labelled @NP."""

from typing import Literal

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.trees import NODE, Trees, with_sizes

Binarisation = Literal["none", "left", "right", "head"]

# The head of a phrase is its child with the earliest tag in the list, after Collins (1999). Ties go to the first
# child, or to the last for the phrases in _HEAD_FINAL. A phrase that is not listed looks for its own label.
_VERBS = "TO VBD VBN MD VBZ VB VBG VBP"
_HEAD_TAGS = {
    "ADJP": "JJ|JJR|JJS VBN|VBG ADJP NN|NNS QP RB",
    "ADVP": "RB|RBR|RBS ADVP JJ|JJR IN",
    "NP": "POS NN|NNS|NNP|NNPS|NX NP CD JJ|JJS PRP",
    "PP": "IN TO VBG VBN RP PP",
    "QP": "CD $ QP",
    "S": "VP S SBAR ADJP NP",
    "SBAR": "WHNP|WHPP|WHADVP|WHADJP IN S SQ SBAR",
    "SBARQ": "SQ S SINV SBARQ",
    "SINV": f"{_VERBS} VP S",
    "SQ": f"{_VERBS} VP SQ",
    "VP": f"{_VERBS} VP ADJP NP",
    "WHNP": "WDT WP WP$ WHNP",
}
_HEAD_FINAL = {"NP", "ADJP", "ADVP", "QP"}


@kernel
def _find_parents(nodes: Array, parents: Array) -> None:
    for parent in range(len(nodes)):
        child = parent + 1
        while child < parent + nodes[parent].size:
            parents[child] = parent
            child += nodes[child].size


def parents_of(nodes: Array) -> Array:
    """Return the position of each node's parent, or -1 for a root."""
    parents = np.full(len(nodes), -1)
    _find_parents(nodes, parents)
    return parents


def _head_order(labels: list[str], parent_labels: Array, child_labels: Array, children: Array) -> Array:
    """Give each child a number, which is the least among its siblings if it is the head."""

    def preference(parent: str, child: str) -> int:
        choices = [choice.split("|") for choice in _HEAD_TAGS.get(parent, parent).split()]
        return next((rank for rank, choice in enumerate(choices) if child in choice), len(choices))

    pairs, pair_of = np.unique(parent_labels.astype(np.int64) << 32 | child_labels, return_inverse=True)
    ranks = np.array([preference(labels[pair >> 32], labels[pair & 0xFFFFFFFF]) for pair in pairs.tolist()], np.int64)
    final = np.array([label in _HEAD_FINAL for label in labels])[parent_labels]
    return (ranks[pair_of] << 40) + np.where(final, -children, children)


def binarise(trees: Trees, method: Binarisation) -> Trees:
    """Binarise the trees. A phrase grows from its head, first to the right and then to the left.

    Left binarisation takes the first child as the head, and right binarisation the last.
    """
    if method == "none":
        return trees
    nodes = trees.nodes.items
    parents = parents_of(trees.nodes.items)
    children = np.flatnonzero(parents >= 0)
    above = parents[children]
    if method == "head":
        order = _head_order(trees.labels, nodes["label"][above], nodes["label"][children], children)
    else:
        order = children if method == "left" else -children
    head_of = np.zeros(len(nodes), np.int64)
    best_first = np.lexsort((order, above))
    phrases, first = np.unique(above[best_first], return_index=True)
    head_of[phrases] = children[best_first[first]]

    # Each other child makes one node, by joining what has grown so far; the last of these is the phrase itself.
    heads = head_of[above]
    added = np.zeros(len(children), NODE)
    added["start"] = np.minimum(nodes["start"][children], nodes["start"][heads])
    added["end"] = np.where(children > heads, nodes["end"][children], nodes["end"][above])
    whole = (added["start"] == nodes["start"][above]) & (added["end"] == nodes["end"][above])
    wanted = (children != heads) & ~whole
    added, above = added[wanted], above[wanted]
    labels = Vocabulary(trees.labels)
    split, split_of = np.unique(nodes["label"][above], return_inverse=True)
    added["label"] = np.array([labels["@" + trees.labels[label]] for label in split], np.int32)[split_of]

    owners = trees.nodes.owners
    merged = np.concatenate([nodes, added], dtype=NODE)
    owners = np.concatenate([owners, owners[above]])
    preorder = np.lexsort((-merged["end"], merged["start"], owners))  # stable, so unary chains keep their order
    lengths = np.bincount(owners, minlength=trees.nodes.rows)
    return Trees(list(labels), with_sizes(Ragged.cut(merged[preorder], lengths)))
