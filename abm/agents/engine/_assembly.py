"""Join the stages that a replicate needs into one call."""

from collections.abc import Callable, Hashable
from typing import Any

from abm._compile import join_stages, type_key
from abm.agents.engine._loop import advance, find_cases, find_plain_cases, is_plain
from abm.agents.engine._people import People
from abm.agents.engine._state import Run, State

_assembled: dict[Hashable, Callable[..., None]] = {}


def assemble(follow_cases: Any, tables: Any, people: People, run: Run, state: State) -> Callable[..., None]:
    """Make a function of (tables, people, run, state, end_day), for these arguments and any others of the same types.

    Working out their types costs more than a small outbreak, so it is done once for each set of types.
    """
    find = find_plain_cases if is_plain(run, state) else find_cases
    key = (find, follow_cases, type_key((tables, people, run, state)))
    if key not in _assembled:
        end_day = 0  # only its type matters
        _assembled[key] = join_stages(
            advance,
            (tables, people, run, state, end_day),
            (find, (people, run, state, end_day)),
            (follow_cases, (tables, people, run, state)),  # last, as another process may be compiling it
        )
    return _assembled[key]
