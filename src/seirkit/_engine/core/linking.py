"""Have Numba optimise a solver once, as a whole.

Left to itself it optimises each function, with all that it calls, and turns each into machine code. A function five
calls deep is then compiled five times, although only the entry point's copy ever runs.

This overrides private parts of Numba, so any release that it has not been tried with compiles in the usual way.
"""

from typing import Any

import numba
from numba.core import codegen, compiler

_IS_TRIED = (0, 62) <= numba.version_info.short <= (0, 68)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                # Otherwise each register that is spilled straddles two cache lines.
                function.attributes.alignstack = 64
                function.attributes.add("nounwind")  # llvmlite writes no alignment for a function with no attribute.
            if function.name.startswith("_ZN7cpython"):
                # This wrapper unpacks dozens of arrays, once a call, and would take as long to optimise as the solver.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _NoEnvironments:
    """A part has no machine code in which to note its Python environment."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _PartLibrary(_Library):
    """It stays as LLVM's unoptimised code, to be linked into entry points. Python cannot call it."""

    @property
    def codegen(self) -> Any:
        return _NoEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _WholeLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                # LLVM may then drop the arguments that it does not use, which are most.
                function.linkage = "internal"
        # The solvers are vector code already.
        builder = self._codegen._pass_builder(opt=2, loop_vectorize=False)
        builder.getModulePassManager().run(self._final_module, builder)


def _pipeline(library: type) -> Any:
    class Pipeline(compiler.Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    return Pipeline if _IS_TRIED else compiler.Compiler


PART = _pipeline(_PartLibrary)
WHOLE = _pipeline(_WholeLibrary)
