"""Copies that share their blocks on disk where the file system can do that, and are independent all the same."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

from decoder.io.files import atomic

_FICLONE = 0x40049409  # Linux's request for a copy-on-write clone, which Btrfs, XFS and ZFS grant


def share(source: Path, destination: Path) -> None:
    """Copy a file or a folder. Never by a hard link, through which a change to one copy would reach the other."""
    if source.is_dir():
        destination.mkdir()
        for path in source.iterdir():
            share(path, destination / path.name)
        return
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError), source.open("rb") as original, destination.open("wb") as copy:
            fcntl.ioctl(copy, _FICLONE, original.fileno())
            return
    shutil.copyfile(source, destination)


def break_hard_links(folder: Path) -> None:
    """Give each file in it contents of its own."""
    for path in list(folder.rglob("*")):
        if path.is_file() and not path.is_symlink() and path.stat().st_nlink > 1:
            with atomic(path) as scratch:
                share(path, scratch)
