"""Work out which span of days each count covers: a day, a week, a month, or all days since the count before."""

import datetime as dt
import re
from calendar import SATURDAY
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs.tables._files import DataFile
from abm.inputs.tables._table import Table

DAY = pd.Timedelta(days=1)
_DATE_COLUMNS = ("date", "day", "report_date", "reporting_date", "submission_date", "target_end_date")
_WEEK_ENDS = ("week_ending_date", "week_ending", "week_end_date", "week_end", "week_ended")
_WEEK_STARTS = ("week_start_date", "week_start", "week_starting", "week_beginning", "week_commencing", "week_of")
_STARTS, _ENDS = ("start_date", "period_start"), ("end_date", "period_end")
_WEEKS, _MONTHS = ("mmwr_week", "epi_week", "week", "year_week"), ("month", "year_month")
_YEARS = ("mmwr_year", "epi_year", "year")
_DATING_COLUMNS = (*_DATE_COLUMNS, *_WEEK_ENDS, *_WEEK_STARTS, *_ENDS, *_WEEKS, *_MONTHS)
CALENDAR_COLUMNS = (*_DATING_COLUMNS, *_STARTS, *_YEARS)

_YEAR_AND_WEEK = re.compile(r"((?:19|20)\d\d)[- ]?(?:E?W)?(\d\d?)", re.IGNORECASE)
_MONTH = re.compile(r"\d{4}[-/]\d\d?|\d\d?/\d{4}|[A-Za-z]{3,9}[- ]\d{4}|\d{4}-[A-Za-z]{3,9}")


@dataclass(frozen=True)
class RowDates:
    """Each row's date, with whatever the table itself says of the days that the row covers."""

    column: str
    dates: pd.Series
    period: str | None = None
    marks: str | None = None  # whether a date is the "start" or the "end" of its period
    first_dates: pd.Series | None = None


def on_or_after(weekday: int, date: dt.date) -> dt.date:
    """The first date from this one on that is this day of the week."""
    return date + dt.timedelta((weekday - date.weekday()) % 7)


def has_dates(table: Table) -> bool:
    """Whether the table has a row a date, rather than a column a date."""
    return table.find(*_DATING_COLUMNS) is not None


def row_dates(table: Table) -> RowDates:
    """From a column of dates, weeks or months, or from columns of first and last days."""
    if (start := table.find(*_STARTS)) and (end := table.find(*_ENDS)):
        first, last = table.dates(start), table.dates(end)
        table.refuse(~(first <= last) & last.notna(), start, "is not a date on or before the row's end. Correct it.")
        return RowDates(end, last, first_dates=first)
    column = table.require(*_DATING_COLUMNS)
    texts, year = table.text(column), table.find(*_YEARS)
    is_week = column == table.find(*_WEEKS)
    if year and column == table.find(*_WEEKS, *_MONTHS) and texts.str.fullmatch(r"(?:\d{0,2}|[A-Za-z]+)").all():
        texts = (table.codes(year) + "-" + texts).where(texts != "", "")
    distinct = [text for text in texts.unique() if text]
    if distinct and is_week and all(map(_YEAR_AND_WEEK.fullmatch, distinct)):
        dates = pd.to_datetime(texts.map({text: _mmwr_week_end(text) for text in distinct}))
        table.refuse(dates.isna() & (texts != ""), column, "is not an MMWR week of its year. Correct it.")
        return RowDates(column, dates, "week", "end")
    if distinct and all(map(_MONTH.fullmatch, distinct)):
        dates = pd.to_datetime(texts.astype(object), format="mixed", errors="coerce")
        table.refuse(dates.isna() & (texts != ""), column, "is not a month. Write it as 2020-03.")
        return RowDates(column, dates + pd.offsets.MonthEnd(0), "month", "end")
    named = (
        (_WEEK_ENDS, "week", "end"),
        (_WEEK_STARTS, "week", "start"),
        (_WEEKS, "week", None),
        (_MONTHS, "month", None),
    )
    period, marks = next(
        ((period, marks) for names, period, marks in named if table.find(*names) == column), (None, None)
    )
    return RowDates(column, table.dates(column), period, marks)


def _mmwr_week_end(text: str) -> pd.Timestamp:
    """CDC's weeks run from Sunday to Saturday, and week 1 is the one that holds 4 January."""
    match = _YEAR_AND_WEEK.fullmatch(text)
    assert match is not None
    year, week = int(match[1]), int(match[2])
    end = pd.Timestamp(on_or_after(SATURDAY, dt.date(year, 1, 4))) + 7 * (week - 1) * DAY
    return end if week and (end - 3 * DAY).year == year else pd.NaT


def usual_period(dates: pd.DatetimeIndex) -> str:
    """What the spacing of sorted dates suggests."""
    gaps = np.diff(dates) // DAY.to_timedelta64()
    if len(gaps) and gaps.min() >= 28 and (dates.day.nunique() == 1 or _at_month_ends(dates)):
        return "month"
    if len(gaps) and gaps.min() == 7 and not (gaps % 7).any():
        return "week"
    return "day"


def _at_month_ends(dates: pd.DatetimeIndex) -> bool:
    return bool((dates.day == dates.days_in_month).all())


def spans_of(dates: pd.DatetimeIndex, period: str, marks: str) -> pd.Series:
    """The first day of each date's span, indexed by its last day. An uneven span that lacks one end has NaT for it."""
    if period == "month" and ((dates.day == 1).all() or _at_month_ends(dates) or len(set(dates.day)) > 1):
        first, last = dates.to_period("M").to_timestamp(), dates + pd.offsets.MonthEnd(0)
    elif period == "uneven":
        series = dates.to_series()
        first, last = (series.shift() + DAY, dates) if marks == "end" else (dates, series.shift(-1) - DAY)
    else:
        length = {"day": DAY, "week": 7 * DAY, "month": pd.DateOffset(months=1)}[period]
        first, last = (dates - length + DAY, dates) if marks == "end" else (dates, dates + length - DAY)
    return pd.Series(pd.DatetimeIndex(first), pd.DatetimeIndex(last))


def every_date(dates: pd.DatetimeIndex, period: str) -> pd.DatetimeIndex:
    """The dates that a file with this period would have, from the first to the last, if none were absent."""
    if period == "uneven" or (period == "month" and not (_at_month_ends(dates) or len(set(dates.day)) == 1)):
        return dates
    monthly = "ME" if _at_month_ends(dates) else pd.DateOffset(months=1)
    return pd.date_range(dates[0], dates[-1], freq={"day": "D", "week": "7D", "month": monthly}[period]).union(dates)


def refuse_overlaps(first_dates: pd.Series, file: DataFile) -> None:
    """No day may be counted twice."""
    overlapping = first_dates.to_numpy()[1:] <= first_dates.index.to_numpy()[:-1]
    if overlapping.any():
        raise InputError(
            f"the count that ends on {first_dates.index[1:][overlapping][0]:%Y-%m-%d} covers days of the one before "
            "it.",
            "Correct the dates, or `period`.",
            about=file,
        )


def describe_period(first_dates: pd.Series) -> str:
    """As in "weekly to Saturdays"."""
    last = pd.DatetimeIndex(first_dates.index)
    lengths = (last - pd.DatetimeIndex(first_dates)).days + 1
    for name, shortest, longest in (("daily", 1, 1), ("weekly", 7, 7), ("monthly", 28, 31)):
        if len(lengths) and ((lengths >= shortest) & (lengths <= longest)).all():
            return f"weekly to {last[-1].day_name()}s" if name == "weekly" else name
    return f"spans of {lengths.min()} to {lengths.max()} days" if len(lengths) else "one date"
