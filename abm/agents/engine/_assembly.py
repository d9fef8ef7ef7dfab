"""Join the stages that a replicate needs into one call."""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba._dispatcher import compute_fingerprint

from abm._kernels import address_of
from abm.agents.engine._loop import advance, find_cases, find_plain_cases, is_plain
from abm.agents.engine._people import People
from abm.agents.engine._state import Run, State

_assembled: dict[tuple[Any, Any, bytes], Callable[..., None]] = {}


def assemble(follow_cases: Any, tables: Any, people: People, run: Run, state: State) -> Callable[..., None]:
    """A function of (tables, people, run, state, end_day), for these arguments and any others of the same types.

    Working out their types costs more than a small outbreak, so it is done once for each of numba's fingerprints.
    """
    find = find_plain_cases if is_plain(run, state) else find_cases
    key = (find, follow_cases, compute_fingerprint((tables, people, run, state)))
    if key not in _assembled:
        _assembled[key] = _compile(find, follow_cases, tuple(map(numba.typeof, (tables, people, run, state))))
    return _assembled[key]


def _compile(find: Any, follow_cases: Any, types: tuple[Any, ...]) -> Callable[..., None]:
    """The disease's own stage comes last, as another process may be compiling it."""
    entry: Any = advance
    find_address = address_of(find, (*types[1:], numba.int64))
    typed_advance = entry.compile((numba.int64, numba.int64, *types, numba.int64))
    return functools.partial(typed_advance, find_address, address_of(follow_cases, types))
