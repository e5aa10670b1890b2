"""Gives a recipe's keys for the corpus that is found in a folder."""

import logging
import re
from collections.abc import Callable, Collection, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from decoder.errors import UserError
from mtsys.corpus.languages import UNKNOWN, base_of, code_of, tag_of
from mtsys.importers.direction import Direction, NoSuchLanguage
from mtsys.importers.discover import Part, find_corpus
from mtsys.importers.sides import read_bitext
from mtsys.recipe.corpus import TEST, CorpusSettings
from mtsys.recipe.read import Recipe

log = logging.getLogger(__name__)

_LONGEST_NAME = 60  # of a test set

Keys = dict[str, str | list[str]]


def file_keys(role: str, parts: Sequence[Part], name: Callable[[Path], str]) -> Keys:
    """Return the recipe's keys that name the files of one set."""
    first, *translations = parts[0]
    if translations and role != "train":
        return {"source": name(first), "references": list(map(name, translations))}
    keys = ("source", "target") if translations else ("pairs",)
    names = {key: [name(part[side]) for part in parts] for side, key in enumerate(keys)}
    return {key: own[0] if len(own) == 1 else own for key, own in names.items()}


def warn_unused(paths: Sequence[Path], reason: str) -> None:
    log.warning("Not used: %s (%s).", ", ".join(path.name for path in paths), reason)


def _shown(part: Part) -> str:
    source, *translations = (path.name for path in part)
    return f"{source} to {' and '.join(translations)}" if translations else source


def _named(tests: Sequence[Part]) -> dict[str, Part]:
    """Name further test sets by the first part of their files' names, or by more where that is not enough."""
    named: dict[str, Part] = {}
    for number, part in enumerate(tests, 2):
        words = re.findall("[a-z0-9]+", part[0].name.lower())
        names = [*(key for key in accumulate(words, "{}-{}".format) if len(key) <= _LONGEST_NAME), f"{TEST}_{number}"]
        named[next(key for key in names if key not in ("dev", TEST, *named))] = part
    return named


def _in_direction(parts: list[Part], direction: Direction, encoding: str, folder: Path) -> list[Part]:
    """Keep those files with both sides that have the languages. A folder of PO files has many languages."""
    languages = {}
    refusals = []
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
    """Return the language that a side's name stands for.

    `src`, `tgt` and `txt` are codes too, but here they are not meant as such.
    """
    if not side:
        return None
    return code_of(side) if len(side) <= 3 and side.isascii() else tag_of(side)


def corpus_keys(
    folder: Path,
    source: str | None,
    target: str | None,
    columns: Sequence[str | int],
    encoding: str,
    name: Callable[[Path], str],
    taken: Collection[Path] = (),
) -> dict[str, Any]:
    """Return a recipe's keys for the corpus in a folder.

    `source` and `target` are each a language, a training file or a column. No training text gives no keys.
    """
    found = find_corpus(folder, source, target, taken)
    if not found.sets:
        return {}
    parts = found.sets["train"]
    source, target = found.sides
    tags = [_language(side) for side in found.sides]
    if len(parts[0]) == 1:
        if source and target and not all(tags) and not columns:
            columns = [int(side) if side.isdecimal() else side for side in (source, target)]
        if len(parts) > 1:
            found.sets["train"] = _in_direction(parts, Direction(tags[0], tags[1], columns), encoding, folder)
            others = (part[0] for part in parts if part not in found.sets["train"])
            found.unused |= dict.fromkeys(others, "it has no translations between the two languages")
    for role, own in found.sets.items():
        log.info("%s: %s", role, ", ".join(map(_shown, own)))
    for reason in dict.fromkeys(found.unused.values()):
        warn_unused([path for path, own in found.unused.items() if own == reason], reason)
    sets: dict[str, Any] = {role: file_keys(role, own, name) for role, own in found.sets.items()}
    if further := found.sets.get(TEST, [])[1:]:
        sets["tests"] = {key: file_keys(TEST, [part], name) for key, part in _named(further).items()}
    if found.trees:
        sets["train"]["trees"] = name(found.trees)
    return sets | {"languages": [tag or UNKNOWN for tag in tags], "columns": list(columns) or None}


def found_corpus(recipe: Recipe) -> CorpusSettings:
    """Complete a recipe that names no training files with those in its folder. Whatever it does give stays."""
    given = recipe.corpus
    folder = recipe.corpus_folder
    source, target = (None if name == UNKNOWN else name for name in given.languages or (None, None))
    taken = {folder / name for name in recipe.other_files}
    keys = corpus_keys(folder, source, target, given.columns or (), given.encoding, lambda path: path.name, taken)
    if not keys:
        raise UserError(
            f"The recipe names no corpus, and {folder.resolve()} has no training text. Name its folder with --data."
        )
    own = {key: getattr(given, key) for key in given.model_fields_set - {"train"}}
    return CorpusSettings.parse(keys | own, str(folder))
