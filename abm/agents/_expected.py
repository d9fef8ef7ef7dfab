"""What the twin takes from an agent scenario: its imports, its immune and its doses, by age."""

import numpy as np
import pandas as pd

from abm._kernels import Array
from abm.agents._blueprint import Blueprint, key_for
from abm.agents._campaigns import Campaigns, campaigns_in
from abm.agents._importation import Importation
from abm.agents._parameters import AgentParameters
from abm.agents._shares import shares_of
from abm.agents._splits import BAND_OF_AGE, Splits
from abm.agents.engine import ON_DAY_0, OPTIONAL_MEASURES
from abm.compartmental import Doses
from abm.interventions import Abilities, build_schedule
from abm.model import Given, Outputs
from abm.population import AGES, Population

_LABELS = (0, 0)  # the twin is the same whatever the seed


def share_by_band(population: Population, ages: Array, weights: Array | None = None) -> Array:
    """The share of each age band that some agents make up."""
    everyone = Splits.of(population, Outputs()).by_county_and_age[0].sum(axis=0)
    by_age = np.bincount(ages, weights, len(AGES))
    return np.bincount(BAND_OF_AGE, by_age) / np.bincount(BAND_OF_AGE, everyone).clip(1)


def immune_by_band(given: Given) -> Array:
    """The mean of each band's shares on day 0."""
    population = given.population()
    if not given.seeding.initial_immune:
        return share_by_band(population, population.age[:0])
    shares = shares_of(given.seeding.initial_immune, population, given.context, "seeding.initial_immune")
    groups = shares.membership.by_person
    if not len(groups):
        county = np.repeat(population.county_of_area, np.diff(population.area_start))
        groups = shares.membership.by_county_and_age[county, population.age]
    own = shares.by_day[groups, 0]
    return share_by_band(
        population, population.age, np.where(np.isnan(shares.own), own, shares.own) if len(shares.own) else own
    )


class DosePlan:
    """The agents' own campaigns, planned for one replicate, so that every way of delivery is honoured."""

    def __init__(self, parameters: AgentParameters, given: Given, importation: Importation) -> None:
        self._population = population = given.population()
        self._splits, self._days, self._importation = Splits.of(population, Outputs()), given.context.days, importation
        campaigns = {name: own for name, own in given.interventions.items() if own.as_campaign()}
        self._orders = [sorted(given.interventions).index(name) for name in sorted(campaigns)]
        if campaigns:
            measures = tuple(
                signal.measure for own in campaigns.values() for signal in own.signals().values() if signal
            )
            abilities = Abilities("the twin", measures, (), ("ages", "counties", "who"), lambda _: True)
            schedule = build_schedule(campaigns, given.context, abilities, self._splits.people_by_county(population))
            disease, vaccines = parameters.disease(population, given.context), sorted(parameters.vaccines)
            self._blueprint = Blueprint(parameters, disease, population, schedule, self._splits.grouping, given.context)
            self._campaigns = campaigns_in(schedule, vaccines, population, given.context)

    def __call__(self, levels: Array) -> Doses:
        """At these levels of all the scenario's interventions, by [day, intervention, county or 1]."""
        population, scale = self._population, self._population.people_per_agent
        if not self._orders:
            everyone, none = self._splits.by_county_and_age[0].sum(axis=0), np.zeros(self._days)
            return Doses(np.zeros((1, 0), int), scale * everyone[None], none, none)
        replicate = self._blueprint.replicate(_LABELS, self._importation.draw(*_LABELS))
        campaigns = Campaigns(self._campaigns, replicate, key_for(_LABELS, "vaccination"))
        campaigns.plan({index: levels[:, order] for index, order in enumerate(self._orders)}, 0)
        campaigns.serve_until(self._days)
        codes, course = replicate.state.health.first_dose, np.zeros(len(population), np.int64)
        for own in codes:
            course = pd.factorize((course << 16) + own)[0]
        example = np.zeros(course.max() + 1, np.int64)
        example[course] = np.arange(len(course))
        people = np.bincount(course * len(AGES) + population.age, minlength=len(example) * len(AGES))
        counted = dict(zip(OPTIONAL_MEASURES, scale * replicate.state.tallies.optional[:-1].T, strict=True))
        first_days = codes[:, example].T.astype(int) - ON_DAY_0
        return Doses(
            first_days, scale * people.reshape(-1, len(AGES)), counted["new_doses"], counted["vaccinated"].cumsum()
        )
