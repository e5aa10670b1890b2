"""Reads the corpus that was found in a folder, and gives a recipe's keys for it."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from decoder.errors import UserError
from mtsys.corpus.languages import UNKNOWN, base_of, code_of, tag_of
from mtsys.importers.bitext import read_bitext
from mtsys.importers.direction import Direction, NoSuchLanguage
from mtsys.importers.discover import Found, Part, find_corpus
from mtsys.importers.sets import Sets, read_sets
from mtsys.recipe.corpus import CorpusSettings
from mtsys.text.language import is_tokenised

log = logging.getLogger(__name__)

Keys = dict[str, str | list[str]]


def file_keys(role: str, parts: Sequence[Part], name: Callable[[Path], str]) -> Keys:
    first, *translations = parts[0]
    if translations and role != "train":
        return {"source": name(first), "references": list(map(name, translations))}
    keys = ("source", "target") if translations else ("pairs",)
    names = {key: [name(part[side]) for part in parts] for side, key in enumerate(keys)}
    return {key: own[0] if len(own) == 1 else own for key, own in names.items()}


@dataclass(frozen=True)
class Examined:
    found: Found
    columns: Sequence[str | int]
    sets: Sets

    @cached_property
    def lines(self) -> list[list[str]]:
        """Of the two training sides."""
        return [list(map(" ".join, side)) for side in self.sets.pairs]

    @cached_property
    def raw(self) -> bool:
        return not all(map(is_tokenised, self.lines))

    def keys(self, name: Callable[[Path], str]) -> dict[str, Keys]:
        """train, dev and test."""
        table = {role: file_keys(role, parts, name) for role, parts in self.found.sets.items()}
        if self.found.trees and not self.raw:
            table["train"]["trees"] = name(self.found.trees)
        return table


def _in_direction(parts: list[Part], direction: Direction, encoding: str, folder: Path) -> list[Part]:
    """Of several files with both sides, those that have the languages. A folder of PO files has many languages."""
    languages, refusals = {}, []
    for (path,) in parts:
        try:
            languages[path] = read_bitext(path, encoding, direction).languages
        except NoSuchLanguage as refusal:
            refusals.append(refusal)
    if not languages:
        raise refusals[0]
    named = {path: frozenset(map(base_of, filter(None, pair))) for path, pair in languages.items()}
    present = sorted(frozenset[str]().union(*named.values()))
    if len(present) > 2:
        raise UserError(f"{folder} has text in {', '.join(present)}. Choose two with `mtsys init --source --target`.")
    copies = [path for path, (source, target) in languages.items() if source and source == target]
    paths = [path for path in languages if path not in copies] or copies
    return [[path] for path in sorted(paths, key=lambda path: -len(named[path]))]  # the first sets the direction


def _language(side: str | None) -> str | None:
    """`src`, `tgt` and `txt` are codes too, but here they are not meant as such."""
    if not side:
        return None
    return code_of(side) if len(side) <= 3 and side.isascii() else tag_of(side)


def examine(
    folder: Path,
    source: str | None,
    target: str | None,
    columns: Sequence[str | int],
    encoding: str,
    taken: Collection[Path] = (),
) -> Examined | None:
    """`source` and `target` are each a language, a training file or a column. None if there is no training text."""
    found = find_corpus(folder, source, target, taken)
    if not found.sets:
        return None
    parts, (source, target) = found.sets["train"], found.sides
    tags = [_language(side) for side in found.sides]
    if len(parts[0]) == 1:
        if source and target and not all(tags) and not columns:
            columns = [int(side) if side.isdecimal() else side for side in (source, target)]
        if len(parts) > 1:
            found.sets["train"] = _in_direction(parts, Direction(tags[0], tags[1], columns), encoding, folder)
            found.unused += [part[0] for part in parts if part not in found.sets["train"]]
    for role, own in found.sets.items():
        log.info("%s: %s", role, ", ".join(" to ".join(path.name for path in part) for part in own))
    if found.unused:
        log.warning("Not used: %s.", ", ".join(path.name for path in found.unused))
    table: dict[str, object] = {role: file_keys(role, own, str) for role, own in found.sets.items()}
    table |= {"languages": [tag or UNKNOWN for tag in tags], "columns": list(columns) or None, "encoding": encoding}
    corpus = CorpusSettings.parse(table, str(folder))
    return Examined(found, columns, read_sets(corpus, {name: Path(name) for name in corpus.text_files}))


def corpus_table(folder: Path, given: dict[str, Any], taken: Collection[Path] = ()) -> dict[str, Any]:
    """A recipe's [corpus] for the files in a folder, with whatever the recipe gives left as it is."""
    source, target = (None if name == UNKNOWN else name for name in given.get("languages") or (None, None))
    examined = examine(folder, source, target, given.get("columns") or (), given.get("encoding", "utf-8"), taken)
    if not examined:
        raise UserError(
            f"The recipe names no corpus, and {folder.resolve()} has no training text. Name its folder with --data."
        )
    table = {"tokenize": "unicode" if examined.raw else "none", "languages": examined.sets.languages}
    return table | examined.keys(lambda path: path.name) | given
