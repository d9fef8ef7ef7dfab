"""The Colorado model: three ages that mix evenly, with masks, self-isolation and distancing."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from abm._compile import Array, entry_point, inlined, kernel
from abm._errors import InputError
from abm.compartmental._common import (
    PaperPopulation,
    assemble_outcome,
    highest_level,
    people_in_bands,
    runge_kutta,
    share_remaining,
    steps_per_day,
)
from abm.compartmental._comparable import SHORTEST_STAY_DAYS, TINY, AgentFacts, Comparable, Table
from abm.inputs import Context, NonNegative, Positive, Probability
from abm.interventions import Abilities, Intervention, Seeding, Switches, apply_triggers, build_schedule
from abm.model import Given, Model, Simulator
from abm.results import AGE_BAND_STARTS, FLOWS, Outcome

FIRST_AGES = (0, 30, 60)
HIGHEST_BETA = 20.0
# The paper's symbols, then running totals of the flows. A state holds each for every age in turn.
STATES = ("S", "E", "I", "A", "Ih", "Ic", "R", "Rh", "Rc", "D", "infections", "onsets", "admissions")
S, E, SYMPTOMATIC, ASYMPTOMATIC, WARD, ICU, R, R_WARD, R_ICU, D, INFECTIONS, ONSETS, ADMISSIONS = range(len(STATES))
# Each measure, and the states that it sums.
_SUMS = {
    "susceptible": [S],
    "exposed": [E],
    "infectious": [SYMPTOMATIC, ASYMPTOMATIC],
    "asymptomatic": [ASYMPTOMATIC],
    "hospitalized": [WARD, ICU],
    "icu": [ICU],
    "recovered": [R, R_WARD, R_ICU],
    "recovered_from_ward": [R_WARD],
    "recovered_from_icu": [R_ICU],
    "dead": [D],
    "cumulative_infections": list(range(E, D + 1)),
}
_FLOW_TOTALS = (INFECTIONS, ONSETS, ADMISSIONS, D)
MEASURES = (*FLOWS, *_SUMS, "new_cases", "rt")
_WEIGHTS = np.array([np.isin(range(len(STATES)), states) for states in _SUMS.values()], float)
_ABILITIES = Abilities("colorado", MEASURES[:-1], ("masks", "case_isolation", "contact_reduction"))
_MASKS, _ISOLATION, _DISTANCING = range(len(_ABILITIES.types))
_Days = Annotated[Positive, Field(ge=0.05)]
_ByAge = Annotated[tuple[Probability, ...], Field(min_length=3, max_length=3)]
_FIRST_BANDS = [AGE_BAND_STARTS.index(age) for age in FIRST_AGES]


class ColoradoParameters(Model):
    """The Colorado model's parameters, which are the keys of params/colorado.toml."""

    family: Literal["colorado"]
    beta: Annotated[NonNegative, Field(le=HIGHEST_BETA)]
    symptomatic_infectiousness: Annotated[NonNegative, Field(le=20)]
    p_symptomatic: _ByAge
    p_hospital: _ByAge
    p_icu: _ByAge
    p_death_in_icu: Probability
    p_reported: Probability
    incubation_days: _Days
    infectious_days: _Days
    ward_days: _Days
    icu_days: _Days
    mask_effect_symptomatic: Probability
    mask_effect_asymptomatic: Probability
    paper: PaperPopulation
    population: Annotated[tuple[Positive, ...], Field(min_length=3, max_length=3)] | None = None

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if any(ward + icu > 1 for ward, icu in zip(self.p_hospital, self.p_icu, strict=True)):
            raise ValueError("p_hospital and p_icu add up to more than 1 at some age. Lower one.")
        if len(self.paper.people) != len(FIRST_AGES):
            raise ValueError("paper.people needs 3 values.")
        return self

    def build(self, given: Given) -> Simulator:
        """Prepare one scenario with these parameters."""
        return ColoradoModel(self, given.interventions, given.seeding, given.context)


class _Rates(NamedTuple):
    """The parameters that the equations use, in a form that kernels can take."""

    beta: float
    symptomatic_infectiousness: float
    p_death_in_icu: float
    p_reported: float
    incubation_days: float
    infectious_days: float
    ward_days: float
    icu_days: float
    mask_effect_symptomatic: float
    mask_effect_asymptomatic: float
    p_symptomatic: tuple[float, ...]
    p_hospital: tuple[float, ...]
    p_icu: tuple[float, ...]


class ColoradoModel(Simulator):
    """One scenario of the Colorado model, ready to run."""

    def __init__(
        self,
        parameters: ColoradoParameters,
        interventions: Mapping[str, Intervention],
        seeding: Seeding,
        context: Context,
    ) -> None:
        seeding.refuse_all_but("colorado", "initial_infections")
        self._people = np.array(parameters.population or people_in_bands(context, FIRST_AGES, parameters.paper), float)
        # The authors start from one symptomatic case under 30.
        self._seeds = 1.0 if seeding.initial_infections is None else seeding.initial_infections
        if self._seeds > self._people[0]:
            raise InputError(
                "it is more than the people under 30, where they start.",
                "Lower it.",
                about="seeding.initial_infections",
            )
        self._rates = _Rates(*(getattr(parameters, name) for name in _Rates._fields))
        stays = (parameters.incubation_days, parameters.infectious_days, parameters.ward_days, parameters.icu_days)
        self._steps = steps_per_day(parameters.beta * max(1, parameters.symptomatic_infectiousness), 1 / min(stays))
        self.schedule = build_schedule(interventions, context, _ABILITIES, float(self._people.sum()))

    def trajectory(self, switches: Switches) -> tuple[Array, Array]:
        """Solve the equations, and return the daily MEASURES and the state as [day, age, STATES]."""
        initial = np.zeros((len(FIRST_AGES), len(STATES)))
        initial[:, S] = self._people
        initial[0, [S, SYMPTOMATIC, INFECTIONS]] += -self._seeds, self._seeds, self._seeds
        history, states = _run(
            self._rates, initial.ravel(), self._people.sum(), switches, self.schedule.kinds(), self._steps
        )
        return history, states.reshape(-1, *initial.shape)

    def simulate(self, replicate: int) -> Outcome:
        """Solve the scenario. Every replicate is the same."""
        switches = self.schedule.switches()
        history, states = self.trajectory(switches)
        flows = np.diff(states[:, :, _FLOW_TOTALS], axis=0, prepend=0)
        return assemble_outcome(MEASURES, history, self.schedule, switches.levels, (FIRST_AGES, self._people, flows))


@inlined
def _derivative(rates: _Rates, hazards: tuple[float, float], time: float, state: Array, slope: Array) -> None:
    """Write the state's rates of change into `slope`.

    `hazards` are per susceptible person, from one symptomatic and one asymptomatic case.
    """
    incubation_rate, infectious_rate = 1 / rates.incubation_days, 1 / rates.infectious_days
    ward_rate, icu_rate, force = 1 / rates.ward_days, 1 / rates.icu_days, 0.0
    for age in range(len(FIRST_AGES)):
        at = age * len(STATES)
        force += hazards[0] * state[at + SYMPTOMATIC] + hazards[1] * state[at + ASYMPTOMATIC]
    for age in range(len(FIRST_AGES)):
        at = age * len(STATES)
        infected, incubated = force * state[at + S], state[at + E] * incubation_rate
        onsets = rates.p_symptomatic[age] * incubated
        ended = state[at + SYMPTOMATIC] * infectious_rate
        cleared = state[at + ASYMPTOMATIC] * infectious_rate
        to_ward, to_icu = rates.p_hospital[age] * ended, rates.p_icu[age] * ended
        left_ward, left_icu = state[at + WARD] * ward_rate, state[at + ICU] * icu_rate
        slope[at + S], slope[at + E] = -infected, infected - incubated
        slope[at + SYMPTOMATIC], slope[at + ASYMPTOMATIC] = onsets - ended, incubated - onsets - cleared
        slope[at + WARD], slope[at + ICU] = to_ward - left_ward, to_icu - left_icu
        slope[at + R], slope[at + R_WARD] = cleared + ended - to_ward - to_icu, left_ward
        slope[at + R_ICU] = (1 - rates.p_death_in_icu) * left_icu
        slope[at + D] = rates.p_death_in_icu * left_icu
        slope[at + INFECTIONS] = infected
        slope[at + ONSETS] = onsets
        slope[at + ADMISSIONS] = to_ward + to_icu


_advance_day = runge_kutta(_derivative)


@entry_point
def _run(
    rates: _Rates, state: Array, people: float, switches: Switches, kinds: Array, steps: int
) -> tuple[Array, Array]:
    days = len(switches.levels)
    history = np.zeros((days, len(MEASURES)))
    states = np.zeros((days, len(state)))
    work = np.zeros((3, len(state)))
    for day in range(days):
        _record(rates, state, states, history, day)
        apply_triggers(switches, history, day, day)
        levels = switches.levels[day]
        masks, isolating = highest_level(levels, kinds, _MASKS), highest_level(levels, kinds, _ISOLATION)
        contact = rates.beta / people * share_remaining(levels, kinds, _DISTANCING)
        symptomatic = (
            contact * rates.symptomatic_infectiousness * (1 - rates.mask_effect_symptomatic * masks) * (1 - isolating)
        )
        asymptomatic = contact * (1 - rates.mask_effect_asymptomatic * masks)
        for age in range(len(FIRST_AGES)):
            mean_hazard = rates.p_symptomatic[age] * symptomatic + (1 - rates.p_symptomatic[age]) * asymptomatic
            history[day, -1] += rates.infectious_days * mean_hazard * state[age * len(STATES) + S]
        _advance_day(rates, (symptomatic, asymptomatic), state, work, steps)
    return history, states


@kernel
def _record(rates: _Rates, state: Array, states: Array, history: Array, day: int) -> None:
    for index in range(len(state)):
        states[day, index] = state[index]
    for at in range(0, len(state), len(STATES)):
        for flow, total in enumerate(_FLOW_TOTALS):
            history[day, flow] += state[at + total] - (states[day - 1, at + total] if day else 0.0)
        for measure in range(len(_WEIGHTS)):
            for compartment in range(D + 1):
                history[day, len(FLOWS) + measure] += _WEIGHTS[measure, compartment] * state[at + compartment]
    history[day, -2] = rates.p_reported * history[day, 1]


class ComparableColorado(Comparable):
    """The Colorado model, set up to be fitted to agents.

    It infects all ages alike, so its risks by age are scaled to give the agents' risks per infection.
    """

    def also_given(self) -> list[str]:
        """List the risks that it takes from the agents."""
        return ["risks of symptoms, admission and death in three ages, scaled to the agents' overall risks"]

    def model_table(self, facts: AgentFacts, r0: float, generation_days: float) -> Table:
        """Make its [model] table, with the agents' risks gathered into three ages."""
        latent_days, infectious_days = facts.stays(generation_days)
        dies = _in_three_ages(facts, facts.p_death)
        admitted = np.maximum(_in_three_ages(facts, facts.p_admission), dies)
        symptomatic = np.maximum(_in_three_ages(facts, facts.p_symptomatic), admitted) + TINY
        return {
            "preset": "colorado",
            "population": np.add.reduceat(facts.people, _FIRST_BANDS).tolist(),
            "beta": min(r0 / infectious_days, HIGHEST_BETA),
            "symptomatic_infectiousness": 1.0,
            "incubation_days": latent_days,
            "infectious_days": infectious_days,
            "icu_days": max(facts.days_to_death - latent_days - infectious_days, SHORTEST_STAY_DAYS),
            "p_symptomatic": symptomatic.clip(max=1).tolist(),
            "p_hospital": ((admitted - dies) / symptomatic).tolist(),
            "p_icu": (dies / symptomatic).tolist(),  # enough for those who die, as only they are compared
            "p_death_in_icu": 1.0,
        }


def _in_three_ages(facts: AgentFacts, risk: Array) -> Array:
    expected = np.add.reduceat(risk * facts.people, _FIRST_BANDS)
    scale = facts.overall(risk) * facts.people.sum() / max(expected.sum(), TINY)
    return (scale * expected / np.add.reduceat(facts.people, _FIRST_BANDS)).clip(max=1)
