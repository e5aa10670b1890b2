"""The training corpus: both sides, with trees and links if given, read and checked before any long work."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.errors import UserError
from decoder.base.files import Format
from decoder.base.text import name_of
from mtsys.corpus.bitext import read_bitext
from mtsys.corpus.links import check_links, read_links
from mtsys.corpus.text import Text, check_same_length, read_parallel
from mtsys.corpus.trees import Trees, read_trees

log = logging.getLogger(__name__)

MAX_LENGTH, MAX_RATIO = 100, 9.0

_FORMAT = Format("corpus", 1)


@dataclass(frozen=True)
class Corpus:
    """The pairs that are fit for training."""

    source: Text
    target: Text
    trees: Trees | None
    links: Ragged | None
    kept: Array  # for each line of the files, whether it is here
    left_out: dict[str, int]  # by reason

    def __len__(self) -> int:
        return len(self.source)

    def by_line(self, rows: Ragged) -> Ragged:
        """A row for each line of the files, empty where the pair was left out."""
        lengths = np.zeros(len(self.kept), np.int64)
        lengths[self.kept] = rows.lengths
        return Ragged.cut(rows.items, lengths)

    def with_links(self, links: Ragged) -> "Corpus":
        return replace(self, links=links)

    def save(self, folder: Path) -> None:
        fields = {"kept": self.kept, "left_out": self.left_out, "links": self.links}
        fields |= {"source_words": self.source.words, "source": self.source.sentences}
        fields |= {"target_words": self.target.words, "target": self.target.sentences}
        _FORMAT.save(folder, fields | (vars(self.trees) if self.trees else {}))

    @staticmethod
    def load(folder: Path) -> "Corpus":
        fields = _FORMAT.load(folder)
        source, target = (Text(fields[f"{side}_words"], fields[side]) for side in ("source", "target"))
        trees = Trees(fields["labels"], fields["nodes"]) if "nodes" in fields else None
        return Corpus(source, target, trees, fields["links"], fields["kept"], fields["left_out"])


def read_corpus(
    source: Path,
    target: Path | None = None,
    trees: Path | None = None,
    links: Path | None = None,
    encoding: str = "utf-8",
    max_length: int = MAX_LENGTH,
    max_ratio: float = MAX_RATIO,
) -> Corpus:
    """With no `target`, the first file holds both sides."""
    sources, targets = read_parallel([source, target], encoding) if target else read_bitext(source, encoding)
    lengths = np.array([[len(sentence) for sentence in side] for side in (sources, targets)], np.int64)
    parsed = read_trees(trees, targets, target or source, encoding) if trees else None
    linked = read_links(links, encoding) if links else None
    if links and linked:
        check_same_length(source, len(sources), links, linked.rows)
        check_links(links, linked, *lengths)

    shorter, longer = lengths.min(axis=0), lengths.max(axis=0)
    faults = {
        "an empty side": shorter == 0,
        f"more than {max_length} words": longer > max_length,
        f"a length ratio above {max_ratio:g}": longer > max_ratio * shorter,
    }
    kept, left_out = np.ones(len(sources), bool), {}
    for reason, faulty in faults.items():
        if len(lines := np.flatnonzero(kept & faulty)):
            log.warning("Left out %d pairs with %s; the first is on line %d.", len(lines), reason, lines[0] + 1)
            kept[lines], left_out[reason] = False, len(lines)
    rows = np.flatnonzero(kept)
    if not len(rows):
        raise UserError(f"{name_of(source)}: no sentence pair is fit for training. Put one sentence on each line.")
    if parsed and (failed := int((parsed.nodes.lengths[rows] == 0).sum())):
        if failed == len(rows):
            raise UserError(f"{trees}: every parse has failed. Give one Penn tree for each sentence.")
        log.warning("%d pairs have a failed parse. They are aligned, but give no tree rules.", failed)
        left_out["a failed parse (left out of tree rules only)"] = failed
    source_text, target_text = (Text.of(side[row] for row in rows) for side in (sources, targets))
    return Corpus(source_text, target_text, parsed and parsed.take(rows), linked and linked.take(rows), kept, left_out)
