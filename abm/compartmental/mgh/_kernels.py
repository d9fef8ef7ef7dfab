"""The equations of the MGH COVID-19 Simulator, with those for CC, D and R corrected."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, entry_point, inlined, kernel
from abm.compartmental._common import runge_kutta, share_remaining
from abm.interventions import Switches, apply_triggers

SYMBOLS = ("S", "E", "I", "toH", "HNCC", "HCC", "CC", "R", "D")
S, E, ACTIVE, TO_H, HNCC, HCC, CC, R, D = range(len(SYMBOLS))
# Not compartments: the fatal cases in each stage from diagnosis to death, and two running totals.
FATAL_TO_H, FATAL_HCC, FATAL_CC, CASES, ADMISSIONS = range(len(SYMBOLS), len(SYMBOLS) + 5)
MEASURES = (
    "susceptible",
    "exposed",
    "infectious",
    "hospitalized",
    "icu",
    "recovered",
    "dead",
    "cumulative_infections",
    "cumulative_cases",
    "new_infections",
    "new_cases",
    "new_admissions",
    "new_deaths",
    *SYMBOLS,
    "r_effective",
    "rt",
)
_FIRST_SYMBOL = MEASURES.index("S")
_DISTANCING = 0  # the one type of intervention that it honours


class Rates(NamedTuple):
    """The constants."""

    people: float
    suppression_threshold: float
    latent_days: float
    infectious_days: float
    days_to_admission: float
    ward_days: float
    ward_days_before_icu: float
    icu_days: float
    p_hospital: float
    p_icu: float


@inlined
def _derivative(rates: Rates, inputs: tuple[float, ...], time: float, state: Array, slope: Array) -> None:
    """`inputs` are R_E and the fatality of newly diagnosed cases, each at the start and the end of the day."""
    r_effective = inputs[0] + time * (inputs[1] - inputs[0])
    fatality = inputs[2] + time * (inputs[3] - inputs[2])
    infected = r_effective / rates.infectious_days * state[S] * state[ACTIVE] / (rates.people - state[D])
    diagnosed, ended = state[E] / rates.latent_days, state[ACTIVE] / rates.infectious_days
    admitted, left_ward = state[TO_H] / rates.days_to_admission, state[HNCC] / rates.ward_days
    to_icu, left_icu = state[HCC] / rates.ward_days_before_icu, state[CC] / rates.icu_days
    slope[S], slope[E], slope[ACTIVE] = -infected, infected - diagnosed, diagnosed - ended
    slope[TO_H] = rates.p_hospital * diagnosed - admitted  # future patients are in I as well, where they transmit
    slope[HNCC], slope[HCC] = (1 - rates.p_icu) * admitted - left_ward, rates.p_icu * admitted - to_icu
    # The fatality belongs to the day of diagnosis, so the cases who will die are counted then, and followed.
    fatal_admitted = state[FATAL_TO_H] / rates.days_to_admission
    fatal_to_icu, died = state[FATAL_HCC] / rates.ward_days_before_icu, state[FATAL_CC] / rates.icu_days
    slope[FATAL_TO_H] = fatality * diagnosed - fatal_admitted
    slope[FATAL_HCC], slope[FATAL_CC] = fatal_admitted - fatal_to_icu, fatal_to_icu - died
    slope[CC], slope[D] = to_icu - left_icu, died
    slope[R] = left_icu + left_ward + (1 - rates.p_hospital) * ended - died
    slope[CASES], slope[ADMISSIONS] = diagnosed, admitted


_advance_day = runge_kutta(_derivative)


@entry_point
def run(
    rates: Rates,
    seeds: float,
    r_effective: Array,
    fatality: Array,
    checks: Array,
    switches: Switches,
    kinds: Array,
    steps: int,
) -> Array:
    """The daily MEASURES. `r_effective` is [day, start or end]; `checks` marks the days that test for suppression."""
    history = np.zeros((len(checks), len(MEASURES)))
    state = np.zeros(ADMISSIONS + 1)
    work = np.zeros((3, ADMISSIONS + 1))
    state[S] = rates.people - seeds
    state[ACTIVE] = seeds
    state[TO_H] = rates.p_hospital * seeds
    state[FATAL_TO_H] = fatality[0] * seeds
    state[CASES] = seeds
    yesterday, spreading = state.copy(), True
    yesterday[S] = rates.people  # so that the seeds are day 0's new infections
    for day in range(len(checks)):
        _record(rates, state, yesterday, history[day])
        apply_triggers(switches, history, day, day)
        spreading &= not (checks[day] and state[ACTIVE] < rates.suppression_threshold)
        remaining = spreading * share_remaining(switches.levels[day], kinds, _DISTANCING)
        inputs = (remaining * r_effective[day, 0], remaining * r_effective[day, 1], fatality[day], fatality[day + 1])
        history[day, -2], history[day, -1] = inputs[0], inputs[0] * state[S] / (rates.people - state[D])
        _advance_day(rates, inputs, state, work, steps)
    return history


@kernel
def _record(rates: Rates, state: Array, yesterday: Array, row: Array) -> None:
    common = (
        state[S],
        state[E],
        (1 - rates.p_hospital) * state[ACTIVE] + state[TO_H],  # counts each future patient once
        state[HNCC] + state[HCC] + state[CC],
        state[CC],
        state[R],
        state[D],
        rates.people - state[S],
        state[CASES],
        yesterday[S] - state[S],
        state[CASES] - yesterday[CASES],
        state[ADMISSIONS] - yesterday[ADMISSIONS],
        state[D] - yesterday[D],
    )
    for column, value in enumerate(common):
        row[column] = value
    for index in range(len(state)):
        yesterday[index] = state[index]
    for symbol in range(len(SYMBOLS)):
        row[_FIRST_SYMBOL + symbol] = state[symbol]
