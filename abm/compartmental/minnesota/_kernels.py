"""The Minnesota model's difference equations (1 to 11 in its documentation)."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, inlined, kernel
from abm.compartmental._common import highest_level
from abm.interventions import Switches, apply_triggers
from abm.results import FLOWS

AGES = 9
GROUPS = 2 * AGES  # the ages without comorbidity, then with
TO_WARD, TO_ICU, DIES_AT_HOME, DIES_IN_WARD, DIES_IN_ICU = range(5)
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
_CUMULATIVE = MEASURES.index("cumulative_infections")  # leaves out infections that ended before day 0
_POWER_ITERATIONS = 4  # a day, from yesterday's eigenvector; more on day 0
# One record holds all that a step touches. With its shapes fixed, the compiler does many groups at once.
_BLOCK = np.dtype(
    [
        ("state", "f8", (len(STATES), GROUPS)),
        ("flows", "f8", (_AT_HOME + 1, GROUPS)),  # since the day began
        ("chances", "f8", (DIES_IN_ICU + 1, GROUPS)),
        ("transmission", "f8", (AGES, AGES)),
        ("prevalence", "f8", (AGES,)),
        ("force", "f8", (GROUPS,)),
    ]
)


class Rates(NamedTuple):
    """The constants of the equations. Chances of leaving are per step."""

    transmission: Array  # [age, age]: beta times daily contacts
    exposure: Array  # [day, age]: multiplies the force of infection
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
    chances: Array  # [TO_WARD ... DIES_IN_ICU, group]


@entry_point
def run(rates: Rates, initial: Array, switches: Switches, kinds: Array, covered: Array) -> tuple[Array, Array]:
    """Step from day 0's state, [STATES, group], and return the daily MEASURES and the flows as [day, age, FLOWS]."""
    days, blocks = len(switches.levels), np.zeros(1, _BLOCK)
    history = np.zeros((days, len(MEASURES)))
    flows = np.zeros((days, AGES, len(FLOWS)))
    vector = np.ones(AGES)
    block, ended_before = blocks[0], 0.0
    for group in range(GROUPS):
        for compartment in range(len(STATES)):
            block.state[compartment, group] = initial[compartment, group]
        for chance in range(DIES_IN_ICU + 1):
            block.chances[chance, group] = rates.chances[chance, group]
        for compartment in range(E1, ICU + 1):  # whoever is infected at the start is one of day 0's new infections
            block.flows[0, group] += initial[compartment, group]
        ended_before += initial[R, group] + initial[D, group]
    for day in range(days):
        _record(block, flows[day], history, day)
        history[day, _CUMULATIVE] -= ended_before
        apply_triggers(switches, history, day, day)
        _reduce_contacts(rates, day, switches.levels[day], kinds, covered, block.transmission)
        for _ in range(_POWER_ITERATIONS if day else 20 * _POWER_ITERATIONS):
            history[day, -1] = rates.infectious_days * _power_step(block.transmission, block.state, vector, block.force)
        for _ in range(rates.steps_per_day if day < days - 1 else 0):
            _step(rates, block)
    return history, flows


@kernel
def _reduce_contacts(rates: Rates, day: int, levels: Array, kinds: Array, covered: Array, reduced: Array) -> None:
    """Write the day's contacts, after its interventions, into `reduced`.

    They never add up: stay-at-home overrides general distancing, which overrides the other two.
    """
    everyone = highest_level(levels, kinds, STAY_AT_HOME) or highest_level(levels, kinds, GENERAL)
    sustained = highest_level(levels, kinds, SUSTAINED)
    for age in range(AGES):
        for other in range(AGES):
            targeted = 0.0
            for index in range(len(kinds)):
                if kinds[index] == TARGETED and (covered[index, age] or covered[index, other]):
                    targeted = max(targeted, levels[index, 0])
            usual = rates.transmission[age, other] * rates.exposure[day, age]
            reduced[age, other] = usual * (1 - (everyone or targeted or sustained))


@inlined
def _total(state: Array, first: int, last: int, age: int) -> float:
    people = 0.0
    for compartment in range(first, last + 1):
        people += state[compartment, age] + state[compartment, age + AGES]
    return people


@kernel
def _step(rates: Rates, block: Record) -> None:
    """Take one step of the equations. Every flow comes from the state at the start of the step."""
    state, chances, prevalence, force, in_icu = block.state, block.chances, block.prevalence, block.force, 0.0
    for age in range(AGES):
        prevalence[age] = _total(state, AI1, I3, age) / (rates.people[age] - _total(state, D, D, age))
        in_icu += _total(state, ICU, ICU, age)
    for age in range(AGES):
        per_day = 0.0
        for other in range(AGES):
            per_day += block.transmission[age, other] * prevalence[other]
        force[age] = force[age + AGES] = min(1.0, per_day / rates.steps_per_day)
    overflow = max(0.0, 1 - rates.icu_beds / in_icu) if in_icu > 0 else 0.0
    for group in range(GROUPS):
        infected = force[group] * state[S, group]
        incubated = _pass_along(state, group, E1, E2, infected, rates.leaves_exposed)
        onsets = (1 - rates.asymptomatic_share) * incubated
        cleared = _pass_along(state, group, AI1, AI3, incubated - onsets, rates.leaves_infectious)
        ended = _pass_along(state, group, I1, I3, onsets, rates.leaves_infectious)
        to_ward, to_icu = chances[TO_WARD, group] * ended, chances[TO_ICU, group] * ended
        left_ward = _pass_along(state, group, H, H, to_ward, rates.leaves_ward)
        left_icu = rates.leaves_icu * (1 - overflow) * state[ICU, group]
        turned_away = rates.leaves_icu_without_bed * overflow * state[ICU, group]
        died_at_home = chances[DIES_AT_HOME, group] * (ended - to_ward - to_icu)
        died = (
            died_at_home
            + chances[DIES_IN_WARD, group] * left_ward
            + chances[DIES_IN_ICU, group] * left_icu
            + turned_away
        )
        state[S, group] -= infected
        state[ICU, group] += to_icu - left_icu - turned_away
        state[R, group] += cleared + ended - to_ward - to_icu + left_ward + left_icu + turned_away - died
        state[D, group] += died
        block.flows[0, group] += infected  # in the order of FLOWS
        block.flows[1, group] += onsets
        block.flows[2, group] += to_ward + to_icu
        block.flows[3, group] += died
        block.flows[_AT_HOME, group] += died_at_home


@inlined
def _pass_along(state: Array, group: int, first: int, last: int, entering: float, chance: float) -> float:
    """Move people through a chain of stages, and return those who leave its end."""
    for stage in range(first, last + 1):
        leaving = chance * state[stage, group]
        state[stage, group] += entering - leaving
        entering = leaving
    return entering


@kernel
def _record(block: Record, by_age: Array, history: Array, day: int) -> None:
    row, state, flows = history[day], block.state, block.flows
    row[_AT_HOME] = history[day - 1, _AT_HOME] if day else 0.0
    for age in range(AGES):
        for flow in range(_AT_HOME + 1):
            people = flows[flow, age] + flows[flow, age + AGES]
            row[flow] += people
            flows[flow, age] = flows[flow, age + AGES] = 0
            if flow < _AT_HOME:
                by_age[age, flow] = people
        # In the order of MEASURES.
        spans = ((S, S), (E1, E2), (AI1, I3), (AI1, AI3), (H, ICU), (ICU, ICU), (R, R), (D, D), (E1, ICU), (E1, D))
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
