"""Writing that is all or nothing, and the versioned folder of arrays that every stored format uses."""

import gzip
import json
import os
import shutil
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from decoder.errors import Damaged, UserError
from decoder.io.lines import STANDARD_STREAM
from decoder.io.manifest import MANIFEST, Checksum, Manifest, entries_of, too_new, verify_file
from decoder.io.platforms import allow_open_files
from decoder.io.versions import UPGRADES
from decoder.kernel.arrays import Array, Ragged, record

PARTIAL = ".mtsys-partial"

_SUFFIXES = (".npy", ".starts.npy")  # of an array or a Ragged's items, and of its starts
_MISSHAPEN = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def named_in_errors(path: Path) -> Iterator[None]:
    """Make a failure to write name this file. The system reports a full disk with no name, or with a scratch file's."""
    try:
        yield
    except OSError as error:
        if error.filename and not str(error.filename).endswith(PARTIAL):
            raise
        raise OSError(error.errno, error.strerror or f"the disk may be full ({error})", path) from None


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that becomes `path` only if the block succeeds.

    It gets the permissions of what it replaces.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch, replaced = (path.with_name(f".{path.name}.{os.getpid()}.{role}{PARTIAL}") for role in ("new", "old"))
    remove(scratch)
    try:
        with named_in_errors(path):
            yield scratch
        if path.exists():
            shutil.copymode(path, scratch)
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


def written_lines(path: Path) -> Iterator[str]:
    """Read back what `write_lines` wrote, uncompressed."""
    with path.open(encoding="utf-8", newline="\n") as file:
        yield from (line[:-1] for line in file)


def write_blocks(path: Path, blocks: Iterable[bytes | memoryview]) -> None:
    """Write bytes to a file, a pipe or standard output. A file appears only when it is whole."""
    if path == STANDARD_STREAM:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.buffer.flush()
    elif path.is_dir():
        raise UserError(f"{path} is a folder. Give the name of a file to write.")
    elif path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        with named_in_errors(path), path.open("wb") as file:
            file.writelines(blocks)
    else:
        with atomic(path.resolve()) as scratch, scratch.open("wb") as file:
            if path.exists():
                shutil.copymode(path, scratch)  # now, so that a private file is never readable
            file.writelines(blocks)


def write_json(path: Path, value: Any, indent: int | None = 1) -> None:
    write_lines(path, [json.dumps(value, ensure_ascii=False, indent=indent)])


def _write_manifest(folder: Path, manifest: Manifest) -> None:
    write_lines(folder / MANIFEST, [manifest.text()])


def seal(folder: Path) -> None:
    """List all that a folder holds in its manifest, and likewise the folders in it. Earlier checksums are kept."""
    manifest = Manifest.read(folder)
    files, folders = {}, []
    for path in entries_of(folder):
        if path.is_dir():
            seal(path)
            folders.append(path.name)
        else:
            files[path.name] = manifest.files.get(path.name) or Checksum.of(path)
    if manifest != (files, folders):
        _write_manifest(folder, Manifest(files, folders))


@contextmanager
def listing(folder: Path, names: Collection[str]) -> Iterator[None]:
    """List in the manifest the files that the block writes.

    Meanwhile the manifest leaves them out, so an interruption is not taken for damage.
    """
    try:
        files, folders = Manifest.read(folder)
    except Damaged:
        files, folders = {}, []
    others = {name: checksum for name, checksum in files.items() if name not in names}
    if others != files:
        _write_manifest(folder, Manifest(others, folders))
    yield
    _write_manifest(folder, Manifest(others | {name: Checksum.of(folder / name) for name in names}, folders))


class Format(NamedTuple):
    """A folder holding NAME.json, which has the version, any number of .npy files, and a manifest of them."""

    name: str
    version: int
    indent: int | None = 1  # None for a large header that nobody reads, which saves time and disk

    def save(self, folder: Path, fields: Mapping[str, Any]) -> None:
        """Save some fields in a folder.

        Arrays and Raggeds go to files of their own, and the rest to the JSON file, which is written after them.
        """
        folder.mkdir(parents=True, exist_ok=True)
        header: dict[str, Any] = {"format": self.name, "version": self.version, "arrays": {}}
        arrays: dict[str, Array] = {}
        for key, value in fields.items():
            if isinstance(value, np.ndarray | Ragged):
                parts = list(value) if isinstance(value, Ragged) else [value]
                header["arrays"][key] = [len(part) for part in parts]
                arrays |= {key + suffix: part for suffix, part in zip(_SUFFIXES, parts, strict=False)}
            else:
                header[key] = value
        with listing(folder, [*arrays, f"{self.name}.json"]):
            for name, array in arrays.items():
                with named_in_errors(folder / name):
                    np.save(folder / name, array)
            write_json(folder / f"{self.name}.json", header, self.indent)

    def load(self, folder: Path, writable: bool = True, prefix: str = "") -> dict[str, Any]:
        """Load the saved fields, with arrays memory-mapped. Only the arrays whose names have the prefix are opened.

        Writable ones are copied on writing, so must fit in memory.
        """
        path = folder / f"{self.name}.json"
        listed = Manifest.read(folder).files
        if path.name in listed:
            verify_file(path, listed[path.name])
        elif not path.is_file():
            article = "an" if self.name[0] in "aeiou" else "a"
            raise UserError(f"{folder} is not {article} {self.name} folder: it has no {path.name}. Check the path.")
        allow_open_files()
        with damage_reported(path):
            fields = json.loads(path.read_bytes())
            del fields["format"]
            if (version := fields.pop("version")) > self.version:
                raise too_new(path, version, self.version)
            if version < 1:
                raise ValueError(f"there is no version {version}")
            for key, sizes in fields.pop("arrays").items():
                if key.startswith(prefix):
                    fields[key] = _load_arrays(folder / key, sizes, listed, writable)
            for each in range(version, self.version + 1):
                fields = UPGRADES.get((self.name, each), dict)(fields)
        return fields


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Turn an error in taking a stored file apart into `Damaged`. A file with no checksum may hold anything."""
    try:
        yield
    except _MISSHAPEN as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise Damaged(path, problem) from None


def _load_arrays(stem: Path, sizes: list[int], listed: Mapping[str, Checksum], writable: bool) -> Array | Ragged:
    paths = [stem.with_name(stem.name + suffix) for suffix in _SUFFIXES[: len(sizes)]]
    for path in paths:
        if path.name in listed:
            verify_file(path, listed[path.name])
    parts = [_map(path, size, writable) for path, size in zip(paths, sizes, strict=True)]
    if len(parts) == 1:
        return parts[0]
    items, starts = parts
    if paths[1].name not in listed and (starts[0] or starts[-1] != len(items) or (starts[1:] < starts[:-1]).any()):
        raise Damaged(paths[1], "its offsets are out of order")
    return Ragged(items, starts)


def _map(path: Path, size: int, writable: bool) -> Array:
    if not path.is_file():
        raise Damaged(path, "it is missing")
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd headers
            mapped = np.lib.format.open_memmap(path, "c" if writable else "r")
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    except Exception:  # numpy lets through whatever Python's parser raises for the header
        raise Damaged(path, "it is cut off, or does not begin as an array does") from None
    array = np.asarray(mapped)
    if array.shape[:1] != (size,) or mapped.offset + array.nbytes != path.stat().st_size or not array.dtype.isnative:
        raise Damaged(path, f"it does not hold {size:,} entries of the kind that was written")
    # The file forgets that a record is aligned, which is part of its type to numba.
    return array.view(record(**{name: array.dtype[name] for name in array.dtype.names})) if array.dtype.names else array
