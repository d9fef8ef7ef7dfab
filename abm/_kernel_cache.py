"""Where compiled code is kept, under names that change whenever the code would.

numba notices a change only in the file that defines a function, not in what the function calls or in the constants that
it reads. It also files code by that file's path and date, so two copies of one release would each compile their own.
"""

import contextlib
import enum
import functools
import gc
import hashlib
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from abm._storage import cache_folder


@functools.cache
def kernel_folder_name() -> str:
    """The folder of the cache in which this release keeps compiled code."""
    sources = (Path(__file__).with_name(name).read_text("utf-8") for name in ("_kernels.py", "_linking.py"))
    return f"kernels-{_digest(numba.__version__, metadata.version('census-abm'), *sources)}"


def keep_on_disk(entry: Any) -> None:
    """Make a numba dispatcher load its code from the cache, or leave it there."""
    load_or_compile = entry.compile

    def compile_in_turn(signature: Any) -> Any:
        """Processes that start together wait for the first, which also keeps them from tearing the cache's index."""
        folder, name = cache_folder(kernel_folder_name()), _file_name(entry)
        with global_compiler_lock, FileLock(folder / f"{name}.lock"), _collector_paused():
            entry._cache = _cache_in(folder, name, entry)
            return load_or_compile(signature)

    entry.compile = compile_in_turn


def is_compiled(entry: Any) -> bool:
    """Whether the cache holds this entry point's code."""
    return (cache_folder(kernel_folder_name()) / f"{_file_name(entry)}.nbi").exists()


def _cache_in(folder: Path, name: str, entry: Any) -> FunctionCache:
    # numba insists on a folder that it can write to, though it is then given another.
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        cache = FunctionCache(entry.py_func)
    finally:
        numba.config.CACHE_DIR = users_folder
    cache._cache_file = IndexDataCacheFile(str(folder), name, source_stamp=None)
    return cache


def _file_name(entry: Any) -> str:
    return f"{entry.__module__}.{entry.__name__}.{_fingerprint(entry)}.{sys.implementation.cache_tag}"


@functools.cache
def _fingerprint(kernel: Any) -> str:
    """A digest of a kernel's code, and of every kernel and constant that it names."""
    function = kernel.py_func
    named = [function.__globals__[name] for name in _names_in(function.__code__) if name in function.__globals__]
    return _digest(*map(_described, (function.__code__, function.__defaults__, kernel.targetoptions, *named)))


def _names_in(code: CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names_in(nested))]


def _described(value: Any) -> Any:
    """What compiled code takes from a value, without its address or the path of its file."""
    if isinstance(value, Dispatcher):
        return _fingerprint(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, [_described(item) for item in value.co_consts]
    if isinstance(value, enum.EnumMeta):
        return value.__members__
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, ModuleType) or callable(value):
        return value.__name__, getattr(value, "_fields", None)
    return value


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    # Compiling makes millions of objects, and Python's searches among them for cycles would take a tenth of its time.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
