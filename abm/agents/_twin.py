"""Derive the twin of an agent model: its rates, imports, immune people and doses, by age."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.agents.engine._layout import TALLIED
from abm.agents.engine._vaccines import ON_DAY_0
from abm.agents.people._shares import shares_of
from abm.agents.people._splits import BAND_OF_AGE, Splits
from abm.agents.setup._blueprint import Blueprint, key_for
from abm.agents.setup._importation import Importation
from abm.agents.setup._index_cases import measure_profile
from abm.agents.setup._parameters import AgentParameters
from abm.agents.steering._campaigns import Campaigns, campaigns_in
from abm.biology import OUTCOMES
from abm.compartmental import Arrivals, Doses, ImmuneTwin, Landscape, Twin
from abm.inputs import Context
from abm.interventions import Abilities, build_schedule
from abm.model import Given, Outputs
from abm.population import AGES, Population
from abm.results import AGE_BAND_STARTS, InfectionProfile


def twin_of(parameters: AgentParameters, given: Given) -> Twin:
    """Build a scenario's twin, with rates that are measured on the scenario's own population."""
    population, context = given.population(), given.context
    profile = infection_profile(parameters, population, context)
    importation = Importation(given.seeding, parameters, population, context)
    if _is_one_wave(parameters, given):
        return Twin(profile, given.interventions, importation.people_by_day(), context, given.open_days)
    everyone = np.ones(len(AGE_BAND_STARTS))
    arrivals = [
        Arrivals(days, people, variant, everyone if among is None else share_by_band(population, population.age[among]))
        for days, people, variant, among in importation.arrivals()
    ]
    milder = None
    if _can_spare_symptoms(parameters, given):
        milder = infection_profile(parameters, population, context, without_symptoms=True)
    landscape = Landscape(parameters, arrivals, immune_by_band(given), DosePlan(parameters, given, importation), milder)
    return ImmuneTwin(profile, given.interventions, landscape, context, given.open_days)


def infection_profile(
    parameters: AgentParameters, population: Population, context: Context, *, without_symptoms: bool = False
) -> InfectionProfile:
    """Give the average course and reach of a first infection, or of one that is spared its symptoms."""
    parameters.model_copy(update={"twin": True}).disease(population, context)  # which refuses what a twin cannot follow
    course = parameters.course_only()
    return population.recent(
        ("profile", repr(course), without_symptoms),
        lambda: measure_profile(course, population, context, without_symptoms=without_symptoms),
    )


def _is_one_wave(parameters: AgentParameters, given: Given) -> bool:
    """Say whether one strain spreads evenly through the year, among people who are all alike but for their age."""
    seeding, vaccinates = (
        given.seeding,
        any(intervention.as_campaign() for intervention in given.interventions.values()),
    )
    is_seeded_evenly = not (seeding.initial_immune or seeding.recent or seeding.introductions)
    return is_seeded_evenly and not (
        vaccinates or parameters.immunity_lasts or parameters.variants or parameters.seasonality
    )


def _can_spare_symptoms(parameters: AgentParameters, given: Given) -> bool:
    campaigns = filter(None, (intervention.as_campaign() for intervention in given.interventions.values()))
    tables = [parameters.vaccines[campaign.vaccine].efficacy(parameters.strains(), "") for campaign in campaigns]
    infection, symptoms = OUTCOMES.index("infection"), OUTCOMES.index("symptoms")
    by_vaccine = any((table[..., symptoms] > table[..., infection]).any() for table in tables)
    return by_vaccine or (parameters.reinfects and parameters.reinfection.symptoms < 1)


_LABELS = (0, 0)  # the twin is the same whatever the seed


def share_by_band(population: Population, ages: Array, weights: Array | None = None) -> Array:
    """Give the share of each age band that some agents make up."""
    everyone = Splits.of(population, Outputs()).by_county_and_age[0].sum(axis=0)
    by_age = np.bincount(ages, weights, len(AGES))
    return np.bincount(BAND_OF_AGE, by_age) / np.bincount(BAND_OF_AGE, everyone).clip(1)


def immune_by_band(given: Given) -> Array:
    """Give the mean of each band's shares on day 0."""
    population = given.population()
    if not given.seeding.initial_immune:
        return share_by_band(population, population.age[:0])
    shares = shares_of(given.seeding.initial_immune, population, given.context, "seeding.initial_immune")
    groups = shares.membership.by_person
    if not len(groups):
        county = np.repeat(population.county_of_area, np.diff(population.area_start))
        groups = shares.membership.by_county_and_age[county, population.age]
    by_group = shares.by_day[groups, 0]
    return share_by_band(
        population,
        population.age,
        np.where(np.isnan(shares.by_person), by_group, shares.by_person) if len(shares.by_person) else by_group,
    )


class DosePlan:
    """The agents' own campaigns, planned for one replicate, so that every way of delivery is honoured."""

    def __init__(self, parameters: AgentParameters, given: Given, importation: Importation) -> None:
        self._population = population = given.population()
        self._splits, self._days, self._importation = Splits.of(population, Outputs()), given.context.days, importation
        campaigns = {name: campaign for name, campaign in given.interventions.items() if campaign.as_campaign()}
        self._indices = [sorted(given.interventions).index(name) for name in sorted(campaigns)]
        if campaigns:
            measures = tuple(
                signal.measure for campaign in campaigns.values() for signal in campaign.signals().values() if signal
            )
            abilities = Abilities("the twin", measures, (), ("ages", "counties", "who"), lambda _: True)
            schedule = build_schedule(campaigns, given.context, abilities, self._splits.people_by_county(population))
            disease, vaccines = parameters.disease(population, given.context), sorted(parameters.vaccines)
            self._blueprint = Blueprint(parameters, disease, population, schedule, self._splits.grouping, given.context)
            self._campaigns = campaigns_in(schedule, vaccines, population, given.context)

    def __call__(self, levels: Array) -> Doses:
        """Give the doses at these levels of all the scenario's interventions, by [day, intervention, county or 1]."""
        population, scale = self._population, self._population.people_per_agent
        if not self._indices:
            everyone, none = self._splits.by_county_and_age[0].sum(axis=0), np.zeros(self._days)
            return Doses(np.zeros((1, 0), int), scale * everyone[None], none, none)
        engine = self._blueprint.new_engine(_LABELS, self._importation.draw(*_LABELS))
        campaigns = Campaigns(self._campaigns, engine, key_for(_LABELS, "vaccination"))
        campaigns.plan({position: levels[:, index] for position, index in enumerate(self._indices)}, 0)
        campaigns.serve_until(self._days)
        codes, course = engine.state.health.first_dose, np.zeros(len(population), np.int64)
        for of_vaccine in codes:
            course = pd.factorize((course << 16) + of_vaccine)[0]
        example = np.zeros(course.max() + 1, np.int64)
        example[course] = np.arange(len(course))
        people = np.bincount(course * len(AGES) + population.age, minlength=len(example) * len(AGES))
        counted = dict(zip(TALLIED, scale * engine.state.tallies.optional[:-1].T, strict=True))
        first_days = codes[:, example].T.astype(int) - ON_DAY_0
        return Doses(
            first_days, scale * people.reshape(-1, len(AGES)), counted["new_doses"], counted["vaccinated"].cumsum()
        )
