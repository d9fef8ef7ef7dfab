"""Read serosurveys: the percentage of people with antibodies, among those sampled between two dates."""

import dataclasses
import re

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_ROLES, region_rows
from abm.inputs._readings import Reading
from abm.inputs.tables._kinds import Kind, Role
from abm.inputs.tables._meaning import refuse_repeats
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table

# Of CDC's Nationwide Commercial Laboratory Seroprevalence Survey, whose headers changed between releases.
_CDC_GROUPS = ("anti_n_all_ages_cumulative_prevalence_rounds_1_30_only", "cumulative_prevalence")
_CDC_NO_ESTIMATE = (666, 777)
_PERCENTS = ("percent", "percent_positive", "seroprevalence_percent", *(f"rate_{group}" for group in _CDC_GROUPS))
_POSITIVES = ("positive", "positives", "seropositive")
_SIZES = ("sample_size", "tested", "tests", "n", *(f"n_{group}" for group in _CDC_GROUPS))
_FIRSTS, _LASTS = ("first_date", "start_date", "start"), ("last_date", "end_date", "end")
_RANGES = ("collected", "date_range_of_specimen_collection", "dates", "date")
SEROSURVEYS = Kind(
    "serosurveys",
    (
        Role("value", _PERCENTS),
        Role("positive", _POSITIVES),
        Role("sample_size", _SIZES),
        Role("first_date", _FIRSTS),
        Role("last_date", _LASTS),
        Role("date", _RANGES, replaces=("first_date", "last_date")),
        *LOCATION_ROLES,
    ),
    ("percent", "share", "per_100k", "count"),
    "value",
    more_headers=("site",),
)


def read_serosurveys(file: DataFile, context: Context) -> pd.DataFrame:
    """Read the region's surveys by their last dates: `first_date`, the percentage as `value`, and `tests` or NaN."""
    table = read_table(file, SEROSURVEYS)
    if (site := table.find("site")) and not table.find("state", "county", "fips", "place"):
        table = table.with_role("state", site)
    table, locations = region_rows(table, context.region)
    if locations.nunique() > 1:
        raise InputError(
            "it has parts of the region, whose percentages cannot be added.", "Give the whole's.", about=file
        )
    size = table.find("sample_size")
    tests = table.numbers(size, counts=True) if size else np.full(len(table), np.nan)
    column, percent = _percentages(table, tests)
    table, tests, percent = table.where(known := ~np.isnan(percent)), tests[known], percent[known]
    table.refuse((percent < 0) | (percent > 100), column, "is not from 0 to 100 percent. Correct it.")
    if size:
        table.refuse(tests < 1, size, "is not a number of people tested. Correct it.")
    first, last, source = _collection_dates(table)
    table.refuse(~(first <= last), source, "is not a first date and a later last one. Correct it.")
    refuse_repeats(table, last.to_frame(), "one date ends two surveys")
    columns = {"first_date": first.to_numpy(), "value": percent, "tests": tests}
    surveys = context.known(pd.DataFrame(columns, pd.DatetimeIndex(last)).sort_index())
    if len(surveys):
        values, dates = surveys["value"], (surveys["first_date"].min().date(), surveys.index[-1].date())
        meaning = f"{table.labels[column]}: from {values.min():.3g}% to {values.max():.3g}% with antibodies"
        reading = Reading(file.path.name, "serosurveys", len(surveys), meaning, *dates)
        table.record(
            context.store,
            dataclasses.replace(reading, unit=file.unit or ("percent" if table.has("value") else "count")),
        )
    return surveys


def _percentages(table: Table, tests: np.ndarray) -> tuple[str, np.ndarray]:
    """Read the percentages. A column such as `prevalence` could hold shares, so the user must name it."""
    unit = table.file.unit or "percent"
    if unit != "count" and (column := table.find("value")):
        amounts = table.amounts(column)
        percent = amounts.exact * np.where(amounts.is_percent, 1, {"percent": 1, "share": 100, "per_100k": 0.001}[unit])
        return column, np.where(np.isin(percent, _CDC_NO_ESTIMATE) & column.startswith("rate_"), np.nan, percent)
    if (column := table.find("positive", "value")) and table.find("sample_size"):
        return column, 100 * table.amounts(column, counts=True).exact / tests.clip(1)
    raise InputError(
        "a serosurvey needs a column 'percent', or 'positive' and 'sample_size'.",
        'Rename one, or name the percentages with column = "...". The columns are '
        f"{examples(table.labels.values(), 12)}.",
        about=table.file,
    )


def _collection_dates(table: Table) -> tuple[pd.Series, pd.Series, str]:
    """Read first and last dates, from two columns or from ranges such as "Jul 30 - Aug 7, 2020"."""
    if (first := table.find("first_date")) and (last := table.find("last_date")):
        return table.dates(first), table.dates(last), last
    source = table.require("date")
    ends = [_range_ends(text) for text in table.text(source)]
    firsts, lasts = (
        _with_column(table, source, pd.Series([pair[side] for pair in ends], table.cells.index), source).dates(source)
        for side in (0, 1)
    )
    # A range that names only its last year may have begun in the year before.
    wraps = (firsts > lasts) & (firsts.dt.month - lasts.dt.month > 6) & (firsts.dt.year == lasts.dt.year)
    return firsts.mask(wraps, firsts - pd.DateOffset(years=1)), lasts, source


def _range_ends(text: str) -> tuple[str, str]:
    first, *others = re.split(r"\s+(?:-|to)\s+|\s*\u2013\s*", text, maxsplit=1)
    last = others[0] if others else first
    year = re.search(r"\d{4}$", last)
    return (f"{first} {year[0]}" if year and re.fullmatch(r"[A-Za-z.]+\s+\d+", first) else first), last


def _with_column(table: Table, name: str, cells: pd.Series, source: str) -> Table:
    labels = table.labels | {name: table.labels[source]}
    return dataclasses.replace(table, cells=table.cells.assign(**{name: cells.astype("string")}), labels=labels)
