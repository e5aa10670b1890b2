"""Reads recipes: TOML files that name a corpus and the systems to build from it."""

import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decoder.base.errors import UserError, suggestion
from decoder.base.lines import read_lines
from decoder.search.settings import SearchSettings
from mtsys.base.settings import Settings, apply_overrides
from mtsys.corpus.treebank import WITHOUT_A_PARSER
from mtsys.induce.registry import INDUCERS, find_inducer
from mtsys.recipe.discover import corpus_table
from mtsys.recipe.schema import (
    SECTIONS,
    AlignSettings,
    CorpusSettings,
    Document,
    Download,
    LmSettings,
    MorphologySettings,
    TuneRuns,
)
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.rules.extract import RuleSettings

VERSION = 1
FILE_NAME = "recipe.toml"  # what `mtsys init` writes, and what naming a folder means
_PACKAGE = Path(__file__).parent.parent
_SHIPPED = next(folder for folder in (_PACKAGE / "recipes", _PACKAGE.parent / "recipes") if folder.is_dir())
_ITG_SPLITS = 20  # with a rule X -> X X, where a span is split is most of the search
_SYSTEM_NAME = re.compile(r"[^/\\\x00-\x1f.][^/\\\x00-\x1f]{0,59}")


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


def _system(name: str, values: dict[str, Any], document: Document, path: Path) -> System:
    where = f"{path}, systems.{name}"
    if not _SYSTEM_NAME.fullmatch(name):
        raise UserError(f"{where}: the name becomes a folder. Use up to 60 characters, no slash and no leading dot.")
    induce = str(values["induce"]) if "induce" in values else None
    if not {"induce", "rules"} & set(values) and not difflib.get_close_matches("induce", values):
        others = f" If another system was meant: {suggestion(name, set(document.systems) - {name})}"
        raise UserError(
            f'{where}: give `induce` or `rules`, such as induce = "ghkm".{others * (len(document.systems) > 1)}'
        )
    induction, rules = split_settings(values, induce, where, ["induce", *SECTIONS])
    if induce is None and not rules.from_links:
        raise UserError(f'{where}: {rules.rules} rules need derivations. Add induce = "ghkm", or use rules = "hiero".')
    sections: dict[str, Any] = {}
    for section, kind in SECTIONS.items():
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
        # The recipe's own mistakes are reported before the folder's.
        Document.parse(values | {"corpus": {"train": {"pairs": ""}} | corpus}, str(path))
        data = data or (Path() if path.parent == _SHIPPED else path.parent)
        values["corpus"] = corpus_table(data, corpus)
    document = Document.parse(values, str(path))
    if len({name.casefold() for name in document.systems}) < len(document.systems):
        raise UserError(f"{path}: two system names differ only in case, and could share a folder. Rename one.")
    systems = [_system(name, values, document, path) for name, values in document.systems.items()]
    return Recipe(path, data, document.seed, document.corpus, document.download, systems)
