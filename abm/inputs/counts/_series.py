"""Read dated values that are not one region's reported counts: beds in use, levels, imports and cases by county."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE, UNRECOGNISED
from abm.inputs._periods import refuse_overlaps, spans_of
from abm.inputs._regions import counties_of
from abm.inputs.counts._counts import as_counts, shared_among_days
from abm.inputs.counts._dated_tables import DatedTable, read_dated_table
from abm.inputs.counts._shape import looks_cumulative
from abm.inputs.counts._sums import averaged, listing, region_locations, summed
from abm.inputs.tables._meaning import unit_named
from abm.inputs.tables._options import DataFile


def read_series(file: DataFile, context: Context, quantity: str, disease: str = "") -> pd.Series:
    """Read the region's values in date order. Its counties' or states' counts are summed, and their shares averaged."""
    return series_in(read_dated_table(file, context, quantity, disease), context)


def series_in(table: DatedTable, context: Context) -> pd.Series:
    """Take the region's values from a table that has been read.

    Percentages become shares if `unit` or the cells' own signs say what they are. A header alone changes no value.
    """
    file, unit = table.file, table.facts.unit
    if (
        unit is None
        and table.quantity == "value"
        and table.values.max().max() <= 1
        and (table.values % 1 > 0).any(axis=None)
    ):
        table = replace(table, facts=replace(table.facts, unit="share"))
    elif unit is None or table.quantity != "value":
        table = as_counts(table, context)
    locations = region_locations(table, context)
    if table.facts.unit == "count" or table.quantity != "value":
        is_total = file.cumulative if file.cumulative is not None else (table.named_cumulative or (False,))[0]
        values = summed(table, locations, context, cumulative=is_total).dropna()
    else:
        values = averaged(table, locations, context).dropna()
    whole = {"percent": 100, "per_100k": 100_000}.get(file.unit or table.table.account.options.get("unit", ""))
    meaning = "values on their dates"
    if whole and table.quantity == "value":
        values, meaning = values / whole, f"{meaning}, divided by {whole:,}"
    table.record(locations, context, values.index, f"{meaning}, from {values.min():,.6g} to {values.max():,.6g}")
    return values


def read_events(file: DataFile, context: Context) -> pd.Series:
    """Read how many people arrive, or are dosed, on each date. Nobody does on the dates that the file leaves out."""
    table = read_dated_table(file, context, "value", may_list_cases=True)
    if table.facts.unit == "per_100k" and not file.unit and not unit_named(table.source):  # as in "import_rate"
        table.table.note('its rates are taken as people a day. If they are per 100,000, set unit = "per_100k".')
        table = replace(table, facts=replace(table.facts, unit="count"))
    table = as_counts(table, context)
    locations, cumulative = region_locations(table, context), _are_running_totals(table, context)
    values = summed(table, locations, context, cumulative=cumulative).dropna()
    meaning = "people on each row's date, and none on other days"
    if cumulative:
        # A total that was later corrected downwards is lowered to match.
        totals = values[::-1].cummin()[::-1].asfreq("D").interpolate()
        values, meaning = totals.diff().fillna(totals), "running totals, whose steps are shared among their days"
        if totals.iloc[0] > 0:
            table.table.note(
                f"its first total, {totals.iloc[0]:,.0f}, all falls on its date, {totals.index[0]:%Y-%m-%d}."
            )
    elif file.period not in (None, "day"):
        first_dates = (
            spans_of(values.index, table.period or "day", table.marks or "end")
            if table.first_dates is None
            else table.first_dates[values.index]
        )
        spans = pd.DataFrame(
            {"first_date": first_dates.fillna(values.index[0]), "count": values.to_numpy()},
            first_dates.index.fillna(values.index[-1]),
        )
        refuse_overlaps(spans["first_date"], file)
        values, meaning = shared_among_days(spans), "people, shared evenly among the days that each row covers"
    table.record(locations, context, values.index, meaning, total=float(values.sum()))
    return values


def _are_running_totals(table: DatedTable, context: Context) -> bool:
    """Judge as for any counts, except that a list of arrivals which merely grows is taken as it stands."""
    named, never_fall = table.named_cumulative, not (table.values.ffill().diff() < 0).any(axis=None)
    if table.file.cumulative is not None:
        return table.file.cumulative
    if (named and named[0] and (never_fall or "total" not in table.source.lower())) or (
        not named and looks_cumulative(table.values)
    ):
        return table.is_cumulative(context)[0]
    if not (named and not named[0]) and never_fall and (table.values.nunique() > 2).any():
        table.table.note(
            "its values never fall, but are taken as new people. If they are running totals, set cumulative = true."
        )
    return bool(named and named[0] and looks_cumulative(table.values))


def read_county_cases(file: DataFile, context: Context) -> pd.DataFrame:
    """Read running totals, a row a date and a column a county. A city's or district's are shared by population.

    So are a newer county's, which also keeps its own column: a population has either its code or the older ones.
    """
    totals = context.read(_cases_by_location, file)
    shares = pd.DataFrame([counties_of(location) for location in totals], totals.columns, dtype=float).fillna(0)
    return totals.loc[:, totals.columns.str.isdigit()].add(totals @ shares, fill_value=0)


def _cases_by_location(file: DataFile, context: Context) -> pd.DataFrame:
    """Read running totals: a row a date, and a column for each county, city, health district or "Unknown" row."""
    table = as_counts(read_dated_table(file, context, "cases", may_list_cases=True), context)
    state = context.region.state if context.region else ""
    parts = [location for location in table.values if len(location) > 2 and not location.startswith(ELSEWHERE)]
    parts = [location for location in parts if location.startswith((state, UNRECOGNISED))]
    if not any(location.isdigit() or counties_of(location) for location in parts):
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
    table.record(parts, context, totals.index, meaning, total=float(totals.iloc[-1].sum()))
    return totals


def share_among_counties(file: DataFile, context: Context, day: int, counties: Collection[str]) -> pd.Series:
    """Return each county's cases by this day. The user is told which were shared, and which reach no county."""
    totals, by_county = context.read(_cases_by_location, file), context.read(read_county_cases, file)
    known = context.day_numbers(totals.index) <= day
    cases, placed = totals[known].tail(1).sum(), by_county[known].tail(1).reindex(columns=list(counties)).sum()
    others = cases[(cases > 0) & ~cases.index.isin(counties)]
    shared = [location for location in others.index if set(counties_of(location)).intersection(counties)]
    states, region = {county[:2] for county in counties}, context.region.prefix if context.region else ""

    def may_belong(location: str) -> bool:
        in_region = location.startswith(region) or (":" in location and not counties_of(location))
        return location.startswith(UNRECOGNISED) or (location[:2] in states and in_region)

    if shared:
        context.store.note(f"{file.path.name}: shared among their counties, by population: {listing(others[shared])}.")
    if unplaced := list(filter(may_belong, others.index.difference(shared))):
        context.store.note(
            f"{file.path.name}: {placed.sum():,.0f} cases are placed. Another {others[unplaced].sum():,.0f} are in no "
            f"county of the population, and are not seeded: {listing(others[unplaced])}."
        )
    return placed
