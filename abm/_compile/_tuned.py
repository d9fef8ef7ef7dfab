"""Compile for speed. All that the package knows of numba's internals is here, and `_plain` does without it.

numba optimises each function alone, then again with all that it calls, and makes machine code of it. So a kernel deep
in the engine would go through LLVM a dozen times. Here a kernel is optimised with what it inlines, and nothing else.
Kernels are then joined, as they are, to the entry point, which alone becomes machine code.
"""

import functools
from collections.abc import Callable, Hashable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numba
from llvmlite import binding as llvm, ir
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils, sigutils
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from abm._compile._cache import numba_caching_in, through_cache
from abm._compile._types import Arguments, Function, types_of, widened

# Without the runtime (_nrt) arrays are passed with no atomic reference counts, which otherwise cost
# more than the model does and make threads contend for the population's cache lines.
_INTERNAL = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_NEVER_ZERO = ir.IntType(1)(1)  # a promise to LLVM about the operand of a bit scan
_ROUNDS = 2  # of optimisation; after only one the engine is a tenth slower


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile_cached(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


driver = entry_point


def stage(function: Function) -> Function:
    """Compile a part of a driver on its own."""
    return _compile_cached(function, **_INTERNAL)


def _compile_cached(function: Function, **options: object) -> Function:
    entry = numba.njit(function, pipeline_class=_EntryCompiler, **options)
    compile_signature = entry.compile

    def compile_through_cache(signature: Any) -> Any:
        def load_or_compile(folder: Path | None) -> Any:
            entry._cache = _cache_in(folder, function) if folder else NullCache()
            return compile_signature(signature)

        with global_compiler_lock:
            return through_cache(entry, sigutils.normalize_signature(signature)[0], load_or_compile)

    entry.compile = compile_through_cache
    return cast(Function, entry)


def _cache_in(folder: Path, function: Callable[..., Any]) -> FunctionCache:
    """Make a cache that ignores the path and date of the function's file, so that copies of a release share code."""
    with numba_caching_in(folder):  # numba insists on a folder that it can write to, though it is then given another
        cache = FunctionCache(function)
    cache._cache_file = IndexDataCacheFile(str(folder), "code", source_stamp=None)
    return cache


def prepare(entry: Any, arguments: Arguments) -> Any:
    """Load or compile an entry point or a stage for the types of these arguments."""
    types = types_of(arguments)
    entry.compile(types)
    return entry.overloads[types]


def type_key(value: Any) -> Hashable:
    """Make a key that differs whenever numba's type of the value does, and is much quicker to find."""
    return compute_fingerprint(value)


def join_stages(loop: Any, arguments: Arguments, *stages: tuple[Any, Arguments]) -> Callable[..., None]:
    """Give a driver its stages as its first arguments. Each comes with arguments like those it will be called with.

    Later calls must have arguments of exactly these types, as nothing checks them.
    """
    typed_loop = prepare(loop, (0,) * len(stages) + arguments).entry_point
    compiled = [prepare(*pair) for pair in stages]
    addresses = [int(code.library.get_pointer_to_function(code.fndesc.llvm_func_name)) for code in compiled]
    return functools.partial(typed_loop, *addresses)


@intrinsic
def call_stage(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call a stage by the address that `join_stages` gave, and pass on any exception."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = context.call_conv.get_function_type(numba.void, arguments)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        status, _ = context.call_conv.call_function(
            builder, function, numba.void, arguments, cgutils.unpack_tuple(builder, values[1])
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return numba.void(address, numba.types.StarArgTuple.from_types(arguments)), generate


def _compile_internal(function: Function, compiler: type, **options: bool | str) -> Function:
    compiled = numba.njit(function, pipeline_class=compiler, **_INTERNAL, **options)
    # numba would compile a function again for every constant and every width of integer that it is called with.
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template_for(tuple(map(widened, types)), named)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _compile_internal(function, _KernelCompiler)


def inlined(function: Function) -> Function:
    """Compile a small kernel that is inside a hot loop."""
    return _compile_internal(function, _InlinedCompiler, forceinline=True)


def expanded(function: Function) -> Function:
    """Merge a kernel into its callers, so that it is not optimised twice."""
    return _compile_internal(function, _InlinedCompiler, inline="always")


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache while a loop does other work. Any index is safe.

    A processor ignores these hints when many come at once, so a loop that does nothing else needs `fetch`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        byte_pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        declaration = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte_pointer)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep close, data
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


@intrinsic
def fetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Load array[index], which must exist, into the cache. In a short loop of their own, many such loads overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        builder.load_atomic(address, "monotonic", 1)  # which LLVM keeps, though nothing uses its value
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return numba.int64(numba.int64), lambda context, builder, signature, values: builder.cttz(values[0], _NEVER_ZERO)


@intrinsic
def leading_zeros(typing_context: Any, bits: Any) -> Any:
    """The number of clear bits above the highest that is set."""
    return numba.int64(numba.int64), lambda context, builder, signature, values: builder.ctlz(values[0], _NEVER_ZERO)


@intrinsic
def count_bits(typing_context: Any, bits: Any) -> Any:
    """The number of bits that are set."""
    return numba.int64(numba.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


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


class _EntryCompiler(Compiler):
    """For a function that Python calls."""

    library_type: type[_Library] = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        """numba's own steps, writing into our library."""
        self.state.library = self.library_type(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _KernelCompiler(_EntryCompiler):
    """For a function that only compiled code calls."""

    library_type = _KernelLibrary


class _InlinedCompiler(_EntryCompiler):
    """For a function that becomes part of its caller."""

    library_type = _InlinedLibrary
