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

from decoder.grammar.rules import RAGGED_FIELDS, Rules
from decoder.io.files import remove
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import MISSING
from decoder.kernel.spill import Spill, groups, release
from decoder.kernel.threads import ordered_map
from mtsys.corpus.parallel import Corpus
from mtsys.machine.progress import track
from mtsys.machine.resources import Resources, require
from mtsys.machine.workers import Workers
from mtsys.rules.columns import Columns, save_columns
from mtsys.rules.counter import Extractor, LinkedText, count_rules
from mtsys.rules.marginals import Marginals, Sides, marginals_of, side_keys
from mtsys.rules.pruning import first_tier_to_go, repeated_keys, tiers

log = logging.getLogger(__name__)

SHARD_WORDS = 100_000  # of both sides
_MOST_SHARDS = 200  # larger ones repeat fewer of each other's rules
_TRIAL_SHARDS = 3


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


def _save(folder: Path, columns: dict[str, Any]) -> Path:
    keys = columns.pop("keys")
    links = columns["links"]
    return save_columns(folder, columns | {"links": links._replace(items=links.items.astype(np.int16))}, {"keys": keys})


def _count(shard: _Shard) -> Path:
    extractors = ((shard.source.extractor(trees, shard.bitext.longest), links) for trees, links in shard.source.samples)
    columns = count_rules(shard.bitext, extractors)
    release()
    return _save(shard.folder, columns)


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
        return (Columns(shard)["keys"] for shard in shards)

    if not max_rules or (size := sum(map(len, keys()))) <= max_rules:
        return None
    repeated, distinct = repeated_keys(keys, size)
    if distinct <= max_rules:
        return None

    def tiers_of(shard: Path) -> Array:
        own = Columns(shard)
        return tiers(own["source"], own["counts"], own["recurs"] | (repeated.numbers(own["keys"]) != MISSING))

    by_shard = list(ordered_map(tiers_of, shards, jobs))
    first_to_go = first_tier_to_go(by_shard, distinct - max_rules)
    left_out = sum(int((each >= first_to_go).sum()) for each in by_shard)
    log.info(f"Of {distinct:,} rules, {left_out:,} that come from only one pair are left out; see `max_rules`.")
    return [each < first_to_go for each in by_shard]


def _prune(shard: Path, stays: Array) -> tuple[Path, Path]:
    """In the shard's place: the rules that stay, and of the others just what the marginals need."""
    own, kept, gone = Columns(shard), np.flatnonzero(stays), ~stays
    columns = {name: own[name] for name in ("keys", "lhs", "counts", *RAGGED_FIELDS)}
    source, target, label = side_keys(columns["lhs"], columns["source"], columns["target"])[:, gone]
    totalled, sides = {"counts": columns["counts"][gone], "label": label}, {"source": source, "target": target}
    left_out = save_columns(shard.with_suffix(".left-out"), totalled, sides)
    pruned = _save(shard.with_suffix(".pruned"), {name: column.take(kept) for name, column in columns.items()})
    del own, columns  # not every system removes a file that is mapped
    remove(shard)
    return pruned, left_out


def _left_out(folder: Path) -> Sides:
    own = Columns(folder)
    return Sides([own["source"], own["target"], own["label"]], own["counts"])


def _add_up(shards: list[Path], bounds: Array, spill: Spill) -> tuple[Array, Array]:
    """At a rule's first row: the sum of its counts, and for each source, whose rows the bounds give, if that has it."""
    keys, counts = (spill.concatenate(Columns(shard)[name] for shard in shards) for name in ("keys", "counts"))
    totals, found_in = np.zeros(len(keys), np.float32), np.zeros((len(bounds) - 1, len(keys)), bool)
    for rows, group, first in groups(keys):
        totals[rows[first]] = np.bincount(group, counts[rows])
        for number, (low, high) in enumerate(pairwise(bounds)):
            found_in[number, rows[first]] = np.bincount(group, (low <= rows) & (rows < high)) > 0
    return totals, found_in


def _merge(shards: list[Path], sources: int, spill: Spill) -> tuple[Rules, list[Array]]:
    """A rule that several shards have stays in the first, with the sum of their counts."""
    starts = np.cumsum([0, *(len(Columns(shard)["keys"]) for shard in shards)])
    totals, found_in = _add_up(shards, starts[:: len(shards) // sources], spill)
    wanted = np.logical_or.reduce(found_in)

    def column(name: str) -> Iterator[Any]:
        for shard, (start, end) in zip(shards, pairwise(starts), strict=True):
            yield Columns(shard)[name].take(np.flatnonzero(wanted[start:end]))

    columns: dict[str, Any] = {name: spill.join(column(name)) for name in RAGGED_FIELDS}
    lhs, features = spill.concatenate(column("lhs")), np.zeros((np.count_nonzero(wanted), 0), np.float32)
    return Rules([], [], [], [], lhs, features=features, counts=totals[wanted], **columns), list(found_in[:, wanted])


def count_in_shards(
    corpus: Corpus, sources: Sequence[Source], labels: list[str], workers: Workers, max_rules: int = 0
) -> Counted:
    spill, jobs, marginals = Spill(workers.folder), workers.jobs, None
    with workers.scratch() as folder:
        shards = _count_all(_cut(corpus, sources, folder), workers)
        if (staying := _choose(shards, max_rules, jobs)) is None:
            rules, found_in = _merge(shards, len(sources), spill)
        else:
            parts = list(ordered_map(lambda each: _prune(*each), zip(shards, staying, strict=True), jobs))
            rules, found_in = _merge([pruned for pruned, _ in parts], len(sources), spill)
            marginals = marginals_of(rules, (_left_out(left_out) for _, left_out in parts), jobs)
    named = replace(rules, source_words=corpus.source.words, target_words=corpus.target.words, labels=labels)
    return Counted(named, found_in, marginals)
