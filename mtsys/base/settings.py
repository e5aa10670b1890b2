"""The base of every group of options. Each option's name, default and limits are declared once, on its class."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator

from decoder.base.errors import UserError, suggestion
from decoder.search.settings import SearchSettings

Part = TypeVar("Part", bound="Settings")


def added(default: Any, **limits: Any) -> Any:
    """A setting that stored runs may lack. At its default it stays out of cache keys, so their steps remain valid."""
    return Field(default=default, json_schema_extra={"added": True}, **limits)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggestion(key, cls.model_fields)}")
        return values

    def key(self, *without: str) -> dict[str, Any]:
        """What a cached step is named after."""
        fields = type(self).model_fields.items()
        unused = {name for name, field in fields if field.json_schema_extra and getattr(self, name) == field.default}
        return self.model_dump(exclude=unused | set(without))

    def only(self, kind: type[Part]) -> Part:
        """The settings that a base class has."""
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


_search_fields: dict[str, Any] = {
    field.name: (field.type, Field(default=field.default, ge=0 if field.type in (int, float) else None))
    for field in fields(SearchSettings)
}
DecoderSettings = create_model("DecoderSettings", __base__=Settings, **_search_fields)


def parse_overrides(overrides: Sequence[str]) -> dict[str, Any]:
    """Each is KEY=VALUE. A value that is not TOML is taken as a string."""
    values = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise UserError(f"--set {override}: expected KEY=VALUE, such as tune.runs=3.")
        try:
            values[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[key.strip()] = text
    return values


def apply_overrides(document: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Their keys are dotted."""
    for key, value in overrides.items():
        *tables, last = key.split(".")
        table = document
        for name in tables:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise UserError(f"--set {key}: '{name}' is a value, not a table. Set it whole.")
        table[last] = value
    return document
