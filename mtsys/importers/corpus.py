"""Reads a training corpus for a single command, with no recipe."""

import logging
from pathlib import Path

from mtsys.checks.corpus import sample_of
from mtsys.corpus.parallel import MAX_LENGTH, Corpus, make_corpus
from mtsys.importers.annotations import AnnotationFiles, AnnotationReader
from mtsys.importers.direction import Direction
from mtsys.importers.sides import AS_WRITTEN, read_pairs
from mtsys.machine.workers import ALONE, Workers

log = logging.getLogger(__name__)


def read_corpus(
    source: Path,
    target: Path | None = None,
    *files: Path | None,
    encoding: str = "utf-8",
    max_length: int = MAX_LENGTH,
    direction: Direction = AS_WRITTEN,
    workers: Workers = ALONE,
) -> Corpus:
    """Read a training corpus.

    With no `target`, the first file holds both sides. The further files are those of `AnnotationFiles`.
    """
    bitext = read_pairs([source, target] if target else [source], encoding, direction)
    bitext.warn()
    if not target:
        log.info("%s", sample_of(bitext))
    reader = AnnotationReader(bitext.pairs, (source, target or source), encoding, workers)
    return make_corpus(bitext.pairs, source, reader.read(AnnotationFiles(*files)), max_length, workers=workers)
