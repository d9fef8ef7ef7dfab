"""Compile through numba's public API alone. The code is slower than tuned code, and its numbers are the same."""

import functools
import inspect
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numba
import numpy as np
from numba.extending import overload

from abm._compile._cache import numba_caching_in, through_cache
from abm._compile._mode import CHECKS_BOUNDS
from abm._compile._types import Arguments, Function, types_of, widened

_OPTIONS = {"error_model": "numpy"}
_one_at_a_time = threading.RLock()  # for numba has one cache folder for all threads


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. That waits for the first call, when all that it names has been defined."""
    parameters = inspect.signature(function)

    @functools.wraps(function)
    def entry(*positional: Any, **named: Any) -> Any:
        given = parameters.bind(*positional, **named)
        given.apply_defaults()
        return prepare(entry, given.args)(*given.args)

    vars(entry).update(py_func=function, by_types={})
    overload(entry, jit_options=_OPTIONS, strict=False)(lambda *types, **named: function)  # for compiled callers
    return cast(Function, entry)


stage = entry_point


def prepare(entry: Any, arguments: Arguments) -> Callable[..., Any]:
    """Load or compile an entry point or a stage for the types of these arguments."""
    key = type_key(arguments)
    if key not in entry.by_types:
        with _one_at_a_time:
            if key not in entry.by_types:
                entry.by_types[key] = _load_or_compile(entry, arguments)
    return entry.by_types[key]


def _load_or_compile(entry: Any, arguments: Arguments) -> Callable[..., Any]:
    function, types = entry.py_func, types_of(arguments)

    def load_or_compile(folder: Path | None) -> Callable[..., Any]:
        if folder is None:
            return numba.njit(types, nogil=True, **_OPTIONS)(function)
        # numba names its files after the function. So they are not stale even if it is set to keep them elsewhere.
        renamed = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        renamed.__qualname__ = folder.name.replace("-", "_")
        with numba_caching_in(folder):
            return numba.njit(types, nogil=True, cache=True, **_OPTIONS)(renamed)

    return through_cache(entry, types, load_or_compile)


def type_key(value: Any) -> Hashable:
    """Make a key that differs whenever numba's type of the value does, and is much quicker to find."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable, flags.aligned
    if isinstance(value, tuple):
        return type(value), *map(type_key, value)
    return numba.typeof(value)


def driver(function: Function) -> Function:
    """Leave the loop over stages to Python, as numba has no public way to call code that was cached apart."""
    return function


def join_stages(loop: Callable[..., None], arguments: Arguments, *stages: tuple[Any, Arguments]) -> Callable[..., None]:
    """Give a driver its stages as its first arguments. Each comes with arguments like those it will be called with."""
    return functools.partial(loop, *(prepare(*pair) for pair in stages))


def call_stage(joined_stage: Any, *arguments: Any) -> None:
    """Call a stage that `join_stages` gave."""
    joined_stage(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _compile_internal(function)


def inlined(function: Function) -> Function:
    """Compile a small kernel that is inside a hot loop."""
    return _compile_internal(function, forceinline=True)


def expanded(function: Function) -> Function:
    """Merge a kernel into its callers."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


def _compile_internal(function: Function, **options: bool) -> Function:
    @overload(function, jit_options=_OPTIONS | options, strict=False)
    def choose(*types: Any, **named: Any) -> Any:
        narrow = [widened(argument_type) != numba.types.unliteral(argument_type) for argument_type in types]
        return _widening(function, narrow, list(named)) if any(narrow) else function

    vars(function).update(py_func=function)
    return function


def _widening(function: Callable[..., Any], narrow: list[bool], keywords: list[str]) -> Callable[..., Any]:
    """Make a function that widens some arguments and calls a kernel. numba cannot map over a tuple, so it is text."""
    positional = [f"argument_{position}" for position in range(len(narrow))]
    passed = [f"int64({name})" if is_narrow else name for name, is_narrow in zip(positional, narrow, strict=True)]
    passed += [f"{name}={name}" for name in keywords]
    source = f"lambda {', '.join(positional + keywords)}: kernel({', '.join(passed)})"
    widening = eval(source, {"__name__": function.__module__, "kernel": function, "int64": np.int64})
    # The name becomes a symbol, and must not be that of another kernel in code that another process cached.
    widening.__qualname__ = f"{function.__qualname__}.widening"
    return widening


@inlined
def prefetch(array: Any, index: Any) -> None:
    """Do nothing, where tuned code starts to load an item. Any index is safe."""


@inlined
def fetch(array: Any, index: Any) -> None:
    """Check, if bounds are checked, that the item which tuned code would load exists. The index is a flat one."""
    if CHECKS_BOUNDS and not 0 <= np.int64(index) < array.size:
        raise IndexError("index is out of bounds")


@inlined
def count_bits(bits: Any) -> int:
    """Count the bits that are set, in pairs, then fours, then bytes (Warren, Hacker's Delight, section 5-1)."""
    word: Any = np.int64(bits)
    word -= (word >> 1) & 0x5555555555555555
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    word = (word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F
    return (word * 0x0101010101010101) >> 56


@inlined
def lowest_bit(bits: Any) -> int:
    """Give the position of the lowest bit that is set."""
    word = np.uint64(bits)
    return count_bits(~word & (word - np.uint64(1)))


@inlined
def leading_zeros(bits: Any) -> int:
    """Count the clear bits above the highest that is set."""
    word = np.int64(bits)
    for step in range(6):
        word |= word >> (1 << step)
    return count_bits(~word)
