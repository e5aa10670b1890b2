"""The base of every group of options. Each option's name, default, limits and meaning are on its field."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator

from decoder.errors import UserError, suggestion
from decoder.search.settings import SearchSettings

Part = TypeVar("Part", bound="Settings")


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return values

    def only(self, kind: type[Part]) -> Part:
        """Return the settings that a base class has."""
        return kind(**self.model_dump(include=set(kind.model_fields)))

    @classmethod
    def parse(cls, values: object, where: str) -> Self:
        """Check a user's values. `where` names them in the message."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"]))
            if first["type"] == "value_error":
                problem = str(first["ctx"]["error"])
            elif first["type"] == "list_type":
                problem = f"it should be a list, such as [{first['input']!r}]."
            elif first["type"] == "missing":
                problem = "this key is required."
            else:
                problem = f"{first['msg'].replace('Input should', 'it should')}, not {first['input']!r}."
            raise UserError(f"{where}{', ' if key else ''}{key}: {problem}") from None


_search_fields: dict[str, Any] = {}
for _field in fields(SearchSettings):
    _least = 0 if type(_field.default) in (int, float) else None
    _search_fields[_field.name] = _field.type, Field(_field.default, ge=_least, **_field.metadata)
DecoderSettings = create_model("DecoderSettings", __base__=Settings, **_search_fields)


def parse_overrides(overrides: Sequence[str]) -> dict[str, Any]:
    """Parse overrides of the form KEY=VALUE. A value that is not TOML is taken as a string."""
    values = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise UserError(f"--set {override}: expected KEY=VALUE, such as repeats=3.")
        try:
            values[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key.strip()] = text
    return values


def apply_overrides(document: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Set each override's dotted key in the document, and return the document."""
    for key, value in overrides.items():
        *tables, last = key.split(".")
        table = document
        for name in tables:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise UserError(f"--set {key}: '{name}' is a value, not a table. Set it whole.")
        table[last] = value
    return document


def is_overridden(key: str, overrides: Iterable[str]) -> bool:
    """Tell whether one of the dotted keys is this one, a table that holds it, or a part of it."""
    return any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in overrides)
