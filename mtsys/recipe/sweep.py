"""A sweep makes a system for each value of a setting, or for each combination. They share steps as any systems do."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from hashlib import sha256
from itertools import product
from typing import Any

from decoder.errors import UserError
from mtsys.recipe.layers import SWEEP, Values, dotted
from mtsys.recipe.system import System

SIZE = "train_pairs"  # a condition under which systems are compared, where any other setting is a choice

_NEVER_SWEPT = {"baseline", "claim", "output", SWEEP}
_UNFIT = re.compile(r'[/\\:*?"<>|\x00-\x20]+|\.$')  # for a folder's name
_LONGEST = 160  # bytes of a name


def points_of(keys: Mapping[str, Any], where: str) -> list[Values]:
    """List the combinations that a system's keys ask for. Without a sweep, there is one, which sets nothing."""
    if not isinstance(sweep := keys.get(SWEEP, {}), Mapping):
        raise UserError(f"{where}, sweep: it should be a table of lists, such as {{ alpha = [1e2, 1e4] }}.")
    lists = dotted(sweep, f"{where}, sweep")
    for key, values in lists.items():
        if key in _NEVER_SWEPT:
            raise UserError(f"{where}, sweep: `{key}` cannot be swept. Write a system for each value.")
        if not isinstance(values, list) or not values:
            raise UserError(f"{where}, sweep.{key}: it should be a list of one or more values, not {values!r}.")
        if any(value in values[:place] for place, value in enumerate(values)):
            raise UserError(f"{where}, sweep.{key}: a value is there twice. Give each once.")
        if key in dotted(keys, where):
            raise UserError(f"{where}: `{key}` is both set and swept. Give only one.")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def shown(value: object) -> str:
    """Write a setting's value briefly, as it stands in a system's name."""
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}".replace("e+0", "e").replace("e-0", "e-")
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), default=str)


def name_at(family: str, point: Values) -> str:
    """Name a system at one point of its sweep, such as stsg@alpha=100,train_pairs=2000.

    A hash stands for whatever a folder's name cannot hold.
    """
    values = ",".join(f"{key}={shown(value)}" for key, value in point.items())
    fit = _UNFIT.sub("_", values).encode()[:_LONGEST].decode(errors="ignore")
    if fit != values:
        fit += "-" + sha256(values.encode()).hexdigest()[:6]
    return f"{family}@{fit}" if point else family


def _at_sizes(baseline: list[System], sizes: list[int]) -> Iterator[Values]:
    """Yield the points that a baseline lacks, to have these sizes too."""
    first = baseline[0]
    if first.grammar or first.output or (first.train_pairs and SIZE not in first.swept):
        return
    others = [dict(each.swept) for each in baseline if each.train_pairs == first.train_pairs]
    for size in sizes:
        if all(each.train_pairs != size for each in baseline):
            yield from (point | {SIZE: size} for point in others)


def expand(points: Mapping[str, list[Values]], resolve_at: Callable[[str, Values], System]) -> list[System]:
    """List every system of a recipe. The baseline of one that sweeps its size is built at those sizes too."""
    families = {name: [resolve_at(name, point) for point in own] for name, own in points.items()}
    for name, own in points.items():
        if (baseline := families[name][0].baseline) is not False:
            if (baseline := baseline or next(iter(families))) not in families:  # a matched heuristic
                continue
            sizes = list(dict.fromkeys(point[SIZE] for point in own if SIZE in point))
            missing = list(_at_sizes(families[baseline], sizes))
            families[baseline] += [replace(resolve_at(baseline, point), baseline=False) for point in missing]
    return [system for family in families.values() for system in family]
