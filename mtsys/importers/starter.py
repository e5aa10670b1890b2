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
from mtsys.checks.findings import announce
from mtsys.corpus.languages import UNKNOWN, tag_of
from mtsys.importers.beside import annotations_beside
from mtsys.importers.found import corpus_keys, file_keys
from mtsys.importers.held_out import divide
from mtsys.importers.sets import read_sets
from mtsys.recipe.corpus import TEST, CorpusSettings
from mtsys.recipe.read import FILE_NAME
from mtsys.recipe.suited import TYPICAL, suited_tables

log = logging.getLogger(__name__)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def write_starter(
    folder: Path, out: Path | None, source: str | None, target: str | None, columns: Sequence[str | int], encoding: str
) -> Path:
    """Write a first recipe for the corpus in a folder, and return its path."""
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
        log.info("%s", text.sample)
        checked, (findings, unfit, _) = text.checked(raw=True)
        announce(findings)
        if {"dev", TEST} <= checked.held_out.keys():
            announce(divide(checked, unfit, corpus).findings)
        sets["train"].pop("trees", None)  # which nothing has tried yet
        sets["train"] |= {key: name(file) for key, file in annotations_beside(folder, text, encoding).items()}
        facts = text.facts
        values: dict[str, Any] = {
            "pairs": facts.pairs,
            "raw": text.raw,
            "languages": text.languages,
            "columns": sets["columns"],
        }
    else:
        log.warning("%s has no training text. Put your files' names into the recipe.", folder)
        sets = {"train": file_keys("train", [[folder / "train.source", folder / "train.target"]], name)}
        facts = TYPICAL
        values = {"pairs": 0, "raw": True}
        values |= {"languages": [tag_of(each or "") or UNKNOWN for each in (source, target)], "columns": columns}
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["toml"] = _toml
    template = environment.from_string(Path(__file__).with_name("starter.toml.jinja").read_text(encoding="utf-8"))
    values |= {"tables": suited_tables(facts), "mid_sized": facts.is_mid_sized}
    write_lines(path, [template.render(sets=sets, encoding=encoding, **values)])
    return path
