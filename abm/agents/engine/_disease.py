"""What the engine asks of a disease."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from abm._kernels import Array
from abm.population import Rooms


@dataclass(frozen=True)
class Disease:
    """A preset fitted to one population and calendar."""

    follow_cases: Callable[..., None]  # its stage of the day loop: (tables, people, run, state)
    redraw: Callable[..., None]  # (tables, cases, tallies): draw these cases' courses, and nothing else
    tables: Callable[[], Any]  # with working space of their own
    death_delay: Array  # the chance of dying so many days after infection, for those who die
    infectious_within_days: int  # nearly all transmission happens within this many days of infection
    has_icu: bool
    coefficients: dict[str, float]  # what was solved for, for the record
    greatest_strength: float = float("inf")  # the most by which seasons and variants may multiply its contacts
    # The classes and work groups in which its cases meet, if those are not the population's classrooms and offices.
    own_rooms: Callable[[], tuple[Rooms, Rooms]] | None = None
    # If its cases meet on all seven days: `tables` with a week's contacts at school and work in five, for a calendar.
    weekday_tables: Callable[[], Any] | None = None
