"""Recognise the census files that users download, and convert each to the plain areas or flows table."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import (
    DataFile,
    Kind,
    Reading,
    Role,
    Store,
    Table,
    first_line,
    read_table,
    refuse_repeats,
    run_together,
    tidy_name,
)
from abm.population.sources._codes import locate_zip_codes
from abm.population.synthesis._targets import SIZE_COLUMNS, age_bands

_CODE_COLUMNS = ("area", "geo_id", "geoid", "ucgid", "fips", "geoid20", "geoid10")
_ZIP_COLUMNS = ("zip_code_tabulation_area", "zcta", "zcta5", "zcta5ce20", "zcta5ce10", "zip", "zip_code")
_CODE_PARTS = (
    (("state", "statefp"), 2),
    (("county", "countyfp"), 3),
    (("tract", "tractce"), 6),
    (("block_group", "blkgrpce"), 1),
)
_CENSUS_2000_LAYOUTS = {  # FluTE's copies have no header; the number of values tells them apart
    5: ("state", "county", "tract", "employed_20_64", "working_age"),
    6: ("state", "county", "tract", "population", "latitude", "longitude"),
    7: ("state", "county", "tract", "work_state", "work_county", "work_tract", "workers"),
}
_FIVE_YEAR_BANDS = [f"age_{age}_{age + 4}" for age in range(0, 85, 5)] + ["age_85_plus"]
_B01001_FIRST_AGES = (0, 5, 10, 15, 18, 20, 21, 22, 25, 30, 35, 40, 45, 50, 55, 60, 62, 65, 67, 70, 75, 80, 85)
_B01001_BANDS = [
    f"age_{first}_{following - 1 if following else 'plus'}"
    for first, following in zip(_B01001_FIRST_AGES, (*_B01001_FIRST_AGES[1:], 0), strict=True)
]
# Each plain column, and the sets of published columns that add up to it. The first complete set is used.
_SOURCES: dict[str, list[tuple[str, ...]]] = {
    "population": [("pop2000",), ("total_population",), ("tot_pop",), ("s0101_c01_001e",), ("b01003_001e",)],
    "households": [("total_households",), ("b11001_001e",)],
    "households_with_children": [("marhh_chd", "mhh_child", "fhh_child"), ("b11005_002e",)],
    "group_quarters": [("groupquarters",), ("b26001_001e",)],
    "employed": [("b23025_004e",)],
    "employed_20_64": [],
    **{
        name: [
            (f"hh_{size}person",),
            (f"b11016_{size + 9:03}e", *([f"b11016_{size + 1:03}e"] if size > 1 else [])),
            (f"b25009_{size + 2:03}e", f"b25009_{size + 10:03}e"),
            (f"h013{size + 1:03}",),
            (f"{size}_person_household" if size < 7 else "7_or_more_person_household",),
        ]
        for size, name in enumerate(SIZE_COLUMNS, start=1)
    },
}
_AGE_COLUMN = re.compile(
    r"(?:age_|tot_)?(?:under_?(?P<under>\d+)|(?P<first>\d+)(?:_years)?_"
    r"(?:(?:to_)?(?P<last>\d+)|plus|up|over|and_over))(?:_years)?(?:_total)?"
)
_FLOW_COLUMNS = (
    ("home", "h_geocode", "home_county", "home_tract"),
    ("work", "w_geocode", "work_county", "work_tract"),
    ("workers", "s000", "jobs", "workers_in_commuting_flow"),
)
_PLAIN_COLUMNS = ("latitude", "longitude", *_SOURCES)
_ESTIMATE_COLUMNS = ("sumlev", "state", "county", "ctyname", "year", "age", "agegrp", "tot_pop")
AREAS = Kind.of_columns(
    "areas",
    "area",
    "zip",
    *(names[0] for names, _ in _CODE_PARTS),
    *_PLAIN_COLUMNS,
    units=("count", "share", "percent"),  # of the bands of age
    more_roles=r"age_\d+_(?:\d+|plus)",
    more_headers=(*_CODE_COLUMNS, *_ZIP_COLUMNS, *(names[1] for names, _ in _CODE_PARTS), *_ESTIMATE_COLUMNS),
)
FLOWS = Kind("flows", tuple(Role(names[0], names) for names in _FLOW_COLUMNS), more_headers=("state_fips_code",))


def area_codes(table: Table, column: str) -> pd.Series:
    """Read a column of codes, without data.census.gov's prefix and with any lost leading zero put back."""
    codes = table.codes(column).str.replace(r"^\w{7}US", "", regex=True)
    lengths = codes[codes != ""].str.len()
    for width in (5, 11, 12, 15):
        if len(lengths) and lengths.between(width - 1, width).all():
            return codes.mask(codes.str.isdigit(), codes.str.pad(width, fillchar="0"))
    return codes


def codes_of_areas(table: Table) -> pd.Series:
    """Read each row's code, from one column or from its state, county, tract and block group."""
    if column := table.find(*_CODE_COLUMNS):
        return area_codes(table, column)
    if (column := table.find(*_ZIP_COLUMNS)) and not table.find("tract", "tractce"):
        return table.codes(column, 5)
    parts = [(found, width) for names, width in _CODE_PARTS if (found := table.find(*names))]
    if not table.find(*_CODE_PARTS[0][0]):
        return area_codes(table, table.require("area", "tract", "county"))
    codes = [table.codes(name, width) for name, width in parts]
    if table.has("pop2000", "tract"):  # Census 2000 leaves off a tract's suffix when it is 00
        tract = table.codes("tract", 4)
        codes[2] = codes[2].mask(tract.str.len() == 4, tract + "00")
    return sum(codes[1:], codes[0])


def read_areas_file(file: DataFile, store: Store | None = None) -> pd.DataFrame:
    """Read whatever plain columns the file supplies, indexed by area."""
    store = store or Store()
    table = _read(file, AREAS)
    if are_estimates(table):
        ages = latest_estimates(table, store)
        table.record(store, _reading(file, ages, by_zip_code=False))
        return ages
    table = _without_totals(_without_label_row(table), store)
    codes = codes_of_areas(table)
    code_column = table.find(*_CODE_COLUMNS, "tract", "tractce", "county") or next(iter(table.labels))
    table.refuse(codes == "", code_column, "leaves this row without an area. Give it a code, or remove it.")
    areas = pd.DataFrame(index=table.cells.index)
    for name, sources in (_SOURCES | _age_sources(table)).items():
        if parts := next((parts for parts in [(name,), *sources] if table.has(*parts)), None):
            areas[name] = sum(_counts(table, part) for part in parts)
    for name, limit in (("latitude", 90), ("longitude", 180)):
        if table.has(name):
            areas[name] = table.numbers(name)
            table.refuse(areas[name].abs() > limit, name, f"is not a {name} in degrees. Correct it.")
    if table.has("area", "county"):
        areas["county"] = table.codes("county", 5)
    elif _is_by_zip_code(table) and codes.str.fullmatch(r"\d{5}").all():
        areas["county"] = locate_zip_codes(pd.Index(codes))["county"].to_numpy()
    if table.has("ave_hh_sz", "households", "pop2000"):
        in_households = areas["households"] * table.numbers("ave_hh_sz")
        # The average is rounded to hundredths, so smaller differences are not residents.
        excess = areas["population"] - in_households
        areas["group_quarters"] = excess.round().where(excess > 0.005 * areas["households"], 0)
    if areas.columns.empty:
        raise InputError(
            "no column of ages, households or coordinates is recognised.",
            "Name them like age_0_4, households_1 and latitude, or give a census table from docs/populations.md.",
            about=file,
        )
    areas = areas.assign(area=codes.astype(object)).drop_duplicates()
    if file.duplicates in ("first", "last"):
        areas = areas.drop_duplicates("area", keep=file.duplicates)
    if len(repeated := areas["area"][areas["area"].duplicated()]):
        refuse_repeats(table, areas[["area"]], f"'{repeated.iloc[0]}' is listed twice with different values")
    areas = _ages_as_counts(areas.set_index("area"), file)
    table.record(store, _reading(file, areas, _is_by_zip_code(table)))
    return areas


def holds_estimates(file: DataFile) -> bool:
    """Say whether it is one of the Census Bureau's files of county estimates."""
    return "ctyname" in first_line(file).lower() and are_estimates(read_table(file, AREAS))


def _reading(file: DataFile, areas: pd.DataFrame, by_zip_code: bool) -> Reading:
    bands = list(age_bands(areas.columns))
    kinds = dict.fromkeys(
        "ages" if name in bands else "household sizes" if name in SIZE_COLUMNS else name for name in areas
    )
    people = areas[bands or ["population"]].sum().sum() if bands or "population" in areas else None
    what = "ZIP codes" if by_zip_code else "areas"
    return Reading(
        file.path.name, what, len(areas), f"it gives {', '.join(kinds)}", total=people, unit=file.unit or "count"
    )


def _is_by_zip_code(table: Table) -> bool:
    if column := table.find(*_CODE_COLUMNS):
        return bool(table.text(column).str.match(r"8[67]\w{5}US").all())  # the Census Bureau's summary levels
    return bool(table.find(*_ZIP_COLUMNS)) and not table.find("tract", "tractce")


def _without_totals(table: Table, store: Store) -> Table:
    """Drop rows for the nation, a state or a county that stand among their own parts, and would count people twice."""
    column = table.find(*_CODE_COLUMNS)
    if column and table.text(column).str.match(r"\w{7}US").all():
        digits = table.text(column).str.len()
        totals = (digits < digits.max()) & table.text(column).str[:3].isin(["010", "020", "030", "040", "050", "140"])
    else:
        totals = codes_of_areas(table).str.fullmatch(r"\d\d000") & (table.has("sumlev") or table.has("fips"))
    if not totals.any() or totals.all():
        return table
    names = table.text("name") if table.has("name") else table.text(column) if column else codes_of_areas(table)
    store.note(f"{table.file.path.name}: left out rows that are totals of the others ({examples(names[totals])}).")
    return table.without(totals, "totals")


def read_flows_file(file: DataFile, store: Store | None = None) -> pd.DataFrame:
    """Read the columns home, work and workers. Pairs may repeat."""
    table = _read(file, FLOWS)
    if table.has("work_state", "tract"):
        home = codes_of_areas(table)
        work = table.codes("work_state", 2) + table.codes("work_county", 3) + table.codes("work_tract", 6)
    elif table.has("state_fips_code", "county_fips_code"):  # the ACS workbook: residence first, then workplace
        table = table.where(table.codes("state_fips_code").str.isdigit())
        states, counties = (
            [name for name in table.labels if run_together(name).startswith(f"{part}fipscode")]
            for part in ("state", "county")
        )
        home, work = (table.codes(states[end], 2).str[-2:] + table.codes(counties[end], 3) for end in (0, -1))
    else:
        home, work = (_flow_ends(table, table.require(names[0])) for names in _FLOW_COLUMNS[:2])
    flows = pd.DataFrame({"home": home, "work": work, "workers": table.counts("workers")})
    if store:
        meaning, workers = "workers by home and work", float(flows["workers"].sum())
        table.record(store, Reading(file.path.name, "commuting", len(flows), meaning, total=workers, unit="count"))
    return flows


def _flow_ends(table: Table, column: str) -> pd.Series:
    codes = area_codes(table, column)
    table.refuse(codes == "", column, "leaves this flow without an area. Give it a code, or remove the row.")
    return codes


def _read(file: DataFile, kind: Kind) -> Table:
    values = re.split(r"[\s,;]+", first_line(file))
    headerless = all(re.fullmatch(r"[+-]?[\d.]+", value) for value in values)
    return read_table(file, kind, headerless=_CENSUS_2000_LAYOUTS.get(len(values)) if headerless else None)


def _without_label_row(table: Table) -> Table:
    """Drop the second header row of a census download. FactFinder's VD columns mean nothing without it."""
    labels = table.cells.iloc[0]
    if not table.has("geo_id") or tidy_name(labels[table.require("geo_id")]) not in ("id", "geography"):
        return table
    names = {name: tidy_name(labels[name]) if re.fullmatch(r"vd\d+", name) else name for name in table.labels}
    cells = table.cells.iloc[1:].rename(columns=names)
    headers = {names[name]: label for name, label in table.labels.items()}
    return replace(table, cells=cells.loc[:, ~cells.columns.duplicated()], labels=headers)


def _age_sources(table: Table) -> dict[str, list[tuple[str, ...]]]:
    if table.has("s0101_c01_002e"):
        return {band: [(f"s0101_c01_{line:03}e",)] for line, band in enumerate(_FIVE_YEAR_BANDS, start=2)}
    if table.has("b01001_003e"):
        return {
            band: [(f"b01001_{line:03}e", f"b01001_{line + 24:03}e")]
            for line, band in enumerate(_B01001_BANDS, start=3)
        }
    sources: dict[str, list[tuple[str, ...]]] = {}
    for match in filter(None, map(_AGE_COLUMN.fullmatch, [*table.unused(), *table.roles])):
        last = int(match["under"]) - 1 if match["under"] else match["last"] or "plus"
        sources[f"age_{match['first'] or 0}_{last}"] = [(match[0],)]
    # County profiles add overlapping summaries, such as 65 and over, to their five-year bands.
    return {band: sources[band] for band in _FIVE_YEAR_BANDS} if set(_FIVE_YEAR_BANDS) <= set(sources) else sources


def _counts(table: Table, column: str) -> Array:
    values = table.amounts(column, counts=True).exact
    values[values <= -1e8] = np.nan  # the Census API's codes for "not available"
    table.refuse(values < 0, column, "is negative. Give a count of 0 or more.")
    return values


def _ages_as_counts(areas: pd.DataFrame, file: DataFile) -> pd.DataFrame:
    bands = list(age_bands(areas.columns))
    if bands and file.unit in ("share", "percent") and "population" not in areas:
        problem = "its ages are shares, but no column says of how many people."
        raise InputError(problem, 'Name it with columns = { population = "..." }.', about=file)
    if bands and "population" in areas and file.unit != "count":
        totals = areas[bands].sum(axis=1)
        if file.unit or abs(totals[totals > 0].median() - 100) < 1:  # percentages
            areas[bands] = areas[bands].mul(areas["population"] / totals.clip(lower=1e-9), axis=0)
    return areas


_OPEN_AGE = 85
_FIVE_YEARS = {first: f"age_{first}_{first + 4}" for first in range(0, _OPEN_AGE, 5)} | {_OPEN_AGE: "age_85_plus"}
_SINGLE_YEARS = {age: f"age_{age}_{age}" for age in range(_OPEN_AGE)} | {_OPEN_AGE: "age_85_plus"}
# The file by age group also has groups that overlap these, such as AGE513_TOT.
_GROUP_COLUMNS = {
    f"age{first}{first + 4 if first < _OPEN_AGE else 'plus'}_tot": name for first, name in _FIVE_YEARS.items()
}


def are_estimates(table: Table) -> bool:
    """Say whether the table is of the Census Bureau's yearly estimates: cc-est...-syasex, -agesex or -alldata."""
    by_age = table.has("tot_pop") and table.find("age", "agegrp")
    return table.has("state", "county", "year") and bool(by_age or table.has(*_GROUP_COLUMNS))


def latest_estimates(table: Table, store: Store) -> pd.DataFrame:
    """Return a row a county and a column an age band. YEAR is a code, of which the highest is the latest."""
    year = table.counts("year")
    table = table.where(year == year.max())
    county = (table.codes("state", 2) + table.codes("county", 3)).astype(object).rename("area")
    if table.has(*_GROUP_COLUMNS):
        table.refuse(county.duplicated(), "county", "is listed twice in one year. Keep one row.")
        ages = pd.DataFrame({name: table.counts(column) for column, name in _GROUP_COLUMNS.items()}, county)
    else:
        column = table.require("age", "agegrp")
        names, first_age = _SINGLE_YEARS, table.counts(column).clip(max=_OPEN_AGE)
        if column == "agegrp":  # group 0 is the total
            names, first_age = _FIVE_YEARS, 5 * (table.counts(column) - 1)
        people = pd.Series(table.counts("tot_pop"), [county, first_age])
        table.refuse(people.index.duplicated(), column, "is listed twice for this county and year. Keep one row.")
        ages = people.unstack().reindex(columns=list(names)).rename(columns=names)
    if len(gaps := ages.index[ages.isna().any(axis=1)]):
        raise InputError(
            f"county {gaps[0]} lacks some ages in its latest year.", "Download the file again.", about=table.file
        )
    if year.min() < year.max():
        store.note(f"{table.file.path.name}: its latest estimates are used, those with YEAR = {year.max():g}.")
    return ages
