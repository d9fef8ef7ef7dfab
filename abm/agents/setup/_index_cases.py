"""Follow index cases through a susceptible population, with the engine itself, to measure R0 and the twin's rates."""

import dataclasses
import datetime as dt
from collections.abc import Iterator

import numpy as np

from abm._compile import Array
from abm.agents.engine._calendar import pending_attempts
from abm.agents.engine._engine import Engine
from abm.agents.engine._health import ONSET_SLOT, RECOVERY_SLOT
from abm.agents.engine._layout import HISTORY, SETTING_OF_VENUE, SLOTS_PER_DAY, TICK_BITS, WORK
from abm.agents.engine._state import IMPORT_ROW, Imports
from abm.agents.engine._tallies import Grouping
from abm.agents.engine._vaccines import BEFORE_THE_RUN
from abm.agents.people._splits import BAND_OF_AGE, Splits
from abm.agents.setup._blueprint import Blueprint
from abm.agents.setup._parameters import AgentParameters
from abm.biology import Vaccine
from abm.inputs import Context
from abm.interventions import Abilities, build_schedule
from abm.model import Outputs
from abm.population import NONE, Population
from abm.results import AGE_BAND_STARTS, COMPARTMENTS, FLOWS, SETTINGS, InfectionProfile

FOLLOW_UP_DAYS = 150
_CASES_FOR_R0 = 70_000  # a standard error of about 0.4%
_CASES_PER_BAND = 56_000
_MOST_CANDIDATES = 1_000_000


@dataclasses.dataclass(frozen=True)
class IndexCases:
    """Some cases, all infected on day 0, and the first attempt that each makes on anyone."""

    count: int
    history: Array
    infector: Array
    target: Array
    day: Array
    setting: Array
    with_symptoms: Array  # at the time of the attempt
    ever_symptomatic: Array


def follow(
    parameters: AgentParameters,
    population: Population,
    context: Context,
    candidates: Array,
    cases: int,
    *,
    without_symptoms: bool = False,
) -> Iterator[IndexCases]:
    """Follow about `cases` of the candidates, in rounds that start on each day of the week in turn."""
    per_round = min(len(candidates), cases // 7)
    calendars = [
        dataclasses.replace(context, start=context.start + dt.timedelta(day), days=FOLLOW_UP_DAYS) for day in range(7)
    ]
    schedule = build_schedule({}, calendars[0], Abilities("", HISTORY))
    one_zone = np.zeros(len(population.areas), np.int32)
    grouping = Grouping(BAND_OF_AGE, one_zone, np.zeros(0, np.int16), one_zone[:1])
    course = parameters.course_only()
    if without_symptoms:  # everyone has a vaccine that prevents nothing else
        course = course.model_copy(update={"vaccines": {"against symptoms": Vaccine.model_validate({"symptoms": 1})}})
    blueprints = [
        Blueprint(course, course.disease(population, calendar), population, schedule, grouping, calendar)
        for calendar in calendars
    ]
    random = np.random.default_rng(0)
    for turn in range(7 * min(20, cases // (7 * per_round))):
        rows = np.zeros(per_round, IMPORT_ROW)
        rows["first"] = np.sort(random.choice(candidates, per_round, replace=False))
        rows["end"], rows["agents"] = rows["first"] + 1, 1
        imports = Imports(np.minimum(np.arange(FOLLOW_UP_DAYS + 1), 1) * per_round, rows, np.zeros(0, np.int64))
        engine = blueprints[turn % 7].new_engine((turn,), imports, spreads=False, may_branch=without_symptoms)
        engine.state.health.first_dose[:] = BEFORE_THE_RUN
        engine.advance(FOLLOW_UP_DAYS)
        yield _first_attempts(engine, per_round)


def _first_attempts(engine: Engine, count: int) -> IndexCases:
    attempts = pending_attempts(engine.state.calendar).astype(np.int64)
    attempts = attempts[attempts[:, 1] != attempts[:, 2]]
    first = np.unique((attempts[:, 1] << 31) + attempts[:, 2], return_index=True)[1]
    tick, infector, target, venue, _ = attempts[first].T
    slot = tick >> TICK_BITS
    symptoms = engine.state.health.symptoms[infector]
    return IndexCases(
        count,
        engine.state.history / engine.population.people_per_agent,
        infector,
        target,
        slot // SLOTS_PER_DAY,
        np.array(SETTING_OF_VENUE)[venue],
        (symptoms[:, ONSET_SLOT] <= slot) & (slot < symptoms[:, RECOVERY_SLOT]),
        symptoms[:, RECOVERY_SLOT] > 0,
    )


def everyone(population: Population) -> Array:
    """List the candidates for index cases: all, or an unbiased sample of a large population."""
    if len(population) <= _MOST_CANDIDATES:
        return np.arange(len(population))
    return np.unique(np.random.default_rng(0).integers(len(population), size=_MOST_CANDIDATES))


def index_case_r0(parameters: AgentParameters, population: Population, context: Context) -> float:
    """Give the mean number of people whom a randomly chosen case infects."""
    rounds = [
        (len(cases.target), cases.count)
        for cases in follow(parameters, population, context, everyone(population), _CASES_FOR_R0)
    ]
    offspring, cases = np.sum(rounds, axis=0)
    return float(offspring / cases)


def measure_profile(
    parameters: AgentParameters, population: Population, context: Context, *, without_symptoms: bool = False
) -> InfectionProfile:
    """Average the course and the offspring of index cases in each age band."""
    bands, candidates = len(AGE_BAND_STARTS), everyone(population)
    history = np.zeros((FOLLOW_UP_DAYS, bands, len(HISTORY)))
    offspring, followed = np.zeros((FOLLOW_UP_DAYS, bands, 2, len(SETTINGS), bands)), np.zeros(bands)
    work_contacts = np.zeros(3)
    band_of_candidate = BAND_OF_AGE[population.age[candidates]]
    for band in np.unique(band_of_candidate):
        in_band = candidates[band_of_candidate == band]
        for cases in follow(
            parameters, population, context, in_band, _CASES_PER_BAND, without_symptoms=without_symptoms
        ):
            followed[band] += cases.count
            history[:, band] += cases.history
            work_contacts += _kinds_of_work_contact(cases, population) * np.mean(band_of_candidate == band)
            cell = (
                cases.day,
                band,
                cases.with_symptoms.astype(int),
                cases.setting,
                BAND_OF_AGE[population.age[cases.target]],
            )
            np.add.at(offspring, cell, 1.0)
    followed, (at_work, in_facilities, in_one_workplace) = followed.clip(1), work_contacts
    course = {name: history[:, :, HISTORY.index(name)] / followed for name in (*COMPARTMENTS[1:], "icu", *FLOWS[1:])}
    by_county, pupils_by_county = Splits.of(population, Outputs()).by_county_and_age * population.people_per_agent
    by_age, pupils = by_county.sum(axis=0), pupils_by_county.sum(axis=0)
    counties = dict(zip(population.counties, by_county.sum(axis=1), strict=True))
    exempt = (
        np.bincount(BAND_OF_AGE, pupils) / np.bincount(BAND_OF_AGE, by_age).clip(1) * (not parameters.pupils_shelter)
    )
    return InfectionProfile(
        people_by_age=by_age,
        people_by_county=counties,
        course=course,
        offspring=offspring / followed[:, None, None, None],
        shelter_exempt=exempt,
        households_decide=parameters.compliance_by == "household",
        work_in_facilities=in_facilities / max(at_work, 1),
        work_in_one_workplace=in_one_workplace / max(at_work - in_facilities, 1),
    )


def _kinds_of_work_contact(cases: IndexCases, population: Population) -> Array:
    """Count attempts at work: all, those within group quarters, and those within one other workplace."""
    infectors, targets = (
        population.offices.sites_of(people[cases.setting == WORK]) for people in (cases.infector, cases.target)
    )
    together, in_facility = (
        (infectors == targets) & (infectors != NONE),
        np.append(population.workplaces.kind, 0)[infectors] > 0,
    )
    return np.array([len(infectors), (together & in_facility).sum(), (together & ~in_facility).sum()])
