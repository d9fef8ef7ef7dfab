"""Read a user's own table of people."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.inputs import MAX_AGE, DataFile, Store, Table, county_table, read_table
from abm.population._geography import area_spreads_km, scatter
from abm.population._groups import NONE
from abm.population._parameters import KINDS
from abm.population._population import Roster
from abm.population.sources._census import area_codes
from abm.population.sources._codes import county_centres, county_of_areas
from abm.population.sources._listings import PERSON_COLUMNS, roster_from_listing
from abm.population.sources._memberships import household_codes, place_codes

_COLUMNS = (*PERSON_COLUMNS, "area", "latitude", "longitude", "group_quarters")
_NURSING_HOME_AGE = 65


def read_people(file: DataFile, seed: int, store: Store) -> Roster:
    """A row a person, with `age` and `household`. Columns that mean nothing here become attributes."""
    table = read_table(file, _COLUMNS)
    age, household = table.bounded("age", 0, MAX_AGE), _numbered(household_codes(table))
    homes = pd.DataFrame({"area": area_codes(table, "area") if table.has("area") else "all"}, index=table.cells.index)
    if table.has("area"):
        nowhere = homes["area"].str.fullmatch(r"(?:-\d+)?")
        table.refuse(nowhere, "area", "leaves this person without an area. Give each person one.")
    if table.find("latitude", "longitude"):
        homes["latitude"] = table.bounded("latitude", -90, 90)
        homes["longitude"] = table.bounded("longitude", -180, 180)
    for column in set(homes) & set(table.labels):
        differs = homes[column] != homes[column].groupby(household).transform("first")
        table.refuse(differs, column, "differs within one household. Give each household a code of its own.")
    homes["kind"] = _kinds(table, age, household)
    homes = homes.groupby(household).first()
    if "latitude" not in homes:
        store.note(f"{file.path.name}: no latitude and longitude, so homes are scattered about their county's centre.")
        homes = _scattered(homes, np.bincount(household), seed)

    people = pd.DataFrame({"age": age, "household": household})
    for column in ("school", "workplace"):
        people[column] = _numbered(place_codes(table, column, age, store)) if table.has(column) else NONE
    for column in table.labels:
        if column not in _COLUMNS and "__" not in column:
            people[column] = table.text(column).to_numpy()
    schools, workplaces = (
        pd.DataFrame({"latitude": np.nan, "longitude": np.nan, "kind": 0}, index=range(people[column].max() + 1))
        for column in ("school", "workplace")
    )
    return roster_from_listing(people, homes, schools, workplaces)


def _numbered(codes: pd.Series) -> Array:
    """Number the codes in sorted order, so that the order of rows does not matter."""
    return pd.factorize(codes.mask(codes == ""), sort=True)[0]


def _kinds(table: Table, age: Array, household: Array) -> Array:
    """The table does not say what kind of group quarters a room is in, so its residents' age does."""
    if not table.has("group_quarters"):
        return np.zeros(len(table), int)
    old = pd.Series(age).groupby(household).transform("mean") >= _NURSING_HOME_AGE
    return table.flags("group_quarters") * np.where(old, KINDS.index("nursing_home"), KINDS.index("college"))


def _scattered(homes: pd.DataFrame, sizes: Array, seed: int) -> pd.DataFrame:
    county = pd.Series(county_of_areas(pd.Index(homes["area"])), homes.index)
    county = county.where(county.isin(county_centres().index), "")
    by_county = pd.Series(sizes).groupby(county).agg(["size", "sum"])
    centres = county_centres().reindex(by_county.index).fillna(county_centres().loc[county_table().index].median())
    spreads_km = area_spreads_km(centres, by_county["sum"].to_numpy())
    latitude, longitude = scatter(centres, spreads_km, by_county["size"].to_numpy(), np.random.default_rng(seed))
    order = county.sort_values(kind="stable").index
    return homes.assign(latitude=pd.Series(latitude, order), longitude=pd.Series(longitude, order))
