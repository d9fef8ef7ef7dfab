"""The types with which functions are compiled, which must be the same in both ways of compiling."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments: TypeAlias = tuple[Any, ...]
Types: TypeAlias = tuple[Any, ...]  # numba's, one for each argument


def types_of(arguments: Arguments) -> Types:
    """Find numba's type of each argument. For the engine's tuples this costs more than a small outbreak."""
    return tuple(map(numba.typeof, arguments))


def widened(argument_type: Any) -> Any:
    """Give the type as which a kernel takes an argument. It decides how the kernel's arithmetic overflows."""
    general = numba.types.unliteral(argument_type)
    return numba.int64 if isinstance(general, numba.types.Integer) and general.bitwidth < 64 else general
