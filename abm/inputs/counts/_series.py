"""Read dated values that are not one region's reported counts: beds in use, levels, imports and cases by county."""

from collections.abc import Collection

import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE, UNRECOGNISED
from abm.inputs._readings import Reading
from abm.inputs._regions import counties_of
from abm.inputs.counts._dated_tables import DatedTable, read_dated_table
from abm.inputs.counts._sums import listing, region_places, summed
from abm.inputs.tables._files import DataFile


def read_series(file: DataFile, context: Context, quantity: str) -> pd.Series:
    """The region's values in date order, summed over its counties or states if need be."""
    table = read_dated_table(file, context, quantity)
    places = region_places(table, context)
    is_total = file.cumulative if file.cumulative is not None else (table.named_cumulative or (False,))[0]
    values = summed(table, places, context, cumulative=is_total).dropna()
    meaning = f"values on their dates, from {values.min():,.6g} to {values.max():,.6g}"
    context.store.record(reading_of(table, places, context, values.index, meaning))
    return values


def read_events(file: DataFile, context: Context) -> pd.Series:
    """How many people arrive on each of the file's dates. Nobody does on the dates that it leaves out."""
    table = read_dated_table(file, context, "value")
    if table.named_cumulative and table.named_cumulative[0] and "cum" in table.source.lower():
        raise InputError(
            f"{table.source} holds running totals, by its name.", "Give a column of new people.", about=file
        )
    places = region_places(table, context)
    values = summed(table, places, context, cumulative=False).dropna()
    meaning = "people on each row's date, and none on other days"
    context.store.record(reading_of(table, places, context, values.index, meaning, total=float(values.sum())))
    return values


def reading_of(
    table: DatedTable,
    places: list[str],
    context: Context,
    dates: pd.Index,
    meaning: str,
    *,
    period: str | None = None,
    total: float | None = None,
) -> Reading:
    """The record of some of a table's places."""
    what = "values" if table.quantity == "value" else table.quantity
    if context.region and places != [""]:
        reporting = table.values[places].notna().any().sum()
        what += f" in {context.region.name}" + (f", from {reporting:,} places" if len(places) > 1 else "")
    layout = table.layout.publisher and f"layout of {table.layout.publisher}"
    interpretation = ", ".join(filter(None, (layout, table.source))) + f": {meaning}"
    rows = int(table.rows[places].to_numpy().sum())
    return Reading(table.file.path.name, what, rows, interpretation, dates[0].date(), dates[-1].date(), period, total)


def read_county_cases(file: DataFile, context: Context) -> pd.DataFrame:
    """A row a date and a column a county. A city's or health district's cases are shared by population.

    So are a newer county's, which also keeps its own column: a population has either its code or the older ones.
    """
    totals = context.read(_cases_by_place, file)
    shares = pd.DataFrame([counties_of(place) for place in totals], totals.columns, dtype=float).fillna(0)
    return totals.loc[:, totals.columns.str.isdigit()].add(totals @ shares, fill_value=0)


def _cases_by_place(file: DataFile, context: Context) -> pd.DataFrame:
    """Running totals: a row a date, and a column for each county, city, health district or "Unknown" row."""
    table = read_dated_table(file, context, "cases")
    state = context.region.state if context.region else ""
    parts = [place for place in table.values if len(place) > 2 and not place.startswith(ELSEWHERE)]
    parts = [place for place in parts if place.startswith((state, UNRECOGNISED))]
    if not any(place.isdigit() or counties_of(place) for place in parts):
        raise InputError(
            "no county rows for this region.",
            "Give NYT's us-counties.csv, JHU's US file, or a table with a column `fips`, or both `state` and `county`.",
            about=file,
        )
    if table.values.empty:
        raise InputError(f"it has no cases before {context.as_of}.", "Give a later date.", about=file)
    cumulative, reason = table.is_cumulative(context)
    totals = table.values[parts].ffill().fillna(0) if cumulative else table.values[parts].fillna(0).cumsum()
    meaning = f"{'running totals' if cumulative else 'new counts'} by county, to the file's end, {reason}"
    context.store.record(reading_of(table, parts, context, totals.index, meaning, total=float(totals.iloc[-1].sum())))
    return totals


def share_among_counties(file: DataFile, context: Context, day: int, counties: Collection[str]) -> pd.Series:
    """The cases by this day in a population's counties. The user is told which were shared, and which reach none."""
    totals, by_county = context.read(_cases_by_place, file), context.read(read_county_cases, file)
    known = context.day_numbers(totals.index) <= day
    cases, placed = totals[known].tail(1).sum(), by_county[known].tail(1).reindex(columns=list(counties)).sum()
    others = cases[(cases > 0) & ~cases.index.isin(counties)]
    shared = [place for place in others.index if set(counties_of(place)).intersection(counties)]
    states, region = {county[:2] for county in counties}, context.region.prefix if context.region else ""

    def may_belong(place: str) -> bool:
        in_region = place.startswith(region) or (":" in place and not counties_of(place))
        return place.startswith(UNRECOGNISED) or (place[:2] in states and in_region)

    if shared:
        context.store.note(f"{file.path.name}: shared among their counties, by population: {listing(others[shared])}.")
    if unplaced := list(filter(may_belong, others.index.difference(shared))):
        context.store.note(
            f"{file.path.name}: {placed.sum():,.0f} cases are placed. Another {others[unplaced].sum():,.0f} are in no "
            f"county of the population, and are not seeded: {listing(others[unplaced])}."
        )
    return placed
