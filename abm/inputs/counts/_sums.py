"""Add up a region's locations, and account for the rest: what the sum lacks, and what could not be placed."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE, UNRECOGNISED, place_name, places_in
from abm.inputs._regions import Region, counties_of, county_name, county_table, find_region, state_table
from abm.inputs.counts._dated_tables import DatedTable


def region_places(table: DatedTable, context: Context) -> list[str]:
    """List the columns of the table that add up to the region."""
    places = _region_places(table, context) if len(table.values) else []
    if table.values[places].isna().all(axis=None):
        before = f" before {context.as_of}" if context.as_of else ""
        raise InputError(
            f"its {table.quantity} column is empty{before} for this region.",
            "Check `region` and `column`.",
            about=table.file,
        )
    return places


def _region_places(table: DatedTable, context: Context) -> list[str]:
    region, places = context.region, list(table.values)
    if places == [""] or (region is None and len(places) == 1):
        return places
    if region is None:
        raise InputError("it covers several places.", 'Say which with region = "...".', about=table.file)
    parts = places_in(places, region)
    # A stray count may stand in a county's running total for some days before it is moved to the district's.
    ever = table.values[parts].ffill().tail(1) if (table.named_cumulative or (False,))[0] else table.values[parts]
    if region.is_county and not ever.gt(0).any(axis=None):
        for place in places:
            if region.code in counties_of(place) and table.values[place].gt(0).any():
                raise InputError(
                    f"it reports {region.name} under '{_name(place)}', with no count of its own.",
                    "Give a file that lists the county, or set `region` to the state.",
                    about=table.file,
                )
    if not parts:
        strangers = [place_name(place) for place in places if place.startswith(UNRECOGNISED)]
        hint = f" These places are not recognised: {examples(strangers)}." if strangers else ""
        raise InputError(
            f"no rows for {region.name}.{hint}", "Check `region`, or give a file that covers it.", about=table.file
        )
    return parts


def summed(table: DatedTable, places: list[str], context: Context, *, cumulative: bool) -> pd.Series:
    """Sum the locations on each date on which any has a row, NaN if all are empty. Notes say what the sum lacks."""
    parts = table.values[places]
    parts = parts[table.rows[places].any(axis=1).reindex(parts.index, fill_value=True)]
    reported = parts.notna().any(axis=1)
    filled = parts.ffill() if cumulative else parts  # a place that skips a day has not lost its running total
    if context.region and places != [""]:
        for text in (
            _gaps(table, filled[reported], context.region),
            *_left_out(table, places, context.region, cumulative),
        ):
            if text:
                context.store.note(f"{table.label}: {text}")
    return filled.sum(axis=1).where(reported)


def averaged(table: DatedTable, places: list[str], context: Context) -> pd.Series:
    """Return the locations' mean on each date, weighted by their people. Shares and rates cannot be summed."""
    known = [place for place in places if people_in(place)]
    if len(places) == 1 or not known:
        return table.values[places].mean(axis=1)
    values, people = table.values[known], np.array([people_in(place) for place in known])
    context.store.note(
        f"{table.label}: its values are not counts, so the region's is the mean of its {len(known):,} places', "
        'weighted by population. If they are counts, set unit = "count".'
    )
    if context.region and (lacking := coverage_note(known, context.region)):
        context.store.note(f"{table.label}: {lacking}")
    return values.fillna(0) @ people / (values.notna() @ people).where(values.notna().any(axis=1))


def people_in(place: str) -> int:
    """Return the built-in population of a county, a state or the nation, and 0 for any other location."""
    is_known = place in ("US", *state_table().index) or place in county_table().index
    return find_region(place).people if is_known else 0


def coverage_note(places: Collection[str], region: Region) -> str:
    """Say which of the region's states or counties none of these locations covers; nothing if all are covered."""
    if region.is_county or region.code in places:
        return ""
    if any(place.startswith("36:the rest") for place in places):
        places = [*places, "36"]
    people = region.counties["population"]
    covered = {*places, *(county for place in places for county in counties_of(place))}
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
    if not table.layout.lists_every_place or table.absent_days == "zero":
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


def _left_out(table: DatedTable, places: list[str], region: Region, cumulative: bool) -> list[str]:
    totals = table.values.ffill().iloc[-1] if cumulative else table.values.sum()
    totals = totals[(totals > 0) & ~totals.index.isin(places)]
    kinds = {"name no place that is known": totals.index.str.startswith(UNRECOGNISED)}
    if region.is_county:
        kinds[f"belong to no one county, though some may be from {region.name}"] = [
            place.startswith(f"{region.state}:") and region.code in (counties_of(place) or [region.code])
            for place in totals.index
        ]
    elif region.code == "US" and places != ["US"]:
        kinds["are outside the 50 states and DC"] = totals.index.str.startswith(ELSEWHERE)
    return [
        f"left out rows that {reason}: {listing(totals[chosen])}." for reason, chosen in kinds.items() if any(chosen)
    ]


def listing(totals: pd.Series) -> str:
    """List locations with their numbers, the largest first."""
    return examples(f"{_name(place)} ({total:,.0f})" for place, total in totals.sort_values(ascending=False).items())


def _name(place: str) -> str:
    return place_name(place) or state_table()["postal"].get(place) or county_name(place)
