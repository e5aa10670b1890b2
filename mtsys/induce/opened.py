"""Notes which files a user's code reads, by way of Python's audit events.

Python reports every file that is opened or looked for, every folder that is listed, and the arguments of every
program that is started. It does not report what compiled code or another process opens by itself.
"""

import functools
import hashlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

Digests = dict[str, str | None]  # by a file's name as it was given; None if there is no such file

_LISTINGS = ("os.listdir", "os.scandir")
_EVENTS = frozenset({"open", "sqlite3.connect", "subprocess.Popen", *_LISTINGS})
_DEVICES = ("/dev/", "/proc/", "/sys/")
_MACHINERY = ("decoder.kernel", "importlib.metadata", "linecache", "llvmlite", "numba")


def digest_of(name: str) -> str | None:
    """Hash a file's contents, or the names in a folder."""
    with suppress(OSError, ValueError):
        if (path := Path(name)).is_dir():
            return hashlib.sha256(repr(sorted(each.name for each in path.iterdir())).encode()).hexdigest()
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


@dataclass(eq=False)
class Watch:
    """The files that have been read, each as it was at the first time."""

    ignored: Path | None  # a folder of our own
    read: Digests = field(default_factory=dict)
    written: set[str] = field(default_factory=set)

    def note(self, name: str) -> None:
        is_ours = self.ignored and Path(name).absolute().is_relative_to(self.ignored.absolute())
        if not (name in self.read or name in self.written or is_ours or name.startswith(_DEVICES)):
            self.read[name] = digest_of(name)


_watches: list[Watch] = []


def _is_machinery(event: str, name: str) -> bool:
    """Whether the file is wanted for an import, a kernel or our own hash, and so is no data of the caller's."""
    for frame, _ in traceback.walk_stack(sys._getframe(2)):
        module = str(frame.f_globals.get("__name__"))
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return event in _LISTINGS or name.endswith(".py") or "__pycache__" in name
        if module.startswith((*_MACHINERY, __name__)):
            return True
        if module.partition(".")[0] not in sys.stdlib_module_names:
            break
    return False


def _names_in(event: str, arguments: tuple[Any, ...]) -> list[str]:
    if event == "subprocess.Popen":  # a shell's command is one argument
        given = [os.fsdecode(each) for each in arguments[1]]
        return [name for each in given for name in (each, *each.split()) if Path(name).is_file()]
    return [] if isinstance(arguments[0], int) else [os.fsdecode(arguments[0] or ".")]


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in _EVENTS:
        return
    with suppress(OSError, TypeError, ValueError):  # the call itself will refuse such a name
        for name in _names_in(event, arguments):
            for watch in [] if _is_machinery(event, name) else list(_watches):
                if event != "open" or not arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                    watch.note(name)
                elif watch.read.get(name) is None:
                    watch.read.pop(name, None)
                    watch.written.add(name)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)  # which can never be removed


@contextmanager
def watching(ignored: Path | None = None) -> Iterator[Watch]:
    """Note what any thread reads during the block. A scratch file, which is gone by the end, does not count."""
    _listen()
    _watches.append(watch := Watch(ignored))
    try:
        yield watch
    finally:
        _watches.remove(watch)
    watch.read = {name: digest for name, digest in watch.read.items() if not digest or os.path.lexists(name)}
