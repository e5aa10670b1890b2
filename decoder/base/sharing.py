"""Copies that take no room."""

import os
import shutil
from pathlib import Path


def share(source: Path, destination: Path) -> None:
    """Copy a file or a folder as hard links, where the file system has them.

    Stored files are replaced and never changed in place, so either copy stays whole whatever becomes of the other.
    """
    if source.is_dir():
        destination.mkdir()
        for path in source.iterdir():
            share(path, destination / path.name)
        return
    try:
        os.link(source, destination)
    except OSError:
        shutil.copyfile(source, destination)
