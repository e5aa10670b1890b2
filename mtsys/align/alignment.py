"""What an aligner makes of a text: links, link posteriors, and the word tables cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from decoder.io.files import Format
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import release
from decoder.kernel.stack import Stack, with_room
from decoder.kernel.threads import ordered_map
from mtsys.align.agreement import POSTERIOR, AlignerWork, decode, list_likely
from mtsys.align.aligner import Aligner
from mtsys.align.pairs import Grid, word_pairs
from mtsys.align.symmetrise import Symmetrisation, symmetrise
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.text import Text

ALIGNER = "aligner"  # its folder, inside a stored alignment's

MOST_STORED_PAIRS = 4_000_000  # of 24 bytes each

_FORMAT = Format("alignment", 2)


@dataclass(frozen=True)
class Alignment:
    aligner: Aligner  # with an entry for each of the grid's word pairs
    grid: Grid
    best: tuple[Ragged, Ragged]  # each source word's target position, and each target word's source position
    jobs: int = 1

    def save(self, folder: Path) -> None:
        """Store the links and the aligner. Large tables are pruned: they can then align new text, but not be loaded."""
        aligner = self.aligner.pruned(MOST_STORED_PAIRS)
        aligner.save(folder / ALIGNER)
        _FORMAT.save(folder, {"by_source": self.best[0], "by_target": self.best[1], "whole": aligner is self.aligner})

    @staticmethod
    def load(folder: Path, source: Text, target: Text) -> "Alignment | None":
        """Open a stored alignment, or return None if its tables were pruned. The grid is quick to make again."""
        fields = _FORMAT.load(folder)
        if not fields["whole"]:
            return None
        pairs = word_pairs(source.sentences, target.sentences)
        aligner = Aligner.load(folder / ALIGNER).for_text(source, target, pairs)
        return Alignment(aligner, pairs.grid, (fields["by_source"], fields["by_target"]))

    @staticmethod
    def load_links(folder: Path, method: Symmetrisation) -> Ragged:
        """Read only the links of a stored alignment, and join their two directions."""
        fields = _FORMAT.load(folder)
        return symmetrise(fields["by_source"], fields["by_target"], method)

    @cached_property
    def posteriors(self) -> Ragged:
        """Return the posteriors of the likelier links, as the mean of the two directions'."""

        def likely_links(rows: slice) -> Array:
            block = self.grid.part(rows)
            search = partial(list_likely, block, self.aligner.tables, _work(self.aligner, block))
            likely = with_room(Stack.of(POSTERIOR), search).used.copy()
            likely["sentence"] += rows.start
            return likely

        likely = np.concatenate(list(ordered_map(likely_links, self.grid.blocks(), self.jobs)), dtype=POSTERIOR)
        return Ragged.cut(likely, np.bincount(likely["sentence"], minlength=self.grid.source.rows))

    def links(self, method: Symmetrisation = "grow-diag-final-and") -> Ragged:
        """Join the two directions' links."""
        return symmetrise(*self.best, method)

    def cell_probabilities(self, side: int) -> tuple[Ragged, Array]:
        """Return a source (0) or target (1) word's probability given each cell's other word, and given no word."""
        cells = self.grid.cells
        direction = self.aligner.model[side]
        return Ragged(direction.pairs.astype(np.float32)[cells.items], cells.starts), direction.null

    def likeliest(self, links: Ragged) -> Ragged:
        """Keep the links that are the best of one of their words, and more likely than that both are unaligned."""
        source, target, cells = self.grid
        rows = links.owners
        model = self.aligner.model
        i, j = links.items["source"], links.items["target"]
        pairs = cells.items[cells.starts[rows] + i * target.lengths[rows] + j]
        scores = model[0].pairs[pairs] * model[1].pairs[pairs]
        best = []
        null = 1.0
        for side, tokens in enumerate(linked_tokens(links, source, target)):
            highest = np.zeros(len(self.grid[side].items))
            np.maximum.at(highest, tokens, scores)
            best.append(scores == highest[tokens])
            null = null * model[side].null[self.grid[side].items[tokens]]
        return links.keep((best[0] | best[1]) & (scores > null))


def _work(aligner: Aligner, block: Grid) -> AlignerWork:
    return AlignerWork.of(block, aligner.settings.hmm_iterations > 0, not aligner.settings.plain)


def align_pairs(aligner: Aligner, grid: Grid, jobs: int) -> Alignment:
    """Find each word's best link. The aligner's tables must be numbered as the grid's word pairs are."""
    sides = grid.source, grid.target
    by_source, by_target = (Ragged(np.zeros(len(side.items), np.int16), side.starts) for side in sides)

    def link(rows: slice) -> None:
        block = grid.part(rows)
        best = by_source.part(rows).items, by_target.part(rows).items
        decode(block, aligner.tables, _work(aligner, block), best)
        release()

    list(ordered_map(link, grid.blocks(), jobs))
    return Alignment(aligner, grid, (by_source, by_target), jobs)


def align_text(aligner: Aligner, source: Text, target: Text, jobs: int = 1) -> Alignment:
    """Align text that the aligner was not trained on."""
    pairs = word_pairs(source.sentences, target.sentences, jobs)
    return align_pairs(aligner.for_text(source, target, pairs), pairs.grid, jobs)


def format_posteriors(posteriors: Ragged) -> Iterator[str]:
    """Yield a line for each pair, with each link written as `source-target:posterior`."""
    for row in range(posteriors.rows):
        yield " ".join(f"{i}-{j}:{posterior:.3f}" for _, i, j, posterior in posteriors.row(row).tolist())
