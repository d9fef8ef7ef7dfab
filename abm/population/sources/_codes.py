"""What an area's code means: which county it is in, whether it is a ZIP code, and what it was called before 2022."""

import functools
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from abm.inputs import Region, known_county, new_county_table, shipped
from abm.population._geography import points_km
from abm.population.synthesis._commuting import is_census_geography

POSITION = ["latitude", "longitude"]
_NEAR_KM = 150  # to the centre of a ZIP code, or of its neighbour in number
_TRACT = slice(5, 11)


@functools.cache
def zip_areas() -> pd.DataFrame:
    """Read populations/zip_areas.csv.gz."""
    return pd.read_csv(shipped("populations") / "zip_areas.csv.gz", dtype={"county": str, "zip": str})


@functools.cache
def zip_table() -> pd.DataFrame:
    """Return each ZIP code's centre, and the county in which most of its people live."""
    pieces = zip_areas().sort_values("population", kind="stable").drop_duplicates("zip", keep="last")
    return pieces.set_index("zip").sort_index()[["county", *POSITION]]


@functools.cache
def county_centres() -> pd.DataFrame:
    """Return each county's centre of population, those of 2019 first."""
    pieces = zip_areas()
    weighted = pieces[POSITION].mul(pieces["population"], axis=0).groupby(pieces["county"]).sum()
    centres = weighted.div(pieces.groupby("county")["population"].sum(), axis=0)
    return pd.concat([centres, new_county_table()[POSITION]])


def county_of_areas(codes: pd.Index, positions: pd.DataFrame | None = None) -> pd.Index:
    """Return the first five digits of each census code, or a ZIP code's county. Any other area is its own county."""
    if are_zip_codes(codes, positions):
        return pd.Index(locate_zip_codes(codes, positions)["county"])
    if is_census_geography(codes):
        return codes.str[:5]
    return codes.where(~codes.str.fullmatch(r"\d{5}"), "area " + codes)  # so that it is never taken for a county


def are_zip_codes(codes: pd.Index, positions: pd.DataFrame | None = None) -> bool:
    """Say whether these are ZIP codes. Some are also counties' codes, so positions decide, or else the majority."""
    if not codes.str.fullmatch(r"\d{5}").all():
        return False
    if positions is not None and positions.notna().all(axis=1).mean() > 0.5:
        to_zip_km, to_county_km = (
            np.linalg.norm(points_km(*centres[POSITION].to_numpy().T) - points_km(*positions.to_numpy().T), axis=1)
            for centres in (locate_zip_codes(codes), county_centres().reindex(codes))
        )
        return bool((to_zip_km < np.fmin(_NEAR_KM, to_county_km)).mean() > 0.5)
    counties = np.mean([bool(known_county(code)) for code in codes])
    return bool(codes.isin(zip_table().index).mean() > max(0.5, counties))


def locate_zip_codes(codes: pd.Index, positions: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return rows of `zip_table`. A ZIP code that it lacks takes the nearest's: on the ground, or else in number."""
    from scipy.spatial import KDTree

    table = zip_table()
    rows = table.index.astype(int).get_indexer(codes.astype(int), method="nearest")
    if positions is not None and (placed := ~codes.isin(table.index) & positions.notna().all(axis=1).to_numpy()).any():
        centres = KDTree(points_km(*table[POSITION].to_numpy().T))
        rows[placed] = centres.query(points_km(*positions[placed].to_numpy().T))[1]
    return table.iloc[rows].set_axis(codes)


@functools.cache
def _renumbered_tracts() -> dict[str, str]:
    """Map the tracts that the Census Bureau renumbered from 2011 to 2015 to their later codes."""
    return dict(pd.read_csv(shipped("populations") / "renumbered_tracts.csv", dtype=str).to_numpy())


def _as_corrected(codes: pd.Index, renumbered: dict[str, str]) -> pd.Index:
    """Give tracts, and the block groups in them, their later codes."""
    tracts = codes[codes.str.fullmatch(r"\d{11,}")]
    changed = {code: renumbered[code[:11]] + code[11:] for code in tracts[tracts.str[:11].isin(renumbered)]}
    return codes.map(lambda code: changed.get(code, code)) if changed else codes


def tract_recoder(files: Iterable[pd.Index], region: Region | None) -> Callable[[pd.Index], pd.Index]:
    """Return a function that gives each tract the same code in every file.

    Connecticut's planning regions and Alaska's Chugach and Copper River replaced counties, but their tracts kept their
    numbers. Where files differ, the codes of 2019 win, since maps and case files use them, unless `region` is newer.
    """
    new, files, renumbered = new_county_table(), list(files), _renumbered_tracts()
    in_use = {
        code
        for codes in files
        for code in codes[codes.str[:5].isin({later[:5] for later in renumbered.values()})].str[:11]
    }
    renumbered = {old: later for old, later in renumbered.items() if later in in_use}  # else the files agree
    affected = {*new.index, *(part[:5] for parts in new["counties_of_2019"] for part in parts.split())}
    wanted = set(new.index) if region and region.code in new.index else affected - set(new.index)
    county_of_tract = {
        (code[:2], code[_TRACT]): code[:5]
        for codes in files
        for code in codes[codes.str[:5].isin(wanted) & (codes.str.len() >= _TRACT.stop)].unique()
        if not code[_TRACT].startswith("99")  # tracts of open water share their numbers
    }

    def recode(codes: pd.Index) -> pd.Index:
        codes = _as_corrected(codes, renumbered)
        others = codes[codes.str[:5].isin(affected - wanted)].unique()
        changed = {code: county_of_tract.get((code[:2], code[_TRACT]), code[:5]) + code[5:] for code in others}
        return codes.map(lambda code: changed.get(code, code)) if changed else codes

    return recode
