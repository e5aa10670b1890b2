"""Writing that is all or nothing, and the versioned folder of arrays that every stored format uses."""

import gzip
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.errors import UserError
from decoder.base.lines import STANDARD_STREAM
from decoder.base.versions import UPGRADES

PARTIAL = ".mtsys-partial"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch, replaced = (path.with_name(f".{path.name}.{os.getpid()}.{role}{PARTIAL}") for role in ("new", "old"))
    remove(scratch)
    try:
        yield scratch
        if scratch.is_dir() and path.is_dir():
            path.replace(replaced)
        scratch.replace(path)
    finally:
        remove(scratch)
        remove(replaced)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """Write UTF-8, compressed if the name ends in .gz."""
    remaining = iter(lines)
    blocks = (("\n".join(block) + "\n").encode() for block in iter(lambda: list(islice(remaining, 1 << 14)), []))
    if path.suffix == ".gz":
        blocks = (gzip.compress(block, compresslevel=4, mtime=0) for block in blocks)
    write_blocks(path, blocks)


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


def write_json(path: Path, value: Any) -> None:
    write_lines(path, [json.dumps(value, ensure_ascii=False, indent=1)])


class Format(NamedTuple):
    """A folder holding NAME.json, which has the version, and any number of .npy files."""

    name: str
    version: int

    def save(self, folder: Path, fields: Mapping[str, Any]) -> None:
        """Arrays and Raggeds go to files of their own, and the rest to the JSON file, which is written last."""
        folder.mkdir(parents=True, exist_ok=True)
        header: dict[str, Any] = {"format": self.name, "version": self.version, "arrays": {}}
        for key, value in fields.items():
            if isinstance(value, np.ndarray | Ragged):
                header["arrays"][key] = [len(part) for part in value] if isinstance(value, Ragged) else [len(value)]
                parts = list(value) if isinstance(value, Ragged) else [value]
                for suffix, part in zip((".npy", ".starts.npy"), parts, strict=False):
                    np.save(folder / (key + suffix), part)
            else:
                header[key] = value
        write_json(folder / f"{self.name}.json", header)

    def load(self, folder: Path, writable: bool = True) -> dict[str, Any]:
        """The saved fields, with arrays memory-mapped. Writable ones are copied on writing, so must fit in memory."""
        path = folder / f"{self.name}.json"
        if not path.is_file():
            article = "an" if self.name[0] in "aeiou" else "a"
            raise UserError(f"{folder} is not {article} {self.name} folder: it has no {path.name}. Check the path.")
        with damage_reported(folder):
            fields = json.loads(path.read_bytes())
            del fields["format"]
            if (version := fields.pop("version")) > self.version:
                raise UserError(f"{path} has format version {version}; this mtsys reads up to {self.version}. Upgrade.")
            for key, sizes in fields.pop("arrays").items():
                suffixes = zip((".npy", ".starts.npy"), sizes, strict=False)
                parts = [_map(folder / (key + suffix), size, writable) for suffix, size in suffixes]
                fields[key] = Ragged(*parts) if len(parts) == 2 else parts[0]
            for each in range(version, self.version + 1):
                fields = UPGRADES.get((self.name, each), dict)(fields)
        return fields


@contextmanager
def damage_reported(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, EOFError, KeyError, TypeError, AttributeError) as error:
        raise UserError(f"{folder} is incomplete or damaged ({error}). Copy or build it again.") from None


def _map(path: Path, size: int, writable: bool) -> Array:
    array = np.asarray(np.load(path, mmap_mode="c" if writable else "r"))
    if len(array) != size:
        raise ValueError(f"{path.name} has {len(array)} entries, not {size}")
    # The file forgets that a record is aligned, which is part of its type to numba.
    return array.view(record(**{name: array.dtype[name] for name in array.dtype.names})) if array.dtype.names else array
