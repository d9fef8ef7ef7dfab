"""numba pipelines that optimise each piece of code in one place.

numba optimises each function alone, then again with all that it calls, and makes machine code of it. So a kernel deep
in the engine would go through LLVM a dozen times. Here a kernel is optimised with what it inlines, and nothing else.
Kernels are then joined, as they are, to the entry point, which alone becomes machine code. This rests on private
methods of numba's libraries, which `tests/test_kernels.py` exercises.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_ROUNDS = 2  # of optimisation; after only one the engine is a tenth slower


class _Library(JITCodeLibrary):
    """A function's code, with the kernels that it calls kept apart."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.called: dict[Any, None] = {}  # a set that keeps its order

    def add_linking_library(self, library: Any) -> None:
        self.called |= getattr(library, "called", {})
        if isinstance(library, _KernelLibrary):
            self.called[library] = None
        else:
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _EntryLibrary(_Library):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for library in self.called:
            self._final_module.link_in(library._final_module, preserve=True)
        # Other entry points have their own copies.
        for library in self.called:
            for function in library._final_module.functions:
                if function.linkage == llvm.Linkage.external and not function.is_declaration:
                    self._final_module.get_function(function.name).linkage = llvm.Linkage.internal


class _InlinedLibrary(_Library):
    """Neither optimised nor made into machine code."""

    def _optimize_final_module(self) -> None:
        """Its caller does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Once finished, numba asks for this only to give machine code its environment, and there is none."""
        return SimpleNamespace(set_env=lambda name, environment: None) if self._finalized else self._codegen


class _KernelLibrary(_InlinedLibrary):
    """Kernels wait for memory, so unrolling or vectorising their loops would only lengthen the compilation."""

    def _optimize_final_module(self) -> None:
        for _ in range(_ROUNDS):
            options = llvm.create_pipeline_tuning_options(speed_level=2)
            options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            builder.getModulePassManager().run(self._final_module, builder)


class EntryCompiler(Compiler):
    """For a function that Python calls."""

    library_type: type[_Library] = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        """numba's own steps, writing into our library."""
        self.state.library = self.library_type(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(EntryCompiler):
    """For a function that only compiled code calls."""

    library_type = _KernelLibrary


class InlinedCompiler(EntryCompiler):
    """For a function that becomes part of its caller."""

    library_type = _InlinedLibrary
