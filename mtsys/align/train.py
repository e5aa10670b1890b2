"""Trains the aligner with EM: Model 1 first, then the HMM."""

from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.threads import ordered_map
from mtsys.align.agreement import Both, Direction, expect
from mtsys.align.hmm import Trellis
from mtsys.align.lexicon import Lexicon
from mtsys.align.pairs import WordPairs, word_pairs
from mtsys.align.symmetrise import Symmetrisation, symmetrise
from mtsys.base.progress import track
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.text import Text

MODEL1_ITERATIONS, HMM_ITERATIONS = 4, 4

_SHARDS = 4  # fixed, so that sums are rounded the same way on any number of threads
_JUMP_SMOOTHING = 0.2


@dataclass(frozen=True)
class Aligner:
    pairs: WordPairs
    model: Both
    best: tuple[Array, Array]  # each source word's target position, and each target word's source position

    def links(self, method: Symmetrisation = "grow-diag-final-and") -> Ragged:
        source, target, _ = self.pairs.grid
        return symmetrise(Ragged(self.best[0], source.starts), Ragged(self.best[1], target.starts), method)

    def cell_probabilities(self, side: int) -> tuple[Ragged, Array]:
        """Of a source (0) or target (1) word: given the other word of each cell, and given the null word."""
        cells, direction = self.pairs.grid.cells, self.model[side]
        return Ragged(direction.pairs.astype(np.float32)[cells.items], cells.starts), direction.null

    def likeliest(self, links: Ragged) -> Ragged:
        """The links that are the best of one of their words, and more likely than that both are unaligned."""
        (source, target, cells), rows = self.pairs.grid, links.owners
        i, j = links.items["source"], links.items["target"]
        pairs = cells.items[cells.starts[rows] + i * target.lengths[rows] + j]
        scores, best, null = self.model[0].pairs[pairs] * self.model[1].pairs[pairs], [], 1.0
        for side, tokens in enumerate(linked_tokens(links, source, target)):
            highest = np.zeros(len(self.pairs.grid[side].items))
            np.maximum.at(highest, tokens, scores)
            best.append(scores == highest[tokens])
            null = null * self.model[side].null[self.pairs.grid[side].items[tokens]]
        return links.keep((best[0] | best[1]) & (scores > null))


def train_aligner(
    source: Text,
    target: Text,
    model1: int = MODEL1_ITERATIONS,
    hmm: int = HMM_ITERATIONS,
    jobs: int = 1,
    plain: bool = False,
) -> Aligner:
    """`model1` and `hmm` are numbers of iterations. `plain` gives the textbook models: no agreement and no back-off."""
    pairs = word_pairs(source.sentences, target.sentences)
    lexicon = Lexicon(pairs, source, target)
    best = np.zeros_like(source.sentences.items), np.zeros_like(target.sentences.items)
    longest = max(source.sentences.lengths.max(), target.sentences.lengths.max())

    spare: list[Both] = []  # counts to use again: on a large corpus, fresh memory costs more than filling it

    def both(value: float) -> Both:
        size = len(pairs.source)
        return Direction.filled(size, len(source.words), value), Direction.filled(size, len(target.words), value)

    def count(model: Both, use_hmm: bool, sentences: Array) -> Both:
        try:
            counts = spare.pop()
        except IndexError:
            counts = both(0.0)
        expect(
            pairs.grid, sentences, model, counts, (Trellis.of(longest), Trellis.of(longest)), use_hmm, not plain, best
        )
        return counts

    def count_all(model: Both, use_hmm: bool) -> Both:
        counted = ordered_map(
            partial(count, model, use_hmm), np.array_split(np.arange(len(source)), _SHARDS), jobs, ahead=1
        )
        totals = next(counted)
        for counts in counted:
            for total, part in zip(chain(*totals), chain(*counts), strict=True):
                total += part
                part.fill(0)
            spare.append(counts)
        return totals

    def maximise(totals: Both, side: int) -> Direction:
        counts = totals[side]
        jumps = counts.jumps + 1e-9
        jumps = jumps / jumps.sum(axis=1, keepdims=True) + _JUMP_SMOOTHING / jumps.shape[1]
        return Direction(
            (lexicon.relative_frequencies if plain else lexicon.probabilities)(counts.pairs, side),
            (counts.null + 1e-3) / (counts.null.sum() + 1),
            jumps,
        )

    model = both(1.0)
    for iteration in track(range(model1 + hmm), "Aligning", model1 + hmm):
        to_source, to_target = ordered_map(partial(maximise, count_all(model, iteration >= model1)), range(2), jobs)
        model = to_source, to_target
    count_all(model, hmm > 0)  # the links of the final model
    return Aligner(pairs, model, best)
