"""Some releases hard-linked a run's models to its cache, so that a change to one copy reached the other."""

import shutil
from pathlib import Path

from decoder.io.files import atomic


def break_hard_links(folder: Path) -> None:
    """Give each file in the folder contents of its own."""
    for path in list(folder.rglob("*")):
        if path.is_file() and not path.is_symlink() and path.stat().st_nlink > 1:
            with atomic(path) as scratch:
                shutil.copy(path, scratch)
