"""Say where each school of a list is, from whichever of coordinates, ZIP code and county the list gives."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import Store, Table, county_code, county_name, known_county, state_table
from abm.population._geography import points_km
from abm.population.sources._codes import POSITION, zip_areas, zip_table

_LATITUDE, _LONGITUDE = ("latitude", "lat", "latcod"), ("longitude", "lon", "lng", "long", "loncod")
_COUNTY = ("county_fips", "cnty", "county_name", "county", "nmcnty")
_STATE = ("state", "st", "lstate", "state_name", "state_abbr")
_ZIP = ("zip", "zip_code", "lzip", "zipcode", "postal_code")
_ADDRESS = ("full_address", "address")
LOCATION_COLUMNS = (*_LATITUDE, *_LONGITUDE, *_COUNTY, *_STATE, *_ZIP, *_ADDRESS)
_FARTHEST_KM = 100  # from the nearest centre of an area of the school's own county
_NEARBY_KM = 30  # from the nearest centre, where the areas are not in known counties


def locate_schools(table: Table, areas: pd.DataFrame, store: Store) -> pd.DataFrame:
    """The county, latitude and longitude of those rows that are among the areas, under the table's row numbers."""
    counties, name = {code for code in set(areas["county"]) if known_county(code)}, table.file.path.name
    given = _coordinates(table)
    by_zip = zip_table().reindex(_zip_codes(table)).set_axis(given.index)
    sites = given.fillna(by_zip[POSITION])
    if not counties:
        sites = sites[~(_nearest(sites, areas)[0] > _NEARBY_KM)].assign(county="")
        return _some(sites, table, "near the population's homes")

    county = _named_counties(table, counties)
    distance_km, row = _nearest(given, zip_areas())
    by_position = pd.Series(zip_areas()["county"].to_numpy()[row], given.index).where(distance_km < _FARTHEST_KM)
    county = county.fillna(by_position).fillna(by_zip["county"])
    if county.isna().all() and not table.find(*_COUNTY):
        store.note(f"{name}: it has no county, ZIP code or position, so all its schools are taken to be in the region.")
        return sites.assign(county="")
    if lost := int(county.isna().sum()):
        store.note(f"{name}: left out {lost:,} of its rows, which have no known county, ZIP code or position.")
    where = f"in {examples(map(county_name, sorted(counties)))}"
    sites = _some(sites.assign(county=county.astype(object))[county.isin(counties)], table, where)

    astray = _far_from_their_county(sites)
    if astray.all():
        raise InputError(
            f"its schools' positions are not {where}.",
            "Check that it is this state's list, and that latitude and longitude are not swapped.",
            about=table.file,
        )
    if astray.any():
        store.note(
            f"{name}: the position in rows {examples(sites.index[astray])} is far from the county, and is not used."
        )
        sites.loc[astray, POSITION] = by_zip[POSITION]
        sites.loc[_far_from_their_county(sites), POSITION] = np.nan
    exact = given["latitude"].notna()[sites.index] & ~astray
    rough, unplaced = int((~exact & sites["latitude"].notna()).sum()), int(sites["latitude"].isna().sum())
    if rough:
        store.note(f"{name}: {rough:,} of the schools have no coordinates, and are put at their ZIP code's centre.")
    if unplaced:
        store.note(f"{name}: {unplaced:,} of the schools have no position, and are put at random in their county.")
    return sites


def _some(sites: pd.DataFrame, table: Table, where: str) -> pd.DataFrame:
    if sites.empty:
        raise InputError(
            f"none of its schools is {where}.", "Check the region, or give a list that covers it.", about=table.file
        )
    return sites.copy()


def _coordinates(table: Table) -> pd.DataFrame:
    position = pd.DataFrame(np.nan, table.cells.index, POSITION)
    if table.find(*_LATITUDE, *_LONGITUDE):
        for axis, names, limit in (("latitude", _LATITUDE, 90), ("longitude", _LONGITUDE, 180)):
            column = table.require(*names)
            position[axis] = table.numbers(column)
            table.refuse(position[axis].abs() > limit, column, f"is not a {axis} in degrees. Correct it.")
    return position.where(position.notna().all(axis=1) & position.any(axis=1), axis=0)  # geocoders give 0, 0 for none


def _zip_codes(table: Table) -> pd.Series:
    if column := table.find(*_ZIP):
        return table.codes(column, 5).str[:5]
    if column := table.find(*_ADDRESS):
        return table.text(column).str.extract(r"\b(\d{5})(?:-\d{4})?$")[0].fillna("")
    return pd.Series("", table.cells.index)


def _named_counties(table: Table, counties: set[str]) -> pd.Series:
    """Each row's county's code; NaN if it names none that is known. Without a state, it is the population's."""
    column, state_column = table.find(*_COUNTY), table.find(*_STATE)
    if not column:
        return pd.Series(np.nan, table.cells.index, object)
    names = table.codes(column).astype(object)
    if state_column:
        codes = {
            text.casefold(): code
            for code, own in state_table().iterrows()
            for text in (code, own["postal"], own["name"])
        }
        states = table.codes(state_column, 2).str.casefold().map(codes).astype(object)
    else:
        states = pd.Series(np.nan, names.index, object)
    if states.isna().any():
        states = states.fillna(_likeliest_state(set(names[states.isna()]), {county[:2] for county in counties}))

    def code_of(name: str, state: str) -> str | None:
        if name.isdigit():
            return known_county(state + name.zfill(3) if len(name) <= 3 else name.zfill(5)) or None
        return county_code(name, state) or None

    return pd.Series(list(map(code_of, names, states)), names.index, object)


def _likeliest_state(names: set[str], own_states: set[str]) -> str:
    """The state that has most of these counties. Many share a name or two, so the population's wins a near tie."""
    found = {state: sum(bool(county_code(name, state)) for name in names) for state in state_table().index}
    return max(found, key=lambda state: (found[state] * (2 if state in own_states else 1), state in own_states))


def _far_from_their_county(sites: pd.DataFrame) -> pd.Series:
    far = pd.Series(False, sites.index)
    for county, own in sites.groupby("county"):
        if len(centres := zip_areas()[zip_areas()["county"] == county]):
            far[own.index] = _nearest(own, centres)[0] > _FARTHEST_KM
    return far


def _nearest(sites: pd.DataFrame, centres: pd.DataFrame) -> tuple[Array, Array]:
    """The distance in km to the nearest centre, NaN for a site with no position, and that centre's row."""
    from scipy.spatial import KDTree

    distance_km, row = np.full(len(sites), np.nan), np.zeros(len(sites), int)
    if (placed := sites["latitude"].notna().to_numpy()).any():
        tree = KDTree(points_km(centres["latitude"], centres["longitude"]))
        distance_km[placed], row[placed] = tree.query(points_km(sites["latitude"], sites["longitude"])[placed])
    return distance_km, row
