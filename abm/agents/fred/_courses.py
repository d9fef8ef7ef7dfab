"""Draw the course of a FRED infection, in whole days."""

from typing import NamedTuple

from abm._kernels import Array, Key, Record, draw, field, inlined, whole
from abm.agents.engine import (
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
    Tallies,
    count,
    count_risks,
    count_stay,
    move,
    note_event,
    note_symptoms,
)
from abm.biology import QUANTILE_BITS

INCUBATION, INFECTIOUS_PERIOD, SYMPTOMATIC_PERIOD, ISOLATION_DELAY, ADMISSION_DELAY, WARD_STAY, ICU_STAY = range(7)
P_SYMPTOMATIC, P_HOSPITAL, P_ICU, P_DEATH = range(4)
_PERIODS, _SEVERITY, _HOSPITAL = -1, -2, -3  # counters of draws; contacts use those from 0 up
_NEVER = 1 << 20


class Courses(NamedTuple):
    """The natural history, as tables."""

    periods: Array  # [INCUBATION ... ICU_STAY, quantile], days
    risks: Array  # [age, P_SYMPTOMATIC ... P_DEATH]; P_DEATH is per infection
    dead_by: Array  # [age, day of symptoms]: the chance of having died, if symptoms last that long
    fatality_multiplier: Array  # by day of infection
    infectious_before_onset: int
    stay_home: float


@inlined
def draw_course(courses: Courses, case: Record, tallies: Tallies) -> None:
    """Count a case's course, and note its infectious spell."""
    day, bits = case.day, draw(case.key, _PERIODS)
    onset = day + _period(courses, INCUBATION, bits, 0)
    first = max(onset - courses.infectious_before_onset, day + 1)
    end = max(onset - courses.infectious_before_onset + _period(courses, INFECTIOUS_PERIOD, bits, 12), first)
    risks = courses.risks[case.age]
    p_death = risks[P_DEATH] * courses.fatality_multiplier[max(day, 0)]
    count_risks(tallies, case, risks[P_SYMPTOMATIC] * risks[P_HOSPITAL], p_death)
    move(tallies, case, day, SUSCEPTIBLE, EXPOSED)
    case.symptomatic = _chance(bits, 48, 16) < risks[P_SYMPTOMATIC] * case.symptom_risk
    if case.symptomatic:
        recovery = onset + _period(courses, SYMPTOMATIC_PERIOD, bits, 24)
        end, recovery = _draw_illness(courses, case, tallies, first, end, onset, recovery)
        note_symptoms(case, onset, recovery)
        at_home = _day_bits(onset - first, recovery - first) * (_chance(bits, 36, 12) < courses.stay_home)
    else:
        move(tallies, case, first, EXPOSED, INFECTIOUS)
        move(tallies, case, end, INFECTIOUS, RECOVERED)
        note_event(case, INFECTIOUS_UNTIL, end)
        note_event(case, END, end)
        at_home = 0
    note_event(case, INFECTIOUS_FROM, first)
    case.first_day = first
    case.days = max(end - first, 0)
    case.days_out = _day_bits(0, end - first) & ~at_home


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
def _draw_illness(
    courses: Courses, case: Record, tallies: Tallies, first: int, end: int, onset: int, recovery: int
) -> tuple[int, int]:
    """Count a symptomatic course. Returns the first day without contacts, and the first without symptoms."""
    age, bits = case.age, draw(case.key, _SEVERITY)
    multiplier = courses.fatality_multiplier[max(case.day, 0)] * (case.death_risk / case.symptom_risk)
    death = _death_day(courses.dead_by[age], _chance(bits, 32, 32), multiplier, onset, recovery)
    count(tallies, onset, ONSET, case)
    # Nothing happens after death: every later move is made on its day, and the last one leads to DEAD.
    move(tallies, case, min(first, death), EXPOSED, INFECTIOUS)
    move(tallies, case, min(end, death), INFECTIOUS, ILL)
    well = max(end, recovery)
    if _chance(bits, 12, 20) < courses.risks[age, P_HOSPITAL] * (case.admission_risk / case.symptom_risk):
        well = max(well, _draw_hospital_stay(courses, case, tallies, onset, end, death))
    if death == _NEVER:
        move(tallies, case, well, ILL, RECOVERED)
    else:
        move(tallies, case, death, ILL, DEAD)
        count(tallies, death, DEATH, case)
    note_event(case, INFECTIOUS_UNTIL, min(end, death))
    note_event(case, END, well if death == _NEVER else death)
    isolation = onset + _period(courses, ISOLATION_DELAY, bits, 0)
    return min(end, isolation, death + 1), min(recovery, death + 1)


@inlined
def _death_day(dead_by: Array, chance: float, multiplier: float, onset: int, recovery: int) -> int:
    if chance < multiplier * dead_by[-1]:
        for days in range(min(recovery - onset, len(dead_by))):
            if chance < multiplier * dead_by[days]:
                return onset + days
    return _NEVER


@inlined
def _draw_hospital_stay(courses: Courses, case: Record, tallies: Tallies, onset: int, end: int, death: int) -> int:
    """Count a stay and return the day of discharge. It starts once infectiousness ends, so it changes no contact."""
    bits = draw(case.key, _HOSPITAL)
    admission = max(onset + _period(courses, ADMISSION_DELAY, bits, 0), end)
    if admission > death:
        return 0
    intensive = _chance(bits, 32, 32) < courses.risks[case.age, P_ICU]
    discharge = admission + _period(courses, ICU_STAY if intensive else WARD_STAY, bits, 12)
    bed = ICU if intensive else HOSPITALIZED
    move(tallies, case, admission, ILL, bed)
    move(tallies, case, min(discharge, death), bed, ILL)
    count(tallies, admission, ADMISSION, case)
    count_stay(tallies, case, admission, min(discharge, death), bed)
    return discharge
