"""Recipes: TOML files that name a corpus and the systems to build from it."""

import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from decoder.base.errors import UserError, suggestion
from decoder.base.text import read_lines
from decoder.lm.provider import MAX_ORDER
from decoder.search.settings import SearchSettings
from mtsys.align.symmetrise import Symmetrisation
from mtsys.align.train import HMM_ITERATIONS, MODEL1_ITERATIONS
from mtsys.corpus.parallel import MAX_LENGTH, MAX_RATIO
from mtsys.corpus.trees import WITHOUT_A_PARSER
from mtsys.induce.table import INDUCERS, find_inducer
from mtsys.pipeline.discover import corpus_table
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.rules.extract import RuleSettings
from mtsys.settings import DecoderSettings, Settings, added, apply_overrides
from mtsys.tune.loop import TuneSettings

VERSION = 1
FILE_NAME = "recipe.toml"  # what `mtsys init` writes, and what naming a folder means
_PACKAGE = Path(__file__).parent.parent
_SHIPPED = next(folder for folder in (_PACKAGE / "recipes", _PACKAGE.parent / "recipes") if folder.is_dir())
_ITG_SPLITS = 20  # with a rule X -> X X, where a span is split is most of the search
_SYSTEM_NAME = re.compile(r"[^/\\\x00-\x1f.][^/\\\x00-\x1f]{0,59}")


class TrainFiles(Settings):
    source: str | None = None
    target: str | None = None
    pairs: str | None = None
    trees: str | None = None
    tags: str | None = None
    source_tags: str | None = None
    alignment: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.source is None) != (self.target is None) or (self.source is None) == (self.pairs is None):
            raise ValueError("give `source` and `target`, or else `pairs` for one file with both sides.")
        return self


class HeldOutFiles(Settings):
    source: str | None = None
    references: list[str] = []
    pairs: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.source) != bool(self.references) or bool(self.source) == bool(self.pairs):
            raise ValueError("give `source` and a list of `references`, or else `pairs` for one file with both sides.")
        return self

    @property
    def names(self) -> list[str]:
        return [str(self.source or self.pairs), *self.references]


class CorpusSettings(Settings):
    tokenize: Literal["none", "moses"] = "none"
    languages: list[Annotated[str, Field(pattern="^[a-z]{2,3}$")]] | None = Field(
        default=None, min_length=2, max_length=2
    )
    truecase: bool = True
    parser: str | None = None
    generate: Literal["demo", "levenberg"] | None = None
    encoding: str = "utf-8"
    max_length: int = Field(default=MAX_LENGTH, ge=1, le=1000)
    max_ratio: float = Field(default=MAX_RATIO, ge=1)
    held_out: int = Field(default=1000, ge=1)
    train: TrainFiles
    dev: HeldOutFiles | None = None
    test: HeldOutFiles | None = None


class RemoteFile(Settings):
    path: str
    sha256: str = Field(pattern="^[0-9a-f]{64}$")


class Download(Settings):
    folder: str = Field(pattern=r"^\w[\w.-]*$")
    url: str
    unescape: bool = False
    files: dict[str, RemoteFile]


class AlignSettings(Settings):
    model1_iterations: int = Field(default=MODEL1_ITERATIONS, ge=1)
    hmm_iterations: int = Field(default=HMM_ITERATIONS, ge=0)
    plain: bool = False
    symmetrise: Symmetrisation = "grow-diag-final-and"


class LmSettings(Settings):
    order: int = Field(default=5, ge=1, le=MAX_ORDER)
    text: list[str] = added([])
    file: str | None = added(None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.text and self.file:
            raise ValueError("give `text` to estimate a model, or `file` to use one as it is, and not both.")
        return self


class MorphologySettings(Settings):
    split_below: int = Field(default=0, ge=0)
    nearest: bool = False


class TuneRuns(TuneSettings):
    runs: int = Field(default=1, ge=1)


# Tables that the recipe sets for every system, and that a system may override key by key.
_SECTIONS: dict[str, type[Settings]] = {
    "align": AlignSettings,
    "lm": LmSettings,
    "tune": TuneRuns,
    "decoder": DecoderSettings,
    "morphology": MorphologySettings,
    "rescore": RescoreSettings,
}


class _Document(Settings):
    version: Literal[1] = 1
    extends: str | None = None
    seed: int = Field(default=0, ge=0)
    corpus: CorpusSettings
    download: Download | None = None
    systems: dict[str, dict[str, Any]] = Field(min_length=1)
    align: dict[str, Any] = {}
    lm: dict[str, Any] = {}
    tune: dict[str, Any] = {}
    decoder: dict[str, Any] = {}
    morphology: dict[str, Any] = {}
    rescore: dict[str, Any] = {}


@dataclass(frozen=True)
class System:
    name: str
    induce: str | None
    induction: Settings
    rules: RuleSettings
    align: AlignSettings
    lm: LmSettings
    tune: TuneRuns
    search: SearchSettings
    morphology: MorphologySettings
    rescore: RescoreSettings

    @property
    def own_grammars(self) -> bool:
        """Whether it decodes with one of the grammars that its inducer estimates."""
        return self.induce is not None and INDUCERS[self.induce].own_grammars and self.rules.rules == "minimal"

    @property
    def needs_trees(self) -> bool:
        return self.rules.rules == "samt" or (self.induce is not None and INDUCERS[self.induce].needs_trees)

    @property
    def uses_tags(self) -> bool:
        """From a tag file, or else from the trees."""
        return getattr(self.induction, "classes", None) == "tags"


@dataclass(frozen=True)
class Recipe:
    path: Path
    data: Path | None  # the folder of the corpus, if that is not the recipe's
    seed: int
    corpus: CorpusSettings
    download: Download | None
    systems: list[System]  # the first is the baseline

    @property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.name == FILE_NAME else self.path.stem


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def split_settings(
    values: Mapping[str, Any], induce: str | None, where: str, other_keys: Sequence[str] = ()
) -> tuple[Settings, RuleSettings]:
    """One flat table has the settings of both the inducer and the rules."""
    inducer = None if induce is None else find_inducer(induce, where)
    kind = inducer.settings if inducer else Settings
    valid = [*kind.model_fields, *RuleSettings.model_fields, *other_keys]
    for key in values:
        if key not in valid:
            raise UserError(f"{where}: unknown key '{key}' for {induce or 'this system'}. {suggestion(key, valid)}")

    def own(settings: type[Settings]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key in settings.model_fields}

    defaults = inducer.rule_defaults if inducer else {}
    return kind.parse(own(kind), where), RuleSettings.parse({**defaults, **own(RuleSettings)}, where)


def _system(name: str, values: dict[str, Any], document: _Document, path: Path) -> System:
    where = f"{path}, systems.{name}"
    if not _SYSTEM_NAME.fullmatch(name):
        raise UserError(f"{where}: the name becomes a folder. Use up to 60 characters, no slash and no leading dot.")
    induce = str(values["induce"]) if "induce" in values else None
    if not {"induce", "rules"} & set(values) and not difflib.get_close_matches("induce", values):
        others = f" If another system was meant: {suggestion(name, set(document.systems) - {name})}"
        raise UserError(
            f'{where}: give `induce` or `rules`, such as induce = "ghkm".{others * (len(document.systems) > 1)}'
        )
    induction, rules = split_settings(values, induce, where, ["induce", *_SECTIONS])
    if induce is None and not rules.from_links:
        raise UserError(f'{where}: {rules.rules} rules need derivations. Add induce = "ghkm", or use rules = "hiero".')
    sections: dict[str, Any] = {}
    for section, kind in _SECTIONS.items():
        shared, own = getattr(document, section), values.get(section, {})
        kind.parse(shared, f"{path}, {section}")
        sections[section] = kind.parse(shared | own if isinstance(own, dict) else own, f"{where}.{section}")
    joins_freely = rules.rules == "phrases" or (induce and INDUCERS[induce].binary and not rules.from_links)
    defaults = {"split_limit": _ITG_SPLITS} if joins_freely else {}
    search = SearchSettings(**defaults | sections.pop("decoder").model_dump(exclude_unset=True))
    system = System(name, induce, induction, rules, search=search, **sections)
    if system.needs_trees and not (document.corpus.train.trees or document.corpus.parser):
        advice = 'Add trees = "FILE" to corpus.train, or a spaCy model as corpus.parser = "en_core_web_sm"'
        raise UserError(f"{where} needs target trees. {advice}. {WITHOUT_A_PARSER}")
    return system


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
        values = inherited | values
    values = apply_overrides(values, overrides)
    if isinstance(corpus := values.get("corpus", {}), dict) and not difflib.get_close_matches("train", corpus):
        _Document.parse(
            values | {"corpus": {"train": {"pairs": ""}} | corpus}, str(path)
        )  # its own mistakes come first
        data = data or (Path() if path.parent == _SHIPPED else path.parent)
        values["corpus"] = corpus_table(data, corpus)
    document = _Document.parse(values, str(path))
    if len({name.casefold() for name in document.systems}) < len(document.systems):
        raise UserError(f"{path}: two system names differ only in case, and could share a folder. Rename one.")
    systems = [_system(name, values, document, path) for name, values in document.systems.items()]
    return Recipe(path, data, document.seed, document.corpus, document.download, systems)
