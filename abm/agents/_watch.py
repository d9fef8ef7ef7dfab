"""Read a replicate's log of cases: whose events fall on a day, and each case's course once more."""

import numpy as np

from abm._errors import InputError
from abm._kernels import Array, entry_point, prefetch
from abm.agents._actions import PREFETCH_DISTANCE
from abm.agents.engine import (
    CASE,
    COMMUNITY,
    CUMULATIVE_INFECTIONS,
    DEATH,
    END,
    INFECTION,
    LOGGED,
    NEVER,
    Replicate,
    Tallies,
    new_tallies,
)


class Watch:
    """The log is in order of infection, so a search starts at the oldest case whose event has not passed."""

    def __init__(self, replicate: Replicate) -> None:
        self._replicate, self._first_rows = replicate, [0] * len(replicate.state.log.event_day)  # by event

    def check_complete(self, user: str) -> None:
        """Refuse a replicate that was resumed from a checkpoint without a log."""
        replicate = self._replicate
        infections = replicate.state.history[:, CUMULATIVE_INFECTIONS].max() / replicate.run.people_per_agent
        if replicate.logged < infections:
            raise InputError(
                f"{user} needs the record of each case, which a checkpoint of format 1 lacks. "
                "Step a new simulation to that day."
            )

    def between(self, first_event: int, last_event: int | None = None) -> Array:
        """The people whose first event was yesterday; or, given a last one, was by then while that was not."""
        log, yesterday = self._replicate.state.log, self._replicate.day - 1
        rows = self._rows(first_event if last_event is None else END, yesterday)
        days = log.event_day[first_event, rows]
        found = (
            days == yesterday
            if last_event is None
            else (days <= yesterday) & (log.event_day[last_event, rows] > yesterday)
        )
        return _people_in(log.cases, rows.start, found.nonzero()[0])

    def allow_for_new_courses(self) -> None:
        """A case that has not ended may now have an event that it was never to have."""
        first_row = self._rows(END, self._replicate.day - 1).start
        self._first_rows = [min(own, first_row) for own in self._first_rows]

    def latest_days(self, people: Array, event: int) -> Array:
        """The day of an event in each person's latest infection, which may be in the future, or NEVER."""
        log = self._replicate.state.log
        rows = log.latest.take(people)
        days = log.event_day[event].take(rows - 1).astype(np.int64)
        days[rows == 0] = NEVER
        return days

    def episodes(self, people: Array) -> Array:
        """A number above 0 for each, which rises whenever they are infected."""
        return self._replicate.state.log.latest.take(people) + 1

    def zones(self, people: Array) -> Array:
        """The zone in which each lives."""
        return _zones_of(self._replicate, people)

    def dead(self, first_day: int) -> Array:
        """Those who died from that day to yesterday. Days must be asked for in order."""
        log, rows = self._replicate.state.log, self._rows(DEATH, first_day)
        days = log.event_day[DEATH, rows]
        return _people_in(log.cases, rows.start, ((days >= first_day) & (days < self._replicate.day)).nonzero()[0])

    def infected_in_community(self, infectors: Array, within_days: int) -> Array:
        """The people whom these infected there, on so many days before today."""
        replicate, log = self._replicate, self._replicate.state.log
        first_row = np.searchsorted(
            log.event_day[INFECTION, : replicate.logged], np.int16(replicate.day - min(within_days, replicate.day))
        )
        cases = log.cases[first_row : replicate.logged]
        rows = np.flatnonzero(cases["place"] == COMMUNITY)
        return cases["person"][rows[np.isin(cases["infector"][rows], infectors)]].astype(np.int64)

    def alive(self, people: Array) -> Array:
        """Those of these people who have not died."""
        return people[self.latest_days(people, DEATH) >= self._replicate.day]

    def _rows(self, event: int, day: int) -> slice:
        replicate = self._replicate
        event_day = replicate.state.log.event_day[event, : replicate.logged]
        last_day = NEVER if event == END else NEVER - 1  # a case that never ends may still be ill
        self._first_rows[event] = _first_within(event_day, self._first_rows[event], day, last_day)
        return slice(self._first_rows[event], len(event_day))


@entry_point
def _first_within(event_day: Array, row: int, first_day: int, last_day: int) -> int:
    """The first row, from this one on, whose event falls on one of these days."""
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


def _zones_of(replicate: Replicate, people: Array) -> Array:
    areas = np.searchsorted(replicate.population.area_start, people.astype(np.int32), side="right") - 1
    return replicate.run.grouping.zone_of_area[areas]


def recalled_cases(replicate: Replicate, rows: Array) -> Array:
    """Logged cases as they were before their courses were drawn."""
    log, population, grouping = replicate.state.log, replicate.population, replicate.run.grouping
    cases = np.zeros(len(rows), CASE)
    for name in set(LOGGED.names or ()) & set(CASE.names or ()) - {"onset_slot", "recovery_slot"}:
        cases[name] = log.cases[name][rows]
    people = cases["person"]
    cases["event_day"], cases["age"] = NEVER, population.age[people]
    cases["day"] = cases["event_day"][:, INFECTION] = log.event_day[INFECTION, rows]
    cases["band"] = grouping.band_of_age[cases["age"]]
    cases["zone"] = _zones_of(replicate, people)
    cases["group"] = grouping.group_of_person[people] if len(grouping.group_of_person) else 0
    return cases


def redrawn(replicate: Replicate, cases: Array) -> Tallies:
    """Draw these cases' courses, which notes their compartments as of yesterday. Returns what they alone count."""
    own, days = replicate.state.tallies, len(replicate.state.history)
    tallies = new_tallies(days, replicate.run.grouping, 1, len(own.fatal_risk) - days - 1, replicate.day - 1)
    replicate.disease.redraw(replicate.tables, cases, tallies)
    return tallies
