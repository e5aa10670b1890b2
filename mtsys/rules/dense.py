"""A plain rule that makes word links denser: an unlinked word takes the links of the word beside it."""

from typing import Literal

import numpy as np

from decoder.base.arrays import Ragged
from mtsys.corpus.links import link_columns, make_links

Neighbour = Literal["none", "previous", "next"]

SOURCE, TARGET = 1, 2  # rows of `link_columns`


def joined_to_neighbours(links: Ragged, text: Ragged, side: int, neighbour: Neighbour) -> Ragged:
    """`text` is that side's. A word whose neighbour has no link either stays unlinked."""
    if neighbour == "none":
        return links
    columns, firsts = link_columns(links), text.starts[links.owners]
    linked = np.zeros(len(text.items), bool)
    linked[firsts + columns[side]] = True

    offered = columns.copy()
    offered[side] += 1 if neighbour == "previous" else -1
    inside = (offered[side] >= 0) & (offered[side] < text.lengths[links.owners])
    offered = offered[:, inside]
    taken = offered[:, ~linked[firsts[inside] + offered[side]]]
    sentences, sources, targets = np.hstack([columns, taken])
    return make_links(sentences, sources, targets, links.rows)
