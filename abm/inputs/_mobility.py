"""Turn daily changes in mobility into the trends that a level follows.

Google leaves out every day on which a place had too few visitors, so most counties lack weekends, or whole months.
A county's missing days are first filled in from its state's. Each series is then smoothed, and scaled to its peak.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_ROLES, locate, location_name, within_state
from abm.inputs._periods import DATE_ROLES
from abm.inputs._readings import Reading
from abm.inputs._regions import find_region
from abm.inputs.tables._kinds import Kind, Role
from abm.inputs.tables._meaning import refuse_repeats
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table

REGION = "region"  # the key of the region's own trend, beside its counties' codes
FEWEST_DAYS = 21  # three of each weekday, so that the weekly cycle can be told from the trend
_DAYS_PER_KNOT = 5
_ROUGHNESS_PENALTY = 0.3  # follows March 2020's two-week rise, but not a one-day holiday
_MOST_DAYS_AT_ONCE = 1000  # a fit's cost grows with their cube; Google's reports have 974
_OVERLAP_DAYS = 60  # by which the ends of a fit, where it is least sure, are kept from the join
_LIKE_THE_STATE_DAYS = 3  # a county starts with so many made-up days on which it matched its state's greatest change
_RATIO_LIMITS = (0.25, 4.0)  # of a county's changes to its state's
_DEPARTURE_DAYS = 14  # over which a county's departure from its state's course fades, once its data stop
# Holidays and storms alone moved states' trends by up to 3.4% in February 2020. So a peak below the first of these is
# believed only if it is also so many standard deviations of a day about the trend.
_SLIGHT_PEAK_PERCENT, _SLIGHT_PEAK_SDS = 5.0, 6.0
_FAR_FROM_BASELINE = 0.5  # as a share of the peak
_STILL_RISING_DAYS = 3
_MOST_RESIDENTIAL_PERCENT = 100  # people already spend over half their time at home


class _Trend(NamedTuple):
    """One place's smoothed change from baseline, in percent, signed so that staying at home is positive."""

    percent: pd.Series
    is_noise: bool  # whether its greatest value is too slight to be told from chance
    borrowed_days: int  # that were filled in from the state's
    bridged_days: int  # that lie inside it and have no value even so


def mobility_trends(file: DataFile, context: Context, category: str, by_county: bool) -> dict[str, pd.Series]:
    """Return the trend of the region, and of its counties if asked, each as a share of its greatest value."""
    sign = 1 if category == "residential" else -1  # staying home lowers every other kind of visit
    changes, region, name = sign * read_mobility(file, context, category), context.region, file.path.name
    assert region is not None
    changes = changes.loc[:, changes.count() >= FEWEST_DAYS]
    whole = next((location for location in (region.code, region.state) if location in changes), None)
    if whole is None:
        raise InputError(
            f"fewer than {FEWEST_DAYS} days of {category} mobility for {region.name}.",
            "Check `region`, or give a file that covers it.",
            about=file,
        )
    if whole != region.code:
        context.store.note(f"{name}: too few days for {region.name}, so its state's curve is used.")
    counties = [location for location in changes if by_county and location in region.counties.index]
    if by_county and len(counties) < len(region.counties):
        lacking = len(region.counties) - len(counties)
        context.store.note(f"{name}: {lacking} counties have too few days and follow the region's curve.")

    trends = {location: _trend(changes, location) for location in dict.fromkeys([whole, *counties])}
    wider = trends[whole]
    if wider.is_noise and region.state in changes:
        wider = _trend(changes, region.state)
    if wider.is_noise:
        first, last = wider.percent.index[[0, -1]]
        raise InputError(
            f"{category} mobility never leaves its baseline by more than its daily noise, from {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}, so it has no peak.",
            "Give a longer file, or a ramp instead.",
            about=file,
        )
    for doubt in _doubts(trends, wider):
        context.store.note(f"{name}: {category} mobility {doubt}")
    shares = {
        location: trend.percent / (wider if trend.is_noise else trend).percent.max()
        for location, trend in trends.items()
    }
    return {county: shares[county] for county in counties} | {REGION: shares[whole]}


def _trend(changes: pd.DataFrame, location: str) -> _Trend:
    reported, state = changes[location].dropna(), location[:2]
    daily = completed(reported, changes[state].dropna()) if state in changes else reported
    percent = smooth(daily)
    scatter = (daily - percent).dropna()
    scatter -= scatter.groupby(scatter.index.day_of_week).transform("median")
    noise_sd = 1.4826 * scatter.abs().median()  # the usual estimate that holidays and storms do not sway
    is_noise = percent.max() <= min(_SLIGHT_PEAK_PERCENT, _SLIGHT_PEAK_SDS * noise_sd)
    return _Trend(percent, is_noise, len(daily) - len(reported), len(percent) - len(daily))


def _doubts(trends: dict[str, _Trend], wider: _Trend) -> list[str]:
    """Return what the user should know of how the trends were made, each as the end of a sentence."""

    def listed(days_by_place: dict[str, int]) -> str:
        lacking = sorted((location for location, days in days_by_place.items() if days), key=days_by_place.__getitem__)
        return examples(f"{find_region(location).name} ({days_by_place[location]:,})" for location in reversed(lacking))

    doubts = []
    if locations := listed({location: trend.borrowed_days for location, trend in trends.items()}):
        doubts.append(
            f"lacks days in {locations}. On those, a county follows its state's curve, scaled to its own days."
        )
    if locations := listed({location: trend.bridged_days for location, trend in trends.items()}):
        doubts.append(
            f"lacks days in {locations}, which no state's rows fill in. Straight lines bridge them, and `peak` is the "
            "greatest level on the other days."
        )
    if locations := examples(find_region(location).name for location, trend in trends.items() if trend.is_noise):
        doubts.append(
            f"stays within its daily noise in {locations}, so `peak` stands for the wider region's peak there."
        )
    greatest, start = wider.percent.max(), wider.percent.index[0]
    if greatest < _SLIGHT_PEAK_PERCENT:
        doubts.append(
            f"moves by at most {greatest:.2g}%, which is scaled up to `peak`. Check that its dates hold the peak."
        )
    elif wider.percent.iloc[0] > _FAR_FROM_BASELINE * greatest:
        doubts.append(
            f"is already far from its baseline when the data start, on {start:%Y-%m-%d}. The level is 0 before then, "
            "and `peak` is the greatest level since."
        )
    if (wider.percent.index[-1] - wider.percent.idxmax()).days < _STILL_RISING_DAYS:
        doubts.append(
            f"is at its greatest as the data end, on {wider.percent.index[-1]:%Y-%m-%d}. `peak` is the level then, "
            "though it may have gone on rising."
        )
    return doubts


def completed(county: pd.Series, state: pd.Series) -> pd.Series:
    """Return a county's daily changes, with an estimate for each day that only its state has.

    The estimate is the state's change times the county's usual ratio to it, plus the county's departure from that on
    nearby days. The ratio is drawn towards 1, so days near the baseline, which cannot show it, do not decide it.
    """
    missing, shared = state.index.difference(county.index), state.index.intersection(county.index)
    if missing.empty:
        return county
    local, wider = county[shared].to_numpy(), state[shared].to_numpy()
    prior_weight = _LIKE_THE_STATE_DAYS * max(state.abs().max(), 1) ** 2
    ratio = np.clip((local @ wider + prior_weight) / (wider @ wider + prior_weight), *_RATIO_LIMITS)
    days_apart = np.abs(missing.to_numpy()[:, None] - shared.to_numpy()) / np.timedelta64(1, "D")
    weights = np.exp(-days_apart / _DEPARTURE_DAYS)
    # The 1 is the weight of no departure at all, which takes over far from the county's days.
    departures = weights @ (local - ratio * wider) / (weights.sum(axis=1) + 1)
    return pd.concat([county, ratio * state[missing] + departures]).sort_index()


def smooth(series: pd.Series) -> pd.Series:
    """Return a daily trend through a series with gaps, free of its weekly cycle.

    A penalised cubic spline (Eilers and Marx 1996) is fitted together with one effect for each weekday that is seen.
    The effects sum to zero, so the trend is the level of an average day. A long series is fitted in pieces.
    """
    observed = series.dropna()
    if len(observed) <= _MOST_DAYS_AT_ONCE:
        # Across a gap the spline would carry on its last slope, and could make a peak where there are no data.
        return _fitted_trend(observed).asfreq("D").interpolate()
    half = len(observed) // 2
    earlier, later = smooth(observed.iloc[: half + _OVERLAP_DAYS]), smooth(observed.iloc[half - _OVERLAP_DAYS :])
    return pd.concat([earlier[earlier.index < observed.index[half]], later[observed.index[half] :]])


def _fitted_trend(observed: pd.Series) -> pd.Series:
    from scipy.interpolate import BSpline

    days = (observed.index - observed.index[0]).days.to_numpy()
    segments = max(1, round(days[-1] / _DAYS_PER_KNOT))
    knots = np.arange(-3, segments + 4) * (days[-1] + 1) / segments
    basis = BSpline.design_matrix(days.astype(float), knots, 3).toarray()
    # An effect for a weekday that is never seen could take any value, and would shift the whole trend with it.
    seen, weekday = np.unique(observed.index.day_of_week, return_inverse=True)
    effects = np.vstack([np.eye(len(seen) - 1), -np.ones(len(seen) - 1)])
    design = np.hstack([basis, effects[weekday]])
    curvature = np.diff(np.eye(basis.shape[1], design.shape[1]), n=2, axis=0)
    normal = design.T @ design + _ROUGHNESS_PENALTY * curvature.T @ curvature
    coefficients = np.linalg.lstsq(normal, design.T @ observed.to_numpy(), rcond=None)[0]
    return pd.Series(basis @ coefficients[: basis.shape[1]], index=observed.index)


def mobility_kind(category: str) -> Kind:
    """Declare the table in which one of Google's categories is read."""
    value = Role("value", (f"{category}_percent_change_from_baseline", category))
    return Kind("mobility", (value, *DATE_ROLES, *LOCATION_ROLES), ("percent", "share"), "value")


def read_mobility(file: DataFile, context: Context, category: str) -> pd.DataFrame:
    """Read percent changes: a row a date, and a column for the region's state (or "US") and each county."""
    region = context.region
    if region is None:
        raise InputError('say which place to read from it, with region = "...".', about=file)

    def keep(chunk: Table) -> Table:
        if chunk.has("country_region_code"):
            chunk = chunk.where(chunk.text("country_region_code").str.upper() == "US")
        if chunk.has("metro_area"):
            chunk = chunk.where(chunk.text("metro_area") == "")
        return within_state(chunk, region)

    table = read_table(file, mobility_kind(category), keep=keep)
    locations = locate(table)
    locations = pd.Series(region.state or "US", index=table.cells.index) if locations is None else locations
    if table.has("sub_region_1"):
        locations = locations.mask(table.text("sub_region_1") == "", "US")
        locations = locations.mask(locations == "11001", "11")  # Google gives the District of Columbia a county's code
    values = table.amounts("value").exact * (100 if file.unit == "share" else 1)
    is_impossible = (values < -100) | ((values > _MOST_RESIDENTIAL_PERCENT) & (category == "residential"))
    if is_impossible.any():
        table.note(f"changes that cannot be, such as {values[is_impossible][0]:g}%, are taken as missing days.")
        values = np.where(is_impossible, np.nan, values)
    long = pd.DataFrame({"date": table.dates("date"), "location": locations, "value": values}).dropna()
    if strangers := sorted(
        {location_name(location) for location in long["location"].unique() if re.match(r"\d\d:", location)}
    ):
        context.store.note(f"{file.path.name}: left out rows that name no county that is known: {examples(strangers)}.")
    # These are percentages, which are never added up, so a row that repeats another says nothing new.
    long = long[~long["location"].str.contains(":")].drop_duplicates()
    if file.duplicates is None:
        refuse_repeats(table, long[["date", "location"]], "two values for one place and date")
    by_location = long.groupby(["date", "location"])["value"].agg(file.duplicates or "first").unstack()
    known = context.known(by_location)
    if len(known):
        meaning = f"percent change from baseline in {known.shape[1]:,} place{'s' * (known.shape[1] != 1)}, smoothed"
        dates = known.index[0].date(), known.index[-1].date()
        rows = int(known.count().sum())
        reading = Reading(file.path.name, f"{category} mobility", rows, meaning, *dates, "daily")
        table.record(context.store, replace(reading, unit=file.unit or "percent", locations=tuple(known)))
    return known
