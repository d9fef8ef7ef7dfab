"""How Python functions become machine code, in either of two ways that give the same numbers bit for bit.

`_tuned` overrides numba's internals for speed, and is the only module that does. `_plain` uses numba's public API
alone. Each defines these names, and `_mode` chooses between them.

    entry_point   a function that Python calls. It releases the GIL, may allocate, and is cached on disk
    kernel        a function that only compiled code calls. It cannot allocate or return arrays
    inlined       a small kernel inside a hot loop
    expanded      a kernel that only passes large tuples on. It is merged into its caller before either is typed
    stage         a part of a long loop that returns nothing, and is compiled and cached on its own. So two processes
                  can each compile a stage, several loops can share one, and a run can choose among them
    driver        the loop, which calls its stages with `call_stage` once `join_stages` has given them to it

Kernels take narrow integers as 64-bit ones. Only code that is compiled with NUMBA_BOUNDSCHECK=1 checks its indices.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from abm._compile._cache import is_compiled, kernel_folder_name
from abm._compile._mode import IS_PLAIN

if TYPE_CHECKING or IS_PLAIN:
    from abm._compile._plain import (
        call_stage,
        count_bits,
        driver,
        entry_point,
        expanded,
        fetch,
        inlined,
        join_stages,
        kernel,
        leading_zeros,
        lowest_bit,
        prefetch,
        prepare,
        stage,
        type_key,
    )
else:
    from abm._compile._tuned import (
        call_stage,
        count_bits,
        driver,
        entry_point,
        expanded,
        fetch,
        inlined,
        join_stages,
        kernel,
        leading_zeros,
        lowest_bit,
        prefetch,
        prepare,
        stage,
        type_key,
    )

__all__ = [
    "Array",
    "Record",
    "call_stage",
    "count_bits",
    "driver",
    "entry_point",
    "expanded",
    "fetch",
    "inlined",
    "is_compiled",
    "join_stages",
    "kernel",
    "kernel_folder_name",
    "leading_zeros",
    "lowest_bit",
    "prefetch",
    "prepare",
    "stage",
    "type_key",
    "whole",
]

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one item of a structured array, whose fields numba gives as attributes

# A conversion to a signed 64-bit integer. In a kernel `int` keeps a narrow or unsigned type as it is.
whole = cast(Callable[[Any], int], np.int64)
