"""Recipes: TOML files that name a corpus and the systems to build from it."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, create_model, model_validator

from decoder.base.errors import UserError, suggestion
from decoder.base.text import read_lines
from decoder.lm.provider import MAX_ORDER
from decoder.search.settings import SearchSettings
from mtsys.align.symmetrise import Symmetrisation
from mtsys.align.train import HMM_ITERATIONS, MODEL1_ITERATIONS
from mtsys.corpus.parallel import MAX_LENGTH, MAX_RATIO
from mtsys.induce.table import find_inducer
from mtsys.rules.extract import RuleSettings
from mtsys.settings import Settings
from mtsys.tune.mert import TuneSettings

VERSION = 1

_PACKAGE = Path(__file__).parent.parent
_SHIPPED = next(folder for folder in (_PACKAGE / "recipes", _PACKAGE.parent / "recipes") if folder.is_dir())
_SYSTEM_NAME = re.compile(r"[^/\\\x00-\x1f.][^/\\\x00-\x1f]{0,59}")


class TrainFiles(Settings):
    source: str | None = None
    target: str | None = None
    pairs: str | None = None
    trees: str | None = None
    alignment: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.source is None) != (self.target is None) or (self.source is None) == (self.pairs is None):
            raise ValueError("give `source` and `target`, or else `pairs` for one file with both sides.")
        return self


class HeldOutFiles(Settings):
    source: str
    references: list[str] = Field(min_length=1)


class CorpusSettings(Settings):
    tokenize: Literal["none"] = "none"
    encoding: str = "utf-8"
    max_length: int = Field(MAX_LENGTH, ge=1, le=1000)
    max_ratio: float = Field(MAX_RATIO, ge=1)
    train: TrainFiles
    dev: HeldOutFiles
    test: HeldOutFiles


class RemoteFile(Settings):
    path: str
    sha256: str = Field(pattern="^[0-9a-f]{64}$")


class Download(Settings):
    folder: str = Field(pattern=r"^\w[\w.-]*$")
    url: str
    unescape: bool = False
    files: dict[str, RemoteFile]


class AlignSettings(Settings):
    model1_iterations: int = Field(MODEL1_ITERATIONS, ge=1)
    hmm_iterations: int = Field(HMM_ITERATIONS, ge=0)
    symmetrise: Symmetrisation = "grow-diag-final-and"


class LmSettings(Settings):
    order: int = Field(5, ge=1, le=MAX_ORDER)


class TuneRuns(TuneSettings):
    runs: int = Field(1, ge=1)


_search_fields: dict[str, Any] = {
    field.name: (field.type, Field(field.default, ge=0 if field.type in (int, float) else None))
    for field in fields(SearchSettings)
}
_Search = create_model("_Search", __base__=Settings, **_search_fields)

# Tables that the recipe sets for every system, and that a system may override key by key.
_SECTIONS: dict[str, type[Settings]] = {"align": AlignSettings, "lm": LmSettings, "tune": TuneRuns, "decoder": _Search}


class _Document(Settings):
    version: Literal[1] = 1
    seed: int = Field(0, ge=0)
    corpus: CorpusSettings
    download: Download | None = None
    systems: dict[str, dict[str, Any]] = Field(min_length=1)
    align: dict[str, Any] = {}
    lm: dict[str, Any] = {}
    tune: dict[str, Any] = {}
    decoder: dict[str, Any] = {}


@dataclass(frozen=True)
class System:
    name: str
    induce: str
    induction: Settings
    rules: RuleSettings
    align: AlignSettings
    lm: LmSettings
    tune: TuneRuns
    search: SearchSettings


@dataclass(frozen=True)
class Recipe:
    path: Path
    seed: int
    corpus: CorpusSettings
    download: Download | None
    systems: list[System]  # the first is the baseline


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def apply_overrides(document: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    """Each is KEY=VALUE, with a dotted key. A value that is not TOML is taken as a string."""
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise UserError(f"--set {override}: expected KEY=VALUE, such as tune.runs=3.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        *tables, last = key.strip().split(".")
        table = document
        for name in tables:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise UserError(f"--set {override}: '{name}' is a value, not a table. Set it whole.")
        table[last] = value
    return document


def split_settings(
    values: Mapping[str, Any], induce: str, where: str, other_keys: Sequence[str] = ()
) -> tuple[Settings, RuleSettings]:
    """One flat table has the settings of both the inducer and the rules."""
    kind = find_inducer(induce, where).settings
    valid = [*kind.model_fields, *RuleSettings.model_fields, *other_keys]
    for key in values:
        if key not in valid:
            raise UserError(f"{where}: unknown key '{key}' for {induce}. {suggestion(key, valid)}")

    def own(settings: type[Settings]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key in settings.model_fields}

    return kind.parse(own(kind), where), RuleSettings.parse(own(RuleSettings), where)


def _system(name: str, values: dict[str, Any], document: _Document, path: Path) -> System:
    where = f"{path}, systems.{name}"
    if not _SYSTEM_NAME.fullmatch(name):
        raise UserError(f"{where}: the name becomes a folder. Use up to 60 characters, no slash and no leading dot.")
    induce = str(values.get("induce", "ghkm"))  # so that a misspelt `induce` is reported as such
    induction, rules = split_settings(values, induce, where, ["induce", *_SECTIONS])
    if "induce" not in values:
        raise UserError(f'{where}: the key `induce` is required. Try induce = "ghkm".')
    if find_inducer(induce, where).needs_trees and not document.corpus.train.trees:
        raise UserError(f'{where}: {induce} needs target trees. Add trees = "FILE" to corpus.train.')
    sections: dict[str, Any] = {}
    for section, kind in _SECTIONS.items():
        shared, own = getattr(document, section), values.get(section, {})
        kind.parse(shared, f"{path}, {section}")
        sections[section] = kind.parse(shared | own if isinstance(own, dict) else own, f"{where}.{section}")
    search = SearchSettings(**sections.pop("decoder").model_dump())
    return System(name, induce, induction, rules, search=search, **sections)


def read_recipe(name: str | Path, overrides: Sequence[str] = ()) -> Recipe:
    """`name` is a path, or the name of a shipped recipe."""
    path, shipped = Path(name), shipped_recipes()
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
    document = _Document.parse(apply_overrides(values, overrides), str(path))
    if len({name.casefold() for name in document.systems}) < len(document.systems):
        raise UserError(f"{path}: two system names differ only in case, and could share a folder. Rename one.")
    systems = [_system(name, values, document, path) for name, values in document.systems.items()]
    return Recipe(path, document.seed, document.corpus, document.download, systems)
