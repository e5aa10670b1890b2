"""A run folder as a whole: holding it, measuring it, and removing the steps that are no longer used."""

import logging
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from decoder.errors import UserError
from decoder.io.files import PARTIAL, remove
from mtsys.machine.lock import hold
from mtsys.pipeline.runner import UNFINISHED, Record, damage_to, remove_step

log = logging.getLogger(__name__)

CACHE = "cache"
SYSTEMS = "systems"

_STEP = re.compile(rf"[a-z]+-[0-9a-f]{{16}}({UNFINISHED})?")


def steps_in(cache: Path) -> list[Path]:
    """List the folders of steps, finished or not."""
    return sorted(path for path in cache.glob("*-*") if _STEP.fullmatch(path.name) and path.is_dir())


def _remove_damaged_steps(out: Path) -> None:
    for folder in [*steps_in(out / CACHE), *steps_in(out / "steps")]:
        if fault := damage_to(folder):
            log.warning("%s is damaged: %s. Its step is built again if it is needed.", fault.path, fault.problem)
            remove_step(folder)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold an output folder, cleared of half-written files and damaged steps."""
    if folder.is_file():
        raise UserError(f"{folder} is a file. Give --out a folder.")
    existed = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = hold(folder / ".lock", wait=False)
    except TimeoutError:
        raise UserError(
            f"{folder} is busy: another run is writing there. Wait for it, or give another --out."
        ) from None
    try:
        with lock:
            for leftover in list(folder.rglob(f".*{PARTIAL}")):
                remove(leftover)
            _remove_damaged_steps(folder)
            yield
    except UserError:  # a mistake in the input leaves nothing behind, and Windows removes no lock that is held
        if not existed and all(path.name.startswith("import-") for path in folder.glob("*/[!.]*")):
            shutil.rmtree(folder, ignore_errors=True)
        raise


class Entry(NamedTuple):
    """A step's folder or another part of a run folder, with its size."""

    path: Path
    title: str
    bytes: int
    used: bool


def contents(out: Path, used: Collection[str]) -> list[Entry]:
    """List each step of a run folder, and then all else in it.

    `used` are the names of the steps' folders that the recipe uses.
    """
    counted: set[int] = set()

    def size(path: Path) -> int:
        """Return the bytes under a path. A file with several names counts under the first."""
        files = {(status := each.stat()).st_ino: status.st_size for each in [path, *path.rglob("*")] if each.is_file()}
        fresh = files.keys() - counted
        counted.update(fresh)
        return sum(files[inode] for inode in fresh)

    steps = sorted(steps_in(out / CACHE), key=lambda path: path.stat().st_mtime)
    entries = [
        Entry(
            path, "unfinished" if path.suffix == UNFINISHED else Record.load(path).title, size(path), path.stem in used
        )
        for path in steps
    ]
    others = [*sorted((out / SYSTEMS).glob("*")), *sorted(out.glob("[!.]*"))]
    return entries + [Entry(path, "", size(path), True) for path in others if path not in (out / CACHE, out / SYSTEMS)]
