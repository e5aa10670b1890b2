"""Builds steps. A folder takes its final name only once it is complete, with a record of how it was made."""

import logging
import time
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from decoder.errors import Damaged
from decoder.io.files import PARTIAL, Format, named_in_errors, remove, seal
from decoder.io.manifest import faults_in
from mtsys.machine.lock import hold
from mtsys.machine.resources import require
from mtsys.machine.workers import ALONE, Workers
from mtsys.pipeline.step import Parts, Place, Step, in_order
from mtsys.stored.damage import first_fault

log = logging.getLogger(__name__)

Needed = TypeVar("Needed", bound=Step)

UNFINISHED = ".unfinished"
_NEW_REVISION = "this version of mtsys computes it differently"

_FORMAT = Format("step", 1)


class Record(NamedTuple):
    """How a step was built, as stored in its folder."""

    seconds: float
    cpu_seconds: float  # of the process that built it, which builds one step at a time
    title: str
    revision: int
    parts: Parts

    @staticmethod
    def load(folder: Path) -> "Record":
        return Record(**_FORMAT.load(folder))

    def save(self, folder: Path) -> None:
        _FORMAT.save(folder, self._asdict())


def damage_to(folder: Path) -> Damaged | None:
    """Return the first fault in a step's folder, finished or not, or None if it is sound."""
    if folder.suffix == UNFINISHED:  # a file with no checksum may be one that was being written
        return next(faults_in(folder), None)
    record = folder / f"{_FORMAT.name}.json"
    return first_fault(folder) if record.exists() else Damaged(record, "it is missing")


def is_sound(step: Step) -> bool:
    """Say whether a step is finished, and its folder has no damage."""
    return step.done and not damage_to(step.folder)


def pending(steps: Iterable[Step], to_read: Iterable[Step] = ()) -> list[Step]:
    """List the steps that must be built, in order, to have these.

    A step that was cleared is among them only if one of the others rests on it, or if it is one of those `to_read`.
    """
    wanted = list(steps)
    done = frozenset(step.key for step in in_order(wanted) if is_sound(step))
    cleared = [step for step in in_order([*to_read, *in_order(wanted, done)]) if step.cleared]
    return in_order([*cleared, *wanted], done - {step.key for step in cleared})


def remove_step(folder: Path) -> None:
    """Remove a step's folder. It loses its name first, so that a half-removed step is never taken as finished."""
    doomed = folder.with_name(f".{folder.name}{PARTIAL}")
    remove(folder.rename(doomed))
    remove(folder.with_name(f".{folder.stem.rpartition('-')[2]}.lock"))


def make_way(steps: Iterable[Step]) -> None:
    """Remove what is left of the steps that were cleared, so that they can be built again."""
    for step in steps:
        if step.cleared:
            remove_step(step.folder)


def _changes(before: Parts, now: Parts) -> list[str]:
    changes = []
    for name, part in now.items():
        old = before.get(name)
        if isinstance(part, dict) and isinstance(old, dict):
            changes += [f"`{key}`" for key in part | old if part.get(key) != old.get(key)]
        elif part != old:
            changes.append(f"its {name.replace('_', ' ')}")
    return changes


def reason_to_rebuild(step: Step, in_use: Collection[Path]) -> str | None:
    """Say why a step is built again, or return None if it was never built before.

    It is compared with the most similar step that was built under its title, among those no longer in use.
    """
    if step.done and (fault := damage_to(step.folder)):
        return f"{fault.path} is damaged"
    if step.cleared:
        return "it was cleared to save disk"
    of_kind = step.place.cache.glob(f"{step.kind}-*")
    folders = (path for path in of_kind if path.suffix != UNFINISHED and path not in in_use)
    earlier = [record for record in map(Record.load, sorted(folders)) if record.title == step.place.title]
    if not earlier:
        return None
    changes = min((_changes(record.parts, step.parts) for record in earlier), key=len)
    return f"{' and '.join(changes)} changed" if changes else _NEW_REVISION


def explain(steps: Iterable[Step], in_use: Collection[Path] = ()) -> None:
    """Say why each step that was built before is built again."""
    for step in steps:
        if reason := reason_to_rebuild(step, in_use):
            log.info("%s is built again, because %s.", step.place.title, reason)


def check_resources(steps: Iterable[Step], folder: Path, on_cluster: bool = False) -> None:
    """Refuse steps that need more memory or disk than there is.

    Each step finds the disk less what those before it keep. A cluster's memory is not this machine's.
    """
    kept = 0.0
    for step in steps:
        kept += step.resources.kept
        memory = 0 if on_cluster else step.resources.memory
        require(step.resources._replace(kept=kept, memory=memory), folder, step.place.title)


def build(step: Step, workers: Workers) -> None:
    """Build one step, unless it is done. The steps that it needs must be done."""
    step.place.cache.mkdir(parents=True, exist_ok=True)
    # On a cluster, a worker that is given up for dead may still be at work on this step.
    with hold(step.folder.with_name(f".{step.key}.lock"), wait=True):
        if not step.done:
            unfinished = step.folder.with_suffix(UNFINISHED)
            began = time.monotonic()
            used = time.process_time()
            unfinished.mkdir(exist_ok=True)
            with named_in_errors(unfinished):
                step.build(unfinished, workers)
            spent = time.monotonic() - began, time.process_time() - used
            Record(*spent, step.place.title, step.revision, step.parts).save(unfinished)
            unfinished.replace(step.folder)
            step.tidy()
            seal(step.folder)


def run_steps(steps: Iterable[Step], workers: Workers) -> None:
    """Build these steps and all that they need, one after another."""
    missing = pending(steps)
    make_way(missing)
    for step in missing:
        build(step, workers)
        log.info("%s: %.1f s", step.place.title, Record.load(step.folder).seconds)


def at_hand(step: Needed, scratch: Path | None) -> Needed:
    """Build a step that planning reads. With `scratch` it is built there, and the run folder stays as it is."""
    if scratch and pending([step]):
        build(step := replace(step, place=Place(scratch, "")), ALONE)
    elif not scratch:
        explain(pending([step]))
        run_steps([step], ALONE)
    return step
