"""Spares numba work that a kernel does not need, which is most of the wait on a new machine.

numba optimises every compiled function twice and makes machine code of it, callees included. So a helper five calls
deep is compiled six times over, though only the copy inside the kernel ever runs. Here a helper is only lowered to
LLVM's language, and the kernel is optimised whole. This overrides private methods of numba's, so pyproject.toml
allows only the versions that it is known to work with. docs/benchmarks.md says what it saves.
"""

import functools
import gc
import logging
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

log = logging.getLogger(__name__)


@functools.cache
def _announce_once() -> None:
    log.info("Compiling for this machine. That happens once, and takes from seconds to a minute or two.")


class _HelperLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Give the execution engine only the variables that numba goes on to set, and no code."""
        code = self._final_module
        variables = [str(each) for each in code.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = code


class _InlineLibrary(_HelperLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Mark the module's functions as always inlined.

        numba's own flag for this would have each callee compiled once more, for callers that have the flag.
        """
        for function in module.functions:
            if not function.is_declaration and "noinline" not in function.attributes:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)


class _KernelLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Optimise the kernel in one pass. numba's other pass is for pruning reference counts, which kernels lack."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class HelperCompiler(Compiler):
    library_class: Any = _HelperLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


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
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
