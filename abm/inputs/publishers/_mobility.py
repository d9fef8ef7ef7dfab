"""Read Google's Community Mobility Reports, and smooth them."""

import re

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_COLUMNS, locate, place_name, within_state
from abm.inputs._readings import Reading
from abm.inputs.tables._files import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table

FEWEST_DAYS = 21  # three of each weekday, so that the weekly cycle can be told from the trend
_DAYS_PER_KNOT = 5
_ROUGHNESS_PENALTY = 0.3  # follows March 2020's two-week rise, but not a one-day holiday
_MOST_DAYS_AT_ONCE = 1000  # a fit's cost grows with their cube; Google's reports have 974
_OVERLAP_DAYS = 60  # by which the ends of a fit, where it is least sure, are kept from the join


def read_mobility(file: DataFile, context: Context, category: str) -> pd.DataFrame:
    """Percent change from baseline: a row a date, a column for the region's state (or "US") and each county."""
    region = context.region
    if region is None:
        raise InputError(f'{file}: say which place to read from it, with region = "...".')
    column = f"{category}_percent_change_from_baseline"

    def keep(chunk: Table) -> Table:
        if chunk.has("country_region_code"):
            chunk = chunk.where(chunk.text("country_region_code").str.upper() == "US")
        if chunk.has("metro_area"):
            chunk = chunk.where(chunk.text("metro_area") == "")
        return within_state(chunk, region)

    table = read_table(file, {"date", column, *LOCATION_COLUMNS}, keep=keep)
    places = locate(table)
    places = pd.Series(region.state or "US", index=table.cells.index) if places is None else places
    if table.has("sub_region_1"):
        places = places.mask(table.text("sub_region_1") == "", "US")
        places = places.mask(places == "11001", "11")  # Google gives the District of Columbia a county's code
    values = table.numbers(table.require(column, category))
    long = pd.DataFrame({"date": table.dates("date"), "place": places, "value": values}).dropna()
    if strangers := sorted({place_name(place) for place in long["place"].unique() if re.match(r"\d\d:", place)}):
        context.store.note(f"{file.path.name}: left out rows that name no county that is known: {examples(strangers)}.")
    # These are percentages, which are never added up, so a row that repeats another says nothing new.
    long = long[~long["place"].str.contains(":")].drop_duplicates()
    if file.duplicates is None:
        repeated = table.cells.index.isin(long.index[long.duplicated(["date", "place"])])
        table.refuse(repeated, "date", 'has two values for one place. Remove one, or set duplicates = "last".')
    by_place = long.groupby(["date", "place"])["value"].agg(file.duplicates or "first").unstack()
    known = context.known(by_place)
    if len(known):
        meaning = f"percent change from baseline in {known.shape[1]:,} place{'s' * (known.shape[1] != 1)}, smoothed"
        dates = known.index[0].date(), known.index[-1].date()
        rows = int(known.count().sum())
        context.store.record(Reading(file.path.name, f"{category} mobility", rows, meaning, *dates, "daily"))
    return known


def smooth(series: pd.Series) -> pd.Series:
    """A daily trend through a series with gaps, free of its weekly cycle.

    A penalised cubic spline (Eilers and Marx 1996) is fitted together with one effect for each weekday.
    The effects sum to zero, so the trend is the level of an average day. A long series is fitted in pieces.
    """
    observed = series.dropna()
    if len(observed) <= _MOST_DAYS_AT_ONCE:
        return _fitted_trend(observed)
    half = len(observed) // 2
    earlier, later = smooth(observed.iloc[: half + _OVERLAP_DAYS]), smooth(observed.iloc[half - _OVERLAP_DAYS :])
    return pd.concat([earlier[earlier.index < observed.index[half]], later[observed.index[half] :]])


def _fitted_trend(observed: pd.Series) -> pd.Series:
    from scipy.interpolate import BSpline

    dates = pd.date_range(observed.index[0], observed.index[-1])
    segments = max(1, round((len(dates) - 1) / _DAYS_PER_KNOT))
    knots = np.arange(-3, segments + 4) * len(dates) / segments
    basis = BSpline.design_matrix(np.arange(len(dates), dtype=float), knots, 3).toarray()
    weekdays = np.vstack([np.eye(6), -np.ones(6)])[observed.index.day_of_week]
    design = np.hstack([basis[(observed.index - dates[0]).days], weekdays])
    curvature = np.diff(np.eye(basis.shape[1], design.shape[1]), n=2, axis=0)
    normal = design.T @ design + _ROUGHNESS_PENALTY * curvature.T @ curvature
    coefficients = np.linalg.lstsq(normal, design.T @ observed.to_numpy(), rcond=None)[0]
    return pd.Series(basis @ coefficients[: basis.shape[1]], index=dates)
