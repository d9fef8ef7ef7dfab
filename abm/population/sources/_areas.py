"""Join a user's census files into one areas table and one flows table, and fill in what they leave out."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import (
    MAX_AGE,
    DataFile,
    Reading,
    Region,
    Store,
    Table,
    coverage_note,
    file_format,
    new_county_table,
    open_bytes,
    reading,
    state_table,
    unique_names,
)
from abm.population.sources._census import codes_of_areas, read_areas_file, read_flows_file
from abm.population.sources._codes import (
    POSITION,
    county_centres,
    county_of_areas,
    locate_zip_codes,
    tract_recoder,
)
from abm.population.synthesis._commuting import is_census_geography, zone_codes
from abm.population.synthesis._targets import SIZE_COLUMNS, age_bands, mean_sizes

_MOST_UNJOINED = 0.05  # of people or workers; more than this means two vintages, not a few odd tracts


def state_shares(counties: pd.Series) -> pd.DataFrame:
    """Return each area's state's shares by age and household type, or the states' mean for an area in no state."""
    shares = state_table().select_dtypes("number")
    return shares.reindex(counties.str[:2]).fillna(shares.mean()).set_axis(counties.index)


def read_census_files(
    area_files: Sequence[DataFile],
    flow_files: Sequence[DataFile],
    shapes_file: DataFile | None,
    region: Region | None,
    store: Store,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Read the complete areas table, and the flows between its areas or coarser zones."""
    tables = {str(file): read_areas_file(file, store) for file in area_files}
    flows = pd.concat(read_flows_file(file, store) for file in flow_files) if flow_files else None
    shapes = read_shapes(shapes_file) if shapes_file else None
    codes = [table.index for table in (*tables.values(), shapes) if table is not None]
    recode = tract_recoder(codes + ([] if flows is None else [pd.Index(flows["home"].unique())]), region)
    tables = {name: table.set_axis(recode(table.index)) for name, table in tables.items()}
    if flows is not None:
        flows = flows.assign(**{end: recode(pd.Index(flows[end])) for end in ("home", "work")})
    areas = _join(_with_new_counties(_at_coarsest_level(tables, store)), region, flows, store)
    if shapes_file and shapes is not None:
        store.record(Reading(shapes_file.path.name, "shapes", len(shapes), "one boundary for each area"))
        shapes = shapes.set_axis(recode(shapes.index))
        if region is None and is_census_geography(areas.index) and areas.index.isin(shapes.index).any():
            areas = areas[areas.index.str[:2].isin(shapes.index.str[:2])]
        _check_join(_people(areas), shapes.index, str(shapes_file), store)
        shapes = shapes.reindex(areas.index)
        areas = areas.combine_first(shapes[["latitude", "longitude"]]).assign(
            geometry=shapes["geometry"].where(shapes["geometry"].notna(), None)
        )
    areas = complete(areas, str(area_files[0]), store)
    return areas, None if flows is None else _join_flows(flows, areas, str(flow_files[0]), store)


def _people(areas: pd.DataFrame) -> pd.Series:
    bands = list(age_bands(areas.columns))
    if bands or "population" in areas:
        return areas[bands or ["population"]].sum(axis=1)
    return areas.reindex(columns=SIZE_COLUMNS).fillna(0) @ mean_sizes()


def _at_coarsest_level(tables: dict[str, pd.DataFrame], store: Store) -> dict[str, pd.DataFrame]:
    """Sum block groups to tracts, or tracts to counties, where files are of different levels."""
    if not all(is_census_geography(table.index) for table in tables.values()):
        return tables
    digits = min(len(table.index[0]) for table in tables.values())
    for name, table in tables.items():
        if len(table.index[0]) > digits:
            tables[name] = _summed(table, table.index.str[:digits], name, store)
    return tables


def _summed(table: pd.DataFrame, codes: pd.Index, name: str, store: Store) -> pd.DataFrame:
    """Sum areas by code. A sum with a missing part is assumed later, except that nothing can stand in for people."""
    grouped = table.groupby(codes)
    sums = grouped.agg(
        {column: {"county": "first"}.get(column, "mean" if column in POSITION else "sum") for column in table}
    )
    present, counted = grouped.count(), table.columns.difference(["county", *POSITION])
    whole = present.eq(grouped.size(), axis=0)
    people = counted.intersection(["population", *age_bands(table.columns)])
    if len(partial := sums.index[(~whole[people] & (present[people] > 0)).any(axis=1)]):
        store.note(
            f"{name}: parts of {len(partial):,} areas have no count of people, and add none ({examples(partial)})."
        )
    for column in counted:
        sums[column] = sums[column].where(present[column] > 0 if column in people else whole[column])
    return sums


def _with_new_counties(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Add today's new counties to a file of positions from before 2022, which then still serves."""
    in_use = {code for table in tables.values() for code in table.index.intersection(new_county_table().index)}
    centres = new_county_table().loc[sorted(in_use), POSITION]
    with_ages = any(age_bands(table.columns) for table in tables.values())
    for name, table in tables.items():
        only_places = set(table) - ({"population"} if with_ages else set()) == set(POSITION)
        if in_use and only_places and "county" not in table and is_census_geography(table.index):
            tables[name] = table.combine_first(centres)[list(table)]
    return tables


def _join(
    tables: dict[str, pd.DataFrame], region: Region | None, flows: pd.DataFrame | None, store: Store
) -> pd.DataFrame:
    # Files with the same columns, such as one for each state, are one table.
    stacked: dict[frozenset[str], tuple[str, pd.DataFrame]] = {}
    for name, table in tables.items():
        first_name, earlier = stacked.get(frozenset(table), (name, table))
        stacked[frozenset(table)] = first_name, earlier.combine_first(table)[list(table)]
    (base_name, areas), *others = sorted(
        stacked.values(), key=lambda named: (not age_bands(named[1].columns), "population" not in named[1])
    )
    if region is not None:
        areas = areas[_counties(areas).str.startswith(region.prefix)]
        if areas.empty:
            raise InputError(f"none of its areas is in {region.name}.", "Check the region.", about=base_name)
        if lacking := coverage_note(set(_counties(areas)), region):
            store.note(f"{base_name}: {lacking}")
    elif is_census_geography(areas.index):
        covering = [table.index for _, table in others] + ([] if flows is None else [pd.Index(flows["home"].unique())])
        areas = _in_covered_states(areas, covering, base_name, store)
    for name, table in others:
        _check_join(_people(areas), table.index, name, store)
        fresh = [column for column in table if column not in areas and column not in age_bands(table.columns)]
        areas = areas.join(table[fresh])
    return areas.sort_index()


def _counties(areas: pd.DataFrame) -> pd.Series:
    if "county" in areas:
        return areas["county"]
    return pd.Series(county_of_areas(areas.index, areas.reindex(columns=POSITION)), areas.index)


def _in_covered_states(areas: pd.DataFrame, covering: list[pd.Index], name: str, store: Store) -> pd.DataFrame:
    """Keep the states that every file covers: a national table beside one state's files means that state."""
    counties = pd.Series(areas.index.str[:5].unique())
    covered = counties.groupby(counties.str[:2]).size() > 0
    for codes in covering:
        covered &= counties.isin(codes.str[:5]).groupby(counties.str[:2]).mean() > 0.5
    if covered.all() or not covered.any():
        return areas
    postal = state_table()["postal"].reindex(covered.index[covered]).dropna()
    store.note(f"{name}: only the states that every file covers are built ({examples(postal, 10)}).")
    return areas[areas.index.str[:2].isin(covered.index[covered])]


def _check_join(weights: pd.Series, codes: pd.Index, name: str, store: Store, what: str = "people") -> None:
    """Refuse if the codes that `name` lacks hold more than a few of the people or workers."""
    lacking = weights[~weights.index.isin(codes) & (weights > 0)]
    if lacking.sum() > _MOST_UNJOINED * weights.sum():
        nearby = codes[codes.str[:5].isin(lacking.index.str[:5]) & ~codes.isin(weights.index)]
        raise InputError(
            f"{name} does not join to the other files: it lacks {len(lacking):,} areas, with "
            f"{lacking.sum() / weights.sum():.0%} of the {what} ({examples(lacking.index)}), and has others "
            f"({examples(nearby if len(nearby) else codes)}). They are probably of two census vintages, such as 2000 "
            "and 2010 tracts, or of different places.",
            "Use files of one vintage and one region.",
        )
    if len(lacking):
        store.note(f"{name} lacks {len(lacking):,} areas that have {what} ({examples(lacking.index)}).")


def _join_flows(flows: pd.DataFrame, areas: pd.DataFrame, name: str, store: Store) -> pd.DataFrame:
    if is_census_geography(areas.index) and is_census_geography(flows["home"]):
        digits = len(areas.index[0])
        flows = flows.assign(home=flows["home"].str[:digits], work=flows["work"].str[:digits])
        nearby = flows[flows["home"].str[:5].isin(areas["county"])]
        flows = flows if nearby.empty else nearby
    flows = flows.groupby(["home", "work"], as_index=False)["workers"].sum()
    zones = zone_codes(areas.index, flows).unique()
    _check_join(flows.groupby("home")["workers"].sum(), zones, f"The areas table, beside {name},", store, "workers")
    leaving = flows["workers"][~flows["work"].isin(zones)].sum() / max(flows["workers"].sum(), 1)
    if leaving > 0:
        store.note(
            f"{leaving:.1%} of workers commute out of the region. They are given jobs inside it, "
            "in proportion to their neighbours' destinations."
        )
    return flows


def complete(areas: pd.DataFrame, name: str, store: Store) -> pd.DataFrame:
    """Check the table, drop empty areas that have no position, and fill gaps from the states' figures."""
    areas = areas.copy()
    areas["county"] = _counties(areas)
    areas = _with_zip_codes_placed(areas, name, store)
    people, shares = _people(areas), state_shares(areas["county"])
    if not people.sum() > 0:
        raise InputError(
            "nobody lives in its areas.", "Add age bands (age_0_4, ...) or a population column.", about=name
        )
    if not age_bands(areas.columns):
        store.note(f"{name}: no age bands, so each area has its state's mix of ages.")
        by_age = shares.filter(like="age_")
        areas = areas.join(by_age.mul(people / by_age.sum(axis=1), axis=0))
    bands = _checked_bands(areas, name)
    _note_missing(areas, bands, people, name, store)
    areas = _with_positions(areas, people, name, store)
    people, shares = people[areas.index], shares.loc[areas.index]
    areas[bands] = areas[bands].fillna(0)

    given = [column for column in SIZE_COLUMNS if column in areas]
    if given and given != SIZE_COLUMNS:
        raise InputError(
            f"no column '{min(set(SIZE_COLUMNS) - set(given))}'.", "Add it, with zeros if need be.", about=name
        )
    if not given:
        store.note(f"{name}: no household sizes, so each area has its state's mix of them.")
    areas = areas.reindex(
        columns=areas.columns.union(
            [*SIZE_COLUMNS, "households", "households_with_children", "group_quarters"], sort=False
        )
    )
    in_homes = (people - areas["group_quarters"].fillna(0)).clip(lower=0)
    assumed = assumed_households(shares, in_homes.to_numpy(), areas["households"].to_numpy())
    areas[SIZE_COLUMNS] = areas[SIZE_COLUMNS].fillna(assumed)
    # People for whom the households have no room, even with large ones enlarged, are in group quarters.
    excess = people - areas[SIZE_COLUMNS] @ mean_sizes()
    areas["group_quarters"] = areas["group_quarters"].fillna(
        excess.round().where(excess > 2 * areas[SIZE_COLUMNS[-1]], 0)
    )
    return areas.drop(columns=["population", "households"], errors="ignore").rename_axis("area")


def _with_zip_codes_placed(areas: pd.DataFrame, name: str, store: Store) -> pd.DataFrame:
    """If the areas are ZIP codes, give them the counties that their positions show, and positions if they have none."""
    if not areas.index.str.fullmatch(r"\d{5}").all():
        return areas
    position = areas.reindex(columns=POSITION)
    by_number, found = locate_zip_codes(areas.index), locate_zip_codes(areas.index, position)
    if not (areas["county"].eq(by_number["county"]) | areas["county"].eq(found["county"])).all():
        return areas
    store.note(f"{name}: its areas are taken as ZIP codes, each in the county where most of its people live.")
    if lacking := int(position.isna().any(axis=1).sum()):
        store.note(
            f"{name}: {lacking:,} ZIP codes have no position. Each takes its usual centre or, if it is too small to be "
            "in the built-in table, the centre and county of the nearest in number."
        )
    return areas.assign(county=found["county"], **position.fillna(found[POSITION]))


def _note_missing(areas: pd.DataFrame, bands: list[str], people: pd.Series, name: str, store: Store) -> None:
    if len(ageless := areas.index[areas[bands].isna().all(axis=1)]):
        store.note(f"{name}: {len(ageless):,} areas have no count of people, and are left empty ({examples(ageless)}).")
    stand_ins = {
        "employed": "national rates by age",
        "employed_20_64": "national rates by age",
        "group_quarters": "the people for whom households have no room",
        "households_with_children": "the children's number",
        SIZE_COLUMNS[0]: "the state's mix of sizes",
    }
    for column in areas.columns.intersection(list(stand_ins)):
        if missing := int((areas[column].isna() & (people > 0)).sum()):
            store.note(
                f"{missing:,} of {len(areas):,} areas have no value of {column}. It follows {stand_ins[column]}."
            )


def assumed_households(shares: pd.DataFrame, people: Array, households: Array) -> pd.DataFrame:
    """Return the state's mix of sizes, tilted to give the right mean where the number of households is not NaN."""
    mix, known = shares[SIZE_COLUMNS].to_numpy(), households > 0
    low, high = np.where(known, -3.0, 0.0), np.where(known, 3.0, 0.0)
    for _ in range(30):
        tilt = (low + high) / 2
        tilted = mix * np.exp(np.outer(tilt, mean_sizes()))
        too_large = tilted @ mean_sizes() / tilted.sum(axis=1) * households > people
        low, high = np.where(too_large, low, tilt), np.where(too_large, tilt, high)
    counts = tilted * (people * (households != 0) / (tilted @ mean_sizes()))[:, None]
    return pd.DataFrame(counts, index=shares.index, columns=SIZE_COLUMNS)


def _checked_bands(areas: pd.DataFrame, name: str) -> list[str]:
    bands, following = age_bands(areas.columns), 0
    for column, (first, last) in bands.items():
        if first != following or not first <= last <= MAX_AGE:
            raise InputError(
                f"column '{column}' should start at age {following} and end by {MAX_AGE}. Age bands must follow each "
                "other without gaps or overlaps.",
                about=name,
            )
        following = last + 1
    incomplete = areas[list(bands)].isna()
    if (partly := incomplete.any(axis=1) & ~incomplete.all(axis=1)).any():
        area = partly.idxmax()
        raise InputError(f"area {area} has no value for '{incomplete.loc[area].idxmax()}'. Fill it in.", about=name)
    return list(bands)


def _with_positions(areas: pd.DataFrame, people: pd.Series, name: str, store: Store) -> pd.DataFrame:
    position = areas.reindex(columns=["latitude", "longitude"])
    if (areas.index == areas["county"]).all():
        position = position.fillna(county_centres())
    placed = position.notna().all(axis=1)
    position = position.fillna(position.groupby(areas["county"]).transform("mean"))
    lost = people[position.isna().any(axis=1) & (people > 0)]
    if lost.sum() > _MOST_UNJOINED * people.sum():
        raise InputError(
            f"no latitude and longitude for {examples(lost.index)}.",
            "Add those columns, add the Census Bureau's centres of population to --areas, or give --shapes.",
            about=name,
        )
    if len(lost):
        store.note(f"{name}: {len(lost):,} areas have no position and are left out ({examples(lost.index)}).")
    return areas.assign(**position)[(placed | (people > 0)) & ~areas.index.isin(lost.index)]


LONGITUDE_LATITUDE = "EPSG:4326"


def read_shapes(file: DataFile) -> pd.DataFrame:
    """Read each area's geometry, and a point inside it, from a shapefile, GeoJSON, GeoPackage or GeoParquet."""
    import shapely

    shapes = _open(file)
    if shapes.crs is None:
        west, south, east, north = shapes.total_bounds
        if max(abs(west), abs(east)) > 180 or max(abs(south), abs(north)) > 90:
            raise InputError(
                "it has no coordinate system, and is not in degrees.", "Keep its .prj file beside it.", about=file
            )
        shapes = shapes.set_crs(LONGITUDE_LATITUDE)
    shapes = shapes[~shapes.geometry.isna() & ~shapes.geometry.is_empty].to_crs(LONGITUDE_LATITUDE)
    attributes = pd.DataFrame(shapes.drop(columns=shapes.geometry.name)).astype("string[pyarrow]").fillna("")
    labels = unique_names(attributes.columns)
    codes = codes_of_areas(Table(file, attributes.set_axis(list(labels), axis=1), labels, "."))
    parts = pd.Series(shapely.make_valid(shapes.geometry.to_numpy()), index=codes.to_numpy(dtype=object))
    geometry = parts.groupby(level=0).agg(shapely.union_all) if parts.index.has_duplicates else parts
    inside = shapely.point_on_surface(geometry.to_numpy())
    return pd.DataFrame({"geometry": geometry, "latitude": shapely.get_y(inside), "longitude": shapely.get_x(inside)})


def _open(file: DataFile) -> Any:
    import geopandas as gpd

    with reading(file):
        kind = file_format(file.path)
        try:
            if kind == "gzip":
                with open_bytes(file.path) as stream:
                    shapes = gpd.read_file(io.BytesIO(stream.read()))
            else:
                shapes = (
                    gpd.read_parquet(file.path) if kind == "parquet" else gpd.read_file(file.path, layer=file.member)
                )
        except (RuntimeError, ValueError):
            shapes = None
    if not isinstance(shapes, gpd.GeoDataFrame) or shapes.empty:
        raise InputError(
            "no shapes can be read from it.", "Give a shapefile, GeoJSON, GeoPackage or GeoParquet file.", about=file
        )
    return shapes
