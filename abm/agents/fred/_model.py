"""The `fred` preset's parameters, and the tables that the kernels draw from."""

import dataclasses
import functools
from calendar import SATURDAY
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm._compile import Array
from abm._errors import InputError
from abm.agents._simulator import AgentModel
from abm.agents.engine._cases import MOST_CONTACTS_A_DAY
from abm.agents.engine._engine import Disease
from abm.agents.engine._layout import CLASSROOM, COMMUNITY, OFFICE, SCHOOL, WORK
from abm.agents.fred._contacts import (
    RATE_BITS,
    Fred,
    Mixing,
    follow_cases,
    meet_from_today,
    redraw_futures,
    walk_courses,
)
from abm.agents.fred._courses import COURSE_STEPS, Courses
from abm.agents.people._neighbourhoods import ABSENT_AGE, NeighbourhoodRules, neighbourhoods_of
from abm.agents.setup._index_cases import index_case_r0
from abm.biology import QUANTILES, Duration, Period, cumulative_probability, quantiles
from abm.inputs import MAX_AGE, Context, Curve, NonNegative, Probability, Schema, Whole
from abm.population import Population

_LONGEST_TABLED_DAYS = 255
_TRANSMISSIBILITIES = np.geomspace(0.02, 20, 16)  # where R0 is measured, to be interpolated


class Periods(Schema):
    """The [periods] table."""

    incubation: Period
    infectious: Period
    symptomatic: Period
    onset_to_death: Period
    infectious_before_onset: Annotated[Whole, Field(le=60)]


class ContactRates(Schema):
    """The [contacts] table."""

    household: NonNegative
    neighbourhood: NonNegative
    school: NonNegative
    classroom: NonNegative
    workplace: NonNegative
    office: NonNegative
    weekend_neighbourhood: NonNegative
    weekend_workers: Probability
    household_age_decay: Annotated[NonNegative, Field(le=10)]
    neighbourhood_age_decay: Annotated[NonNegative, Field(le=10)]


class Hospital(Schema):
    """The [hospital] table."""

    p_hospital: tuple[Probability, ...]
    p_icu: tuple[Probability, ...]
    onset_to_admission: Duration
    ward_stay: Duration
    icu_stay: Duration


class FredModel(AgentModel):
    """The model of a preset whose family is "fred". Its keys are those of params/fred.toml."""

    family: Literal["fred"]
    asymptomatic_infectivity: Annotated[NonNegative, Field(le=10)]
    stay_home: Probability
    isolation_per_day: Probability
    fatality_multiplier: Curve
    p_symptomatic: tuple[Probability, ...]
    case_fatality: tuple[Probability, ...]
    periods: Periods
    contacts: ContactRates
    neighbourhoods: NeighbourhoodRules
    hospital: Hospital

    @model_validator(mode="after")
    def _lists_fit_the_bands(self) -> Self:
        self.check_by_band("p_symptomatic", self.p_symptomatic)
        self.check_by_band("case_fatality", self.case_fatality)
        self.check_by_band("hospital.p_hospital", self.hospital.p_hospital)
        self.check_by_band("hospital.p_icu", self.hospital.p_icu)
        return self

    def disease_stage(self) -> Callable[..., None]:
        return follow_cases

    def disease(self, population: Population, context: Context) -> Disease:
        if self.twin and self.fatality_multiplier.constant is None:
            raise InputError(
                "the twin cannot follow a fatality that changes.", "Give a number.", about="model.fatality_multiplier"
            )
        if self.r0 is None:
            return _fred_disease(self, self.transmissibility or 0.0, population, context)
        disease = _fred_disease(self, _transmissibility_for(self, population, context), population, context)
        return dataclasses.replace(disease, coefficients=disease.coefficients | {"r0": self.r0})


def _fred_disease(parameters: FredModel, transmissibility: float, population: Population, context: Context) -> Disease:
    """Give the preset's tables for one population and calendar."""
    periods, hospital, band = parameters.periods, parameters.hospital, parameters.band_of_age()
    dead_by, onset_to_death = _death_tables(periods, parameters.case_fatality)
    fatality = np.multiply(parameters.p_symptomatic, parameters.case_fatality)
    courses = Courses(
        _period_tables(periods, hospital, parameters.isolation_per_day),
        np.column_stack([parameters.p_symptomatic, hospital.p_hospital, hospital.p_icu, fatality])[band],
        dead_by[band],
        parameters.fatality_multiplier.values(context, "model.fatality_multiplier", highest=100),
        periods.infectious_before_onset,
        float(parameters.stay_home),
    )
    strengths = transmissibility * np.array([parameters.asymptomatic_infectivity, 1.0])
    mixing = _mixing(parameters.contacts, strengths, context.start.weekday())
    neighbourhoods = neighbourhoods_of(population, parameters.neighbourhoods)
    incubation, infectious, _ = day_probabilities(periods)
    last_infectious_day = np.searchsorted(np.convolve(incubation, infectious).cumsum(), 0.99)
    return Disease(
        follow_cases,
        walk_courses,
        redraw_futures,
        meet_from_today,
        COURSE_STEPS,
        lambda: Fred(courses, mixing, neighbourhoods),
        np.convolve(incubation, onset_to_death),
        max(1, int(last_infectious_day) - periods.infectious_before_onset),
        True,
        {"transmissibility": transmissibility},
        greatest_strength=(MOST_CONTACTS_A_DAY - 1) * 2**RATE_BITS / max(mixing.rates.max(), 1),
    )


def _transmissibility_for(parameters: FredModel, population: Population, context: Context) -> float:
    from scipy.interpolate import PchipInterpolator

    rest = parameters.course_only().model_copy(update={"r0": None, "fatality_multiplier": Curve(constant=1.0)})

    def measure() -> np.ndarray:
        return np.array(
            [
                index_case_r0(rest.model_copy(update={"transmissibility": value}), population, context)
                for value in _TRANSMISSIBILITIES
            ]
        )

    reached = population.recent(("r0", repr(rest)), measure)
    rising = np.diff(np.maximum.accumulate(reached), prepend=0) > 0
    if parameters.r0 is None or not rising.any() or not reached[rising][0] <= parameters.r0 <= reached.max():
        raise InputError(
            f"this population allows {reached.min():.2f} to {reached.max():.1f}.",
            "Give a value in that range.",
            about="model.r0",
        )
    return float(
        np.exp(PchipInterpolator(np.log(reached[rising]), np.log(_TRANSMISSIBILITIES[rising]))(np.log(parameters.r0)))
    )


def _whole_days(period: Period, upper_edge: float, path: str) -> Array:
    """Give the chance of lasting each number of days d, which stands for durations up to d + upper_edge."""
    cumulative = cumulative_probability(period, np.arange(period.longest + 1) + upper_edge)
    if cumulative[-1] <= 0:
        raise InputError(
            "the period always lasts longer than this.", "Raise it.", about=f"model.periods.{path}.longest"
        )
    return np.diff(cumulative, prepend=0) / cumulative[-1]


@functools.lru_cache(maxsize=64)
def day_probabilities(periods: Periods) -> tuple[Array, Array, Array]:
    """Give the distributions of the incubation, infectious and symptomatic periods, rounded as the authors do."""
    return (
        _whole_days(periods.incubation, 0, "incubation"),
        _whole_days(periods.infectious, -0.5, "infectious"),  # to the nearest day, plus one
        _whole_days(periods.symptomatic, 0, "symptomatic"),
    )


@functools.lru_cache(maxsize=64)
def _period_tables(periods: Periods, hospital: Hospital, isolation_per_day: float) -> Array:
    tables = [np.searchsorted(chances.cumsum(), QUANTILES) for chances in day_probabilities(periods)]
    isolated_by = 1 - (1 - isolation_per_day) ** np.arange(_LONGEST_TABLED_DAYS)
    tables.append(np.searchsorted(isolated_by, QUANTILES))
    tables += [quantiles(stay).round() for stay in (hospital.onset_to_admission, hospital.ward_stay, hospital.icu_stay)]
    return np.minimum(tables, _LONGEST_TABLED_DAYS).astype(np.uint8)


def death_hazard(periods: Periods, fatality: float) -> Array:
    """Give the daily chance of dying, by day of symptoms, that gives this fatality and the stated time to death."""
    days = periods.onset_to_death.longest
    dying = fatality * _whole_days(periods.onset_to_death.model_copy(update={"longest": days - 1}), 1, "onset_to_death")
    still_ill, hazard, alive = _still_symptomatic(periods), np.zeros(days), 1.0
    for day in np.flatnonzero(still_ill > 1e-9):
        hazard[day] = min(1.0, dying[day] / max(still_ill[day] * alive, 1e-12))
        alive *= 1 - hazard[day]
    return hazard


def _still_symptomatic(periods: Periods) -> Array:
    days = np.arange(periods.onset_to_death.longest)
    return (1 - day_probabilities(periods)[2].cumsum()[days.clip(max=periods.symptomatic.longest)]).clip(0)


@functools.lru_cache(maxsize=64)
def _death_tables(periods: Periods, case_fatality: tuple[float, ...]) -> tuple[Array, Array]:
    """Give each band's chance of having died by each day of symptoms, and the distribution of the day of death.

    As the authors do it: the hazard is built for the most fatal band, and scaled down to give each other band
    its fatality.
    """
    hazard, still_ill = death_hazard(periods, max(case_fatality)), _still_symptomatic(periods)
    low, high = np.zeros(len(case_fatality)), np.ones(len(case_fatality))
    for _ in range(40):
        multiplier = (low + high) / 2
        dead_by = 1 - np.cumprod(1 - np.outer(multiplier, hazard), axis=1)
        deaths = np.diff(dead_by, axis=1, prepend=0) * still_ill
        too_many = deaths.sum(axis=1) >= case_fatality
        low, high = np.where(too_many, low, multiplier), np.where(too_many, multiplier, high)
    return dead_by, deaths.sum(axis=0) / max(deaths.sum(), 1e-300)


def _age_weights(decay: float) -> Array:
    """Give exp(-decay * gap) for each gap in age, averaged over the fractions of a year that FRED adds to both ages."""
    if decay == 0:
        return np.ones(MAX_AGE + 1)
    weights = np.exp(-decay * np.arange(MAX_AGE + 1)) * (np.sinh(decay / 2) / (decay / 2)) ** 2
    weights[0] = 2 * (decay + np.expm1(-decay)) / decay**2
    return weights


def _mixing(contacts: ContactRates, strengths: Array, first_weekday: int) -> Mixing:
    rates = np.zeros((OFFICE + 1, 2))
    rates[COMMUNITY] = contacts.neighbourhood, contacts.neighbourhood * contacts.weekend_neighbourhood
    rates[[SCHOOL, CLASSROOM, WORK, OFFICE], 0] = (
        contacts.school,
        contacts.classroom,
        contacts.workplace,
        contacts.office,
    )
    rates = strengths[:, None, None] * rates
    if rates.max() >= MOST_CONTACTS_A_DAY:
        raise InputError(
            f"with these contact rates a case infects {rates.max():.0f} people a day in one place, and the most is "
            f"{MOST_CONTACTS_A_DAY - 1}.",
            "Lower it, or them.",
            about="model.transmissibility",
        )
    pair_chance = np.outer(strengths * contacts.household, _age_weights(contacts.household_age_decay))
    neighbourhood_chance = np.zeros(ABSENT_AGE + 1, np.int64)
    neighbourhood_chance[: MAX_AGE + 1] = (_age_weights(contacts.neighbourhood_age_decay) * 2**RATE_BITS).round()
    return Mixing(
        (rates * 2**RATE_BITS).round().astype(np.int64),
        -np.log1p(-pair_chance.clip(1e-300, 1 - 1e-12)),
        neighbourhood_chance,
        _weekends(first_weekday),
        float(contacts.weekend_workers),
    )


@functools.cache
def _weekends(first_weekday: int) -> Array:
    return np.array(
        [sum(1 << later for later in range(62) if (first_weekday + day + later) % 7 >= SATURDAY) for day in range(7)]
    )
