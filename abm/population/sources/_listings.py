"""Build a roster from tables that list people one by one: RTI's files, or a user's own."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.population._geography import points_km
from abm.population._groups import NONE, count_members, starts_of
from abm.population._population import Roster, Sites
from abm.population.sources._codes import county_of_areas

PERSON_COLUMNS = ("age", "household", "school", "workplace")


def roster_from_listing(
    people: pd.DataFrame, households: pd.DataFrame, schools: pd.DataFrame, workplaces: pd.DataFrame
) -> Roster:
    """Order people by area and household, and drop places that have no members.

    `people` has PERSON_COLUMNS, the last three as row numbers in the other tables, and any attributes. Those
    have latitude, longitude and kind; households also have an area code. Places at NaN go where their members live.
    """
    households = households.reset_index(drop=True)
    occupied = households.iloc[np.unique(people["household"])].sort_values("area", kind="stable")
    number = pd.Series(np.arange(len(occupied), dtype=np.int32), occupied.index)
    people = people.assign(household=number[people["household"]].to_numpy()).sort_values("household", kind="stable")
    household = np.array(people["household"], np.int32)

    areas = occupied.groupby("area")[["latitude", "longitude"]].mean()
    areas.insert(0, "county", county_of_areas(areas.index, areas))
    homes = Sites(
        areas.index.get_indexer(occupied["area"]), occupied["latitude"], occupied["longitude"], occupied["kind"]
    )
    school, school_sites = _sites(people["school"].to_numpy(), schools, homes[household], areas)
    workplace, work_sites = _sites(people["workplace"].to_numpy(), workplaces, homes[household], areas)
    return Roster(
        np.array(people["age"], np.uint8),
        starts_of(count_members(household, len(homes))),
        school,
        workplace,
        np.zeros(len(people), bool),
        homes,
        school_sites,
        work_sites,
        areas,
        {name: pd.Categorical(people[name]) for name in people if name not in PERSON_COLUMNS},
    )


def _sites(row_of_person: Array, table: pd.DataFrame, homes: Sites, areas: pd.DataFrame) -> tuple[Array, Sites]:
    from scipy.spatial import KDTree

    members = row_of_person != NONE
    rows, place_of_member = np.unique(row_of_person[members], return_inverse=True)
    place = np.full(len(row_of_person), NONE, np.int32)
    place[members] = place_of_member
    coordinates = []
    for name in ("latitude", "longitude"):
        usual_home = np.bincount(place_of_member, getattr(homes, name)[members]) / np.bincount(place_of_member)
        given = table[name].to_numpy(dtype=float)[rows]
        coordinates.append(np.where(np.isnan(given), usual_home, given))
    latitude, longitude = coordinates
    area = KDTree(points_km(areas["latitude"], areas["longitude"])).query(points_km(latitude, longitude))[1]
    return place, Sites(area, latitude, longitude, table["kind"].to_numpy()[rows])
