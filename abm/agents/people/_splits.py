"""The groups by which an agent model's results are split."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.agents.engine._tallies import Grouping
from abm.agents.people._columns import extra_column, facility_roles, school_levels
from abm.inputs import tidy_name
from abm.model import Outputs
from abm.population import AGES, Population, people_by_area_and_age
from abm.results import AGE_BAND_STARTS, age_band_labels

BAND_OF_AGE = np.searchsorted(AGE_BAND_STARTS, AGES, side="right") - 1
_MOST_GROUPS = 1000
_BUILT_IN_SPLITS = {"facility": facility_roles, "school_level": school_levels}


@dataclass(frozen=True)
class Splits:
    """The groups of each breakdown, and the agents in them."""

    grouping: Grouping
    groups: dict[str, tuple[str, tuple[str, ...], Array]]  # table -> its column, labels and agents
    by_county_and_age: Array  # [all or pupils, county, age]

    @classmethod
    def of(cls, population: Population, outputs: Outputs) -> "Splits":
        """Give a population's splits, which are counted once."""
        return population.derived(outputs, lambda: cls._count(population, outputs))

    @classmethod
    def _count(cls, population: Population, outputs: Outputs) -> "Splits":
        by_area = np.array([people_by_area_and_age(population), people_by_area_and_age(population, pupils_only=True)])
        by_county = np.zeros((2, len(population.counties), len(AGES)), np.int64)
        np.add.at(by_county.swapaxes(0, 1), population.county_of_area, by_area.swapaxes(0, 1))
        zone_of_area = population.county_of_area
        zones, county_of_zone = population.counties, np.arange(len(population.counties), dtype=np.int32)
        residents = by_county[0].sum(axis=1)
        if outputs.areas == "area":
            zone_of_area = np.arange(len(population.areas), dtype=np.int32)
            zones, county_of_zone = tuple(population.areas.index), population.county_of_area
            residents = by_area[0].sum(axis=1)
        band_of_age = np.searchsorted(outputs.age_bands, AGES, side="right") - 1
        groups = {
            "by_age": (
                "age_band",
                age_band_labels(outputs.age_bands),
                np.bincount(band_of_age, by_county[0].sum(axis=0)),
            ),
            "by_area": ("area", zones, residents),
        }
        group_of_person = np.zeros(0, np.int16)
        if outputs.split_by is not None:
            values = _groups_named(population, outputs.split_by)
            group_of_person = values.codes.astype(np.int16)
            groups["by_group"] = ("group", tuple(map(str, values.categories)), np.bincount(group_of_person))
        return cls(Grouping(band_of_age, zone_of_area, group_of_person, county_of_zone), groups, by_county)

    def people_by_county(self, population: Population) -> dict[str, float]:
        """Count the people in each county, by its code."""
        people = self.by_county_and_age[0].sum(axis=1) * population.people_per_agent
        return dict(zip(population.counties, people.tolist(), strict=True))


def _groups_named(population: Population, name: str) -> pd.Categorical:
    if name in _BUILT_IN_SPLITS and name not in map(tidy_name, population.attributes):
        return _BUILT_IN_SPLITS[name](population).remove_unused_categories()
    try:
        values = extra_column(population, name, list(_BUILT_IN_SPLITS))
    except InputError as error:
        raise error.within("outputs.split_by") from None
    if len(values.categories) > _MOST_GROUPS:
        raise InputError(
            f"'{name}' has over {_MOST_GROUPS:,} different values. Group them first.", about="outputs.split_by"
        )
    return values
