"""Trains the aligner with EM: Model 1 first, then the HMM."""

from functools import partial

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.spill import IN_MEMORY, Spill, release
from decoder.kernel.threads import ordered_map
from mtsys.align.agreement import AlignerTables, AlignerWork, add_counts, expected_counts
from mtsys.align.aligner import Aligner, AlignerSettings, Words
from mtsys.align.alignment import Alignment, align_pairs
from mtsys.align.lexicon import Lexicon
from mtsys.align.pairs import Grid, WordPairs, word_pairs
from mtsys.corpus.text import Text
from mtsys.machine.progress import track

_JUMP_SMOOTHING = 0.2
_USUAL = AlignerSettings()


def _count_block(model: AlignerTables, hmm: bool, agree: bool, block: Grid) -> tuple[Array, tuple[Array, Array], Array]:
    """Return the expected counts of a block's cells, of its tokens' links, and of the jumps."""
    work = AlignerWork.of(block, hmm, agree)
    by_cell = np.empty((len(block.cells.items), 1 if agree else 2))
    linked = np.zeros(len(block.source.items)), np.zeros(len(block.target.items))
    expected_counts(block, model, work, by_cell, linked)
    return by_cell, linked, work.jump_counts


def _count(blocks: list[Grid], model: AlignerTables, hmm: bool, agree: bool, counts: AlignerTables, jobs: int) -> None:
    """Take the E-step: fill `counts` from all the blocks."""
    for table in (counts.pairs, *counts.null, counts.jumps):
        table.fill(0)
    counted = ordered_map(partial(_count_block, model, hmm, agree), blocks, jobs, ahead=2)
    for block, (by_cell, linked, jumps) in zip(blocks, counted, strict=True):
        add_counts(block, by_cell, linked, counts)
        counts.jumps[:] += jumps
        release()


def _maximise(counts: AlignerTables, lexicon: Lexicon, plain: bool, model: AlignerTables) -> None:
    """Take the M-step: set the model's word tables, null word and jumps from the counts."""
    (lexicon.set_relative_frequencies if plain else lexicon.set_smoothed)(counts.pairs, model.pairs)
    for null, null_counts in zip(model.null, counts.null, strict=True):
        null[:] = (null_counts + 1e-3) / (null_counts.sum() + 1)
    jumps = counts.jumps + 1e-9
    model.jumps[:] = jumps / jumps.sum(axis=-1, keepdims=True) + _JUMP_SMOOTHING / jumps.shape[-1]


def _estimate(pairs: WordPairs, source: Text, target: Text, settings: AlignerSettings, jobs: int) -> AlignerTables:
    lexicon = Lexicon(pairs, source, target, jobs)
    words = len(source.words), len(target.words)
    model = AlignerTables.filled(len(pairs.source), 2, words, 1.0)
    counts = AlignerTables.filled(len(pairs.source), 2 if settings.plain else 1, words, 0.0)
    blocks = [pairs.grid.part(rows) for rows in pairs.grid.blocks()]
    iterations = settings.model1_iterations + settings.hmm_iterations
    for iteration in track(range(iterations), "Aligning", iterations):
        _count(blocks, model, iteration >= settings.model1_iterations, not settings.plain, counts, jobs)
        _maximise(counts, lexicon, settings.plain, model)
    return model


def train_aligner(
    source: Text, target: Text, settings: AlignerSettings = _USUAL, jobs: int = 1, spill: Spill = IN_MEMORY
) -> Alignment:
    """Train an aligner, and return its alignment of the training text, which also holds the aligner."""
    pairs = word_pairs(source.sentences, target.sentences, jobs, spill)
    tables = _estimate(pairs, source, target, settings, jobs)
    aligner = Aligner(settings, (Words.of(source), Words.of(target)), (pairs.source, pairs.target), tables)
    return align_pairs(aligner, pairs.grid, jobs)
