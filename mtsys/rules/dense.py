"""A plain rule that makes word links denser: an unlinked source word takes the links of the word beside it."""

from typing import Literal

import numpy as np

from decoder.base.arrays import Ragged
from mtsys.corpus.links import link_columns, make_links

Neighbour = Literal["none", "previous", "next"]


def joined_to_neighbours(links: Ragged, source: Ragged, neighbour: Neighbour) -> Ragged:
    """A word whose neighbour has no link either stays unlinked."""
    if neighbour == "none":
        return links
    rows, words, targets = columns = link_columns(links)
    linked = np.zeros(len(source.items), bool)
    linked[source.starts[rows] + words] = True

    takers = words + (1 if neighbour == "previous" else -1)
    taken = (takers >= 0) & (takers < source.lengths[rows])
    taken[taken] = ~linked[(source.starts[rows] + takers)[taken]]
    rows, words, targets = np.hstack([columns, np.array([rows, takers, targets])[:, taken]])
    return make_links(rows, words, targets, links.rows)
