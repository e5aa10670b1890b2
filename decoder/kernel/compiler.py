"""Spares numba work that a kernel does not need, which is most of the wait on a new machine.

numba optimises every compiled function twice and makes machine code of it, callees included. So a helper five calls
deep is compiled six times over, though only the copy inside the kernel ever runs. Here a helper is only lowered to
LLVM's language, and the kernel is optimised whole. This overrides private methods of numba's, so a small kernel is
tried first. If that fails, numba's own compiler is used, with the same results, more slowly.
"""

import gc
import logging
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen
from numba.core.compiler import Compiler
from numba.extending import register_jitable

log = logging.getLogger(__name__)

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

JITCodeLibrary: Any = getattr(codegen, "JITCodeLibrary", object)
_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "add_ir_module")
_usable: bool | None = None  # not known until something has to be compiled


class _HelperLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The execution engine gets only the variables that numba goes on to set, and no code."""
        code = self._final_module
        variables = [str(each) for each in code.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = code


class _InlineLibrary(_HelperLibrary):
    def add_ir_module(self, module: Any) -> None:
        """numba's own flag for this would have each callee compiled once more, for callers that have the flag."""
        for function in module.functions:
            if not function.is_declaration and "noinline" not in function.attributes:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)


class _KernelLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """numba's other pass is for pruning reference counts, which kernels lack."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class HelperCompiler(Compiler):
    library_class: Any = _HelperLibrary

    def define_pipelines(self) -> Any:
        if _usable:
            self.state.library = self.library_class(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
        return super().define_pipelines()


class InlineCompiler(HelperCompiler):
    library_class = _InlineLibrary


class KernelCompiler(HelperCompiler):
    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects and frees few, so the garbage collector would only cost time."""
        if _usable is None:
            _first_compilation()
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _probe() -> None:
    """Raises unless a kernel with both kinds of helper compiles, and gives the right answer."""
    for name in _OVERRIDDEN:
        getattr(JITCodeLibrary, name)
    double = register_jitable(pipeline_class=InlineCompiler, **OPTIONS)(lambda n: 2 * n)
    following = register_jitable(pipeline_class=HelperCompiler, **OPTIONS)(lambda n: double(n) + 1)
    if numba.njit(pipeline_class=KernelCompiler, **OPTIONS)(lambda n: following(n))(20) != 41:
        raise ArithmeticError("a probe gave the wrong answer")


def _first_compilation() -> None:
    global _usable
    log.info("Compiling for this machine. That happens once, and takes from seconds to a minute or two.")
    _usable = True
    try:
        _probe()
    except Exception as error:  # whatever a changed numba raises
        _usable = False
        problem = str(error).partition("\n")[0]
        log.warning("numba %s is not as expected (%s), so compiling will be slower.", numba.__version__, problem)
