"""What Linux, macOS and Windows do differently with files and their names."""

import re
import shlex
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

_OPEN_FILES = 10_240  # macOS grants no more, whatever its hard limit says
_LONGEST_NAME = 255  # bytes
_UNFIT = re.compile(
    r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]|[. ]$|^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)',
    re.IGNORECASE,
)


def allow_open_files() -> None:
    """Raise this process's limit, since each mapped array holds a file open. macOS starts with 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            with suppress(ValueError, OSError):  # a sandbox may forbid it, and most work needs few
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, _OPEN_FILES), hard))


def is_portable(name: str) -> bool:
    """Say whether a file or a folder can have this name on every platform."""
    return not _UNFIT.search(name) and 0 < len(name.encode()) <= _LONGEST_NAME


def portable(name: str) -> str:
    """Give the name itself if every platform allows it. Otherwise a hash stands for what one does not."""
    if is_portable(name):
        return name
    plain = re.sub(r"[^\w-]+", "_", name).encode()[: _LONGEST_NAME // 2].decode(errors="ignore")
    return f"{plain}-{sha256(name.encode()).hexdigest()[:6]}"


def quoted(path: Path | str) -> str:
    """Write a path as one word of a command that the user can paste. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w.:\\/-]+", str(path)) else f'"{path}"'
