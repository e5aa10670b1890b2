"""What Linux's control groups allow this process, in a container or a cluster's job. Infinite where nothing is said."""

import math
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those around it, in version 1 or 2. A limit in any of them holds."""
    memberships = (line.split(":", 2) for line in _read(_PROCESS / "cgroup").splitlines())
    own = {name: Path(path) for _, names, path in memberships for name in names.split(",")}  # version 2 has no name
    for line in _read(_PROCESS / "mountinfo").splitlines():
        _, _, _, root, mounted_at, *_, kind, _, options = line.split(" ")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            group = own.get("" if kind == "cgroup2" else controller, Path(root))
            inside = group.relative_to(root) if group.is_relative_to(root) and ".." not in group.parts else Path()
            yield from (mounted_at / folder for folder in (inside, *inside.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """No limit is written as max or -1."""
    return [int(word) for name in names for word in _read(group / name).split() if word.isdigit()]


def memory_limit() -> float:
    """In bytes."""
    limits = (limit for group in _groups("memory") for limit in _numbers(group, "memory.max", "memory.limit_in_bytes"))
    return min(limits, default=math.inf)


def cpu_limit() -> float:
    """In cores: a quota of time, over the period in which it may be used."""
    settings = (_numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us") for group in _groups("cpu"))
    return min((numbers[0] / numbers[1] for numbers in settings if len(numbers) == 2), default=math.inf)
