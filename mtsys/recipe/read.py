"""Reads recipes: TOML files that name a corpus and the systems to build from it."""

import difflib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from decoder.base.errors import UserError, suggestion
from decoder.base.lines import read_lines
from mtsys.base.settings import apply_overrides
from mtsys.recipe.corpus import CorpusSettings, Download
from mtsys.recipe.discover import corpus_table
from mtsys.recipe.schema import Document
from mtsys.recipe.system import System, read_system

VERSION = 1
FILE_NAME = "recipe.toml"  # what `mtsys init` writes, and what naming a folder means
_PACKAGE = Path(__file__).parent.parent
_SHIPPED = next(folder for folder in (_PACKAGE / "recipes", _PACKAGE.parent / "recipes") if folder.is_dir())


@dataclass(frozen=True)
class Recipe:
    path: Path
    data: Path | None  # the folder of the corpus, if that is not the recipe's
    seed: int
    repeats: int
    corpus: CorpusSettings
    download: Download | None
    systems: list[System]  # the first is the baseline of those that name none

    @property
    def corpus_folder(self) -> Path:
        folder, download = self.data or self.path.parent, self.download
        return folder / download.folder if download and (folder / download.folder).is_dir() else folder

    @property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.name == FILE_NAME else self.path.stem


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def _read_toml(name: str | Path, folder: Path = Path()) -> tuple[Path, dict[str, Any]]:
    path, shipped = folder / name, shipped_recipes()
    if (path / FILE_NAME).is_file():
        path /= FILE_NAME
    if not path.is_file():
        if str(name) not in shipped:
            raise UserError(f"{name} is neither a recipe file nor a shipped recipe. {suggestion(str(name), shipped)}")
        path = shipped[str(name)]
    try:
        values = tomllib.loads("\n".join(read_lines(path)))
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: not valid TOML. {error}.") from None
    if isinstance(values.get("version"), int) and values["version"] > VERSION:
        raise UserError(f"{path} has format version {values['version']}; this mtsys reads up to {VERSION}. Upgrade.")
    return path, values


def read_recipe(name: str | Path, overrides: Mapping[str, Any] | None = None, data: Path | None = None) -> Recipe:
    """`name` is a path, or the name of a shipped recipe. One that names no corpus takes what is in its folder."""
    (path, values), overrides = _read_toml(name), overrides or {}
    if parent := overrides.get("extends", values.get("extends")):
        _, inherited = _read_toml(str(parent), path.parent)
        if "extends" in inherited:
            raise UserError(f"{path}: the recipe that it extends itself extends another. Name that one instead.")
        inherited.pop("comparison", None)  # a recipe that borrows a corpus gets its standard test set
        values = inherited | values
    values = apply_overrides(values, overrides)
    if isinstance(corpus := values.get("corpus", {}), dict) and not difflib.get_close_matches("train", corpus):
        # The recipe's own mistakes are reported before the folder's.
        Document.parse(values | {"corpus": {"train": {"pairs": ""}} | corpus}, str(path))
        data = data or (Path() if path.parent == _SHIPPED else path.parent)
        values["corpus"] = corpus_table(data, corpus)
    document = Document.parse(values, str(path))
    if len({name.casefold() for name in document.systems}) < len(document.systems):
        raise UserError(f"{path}: two system names differ only in case, and could share a folder. Rename one.")
    systems = [read_system(name, values, document, path) for name, values in document.systems.items()]
    recipe = Recipe(path, data, document.seed, document.repeats, document.corpus, document.download, systems)
    if document.comparison:
        return replace(recipe, corpus=document.comparison.applied(recipe.corpus, recipe.corpus_folder, overrides))
    return recipe
