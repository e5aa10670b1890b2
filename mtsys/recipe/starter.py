"""Writes the recipe that `mtsys init` gives, with settings that suit the corpus."""

import json
import logging
import os
from pathlib import Path
from typing import Any

import jinja2

from decoder.base.errors import UserError
from decoder.base.files import write_lines
from mtsys.preprocess.language import is_tokenised, splitting_for
from mtsys.recipe.discover import Found, find_corpus, read_found
from mtsys.recipe.read import FILE_NAME

log = logging.getLogger(__name__)

_LARGE = 1_500_000  # target words, beyond which a Hiero grammar of longer phrases takes hours
_TINY = 20_000  # target words, below which a model of many word classes has too little to learn from
_TUNING_WORDS = 15_000


def _describe(found: Found, encoding: str) -> dict[str, Any]:
    sides, languages = read_found(found, encoding)
    by_character = [splitting_for(side) == "characters" for side in sides]
    words = sum(len(line) if by_character[1] else len(line.split()) for line in sides[1])
    return {
        "pairs": len(sides[0]),
        "raw": not all(map(is_tokenised, sides)),
        "languages": languages,
        "max_phrase": 5 if words > _LARGE else 7,
        "classes": 30 if words < _TINY else 150,
        "tuning_sentences": max(_TUNING_WORDS * len(sides[0]) // max(words, 1) // 100 * 100, 300),
        "spaced": splitting_for(sides[0]) == "moses",
    }


def write_starter(folder: Path, out: Path | None, source: str | None, target: str | None, encoding: str) -> Path:
    if folder.is_file():
        raise UserError(f"{folder} is a file. Give the folder that it is in.")
    path = out / FILE_NAME if out and out.is_dir() else out or folder / FILE_NAME
    if path.exists():
        raise UserError(
            f"{path} already exists, and may have your changes. Remove it, or give another name with --out."
        )
    found = find_corpus(folder, source, target)
    if found.sets:
        facts = _describe(found, encoding)
        for role, paths in found.sets.items():
            log.info("%s: %s", role, " to ".join(each.name for each in paths))
        if found.unused:
            log.warning("Not used: %s.", ", ".join(each.name for each in found.unused))
    else:
        log.warning("%s has no training text. Put your files' names into the recipe.", folder)
        found.sets["train"] = [folder / "train.source", folder / "train.target"]
        facts = {"pairs": 0, "raw": True, "languages": [code or "en" for code in found.languages]}
        facts |= {"max_phrase": 7, "classes": 150, "tuning_sentences": 1000, "spaced": True}

    def quoted(file: Path) -> str:
        beside = file.resolve().is_relative_to(path.parent.resolve()) or file.parent == path.parent
        return json.dumps(
            Path(os.path.relpath(file, path.parent) if beside else file.resolve()).as_posix(), ensure_ascii=False
        )

    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8"))
    sets = {role: list(map(quoted, paths)) for role, paths in found.sets.items()}
    write_lines(
        path, [template.render(sets=sets, trees=found.trees and quoted(found.trees), encoding=encoding, **facts)]
    )
    return path
