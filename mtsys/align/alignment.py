"""What an aligner makes of a text: links, link posteriors, and the word tables cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.files import Format
from decoder.base.stack import Stack, with_room
from decoder.base.threads import ordered_map
from mtsys.align.agreement import POSTERIOR, Direction, decode
from mtsys.align.aligner import Aligner
from mtsys.align.hmm import Trellis
from mtsys.align.pairs import Grid, word_pairs
from mtsys.align.symmetrise import Symmetrisation, symmetrise
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.text import Text

ALIGNER = "aligner"  # its folder, inside a stored alignment's

_FORMAT = Format("alignment", 1)
_SENTENCES_A_TASK = 2000


@dataclass(frozen=True)
class Alignment:
    aligner: Aligner  # with an entry for each of the grid's word pairs
    grid: Grid
    best: tuple[Ragged, Ragged]  # each source word's target position, and each target word's source position
    posteriors: Ragged  # of the likelier links, as the mean of the two directions'

    def save(self, folder: Path) -> None:
        self.aligner.save(folder / ALIGNER)
        _FORMAT.save(folder, {"by_source": self.best[0], "by_target": self.best[1], "posteriors": self.posteriors})

    @staticmethod
    def load(folder: Path, source: Text, target: Text) -> "Alignment":
        """The grid is large and quick to make again, so it is not stored."""
        fields, grid = _FORMAT.load(folder), word_pairs(source.sentences, target.sentences).grid
        best = fields["by_source"], fields["by_target"]
        return Alignment(Aligner.load(folder / ALIGNER), grid, best, fields["posteriors"])

    @staticmethod
    def load_links(folder: Path, method: Symmetrisation) -> Ragged:
        fields = _FORMAT.load(folder)
        return symmetrise(fields["by_source"], fields["by_target"], method)

    def links(self, method: Symmetrisation = "grow-diag-final-and") -> Ragged:
        return symmetrise(*self.best, method)

    def cell_probabilities(self, side: int) -> tuple[Ragged, Array]:
        """Of a source (0) or target (1) word: given the other word of each cell, and given the null word."""
        cells, direction = self.grid.cells, self.aligner.model[side]
        return Ragged(direction.pairs.astype(np.float32)[cells.items], cells.starts), direction.null

    def likeliest(self, links: Ragged) -> Ragged:
        """The links that are the best of one of their words, and more likely than that both are unaligned."""
        (source, target, cells), rows, model = self.grid, links.owners, self.aligner.model
        i, j = links.items["source"], links.items["target"]
        pairs = cells.items[cells.starts[rows] + i * target.lengths[rows] + j]
        scores, best, null = model[0].pairs[pairs] * model[1].pairs[pairs], [], 1.0
        for side, tokens in enumerate(linked_tokens(links, source, target)):
            highest = np.zeros(len(self.grid[side].items))
            np.maximum.at(highest, tokens, scores)
            best.append(scores == highest[tokens])
            null = null * model[side].null[self.grid[side].items[tokens]]
        return links.keep((best[0] | best[1]) & (scores > null))


def align_pairs(aligner: Aligner, grid: Grid, jobs: int) -> Alignment:
    """The aligner's tables must be numbered as the grid's word pairs are."""
    best = np.zeros_like(grid.source.items), np.zeros_like(grid.target.items)
    longest, rows = max(grid.source.lengths.max(), grid.target.lengths.max()), grid.source.rows
    hmm, agree = aligner.settings.hmm_iterations > 0, not aligner.settings.plain

    def likely_links(first: int) -> Array:
        sentences = np.arange(first, min(first + _SENTENCES_A_TASK, rows))
        work, counts = (Trellis.of(longest), Trellis.of(longest)), (Direction.filled(0, 0, 0.0),) * 2
        return with_room(
            Stack.of(POSTERIOR, 1 << 18),
            lambda likely: decode(grid, sentences, aligner.model, counts, work, hmm, agree, best, likely),
        ).used.copy()

    likely = np.concatenate(list(ordered_map(likely_links, range(0, rows, _SENTENCES_A_TASK), jobs)), dtype=POSTERIOR)
    posteriors = Ragged.cut(likely, np.bincount(likely["sentence"], minlength=rows))
    by_word = Ragged(best[0], grid.source.starts), Ragged(best[1], grid.target.starts)
    return Alignment(aligner, grid, by_word, posteriors)


def align_text(aligner: Aligner, source: Text, target: Text, jobs: int = 1) -> Alignment:
    """Of text that the aligner was not trained on."""
    pairs = word_pairs(source.sentences, target.sentences)
    return align_pairs(aligner.for_text(source, target, pairs), pairs.grid, jobs)


def format_posteriors(posteriors: Ragged) -> Iterator[str]:
    for row in range(posteriors.rows):
        yield " ".join(f"{i}-{j}:{posterior:.3f}" for _, i, j, posterior in posteriors.row(row).tolist())
