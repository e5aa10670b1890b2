"""A step: a frozen dataclass whose fields are all that its result depends on.

A field is a setting, some data, or another step. The step's key is a hash of its kind, its revision and its fields,
and `build` can read nothing else, so the two cannot disagree. A field with `compare=False` stays out of the key.
"""

import hashlib
import json
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array
from decoder.kernel.spill import release
from decoder.search.settings import SEARCH_REVISION, SearchSettings
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.settings import Settings

Parts = dict[str, str | dict[str, object]]  # by field: a hash, or the values of a group of settings

_ROWS_AT_ONCE = 1 << 18
_DIGESTS: dict[int, list[str]] = {}  # of the large arrays that are alive, by their ids


@dataclass(frozen=True)
class File:
    """A file that is known by its contents, wherever it is."""

    path: Path = field(compare=False)
    sha256: str

    @staticmethod
    def at(path: Path) -> "File":
        with path.open("rb") as file:
            return File(path, hashlib.file_digest(file, "sha256").hexdigest())


class Place(NamedTuple):
    """Where a step is stored, and what it is called."""

    cache: Path
    title: str  # in the log


@dataclass(frozen=True, eq=False)
class Step(ABC):
    """One part of a run, whose result is kept in a folder."""

    kind: ClassVar[str]
    own_revision: ClassVar[int] = 1  # raise it whenever the same fields come to give another result
    place: Place = field(compare=False)

    @property
    def revision(self) -> int:
        """Return the sum of the step's own revision and that of any code that it shares with other steps."""
        return self.own_revision

    @property
    def resources(self) -> Resources:
        """Estimate the memory and disk that building the step takes, if that can be much."""
        return Resources()

    @abstractmethod
    def build(self, folder: Path, workers: Workers) -> None:
        """Fill the folder. It may hold what an interrupted build left, such as a checkpoint."""

    def tidy(self) -> None:  # noqa: B027
        """Remove from the finished folder whatever was there only to resume from."""

    @cached_property
    def parts(self) -> Parts:
        """Describe each field that is part of the key."""
        return {name: _part(value) for name, value in _compared(self).items()}

    @cached_property
    def key(self) -> str:
        """Return the hash of all that the result depends on."""
        return fingerprint(self.kind, self.revision, self.parts)

    @property
    def needs(self) -> list["Step"]:
        """List the steps that this one reads."""
        return list(_steps_in(self))

    @property
    def folder(self) -> Path:
        return self.place.cache / f"{self.kind}-{self.key}"

    @property
    def done(self) -> bool:
        return self.folder.is_dir()

    @property
    def cleared(self) -> bool:
        """Say whether the finished folder has given up what later steps read, to save disk."""
        return False


class SearchStep(Step):
    """A step that decodes, and so is built again when the search changes."""

    @property
    def revision(self) -> int:
        return self.own_revision + SEARCH_REVISION


def _compared(value: object) -> dict[str, object]:
    assert is_dataclass(value)
    return {each.name: getattr(value, each.name) for each in fields(value) if each.compare}


def _part(value: object) -> str | dict[str, object]:
    if isinstance(value, Settings | SearchSettings):
        return value.model_dump() if isinstance(value, Settings) else asdict(value)
    return fingerprint(value)


def _steps_in(value: object) -> Iterator[Step]:
    """Yield the steps among a dataclass's fields, or inside a field that groups several."""
    for each in fields(value) if is_dataclass(value) else ():
        inner = getattr(value, each.name)
        yield from [inner] if isinstance(inner, Step) else _steps_in(inner)


def _digests(array: Array) -> list[str]:
    """Hash an array.

    A record's padding is arbitrary, so it is taken field by field. A large array's hashes are remembered, since a
    corpus is in many steps.
    """
    if id(array) in _DIGESTS:
        return _DIGESTS[id(array)]
    columns = [array[name] for name in array.dtype.names] if array.dtype.names else [array]
    hashes = [hashlib.sha256() for _ in columns]
    for first in range(0, len(array), _ROWS_AT_ONCE):
        for column, own in zip(columns, hashes, strict=True):
            own.update(np.ascontiguousarray(column[first : first + _ROWS_AT_ONCE]).data)
        release()
    digests = [each.hexdigest() for each in hashes]
    if len(array) > _ROWS_AT_ONCE:
        _DIGESTS[id(array)] = digests
        weakref.finalize(array, _DIGESTS.pop, id(array), None)
    return digests


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return _digests(value)
    if isinstance(value, Step):
        return value.key
    return vars(value) if isinstance(value, Settings | SearchSettings) else _compared(value)


def fingerprint(*values: object) -> str:
    """Hash JSON values, arrays, settings, steps, and dataclasses of those."""
    return hashlib.sha256(json.dumps(values, default=_plain, sort_keys=True).encode()).hexdigest()[:16]


def in_order(steps: Iterable[Step], done: frozenset[str] = frozenset()) -> list[Step]:
    """List the steps and all that they need, each once and after its needs. It stops at the keys in `done`."""
    ordered: dict[str, Step] = {}

    def visit(step: Step) -> None:
        if step.key not in ordered and step.key not in done:
            for need in step.needs:
                visit(need)
            ordered[step.key] = step

    for step in steps:
        visit(step)
    return list(ordered.values())
