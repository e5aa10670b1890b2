"""Says, beside a setting, when it has an effect. A recipe that gives it at other times gets a warning."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Needs:
    what: str  # in words, after "it needs"
    holds: Callable[[Any], object]  # of a `System`


def only_with(key: str, *values: object) -> Needs:
    """Return the need for another setting to have one of these values."""
    return Needs(f"{key} = {' or '.join(map(json.dumps, values))}", lambda system: system.settings[key] in values)
