"""The one place that configures numba.

`kernel` marks a compiled function that Python calls; `helper` and `inline` mark those that only kernels call.
None of them may allocate: they are built without numba's runtime, which removes reference counting from inner
loops. Python allocates, and passes in both scratch space and room for results.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from decoder.kernel.cache import KernelCache
from decoder.kernel.compiler import HelperCompiler, InlineCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba compiles a helper anew for each mix of argument types, so narrow integers are widened before a call.
wide = cast(Callable[[Any], int], np.int64)

# An unsigned index spares the test for counting from the end, which matters where one load waits for another.
unsigned = cast(Callable[[Any], int], np.uint64)


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code for later runs."""
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def is_cached(compiled: Any) -> bool:
    """Say whether an earlier run has kept a kernel's machine code."""
    return bool(compiled._cache.has_code())


def helper(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    return cast(Function, register_jitable(pipeline_class=HelperCompiler, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Mark a helper for inner loops, where a call would cost more than its work."""
    return cast(Function, register_jitable(pipeline_class=InlineCompiler, **_OPTIONS)(function))


def view(function: Function) -> Function:
    """Mark a helper that returns a slice, which without the runtime is allowed only if numba itself inlines it."""
    return cast(Function, register_jitable(inline="always", _nrt=True)(function))
