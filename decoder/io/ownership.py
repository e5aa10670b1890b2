"""The rule by which every command writes: it replaces or deletes only what mtsys wrote, and never an input.

A folder's manifest is the record of what mtsys wrote there. An output is one of three kinds:

- A file that the user names. That is an order to replace it, unless `claim_file` finds it to be an input or stored.
- Files that mtsys names, in a folder that the user names. `claim_names` stops a command before its work if one is in
  the way, and `writing` records them.
- A whole folder, such as a model. `replacing` carries whatever the user has put into the old one over to the new.
"""

import logging
import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from decoder.errors import Damaged, UserError
from decoder.io.files import atomic, listing, remove, seal
from decoder.io.lines import STANDARD_STREAM
from decoder.io.manifest import MANIFEST, Checksum, Manifest, faults_in

log = logging.getLogger(__name__)


def _record_in(folder: Path) -> Manifest | None:
    """Read a folder's manifest. It has none if that name is missing, or is some other program's file."""
    with suppress(Damaged):
        return Manifest.read(folder) if (folder / MANIFEST).is_file() else None
    return None


def _is_as_written(path: Path) -> bool:
    record = _record_in(path.parent)
    if path.name == MANIFEST or not record:
        return bool(record)
    return path.is_file() and record.files.get(path.name) == Checksum.of(path)


def _refuse_input(path: Path, inputs: Iterable[Path | None]) -> None:
    for each in filter(None, inputs):
        with suppress(OSError):  # one of the two does not exist
            status = os.fstat(sys.stdin.fileno()) if each == STANDARD_STREAM else each.stat()
            if os.path.samestat(status, path.stat()) or path.resolve() in each.resolve().parents:
                raise UserError(f"Writing {path} would overwrite an input of this command. Give another output.")


def claim_file(path: Path, inputs: Collection[Path | None]) -> None:
    """Refuse to replace a file that is an input, or a part of a stored folder."""
    if path == STANDARD_STREAM or not path.is_file():
        return
    _refuse_input(path, inputs)
    real = path.resolve()
    if record := _record_in(real.parent):
        is_stored = real.name in (MANIFEST, *record.files)
    else:  # earlier releases wrote no manifests
        is_stored = any(each.resolve() in real.parents for each in filter(None, inputs))
    if is_stored:
        raise UserError(f"Writing {path} would overwrite a part of what is stored there. Give another output.")


def _in_the_way(folder: Path, names: Iterable[str]) -> list[Path]:
    paths = (folder / name for name in (*names, MANIFEST))
    return [path for path in paths if os.path.lexists(path) and not _is_as_written(path)]


def claim_names(folder: Path, names: Collection[str], inputs: Collection[Path | None], is_ours: bool = False) -> None:
    """Refuse to write these names if one is an input, or is taken in a folder that mtsys has not written before.

    `is_ours` says that it has, though the folder may lack a manifest.
    """
    for name in names:
        _refuse_input(folder / name, inputs)
    if not is_ours and not _record_in(folder) and (taken := _in_the_way(folder, names)):
        raise UserError(
            f"{taken[0]} would be overwritten, and mtsys did not write it. Move it, or give another folder."
        )


def unused_name(path: Path) -> Path:
    """Number a name, as in results.1.json, so that nothing has it yet."""
    stem, dot, ending = path.name.partition(".")
    numbered = (path.with_name(f"{stem}.{number}{dot}{ending}") for number in count(1))
    return next(each for each in numbered if not os.path.lexists(each))


def set_aside(path: Path, reason: str = "is not as mtsys wrote it") -> None:
    """Rename a file or folder that is in the way, and warn of it."""
    log.warning("%s %s, so it is kept as %s.", path, reason, path.rename(unused_name(path)).name)


@contextmanager
def writing(folder: Path, names: Collection[str]) -> Iterator[None]:
    """Record the files that the block writes. Any that are in their way, and are not ours, are kept."""
    for path in _in_the_way(folder, names):
        set_aside(path)
    with listing(folder, names):
        yield


def _link(source: str | Path, destination: str | Path) -> None:
    """Give a file a second name, so that a program that has it open loses nothing. Not every file system can."""
    try:
        os.link(source, destination, follow_symlinks=False)
    except OSError:
        shutil.copy2(source, destination, follow_symlinks=False)


def _added_to(folder: Path) -> Iterator[Path]:
    """Yield what a folder holds that its manifests do not list."""
    files, folders = Manifest.read(folder)
    for path in folder.iterdir():
        if path.name in folders:
            yield from _added_to(path)
        elif path.name not in (MANIFEST, *files):
            yield path


def _is_whole(folder: Path) -> bool:
    return bool(_record_in(folder)) and not next(faults_in(folder), None)


def _carry_over(old: Path, new: Path) -> None:
    """Give the new folder the old one's permissions, and all that the user has added to it."""
    added = {path: new / path.relative_to(old) for path in _added_to(old)} if _is_whole(old) else None
    if added is None or any(map(os.path.lexists, added.values())):
        set_aside(old)
        return
    for path in new.rglob("*"):
        with suppress(FileNotFoundError):
            shutil.copymode(old / path.relative_to(new), path)
    for path, moved in added.items():
        moved.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir() and not path.is_symlink():
            shutil.copytree(path, moved, symlinks=True, copy_function=_link)
        else:
            _link(path, moved)


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield a scratch path for a folder, which is sealed and takes the old one's place if the block succeeds."""
    with atomic(folder) as scratch:
        yield scratch
        seal(scratch)
        if folder.is_file():
            set_aside(folder)
        elif folder.is_dir() and any(folder.iterdir()):
            _carry_over(folder, scratch)


def discard(folder: Path) -> None:
    """Delete a folder that mtsys wrote. One that holds anything else is kept under another name."""
    if folder.is_dir() and _is_whole(folder) and not any(_added_to(folder)):
        remove(folder)
    elif folder.exists():
        set_aside(folder)
