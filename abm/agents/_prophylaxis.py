"""Stop or soften infections that are still latent. A course is counted in advance, so it is taken back first."""

import numpy as np

from abm._kernels import Array
from abm.agents._circles import distinct
from abm.agents._watch import recalled_cases, redrawn
from abm.agents.engine import (
    END,
    EXPOSED,
    INFECTION,
    ONSET,
    RECOVERED,
    SUSCEPTIBLE,
    Replicate,
    Tallies,
    revise_recoveries,
)
from abm.biology import Prophylaxis

_OF_A_COURSE = ("changes", "local", "fatal_risk", "admission_risk", "bed_changes")
_OF_ITS_EVENTS = ("by_age", "by_area", "by_group")  # large, so only the rows of those events are touched


def treat(replicate: Replicate, prophylaxis: Prophylaxis, people: Array, draws: Array) -> None:
    """A stopped case stays counted as an infection, and recovers today. `draws` has one for each of `people`."""
    log, day = replicate.state.log, replicate.day
    rows = log.latest[people] - 1
    days = log.event_day[:, rows].astype(int)
    in_time = (rows >= 0) & (days[END] >= day) & (day - days[INFECTION] <= prophylaxis.within_days)
    rows, draws = rows[in_time], draws[in_time]
    if not len(rows):
        return
    cases = recalled_cases(replicate, rows)
    redrawn(replicate, cases)
    is_latent = (cases["compartment"] == EXPOSED) & (cases["event_day"][:, ONSET] >= day)
    is_latent &= log.cases["stopped"][rows] == 0
    rows, stops = rows[is_latent], draws[is_latent] < prophylaxis.stops
    if not len(rows):
        return
    before, cases = redrawn(replicate, recalled_cases(replicate, rows)), recalled_cases(replicate, rows)
    for risk in ("admission_risk", "death_risk"):
        log.cases[risk][rows] = cases[risk] = cases[risk] * (1 - prophylaxis.softens)
    softened = cases[~stops]
    after = redrawn(replicate, softened)
    cases[~stops] = softened
    cases["event_day"][stops, END] = day
    for first_day in cases["day"][stops].clip(0):
        after.changes[first_day, [SUSCEPTIBLE, EXPOSED]] += -1, 1
    after.changes[day, [EXPOSED, RECOVERED]] += -stops.sum(), stops.sum()
    # Days that have been written stay as they are, so any difference in their compartments counts today.
    written = slice(max(cases["day"].min(), 0), day)
    after.changes[day] += (after.changes[written] - before.changes[written]).sum(axis=0)
    after.changes[written] = before.changes[written]
    _recount(replicate.state.tallies, before, after, np.append(log.event_day[:, rows], cases["event_day"]))
    _rewrite_records(replicate, rows, cases, stops)
    if stops.any():
        replicate.cancel_attempts(cases["person"][stops])


def _recount(tallies: Tallies, before: Tallies, after: Tallies, event_days: Array) -> None:
    spare_row = len(tallies.changes) - 1
    event_rows = distinct(np.append(event_days.clip(0, spare_row), spare_row))
    for names, rows in ((_OF_A_COURSE, slice(None)), (_OF_ITS_EVENTS, event_rows)):
        for name in names:
            getattr(tallies, name)[rows] += getattr(after, name)[rows] - getattr(before, name)[rows]


def _rewrite_records(replicate: Replicate, rows: Array, cases: Array, stops: Array) -> None:
    log, health = replicate.state.log, replicate.state.health
    log.event_day[:, rows], log.cases["stopped"][rows] = cases["event_day"].T, stops
    for slot in ("onset_slot", "recovery_slot"):
        log.cases[slot][rows] = cases[slot]
    if len(health.symptoms):
        health.symptoms[cases["person"]] = np.column_stack([cases["onset_slot"], cases["recovery_slot"]])
    if len(health.last_infection):
        revise_recoveries(replicate.run.immunity, health, cases, replicate.state.tallies)
