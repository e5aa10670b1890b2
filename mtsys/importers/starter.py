"""Writes the recipe that `mtsys init` gives, with settings that suit the corpus."""

import json
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from decoder.errors import UserError
from decoder.io.files import write_lines
from mtsys.corpus.languages import UNKNOWN, tag_of
from mtsys.importers.found import Examined, examine, file_keys
from mtsys.importers.sets import unknown_languages
from mtsys.recipe.read import FILE_NAME
from mtsys.text.language import spacing_of

log = logging.getLogger(__name__)

_SMALL = 200_000  # target words, from which links are sampled and a joint model is trained; tried on 380,000
_LARGE = 1_500_000  # target words, beyond which those take too long for a first run
_TINY = 20_000  # target words, below which a model of many word classes has too little to learn from
_TUNING_WORDS = 15_000


def _describe(examined: Examined) -> dict[str, Any]:
    sides = examined.lines
    by_character = [spacing_of(side) == "unspaced" for side in sides]
    words = sum(len(line) if by_character[1] else len(line.split()) for line in sides[1])
    return {
        "pairs": len(sides[0]),
        "raw": examined.raw,
        "languages": examined.sets.languages,
        "columns": examined.columns,
        "classes": 30 if words < _TINY else 150,
        "large": words > _LARGE,
        "mid_sized": _SMALL <= words <= _LARGE,
        "tuning_sentences": max(_TUNING_WORDS * len(sides[0]) // max(words, 1) // 100 * 100, 300),
        "spaced": spacing_of(sides[0]) == "spaced",
    }


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def write_starter(
    folder: Path, out: Path | None, source: str | None, target: str | None, columns: Sequence[str | int], encoding: str
) -> Path:
    if folder.is_file():
        raise UserError(f"{folder} is a file. Give the folder that it is in.")
    if not folder.is_dir():
        raise UserError(f"{folder}: no such folder. Give the folder that has your files.")
    path = out / FILE_NAME if out and out.is_dir() else out or folder / FILE_NAME
    if path.exists():
        raise UserError(
            f"{path} already exists, and may have your changes. Remove it, or give another name with --out."
        )

    def name(file: Path) -> str:
        beside = file.resolve().is_relative_to(path.parent.resolve()) or file.parent == path.parent
        return Path(os.path.relpath(file, path.parent) if beside else file.resolve()).as_posix()

    if examined := examine(folder, source, target, columns, encoding):
        facts, sets = _describe(examined), examined.keys(name)
        examined.sets.check({}, unknown_languages(examined.sets.languages))
    else:
        log.warning("%s has no training text. Put your files' names into the recipe.", folder)
        sets = {"train": file_keys("train", [[folder / "train.source", folder / "train.target"]], name)}
        facts = {"pairs": 0, "raw": True, "languages": [tag_of(each or "") or UNKNOWN for each in (source, target)]}
        facts |= {
            "columns": columns,
            "classes": 150,
            "large": False,
            "mid_sized": False,
            "tuning_sentences": 1000,
            "spaced": True,
        }
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["toml"] = _toml
    template = environment.from_string(Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8"))
    write_lines(path, [template.render(sets=sets, encoding=encoding, **facts)])
    return path
