"""Keep people away from settings, and count the days that they lose."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abm._compile import Array, entry_point, inlined, prefetch, whole
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import COMMUNITY, HOUSEHOLD, KEPT_HOME, PUPILS_KEPT_HOME, SCHOOL, WORK, WORKERS_KEPT_HOME
from abm.agents.engine._people import PREFETCH_DISTANCE, People
from abm.population import is_member

_TEACHES_FROM_HOME = "teaches from home until"  # a mark: the teachers of a closed school lose no days
DEAD_AND_GONE = np.iinfo(np.uint16).max  # in place of a day of return


class _Absence(NamedTuple):
    """An absence's first day and day of return, and where it is written and counted."""

    away_until: Array
    optional: Array
    day: int
    until: int


def send_home(engine: Engine, persons: Array, settings: int, days: int) -> None:
    """Keep people out of the settings that have a bit in `settings`, from today. Days already lost count once."""
    if len(persons) and days:
        state, day = engine.state, engine.day
        absence = _Absence(state.health.away_until, state.tallies.optional, day, min(day + days, len(state.history)))
        _send_home(absence, engine.people, persons, settings)


def shut_out(engine: Engine, members: Array, setting: int, days: int, marks: Mapping[str, Array]) -> None:
    """Keep the members of some closed sites out of that setting. Teachers work from home, as in a general closure."""
    if setting == SCHOOL:  # marked first, they are not counted
        away_until, reopens = (
            engine.state.health.away_until[:, SCHOOL],
            min(engine.day + days, len(engine.state.history)),
        )
        teachers = members[engine.population.is_staff(members)]
        teachers = teachers[away_until[teachers] < reopens]
        away_until[teachers] = marks[_TEACHES_FROM_HOME][teachers] = reopens
    send_home(engine, members, 1 << setting, days)


def release_the_dead(engine: Engine, persons: Array, marks: Mapping[str, Array]) -> None:
    """Stop counting these people as kept home, from today and for good."""
    state, day = engine.state, engine.day
    away_until, unspent = state.health.away_until, np.zeros_like(state.tallies.optional)
    persons = persons[away_until[persons, HOUSEHOLD] != DEAD_AND_GONE]
    for person in persons[(away_until[persons] > day).any(axis=1)].tolist():
        for setting, until in enumerate(away_until[person].tolist()):
            first_day = (
                max(day, int(marks[_TEACHES_FROM_HOME][person]))
                if setting == SCHOOL and _TEACHES_FROM_HOME in marks
                else day
            )
            if first_day < until:  # count the rest of that absence again, on its own, to take it away
                away_until[person, setting] = 0
                absence = _Absence(away_until, unspent, first_day, until)
                _send_home(absence, engine.people, np.array([person]), 1 << setting)
    state.tallies.optional[:] -= unspent
    away_until[persons] = DEAD_AND_GONE  # so that no later absence of theirs is counted


@entry_point
def _send_home(absence: _Absence, people: People, persons: Array, settings: int) -> None:
    for index, person in enumerate(persons):
        ahead = persons[min(index + PREFETCH_DISTANCE, len(persons) - 1)]
        prefetch(absence.away_until, absence.away_until.shape[1] * ahead)
        if settings >> HOUSEHOLD & 1:
            _keep_away(absence, person, HOUSEHOLD, KEPT_HOME, False)
        if settings >> COMMUNITY & 1:
            _keep_away(absence, person, COMMUNITY, KEPT_HOME, True)
        if settings >> SCHOOL & 1:
            measure = WORKERS_KEPT_HOME if is_member(people.staff, person) else PUPILS_KEPT_HOME
            _keep_away(absence, person, SCHOOL, measure, is_member(people.classrooms.enrolled, person))
        if settings >> WORK & 1:
            has_job = is_member(people.offices.enrolled, person) & (not is_member(people.residents, person))
            _keep_away(absence, person, WORK, WORKERS_KEPT_HOME, has_job)


@inlined
def _keep_away(absence: _Absence, person: int, setting: int, measure: int, is_a_loss: bool) -> None:
    """Keep one person out of one setting.

    Without a branch: for someone who is away that long already, the entry and the exit cancel.
    """
    returns = whole(absence.away_until[np.uint64(person), setting])
    absence.away_until[np.uint64(person), setting] = max(returns, absence.until)
    absence.optional[np.uint64(min(max(returns, absence.day), absence.until)), measure] += is_a_loss
    absence.optional[np.uint64(absence.until), measure] -= is_a_loss
