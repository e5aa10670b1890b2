"""Reads the files that have a line or a tree for each training pair, and fits them to its tokens."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, tee
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import read_lines, stream_lines
from decoder.kernel.arrays import Array, Ragged
from mtsys.corpus.languages import UNKNOWN
from mtsys.corpus.links import check_links, link_columns, make_links
from mtsys.corpus.parallel import Annotations
from mtsys.corpus.text import Text, check_same_length, row_blocks
from mtsys.corpus.trees import TOP, UNLABELLED, WITHOUT_A_PARSER, Trees
from mtsys.importers.formats.conllu import as_brackets, is_conllu
from mtsys.importers.formats.links import read_link_file
from mtsys.importers.positions import cores, counted_words, fitted_links
from mtsys.induce.derivations import Derivations
from mtsys.induce.notation import parse_derivations
from mtsys.machine.workers import ALONE, Workers
from mtsys.text.fitting import differing_rows, fit_rows, is_other_text, plain
from mtsys.trees.brackets import parse_brackets
from mtsys.trees.penn import fit_trees

log = logging.getLogger(__name__)

_MOST_UNLABELLED = 1 / 3  # of the phrases
_SAMPLE = 100  # lines
_TAGGED_WORD = re.compile(r"(.+)[/_|]([^/_|]+)")


class AnnotationFiles(NamedTuple):
    trees: Path | None = None
    links: Path | None = None
    tags: Path | None = None
    source_tags: Path | None = None


def _check_labels(path: Path, trees: Trees) -> None:
    """Refuse trees in which too many phrases have no label. The first block of trees speaks for the file."""
    nodes = trees.nodes.part(row_blocks(trees.nodes.rows)[0]).items
    phrases = nodes["label"][(nodes["size"] > 1) & (nodes["label"] != TOP)]
    unlabelled = np.array([label in (UNLABELLED, "XX", "_") for label in trees.labels])[phrases]
    if unlabelled.sum() > _MOST_UNLABELLED * len(phrases):
        advice = "Give labelled brackets, or dependencies with universal or Penn tags"
        raise UserError(
            f"{name_of(path)}: {unlabelled.mean():.0%} of the phrases have no label. {advice}. {WITHOUT_A_PARSER}"
        )


def read_trees(path: Path, text: Text, text_path: Path, encoding: str = "utf-8", workers: Workers = ALONE) -> Trees:
    """Read one tree for each sentence of the text, from Penn brackets or CoNLL's columns."""
    lines, start = tee(chain.from_iterable(stream_lines(path, encoding)))
    has_columns = is_conllu(start)
    del start  # or it would keep every line
    brackets: Iterable[str] = as_brackets(path, list(lines)) if has_columns else lines
    trees = fit_trees(path, parse_brackets(path, brackets, workers), text, text_path, workers, one_each=False)
    _check_labels(path, trees)
    return trees


def _fitting(words: Text, tokens: Text) -> int:
    """Count the lines that fit, in a sample of those with words."""
    rows = np.flatnonzero(words.sentences.lengths)[:_SAMPLE]
    return sum(map(bool, fit_rows(words.take(rows), tokens.take(rows))))


@dataclass(frozen=True)
class AnnotationReader:
    """Reads trees, links, tags and derivations, and fits them to the tokens of the training pairs."""

    pairs: tuple[Text, Text]  # the tokens of every line of the training files
    origins: tuple[Path, Path]  # of the two sides, for messages
    encoding: str
    workers: Workers = ALONE
    written: tuple[Text, Text] | None = None  # the same lines divided at spaces, before we tokenised them
    languages: Sequence[str] = (UNKNOWN, UNKNOWN)
    notes: list[str] = field(default_factory=list)  # what the log has warned of, for the report

    def _counted(self, side: int, rows: Array, positions: Array) -> Text:
        """Choose the words that a file counts, if it does not have them itself."""
        return counted_words(
            rows, positions, self.pairs[side], (self.written or self.pairs)[side], self.languages[side]
        )

    def _count_unfitted(self, path: Path, unfitted: Sequence[int], lines: int, loss: str) -> None:
        if not unfitted:
            return
        count = f"{len(unfitted):,} of {lines:,}, the first in pair {unfitted[0] + 1}"
        if is_other_text(len(unfitted), lines):
            raise UserError(
                f"{name_of(path)} is for other text. Pairs with other words: {count}. Give one for this corpus."
            )
        self.notes.append(f"{name_of(path)}: pairs with other words than the corpus, which get no {loss}: {count}.")
        log.warning("%s", self.notes[-1])

    def trees(self, path: Path) -> Trees:
        return read_trees(path, self.pairs[1], self.origins[1], self.encoding, self.workers)

    def links(self, path: Path) -> Ragged:
        """Read a file of links, and fit them to the tokens if they count other words."""
        links, words = read_link_file(path, self.encoding)
        check_same_length(self.origins[0], len(self.pairs[0]), path, links.rows)
        rows, sources, targets = link_columns(links)
        if not words:
            words = self._counted(0, rows, sources), self._counted(1, rows, targets)
        elif _fitting(words[1], self.pairs[0]) > _fitting(words[0], self.pairs[0]):  # aligned the other way round
            links = make_links(rows, targets, sources, links.rows, links.items["sure"])
            words = words[1], words[0]
        check_links(path, links, *(side.sentences.lengths for side in words))
        if all(own is ours or not len(differing_rows(own, ours)) for own, ours in zip(words, self.pairs, strict=True)):
            return links
        log.info("%s links other words than our tokens, and is fitted to them.", name_of(path))
        fitted, unfitted = fitted_links(links, words, self.pairs)
        self._count_unfitted(path, unfitted, int(np.count_nonzero(links.lengths)), "links")
        return fitted

    def _tagged_words(self, path: Path, items: Text, side: int) -> tuple[Text, Text]:
        """Give a file's words and their tags. It has either tags alone, or both, as in `dog/NN` or `dog_NN`."""
        parts = {item: match for item in items.words if (match := _TAGGED_WORD.fullmatch(item))}
        if len(parts) == len(items.words) and _fitting(
            words := items.respelt(lambda item: parts[item][1]), self.pairs[side]
        ):
            return words, items.respelt(lambda item: parts[item][2])
        words = self._counted(side, np.arange(len(items)), items.sentences.lengths - 1)
        if len(wrong := np.flatnonzero(items.sentences.lengths != words.sentences.lengths)):
            problem = f"{len(items[wrong[0]])} tags for {len(words[wrong[0]])} words"
            raise UserError(f"{name_of(path)}, line {wrong[0] + 1}: {problem}. Give one for each, or write word/TAG.")
        return words, items

    def tags(self, path: Path, side: int) -> Text:
        """Read one side's tags, and give each token the tag of its word.

        Punctuation that the tagger left on a word is its own tag.
        """
        items = Text.of_lines(read_lines(path, self.encoding))
        text = self.pairs[side]
        check_same_length(self.origins[side], len(text), path, len(items))
        words, tags = self._tagged_words(path, items, side)
        if words is text:
            return tags
        lines = []
        unfitted = []
        for row, (found, own, tokens) in enumerate(zip(fit_rows(words, text), tags, text, strict=True)):
            if found:
                inner = set[int]().union(*cores(found, tokens))
                owners = enumerate(found.owners.tolist())
                lines.append([own[word] if n in inner else plain(tokens[n]) or UNLABELLED for n, word in owners])
            else:
                lines.append([UNLABELLED] * len(tokens))
                unfitted += [row] if tokens else []
        self._count_unfitted(path, unfitted, int(np.count_nonzero(text.sentences.lengths)), "tags")
        return Text.of(lines)

    def derivations(self, path: Path) -> Derivations:
        """Read a file of derivations.

        Their trees are fitted as any others are. Their source spans may count other words, as links may.
        """
        derivations = parse_derivations(path, read_lines(path, self.encoding), self.pairs, self.origins[1])
        nodes = derivations.nodes
        has_span = (nodes.items["high"] > 0) & (nodes.items["label"] != TOP)
        words = self._counted(0, nodes.owners[has_span], nodes.items["high"][has_span] - 1)
        for row, found in enumerate(fit_rows(words, self.pairs[0]) if words is not self.pairs[0] else ()):
            if found:
                own = nodes.row(row)
                own["low"], own["high"] = np.searchsorted(found.owners, [own["low"], own["high"]])
        return derivations

    def read(self, files: AnnotationFiles) -> Annotations:
        return Annotations(
            trees=self.trees(files.trees) if files.trees else None,
            links=self.links(files.links) if files.links else None,
            tags=self.tags(files.tags, 1) if files.tags else None,
            source_tags=self.tags(files.source_tags, 0) if files.source_tags else None,
        )
