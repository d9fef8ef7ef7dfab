"""Read serosurveys: the percentage of people with antibodies, among those sampled between two dates."""

import dataclasses
import re

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_COLUMNS, region_rows
from abm.inputs._readings import Reading
from abm.inputs.tables._files import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table, tidy_name

# Of CDC's Nationwide Commercial Laboratory Seroprevalence Survey, whose headers changed between releases.
_CDC_GROUPS = ("anti_n_all_ages_cumulative_prevalence_rounds_1_30_only", "cumulative_prevalence")
_CDC_NO_ESTIMATE = (666, 777)
_PERCENTS = ("percent", "percent_positive", "seroprevalence_percent", *(f"rate_{group}" for group in _CDC_GROUPS))
_POSITIVES = ("positive", "positives", "seropositive")
_SIZES = ("sample_size", "tested", "tests", "n", *(f"n_{group}" for group in _CDC_GROUPS))
_FIRSTS, _LASTS = ("first_date", "start_date", "start"), ("last_date", "end_date", "end")
_RANGES = ("collected", "date_range_of_specimen_collection", "dates", "date")
_KNOWN_COLUMNS = {*_PERCENTS, *_POSITIVES, *_SIZES, *_FIRSTS, *_LASTS, *_RANGES, *LOCATION_COLUMNS, "site"}


def read_serosurveys(file: DataFile, context: Context) -> pd.DataFrame:
    """The region's surveys by their last dates: `first_date`, the percentage as `value`, and `tests` or NaN."""
    table = read_table(file, _KNOWN_COLUMNS | {tidy_name(file.column or "")})
    if (site := table.find("site")) and not table.find(*LOCATION_COLUMNS):
        table = _with_column(table, "state", table.text(site), site)
    table, places = region_rows(table, context.region)
    if places.nunique() > 1:
        raise InputError(
            "it has parts of the region, whose percentages cannot be added.", "Give the whole's.", about=file
        )
    size = table.find(*_SIZES)
    tests = table.numbers(size, counts=True) if size else np.full(len(table), np.nan)
    column, percent = _percentages(table, tests)
    table, tests, percent = table.where(known := ~np.isnan(percent)), tests[known], percent[known]
    table.refuse((percent < 0) | (percent > 100), column, "is not from 0 to 100 percent. Correct it.")
    if size:
        table.refuse(tests < 1, size, "is not a number of people tested. Correct it.")
    first, last, source = _collection_dates(table)
    table.refuse(~(first <= last), source, "is not a first date and a later last one. Correct it.")
    table.refuse(last.duplicated(), source, "ends two surveys. Keep one row for each, for all ages together.")
    columns = {"first_date": first.to_numpy(), "value": percent, "tests": tests}
    surveys = context.known(pd.DataFrame(columns, pd.DatetimeIndex(last)).sort_index())
    if len(surveys):
        values, dates = surveys["value"], (surveys["first_date"].min().date(), surveys.index[-1].date())
        meaning = f"{table.labels[column]}: from {values.min():.3g}% to {values.max():.3g}% with antibodies"
        context.store.record(Reading(file.path.name, "serosurveys", len(surveys), meaning, *dates))
    return surveys


def _percentages(table: Table, tests: np.ndarray) -> tuple[str, np.ndarray]:
    """A column such as `prevalence` could hold shares or percentages, so it is used only if the user names it."""
    if column := table.require(tidy_name(table.file.column)) if table.file.column else table.find(*_PERCENTS):
        percent = table.numbers(column)
        return column, np.where(np.isin(percent, _CDC_NO_ESTIMATE) & column.startswith("rate_"), np.nan, percent)
    if (column := table.find(*_POSITIVES)) and table.find(*_SIZES):
        return column, 100 * table.numbers(column, counts=True) / tests.clip(1)
    raise InputError(
        "a serosurvey needs a column 'percent', or 'positive' and 'sample_size'.",
        'Rename one, or name the percentages with column = "...". The columns are '
        f"{examples(table.labels.values(), 12)}.",
        about=table.file,
    )


def _collection_dates(table: Table) -> tuple[pd.Series, pd.Series, str]:
    """From two columns, or from one of dates or of ranges such as "Jul 30 - Aug 7, 2020". Also that column."""
    if (first := table.find(*_FIRSTS)) and (last := table.find(*_LASTS)):
        return table.dates(first), table.dates(last), last
    source = table.require("date", *_RANGES)
    ends = [_range_ends(text) for text in table.text(source)]
    firsts, lasts = (
        _with_column(table, source, pd.Series([own[side] for own in ends], table.cells.index), source).dates(source)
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
