"""The log of cases, in order of infection: what policies watch, and what line lists and trees are made of."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, inlined, kernel, prefetch
from abm._saving import Saved, fill
from abm.agents.engine._cases import BATCH, RISKS
from abm.agents.engine._layout import EVENTS

# With these a case's course can be drawn again. `stopped` marks one that prophylaxis ended.
LOGGED = np.dtype(
    [
        ("key", "u8"),
        *((name, "i4") for name in ("person", "infector", "tick", "infector_day")),
        *((name, "f4") for name in (*RISKS, "strength")),
        *((name, "u2") for name in ("onset_slot", "recovery_slot")),
        *((name, "u1") for name in ("venue", "variant", "stopped")),
    ]
)


class Log(NamedTuple):
    """The log of a replicate's cases. It is empty unless it is asked for."""

    cases: Array
    event_day: Array  # [event, row], so that a search for one day's onsets reads two bytes a case
    latest: Array  # by person: one more than the row of their latest infection
    filled: Array  # one number: the rows that are in use

    def save(self) -> Saved:
        """Give each field of the rows in use."""
        rows = self.filled[0]
        return {name: self.cases[name][:rows] for name in LOGGED.names or ()} | {"event_day": self.event_day[:, :rows]}

    def load(self, saved: Saved) -> "Log":
        """Make a log of a saved state's cases. Raises ValueError if they are not of these people."""
        people = saved.get("person", np.zeros(0, np.int32))
        if len(people) and not 0 <= people.min() <= people.max() < len(self.latest):
            raise ValueError("its cases are out of range")
        log = self.with_room(len(people))
        log.filled[0] = len(people)
        fill(log.save(), saved)
        np.maximum.at(log.latest, people, np.arange(1, len(people) + 1, dtype=np.int32))
        return log

    def copy(self) -> "Log":
        """Make a copy with arrays of its own."""
        return self._resized(len(self.cases))._replace(latest=self.latest.copy(), filled=self.filled.copy())

    def with_room(self, rows: int) -> "Log":
        """Give the same log, in longer arrays if a batch might not fit after this many rows."""
        return self if not len(self.latest) or rows + BATCH <= len(self.cases) else self._resized(2 * rows + BATCH)

    def _resized(self, rows: int) -> "Log":
        cases, event_day, filled = np.zeros(rows, LOGGED), np.empty((EVENTS, rows), np.int16), self.filled[0]
        cases[:filled].view(np.uint8)[:] = self.cases[:filled].view(np.uint8)  # as bytes, which is many times quicker
        event_day[:, :filled] = self.event_day[:, :filled]
        return self._replace(cases=cases, event_day=event_day)


def new_log(agents: int) -> Log:
    """Make an empty log with room for each of this many agents once."""
    rows = agents and agents + BATCH
    return Log(
        np.zeros(rows, LOGGED), np.empty((EVENTS, rows), np.int16), np.zeros(agents, np.int32), np.zeros(1, np.int64)
    )


@kernel
def log_cases(log: Log, cases: Array) -> None:
    """Append cases whose courses have been drawn."""
    for index in range(len(cases)):
        prefetch(log.latest, cases[index].person)
    for index in range(len(cases)):
        case, row = cases[index], log.filled[0] + index
        entry = log.cases[row]
        entry.key, entry.person, entry.tick = case.key, case.person, case.tick
        entry.infector, entry.infector_day = case.infector, case.infector_day
        entry.venue, entry.variant, entry.strength = case.venue, case.variant, case.strength
        log_course(log, row, case)
        log.latest[case.person] = row + 1
    log.filled[0] += len(cases)


@inlined
def log_course(log: Log, row: int, case: Record) -> None:
    """Write the part of a case's row that a revision of its course may change."""
    entry = log.cases[row]
    entry.symptom_risk, entry.admission_risk, entry.death_risk = case.symptom_risk, case.admission_risk, case.death_risk
    entry.onset_slot, entry.recovery_slot = case.onset_slot, case.recovery_slot
    for event in range(EVENTS):
        log.event_day[event, row] = case.event_day[event]
