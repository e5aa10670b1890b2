"""Refuses work that this machine has too little disk or memory for, before hours go into it."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

import psutil

from decoder.errors import UserError
from mtsys.machine.limits import memory_limit

OVERRIDE = "MTSYS_IGNORE_ROOM"


class Resources(NamedTuple):
    """The disk and memory that some work needs, in bytes.

    Estimates are on the low side, so that nothing is refused that would fit.
    """

    kept: float = 0  # on disk
    scratch: float = 0  # on disk, until the work is done
    memory: float = 0


def memory_here() -> float:
    """Return the machine's memory, or less in a container or a cluster's job."""
    return min(memory_limit(), psutil.virtual_memory().total)


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def require(needed: Resources, folder: Path, what: str) -> None:
    """Refuse work that needs more disk or memory than there is."""
    if os.environ.get(OVERRIDE):
        return
    disk = needed.kept + needed.scratch
    free = shutil.disk_usage(folder).free
    memory = memory_here()
    if disk > free:
        problem = f"about {_size(disk)} of disk, and {folder} has {_size(free)} free"
        remedy = "Free some space, or give --out a folder on a larger disk"
    elif needed.memory > memory:
        problem = f"about {_size(needed.memory)} of memory, and this machine has {_size(memory)}"
        remedy = "Use fewer training pairs, or a larger machine"
    else:
        return
    raise UserError(f"{what} needs {problem}. {remedy}. To try anyway, set {OVERRIDE}=1.")
