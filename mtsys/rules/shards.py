"""Counts rules a shard of the corpus at a time, keeps each shard's on disk, and merges them.

So memory holds one shard's rules for each thread, and some tens of bytes for each rule of the grammar.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.files import Format, atomic
from decoder.base.hashing import MISSING
from decoder.base.spill import Spill, groups
from decoder.base.threads import ordered_map
from decoder.grammar.rules import RAGGED_FIELDS, Rules, joined, taken
from mtsys.base.progress import track
from mtsys.base.resources import Resources, require
from mtsys.base.workers import Workers
from mtsys.corpus.parallel import Corpus
from mtsys.rules.counter import Extractor, LinkedText, count_rules
from mtsys.rules.marginals import Marginals, marginals_of
from mtsys.rules.pruning import first_tier_to_go, repeated_keys, tiers

log = logging.getLogger(__name__)

SHARD_WORDS = 100_000  # of both sides
_MOST_SHARDS = 200  # each keeps a dozen files open while they are merged
_TRIAL_SHARDS = 3
_FORMAT = Format("shard", 1)


class Sample(NamedTuple):
    trees: Ragged
    links: Ragged

    def part(self, rows: slice) -> "Sample":
        return Sample(self.trees.part(rows), self.links.part(rows))


class Source(NamedTuple):
    """Samples for the whole corpus, and how to cut rules out of a part of one."""

    extractor: Callable[[Ragged, int], Extractor]
    samples: Sequence[Sample]


class _Shard(NamedTuple):
    bitext: LinkedText
    source: Source
    folder: Path


class Counted(NamedTuple):
    rules: Rules  # in order of first appearance, with counts and no features
    found_in: list[Array]  # for each source, the rules that it gave
    marginals: Marginals | None  # only if rules were left out, since they cannot then be had from `rules`


class _Part(NamedTuple):
    """The rules of one shard."""

    rules: Rules
    keys: Array
    recurs: Array

    def save(self, folder: Path) -> Path:
        """In narrow types, since shards take many times the disk of the grammar that they become."""
        columns: dict[str, Any] = {"keys": self.keys, "recurs": self.recurs}
        columns |= {"lhs": self.rules.lhs, "counts": self.rules.counts}
        for name in RAGGED_FIELDS:
            items, starts = getattr(self.rules, name)
            columns[name] = Ragged(items.astype(np.int16) if name == "links" else items, starts.astype(np.int32))
        with atomic(folder) as scratch:
            _FORMAT.save(scratch, columns)
        return folder

    @staticmethod
    def of(columns: dict[str, Any]) -> "_Part":
        keys, recurs = columns.pop("keys"), columns.pop("recurs")
        return _Part(Rules([], [], [], [], features=np.zeros((len(keys), 0), np.float32), **columns), keys, recurs)

    @staticmethod
    def load(folder: Path) -> "_Part":
        return _Part.of(_FORMAT.load(folder))

    def only(self, wanted: Array) -> "_Part":
        rows = np.flatnonzero(wanted)
        return _Part(taken(self.rules, rows), self.keys[rows], self.recurs[rows])


def _count(shard: _Shard) -> Path:
    extractors = ((shard.source.extractor(trees, shard.bitext.longest), links) for trees, links in shard.source.samples)
    return _Part.of(count_rules(shard.bitext, extractors)).save(shard.folder)


def _cut(corpus: Corpus, sources: Sequence[Source], folder: Path) -> list[_Shard]:
    assert corpus.links
    whole = LinkedText(corpus.source.sentences, corpus.target.sentences, corpus.links)
    words = whole.source.starts + whole.target.starts
    firsts = np.searchsorted(words, np.arange(0, words[-1], max(SHARD_WORDS, words[-1] // _MOST_SHARDS)))
    parts = [slice(*bounds) for bounds in pairwise(np.union1d(firsts, len(corpus)).tolist())]
    return [
        _Shard(
            LinkedText(*(each.part(rows) for each in whole)),
            source._replace(samples=[sample.part(rows) for sample in source.samples]),
            folder / f"{number}-{rows.start}",
        )
        for number, source in enumerate(sources)
        for rows in parts
    ]


def _count_all(shards: list[_Shard], workers: Workers) -> list[Path]:
    """How many rules a corpus has is known only by trying, so the first shards say how much disk the rest will take."""
    done: list[Path] = []
    for folder in track(workers.map(_count, shards), "Extracting rules", len(shards)):
        done.append(folder)
        if len(done) == _TRIAL_SHARDS:
            mean = sum(path.stat().st_size for each in done for path in each.iterdir()) / len(done)
            require(Resources(scratch=mean * (len(shards) - len(done))), folder.parent, "Extracting rules")
    return done


def _choose(shards: list[Path], max_rules: int, jobs: int) -> list[Array] | None:
    """Which rules of each shard stay; None if all do."""

    def keys() -> Iterator[Array]:
        return (_Part.load(shard).keys for shard in shards)

    if not max_rules or (size := sum(map(len, keys()))) <= max_rules:
        return None
    repeated, distinct = repeated_keys(keys, size)
    if distinct <= max_rules:
        return None

    def tiers_of(shard: Path) -> Array:
        part = _Part.load(shard)
        return tiers(part.rules, part.recurs | (repeated.numbers(part.keys) != MISSING))

    by_shard = list(ordered_map(tiers_of, shards, jobs))
    first_to_go = first_tier_to_go(by_shard, distinct - max_rules)
    left_out = sum(int((each >= first_to_go).sum()) for each in by_shard)
    log.info(f"Of {distinct:,} rules, {left_out:,} that come from only one pair are left out; see `max_rules`.")
    return [each < first_to_go for each in by_shard]


def _merge(shards: list[Path], sources: int, spill: Spill) -> tuple[Rules, list[Array]]:
    """A rule that several shards have stays in the first, with the sum of their counts."""
    parts = list(map(_Part.load, shards))
    tables, keys = [part.rules for part in parts], spill.concatenate(part.keys for part in parts)
    counts, totals = spill.concatenate(table.counts for table in tables), spill.zeros(len(keys), np.float32)
    bounds = np.cumsum([0, *map(len, tables)])[:: len(shards) // sources]
    found_in = np.zeros((sources, len(keys)), bool)
    for rows, group, first in groups(keys):
        totals[rows[first]] = np.bincount(group, counts[rows])
        for number, (low, high) in enumerate(pairwise(bounds)):
            found_in[number, rows[first]] = np.bincount(group, (low <= rows) & (rows < high)) > 0
    wanted = np.logical_or.reduce(found_in)
    return replace(joined(tables, spill, wanted), counts=totals[wanted]), list(found_in[:, wanted])


def count_in_shards(
    corpus: Corpus, sources: Sequence[Source], labels: list[str], workers: Workers, max_rules: int = 0
) -> Counted:
    spill, jobs, marginals = Spill(workers.folder), workers.jobs, None
    with workers.scratch() as folder:
        shards = _count_all(_cut(corpus, sources, folder), workers)
        if (staying := _choose(shards, max_rules, jobs)) is None:
            rules, found_in = _merge(shards, len(sources), spill)
        else:

            def prune(number: int) -> Path:
                return _Part.load(shards[number]).only(staying[number]).save(folder / f"pruned-{number}")

            rules, found_in = _merge(list(ordered_map(prune, range(len(shards)), jobs)), len(sources), spill)
            left_out = ((_Part.load(shard).rules, ~stays) for shard, stays in zip(shards, staying, strict=True))
            marginals = marginals_of(rules, left_out, jobs)
    named = replace(rules, source_words=corpus.source.words, target_words=corpus.target.words, labels=labels)
    return Counted(named, found_in, marginals)
