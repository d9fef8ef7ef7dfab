"""The log of cases, in order of infection: what policies watch, and what line lists and trees are made of."""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, kernel, prefetch
from abm.agents.engine._cases import BATCH, RISKS
from abm.agents.engine._layout import EVENTS

# With these a case's course can be drawn again. `stopped` marks one that prophylaxis ended.
LOGGED = np.dtype(
    [
        ("key", "u8"),
        *((name, "i4") for name in ("person", "infector", "tick", "infector_day")),
        *((name, "f4") for name in RISKS),
        *((name, "u2") for name in ("onset_slot", "recovery_slot")),
        *((name, "u1") for name in ("place", "variant", "stopped")),
    ]
)


class Log(NamedTuple):
    """Empty unless it is asked for."""

    cases: Array
    event_day: Array  # [event, row], so that a search for one day's onsets reads two bytes a case
    latest: Array  # by person: one more than the row of their latest infection


def new_log(agents: int) -> Log:
    """With room for everyone once, or for nobody."""
    rows = agents and agents + BATCH
    return Log(np.zeros(rows, LOGGED), np.empty((EVENTS, rows), np.int16), np.zeros(agents, np.int32))


def log_with_room(log: Log, filled: int) -> Log:
    """The same log, in longer arrays if another batch might not fit."""
    if not len(log.latest) or filled + BATCH <= len(log.cases):
        return log
    cases, event_day = np.zeros(2 * filled + BATCH, LOGGED), np.empty((EVENTS, 2 * filled + BATCH), np.int16)
    cases[: len(log.cases)], event_day[:, : len(log.cases)] = log.cases, log.event_day
    return Log(cases, event_day, log.latest)


@kernel
def log_cases(log: Log, first_row: int, cases: Array) -> None:
    """Append cases whose courses have been drawn."""
    for index in range(len(cases)):
        prefetch(log.latest, cases[index].person)
    for index in range(len(cases)):
        case, row = cases[index], first_row + index
        entry = log.cases[row]
        entry.key, entry.person, entry.tick = case.key, case.person, case.tick
        entry.infector, entry.infector_day = case.infector, case.infector_day
        entry.place, entry.variant = case.place, case.variant
        entry.symptom_risk, entry.admission_risk = case.symptom_risk, case.admission_risk
        entry.death_risk = case.death_risk
        entry.onset_slot, entry.recovery_slot = case.onset_slot, case.recovery_slot
        for event in range(EVENTS):
            log.event_day[event, row] = case.event_day[event]
        log.latest[case.person] = row + 1
