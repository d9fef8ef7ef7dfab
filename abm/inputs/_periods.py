"""Work out which span of days each count covers: a day, a week, a month, or all days since the count before."""

import contextlib
import datetime as dt
import re
from calendar import SATURDAY
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs.tables._cells import CellError, parse_dates
from abm.inputs.tables._kinds import Role
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._table import Table, tidy_name, words_of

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
DATE_HEADER = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}.*|\d{8}|[2-7]\d{4}")
_MONTH = re.compile(r"\d{4}[-/]\d\d?|\d\d?/\d{4}|[A-Za-z]{3,9}[- ]\d{4}|\d{4}-[A-Za-z]{3,9}")


@dataclass(frozen=True)
class RowDates:
    """Each row's date, with whatever the table itself says of the days that the row covers."""

    column: str
    dates: pd.Series
    period: str | None = None
    marks: str | None = None  # whether a date is the "start" or the "end" of its period
    first_dates: pd.Series | None = None


def has_column_for_each_date(table: Table) -> bool:
    """Say whether some of a table's headers are dates."""
    return sum(bool(DATE_HEADER.fullmatch(label)) for label in table.labels.values()) > 1


def _holds_dates(table: Table, column: str) -> bool:
    texts, words = (
        pd.Series([text for text in table.text(column).unique() if text], dtype=str),
        words_of(table.labels[column]),
    )
    if texts.empty or has_column_for_each_date(table):
        return False
    if texts.str.fullmatch(r"\d{1,7}").all():  # which could as well be counts or codes
        numbers, is_weeks = texts.astype(int), "week" in words or "time" in words
        are_weeks = (numbers <= 53).all() or (numbers // 100).between(1990, 2100).all()
        return bool((is_weeks and are_weeks) or ("date" in words and numbers.between(20_000, 79_999).all()))
    if texts.str.fullmatch(_MONTH.pattern).all() or texts.str.fullmatch(_YEAR_AND_WEEK.pattern, case=False).all():
        return not texts.str.fullmatch(r"[\d.,]+").any()
    for order in ("month-first", "day-first"):
        with contextlib.suppress(CellError):
            return bool(parse_dates(texts, order).notna().all()) and not texts.str.fullmatch(r"\d{5}\.\d+").any()
    return False


DATE_ROLES = (
    Role("start_date", _STARTS),
    Role("end_date", _ENDS),
    Role(
        "date",
        _DATING_COLUMNS,
        (r"week.*end|end.*week|onset", r"date|\bday\b", r"week|time|month|period", ""),
        r"as of|issue|update|creat|publish|submit|refresh|load|birth|\bdob\b|^(?!.*(?:week|month)).*(?:year|season)",
        _holds_dates,
        unless=("end_date",),
        replaces=("start_date", "end_date"),
    ),
)
CALENDAR_YEAR = Role("year", _YEARS)


def on_or_after(weekday: int, date: dt.date) -> dt.date:
    """Return the first date from this one on that is this day of the week."""
    return date + dt.timedelta((weekday - date.weekday()) % 7)


def has_dates(table: Table) -> bool:
    """Say whether the table has a row a date, rather than a column a date."""
    return table.find("date", "end_date") is not None


def row_dates(table: Table) -> RowDates:
    """Read each row's date from a column of dates, weeks or months, or from columns of first and last days."""
    if table.has("start_date", "end_date"):
        first, last = table.dates("start_date"), table.dates("end_date")
        problem = "is not a date on or before the row's end. Correct it."
        table.refuse(~(first <= last) & last.notna(), "start_date", problem)
        return RowDates("end_date", last, first_dates=first)
    column = table.require("date", "end_date")
    texts, header = table.text(column), tidy_name(table.labels[column])
    period = "week" if re.search(r"week|\bwk", header) else "month" if "month" in header else None
    if table.has("year") and period and texts.str.fullmatch(r"(?:\d{0,2}|[A-Za-z]+)").all():
        texts = (table.codes("year") + "-" + texts).where(texts != "", "")
    distinct = [text for text in texts.unique() if text]
    if distinct and all(map(_YEAR_AND_WEEK.fullmatch, distinct)) and _are_weeks(table, distinct, period):
        dates = pd.to_datetime(texts.map({text: _mmwr_week_end(text) for text in distinct}))
        table.refuse(dates.isna() & (texts != ""), column, "is not an MMWR week of its year. Correct it.")
        return RowDates(column, dates, "week", "end")
    if distinct and all(map(_MONTH.fullmatch, distinct)):
        dates = pd.to_datetime(texts.astype(object), format="mixed", errors="coerce")
        table.refuse(dates.isna() & (texts != ""), column, "is not a month. Write it as 2020-03.")
        return RowDates(column, dates + pd.offsets.MonthEnd(0), "month", "end")
    marks = "end" if "end" in header else "start" if re.search("start|begin|commenc|week_?of", header) else None
    return RowDates(column, table.dates(column), period, marks if period == "week" else None)


def _are_weeks(table: Table, texts: list[str], named_period: str | None) -> bool:
    """Say whether texts such as 202410 are weeks, and not months."""
    if period := table.file.period or named_period:
        return period == "week"
    return any("w" in text.lower() or (text.isdigit() and int(text[4:]) > 12) for text in texts)


def _mmwr_week_end(text: str) -> pd.Timestamp:
    """Return a week's Saturday. CDC's weeks run from Sunday, and week 1 is the one that holds 4 January."""
    match = _YEAR_AND_WEEK.fullmatch(text)
    assert match is not None
    year, week = int(match[1]), int(match[2])
    end = pd.Timestamp(on_or_after(SATURDAY, dt.date(year, 1, 4))) + 7 * (week - 1) * DAY
    return end if week and (end - 3 * DAY).year == year else pd.NaT


def usual_period(dates: pd.DatetimeIndex) -> str:
    """Return the period that the spacing of sorted dates suggests."""
    gaps = np.diff(dates) // DAY.to_timedelta64()
    if len(gaps) and gaps.min() >= 28 and (dates.day.nunique() == 1 or _at_month_ends(dates)):
        return "month"
    if len(gaps) and gaps.min() == 7 and not (gaps % 7).any():
        return "week"
    return "day"


def _at_month_ends(dates: pd.DatetimeIndex) -> bool:
    return bool((dates.day == dates.days_in_month).all())


def spans_of(dates: pd.DatetimeIndex, period: str, marks: str) -> pd.Series:
    """Return the first day of each date's span, indexed by its last. An end that is not known is NaT."""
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
    """List the dates that a file with this period would have, from the first to the last, if none were absent."""
    if period == "uneven" or (period == "month" and not (_at_month_ends(dates) or len(set(dates.day)) == 1)):
        return dates
    monthly = "ME" if _at_month_ends(dates) else pd.DateOffset(months=1)
    return pd.date_range(dates[0], dates[-1], freq={"day": "D", "week": "7D", "month": monthly}[period]).union(dates)


def refuse_overlaps(first_dates: pd.Series, file: DataFile) -> None:
    """Refuse spans that would count a day twice."""
    overlapping = first_dates.to_numpy()[1:] <= first_dates.index.to_numpy()[:-1]
    if overlapping.any():
        raise InputError(
            f"the count that ends on {first_dates.index[1:][overlapping][0]:%Y-%m-%d} covers days of the one before "
            "it.",
            "Correct the dates, or `period`.",
            about=file,
        )


def describe_period(first_dates: pd.Series) -> str:
    """Describe the spans in words, as in "weekly to Saturdays"."""
    last = pd.DatetimeIndex(first_dates.index)
    lengths = (last - pd.DatetimeIndex(first_dates)).days + 1
    for name, shortest, longest in (("daily", 1, 1), ("weekly", 7, 7), ("monthly", 28, 31)):
        if len(lengths) and ((lengths >= shortest) & (lengths <= longest)).all():
            return f"weekly to {last[-1].day_name()}s" if name == "weekly" else name
    return f"spans of {lengths.min()} to {lengths.max()} days" if len(lengths) else "one date"
