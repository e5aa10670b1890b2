"""The training corpus: both sides, with trees, links and tags if there are any."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import Spill, release
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.text import Text, row_blocks
from mtsys.corpus.trees import Trees
from mtsys.machine.workers import ALONE, Workers

log = logging.getLogger(__name__)

MAX_LENGTH, MAX_RATIO = 100, 9.0

_FEW = 0.01  # of the pairs; leaving out no more than these needs no action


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
    entries: int = 0  # so many of the last pairs are a dictionary's

    def __len__(self) -> int:
        return len(self.source)

    @property
    def longest(self) -> int:
        return int(max(self.source.sentences.lengths.max(), self.target.sentences.lengths.max()))

    def by_line(self, lines: Iterable[str]) -> Iterator[str]:
        """Turn a line for each pair into a line for each line of the files, empty where the pair was left out."""
        remaining = iter(lines)
        return (next(remaining) if kept else "" for kept in self.kept.tolist())

    def linked_words(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each link's row, source word and target word, for a block of pairs at a time."""
        assert self.links
        for rows in row_blocks(len(self)):
            links, source, target = (
                each.part(rows) for each in (self.links, self.source.sentences, self.target.sentences)
            )
            sources, targets = linked_tokens(links, source, target)
            yield rows.start + links.owners, source.items[sources], target.items[targets]
            release()

    def with_links(self, links: Ragged) -> "Corpus":
        return replace(self, links=links)

    def take(self, rows: Array) -> "Corpus":
        """Return the corpus of these rows, which must be in order.

        Words that only the other pairs have are forgotten.
        """
        kept = np.zeros_like(self.kept)
        kept[np.flatnonzero(self.kept)[rows]] = True
        source, target = self.source.only(rows), self.target.only(rows)
        parts = {name: getattr(self, name) for name in ("trees", "links", "tags", "source_tags")}
        taken = {name: part.take(rows) for name, part in parts.items() if part}
        entries = np.count_nonzero(rows >= len(self) - self.entries)
        return replace(self, source=source, target=target, kept=kept, entries=int(entries), **taken)


class Annotations(NamedTuple):
    """The trees, links and tags that the user gave. Each has a row for every line of the training files."""

    trees: Trees | None = None
    links: Ragged | None = None
    tags: Text | None = None
    source_tags: Text | None = None


def make_corpus(
    pairs: tuple[Text, Text],
    origin: Path,
    annotations: Annotations,
    max_length: int,
    max_ratio: float = MAX_RATIO,
    unwanted: Mapping[str, Sequence[int]] | None = None,
    workers: Workers = ALONE,
) -> Corpus:
    """Keep the pairs that are fit for training. `unwanted` has the rows of any others to leave out, by reason."""
    sources, targets = pairs
    parsed, linked, tags, source_tags = annotations
    lengths = np.array([side.sentences.lengths for side in pairs])
    shorter, longer = lengths.min(axis=0), lengths.max(axis=0)
    faults = {
        "an empty side": shorter == 0,
        f"more than {max_length} words": longer > max_length,
        f"a length ratio above {max_ratio:g}": longer > max_ratio * shorter,
    }
    given = {reason: np.isin(np.arange(len(sources)), rows) for reason, rows in (unwanted or {}).items()}
    kept = np.ones(len(sources), bool)
    left_out = {}
    for reason, faulty in (given | faults).items():
        if len(lines := np.flatnonzero(kept & faulty)):
            level = logging.WARNING if reason in faults and len(lines) > _FEW * len(kept) else logging.INFO
            log.log(level, "Pairs left out for %s: %d, the first on line %d.", reason, len(lines), lines[0] + 1)
            kept[lines] = False
            left_out[reason] = len(lines)
    rows = np.flatnonzero(kept)
    if not len(rows):
        raise UserError(f"{name_of(origin)}: no sentence pair is fit for training. Put one sentence on each line.")
    if parsed and (failed := int((parsed.nodes.lengths[rows] == 0).sum())):
        if failed == len(rows):
            raise UserError(f"{name_of(origin)}: every parse has failed. Give one Penn tree for each sentence.")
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
