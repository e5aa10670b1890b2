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
from mtsys.rules.pruning import least_useful, repeated_keys, tiers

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


class Budget(NamedTuple):
    """The settings that limit a grammar's size. Each is 0 for no limit."""

    kept_share: float = 0
    max_rules: int = 0


class _Shard(NamedTuple):
    bitext: LinkedText
    source: Source
    folder: Path


class Counted(NamedTuple):
    rules: Rules  # in order of first appearance, with counts and no features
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


def _cut(corpus: Corpus, source: Source, folder: Path) -> list[_Shard]:
    assert corpus.links
    whole = LinkedText(corpus.source.sentences, corpus.target.sentences, corpus.links)
    words = whole.source.starts + whole.target.starts
    firsts = np.searchsorted(words, np.arange(0, words[-1], max(SHARD_WORDS, words[-1] // _MOST_SHARDS)))
    parts = [slice(*bounds) for bounds in pairwise(np.union1d(firsts, len(corpus)).tolist())]
    return [
        _Shard(
            LinkedText(*(each.part(rows) for each in whole)),
            source._replace(samples=[sample.part(rows) for sample in source.samples]),
            folder / str(rows.start),
        )
        for rows in parts
    ]


def _count_all(shards: list[_Shard], workers: Workers) -> list[Path]:
    """Count the rules of every shard, and return the shards' folders.

    How many rules a corpus has is known only by trying, so the first shards say how much disk the rest will take.
    """
    done: list[Path] = []
    for folder in track(workers.map(_count, shards), "Extracting rules", len(shards)):
        done.append(folder)
        if len(done) == _TRIAL_SHARDS:
            mean = sum(path.stat().st_size for each in done for path in each.iterdir()) / len(done)
            require(Resources(scratch=mean * (len(shards) - len(done))), folder.parent, "Extracting rules")
    return done


def _choose(shards: list[Path], budget: Budget, jobs: int) -> list[Array] | None:
    """Mark the rules of each shard that go, or return None if none does."""

    def keys() -> Iterator[Array]:
        return (Columns(shard)["keys"] for shard in shards)

    size = sum(map(len, keys()))
    if not budget.kept_share and size <= (budget.max_rules or size):
        return None
    repeated, distinct = repeated_keys(keys, size)

    def assess(shard: Path) -> tuple[Array, float]:
        """Return its rules' tiers, and how many of those rules an average sample lacks."""
        own = Columns(shard)
        counts = own["counts"]
        recurs = own["recurs"] | (repeated.numbers(own["keys"]) != MISSING)
        return tiers(own["source"], own["loose"], counts, recurs), float(np.sum(1 - counts[~recurs & (counts < 1)]))

    by_shard, lacking = zip(*ordered_map(assess, shards, jobs), strict=True)
    share = round(budget.kept_share * (distinct - sum(lacking))) if budget.kept_share else distinct
    room = min(share, budget.max_rules or share)
    if distinct <= room:
        return None
    going = least_useful(by_shard, distinct - room)
    if room < share:
        left_out = sum(map(np.count_nonzero, going))
        log.info(f"Of {distinct:,} rules, {left_out:,} that come from only one pair are left out; see `max_rules`.")
    return going


def _prune(shard: Path, gone: Array) -> tuple[Path, Path]:
    """Replace a shard by two folders: the rules that stay, and of the others just what the marginals need."""
    own = Columns(shard)
    kept = np.flatnonzero(~gone)
    columns = {name: own[name] for name in ("keys", "lhs", "counts", *RAGGED_FIELDS)}
    source, target, label = side_keys(columns["lhs"], columns["source"], columns["target"])[:, gone]
    totalled = {"counts": columns["counts"][gone], "label": label}
    sides = {"source": source, "target": target}
    left_out = save_columns(shard.with_suffix(".left-out"), totalled, sides)
    pruned = _save(shard.with_suffix(".pruned"), {name: column.take(kept) for name, column in columns.items()})
    del own, columns  # not every system removes a file that is mapped
    remove(shard)
    return pruned, left_out


def _left_out(folder: Path) -> Sides:
    own = Columns(folder)
    return Sides([own["source"], own["target"], own["label"]], own["counts"])


def _add_up(shards: list[Path], spill: Spill) -> tuple[Array, Array]:
    """Mark each rule's first row among those of all the shards, and give it the sum of the rule's counts."""
    keys, counts = (spill.concatenate(Columns(shard)[name] for shard in shards) for name in ("keys", "counts"))
    is_first = np.zeros(len(keys), bool)
    totals = np.zeros(len(keys), np.float32)
    for rows, group, first in groups(keys):
        is_first[rows[first]] = True
        totals[rows[first]] = np.bincount(group, counts[rows])
    return is_first, totals


def _merge(shards: list[Path], spill: Spill) -> Rules:
    """Merge the shards into one table.

    A rule that several shards have stays in the first, with the sum of their counts.
    """
    starts = np.cumsum([0, *(len(Columns(shard)["keys"]) for shard in shards)])
    wanted, totals = _add_up(shards, spill)

    def column(name: str) -> Iterator[Any]:
        for shard, (start, end) in zip(shards, pairwise(starts), strict=True):
            yield Columns(shard)[name].take(np.flatnonzero(wanted[start:end]))

    columns: dict[str, Any] = {name: spill.join(column(name)) for name in RAGGED_FIELDS}
    lhs = spill.concatenate(column("lhs"))
    features = np.zeros((len(lhs), 0), np.float32)
    return Rules([], [], [], [], lhs, features=features, counts=totals[wanted], **columns)


def count_in_shards(corpus: Corpus, source: Source, labels: list[str], workers: Workers, budget: Budget) -> Counted:
    """Count the rules of all the samples, and leave out those that the budget has no room for."""
    spill = Spill(workers.folder)
    marginals = None
    if len(source.samples) == 1:
        budget = budget._replace(kept_share=0)
    with workers.scratch() as folder:
        shards = _count_all(_cut(corpus, source, folder), workers)
        if (going := _choose(shards, budget, workers.jobs)) is None:
            rules = _merge(shards, spill)
        else:
            parts = list(ordered_map(lambda each: _prune(*each), zip(shards, going, strict=True), workers.jobs))
            rules = _merge([pruned for pruned, _ in parts], spill)
            marginals = marginals_of(rules, (_left_out(left_out) for _, left_out in parts), workers.jobs)
    named = replace(rules, source_words=corpus.source.words, target_words=corpus.target.words, labels=labels)
    return Counted(named, marginals)
