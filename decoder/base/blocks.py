"""Writing bytes, all or nothing."""

import sys
from collections.abc import Iterable
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.files import atomic
from decoder.base.lines import STANDARD_STREAM


def write_blocks(path: Path, blocks: Iterable[bytes | memoryview]) -> None:
    """To a file, a pipe or standard output."""
    if path == STANDARD_STREAM:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.buffer.flush()
    elif path.is_dir():
        raise UserError(f"{path} is a folder. Give the name of a file to write.")
    elif path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        with path.open("wb") as file:
            file.writelines(blocks)
    else:
        with atomic(path.resolve()) as scratch, scratch.open("wb") as file:
            file.writelines(blocks)
