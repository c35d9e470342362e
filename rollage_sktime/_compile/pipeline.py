"""numba's compiler, without the optimisation that gains a kernel nothing.

numba optimises each function alone and then the whole module, whose passes include
the same ones. It also optimises the wrapper that unpacks Python's arguments, which is
often longer than the kernel and spends its time in calls to Python.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class KernelCompiler(Compiler):
    """The usual passes over Python's code, with fewer over LLVM's."""

    def compile_extra(self, function: Any) -> Any:
        """Compile a function into a library of our own kind."""
        library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)
