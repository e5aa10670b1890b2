"""Steps, each cached in a folder named after its inputs and settings."""

import hashlib
import json
import logging
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from decoder.base.errors import UserError
from decoder.base.files import PARTIAL, Format, remove
from mtsys.base.settings import Settings

log = logging.getLogger(__name__)

_FORMAT = Format("step", 1)


def fingerprint(*values: Any) -> str:
    """Of JSON values, arrays and settings."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):  # a record's padding is arbitrary, so take it field by field
            columns = [value[name] for name in value.dtype.names] if value.dtype.names else [value]
            return [hashlib.sha256(np.ascontiguousarray(column).data).hexdigest() for column in columns]
        return value.key() if isinstance(value, Settings) else vars(value)

    return hashlib.sha256(json.dumps(values, default=plain, sort_keys=True).encode()).hexdigest()[:16]


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold an output folder. The system frees the lock when a process dies, so none is ever stale."""
    if folder.is_file():
        raise UserError(f"{folder} is a file. Give --out a folder.")
    existed = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise UserError(
            f"{folder} is busy: another run is writing there. Wait for it, or give another --out."
        ) from None
    with lock:
        for leftover in list(folder.rglob(f".*{PARTIAL}")):
            remove(leftover)
        try:
            yield
        except UserError:
            if all(path.name == ".lock" for path in folder.iterdir()) and not existed:
                shutil.rmtree(folder, ignore_errors=True)  # a mistake in the input leaves nothing behind
            raise


class Step:
    """`build` fills a folder, which takes its final name only once it is complete.

    The folder of an interrupted build is kept, so a sampler finds its checkpoint there.
    """

    def __init__(
        self,
        cache: Path,
        kind: str,
        title: str,
        depends_on: Any,
        needs: Sequence["Step"],
        build: Callable[[Path], None],
    ) -> None:
        self.kind, self.title, self.needs, self._build = kind, title, needs, build
        self.key: str = fingerprint(kind, _FORMAT.version, depends_on, [step.key for step in needs])
        self.folder = cache / f"{kind}-{self.key}"

    @property
    def done(self) -> bool:
        return self.folder.is_dir()

    @property
    def seconds(self) -> float:
        return float(_FORMAT.load(self.folder)["seconds"])

    @property
    def cpu_seconds(self) -> float:
        """Of the whole process while this step ran; the elapsed time if that was not stored."""
        return float(_FORMAT.load(self.folder).get("cpu_seconds", self.seconds))

    def run(self) -> Path:
        """Build this step, and first those that it needs, unless it is cached."""
        if not self.done:
            for step in self.needs:
                step.run()
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            # On a cluster, a worker that is given up for dead may still be at work on this step.
            with filelock.FileLock(self.folder.with_name(f".{self.key}.lock")):
                if not self.done:
                    self._finish()
        return self.folder

    def _finish(self) -> None:
        unfinished, began, used = self.folder.with_suffix(".unfinished"), time.monotonic(), time.process_time()
        unfinished.mkdir(exist_ok=True)
        self._build(unfinished)
        _FORMAT.save(unfinished, {"seconds": time.monotonic() - began, "cpu_seconds": time.process_time() - used})
        unfinished.replace(self.folder)
        self.announce()

    def announce(self) -> None:
        log.info("%s: %.1f s", self.title, self.seconds)
