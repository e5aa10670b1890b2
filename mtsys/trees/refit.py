"""Moves trees from a parser's words onto our tokens.

Each token goes to the word that owns it. A word with several tokens keeps its node, and has its tag again over each of
them. A word with none is removed, as is any phrase that this empties. Owners keep their order, so brackets stay nested.

    (VP (VBZ does) (RB n't))  over  doesn ' t  is  (VP (VBZ doesn) (RB (RB ') (RB t)))
"""

from collections.abc import Sequence

import numpy as np

from decoder.kernel.arrays import Array, Ragged, ranges
from mtsys.corpus.text import Text
from mtsys.corpus.trees import with_sizes
from mtsys.text.fitting import differing_rows, fit_rows


def joined_trees(nodes: Ragged, leaves: Text, runs: Sequence[range]) -> tuple[Ragged, Text]:
    """Make one tree of each run of trees, under the first one's root, and return their nodes and their leaves."""
    members = Ragged.of(runs)
    trees = nodes.take(members.items)
    words = leaves.sentences.take(members.items)
    joined_words = Ragged(words.items, words.starts[members.starts])
    offsets = (words.starts[:-1] - joined_words.starts[members.owners])[trees.owners]
    trees.items["start"] += offsets
    trees.items["end"] += offsets
    joined = Ragged(trees.items, trees.starts[members.starts])
    filled = joined.lengths > 0
    roots = joined.starts[:-1][filled]
    joined.items["end"][roots] = joined_words.lengths[filled]
    wanted = np.ones(len(joined.items), bool)
    wanted[trees.starts[:-1][trees.lengths > 0]] = False
    wanted[roots] = True
    return with_sizes(joined.keep(wanted)), Text(leaves.words, joined_words).only(np.arange(len(runs)))


def _tokens_owned(leaves: Text, tokens: Text) -> Ragged:
    """Count the tokens of each leaf. In a line that cannot be fitted, no leaf has any."""
    owned = Ragged(np.ones(len(leaves.sentences.items), np.int64), leaves.sentences.starts)
    rows = differing_rows(leaves, tokens)
    for row, found in zip(rows.tolist(), fit_rows(leaves.take(rows), tokens.take(rows)), strict=True):
        owned.row(row)[:] = np.bincount(found.owners, minlength=len(found.spans)) if found else 0
    return owned


def _repeats(before: Array, after: Array) -> Array:
    """Mark the phrases that have come to have the label and the span of the phrase above them."""
    fields = ["label", "start", "end", "low", "high"]
    is_repeat = (after[fields][1:] == after[fields][:-1]) & (before[fields][1:] != before[fields][:-1])
    return np.append(False, is_repeat & (before["size"][1:] > 1) & (before["size"][:-1] > 1))[: len(after)]


def fitted_trees(nodes: Ragged, leaves: Text, text: Text) -> Ragged:
    """Fit a tree to each line of the text. One that cannot be fitted becomes empty."""
    owned = _tokens_owned(leaves, text)
    tokens_before = np.append(0, np.cumsum(owned.items))
    first_leaves = owned.starts[nodes.owners]
    moved = Ragged(nodes.items.copy(), nodes.starts)
    for edge in ("start", "end"):
        moved.items[edge] = tokens_before[first_leaves + nodes.items[edge]] - tokens_before[first_leaves]
    has_tokens = moved.items["start"] < moved.items["end"]
    kept = moved.keep(has_tokens)
    kept = kept.keep(~_repeats(nodes.items[has_tokens], kept.items))

    widths = kept.items["end"] - kept.items["start"]
    copies = np.where((kept.items["size"] == 1) & (widths > 1), widths + 1, 1)
    grown = Ragged.cut(np.repeat(kept.items, copies), kept.sums(copies))
    ranks = ranges(np.zeros_like(copies), copies)  # 0 for a node itself, and from 1 for its new children
    is_new = ranks > 0
    grown.items["start"][is_new] += ranks[is_new] - 1
    grown.items["end"][is_new] = grown.items["start"][is_new] + 1
    grown.items["low"][is_new] = grown.items["high"][is_new] = 0
    return with_sizes(grown)
