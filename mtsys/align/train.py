"""Trains the aligner with EM: Model 1 first, then the HMM."""

from functools import partial
from itertools import chain

import numpy as np

from decoder.base.arrays import Array
from decoder.base.threads import ordered_map
from mtsys.align.agreement import Both, Direction, expect
from mtsys.align.aligner import Aligner, AlignerSettings, Words
from mtsys.align.alignment import Alignment, align_pairs
from mtsys.align.hmm import Trellis
from mtsys.align.lexicon import Lexicon
from mtsys.align.pairs import word_pairs
from mtsys.base.progress import track
from mtsys.corpus.text import Text

_SHARDS = 4  # fixed, so that sums are rounded the same way on any number of threads
_JUMP_SMOOTHING = 0.2
_USUAL = AlignerSettings()


def train_aligner(source: Text, target: Text, settings: AlignerSettings = _USUAL, jobs: int = 1) -> Alignment:
    """Returns the alignment of the training text, which holds the aligner."""
    model1, hmm, plain = settings.model1_iterations, settings.hmm_iterations, settings.plain
    pairs = word_pairs(source.sentences, target.sentences)
    lexicon = Lexicon(pairs, source, target)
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
        expect(pairs.grid, sentences, model, counts, (Trellis.of(longest), Trellis.of(longest)), use_hmm, not plain)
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
    aligner = Aligner(settings, (Words.of(source), Words.of(target)), (pairs.source, pairs.target), model)
    return align_pairs(aligner, pairs.grid, jobs)
