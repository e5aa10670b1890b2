"""The memory that Linux's control groups allow this process, in a container or a cluster's job."""

import math
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _groups() -> Iterator[Path]:
    """Yield the folders of this process's group and of those around it, in version 1 or 2.

    A limit in any of them holds.
    """
    memberships = (line.split(":", 2) for line in _read(_PROCESS / "cgroup").splitlines())
    own = {name: Path(path) for _, names, path in memberships for name in names.split(",")}  # version 2 has no name
    for line in _read(_PROCESS / "mountinfo").splitlines():
        _, _, _, root, mounted_at, *_, kind, _, options = line.split(" ")
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in options.split(",")):
            group = own.get("" if kind == "cgroup2" else "memory", Path(root))
            inside = group.relative_to(root) if group.is_relative_to(root) and ".." not in group.parts else Path()
            yield from (mounted_at / folder for folder in (inside, *inside.parents))


def memory_limit() -> float:
    """Return the limit in bytes. It is infinite if none is set, which the files write as max or -1."""
    written = (_read(group / name).strip() for group in _groups() for name in ("memory.max", "memory.limit_in_bytes"))
    return min((int(limit) for limit in written if limit.isdigit()), default=math.inf)
