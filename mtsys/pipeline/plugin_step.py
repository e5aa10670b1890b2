"""A step that runs a user's code, whose result also depends on the data files that the code reads.

Those are known only after the step has run, so the cache keeps a record of them under the step's key. If the record
no longer matches the files, their hashes go into the field `data_files`. That makes another step, with another key and
a record of its own, and so another key for every step that follows. A record outlasts its step, since it leads on.
"""

import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from decoder.errors import UserError
from decoder.io.files import Format
from mtsys.induce.inducer import Code
from mtsys.induce.opened import Digests, digest_of, watching
from mtsys.induce.registry import FILES_READ
from mtsys.machine.lock import hold
from mtsys.pipeline.step import Step, fingerprint

RECORDS = "data_files"  # their folder in the cache

_FORMAT = Format("data-files", 1)


@dataclass(frozen=True, eq=False)
class PluginStep(Step):
    data_files: str = field(default="", kw_only=True)

    @property
    @abstractmethod
    def codes(self) -> list[Code]:
        """List the plug-ins that it runs."""

    @property
    def _record(self) -> Path:
        return self.place.cache / RECORDS / self.key

    def _described(self, files: Digests) -> dict[str, Any]:
        """Add the folder of each plug-in that read a file beside itself, since a copy elsewhere would read another."""
        homes = {code.file.parent for code in self.codes if code.file}
        used = [str(home) for home in sorted(homes) if any(Path(name).is_relative_to(home) for name in files)]
        return {"files": files, "homes": used}

    def up_to_date(self) -> Self:
        """Return the step for the data files as they are now."""
        try:
            recorded = _FORMAT.load(self._record)
        except UserError:
            if not self.done:
                return self
            recorded = {"files": {}}  # what it read is not known, so nothing matches
        now = self._described({name: digest_of(name) for name in recorded["files"]})
        return self if now == recorded else replace(self, data_files=fingerprint(self.key, now)).up_to_date()

    def _files_so_far(self) -> Digests:
        return _FORMAT.load(self._record)["files"] if self.done else {}

    @contextmanager
    def recording(self, settings: Iterable[object] = ()) -> Iterator[None]:
        """Record what the block reads. Any of the settings may name a file that is read out of Python's sight.

        Once the step is done, a later step may call its code again, and what that reads is added to the record.
        """
        values = (each for value in settings for each in (value if isinstance(value, list) else [value]))
        named = [value for value in values if isinstance(value, str) and not os.path.isdir(value or ".")]  # noqa: PTH112
        lock = self._record.with_name(".lock")
        with hold(lock, wait=True):
            known = self._files_so_far()
        with watching(self.place.cache) as watch:
            watch.read |= known
            for name in [*named, *(name for code in self.codes for name in list(FILES_READ[code.sha256]))]:
                watch.note(name)
            yield
        for code in self.codes:
            FILES_READ[code.sha256].update(watch.read.keys() - named)
        if not self.done or watch.read.keys() - known:
            with hold(lock, wait=True):
                _FORMAT.save(self._record, self._described(watch.read | self._files_so_far()))
