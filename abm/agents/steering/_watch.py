"""Read a replicate's log of cases: whose events fall on a day, and when each person's did."""

import numpy as np

from abm._compile import Array, entry_point, prefetch
from abm._errors import InputError
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import COMMUNITY, CUMULATIVE_INFECTIONS, DEATH, END, INFECTION, NEVER
from abm.agents.engine._people import PREFETCH_DISTANCE


class Watch:
    """Searches a replicate's log of cases.

    The log is in order of infection, so a search starts at the oldest case whose event has not passed.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._first_rows = engine, [0] * len(engine.state.log.event_day)  # by event

    def check_complete(self, user: str) -> None:
        """Refuse a replicate that was resumed from a checkpoint without a log."""
        engine = self._engine
        infections = engine.state.history[:, CUMULATIVE_INFECTIONS].max() / engine.constants.people_per_agent
        if engine.logged < infections:
            raise InputError(
                f"{user} needs the record of each case, which a checkpoint of format 1 lacks. "
                "Step a new simulation to that day."
            )

    def between(self, first_event: int, last_event: int | None = None) -> Array:
        """Give the people whose first event was yesterday; or, given a last one, was by then while that was not."""
        log, yesterday = self._engine.state.log, self._engine.day - 1
        rows = self._rows(first_event if last_event is None else END, yesterday)
        days = log.event_day[first_event, rows]
        found = (
            days == yesterday
            if last_event is None
            else (days <= yesterday) & (log.event_day[last_event, rows] > yesterday)
        )
        return _people_in(log.cases, rows.start, found.nonzero()[0])

    def allow_for_new_courses(self) -> None:
        """Search again from the oldest unfinished case.

        A case that has not ended may now have an event that it was never to have.
        """
        first_row = self._rows(END, self._engine.day - 1).start
        self._first_rows = [min(row, first_row) for row in self._first_rows]

    def latest_days(self, people: Array, event: int) -> Array:
        """Give the day of an event in each person's latest infection, which may be in the future, or NEVER."""
        log = self._engine.state.log
        rows = log.latest.take(people)
        days = log.event_day[event].take(rows - 1).astype(np.int64)
        days[rows == 0] = NEVER
        return days

    def episodes(self, people: Array) -> Array:
        """Give a number above 0 for each, which rises whenever they are infected."""
        return self._engine.state.log.latest.take(people) + 1

    def zones(self, people: Array) -> Array:
        """Give the zone in which each lives."""
        areas = np.searchsorted(self._engine.population.area_start, people.astype(np.int32), side="right") - 1
        return self._engine.constants.grouping.zone_of_area[areas]

    def unfinished_rows(self) -> Array:
        """List the rows of the log whose cases had not recovered or died by the end of yesterday."""
        log, day = self._engine.state.log, self._engine.day
        rows = self._rows(END, day - 1)
        return rows.start + np.flatnonzero((log.event_day[END, rows] >= day) & (log.cases["stopped"][rows] == 0))

    def dead(self, first_day: int) -> Array:
        """List those who died from that day to yesterday. Days must be asked for in order."""
        log, rows = self._engine.state.log, self._rows(DEATH, first_day)
        days = log.event_day[DEATH, rows]
        return _people_in(log.cases, rows.start, ((days >= first_day) & (days < self._engine.day)).nonzero()[0])

    def infected_in_community(self, infectors: Array, within_days: int) -> Array:
        """Give the people whom these infected there, on so many days before today."""
        engine, log = self._engine, self._engine.state.log
        first_row = np.searchsorted(
            log.event_day[INFECTION, : engine.logged], np.int16(engine.day - min(within_days, engine.day))
        )
        cases = log.cases[first_row : engine.logged]
        rows = np.flatnonzero(cases["venue"] == COMMUNITY)
        return cases["person"][rows[np.isin(cases["infector"][rows], infectors)]].astype(np.int64)

    def alive(self, people: Array) -> Array:
        """List those of these people who have not died."""
        return people[self.latest_days(people, DEATH) >= self._engine.day]

    def _rows(self, event: int, day: int) -> slice:
        engine = self._engine
        event_day = engine.state.log.event_day[event, : engine.logged]
        last_day = NEVER if event == END else NEVER - 1  # a case that never ends may still be ill
        self._first_rows[event] = _first_within(event_day, self._first_rows[event], day, last_day)
        return slice(self._first_rows[event], len(event_day))


@entry_point
def _first_within(event_day: Array, row: int, first_day: int, last_day: int) -> int:
    """Give the first row, from this one on, whose event falls on one of these days."""
    while row < len(event_day) and (event_day[row] < first_day) | (event_day[row] > last_day):
        row += 1
    return row


@entry_point
def _people_in(cases: Array, first_row: int, offsets: Array) -> Array:
    people = np.empty(len(offsets), np.int64)
    for index, offset in enumerate(offsets):
        prefetch(cases, first_row + offsets[min(index + PREFETCH_DISTANCE, len(offsets) - 1)])
        people[index] = cases[first_row + offset].person
    return people
