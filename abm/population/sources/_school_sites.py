"""Say where each school of a list is, from whichever of coordinates, ZIP code and county the list gives."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import (
    COUNTY,
    STATE,
    Role,
    Table,
    county_code,
    county_name,
    holds_numbers,
    known_county,
    likeliest_state,
    state_code,
)
from abm.population._geography import points_km
from abm.population.sources._codes import POSITION, zip_areas, zip_table


def _holds_degrees(table: Table, column: str) -> bool:
    return bool((abs(table.amounts(column).exact) <= 180).any())


SITE_ROLES = (
    Role("latitude", ("latitude", "lat", "latcod"), (r"\blat(?:itude)?\b",), holds=_holds_degrees),
    Role(
        "longitude",
        ("longitude", "lon", "lng", "long", "loncod"),
        (r"\b(?:longitude|lon|lng)\b",),
        holds=_holds_degrees,
    ),
    replace(STATE, headers=("state", "st", "lstate", "state_name", "state_abbr")),
    replace(COUNTY, headers=("county_fips", "cnty", "county_name", "county", "nmcnty", "fips"), unless=()),
    Role("zip", ("zip", "zip_code", "lzip", "zipcode", "postal_code"), (r"\bzip",), r"mail|4", holds_numbers),
    Role(
        "position",
        (),
        ("",),
        holds=lambda table, column: bool(table.text(column).str.contains("POINT ?\\(").any()),
        unless=("latitude",),
    ),
    Role("address", ("full_address", "address")),
)
_FARTHEST_KM = 100  # from the nearest centre of an area of the school's own county
_NEARBY_KM = 30  # from the nearest centre, where the areas are not in known counties


def locate_schools(table: Table, areas: pd.DataFrame | None) -> pd.DataFrame:
    """Return the county, latitude and longitude of the rows that are among the areas, or of all without any areas."""
    counties = set() if areas is None else {code for code in set(areas["county"]) if known_county(code)}
    given = _coordinates(table)
    by_zip = zip_table().reindex(_zip_codes(table)).set_axis(given.index)
    sites = given.fillna(by_zip[POSITION])
    if areas is not None and not counties:
        sites = sites[~(_nearest(sites, areas)[0] > _NEARBY_KM)].assign(county="")
        return _some(sites, table, "near the population's homes")

    states = table.codes("state").map(functools.cache(state_code)) if table.has("state") else pd.Series("", given.index)
    county = _named_counties(table, states, counties)
    distance_km, row = _nearest(given, zip_areas())
    by_position = pd.Series(zip_areas()["county"].to_numpy()[row], given.index).where(distance_km < _FARTHEST_KM)
    county = county.fillna(by_position).fillna(by_zip["county"])
    where = f"in {examples(map(county_name, sorted(counties)))}"
    if county.isna().all() and (areas is None or not table.has("county")):
        if table.has("county"):
            table.note("several states have counties of these names. Give a region, to say which is meant.")
        else:
            table.note("it has no county, ZIP code or position, so all its schools are taken to be in the region.")
        in_states = states.isin(["", *(code[:2] for code in counties)]) | (areas is None)
        return _some(sites.assign(county="")[in_states], table, where)
    counties = counties or set(county.dropna())
    if lost := int(county.isna().sum()):
        table.note(f"left out {lost:,} of its rows, which have no known county, ZIP code or position.")
    sites = _some(sites.assign(county=county.astype(object))[county.isin(counties)], table, where)

    astray = _far_from_their_county(sites)
    if astray.all():
        raise InputError(
            f"its schools' positions are not {where}.",
            "Check that it is this state's list, and that latitude and longitude are not swapped.",
            about=table.file,
        )
    if astray.any():
        table.note(f"the position in rows {examples(sites.index[astray])} is far from the county, and is not used.")
        sites.loc[astray, POSITION] = by_zip[POSITION]
        sites.loc[_far_from_their_county(sites), POSITION] = np.nan
    exact = given["latitude"].notna()[sites.index] & ~astray
    rough, unplaced = int((~exact & sites["latitude"].notna()).sum()), int(sites["latitude"].isna().sum())
    if rough:
        table.note(f"{rough:,} of the schools have no coordinates, and are put at their ZIP code's centre.")
    if unplaced:
        table.note(f"{unplaced:,} of the schools have no position, and are put at random in their county.")
    return sites


def _some(sites: pd.DataFrame, table: Table, where: str) -> pd.DataFrame:
    if sites.empty:
        remedy = "Check the region, or give a list that covers it."
        if "of earlier years" in table.account.dropped:
            remedy += " Only its newest year is read: `where` picks another."
        raise InputError(f"none of its schools is {where}.", remedy, about=table.file)
    return sites.copy()


def _coordinates(table: Table) -> pd.DataFrame:
    position = pd.DataFrame(np.nan, table.cells.index, POSITION)
    if table.find("latitude", "longitude"):
        for axis, limit in (("latitude", 90), ("longitude", 180)):
            column = table.require(axis)
            position[axis] = table.amounts(column).exact
            table.refuse(position[axis].abs() > limit, column, f"is not a {axis} in degrees. Correct it.")
    elif table.has("position"):  # as Socrata writes one
        position[["longitude", "latitude"]] = (
            table.text("position").str.extract(r"\((-?[\d.]+) (-?[\d.]+)\)").astype(float)
        )
    return position.where(position.notna().all(axis=1) & position.any(axis=1), axis=0)  # geocoders give 0, 0 for none


def _zip_codes(table: Table) -> pd.Series:
    if column := table.find("zip"):
        return table.codes(column, 5).str[:5]
    if column := table.find("address"):
        return table.text(column).str.extract(r"\b(\d{5})(?:-\d{4})?$")[0].fillna("")
    return pd.Series("", table.cells.index)


def _named_counties(table: Table, states: pd.Series, counties: set[str]) -> pd.Series:
    """Return each row's county's code, or NaN if it names none that is known."""
    if not table.has("county"):
        return pd.Series(np.nan, table.cells.index, object)
    names = table.codes("county").astype(object)
    states = states.replace("", likeliest_state(names[states == ""], {county[:2] for county in counties}))

    @functools.cache
    def code_of(name: str, state: str) -> str | None:
        if name.isdigit():
            return known_county(state + name.zfill(3) if len(name) <= 3 else name.zfill(5)) or None
        return county_code(name, state) or None

    return pd.Series(list(map(code_of, names, states)), names.index, object)


def _far_from_their_county(sites: pd.DataFrame) -> pd.Series:
    far = pd.Series(False, sites.index)
    for county, in_county in sites.groupby("county"):
        if len(centres := zip_areas()[zip_areas()["county"] == county]):
            far[in_county.index] = _nearest(in_county, centres)[0] > _FARTHEST_KM
    return far


def _nearest(sites: pd.DataFrame, centres: pd.DataFrame) -> tuple[Array, Array]:
    """Return the distance in km to the nearest centre, NaN for a site with no position, and that centre's row."""
    distance_km, row = np.full(len(sites), np.nan), np.zeros(len(sites), int)
    if (placed := sites["latitude"].notna().to_numpy()).any():
        from scipy.spatial import KDTree

        tree = KDTree(points_km(centres["latitude"], centres["longitude"]))
        distance_km[placed], row[placed] = tree.query(points_km(sites["latitude"], sites["longitude"])[placed])
    return distance_km, row
