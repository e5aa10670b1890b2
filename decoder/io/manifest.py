"""The list of a stored folder's files, with their sizes and checksums, and the check that they are still so.

Each folder has its own manifest, which also names the folders in it. What no manifest lists is not checked here.
"""

import hashlib
import json
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import platformdirs

from decoder.errors import Damaged, UserError

MANIFEST = "manifest.json"

_VERSION = 1
_BLOCK = 1 << 20  # bytes
_WORTH_A_NOTE = 1 << 22  # bytes; a smaller file is read in a few milliseconds
_CLOCK_TICK = 2 * 10**9  # nanoseconds, on the coarsest file system; a second change within one leaves no trace

_passed: set[str] = set()


class Checksum(NamedTuple):
    size: int
    crc32: int

    @staticmethod
    def of(path: Path) -> "Checksum":
        size = crc32 = 0
        with path.open("rb") as file:
            while block := file.read(_BLOCK):
                size, crc32 = size + len(block), zlib.crc32(block, crc32)
        return Checksum(size, crc32)


def _own_checksum(fields: object) -> int:
    return zlib.crc32(json.dumps(fields, sort_keys=True).encode())


class Manifest(NamedTuple):
    files: dict[str, Checksum]
    folders: list[str]

    @staticmethod
    def read(folder: Path) -> "Manifest":
        """Read a folder's manifest, or return an empty one if it has none."""
        path = folder / MANIFEST
        if not path.exists():
            return Manifest({}, [])
        try:
            fields = json.loads(path.read_bytes())
            if fields.pop("crc32") != _own_checksum(fields):
                raise ValueError
            if fields["version"] > _VERSION:
                raise too_new(path, fields["version"], _VERSION)
            return Manifest({name: Checksum(**each) for name, each in fields["files"].items()}, fields["folders"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise Damaged(path, "it is not the list that was written") from None

    def text(self) -> str:
        files = {name: self.files[name]._asdict() for name in sorted(self.files)}
        fields = {"format": "manifest", "version": _VERSION, "files": files, "folders": self.folders}
        return json.dumps(fields | {"crc32": _own_checksum(fields)}, indent=1)


def too_new(path: Path, version: int, known: int) -> UserError:
    """Return the error for a format version that this release cannot read."""
    return UserError(f"{path} has format version {version}; this mtsys reads up to {known}. Upgrade.")


def is_listed(path: Path) -> bool:
    """Say whether its folder's manifest has a checksum for a file."""
    return path.name in Manifest.read(path.parent).files


def once(check: Callable[[], object], name: str, paths: Iterable[Path], slow: bool = False) -> None:
    """Run a check, unless one of this name has passed and the files are unchanged since.

    If they are large or the check is `slow`, later processes know that too, from a note in the user's cache folder.
    """
    states = [path.stat() for path in sorted(paths)]
    marks = [(state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for state in states]
    key = hashlib.sha256(repr((name, marks)).encode()).hexdigest()[:32]
    note = platformdirs.user_cache_path("mtsys") / "checked" / key
    is_noted = slow or sum(state.st_size for state in states) >= _WORTH_A_NOTE
    with suppress(OSError):
        if key in _passed or (is_noted and note.exists()):
            return
    changes = (max(state.st_mtime_ns, state.st_ctime_ns) for state in states)  # on Windows, ctime is the creation
    is_settled = all(time.time_ns() - changed > _CLOCK_TICK for changed in changes)
    check()
    if is_settled:
        _passed.add(key)
    if is_settled and is_noted:
        with suppress(OSError):  # a home folder that cannot be written only costs time
            note.parent.mkdir(parents=True, exist_ok=True)
            note.touch()


def _compare(path: Path, written: Checksum) -> None:
    if (size := path.stat().st_size) != written.size:
        raise Damaged(path, f"it has {size:,} bytes, and was written with {written.size:,}")
    if Checksum.of(path) != written:
        raise Damaged(path, "it differs from what was written")


def verify_file(path: Path, written: Checksum, afresh: bool = False) -> None:
    """Raise `Damaged` unless a file is as it was written. `afresh` reads it even if it has passed before."""
    if not path.is_file():
        raise Damaged(path, "it is missing")
    if afresh:
        _compare(path, written)
    else:
        once(partial(_compare, path, written), repr(written), [path])


def faults_in(folder: Path, afresh: bool = False) -> Iterator[Damaged]:
    """Yield the damage in a folder and those inside it. `afresh` also reads the files that have passed before."""
    try:
        manifest = Manifest.read(folder)
    except Damaged as fault:
        yield fault
        return
    for name, written in manifest.files.items():
        try:
            verify_file(folder / name, written, afresh)
        except Damaged as fault:
            yield fault
    yield from (Damaged(folder / name, "it is missing") for name in manifest.folders if not (folder / name).is_dir())
    for inner in entries_of(folder):
        if inner.is_dir() and (inner.name in manifest.folders or not inner.is_symlink()):
            yield from faults_in(inner, afresh)


def entries_of(folder: Path) -> list[Path]:
    """List a folder, without its manifest and its hidden files, which are scratch or a file manager's."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.name != MANIFEST)
