"""Reads recipes: TOML files that name a corpus and the systems to build from it."""

import difflib
import logging
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from decoder.errors import UserError, suggestion
from decoder.io.lines import normalise
from decoder.io.reading import NotText, read_lines
from mtsys.evaluate.significance import ENOUGH_REPEATS
from mtsys.induce.registry import Plugins, load_plugins
from mtsys.recipe.corpus import TEST, CorpusSettings, Download
from mtsys.recipe.heuristic import HEURISTIC, with_heuristics
from mtsys.recipe.layers import OVERRIDE, RECIPE, SHARED_OVERRIDE, SWEEP, SYSTEM, Layer, Values, dotted
from mtsys.recipe.resolve import STARTS, resolve
from mtsys.recipe.schema import TABLES, RecipeFile
from mtsys.recipe.suited import CorpusFacts, suited_tables
from mtsys.recipe.sweep import expand, name_at, points_of
from mtsys.recipe.system import System
from mtsys.settings import apply_overrides, is_overridden

log = logging.getLogger(__name__)

VERSION = 2
FILE_NAME = "recipe.toml"  # what `mtsys init` writes, and what naming a folder means
_SYSTEM_NAME = re.compile(r"[^/\\\x00-\x1f.][^/\\\x00-\x1f]{0,59}")
_USUAL_SET = re.compile(r"(dev|test)\.\w+")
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
    other_files: Collection[str]  # those with another use than as the corpus
    resolve_over: Callable[[Values], list[System]] | None = None  # for systems that are to suit the corpus

    def suited_to(self, facts: CorpusFacts) -> "Recipe":
        """Return the recipe with its systems suited to the corpus, if it asks for that."""
        if not self.resolve_over:
            return self
        return replace(self, systems=self.resolve_over(dotted(suited_tables(facts))), resolve_over=None)

    @property
    def corpus_folder(self) -> Path:
        folder = self.data or self.path.parent
        download = self.download
        return folder / download.folder if download and (folder / download.folder).is_dir() else folder

    @property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.name == FILE_NAME else self.path.stem


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def _read_toml(name: str | Path, folder: Path = Path()) -> tuple[Path, dict[str, Any]]:
    path = folder / name
    shipped = shipped_recipes()
    if (path / FILE_NAME).is_file():
        path /= FILE_NAME
    if not path.is_file():
        if str(name) not in shipped:
            raise UserError(f"{name} is neither a recipe file nor a shipped recipe. {suggestion(str(name), shipped)}")
        path = shipped[str(name)]
    try:
        values = tomllib.loads("\n".join(read_lines(path)))
    except NotText as error:  # no option can name a recipe's encoding, so the usual advice would mislead
        raise UserError(f"{error.problem} Save the recipe as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: not valid TOML. {error}.") from None
    if isinstance(values.get("version"), int) and values["version"] > VERSION:
        raise UserError(f"{path} has format version {values['version']}; this mtsys reads up to {VERSION}. Upgrade.")
    return path, values


def _with_borrowed(name: str | Path, folder: Path = Path()) -> tuple[Path, dict[str, Any]]:
    """Read a recipe's TOML. In place of some tables, it may name another recipe that has them."""
    path, values = _read_toml(name, folder)
    for table in ("systems", "comparison"):
        if isinstance(lender := values.get(table), str):
            values[table] = _read_toml(lender, path.parent)[1].get(table)
            if not isinstance(values[table], dict):
                raise UserError(f"{path}, {table}: {lender} has no such table of its own. Name a recipe that has.")
    return path, values


def _strings_in(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _strings_in(each)
    elif isinstance(value, str):
        yield value


def _named_files(document: RecipeFile) -> set[str]:
    """List the files that must not be taken for the corpus. A further test set may repeat dev or test."""
    tests = [name for files in document.corpus.tests.values() for name in files.names if not _USUAL_SET.fullmatch(name)]
    own = (each for keys in document.systems.values() for each in (keys, keys.get(SWEEP)) if isinstance(each, dict))
    brought = [keys.get(key) for keys in own for key in ("alignment", "dictionary", *STARTS)]
    return set(_strings_in([tests, brought, document.corpus.dictionary]))


def _corpus_in(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """Fill in a corpus that is not named from the folder's own recipe, if it has one in the same direction."""
    own = _read_toml(FILE_NAME, folder)[1].get("corpus") if (folder / FILE_NAME).is_file() else None
    if not isinstance(own, dict) or "train" not in own:
        return given
    if given.get("languages", own.get("languages")) != own.get("languages"):
        return {key: value for key, value in own.items() if key == "encoding"} | given
    log.info("The corpus is that of %s.", folder / FILE_NAME)
    return own | given


def resolve_system(
    document: RecipeFile,
    overrides: Collection[str],
    path: Path,
    plugins: Plugins,
    suited: Values,
    name: str,
    point: Values,
) -> System:
    """Resolve a system at one point of its sweep.

    The overrides are in the document already; their keys tell which values they gave.
    """
    where = f"{path}, systems.{name}"
    others = set(document.systems) - {name}
    keys = {key: value for key, value in document.systems[name].items() if key != SWEEP}
    if not _SYSTEM_NAME.fullmatch(name):
        raise UserError(f"{where}: the name becomes a folder. Use up to 60 characters, no slash and no leading dot.")
    if not {*STARTS, "rules"} & {*keys, *point} and not difflib.get_close_matches("induce", keys):
        meant = f" If another system was meant: {suggestion(name, others)}" if others else ""
        raise UserError(f'{where}: give `induce` or `rules`, such as induce = "ghkm".{meant}')
    shared = dotted(document.model_dump(include=set(TABLES)))
    own = dotted(keys, where)
    layers = [
        Layer(RECIPE, shared | document.corpus.model_dump(include={"dictionary"}, exclude_none=True)),
        Layer(SYSTEM, own),
        Layer(SHARED_OVERRIDE, {key: value for key, value in shared.items() if is_overridden(key, overrides)}),
        Layer(
            OVERRIDE, {key: value for key, value in own.items() if is_overridden(f"systems.{name}.{key}", overrides)}
        ),
        Layer(SWEEP, point),
    ]
    below = [Layer("suited to the corpus", suited)]
    system = replace(resolve(name, layers, where, below, plugins), name=name_at(name, point), swept=point)
    if unknown := system.output_files.keys() - (tests := {TEST, *document.corpus.tests}):
        raise UserError(f"{where}, output: there is no test set '{min(unknown)}'. {suggestion(min(unknown), tests)}")
    if system.output and TEST not in system.output_files:
        raise UserError(f'{where}, output: the main test set has no file. Add test = "FILE".')
    if system.baseline not in (None, False, HEURISTIC, *others):
        problem = f"no other system is named '{system.baseline}'"
        raise UserError(f"{where}, baseline: {problem}. {suggestion(str(system.baseline), others)}")
    return system


def _systems(
    document: RecipeFile, overrides: Collection[str], path: Path, plugins: Plugins, suited: Values
) -> list[System]:
    points = {name: points_of(keys, f"{path}, systems.{name}") for name, keys in document.systems.items()}
    systems = expand(points, partial(resolve_system, document, overrides, path, plugins, suited))
    systems = with_heuristics(systems, str(path))
    if len({normalise(system.name.casefold()) for system in systems}) < len(systems):
        raise UserError(f"{path}: two system names differ only in case, and could share a folder. Rename one.")
    return systems


def _compares(systems: Sequence[System]) -> bool:
    """Tell whether any system has a baseline. The first is the baseline of those that name none."""
    return any(each.baseline or (each.baseline is None and each.family != systems[0].family) for each in systems)


def read_recipe(
    name: str | Path, overrides: Mapping[str, Any] | None = None, data: Path | None = None, plugins: Iterable[Path] = ()
) -> Recipe:
    """Read a recipe, and resolve its systems.

    `name` is a path, or the name of a shipped recipe. One that names no corpus takes what is in its folder.
    """
    path, values = _with_borrowed(name)
    overrides = overrides or {}
    if parent := overrides.get("extends", values.get("extends")):
        _, inherited = _with_borrowed(str(parent), path.parent)
        if "extends" in inherited:
            raise UserError(f"{path}: the recipe that it extends itself extends another. Name that one instead.")
        inherited.pop("comparison", None)  # a recipe that borrows a corpus gets its standard test set
        values = inherited | values
    values = apply_overrides(values, overrides)
    corpus = values.get("corpus", {})
    if isinstance(corpus, dict) and "train" not in corpus:
        data = data or (Path() if path.parent == _SHIPPED else path.parent)
        values["corpus"] = _corpus_in(data, corpus)
    document = RecipeFile.parse(values, str(path))
    for table, kind in TABLES.items():
        kind.parse(getattr(document, table), f"{path}, {table}")
    resolve_over = partial(_systems, document, overrides, path, load_plugins(plugins))
    systems = resolve_over({})
    repeats = document.repeats or (ENOUGH_REPEATS if _compares(systems) else 1)
    recipe = Recipe(
        path, data, document.seed, repeats, document.corpus, document.download, systems, _named_files(document)
    )
    if document.suited:
        recipe = replace(recipe, resolve_over=resolve_over)
    if document.comparison:
        return replace(recipe, corpus=document.comparison.applied(recipe.corpus, recipe.corpus_folder, overrides))
    return recipe
