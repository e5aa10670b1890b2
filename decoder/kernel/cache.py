"""Keeps compiled kernels for later runs, in place of numba's cache.

numba's misses edits to a callee in another file, is tied to the path of the source, and can mix up two processes that
compile at once. And before it loads anything, it imports the whole compiler, which takes a third of a second.
Here a folder is named after every source in reach, and holds one file for each kernel and signature.
A cache that cannot be written is still read, and what it lacks is kept among the user's temporary files.
"""

import functools
import hashlib
import logging
import os
import pickle
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

_IMPORT = re.compile(rb"^from ((?:decoder|mtsys)[\w.]*) import", re.MULTILINE)
_NEVER_COMPILED = {"decoder.errors", *(f"decoder.io.{name}" for name in ("files", "lines", "manifest", "reading"))}


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = folder_of(function.__module__)
        self._name = function.__name__

    def _file(self, signature: Any) -> Path:
        return self._folder / f"{self._name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:16]}"

    def has_code(self) -> bool:
        """Say whether the kernel is stored for any signature."""
        return any(any((root / self._folder).glob(f"{self._name}-*")) for root in _roots())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code for a signature, or None.

        A file that is missing or damaged costs only a compilation.
        """
        for root in _roots():
            with suppress(Exception):
                stored_signature, code = pickle.loads((root / self._file(signature)).read_bytes())
                if stored_signature == signature:
                    return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, f"{self._name} reads an address of this process"
        contents = dumps((signature, compiled._reduce()))
        with suppress(OSError):
            return _write(_usual_root() / self._file(signature), contents)
        try:
            spare = _spare_root(create=True)
            _write(spare / self._file(signature), contents)
            _warn_once(f"compiled code is kept in {spare}, which the system may clear")
        except OSError:
            _warn_once("compiled code is not kept, and every command compiles it again")


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return the hash of a module's source, and the modules of ours that it imports."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = dict.fromkeys(match.decode() for match in _IMPORT.findall(source))
    return hashlib.sha256(source).digest(), [name for name in imported if name not in _NEVER_COMPILED]


@functools.cache
def folder_of(module: str) -> Path:
    """Return the folder for a module's kernels, which is a hash of every source in reach.

    It is named after the processor too, since machines may share a home folder.
    """
    processor = cpu_target.target_context.codegen().magic_tuple()
    made_by = f"{sys.implementation.cache_tag} {numba.__version__} {numba.config.BOUNDSCHECK} {processor} {module}"
    digest = hashlib.sha256(made_by.encode())
    modules = [module]
    for name in modules:
        source_hash, imported = _source(name)
        digest.update(source_hash)
        modules.extend(other for other in imported if other not in modules and other in sys.modules)
    return Path(digest.hexdigest()[:16])


def _usual_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("mtsys") / "kernels")


def _spare_root(create: bool) -> Path:
    """Find this user's folder among the temporary files. What is in it gets run, so nobody else may write there."""
    user = 0 if sys.platform == "win32" else os.getuid()  # on Windows, each user has temporary files of their own
    root = Path(tempfile.gettempdir(), f"mtsys-kernels-{user}")
    if create:
        root.mkdir(mode=0o700, exist_ok=True)
    status = root.lstat()
    if sys.platform != "win32" and (
        status.st_uid != user or not stat.S_ISDIR(status.st_mode) or status.st_mode & 0o022
    ):
        raise PermissionError(root)
    return root


def _roots() -> Iterator[Path]:
    """Yield the folders that may hold compiled code."""
    with suppress(OSError):
        yield _usual_root()
        yield _spare_root(create=False)


def _write(path: Path, contents: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"partial-{os.urandom(8).hex()}")
    try:
        partial.write_bytes(contents)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@functools.cache
def _warn_once(outcome: str) -> None:
    log.warning("%s cannot be written, so %s. Set NUMBA_CACHE_DIR to a folder that can.", _usual_root(), outcome)
