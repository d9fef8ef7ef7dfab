"""Revise the courses of cases who are already infected, from the start of the present day.

A course is counted on its future days as soon as it is drawn. To revise it, the disease walks it once as it stood and
once as it now is, and the tallies take the difference. A fork does so for every case, and a medicine for a few.
"""

from collections.abc import Callable, Iterator

import numpy as np

from abm._compile import Array, entry_point, prefetch
from abm._random import Key, root_key
from abm._saving import Saved
from abm.agents.engine._cases import CASE
from abm.agents.engine._engine import Engine
from abm.agents.engine._health import ONSET_SLOT, RECOVERY_SLOT
from abm.agents.engine._layout import END, EXPOSED, INFECTION, INFECTIOUS_UNTIL, ONSET, RECOVERED, SUSCEPTIBLE
from abm.agents.engine._log import Log, log_course
from abm.agents.engine._new_cases import identify, revise_recoveries
from abm.agents.engine._people import PREFETCH_DISTANCE, People, prefetch_person
from abm.agents.engine._tallies import Grouping, Tallies, new_tallies
from abm.agents.steering._records import Part
from abm.agents.steering._watch import Watch
from abm.biology import Prophylaxis

_CASES_AT_ONCE = 2**12  # which stay in the processor's cache from one walk to the next
# Tallies that a course adds to. The large ones are touched only on the days of its events.
_SMALL_TALLIES = ("changes", "fatal_risk", "admission_risk", "bed_changes")
_LARGE_TALLIES = ("by_age", "by_area", "by_group", "local")

Change = Callable[[Array, Array], None]  # alters some cases' risks, or their draws as [case, step], in place


class Revisions(Part):
    """The courses of a replicate's cases. Each follows from the case's key in the log, until its draws are replaced."""

    def __init__(self, engine: Engine, watch: Watch) -> None:
        self._engine, self._watch = engine, watch
        self._rows = np.zeros(0, np.int64)  # of the log, in order: the cases whose draws have been replaced
        self._draws = np.zeros((0, engine.disease.course_steps), np.uint64)

    def compartments(self, rows: Array) -> Array:
        """Find where each of these cases, whose courses have not ended, was at the end of yesterday."""
        cases, draws = self._recalled(rows)
        self._walk(cases, draws, self._blank_tallies())
        return cases["compartment"]

    def counted_alone(self, rows: Array) -> Tallies:
        """Count these cases' courses in tallies of their own."""
        tallies = self._blank_tallies()
        self._walk(*self._recalled(rows), tallies)
        return tallies

    def revise(self, rows: Array, change: Change, stops: Array | None = None) -> None:
        """Give the cases in these rows of the log the courses that follow from a change. The past stays as it was.

        Those marked in `stops` must be latent. They recover today, and stay counted as infections.
        """
        engine, log, day = self._engine, self._engine.state.log, self._engine.day
        before, after, last_day = self._blank_tallies(), self._blank_tallies(), day
        for piece in _pieces(len(rows)):
            cases, draws = self._recalled(rows[piece])
            revised = cases.view(np.uint8).copy().view(CASE)  # as bytes, which is many times quicker
            self._walk(cases, draws, before)
            change(revised, draws)
            if stops is None:
                self._walk(revised, draws, after)
            else:
                self._walk_or_stop(revised, draws, stops[piece], after)
                log.cases["stopped"][rows[piece]] = stops[piece]
            _rewrite_log(log, rows[piece], revised, engine.state.health.symptoms)
            if len(engine.state.health.last_infection):
                revise_recoveries(engine.constants.immunity, engine.state.health, revised, engine.state.tallies)
            last_day = max(last_day, cases["event_day"][:, END].max(), revised["event_day"][:, END].max())
        self._recount(before, after, last_day)
        self._watch.allow_for_new_courses()

    def treat(self, people: Array, prophylaxis: Prophylaxis, chances: Array) -> None:
        """Stop or soften the infections of those of these people who are still latent. Each has one of `chances`."""
        log, day = self._engine.state.log, self._engine.day
        rows = log.latest[people].astype(np.int64) - 1
        days = log.event_day[:, rows].astype(int)
        in_time = (rows >= 0) & (days[END] >= day) & (days[ONSET] >= day) & (log.cases["stopped"][rows] == 0)
        in_time &= day - days[INFECTION] <= prophylaxis.within_days
        if not in_time.any():
            return
        is_latent = self.compartments(rows[in_time]) == EXPOSED
        rows, stops = rows[in_time][is_latent], chances[in_time][is_latent] < prophylaxis.stops

        def soften(cases: Array, draws: Array) -> None:
            for risk in ("admission_risk", "death_risk"):
                cases[risk] *= 1 - prophylaxis.softens

        if len(rows):
            self.revise(rows, soften, stops)
        if stops.any():
            self._engine.cancel_attempts(log.cases["person"][rows[stops]])

    def draw_futures_again(self, key: Key) -> None:
        """Give every case who has not recovered another future that fits their past, and other contacts in it."""
        engine, day = self._engine, self._engine.day
        rows, all_draws = self._watch.unfinished_rows(), [self._draws[:0]]

        def draw_again(cases: Array, draws: Array) -> None:
            engine.disease.redraw_futures(engine.tables, cases, draws, draw_key, day)
            all_draws.append(draws)

        draw_key, contact_key = root_key(int(key), 0), root_key(int(key), 1)
        self.revise(rows, draw_again)
        self._rows, self._draws = rows, np.concatenate(all_draws)
        # Given a course, contacts have no memory. They come last, as they depend on who will be immune by then.
        engine.cancel_attempts()
        rows, scratch = rows[engine.state.log.event_day[INFECTIOUS_UNTIL, rows] >= day], self._blank_tallies()
        for piece in _pieces(len(rows)):
            engine.file_future_attempts(*self._recalled(rows[piece]), contact_key, scratch)

    def save(self) -> Saved:
        return {"rows": self._rows, "draws": self._draws}

    def load(self, saved: Saved) -> None:
        if saved:  # neither array is ever written in place, so a fork can share them
            self._rows = saved["rows"].astype(np.int64, copy=False)
            self._draws = saved["draws"].astype(np.uint64, copy=False).reshape(len(self._rows), self._draws.shape[1])

    def _recalled(self, rows: Array) -> tuple[Array, Array]:
        """Give cases as they were before their courses were drawn, and their draws: zeros, unless replaced."""
        engine = self._engine
        cases, draws = np.zeros(len(rows), CASE), np.zeros((len(rows), self._draws.shape[1]), np.uint64)
        _recall(engine.state.log, engine.people, engine.constants.grouping, rows, cases)
        if len(self._rows):
            positions = np.searchsorted(self._rows, rows).clip(max=len(self._rows) - 1)
            np.multiply(self._draws.take(positions, axis=0), (self._rows[positions] == rows)[:, None], out=draws)
        return cases, draws

    def _blank_tallies(self) -> Tallies:
        """Make tallies in which a walk also notes each case's compartment as of yesterday."""
        state = self._engine.state
        days_before = len(state.tallies.fatal_risk) - len(state.history) - 1
        return new_tallies(len(state.history), self._engine.constants.grouping, 1, days_before, self._engine.day - 1)

    def _walk(self, cases: Array, draws: Array, tallies: Tallies) -> None:
        self._engine.disease.walk_courses(self._engine.tables, cases, draws, tallies)

    def _walk_or_stop(self, cases: Array, draws: Array, stops: Array, tallies: Tallies) -> None:
        day, going_on = self._engine.day, cases[~stops]
        self._walk(going_on, draws[~stops], tallies)
        cases[~stops] = going_on
        cases["event_day"][stops, END] = day
        for first_day in cases["day"][stops].clip(0):
            tallies.changes[first_day, [SUSCEPTIBLE, EXPOSED]] += -1, 1
        tallies.changes[day, [EXPOSED, RECOVERED]] += -stops.sum(), stops.sum()

    def _recount(self, before: Tallies, after: Tallies, last_day: int) -> None:
        tallies, day = self._engine.state.tallies, self._engine.day
        # Days that have been written stay as they are, so any difference in their compartments counts today.
        after.changes[day] += (after.changes[:day] - before.changes[:day]).sum(axis=0)
        after.changes[:day] = before.changes[:day]
        for names, days in ((_SMALL_TALLIES, slice(None)), (_LARGE_TALLIES, slice(day, int(last_day) + 1))):
            for name in names:
                getattr(tallies, name)[days] += getattr(after, name)[days] - getattr(before, name)[days]


def _pieces(count: int) -> Iterator[slice]:
    return (slice(first, first + _CASES_AT_ONCE) for first in range(0, count, _CASES_AT_ONCE))


@entry_point
def _recall(log: Log, people: People, grouping: Grouping, rows: Array, cases: Array) -> None:
    for index, row in enumerate(rows):
        prefetch_person(people, log.cases[rows[min(index + PREFETCH_DISTANCE, len(rows) - 1)]].person)
        entry, case = log.cases[row], cases[index]
        case.key, case.person, case.tick, case.variant = entry.key, entry.person, entry.tick, entry.variant
        identify(people, grouping, case)
        case.symptom_risk, case.admission_risk = entry.symptom_risk, entry.admission_risk
        case.death_risk, case.strength = entry.death_risk, entry.strength
        case.event_day[INFECTION] = case.day


@entry_point
def _rewrite_log(log: Log, rows: Array, cases: Array, symptoms: Array) -> None:
    for index, row in enumerate(rows):
        case = cases[index]
        log_course(log, row, case)
        if len(symptoms):
            prefetch(symptoms, 2 * cases[min(index + PREFETCH_DISTANCE, len(rows) - 1)].person)
            symptoms[case.person, ONSET_SLOT] = case.onset_slot
            symptoms[case.person, RECOVERY_SLOT] = case.recovery_slot
