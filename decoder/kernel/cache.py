"""Keeps compiled kernels for later runs, in place of numba's cache.

numba's misses edits to a callee in another file, is tied to the path of the source, and can mix up two processes that
compile at once. And before it loads anything, it imports the whole compiler, which takes a third of a second.
Here a folder is named after every source in reach, and holds one file for each kernel and signature.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^from ((?:decoder|mtsys)[\w.]*) import", re.MULTILINE)
_NEVER_COMPILED = {"decoder.errors", *(f"decoder.io.{name}" for name in ("files", "lines", "manifest", "reading"))}


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder_of(function.__module__), function.__name__

    def _file(self, signature: Any) -> Path:
        return self._folder / f"{self._name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """A file that is missing or damaged costs only a compilation."""
        with suppress(Exception):
            stored_signature, code = pickle.loads(self._file(signature).read_bytes())
            if stored_signature == signature:
                return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, f"{self._name} reads an address of this process"
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            partial = self._folder / f"partial-{os.urandom(8).hex()}"
            partial.write_bytes(dumps((signature, compiled._reduce())))
            partial.replace(self._file(signature))


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Its hash, and the modules of ours that it imports."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = dict.fromkeys(match.decode() for match in _IMPORT.findall(source))
    return hashlib.sha256(source).digest(), [name for name in imported if name not in _NEVER_COMPILED]


@functools.cache
def folder_of(module: str) -> Path:
    """It is named after the processor too, since machines may share a home folder."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    made_by = f"{sys.implementation.cache_tag} {numba.__version__} {numba.config.BOUNDSCHECK} {processor} {module}"
    digest, modules = hashlib.sha256(made_by.encode()), [module]
    for name in modules:
        source_hash, imported = _source(name)
        digest.update(source_hash)
        modules.extend(other for other in imported if other not in modules and other in sys.modules)
    return _root() / digest.hexdigest()[:16]


@functools.cache
def _root() -> Path:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("mtsys") / "kernels")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="mtsys-kernels-"))
    return root
