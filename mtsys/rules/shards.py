"""Counts rules a shard of the corpus at a time, keeps each shard's on disk, and merges them.

So memory holds one shard's rules for each thread, and some tens of bytes for each rule of the grammar.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.files import Format, atomic
from decoder.base.spill import Spill, groups
from decoder.grammar.rules import Rules, joined
from mtsys.base.progress import track
from mtsys.base.workers import Workers
from mtsys.corpus.parallel import Corpus
from mtsys.rules.counter import Bitext, Extractor, count_rules

SHARD_WORDS = 100_000  # of both sides
_MOST_SHARDS = 200  # each keeps a dozen files open while they are merged
_FORMAT = Format("shard", 1)


class Source(NamedTuple):
    """Trees for the whole corpus, several if there are several samples, and how to cut rules out of a part of them."""

    extractor: Callable[[Ragged, int], Extractor]
    trees: Sequence[Ragged]


class _Shard(NamedTuple):
    bitext: Bitext
    source: Source
    folder: Path


def _count(shard: _Shard) -> Path:
    extractors = (shard.source.extractor(trees, shard.bitext.longest) for trees in shard.source.trees)
    with atomic(shard.folder) as scratch:
        _FORMAT.save(scratch, count_rules(shard.bitext, extractors))
    return shard.folder


def _cut(corpus: Corpus, sources: Sequence[Source], folder: Path) -> list[_Shard]:
    assert corpus.links
    whole = corpus.source.sentences, corpus.target.sentences, corpus.links
    words = whole[0].starts + whole[1].starts
    firsts = np.searchsorted(words, np.arange(0, words[-1], max(SHARD_WORDS, words[-1] // _MOST_SHARDS)))
    parts = [slice(*bounds) for bounds in pairwise(np.union1d(firsts, len(corpus)).tolist())]
    return [
        _Shard(
            Bitext(*(each.part(rows) for each in whole)),
            source._replace(trees=[trees.part(rows) for trees in source.trees]),
            folder / f"{number}-{rows.start}",
        )
        for number, source in enumerate(sources)
        for rows in parts
    ]


def count_in_shards(
    corpus: Corpus, sources: Sequence[Source], labels: list[str], workers: Workers
) -> tuple[Rules, list[Array]]:
    """The rules in order of first appearance, with counts and no features; and which of them each source gave."""
    spill, words = Spill(workers.folder), (corpus.source.words, corpus.target.words)
    with workers.scratch() as folder:
        shards = _cut(corpus, sources, folder)
        counted = [_FORMAT.load(each) for each in track(workers.map(_count, shards), "Extracting rules", len(shards))]
        keys = spill.concatenate([fields.pop("keys") for fields in counted])
        tables = [
            Rules(*words, labels, [], features=np.zeros((len(each["lhs"]), 0), np.float32), **each) for each in counted
        ]
        counts, totals = spill.concatenate(table.counts for table in tables), spill.zeros(len(keys), np.float32)
        bounds = np.cumsum([0, *map(len, tables)])[:: len(shards) // len(sources)]
        found_in = np.zeros((len(sources), len(keys)), bool)
        for rows, group, first in groups(keys):
            totals[rows[first]] = np.bincount(group, counts[rows])
            for number, (low, high) in enumerate(pairwise(bounds)):
                found_in[number, rows[first]] = np.bincount(group, (low <= rows) & (rows < high)) > 0
        wanted = np.logical_or.reduce(found_in)
        rules = joined(tables, spill, wanted)
    return replace(rules, counts=totals[wanted]), list(found_in[:, wanted])
