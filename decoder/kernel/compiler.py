"""Spares numba work that a kernel does not need, which is most of the wait on a new machine.

numba optimises every compiled function twice and makes machine code of it, callees included. So a helper five calls
deep is compiled six times over, though only the copy inside the kernel ever runs. Here a helper is only lowered to
LLVM's language, and the kernel links each helper once and is optimised whole. So a function that calls a helper must
itself have one of the decorators in jit.py. This overrides private methods of numba's, so pyproject.toml allows only
the versions that it is known to work with. docs/benchmarks.md says what it saves.
"""

import functools
import gc
import logging
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

log = logging.getLogger(__name__)

# These passes rewrite `with` blocks, closures and expressions over whole arrays, which no kernel has.
_NEEDLESS_PASSES = ("with_lifting", "inline_closure_likes", "nopython_rewrites")


@functools.cache
def _announce_once() -> None:
    log.info("Compiling for this machine. That happens once, and takes from seconds to a minute or two.")


def _with_stack_to_spare(call: Callable[[Any], Any], argument: Any) -> Any:
    """Make a call that recurses deeply.

    CPython keeps its frames in small blocks, and asks the system for a new one whenever a call crosses a block's end.
    The compiler can do that 200,000 times. This function's frame is so large that its block has room for the rest.
    """
    return call(argument)


_with_stack_to_spare.__code__ = _with_stack_to_spare.__code__.replace(co_stacksize=1 << 17)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only put the variables in registers, which leaves far less code to link."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class _HelperLibrary(_Library):
    """A helper's code. Python never calls it, so it needs no address and no environment of Python objects."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _InlineLibrary(_HelperLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Mark the module's functions as always inlined.

        numba's own flag for this would have each callee compiled once more, for callers that have the flag.
        """
        for function in module.functions:
            if not function.is_declaration and "noinline" not in function.attributes:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)


class _KernelLibrary(_Library):
    def add_linking_library(self, library: Any) -> None:
        """Link a helper and all that it calls, each of them once."""
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            for callee in library._linking_libraries if isinstance(library, _HelperLibrary) else ():
                self.add_linking_library(callee)

    def _optimize_final_module(self) -> None:
        """Optimise the kernel in one pass. numba's other pass is for pruning reference counts, which kernels lack.

        The helpers become private, so that LLVM may drop the arguments that they do not read.
        """
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class HelperCompiler(Compiler):
    library_class: Any = _HelperLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(each, title) for each, title in pipeline.passes if each.name() not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class InlineCompiler(HelperCompiler):
    library_class = _InlineLibrary


class KernelCompiler(HelperCompiler):
    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compile with the garbage collector off.

        Compiling makes millions of objects and frees few, so the garbage collector would only cost time.
        """
        _announce_once()
        collecting = gc.isenabled()
        gc.disable()
        try:
            return _with_stack_to_spare(super().compile_extra, function)
        finally:
            if collecting:
                gc.enable()
