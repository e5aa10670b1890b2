"""From what was asked for to a system. Recipes, the single-step commands and the API all come through `resolve`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic.fields import FieldInfo

from decoder.errors import UserError, suggestion
from decoder.needs import Needs
from decoder.search.settings import SearchSettings
from mtsys.induce.inducer import InducerSettings
from mtsys.induce.registry import Plugins, find_feature, find_inducer
from mtsys.recipe.layers import (
    BY_THE_USER,
    DEFAULT,
    OVERRIDE,
    RECIPE,
    SHARED_OVERRIDE,
    SWEEP,
    SYSTEM,
    Layer,
    Values,
    default_layers,
    dotted,
    merged,
    published_layers,
)
from mtsys.recipe.schema import EXTRACTED, TABLES, SystemSettings
from mtsys.recipe.system import System
from mtsys.rules.extract import RuleSettings
from mtsys.settings import Settings

Fields = Mapping[str, FieldInfo]  # by dotted key

STARTS = ("induce", "derivations", "grammar", "output")  # a system has at most one

_OF_LINKS = Layer(f"{DEFAULT} with an inducer of links", {"rules": "hiero", "rule_links": "induced"})
_SPLITTING = "morphology.split_below"
_WHOLE_WORDS = Layer(f"{DEFAULT} with a file that has whole words", {_SPLITTING: 0})
_WITH_OUTPUT = {"output", "baseline", "claim"}
_OUR_ALIGNER = Needs(
    "links from our aligner",
    lambda system: not (system.alignment or system.grammar) or system.induction.aligner(system.align),
)


def _parse_own(kind: type[Settings], values: Values, where: str) -> Any:
    return kind.parse({key: value for key, value in values.items() if key in kind.model_fields}, where)


def _parse_table(name: str, values: Values, where: str) -> Settings:
    table = {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{name}.")}
    return TABLES[name].parse(table, f"{where}.{name}" if where != OVERRIDE else where)


def _preset(own: SystemSettings, where: str) -> list[Layer]:
    if not own.published:
        return []
    if own.induce is None:
        raise UserError(f"{where}: `published` gives an inducer its paper's settings. Add `induce`, or leave it out.")
    if not (layers := list(published_layers(own.induce))):
        problem = f"no paper describes {own.induce}, so it has no such settings"
        raise UserError(f"{where}: {problem}. Leave `published` out.")
    return layers


def _origin_of(key: str, layers: Sequence[Layer]) -> str | None:
    return next((layer.origin for layer in reversed(layers) if key in layer.values), None)


def _idle(system: System, fields: Fields) -> Iterator[tuple[str, str]]:
    for key, field in fields.items():
        needs = [EXTRACTED] if key in RuleSettings.model_fields else []
        needs += [_OUR_ALIGNER] if key.startswith("align.") else []
        if unmet := [need for need in (*needs, *field.metadata) if isinstance(need, Needs) and not need.holds(system)]:
            yield key, unmet[0].what


def _check(system: System, where: str) -> None:
    if len(starts := [key for key in STARTS if system.settings[key]]) > 1:
        raise UserError(f"{where}: `{starts[1]}` takes the place of `{starts[0]}`. Give only one of them.")
    own = {key for key, origin in system.origins.items() if origin in (SYSTEM, SWEEP, OVERRIDE)}
    if system.output and own - _WITH_OUTPUT:
        raise UserError(f"{where}: with `output` nothing is trained or decoded. Leave out `{min(own - _WITH_OUTPUT)}`.")
    if system.trees != "given" and not system.needs_trees and not (system.tree_file and system.induction.uses_tags):
        raise UserError(f'{where}: only ghkm, stsg and samt read trees. Leave out trees = "{system.trees}".')
    if system.derivations and system.morphology.split_below:
        raise UserError(f"{where}: splitting source words would move the spans of `derivations`. Give only one.")
    if not starts and not system.rules.from_links:
        problem = f"{system.rules.rules} rules need derivations"
        raise UserError(f'{where}: {problem}. Add induce = "ghkm", or use rules = "hiero".')


def resolve(
    name: str, given: Sequence[Layer], where: str, command: Sequence[Layer] = (), plugins: Plugins | None = None
) -> System:
    """Resolve layers of settings into a system.

    The order of precedence, lowest first, is: the defaults; those that go with the inducer, another setting or the
    `command`; the preset; and what is `given`, which is the recipe's tables, the system's own keys, and --set.
    """
    asked = merged(given)
    own = _parse_own(SystemSettings, asked, where)
    inducer = None if own.induce is None else find_inducer(own.induce, where, plugins)
    kind = inducer.settings if inducer else InducerSettings
    common = SystemSettings.model_fields | RuleSettings.model_fields
    if taken := kind.model_fields.keys() & {*common, *TABLES, SWEEP}:
        raise UserError(f"{where}: {own.induce} has a setting '{min(taken)}', as every system does. Rename it.")
    fields = common | kind.model_fields
    for key in asked:
        if key not in fields and key.partition(".")[0] not in TABLES:
            advice = suggestion(key, [*fields, *TABLES, SWEEP])
            raise UserError(f"{where}: unknown key '{key}' for {own.induce or 'this system'}. {advice}")
    fields |= dotted({table: each.model_fields for table, each in TABLES.items()})

    above = [*([_OF_LINKS] if inducer and inducer.returns == "links" else []), *command, *_preset(own, where), *given]
    if (own.derivations or own.grammar) and _origin_of(_SPLITTING, above) not in (None, SYSTEM, SWEEP, OVERRIDE):
        above.append(_WHOLE_WORDS)
    defaults = Layer(DEFAULT, {key: field.default for key, field in fields.items()})
    layers = [*default_layers(defaults, merged(above)), *above]
    values = merged(layers)
    origins = {key: layer.origin for layer in layers for key in layer.values}
    differing = {key for layer in layers for key, value in layer.values.items() if value != defaults.values.get(key)}

    rules = _parse_own(RuleSettings, values, where)
    induction = _parse_own(kind, values, where)
    tables: dict[str, Any] = {table: _parse_table(table, values, where) for table in TABLES}
    settings = dict(own) | dict(rules) | dict(induction) | dotted({table: dict(each) for table, each in tables.items()})
    system = System(
        name=name,
        family=name,
        swept={},
        inducer=inducer,
        **{key: value for key, value in own if key != "own_features"},
        own_features=[find_feature(each, where, plugins) for each in own.own_features],
        rules=rules,
        induction=induction,
        search=SearchSettings(**dict(tables.pop("decoder"))),
        **tables,
        settings=settings,
        origins=origins,
        changed={key: origin for key, origin in origins.items() if key in differing and key in fields},
        idle={},
    )
    _check(system, where)
    return replace(system, idle=dict(_idle(system, fields)))


def resolve_table(table: str, values: Mapping[str, object]) -> System:
    """Resolve the settings of a command whose --set takes the keys of one table."""
    return resolve(table, [Layer(OVERRIDE, dotted({"rules": "hiero", table: values}))], OVERRIDE)


def idle_keys(systems: Sequence[System]) -> list[str]:
    """Return a warning for each key that was given in vain.

    One that all the systems share need serve only one of them.
    """
    warnings = []
    for system in systems:
        for key, need in system.idle.items():
            origin = system.origins[key]
            served = origin in (RECIPE, SHARED_OVERRIDE) and any(key not in other.idle for other in systems)
            if origin in BY_THE_USER and not served:
                warnings.append(f"{system.family}: `{key}` has no effect, because it needs {need}.")
    return list(dict.fromkeys(warnings))
