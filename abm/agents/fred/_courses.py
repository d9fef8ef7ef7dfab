"""Draw the course of a FRED infection, in whole days."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, inlined, kernel, whole
from abm._random import Key, draw, field
from abm.agents.engine._cases import note_symptoms
from abm.agents.engine._layout import (
    ADMISSION,
    DEAD,
    DEATH,
    END,
    EXPOSED,
    HOSPITALIZED,
    ICU,
    ILL,
    INFECTIOUS,
    INFECTIOUS_FROM,
    INFECTIOUS_UNTIL,
    ONSET,
    RECOVERED,
    SUSCEPTIBLE,
)
from abm.agents.engine._tallies import Tallies, count, count_risks, count_stay, move, note_event
from abm.biology import QUANTILE_BITS

INCUBATION, INFECTIOUS_PERIOD, SYMPTOMATIC_PERIOD, ISOLATION_DELAY, ADMISSION_DELAY, WARD_STAY, ICU_STAY = range(7)
P_SYMPTOMATIC, P_HOSPITAL, P_ICU, P_DEATH = range(4)
_NOT_REACHED = 1 << 20  # in place of the day of anything that does not happen
COURSE_STEPS = 3  # draws: of its periods, its severity and its stay in hospital
# The decisions that each draw makes, as (first bit, width). A width of 0 fills a row.
_DECISIONS = np.array(
    [
        [(0, 12), (12, 12), (24, 12), (36, 12), (48, 16)],
        [(0, 12), (12, 20), (32, 32), (0, 0), (0, 0)],
        [(0, 12), (12, 12), (32, 32), (0, 0), (0, 0)],
    ]
)
_MOST_TRIES = 8  # to find another value for one decision that fits the past, before the old one is kept


class Courses(NamedTuple):
    """The natural history, as tables."""

    periods: Array  # [INCUBATION ... ICU_STAY, quantile], days
    risks: Array  # [age, P_SYMPTOMATIC ... P_DEATH]; P_DEATH is per infection
    dead_by: Array  # [age, day of symptoms]: the chance of having died, if symptoms last that long
    fatality_multiplier: Array  # by day of infection
    infectious_before_onset: int
    stay_home: float


class _Course(NamedTuple):
    """The days of one case's events, as they would be if it lived."""

    first: int  # infectious from
    end: int  # and until
    onset: int
    recovery: int
    isolation: int
    admission: int
    discharge: int
    death: int
    stays_home: bool
    is_intensive: bool


@inlined
def draws_of(case: Record) -> tuple[Key, Key, Key]:
    """Give the draws that follow from a case's key. Contacts use the counters from 0 up."""
    return draw(case.key, -1), draw(case.key, -2), draw(case.key, -3)


@inlined
def revised_draws(case: Record, steps: Array) -> tuple[Key, Key, Key]:
    """Give the draws that have replaced those of a case's key, if any have."""
    return (steps[0], steps[1], steps[2]) if steps[0] else draws_of(case)


@inlined
def _course_of(courses: Courses, case: Record, draws: tuple[Key, Key, Key]) -> _Course:
    (periods, severity, hospital), day, risks, never = draws, case.day, courses.risks[case.age], _NOT_REACHED
    onset = day + _period(courses, INCUBATION, periods, 0)
    first = max(onset - courses.infectious_before_onset, day + 1)
    end = max(onset - courses.infectious_before_onset + _period(courses, INFECTIOUS_PERIOD, periods, 12), first)
    if _chance(periods, 48, 16) >= risks[P_SYMPTOMATIC] * case.symptom_risk:
        return _Course(first, end, never, never, never, never, never, never, False, False)
    recovery = onset + _period(courses, SYMPTOMATIC_PERIOD, periods, 24)
    multiplier = courses.fatality_multiplier[max(day, 0)] * (case.death_risk / case.symptom_risk)
    death = _death_day(courses.dead_by[case.age], _chance(severity, 32, 32), multiplier, onset, recovery)
    admission, discharge, is_intensive = never, never, False
    if _chance(severity, 12, 20) < risks[P_HOSPITAL] * (case.admission_risk / case.symptom_risk):
        # A stay starts once infectiousness ends, so it changes no contact.
        admission = max(onset + _period(courses, ADMISSION_DELAY, hospital, 0), end)
        is_intensive = _chance(hospital, 32, 32) < risks[P_ICU]
        discharge = admission + _period(courses, ICU_STAY if is_intensive else WARD_STAY, hospital, 12)
    isolation = onset + _period(courses, ISOLATION_DELAY, severity, 0)
    stays_home = _chance(periods, 36, 12) < courses.stay_home
    return _Course(first, end, onset, recovery, isolation, admission, discharge, death, stays_home, is_intensive)


@inlined
def draw_course(courses: Courses, case: Record, draws: tuple[Key, Key, Key], tallies: Tallies) -> None:
    """Count the course that follows from a case's draws, and note its infectious spell."""
    course, risks = _course_of(courses, case, draws), courses.risks[case.age]
    first, end, at_home = course.first, course.end, 0
    p_death = risks[P_DEATH] * courses.fatality_multiplier[max(case.day, 0)]
    count_risks(tallies, case, risks[P_SYMPTOMATIC] * risks[P_HOSPITAL], p_death)
    move(tallies, case, case.day, SUSCEPTIBLE, EXPOSED)
    case.symptomatic = course.onset != _NOT_REACHED
    if case.symptomatic:
        _count_illness(course, case, tallies)
        end, recovery = min(end, course.isolation, course.death + 1), min(course.recovery, course.death + 1)
        note_symptoms(case, course.onset, recovery)
        at_home = _day_bits(course.onset - first, recovery - first) * course.stays_home
    else:
        move(tallies, case, first, EXPOSED, INFECTIOUS)
        move(tallies, case, end, INFECTIOUS, RECOVERED)
        note_event(case, INFECTIOUS_UNTIL, end)
        note_event(case, END, end)
    note_event(case, INFECTIOUS_FROM, first)
    case.first_day = first
    case.days = max(end - first, 0)
    case.days_out = _day_bits(0, end - first) & ~at_home


@inlined
def _count_illness(course: _Course, case: Record, tallies: Tallies) -> None:
    """Count the course of a case with symptoms.

    Nothing happens after death: every later move is made on its day, and the last one leads to DEAD.
    """
    death, well = course.death, max(course.end, course.recovery)
    count(tallies, course.onset, ONSET, case)
    move(tallies, case, min(course.first, death), EXPOSED, INFECTIOUS)
    move(tallies, case, min(course.end, death), INFECTIOUS, ILL)
    if course.admission != _NOT_REACHED and course.admission <= death:
        bed, well = ICU if course.is_intensive else HOSPITALIZED, max(well, course.discharge)
        move(tallies, case, course.admission, ILL, bed)
        move(tallies, case, min(course.discharge, death), bed, ILL)
        count(tallies, course.admission, ADMISSION, case)
        count_stay(tallies, case, course.admission, min(course.discharge, death), bed)
    if death == _NOT_REACHED:
        move(tallies, case, well, ILL, RECOVERED)
    else:
        move(tallies, case, death, ILL, DEAD)
        count(tallies, death, DEATH, case)
    note_event(case, INFECTIOUS_UNTIL, min(course.end, death))
    note_event(case, END, well if death == _NOT_REACHED else death)


@kernel
def redraw_future(courses: Courses, case: Record, steps: Array, key: Key, day: int) -> None:
    """Replace a case's draws with others that give the same course before a day.

    Each draw is tried whole, and failing that a decision at a time. A try is kept if the past stays the same, so this
    is a Gibbs sweep, and the result has exactly the distribution of courses with that past.
    """
    steps[0], steps[1], steps[2] = revised_draws(case, steps)
    past, fresh = _past(courses, case, steps, day), draw(key ^ case.key, 0)
    for step in range(COURSE_STEPS):
        old, fresh = steps[step], draw(fresh, 0)
        steps[step] = fresh
        if _past(courses, case, steps, day) == past:
            continue
        for decision in _DECISIONS[step]:
            mask = np.uint64((1 << decision[1]) - 1) << np.uint64(decision[0])
            for _ in range(_MOST_TRIES if mask else 0):
                fresh = draw(fresh, 0)
                steps[step] = (old & ~mask) | (fresh & mask)
                if _past(courses, case, steps, day) == past:
                    old = steps[step]
                    break
        steps[step] = old


@inlined
def _past(courses: Courses, case: Record, steps: Array, day: int) -> tuple[int, ...]:
    """Give all that the days before this one have shown of a course. Symptoms to come show in its infectivity."""
    course = _course_of(courses, case, (steps[0], steps[1], steps[2]))
    # Someone whose symptoms are over is still ill if they are yet to be admitted, or to die.
    is_pending = (day <= course.admission < _NOT_REACHED) | (course.death != _NOT_REACHED)
    return (
        whole(is_pending & (max(course.end, course.recovery) < day)),
        min(course.first, day),
        min(course.end, day),
        min(course.onset, day),
        min(course.recovery, day),
        min(course.isolation, course.end, day),
        min(course.admission, day),
        min(course.discharge, day),
        min(course.death, day),
        whole((course.onset != _NOT_REACHED) & (course.first < day)),
        whole(course.stays_home & (course.onset < day)),
        whole(course.is_intensive & (course.admission < day)),
    )


@inlined
def _period(courses: Courses, period: int, bits: Key, first_bit: int) -> int:
    return whole(courses.periods[period, field(bits, first_bit, QUANTILE_BITS)])


@inlined
def _chance(bits: Key, first_bit: int, width: int) -> float:
    return (field(bits, first_bit, width) + 0.5) / (1 << width)


@inlined
def _day_bits(first: int, end: int) -> int:
    return ((1 << min(max(end, 0), 62)) - 1) & -(1 << min(max(first, 0), 62))


@inlined
def _death_day(dead_by: Array, chance: float, multiplier: float, onset: int, recovery: int) -> int:
    if chance < multiplier * dead_by[-1]:
        for days in range(min(recovery - onset, len(dead_by))):
            if chance < multiplier * dead_by[days]:
                return onset + days
    return _NOT_REACHED
