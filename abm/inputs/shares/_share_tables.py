"""Read shares of people by place, age and date, such as vaccine coverage, and lay them over a population's counties."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._limits import MAX_AGE
from abm.inputs._locations import ELSEWHERE, UNRECOGNISED, location_name, no_rows_for, with_counties_found
from abm.inputs._readings import Reading
from abm.inputs._regions import county_name, county_table
from abm.inputs.shares._publishers import GROUP, SHARES, ShareLayout
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table

_NOTABLE_SHARE = 0.01


class ShareTable(NamedTuple):
    """A file's shares on each day of a run."""

    row_of: np.ndarray  # [county, age]: a row of `by_day`, or -1 where the file gives nothing
    by_day: np.ndarray


class _Series(NamedTuple):
    """One place and age group. Without dates, it has one share."""

    youngest: float
    oldest: int
    dates: pd.DatetimeIndex
    shares: np.ndarray


def share_table(file: DataFile, context: Context, counties: Sequence[str], shift_days: int = 0) -> ShareTable:
    """Lay a file's shares over these counties and the days of the run.

    A county takes its own rows, or else its state's or the nation's, or else the mean of its state's counties.
    """
    by_location = context.read(read_shares, file)
    _tell_of_dates(by_location, file, context, shift_days)
    row_of, curves = np.full((len(counties), MAX_AGE + 1), -1, np.int32), list[np.ndarray]()
    rows_of_location: dict[str, np.ndarray] = {}

    def rows_for(location: str) -> np.ndarray:
        if location not in rows_of_location:
            rows = _rows_by_age(by_location[location], context, shift_days, curves) if location in by_location else None
            rows_of_location[location] = (
                _mean_of_state(location, by_location, context, shift_days, curves) if rows is None else rows
            )
        return rows_of_location[location]

    states, borrowing = {location[:2] for location in by_location}, []
    for index, county in enumerate(counties):
        location = next((location for location in (county, county[:2], "US", "") if location in by_location), None)
        if location is None and county[:2] not in states:
            raise InputError(
                f"it has no figure for {county_name(county)}, or its state.", "Give a file that has.", about=file
            )
        if location is None or (location == "US" and county[:2] not in by_location and len(by_location) == 1):
            borrowing.append(county_name(county))
        row_of[index] = rows_for(county[:2] if location is None else location)
    if borrowing:
        context.store.note(
            f"{file.path.name}: it has no figure for {len(borrowing):,} of the {len(counties):,} counties "
            f"({examples(borrowing)}). They take "
            + ("the nation's." if "US" in by_location else "the mean of their state's others, weighted by population.")
        )
    return ShareTable(row_of, np.array(curves))


def _rows_by_age(groups: list[_Series], context: Context, shift_days: int, curves: list[np.ndarray]) -> np.ndarray:
    """Add one location's curves. A year of age that a group covers in part, as from 6 months, gets a part."""
    rows = np.full(MAX_AGE + 1, -1)
    for group in groups:
        curve, whole_from = _on_each_day(group, context, shift_days), math.ceil(group.youngest)
        rows[whole_from : group.oldest + 1] = len(curves)
        curves.append(curve)
        if whole_from > group.youngest:
            rows[whole_from - 1] = len(curves)
            curves.append(curve * (whole_from - group.youngest))
    return rows


def _on_each_day(group: _Series, context: Context, shift_days: int) -> np.ndarray:
    if group.dates.hasnans:
        return np.full(context.days, group.shares[0])
    return np.interp(np.arange(context.days) - shift_days, context.day_numbers(group.dates), group.shares, left=0.0)


def _mean_of_state(
    state: str, by_location: dict[str, list[_Series]], context: Context, shift_days: int, curves: list[np.ndarray]
) -> np.ndarray:
    locations, of_counties = [location for location in by_location if location.startswith(state)], list[np.ndarray]()
    rows = np.array([_rows_by_age(by_location[location], context, shift_days, of_counties) for location in locations])
    people = county_table()["population"].reindex(locations, fill_value=1).to_numpy()
    distinct, which = np.unique(rows, axis=1, return_inverse=True)
    first, known = len(curves), np.array(of_counties)
    for column in distinct.T:
        weights = people * (column >= 0)
        curves.append(weights @ known[column] / max(weights.sum(), 1))
    return first + which.ravel()


def read_shares(file: DataFile, context: Context) -> dict[str, list[_Series]]:
    """Read the shares of each location, which is "" in a table that names none."""
    table = read_table(file, SHARES)
    layout = cast(ShareLayout, SHARES.layout_of(table))
    table, locations = _in_region(table, layout.locations(table), context)
    rows, meaning, unit, table = layout.shares(table, locations, context)
    rows = rows.dropna(subset="share").sort_values("date", kind="stable")
    if context.as_of and not layout.is_projection:
        rows = rows[~(rows["date"] >= pd.Timestamp(context.as_of))]
    if rows.empty:
        before = f" before {context.as_of}" if context.as_of else ""
        raise InputError(f"it has no figure{before} for this region.", "Check `region` and `column`.", about=file)
    _refuse_overlaps(rows, file)
    by_location: dict[str, list[_Series]] = {}
    row_dates, shares = pd.DatetimeIndex(rows["date"]), rows["share"].to_numpy()
    for (location, youngest, oldest), of_group in sorted(rows.groupby(GROUP).indices.items()):
        by_location.setdefault(location, []).append(
            _Series(youngest, int(oldest), row_dates[of_group], shares[of_group])
        )
    last = [series.shares[-1] for groups in by_location.values() for series in groups]
    dates = [date.date() for date in rows["date"].dropna().iloc[[0, -1]]] if rows["date"].notna().any() else []
    meaning += f"; {'ending at ' if dates else ''}{min(last):.3g}" + f" to {max(last):.3g}" * (len(set(last)) > 1)
    if context.region and len(by_location) > 1 and context.region.code in by_location:
        ends = [series.shares[-1] for series in by_location[context.region.code]]
        meaning += f", and {examples(f'{share:.3g}' for share in ends)} in {context.region.name}"
    elif context.region and context.region.is_county and not {context.region.code, ""} & set(by_location):
        meaning += f", with no figure of its own for {context.region.name}"
    what = "shares" + (f" in {context.region.name}" if context.region and "" not in by_location else "")
    interpretation = (f"layout of {layout.publisher}, " if layout.publisher else "") + meaning
    reading = Reading(file.path.name, what, len(table), interpretation, *dates)
    table.record(context.store, replace(reading, unit=unit, locations=tuple(filter(None, by_location))))
    return by_location


def _in_region(table: Table, locations: pd.Series | None, context: Context) -> tuple[Table, pd.Series]:
    """Keep the rows of the region's state, or else the nation's."""
    if locations is None:
        return table, pd.Series("", table.cells.index)
    state = context.region.state if context.region else ""
    locations = with_counties_found(locations, context.region).astype(str)
    is_stray = locations.str.contains(":") & locations.str.startswith((state, UNRECOGNISED))
    if strays := [
        location_name(location) for location in locations[is_stray].unique() if not location.startswith(ELSEWHERE)
    ]:
        context.store.note(f"{table.file.path.name}: left out rows that name no known place: {examples(strays)}.")
    wanted = locations.str.startswith(state) & ~locations.str.contains(":")
    wanted = wanted if wanted.any() else locations == "US"
    if not wanted.any():
        raise no_rows_for(context.region, table)
    return table.without(~wanted, "of other places"), locations[wanted]


def _refuse_overlaps(rows: pd.DataFrame, file: DataFile) -> None:
    groups = rows[GROUP].drop_duplicates().sort_values(GROUP)
    before = groups.groupby("location")[["youngest", "oldest"]].shift()
    if (overlaps := groups["youngest"] < before["oldest"] + 1).any():
        first, second = ("{:g} to {:g}".format(*ages[overlaps].iloc[0, -2:]) for ages in (before, groups))
        raise InputError(
            f"the age groups {first} and {second} overlap.",
            "Keep the rows of one, with `where`.",
            about=f"{file}, row {overlaps.idxmax()}",
        )


def _tell_of_dates(by_location: dict[str, list[_Series]], file: DataFile, context: Context, shift_days: int) -> None:
    dated = [series for groups in by_location.values() for series in groups if not series.dates.hasnans]
    if not dated:
        if shift_days:
            raise InputError("it has no dates for shift_days to move.", "Remove shift_days.", about=file)
        return
    shift = pd.Timedelta(days=shift_days)
    first, last = min(series.dates[0] for series in dated) + shift, max(series.dates[-1] for series in dated) + shift
    first_day, last_day = context.day_numbers(pd.DatetimeIndex([first, last]))
    span = f"{file.path.name}: its dates{', once shifted,' * bool(shift_days)} are {first.date()} to {last.date()}"
    remedy = "To use them for another season, set shift_days, such as 364 for a year later."
    if first_day >= context.days:
        context.store.note(f"{span}, after the run's end, so it covers nobody. {remedy}")
    elif last_day < 0:
        context.store.note(f"{span}, before day 0, so its last figures hold from the start. {remedy}")
    elif first_day > 0 and (jump := max(series.shares[0] for series in dated)) > _NOTABLE_SHARE:
        context.store.note(f"{span}. Its shares are taken to be 0 before then, and start at up to {jump:.2g}.")
