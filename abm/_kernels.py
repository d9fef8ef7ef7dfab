"""How kernels are compiled, and the keyed random numbers that they all draw.

There is no random stream. A draw is a hash of a key and a counter, and a key is a hash of its parent key and
a label (replicate, purpose, person). So a draw is the same whatever else was drawn, and in whatever order.
"""

import hashlib
import logging
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic
from numpy.typing import NDArray

from abm._kernel_cache import keep_on_disk
from abm._linking import EntryCompiler, InlinedCompiler, KernelCompiler

Array: TypeAlias = NDArray[Any]
Key: TypeAlias = np.uint64
Record: TypeAlias = Any  # one item of a structured array, whose fields numba gives as attributes
_Function = TypeVar("_Function", bound=Callable[..., Any])

# A conversion to a signed 64-bit integer. In a kernel `int` keeps a narrow or unsigned type as it is.
whole = cast(Callable[[Any], int], np.int64)

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
# Without the runtime (_nrt) arrays are passed with no atomic reference counts, which otherwise cost
# more than the model does and make threads contend for the population's cache lines.
_INTERNAL = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_NEVER_ZERO = ir.IntType(1)(1)  # a promise to LLVM about the operand of a bit scan


def entry_point(function: _Function) -> _Function:
    """Compile a function that Python calls: it releases the GIL, may allocate, and is cached on disk."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(function, pipeline_class=EntryCompiler, **options)
    keep_on_disk(compiled)
    return cast(_Function, compiled)


def stage(function: _Function) -> _Function:
    """Compile and cache a part of an entry point on its own. It returns nothing, and is called with `call_stage`.

    So two processes can each compile a stage, several entry points can share one, and a run can choose among them.
    """
    compiled = numba.njit(function, pipeline_class=EntryCompiler, **_INTERNAL)
    keep_on_disk(compiled)
    return cast(_Function, compiled)


def address_of(compiled_stage: Any, argument_types: tuple[Any, ...]) -> int:
    """Where a stage's code is. It must then be called with arguments of exactly these types, as nothing checks them."""
    compiled_stage.compile(argument_types)
    result = compiled_stage.overloads[argument_types]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@intrinsic
def call_stage(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call what `address_of` found."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = context.call_conv.get_function_type(numba.void, arguments)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        context.call_conv.call_function(
            builder, function, numba.void, arguments, cgutils.unpack_tuple(builder, values[1])
        )
        return context.get_dummy_value()

    return numba.void(address, numba.types.StarArgTuple.from_types(arguments)), generate


def _compile_internal(function: _Function, compiler: type, **options: bool | str) -> _Function:
    compiled = numba.njit(function, pipeline_class=compiler, **_INTERNAL, **options)
    # numba would compile a function again for every constant and every width of integer that it is called with.
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template_for(tuple(map(_widened, types)), named)
    return cast(_Function, compiled)


def _widened(argument_type: Any) -> Any:
    general = numba.types.unliteral(argument_type)
    return numba.int64 if isinstance(general, numba.types.Integer) and general.bitwidth < 64 else general


def kernel(function: _Function) -> _Function:
    """Compile a function that only compiled code calls. It cannot allocate or return arrays."""
    return _compile_internal(function, KernelCompiler)


def inlined(function: _Function) -> _Function:
    """Like `kernel`, for a small function inside a hot loop."""
    return _compile_internal(function, InlinedCompiler, forceinline=True)


def expanded(function: _Function) -> _Function:
    """Like `kernel`, for one that only passes large tuples on. Merged into its caller, it is not optimised twice."""
    return _compile_internal(function, InlinedCompiler, inline="always")


class _CompilationNotice(event.Listener):
    """Says once, when it starts, why the first run is slow."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("abm."):
            self.announced = True
            logging.getLogger("abm").warning("Compiling for this machine. This is done once, in under half a minute.")

    def on_end(self, ended: event.Event) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompilationNotice())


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


def root_key(*labels: int) -> Key:
    """The key at the root of a tree of draws, from a seed and whatever else tells the tree apart."""
    digest = hashlib.blake2b(repr(tuple(int(label) for label in labels)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@inlined
def draw(key: Key, counter: int) -> Key:
    """64 random bits, which can serve as a key in turn (SplitMix64; Steele, Lea and Flood 2014)."""
    bits = np.uint64(key) + np.uint64(whole(counter) + 1) * _GOLDEN_RATIO
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: Key, counter: int) -> float:
    """A draw from [0, 1). It keeps 53 bits, so it never rounds up to 1."""
    return whole(draw(key, counter) >> np.uint64(11)) * 2.0**-53


@inlined
def field(bits: Key, first_bit: int, width: int) -> int:
    """Some of a draw's bits, as a whole number: one hash serves several small decisions."""
    return whole(bits >> np.uint64(first_bit)) & ((1 << width) - 1)


@inlined
def below(bits: Key, limit: int) -> int:
    """A whole number from 0 to limit - 1, from a draw's upper 32 bits."""
    return (field(bits, 32, 32) * limit) >> 32
