"""The Minnesota model's difference equations (1 to 11 in its documentation)."""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, entry_point, inlined, kernel
from abm.compartmental.common import highest_level
from abm.interventions.triggers import Switches, apply_triggers
from abm.results.outcome import FLOWS

AGES = 9
STATES = ("S", "E1", "E2", "AI1", "AI2", "AI3", "I1", "I2", "I3", "H", "ICU", "R", "D")
S, E1, E2, AI1, AI2, AI3, I1, I2, I3, H, ICU, R, D = range(len(STATES))
STAY_AT_HOME, GENERAL, TARGETED, SUSTAINED = range(4)
MEASURES = (
    *FLOWS,
    "deaths_at_home",
    "susceptible",
    "exposed",
    "infectious",
    "asymptomatic",
    "hospitalized",
    "icu",
    "recovered",
    "dead",
    "infected",
    "cumulative_infections",
    "rt",
)
_AT_HOME = len(FLOWS)
_POWER_ITERATIONS = 4  # a day, from yesterday's eigenvector; more on day 0


class Rates(NamedTuple):
    """Chances of leaving are per step. Arrays by group have the nine ages without comorbidity, then with."""

    transmission: Array  # [age, age]: beta times daily contacts
    people: Array  # by age
    steps_per_day: int
    leaves_exposed: float
    leaves_infectious: float
    leaves_ward: float
    leaves_icu: float
    leaves_icu_without_bed: float
    asymptomatic_share: float
    icu_beds: float
    infectious_days: float
    to_ward: Array
    to_icu: Array
    dies_at_home: Array
    dies_in_ward: Array
    dies_in_icu: Array


@entry_point
def run(
    rates: Rates, initial: Array, switches: Switches, kinds: Array, covered: Array
) -> tuple[Array, Array]:
    """From the state [STATES, group] on day 0: the daily MEASURES, and the flows as [day, group, FLOWS and deaths at home]."""
    days, state = len(switches.levels), initial.T.copy()
    history, flows = np.zeros((days, len(MEASURES))), np.zeros((days + 1, 2 * AGES, _AT_HOME + 1))
    transmission, work, vector = np.zeros((AGES, AGES)), np.zeros((2, AGES)), np.ones(AGES)
    for day in range(days):
        _record(state, flows[day], history, day)
        apply_triggers(switches, history, day, day)
        _reduce_contacts(rates.transmission, switches.levels[day], kinds, covered, transmission)
        for _ in range(_POWER_ITERATIONS if day else 20 * _POWER_ITERATIONS):
            history[day, -1] = rates.infectious_days * _power_step(transmission, state, vector, work[0])
        for _ in range(rates.steps_per_day if day < days - 1 else 0):
            _step(rates, transmission, state, flows[day + 1], work[0], work[1])
    return history, flows[:days]


@kernel
def _reduce_contacts(usual: Array, levels: Array, kinds: Array, covered: Array, reduced: Array) -> None:
    """Measures never add up. Stay-at-home overrides general distancing, which overrides the other two."""
    everyone = highest_level(levels, kinds, STAY_AT_HOME) or highest_level(levels, kinds, GENERAL)
    sustained = highest_level(levels, kinds, SUSTAINED)
    for age in range(AGES):
        for other in range(AGES):
            targeted = 0.0
            for order in range(len(kinds)):
                if kinds[order] == TARGETED and (covered[order, age] or covered[order, other]):
                    targeted = max(targeted, levels[order, 0])
            reduced[age, other] = usual[age, other] * (1 - (everyone or targeted or sustained))


@inlined
def _total(state: Array, first: int, last: int, age: int) -> float:
    people = 0.0
    for compartment in range(first, last + 1):
        people += state[age, compartment] + state[age + AGES, compartment]
    return people


@kernel
def _step(
    rates: Rates, transmission: Array, state: Array, flows: Array, prevalence: Array, force: Array
) -> None:
    """Every flow comes from the state at the start of the step."""
    in_icu = 0.0
    for age in range(AGES):
        prevalence[age] = _total(state, AI1, I3, age) / (rates.people[age] - _total(state, D, D, age))
        in_icu += _total(state, ICU, ICU, age)
    for age in range(AGES):
        per_day = 0.0
        for other in range(AGES):
            per_day += transmission[age, other] * prevalence[other]
        force[age] = min(1.0, per_day / rates.steps_per_day)
    overflow = max(0.0, 1 - rates.icu_beds / in_icu) if in_icu > 0 else 0.0
    for group in range(2 * AGES):
        own = state[group]
        infected = force[np.uint64(group % AGES)] * own[S]
        incubated = _pass_along(own, E1, E2, infected, rates.leaves_exposed)
        onsets = (1 - rates.asymptomatic_share) * incubated
        cleared = _pass_along(own, AI1, AI3, incubated - onsets, rates.leaves_infectious)
        ended = _pass_along(own, I1, I3, onsets, rates.leaves_infectious)
        to_ward, to_icu = rates.to_ward[group] * ended, rates.to_icu[group] * ended
        left_ward = _pass_along(own, H, H, to_ward, rates.leaves_ward)
        left_icu = rates.leaves_icu * (1 - overflow) * own[ICU]
        turned_away = rates.leaves_icu_without_bed * overflow * own[ICU]
        died_at_home = rates.dies_at_home[group] * (ended - to_ward - to_icu)
        died = (
            died_at_home
            + rates.dies_in_ward[group] * left_ward
            + rates.dies_in_icu[group] * left_icu
            + turned_away
        )
        own[S] -= infected
        own[ICU] += to_icu - left_icu - turned_away
        own[R] += cleared + ended - to_ward - to_icu + left_ward + left_icu + turned_away - died
        own[D] += died
        moved = (infected, onsets, to_ward + to_icu, died, died_at_home)
        for flow in range(len(moved)):
            flows[group, flow] += moved[flow]


@inlined
def _pass_along(own: Array, first: int, last: int, entering: float, chance: float) -> float:
    """Move people through a chain of stages, and return those who leave its end."""
    for stage in range(first, last + 1):
        leaving = chance * own[stage]
        own[stage] += entering - leaving
        entering = leaving
    return entering


@kernel
def _record(state: Array, flows: Array, history: Array, day: int) -> None:
    row = history[day]
    row[_AT_HOME] = history[day - 1, _AT_HOME] if day else 0.0
    for age in range(AGES):
        for flow in range(_AT_HOME + 1):
            row[flow] += flows[age, flow] + flows[age + AGES, flow]
        # In the order of MEASURES.
        spans = (
            (S, S),
            (E1, E2),
            (AI1, I3),
            (AI1, AI3),
            (H, ICU),
            (ICU, ICU),
            (R, R),
            (D, D),
            (E1, ICU),
            (E1, D),
        )
        for column, (first, last) in enumerate(spans):
            row[_AT_HOME + 1 + column] += _total(state, first, last, age)


@kernel
def _power_step(transmission: Array, state: Array, vector: Array, product: Array) -> float:
    """One step towards the largest eigenvalue of the next-generation matrix, per infectious day."""
    before = after = 0.0
    for age in range(AGES):
        product[age] = 0.0
        for other in range(AGES):
            product[age] += transmission[age, other] * vector[other]
        product[age] *= _total(state, S, S, age) / _total(state, S, R, age)
        before, after = before + vector[age], after + product[age]
    for age in range(AGES):
        vector[age] = product[age] / after if after > 0 else 1.0
    return after / before
