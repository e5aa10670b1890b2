"""Copies finished steps from the run folders beside this one, which are only read.

A step's folder is named after all that its result depends on, so one of the same name holds the same result.
"""

import logging
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from decoder.errors import Damaged, UserError
from decoder.io.files import atomic
from decoder.io.manifest import faults_in
from mtsys.pipeline.plugin_step import PluginStep
from mtsys.pipeline.run_folder import CACHE
from mtsys.pipeline.runner import Record
from mtsys.pipeline.step import Step, in_order
from mtsys.stored.damage import unlisted_files

log = logging.getLogger(__name__)

OVERRIDE = "MTSYS_NO_REUSE"


def _is_the_users(folder: Path) -> bool:
    """Tell whether the user owns the folder.

    Anybody could have put a run in a shared folder. On Windows, every file has the same owner.
    """
    with suppress(OSError):
        return folder.stat().st_uid == (os.geteuid() if hasattr(os, "geteuid") else 0)
    return False


def offers(steps: Iterable[Step], out: Path) -> dict[Step, list[Path]]:
    """Find the steps that other runs have. What follows a plug-in is left out: only its own run knows what it read."""
    caches = [] if os.environ.get(OVERRIDE) else sorted(out.resolve().parent.glob(f"*/{CACHE}"))
    found = {}
    for step in steps:
        folders = [cache / step.folder.name for cache in caches if cache != step.place.cache]
        folders = list(filter(_is_the_users, folders))
        if folders and not any(isinstance(each, PluginStep) for each in in_order([step])):
            found[step] = folders
    return found


def _copy(step: Step, folder: Path) -> None:
    """Copy a step from another run. It is the copy that is checked, since that run may be changing its own."""
    with atomic(step.folder) as copy:
        shutil.copytree(folder, copy)
        for fault in faults_in(copy, afresh=True):
            raise fault
        for path in unlisted_files(copy):
            raise Damaged(path, "it has no checksum")
        Record.load(copy)._replace(title=step.place.title).save(copy)


def borrow(steps: Iterable[Step], out: Path) -> None:
    """Copy each of the steps that another run has whole."""
    for step, folders in offers(steps, out).items():
        for folder in folders:
            with suppress(OSError, UserError):
                _copy(step, folder)
                log.info("%s is copied from %s.", step.place.title, folder.parents[1])
                break
