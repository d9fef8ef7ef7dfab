"""The engine as Python sees it: one replicate's constants and state, and what it asks of a disease."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm._compile import Array, prepare
from abm._errors import InputError
from abm._random import Key
from abm._saving import Saved, by_column, fill, prefixed, under
from abm.agents.engine._calendar import has_overflowed, new_calendar, pending_attempts
from abm.agents.engine._cases import BATCH, CASE, CONTACT, CONTACTS, SPARE_CONTACTS
from abm.agents.engine._health import Keeps, new_health
from abm.agents.engine._layout import HISTORY, OFFICE, SLOTS_PER_DAY, TICKS_PER_DAY, VENUE_BITS
from abm.agents.engine._log import new_log
from abm.agents.engine._loop import assemble
from abm.agents.engine._people import people_of
from abm.agents.engine._state import CURSOR, OPENING, Constants, State
from abm.agents.engine._tallies import Tallies, close_past_counties, new_tallies
from abm.interventions import Switches
from abm.population import Population, Rooms
from abm.results import SETTINGS

# The calendar's first size. An unmitigated epidemic peaks at under half of this.
_ATTEMPTS_PER_AGENT = 1.0
_PARTS = ("health", "tallies", "log", "calendar")  # of the State. Each saves, loads and copies itself


@dataclass(frozen=True)
class Disease:
    """A preset fitted to one population and calendar.

    A case's course follows from its key, in up to `course_steps` draws. The kernels that revise courses take `draws` as
    [case, step], and use them in the key's place unless they are zeros.
    """

    follow_cases: Callable[..., None]  # its stage of the day loop: (tables, people, constants, state)
    walk_courses: Callable[..., None]  # (tables, cases, draws, tallies): count these courses, and do nothing else
    redraw_futures: Callable[..., None]  # (tables, cases, draws, key, day): replace what the days before did not settle
    meet_from_today: Callable[..., None]  # (tables, people, constants, state, cases, draws, key, scratch tallies)
    course_steps: int
    tables: Callable[[], Any]  # with working space of their own
    death_delay: Array  # the chance of dying so many days after infection, for those who die
    infectious_within_days: int  # nearly all transmission happens within this many days of infection
    has_icu: bool
    coefficients: dict[str, float]  # what was solved for, for the record
    greatest_strength: float = float("inf")  # the most by which seasons and variants may multiply its contacts
    # The classes and work groups in which its cases meet, if those are not the population's classrooms and offices.
    peer_rooms: Callable[[], tuple[Rooms, Rooms]] | None = None
    # If its cases meet on all seven days: `tables` with a week's contacts at school and work in five, for a calendar.
    weekday_tables: Callable[[], Any] | None = None


class Engine:
    """One replicate's constants and state, and the compiled loop that moves the state on."""

    def __init__(self, disease: Disease, population: Population, constants: Constants, state: State) -> None:
        self.disease, self.population, self.constants, self.state = disease, population, constants, state
        self.people, self.tables = people_of(population), disease.tables()
        self._day: Array = state.cursor["day"]  # a view, kept because policies ask for the day very often
        self._day_loop: Callable[..., None] | None = None

    @property
    def day(self) -> int:
        """The next day to be simulated."""
        return self._day.item()

    @property
    def logged(self) -> int:
        """The rows of the log that are filled."""
        return int(self.state.log.filled[0])

    def advance(self, end_day: int) -> None:
        """Simulate up to, but not including, `end_day`."""
        if self._day_loop is None:
            self._day_loop = assemble(self.disease.follow_cases, self.tables, self.people, self.constants, self.state)
        while True:
            self._day_loop(self.tables, self.people, self.constants, self.state, end_day)
            if self.day >= end_day and not has_overflowed(self.state.calendar):
                return
            self._make_room()

    def compile_disease_stage(self) -> None:
        """Leave the disease's part of the day loop in the cache."""
        prepare(self.disease.follow_cases, (self.tables, self.people, self.constants, self.state))

    def cancel_attempts(self, infectors: Array | None = None) -> None:
        """Take these people's attempts out of the calendar, or else everyone's."""
        kept = np.zeros((0, 5), np.int32)
        if infectors is not None:
            attempts = pending_attempts(self.state.calendar)
            kept = attempts[~np.isin(attempts[:, 1], infectors)]
        self.state = self.state._replace(calendar=self.state.calendar.load({"attempts": kept}))

    def file_future_attempts(self, cases: Array, draws: Array, key: Key, scratch: Tallies) -> None:
        """Draw these cases' contacts from the start of today, with new draws from `key`, and file their attempts."""
        self.disease.meet_from_today(self.tables, self.people, self.constants, self.state, cases, draws, key, scratch)
        self._make_room()

    def copy(self) -> "Engine":
        """Make an engine with the same constants, and a state of its own that is equal to this one's."""
        state = self.state
        parts = {name: getattr(state, name).copy() for name in (*_PARTS, "history", "switches", "cursor")}
        copied = Engine(self.disease, self.population, self.constants, State(**parts, **_working_space(self.constants)))
        copied._day_loop = self._day_loop
        return copied

    def save(self) -> Saved:
        """Give the state between two days, as plain arrays. Interventions' levels are the schedule's to save."""
        saved = {"day": np.array(self.day)} | prefixed("history", by_column(self.state.history, HISTORY))
        for name in _PARTS:
            saved |= prefixed(name, getattr(self.state, name).save())
        return saved

    def load(self, saved: Saved, switches: Switches) -> None:
        """Continue a new engine from a saved state. Raises ValueError if that does not fit."""
        self._check(saved)
        self.state = self.state._replace(
            **{name: getattr(self.state, name).load(under(name, saved)) for name in _PARTS}
        )
        self.state.cursor["day"] = saved["day"]
        fill(by_column(self.state.history, HISTORY), under("history", saved))
        self.set_switches(switches)

    def set_switches(self, switches: Switches) -> None:
        """Go on under these interventions, whose triggers may read each county's past."""
        self.state, self._day_loop = self.state._replace(switches=switches), None
        if switches.county_history.shape[1]:
            zones, scale = self.constants.grouping.county_of_zone, self.constants.people_per_agent
            switches.county_history[:] = 0
            close_past_counties(self.state.tallies, zones, switches.county_history, self.day, scale)

    def _make_room(self) -> None:
        state = self.state
        if has_overflowed(state.calendar):
            raise InputError("each case makes tens of thousands of contacts.", "Lower its transmission.", about="model")
        self.state = state._replace(calendar=state.calendar.with_room(), log=state.log.with_room(self.logged))

    def _check(self, saved: Saved) -> None:
        """Refuse numbers that kernels would use as indices, as they do not check them."""
        attempts, days, agents = saved["calendar/attempts"], len(self.state.history), len(self.population)
        limits = (days * TICKS_PER_DAY, agents, agents, len(self.constants.immunity.variants) << VENUE_BITS, 2**16)
        if (attempts < 0).any() or (attempts >= limits).any() or (attempts[:, 3] % (1 << VENUE_BITS) > OFFICE).any():
            raise ValueError("its attempts are out of range")
        if not 0 <= saved["day"] <= days or np.max(saved.get("log/tick", 0), initial=0) >= days * TICKS_PER_DAY:
            raise ValueError("its days are out of range")


def new_state(agents: int, constants: Constants, switches: Switches, keeps: Keeps) -> State:
    """Make the state before day 0, with everyone susceptible."""
    days, days_before = len(switches.levels), int(constants.imports.rows["days_ago"].max(initial=0))
    return State(
        health=new_health(agents, keeps),
        calendar=new_calendar(days * SLOTS_PER_DAY, agents, math.ceil(_ATTEMPTS_PER_AGENT * agents)),
        tallies=new_tallies(days, constants.grouping, len(constants.immunity.variants), days_before),
        history=np.zeros((days, len(HISTORY))),
        switches=switches,
        log=new_log(agents * keeps.log),
        cursor=np.array([(0, OPENING, 0, 0, 0)], CURSOR),
        **_working_space(constants),
    )


def _working_space(constants: Constants) -> dict[str, Any]:
    return {
        "cases": np.zeros(BATCH, CASE),
        "contacts": np.empty(CONTACTS + SPARE_CONTACTS, CONTACT),
        "shortlist": np.empty(CONTACTS, np.uint32),
        "active": np.zeros((len(SETTINGS), 1 + len(constants.rules.records)), np.int64),
    }
