"""What the aligner tells the model, beyond the paper: only its sure links prune, and the rest weigh the leaves."""

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from mtsys.align.alignment import Alignment
from mtsys.corpus.links import also_in
from mtsys.induce.sampling.posterior import links_above

_SURE = 0.9
_DOUBT = 0.01  # added to a link's posterior and to its complement, so that the model can overrule either
_LEXICAL_WEIGHT = 0.75  # of each direction's word table
_LEAST_PROBABILITY = 1e-30


def sure_links(links: Ragged, alignment: Alignment) -> Ragged:
    """Keep the links that the aligner is sure of."""
    return links.keep(also_in(links, links_above(alignment.posteriors, _SURE)))


def weigh_leaves(bispans: Ragged, alignment: Alignment) -> None:
    """Set the prior of each pair of two words: the aligner's odds that they are linked, and how well they translate."""
    items = bispans.items
    grid = alignment.grid
    source_lengths = items["source_end"] - items["source_start"]
    target_lengths = items["target_end"] - items["target_start"]
    leaves = np.flatnonzero((source_lengths == 1) & (target_lengths == 1))
    rows = bispans.owners[leaves]
    positions = items["source_start"][leaves], items["target_start"][leaves]
    widths = grid.target.lengths
    first_cells = np.append(0, np.cumsum(grid.source.lengths * widths))

    def cells_of(rows: Array, sources: Array, targets: Array) -> Array:
        return first_cells[rows] + sources * widths[rows] + targets

    likely = alignment.posteriors.items
    by_cell = np.zeros(first_cells[-1], np.float32)
    by_cell[cells_of(likely["sentence"], likely["source"], likely["target"])] = likely["posterior"]
    cells = cells_of(rows, *positions)
    log_prior = np.log((by_cell[cells] + _DOUBT) / (1 - by_cell[cells] + _DOUBT))
    for side, text in enumerate((grid.source, grid.target)):
        given_word, given_null = alignment.cell_probabilities(side)
        words = text.items[text.starts[rows] + positions[side]]
        ratio = np.maximum(given_word.items[cells], _LEAST_PROBABILITY) / given_null[words]
        log_prior += _LEXICAL_WEIGHT * np.log(ratio)
    items["log_prior"][leaves] = log_prior
