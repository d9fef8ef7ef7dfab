"""The kernels behind a policy's questions and actions, each over an array of people."""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, Key, entry_point, inlined, prefetch, uniform, whole
from abm.agents.engine import (
    COMMUNITY,
    HOUSEHOLD,
    KEPT_HOME,
    PUPILS_KEPT_HOME,
    SCHOOL,
    WORK,
    WORKERS_KEPT_HOME,
    Orders,
    People,
    Replicate,
    level_for,
    unit_complies,
)
from abm.population import is_member

PREFETCH_DISTANCE = 16
DEAD_AND_GONE = np.iinfo(np.uint16).max  # in place of a day of return


class _Absence(NamedTuple):
    """Where it is written and counted, its first day, and the day of return."""

    away_until: Array
    optional: Array
    day: int
    until: int


@entry_point
def personal_draws(key: Key, persons: Array) -> Array:
    """One for each, from 0 to 1."""
    draws = np.empty(len(persons))
    for index, person in enumerate(persons):
        draws[index] = uniform(key, person)
    return draws


@entry_point
def personal_levels(orders: Orders, order: int, levels: Array, people: People, persons: Array, by_unit: bool) -> Array:
    """An intervention's level for each, or 0. If `by_unit`, it is 0 too for those whose household does not comply."""
    own = np.empty(len(persons))
    for index, person in enumerate(persons):
        level = level_for(orders, order, levels, people, person)
        own[index] = level * (not by_unit or unit_complies(orders.rules[order], level, people, person))
    return own


def send_home(replicate: Replicate, persons: Array, settings: int, days: int) -> None:
    """From today, out of the settings that have a bit in `settings`. Days that are already lost count once."""
    if len(persons) and days:
        state, day = replicate.state, replicate.day
        absence = _Absence(state.health.away_until, state.tallies.optional, day, min(day + days, len(state.history)))
        _send_home(absence, replicate.people, persons, settings)


def release_the_dead(replicate: Replicate, persons: Array, remote_until: Array) -> None:
    """Stop counting these people as kept home, from today and for good.

    `remote_until` is the day until which each teaches from home, and so was not counted.
    """
    state, day = replicate.state, replicate.day
    away_until, unspent = state.health.away_until, np.zeros_like(state.tallies.optional)
    for person, remote_day in zip(persons.tolist(), remote_until.tolist(), strict=True):
        for setting, until in enumerate(away_until[person].tolist()):
            first_day = max(day, remote_day) if setting == SCHOOL else day
            if first_day < until < DEAD_AND_GONE:  # count the rest of that absence again, on its own, to take it away
                away_until[person, setting] = 0
                absence = _Absence(away_until, unspent, first_day, until)
                _send_home(absence, replicate.people, np.array([person]), 1 << setting)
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
    """Without a branch: for someone who is away that long already, the entry and the exit cancel."""
    returns = whole(absence.away_until[np.uint64(person), setting])
    absence.away_until[np.uint64(person), setting] = max(returns, absence.until)
    absence.optional[np.uint64(min(max(returns, absence.day), absence.until)), measure] += is_a_loss
    absence.optional[np.uint64(absence.until), measure] -= is_a_loss
