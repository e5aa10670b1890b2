"""The one place that configures numba.

`kernel` marks a compiled function that Python calls; `helper` and `inline` mark those that only kernels call.
None of them may allocate: they are built without numba's runtime, which removes reference counting from inner
loops. Python allocates, and passes in both scratch space and room for results.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from decoder.base.compiler import OPTIONS, HelperCompiler, InlineCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a helper anew for each mix of argument types, so narrow integers are widened before a call.
wide = cast(Callable[[Any], int], np.int64)

# An unsigned index spares the test for counting from the end, which matters where one load waits for another.
unsigned = cast(Callable[[Any], int], np.uint64)

_IMPORT = re.compile(rb"^from ((?:decoder|mtsys)[\w.]*) import", re.MULTILINE)
_NEVER_COMPILED = {f"decoder.base.{name}" for name in ("errors", "files", "lines", "manifest", "threads")}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code for later runs."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__)
    try:
        return cast(
            Function,
            numba.njit(cache=True, nogil=True, pipeline_class=KernelCompiler, **OPTIONS)(function),
        )
    finally:
        numba.config.CACHE_DIR = users_folder


def helper(function: Function) -> Function:
    return cast(Function, register_jitable(pipeline_class=HelperCompiler, **OPTIONS)(function))


def inline(function: Function) -> Function:
    """A helper for inner loops, where copying its tuples of arrays would cost more than its work."""
    return cast(Function, register_jitable(pipeline_class=InlineCompiler, **OPTIONS)(function))


def view(function: Function) -> Function:
    """A helper that returns a slice, which without the runtime is allowed only if numba itself inlines it."""
    return cast(Function, register_jitable(inline="always", _nrt=True)(function))


@functools.cache
def _cache_folder(module: str) -> str:
    """numba misses edits to a callee in another file, so the folder is named after every source in reach.

    And after the processor: machines that share a folder and compile at once would take each other's files.
    """
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK} {processor}".encode())
    modules = [module]
    for name in modules:
        source = Path(str(sys.modules[name].__file__)).read_bytes()
        digest.update(source)
        imported = dict.fromkeys(match.decode() for match in _IMPORT.findall(source))
        modules.extend(
            other for other in imported if other not in {*modules, *_NEVER_COMPILED} and other in sys.modules
        )
    return str(_cache_root() / digest.hexdigest()[:16])


@functools.cache
def _cache_root() -> Path:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("mtsys") / "kernels")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="mtsys-kernels-"))
    return root
