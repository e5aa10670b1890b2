"""Describes settings from their fields, for a command's --help and for the manual's reference."""

import json
from collections.abc import Collection, Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from decoder.needs import Needs
from mtsys.induce.registry import INDUCERS
from mtsys.recipe.layers import PRESETS, dotted
from mtsys.recipe.schema import TABLES, RecipeFile, SystemSettings
from mtsys.rules.extract import RuleSettings
from mtsys.settings import Settings

_DESCRIBED_APART = {*TABLES, "corpus", "comparison", "download", "systems"}  # the tables of a recipe


class Key(NamedTuple):
    name: str
    default: str  # as a recipe would write it; empty if there is none
    meaning: str


def _written(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def _either(values: Any) -> str:
    return " or ".join(f"`{_written(value)}`" for value in (values if isinstance(values, list | tuple) else [values]))


def _other_defaults(key: str, inducer: str | None) -> Iterator[str]:
    """Give a sentence for each default that presets.toml has for the key, which may be one inducer's own."""
    for entry in PRESETS["defaults"]:
        conditions = dotted(entry["when"])
        values = dotted(entry["set"])
        named = conditions.pop("induce", []) if inducer else []
        if key in values and (inducer is None or inducer in (named if isinstance(named, list) else [named])):
            when = " and ".join(f"`{name}` is {_either(wanted)}" for name, wanted in conditions.items())
            yield f"{f'If {when}' if when else 'In a recipe'}, the default is {_either(values[key])}."


def _meaning(key: str, field: FieldInfo, inducer: str | None) -> str:
    """Follow the description with the choices, unless it names them, and with any other defaults and conditions."""
    sentences = [field.description or ""]
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if any(choice != field.default and _written(choice) not in sentences[0] for choice in choices):
        sentences.append(f"It may be {_either(choices)}.")
    sentences += _other_defaults(key, inducer)
    sentences += [f"It needs {need.what}." for need in field.metadata if isinstance(need, Needs)]
    return " ".join(sentences).strip()


def keys_of(kind: type[Settings], table: str = "", inducer: str | None = None) -> list[Key]:
    """Describe the fields of a recipe's `table`, or of an `inducer`."""
    keys = []
    for name, field in kind.model_fields.items():
        if kind is not RecipeFile or name not in _DESCRIBED_APART:
            has_default = isinstance(field.default, str | int | float | list | tuple | dict)
            default = _written(field.default) if has_default else ""
            keys.append(Key(name, default, _meaning(f"{table}.{name}" if table else name, field, inducer)))
    return keys


def help_sections(command: str, table: str | None, words: Collection[str]) -> dict[str, list[Key]]:
    """Give the keys of a command's --set, by heading. An inducer's are shown if it is among the `words` typed."""
    if table:
        kept = ", where a model's own values replace the defaults" if table == "decoder" else ""
        return {f"Keys of --set{kept}": keys_of(TABLES[table], table)}
    if command == "run":
        return {
            "Keys of --set, besides the tables in docs/settings.md": keys_of(RecipeFile),
            "Keys after systems.NAME., besides those in `mtsys induce METHOD --help`": keys_of(SystemSettings),
        }
    sections = {
        "Keys of --set; here the grammar has only the derivations' own rules, unless these ask for more": keys_of(
            RuleSettings
        )
    }
    sections["Also these; give METHOD before --help to see its own"] = [
        *(key for key in keys_of(SystemSettings) if key.name == "published"),
        *(key._replace(name=f"align.{key.name}") for key in keys_of(TABLES["align"], "align")),
    ]
    for name in INDUCERS.keys() & words:
        sections[f"Keys of --set for {name}"] = keys_of(INDUCERS[name].settings, inducer=name)
    return sections
