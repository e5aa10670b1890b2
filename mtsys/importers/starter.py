"""Writes the recipe that `mtsys init` gives, with settings that suit the corpus."""

import json
import logging
import os
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from decoder.errors import UserError
from decoder.io.files import write_lines
from mtsys.corpus.languages import UNKNOWN, tag_of
from mtsys.corpus.parallel import MAX_LENGTH
from mtsys.importers.beside import annotations_beside
from mtsys.importers.found import corpus_keys, file_keys
from mtsys.importers.sets import Sets, read_sets
from mtsys.recipe.corpus import CorpusSettings
from mtsys.recipe.read import FILE_NAME
from mtsys.text.language import spacing_of

log = logging.getLogger(__name__)

_SMALL = 200_000  # target words, from which links are sampled and a joint model is trained; tried on 380,000
_LARGE = 1_500_000  # target words, beyond which those take too long for a first run
_TINY = 20_000  # target words, below which a model of many word classes has too little to learn from
_TUNING_WORDS = 15_000


def _describe(sides: Sequence[Sequence[str]]) -> dict[str, Any]:
    by_character = [spacing_of(side) == "unspaced" for side in sides]
    words = sum(len(" ".join(line.split())) if by_character[1] else len(line.split()) for line in sides[1])
    return {
        "pairs": len(sides[0]),
        "classes": 30 if words < _TINY else 150,
        "large": words > _LARGE,
        "mid_sized": _SMALL <= words <= _LARGE,
        "tuning_sentences": max(_TUNING_WORDS * len(sides[0]) // max(words, 1) // 100 * 100, 300),
        "spaced": spacing_of(sides[0]) == "spaced",
    }


def _usable(text: Sets) -> list[list[str]]:
    """Give the two sides of the pairs that are neither empty nor too long to train on."""
    lengths = np.array([side.sentences.lengths for side in text.pairs])
    is_usable = (lengths.min(axis=0) > 0) & (lengths.max(axis=0) <= MAX_LENGTH)
    return [list(compress(text.lines(side), is_usable.tolist())) for side in (0, 1)]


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

    if sets := corpus_keys(folder, source, target, columns, encoding, name):
        corpus = CorpusSettings.parse(sets | {"encoding": encoding}, str(folder))
        text = read_sets(corpus, {name: path.parent / name for name in corpus.text_files})
        sample, notes = text.check({}, raw=True)
        log.info("%s", sample)
        for note in notes:
            log.warning("%s", note)
        sets["train"].pop("trees", None)  # which nothing has tried yet
        sets["train"] |= {key: name(file) for key, file in annotations_beside(folder, text, encoding).items()}
        facts = _describe(_usable(text))
        facts |= {"raw": text.raw, "languages": text.languages, "columns": sets["columns"]}
    else:
        log.warning("%s has no training text. Put your files' names into the recipe.", folder)
        sets = {"train": file_keys("train", [[folder / "train.source", folder / "train.target"]], name)}
        facts = _describe([[], []]) | {"classes": 150, "tuning_sentences": 1000, "spaced": True, "raw": True}
        facts |= {"languages": [tag_of(each or "") or UNKNOWN for each in (source, target)], "columns": columns}
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["toml"] = _toml
    template = environment.from_string(Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8"))
    write_lines(path, [template.render(sets=sets, encoding=encoding, **facts)])
    return path
