"""The training corpus: both sides, with trees and links if given, read and checked before any long work."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import Spill
from mtsys.checks.corpus import sample_of
from mtsys.corpus.links import check_links, read_links
from mtsys.corpus.text import Text, check_same_length, read_tokens
from mtsys.corpus.treebank import Trees, read_trees
from mtsys.importers.bitext import AS_WRITTEN, read_bitext, read_sides
from mtsys.importers.direction import Direction
from mtsys.machine.workers import ALONE, Workers

log = logging.getLogger(__name__)

MAX_LENGTH, MAX_RATIO = 100, 9.0


@dataclass(frozen=True)
class Corpus:
    """The pairs that are fit for training."""

    source: Text
    target: Text
    trees: Trees | None
    links: Ragged | None
    kept: Array = field(compare=False)  # for each line of the files, whether it is here
    left_out: dict[str, int] = field(compare=False)  # by reason
    tags: Text | None = None  # of the target words
    source_tags: Text | None = None

    def __len__(self) -> int:
        return len(self.source)

    @property
    def longest(self) -> int:
        return int(max(self.source.sentences.lengths.max(), self.target.sentences.lengths.max()))

    def by_line(self, lines: Iterable[str]) -> Iterator[str]:
        """From a line for each pair to a line for each line of the files, empty where the pair was left out."""
        remaining = iter(lines)
        return (next(remaining) if kept else "" for kept in self.kept.tolist())

    def with_links(self, links: Ragged) -> "Corpus":
        return replace(self, links=links)

    def take(self, rows: Array) -> "Corpus":
        """The rows must be in order. Words that only the other pairs have are forgotten."""
        kept = np.zeros_like(self.kept)
        kept[np.flatnonzero(self.kept)[rows]] = True
        source, target = self.source.only(rows), self.target.only(rows)
        parts = {name: getattr(self, name) for name in ("trees", "links", "tags", "source_tags")}
        taken = {name: part.take(rows) for name, part in parts.items() if part}
        return replace(self, source=source, target=target, kept=kept, **taken)


def _read_tags(path: Path, text: Text, text_path: Path, encoding: str) -> Text:
    tags = read_tokens(path, encoding)
    check_same_length(text_path, len(text), path, len(tags))
    if len(wrong := np.flatnonzero(tags.sentences.lengths != text.sentences.lengths)):
        problem = f"{len(tags[wrong[0]])} tags for {len(text[wrong[0]])} words"
        raise UserError(f"{name_of(path)}, line {wrong[0] + 1}: {problem}. Give one for each.")
    return tags


def read_links_of(path: Path, pairs: tuple[Text, Text], text_path: Path, encoding: str) -> Ragged:
    links = read_links(path, encoding)
    check_same_length(text_path, len(pairs[0]), path, links.rows)
    check_links(path, links, *(side.sentences.lengths for side in pairs))
    return links


class Annotations(NamedTuple):
    """Files with a line, or a tree, for each pair."""

    trees: Path | None = None
    links: Path | None = None
    tags: Path | None = None
    source_tags: Path | None = None


def read_corpus(
    source: Path,
    target: Path | None = None,
    trees: Path | None = None,
    links: Path | None = None,
    encoding: str = "utf-8",
    max_length: int = MAX_LENGTH,
    tags: Path | None = None,
    source_tags: Path | None = None,
    direction: Direction = AS_WRITTEN,
    workers: Workers = ALONE,
) -> Corpus:
    """With no `target`, the first file holds both sides."""
    jobs = workers.jobs
    bitext = (
        read_sides([source, target], encoding, 0, jobs) if target else read_bitext(source, encoding, direction, jobs)
    )
    bitext.warn()
    if not target:
        log.info("%s", sample_of(bitext))
    files = Annotations(trees, links, tags, source_tags)
    return make_corpus(bitext.pairs, (source, target or source), files, encoding, max_length, workers=workers)


def make_corpus(
    pairs: tuple[Text, Text],
    paths: tuple[Path, Path],
    files: Annotations,
    encoding: str,
    max_length: int,
    max_ratio: float = MAX_RATIO,
    held_out: Array | None = None,
    workers: Workers = ALONE,
) -> Corpus:
    """`paths` are where the two sides came from. `held_out` marks the pairs that training must not see."""
    sources, targets = pairs
    source, target = paths
    lengths = np.array([side.sentences.lengths for side in pairs])
    parsed = read_trees(files.trees, targets, target, encoding, workers) if files.trees else None
    linked = read_links_of(files.links, pairs, source, encoding) if files.links else None
    tags = _read_tags(files.tags, targets, target, encoding) if files.tags else None
    source_tags = _read_tags(files.source_tags, sources, source, encoding) if files.source_tags else None

    shorter, longer = lengths.min(axis=0), lengths.max(axis=0)
    faults = {
        "an empty side": shorter == 0,
        f"more than {max_length} words": longer > max_length,
        f"a length ratio above {max_ratio:g}": longer > max_ratio * shorter,
    }
    kept, left_out = np.ones(len(sources), bool), {}
    if held_out is not None:
        kept, left_out = ~held_out, {"a source that is held out for dev or test": int(held_out.sum())}
    for reason, faulty in faults.items():
        if len(lines := np.flatnonzero(kept & faulty)):
            log.warning("Pairs left out for %s: %d, the first on line %d.", reason, len(lines), lines[0] + 1)
            kept[lines], left_out[reason] = False, len(lines)
    rows = np.flatnonzero(kept)
    if not len(rows):
        raise UserError(f"{name_of(source)}: no sentence pair is fit for training. Put one sentence on each line.")
    if parsed and (failed := int((parsed.nodes.lengths[rows] == 0).sum())):
        if failed == len(rows):
            raise UserError(f"{files.trees}: every parse has failed. Give one Penn tree for each sentence.")
        log.warning("Pairs with a failed parse: %d. They are aligned, but give no tree rules.", failed)
        left_out["a failed parse (left out of tree rules only)"] = failed
    return Corpus(
        source=sources.only(rows),
        target=targets.only(rows),
        trees=parsed.take(rows, Spill(workers.folder)) if parsed else None,
        links=linked.take(rows) if linked else None,
        kept=kept,
        left_out=left_out,
        tags=tags.take(rows) if tags else None,
        source_tags=source_tags.take(rows) if source_tags else None,
    )
