"""A layer is what one source says of a system's settings. presets.toml has those that come with mtsys."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from decoder.errors import UserError
from mtsys.recipe.schema import TABLES

Values = Mapping[str, Any]  # by dotted key, such as "tune.iterations"

DEFAULT = "default"
RECIPE = "recipe"
SYSTEM = "system"
SWEEP = "sweep"
OVERRIDE = "--set"
SHARED_OVERRIDE = "--set for all systems"
BY_THE_USER = (RECIPE, SYSTEM, SWEEP, SHARED_OVERRIDE, OVERRIDE)

PRESETS = tomllib.loads(Path(__file__).with_name("presets.toml").read_text(encoding="utf-8"))


class Layer(NamedTuple):
    origin: str
    values: Values


def dotted(nested: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    """Flatten nested tables into dotted keys, such as "tune.iterations"."""
    values = {key: value for key, value in nested.items() if key not in TABLES}
    for name in TABLES:
        if not isinstance(table := nested.get(name, {}), Mapping):
            raise UserError(f"{where}, {name}: it should be a table of keys, not {table!r}.")
        values |= {f"{name}.{key}": value for key, value in table.items()}
    return values


def merged(layers: Iterable[Layer]) -> dict[str, Any]:
    """Merge the layers' values. A later layer wins."""
    return {key: value for layer in layers for key, value in layer.values.items()}


def _applies(entry: Mapping[str, Any], values: Values) -> bool:
    conditions = dotted(entry["when"]).items()
    return all(values.get(key) in (wanted if isinstance(wanted, list) else [wanted]) for key, wanted in conditions)


def published_layers(induce: object) -> Iterator[Layer]:
    """Yield the layers that hold the settings of an inducer's paper."""
    for entry in PRESETS["published"]:
        if _applies(entry, {"induce": induce}):
            yield Layer(f"published: {entry['source']}", dotted(entry["set"]))


def default_layers(below: Layer, above: Values) -> list[Layer]:
    """List `below`, and then the defaults that depend on other settings. One may depend on an earlier one."""
    layers = [below]
    for entry in PRESETS["defaults"]:
        if _applies(entry, values := {**merged(layers), **above}):
            because = " and ".join(f"{key} = {str(values[key]).lower()}" for key in dotted(entry["when"]))
            layers.append(Layer(f"{DEFAULT} with {because}", dotted(entry["set"])))
    return layers
