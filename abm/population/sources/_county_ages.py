"""Give built-in areas their own county's ages, in place of their state's: from estimates, or from a list of schools."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import DataFile, Store, county_name
from abm.population._parameters import AGES, by_single_age, parameters
from abm.population.sources._areas import assumed_households, state_shares
from abm.population.sources._census import read_areas_file
from abm.population.synthesis._enrolment import seats_by_age
from abm.population.synthesis._targets import SIZE_COLUMNS, age_bands, people_by_single_age

_OPEN_AGE = 85


def with_estimated_ages(areas: pd.DataFrame, file: DataFile, store: Store) -> pd.DataFrame:
    """Give each county the file's people, shared among its areas as in 2019."""
    counties = read_areas_file(file, store)
    if not age_bands(counties.columns):
        raise InputError("it has no ages.", "Give the Census Bureau's county estimates, cc-est...-syasex.", about=file)
    lacking = sorted(set(areas["county"]) - set(counties.dropna(subset=list(age_bands(counties.columns))).index))
    if lacking:
        raise InputError(
            f"it has no ages for {examples(map(county_name, lacking))}.",
            "Check the region, or give a file with a row for each of its counties.",
            about=file,
        )
    people = people_by_single_age(areas).sum(axis=1)
    share = people / pd.Series(people, areas.index).groupby(areas["county"]).transform("sum").to_numpy()
    return _with_ages(areas, people_by_single_age(counties.loc[areas["county"]]) * share[:, None])


def with_children_for(areas: pd.DataFrame, schools: pd.DataFrame, name: str, store: Store) -> pd.DataFrame:
    """Make a county younger than its state, if its schools have more pupils than the state's mix of ages allows."""
    rules, by_age = parameters()["schools"], people_by_single_age(areas)
    enrolment = by_single_age(rules["enrolment_by_age"])
    of_school_age, is_child = rules["list"]["kindergarten_age"] <= AGES, parameters()["adult_age"] > AGES
    counties = (
        schools["county"].replace("", areas["county"].iloc[0]) if areas["county"].nunique() == 1 else schools["county"]
    )
    listed = pd.Series(seats_by_age(schools) @ of_school_age).groupby(counties).sum()
    pupils = pd.Series(by_age @ (enrolment * of_school_age), areas.index).groupby(areas["county"]).sum()
    factor = (listed / rules["list"]["most_listed"] / pupils).clip(1, rules["list"]["most_children_factor"]).fillna(1)
    if not len(raised := factor[factor > 1].sort_values(ascending=False)):
        return areas
    changes = examples(f"{county_name(county)} by {growth - 1:.0%}" for county, growth in raised.items())
    store.note(
        f"{name}: its schools need more children than the state's mix of ages gives, so children are increased in "
        f"{changes}, with fewer adults. For a county's real ages, give the Census Bureau's estimates."
    )
    children = by_age * is_child * factor[areas["county"]].to_numpy()[:, None]
    adults_left = (by_age.sum(axis=1) - children.sum(axis=1)) / (by_age @ ~is_child).clip(1e-9)
    return _with_ages(areas, children + by_age * ~is_child * adults_left[:, None])


def _with_ages(areas: pd.DataFrame, by_age: Array) -> pd.DataFrame:
    """Give areas these ages. Households follow the adults and families the children; group quarters stay."""
    before, is_child = people_by_single_age(areas), parameters()["adult_age"] > AGES
    in_quarters = areas["group_quarters"].to_numpy()
    adults, adults_before = ((people @ ~is_child - in_quarters).clip(1e-9) for people in (by_age, before))
    households = areas[SIZE_COLUMNS].sum(axis=1).to_numpy() * adults / adults_before
    sizes = assumed_households(state_shares(areas["county"]), (by_age.sum(axis=1) - in_quarters).clip(0), households)
    families = areas["households_with_children"] * (by_age @ is_child) / (before @ is_child).clip(1e-9)
    ages = pd.DataFrame(
        np.add.reduceat(by_age, np.arange(_OPEN_AGE + 1), axis=1),
        areas.index,
        [*(f"age_{age}_{age}" for age in range(_OPEN_AGE)), f"age_{_OPEN_AGE}_plus"],
    )
    others = areas.drop(columns=[*age_bands(areas.columns), *SIZE_COLUMNS]).assign(households_with_children=families)
    return pd.concat([others, ages, sizes], axis=1)
