"""Where compiled code is kept, under names that change whenever the code would.

numba notices a change only in the file that defines a function, not in what the function calls, the constants that it
reads, the fields of its arguments or whether bounds are checked. Nor does it notice a damaged file. So each function
has a folder for each set of argument types, named by a digest of all these, with a checksum of what numba put there.
"""

import contextlib
import enum
import functools
import gc
import hashlib
import logging
import sys
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from filelock import FileLock

from abm._compile._mode import CHECKS_BOUNDS, IS_PLAIN, NUMBA_RELEASE, TRIED_RELEASES
from abm._compile._types import Types
from abm._storage import cache_folder, write_text

_Compiled = TypeVar("_Compiled")
_LOCK, _CHECKSUM = "lock", "checksum"
_SHAPES_ALL_CODE = ("_plain.py", "_tuned.py", "_types.py")
_COVERED_BY_VERSIONS = ("math", "numba", "numpy")  # modules whose contents need no digest


@functools.cache
def kernel_folder_name() -> str:
    """Name the folder of the cache in which this release keeps compiled code."""
    sources = [Path(__file__).with_name(name).read_text("utf-8") for name in _SHAPES_ALL_CODE]
    return f"kernels-{_digest(numba.__version__, np.__version__, metadata.version('census-abm'), sources)}"


def is_compiled(entry: Any) -> bool:
    """Say whether the cache holds this entry point's code, for arguments of any types."""
    return any(cache_folder(kernel_folder_name()).glob(f"{_name(entry)}-*/{_CHECKSUM}"))


def through_cache(entry: Any, types: Types, load_or_compile: Callable[[Path | None], _Compiled]) -> _Compiled:
    """Call `load_or_compile` with a folder that is either empty or holds this entry point's code, undamaged.

    Processes that start together wait for the first. If the disk fails, as when it is full, the call gets no folder.
    """
    folder = cache_folder(f"{kernel_folder_name()}/{_name(entry)}-{_digest(*map(_described_type, types))}")
    try:
        with FileLock(folder / _LOCK), _collector_paused():
            checksum = _empty_if_damaged(folder)
            if checksum is None and entry.__module__.startswith("abm."):
                _announce_compiling()
            compiled = load_or_compile(folder)
            if (new_checksum := _checksum_of(folder)) != checksum:
                write_text(folder / _CHECKSUM, new_checksum)
            return compiled
    except OSError:
        return load_or_compile(None)


@contextlib.contextmanager
def numba_caching_in(folder: Path) -> Iterator[None]:
    """Point numba's cache at this folder for a while, as NUMBA_CACHE_DIR would."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = users_folder


def _empty_if_damaged(folder: Path) -> str | None:
    """Return the folder's checksum if its files match it, and otherwise remove them."""
    checksum = _checksum_of(folder)
    if (folder / _CHECKSUM).exists() and (folder / _CHECKSUM).read_bytes() == checksum.encode():
        return checksum
    for path in (folder / _CHECKSUM, *_numbas_files(folder)):
        path.unlink(missing_ok=True)
    return None


def _numbas_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and path.name not in (_LOCK, _CHECKSUM))


def _checksum_of(folder: Path) -> str:
    return _digest([(path.name, hashlib.sha256(path.read_bytes()).digest()) for path in _numbas_files(folder)])


@functools.cache
def _announce_compiling() -> None:
    """Say once why the first run is slow."""
    duration = "a minute or two" if IS_PLAIN else "under half a minute"
    notice = f"Compiling for this machine. This is done once, in {duration}."
    if NUMBA_RELEASE not in TRIED_RELEASES:
        notice += f" Runs are faster with numba {TRIED_RELEASES[-1]} than with your {NUMBA_RELEASE}."
    logging.getLogger("abm").warning(notice)


def _name(entry: Any) -> str:
    way = (IS_PLAIN, CHECKS_BOUNDS, sys.implementation.cache_tag)
    return f"{entry.__name__}-{_digest(entry.__module__, _fingerprint(entry), way)}"


@functools.cache
def _fingerprint(kernel: Any) -> str:
    """Make a digest of a kernel's code, and of every kernel and constant that it names."""
    function = kernel.py_func
    names = _names_in(function.__code__)
    named = _values_named(names, function.__globals__)
    for module in [value for value in named if isinstance(value, ModuleType)]:
        if module.__name__ not in _COVERED_BY_VERSIONS:
            named += _values_named(names, vars(module))
    named += [cell.cell_contents for cell in function.__closure__ or ()]
    options = getattr(kernel, "targetoptions", None)
    return _digest(*map(_described, (function.__code__, function.__defaults__, options, *named)))


def _names_in(code: CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names_in(nested))]


def _values_named(names: list[str], namespace: dict[str, Any]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]


def _described(value: Any) -> Any:
    """Give what compiled code takes from a value, without its address or the path of its file."""
    if hasattr(value, "py_func"):
        return _fingerprint(value)
    if isinstance(value, CodeType):
        arguments = value.co_varnames[: value.co_argcount]
        return value.co_code, value.co_names, arguments, _described(value.co_consts)
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_described(item) for item in value]
    if isinstance(value, enum.EnumMeta):
        return value.__members__
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, ModuleType) or callable(value):
        return value.__name__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    return value


def _described_type(argument_type: Any) -> Any:
    """Give an argument's type with the names of its fields, as numba sees no change when two like fields swap."""
    if not isinstance(argument_type, numba.types.BaseTuple):
        return str(argument_type)
    named = getattr(argument_type, "instance_class", None), getattr(argument_type, "fields", None)
    return named, [_described_type(item) for item in argument_type]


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
