"""Add up a region's locations, and account for the rest: what the sum lacks, and what could not be placed."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE, UNRECOGNISED, location_name, locations_in, no_rows_for
from abm.inputs._regions import Region, counties_of, county_name, county_table, find_region, state_table
from abm.inputs.counts._dated_tables import DatedTable


def region_locations(table: DatedTable, context: Context) -> list[str]:
    """List the columns of the table that add up to the region."""
    locations = _region_places(table, context) if len(table.values) else []
    if table.values[locations].isna().all(axis=None):
        before = f" before {context.as_of}" if context.as_of else ""
        raise InputError(
            f"its {table.quantity} column is empty{before} for this region.",
            "Check `region` and `column`.",
            about=table.file,
        )
    return locations


def _region_places(table: DatedTable, context: Context) -> list[str]:
    region, locations = context.region, list(table.values)
    if locations == [""] or (region is None and len(locations) == 1):
        return locations
    if region is None:
        raise InputError("it covers several places.", 'Say which with region = "...".', about=table.file)
    parts = locations_in(locations, region)
    # A stray count may stand in a county's running total for some days before it is moved to the district's.
    ever = table.values[parts].ffill().tail(1) if (table.named_cumulative or (False,))[0] else table.values[parts]
    if region.is_county and not ever.gt(0).any(axis=None):
        for location in locations:
            if region.code in counties_of(location) and table.values[location].gt(0).any():
                raise InputError(
                    f"it reports {region.name} under '{_name(location)}', with no count of its own.",
                    "Give a file that lists the county, or set `region` to the state.",
                    about=table.file,
                )
    if not parts:
        strangers = [location_name(location) for location in locations if location.startswith(UNRECOGNISED)]
        hint = f" These places are not recognised: {examples(strangers)}." if strangers else ""
        raise no_rows_for(region, table.table, hint)
    return parts


def summed(table: DatedTable, locations: list[str], context: Context, *, cumulative: bool) -> pd.Series:
    """Sum the locations on each date on which any has a row, NaN if all are empty. Notes say what the sum lacks."""
    parts = table.values[locations]
    parts = parts[table.rows[locations].any(axis=1).reindex(parts.index, fill_value=True)]
    reported = parts.notna().any(axis=1)
    filled = parts.ffill() if cumulative else parts  # a place that skips a day has not lost its running total
    if context.region and locations != [""]:
        for text in (
            _gaps(table, filled[reported], context.region),
            *_left_out(table, locations, context.region, cumulative),
        ):
            if text:
                context.store.note(f"{table.label}: {text}")
    return filled.sum(axis=1).where(reported)


def averaged(table: DatedTable, locations: list[str], context: Context) -> pd.Series:
    """Return the locations' mean on each date, weighted by their people. Shares and rates cannot be summed."""
    known = [location for location in locations if people_in(location)]
    if len(locations) == 1 or not known:
        return table.values[locations].mean(axis=1)
    values, people = table.values[known], np.array([people_in(location) for location in known])
    context.store.note(
        f"{table.label}: its values are not counts, so the region's is the mean of its {len(known):,} places', "
        'weighted by population. If they are counts, set unit = "count".'
    )
    if context.region and (lacking := coverage_note(known, context.region)):
        context.store.note(f"{table.label}: {lacking}")
    return values.fillna(0) @ people / (values.notna() @ people).where(values.notna().any(axis=1))


def people_in(location: str) -> int:
    """Return the built-in population of a county, a state or the nation, and 0 for any other location."""
    is_known = location in ("US", *state_table().index) or location in county_table().index
    return find_region(location).people if is_known else 0


def coverage_note(locations: Collection[str], region: Region) -> str:
    """Say which of the region's states or counties none of these locations covers; nothing if all are covered."""
    if region.is_county or region.code in locations:
        return ""
    if any(location.startswith("36:the rest") for location in locations):
        locations = [*locations, "36"]
    people = region.counties["population"]
    covered = {*locations, *(county for location in locations for county in counties_of(location))}
    lacking = people[~people.index.isin(covered) & ~people.index.str[:2].isin(covered)]
    if lacking.empty:
        return ""
    whole = set(lacking.index.str[:2]) - set(people.index.difference(lacking.index).str[:2])
    if not region.state and lacking.index.str[:2].isin(whole).all():
        what = f"{len(whole)} of the 50 states and DC ({examples(sorted(map(_name, whole)), 15)})"
    else:
        largest = map(county_name, lacking.sort_values(ascending=False).index)
        what = f"{len(lacking):,} of {len(people):,} counties ({examples(name.rpartition(',')[0] for name in largest)})"
    share = min(0.99, 1 - lacking.sum() / people.sum())  # never rounded up to all
    return f"no values for {what}, so the sum covers {share:.0%} of the people of {region.name}."


def _gaps(table: DatedTable, filled: pd.DataFrame, region: Region) -> str:
    present = filled.columns[filled.notna().any()]
    if not table.layout.lists_every_location or table.absent_days == "zero":
        return ""
    empty = filled[present].isna()
    gaps = ""
    if empty.any(axis=None):
        dates, worst = empty.index[empty.any(axis=1)], empty.sum().sort_values(ascending=False, kind="stable")
        gaps = (
            f"on {len(dates):,} of {len(empty):,} dates, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, some places "
            f"have no value and add nothing to the sum ({examples(map(_name, worst.index[worst > 0]))})."
        )
    lacking = coverage_note(list(present), region)
    return f"{lacking} Also, {gaps}" if lacking and gaps else lacking or gaps


def _left_out(table: DatedTable, locations: list[str], region: Region, cumulative: bool) -> list[str]:
    totals = table.values.ffill().iloc[-1] if cumulative else table.values.sum()
    totals = totals[(totals > 0) & ~totals.index.isin(locations)]
    kinds = {"name no place that is known": totals.index.str.startswith(UNRECOGNISED)}
    if region.is_county:
        kinds[f"belong to no one county, though some may be from {region.name}"] = [
            location.startswith(f"{region.state}:") and region.code in (counties_of(location) or [region.code])
            for location in totals.index
        ]
    elif region.code == "US" and locations != ["US"]:
        kinds["are outside the 50 states and DC"] = totals.index.str.startswith(ELSEWHERE)
    return [
        f"left out rows that {reason}: {listing(totals[chosen])}." for reason, chosen in kinds.items() if any(chosen)
    ]


def listing(totals: pd.Series) -> str:
    """List locations with their numbers, the largest first."""
    return examples(
        f"{_name(location)} ({total:,.0f})" for location, total in totals.sort_values(ascending=False).items()
    )


def _name(location: str) -> str:
    return location_name(location) or state_table()["postal"].get(location) or county_name(location)
