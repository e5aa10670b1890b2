"""`baseline = "heuristic"`: the system that differs from a sampled one in nothing but its inducer."""

from collections.abc import Sequence
from dataclasses import replace

from decoder.errors import UserError
from mtsys.induce.ghkm import GhkmSettings
from mtsys.recipe.fairness import other_differences
from mtsys.recipe.layers import Layer
from mtsys.recipe.resolve import resolve
from mtsys.recipe.sweep import name_at
from mtsys.recipe.system import System

HEURISTIC = "heuristic"

_OF_THE_COMPARISON = {"induce", "published", "derivations", "baseline", "claim"}
_NEAREST_RULES = {"pyp-scfg": "hiero", "mdl-itg": "phrases", "sccm": "phrases"}  # to those models' own rules


def _heuristic_of(system: System, where: str) -> System:
    """Make a system's matched heuristic.

    Rules from links need no inducer at all, and rules from derivations get GHKM's.
    """
    if system.induce in (None, "ghkm") and not system.derivations:
        raise UserError(f"{where}, baseline: {system.family} is a heuristic itself. Name another system.")
    uses_ghkm = not system.rules.from_links and system.induce not in _NEAREST_RULES
    of_inducer = dict(system.induction).keys() - (GhkmSettings.model_fields if uses_ghkm else set())
    dropped = {*_OF_THE_COMPARISON, *of_inducer, "pool", *([] if uses_ghkm else ["rule_links"])}
    shared = {key: value for key, value in system.settings.items() if key not in dropped}
    own: dict[str, object] = {"induce": "ghkm"} if uses_ghkm else {}
    if not system.rules.from_links and not uses_ghkm:
        own["rules"] = _NEAREST_RULES[str(system.induce)]
        shared = {key: value for key, value in shared.items() if key in system.changed}
    layers = [Layer(f"as in {system.family}", shared), Layer(HEURISTIC, own | {"baseline": False})]
    family = f"{system.family}-{HEURISTIC}"
    swept = {key: value for key, value in system.swept.items() if key not in dropped}
    heuristic = resolve(family, layers, where)
    return replace(heuristic, name=name_at(family, swept), swept=swept, heuristic_of=system.family)


def _is_same(one: System, other: System) -> bool:
    keys = ("induce", "trees", "train_pairs", "derivations", "output")
    alike = all(one.settings[key] == other.settings[key] for key in keys) and not other_differences(one, other)
    return alike and not one.swept and not other.swept


def with_heuristics(systems: Sequence[System], where: str) -> list[System]:
    """Put each matched heuristic before its system, unless the recipe has that very system already."""
    if any(system.family == HEURISTIC for system in systems):
        return list(systems)
    listed: dict[str, System] = {}
    for system in systems:
        if system.baseline == HEURISTIC:
            heuristic = _heuristic_of(system, f"{where}, systems.{system.family}")
            same = next((each for each in (*listed.values(), *systems) if _is_same(each, heuristic)), None)
            if not same:
                if any(each.family == heuristic.family for each in systems):
                    raise UserError(f"{where}: {heuristic.family} is the name of a matched heuristic. Rename yours.")
                listed.setdefault(heuristic.name, heuristic)
            system = replace(system, baseline=(same or heuristic).family)
        listed[system.name] = system
    return list(listed.values())
