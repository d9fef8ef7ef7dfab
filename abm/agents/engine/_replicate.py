"""One replicate in progress: its state, and the saving and restoring of it."""

import math
from collections.abc import Callable

import numpy as np

from abm._compile import Array, prepare
from abm._errors import InputError
from abm.agents.engine._assembly import assemble
from abm.agents.engine._calendar import has_overflowed, new_calendar, pending_attempts, refile, with_room
from abm.agents.engine._cases import BATCH, CASE, CONTACT, CONTACTS, SPARE_CONTACTS
from abm.agents.engine._disease import Disease
from abm.agents.engine._health import Keeps, new_health
from abm.agents.engine._layout import MEASURES, OFFICE, PLACE_BITS, SLOTS_PER_DAY, TICKS_PER_DAY
from abm.agents.engine._log import LOGGED, log_with_room, new_log
from abm.agents.engine._people import people_of
from abm.agents.engine._state import CURSOR, OPENING, Run, State
from abm.agents.engine._tallies import Tallies, close_past_counties, new_tallies
from abm.interventions import Switches
from abm.population import Population
from abm.results import SETTINGS

# The calendar's first size. An unmitigated epidemic peaks at under half of this.
_ATTEMPTS_PER_AGENT = 1.0
_TALLIED = tuple(name for name in Tallies._fields if name != "watched_day")


class Replicate:
    """Owns all that changes in the engine during a run."""

    def __init__(self, disease: Disease, population: Population, run: Run, switches: Switches, keeps: Keeps) -> None:
        self.disease, self.population, self.run = disease, population, run
        self.people, self.tables = people_of(population), disease.tables()
        self._engine: Callable[..., None] | None = None
        days, agents = len(switches.levels), len(population)
        days_before = int(run.imports.rows["days_ago"].max(initial=0))
        self.state = State(
            health=new_health(agents, keeps),
            calendar=new_calendar(days * SLOTS_PER_DAY, agents, math.ceil(_ATTEMPTS_PER_AGENT * agents)),
            tallies=new_tallies(days, run.grouping, len(run.immunity.variants), days_before),
            history=np.zeros((days, len(MEASURES))),
            switches=switches,
            log=new_log(agents * keeps.log),
            cursor=np.array([(0, OPENING, 0, 0, 0, 0)], CURSOR),
            cases=np.zeros(BATCH, CASE),
            contacts=np.empty(CONTACTS + SPARE_CONTACTS, CONTACT),
            shortlist=np.empty(CONTACTS, np.uint32),
            active=np.zeros((len(SETTINGS), 1 + len(run.orders.rules)), np.int64),
        )

    @property
    def day(self) -> int:
        """The next day to be simulated."""
        return int(self.state.cursor["day"][0])

    @property
    def logged(self) -> int:
        """The rows of the log that are filled."""
        return int(self.state.cursor["logged"][0])

    def advance(self, end_day: int) -> None:
        """Simulate up to, but not including, `end_day`."""
        self._engine = self._engine or assemble(
            self.disease.follow_cases, self.tables, self.people, self.run, self.state
        )
        while True:
            self._engine(self.tables, self.people, self.run, self.state, end_day)
            if has_overflowed(self.state.calendar):
                raise InputError("model: each case makes tens of thousands of contacts. Lower its transmission.")
            if self.day >= end_day:
                return
            calendar, log = with_room(self.state.calendar), log_with_room(self.state.log, self.logged)
            self.state = self.state._replace(calendar=calendar, log=log)

    def compile_own_stage(self) -> None:
        """Leave the disease's part of the day loop in the cache."""
        prepare(self.disease.follow_cases, (self.tables, self.people, self.run, self.state))

    def cancel_attempts(self, infectors: Array) -> None:
        """Take all these people's attempts out of the calendar."""
        attempts = pending_attempts(self.state.calendar)
        self._refile(attempts[~np.isin(attempts[:, 1], infectors)])

    def snapshot(self) -> dict[str, Array]:
        """The state between two days, as plain arrays. Interventions' levels are not part of it."""
        state, logged = self.state, self.logged
        return {
            "day": np.array(self.day),
            "attempts": pending_attempts(state.calendar),
            "history": state.history,
            "log/event_day": state.log.event_day[:, :logged],
            **{f"log/{name}": state.log.cases[name][:logged] for name in LOGGED.names or ()},
            **state.health._asdict(),
            **{name: getattr(state.tallies, name) for name in _TALLIED},
        }

    def restore(self, snapshot: dict[str, Array], switches: Switches) -> None:
        """Continue from a snapshot. Raises ValueError if it does not fit this replicate."""
        self._check(snapshot)
        self._engine = None  # for `switches` come from outside
        logged = len(snapshot["log/person"])
        self.state = state = self.state._replace(switches=switches, log=log_with_room(self.state.log, logged))
        state.cursor["day"], state.cursor["logged"], state.history[:] = snapshot["day"], logged, snapshot["history"]
        for name, values in state.health._asdict().items():
            values[:] = snapshot[name]
        for name in _TALLIED:
            getattr(state.tallies, name)[:] = snapshot[name]
        for name in LOGGED.names or ():
            state.log.cases[name][:logged] = snapshot[f"log/{name}"]
        state.log.event_day[:, :logged] = snapshot["log/event_day"]
        np.maximum.at(state.log.latest, snapshot["log/person"], np.arange(1, logged + 1, dtype=np.int32))
        self._refile(snapshot["attempts"])
        if switches.county_history.shape[1]:
            zones, scale = self.run.grouping.county_of_zone, self.run.people_per_agent
            close_past_counties(state.tallies, zones, switches.county_history, self.day, scale)

    def _check(self, snapshot: dict[str, Array]) -> None:
        """Kernels do not check their indices."""
        attempts, days, agents = snapshot["attempts"], len(self.state.history), len(self.population)
        variants, place = len(self.run.immunity.variants), attempts[:, 3] % (1 << PLACE_BITS)
        limits = (days * TICKS_PER_DAY, agents, agents, variants << PLACE_BITS, 2**16)
        if (
            not 0 <= snapshot["day"] <= days
            or (attempts < 0).any()
            or (attempts >= limits).any()
            or (place > OFFICE).any()
        ):
            raise ValueError("its attempts are out of range")
        if (snapshot["log/person"] < 0).any() or (snapshot["log/tick"] >= days * TICKS_PER_DAY).any():
            raise ValueError("its cases are out of range")

    def _refile(self, attempts: Array) -> None:
        calendar = new_calendar(self.state.calendar.slots, len(self.population), len(self.population) + len(attempts))
        refile(calendar, np.ascontiguousarray(attempts, np.int32))
        self.state = self.state._replace(calendar=with_room(calendar))
