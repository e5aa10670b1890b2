"""Finds the trees and the links that lie beside a corpus, and tries whether they are for it."""

import logging
from pathlib import Path

from decoder.errors import UserError
from mtsys.importers.file_names import annotation_key, set_of, words_in
from mtsys.importers.found import warn_unused
from mtsys.importers.sets import Sets

log = logging.getLogger(__name__)

_ONE_DIRECTION = {"fwd", "forward", "rev", "reverse", "backward", "a"}  # the last is from GIZA++'s A3


def annotations_beside(folder: Path, sets: Sets, encoding: str) -> dict[str, Path]:
    """Give the first file that can be read for each of a recipe's keys. Links in one direction are tried last."""
    paths = sorted(folder.iterdir(), key=lambda path: (not _ONE_DIRECTION.isdisjoint(words_in(path)), path))
    keys = {path: key for path in paths if path.is_file() and (key := annotation_key(path))}
    tokens = sets.tokenised()[1] if "alignment" in keys.values() and sets.raw else sets.pairs
    reader = sets.annotation_reader(tokens, encoding)
    chosen: dict[str, Path] = {}
    for path, key in keys.items():
        if set_of(path) != "train":
            warn_unused([path], "only training pairs need trees and links")
        elif key in chosen:
            warn_unused([path], f"{chosen[key].name} is used in its place")
        else:
            try:
                (reader.trees if key == "trees" else reader.links)(path)
            except UserError as refusal:
                warn_unused([path], str(refusal).rstrip("."))
            else:
                log.info("%s: %s", key, path.name)
                chosen[key] = path
    return chosen
