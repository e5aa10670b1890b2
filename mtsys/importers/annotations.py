"""Reads the files that have a line or a tree for each training pair, and checks them against its tokens."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, tee
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.io.reading import read_lines, stream_lines
from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import check_links
from mtsys.corpus.parallel import Annotations
from mtsys.corpus.text import Text, check_same_length
from mtsys.corpus.trees import Trees
from mtsys.importers.formats.conllu import as_brackets, is_conllu
from mtsys.importers.formats.links import read_links
from mtsys.induce.derivations import Derivations
from mtsys.induce.notation import parse_derivations
from mtsys.machine.workers import ALONE, Workers
from mtsys.text.tokeniser import bare
from mtsys.trees.penn import parse_trees


class AnnotationFiles(NamedTuple):
    trees: Path | None = None
    links: Path | None = None
    tags: Path | None = None
    source_tags: Path | None = None


def read_trees(path: Path, text: Text, text_path: Path, encoding: str = "utf-8", workers: Workers = ALONE) -> Trees:
    """Read one tree for each sentence of the text, from Penn brackets or CoNLL-U."""
    lines, start = tee(chain.from_iterable(stream_lines(path, encoding)))
    has_columns = is_conllu(start)
    del start  # or it would keep every line
    brackets: Iterable[str] = as_brackets(path, list(lines), text, text_path) if has_columns else lines
    return parse_trees(path, brackets, text, text_path, workers)


@dataclass(frozen=True)
class AnnotationReader:
    pairs: tuple[Text, Text]  # the tokens of every line of the training files
    origins: tuple[Path, Path]  # of the two sides, for messages
    encoding: str
    workers: Workers = ALONE
    has_joiners: bool = False  # whether the target's tokens have those, which a parser's leaves lack

    def trees(self, path: Path) -> Trees:
        leaves = self.pairs[1].respelt(bare) if self.has_joiners else self.pairs[1]
        return read_trees(path, leaves, self.origins[1], self.encoding, self.workers)

    def links(self, path: Path) -> Ragged:
        links = read_links(path, self.encoding)
        check_same_length(self.origins[0], len(self.pairs[0]), path, links.rows)
        check_links(path, links, *(side.sentences.lengths for side in self.pairs))
        return links

    def tags(self, path: Path, side: int) -> Text:
        tags, text = Text.of_lines(read_lines(path, self.encoding)), self.pairs[side]
        check_same_length(self.origins[side], len(text), path, len(tags))
        if len(wrong := np.flatnonzero(tags.sentences.lengths != text.sentences.lengths)):
            problem = f"{len(tags[wrong[0]])} tags for {len(text[wrong[0]])} words"
            raise UserError(f"{name_of(path)}, line {wrong[0] + 1}: {problem}. Give one for each.")
        return tags

    def derivations(self, path: Path) -> Derivations:
        return parse_derivations(path, read_lines(path, self.encoding), self.pairs, self.origins[1])

    def read(self, files: AnnotationFiles) -> Annotations:
        return Annotations(
            trees=self.trees(files.trees) if files.trees else None,
            links=self.links(files.links) if files.links else None,
            tags=self.tags(files.tags, 1) if files.tags else None,
            source_tags=self.tags(files.source_tags, 0) if files.source_tags else None,
        )
