"""Hold a series that is handed to a function to the rules for files. With no options to ask for, doubt is refused."""

import logging

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs._periods import usual_period
from abm.inputs._shape import looks_cumulative


def daily_counts(series: pd.Series, name: str) -> pd.Series:
    """New counts in order, one for every day. The index may hold dates or day numbers, and is kept."""
    values, days = _in_order(series, name)
    gaps = np.diff(days) // np.timedelta64(1, "D") if isinstance(days, pd.DatetimeIndex) else np.diff(days)
    if (gaps != 1).any():
        period = usual_period(days) if isinstance(days, pd.DatetimeIndex) else "day"
        if period != "day":
            raise InputError(f"its values are a {period} apart.", "Give a count for each day.", about=name)
        raise InputError(
            f"it has no value for the day after {_label(days[np.argmax(gaps != 1)])}.",
            'Give a count for each day; if absent days had none, use .asfreq("D").fillna(0).',
            about=name,
        )
    if (values < 0).any():
        raise InputError(
            f"{_label(days[np.argmax(values < 0)])} has a negative count. Take that correction from the days that it "
            "belongs to.",
            about=name,
        )
    if looks_cumulative(values.to_frame()):
        logging.getLogger("abm").warning("%s: the values look like running totals. If they are, use .diff().", name)
    return values


def running_totals(series: pd.Series, name: str) -> pd.Series:
    """Totals in order, indexed by date."""
    values, days = _in_order(series, name)
    if not isinstance(days, pd.DatetimeIndex):
        raise InputError("its index holds numbers.", "Index it by date.", about=name)
    if looks_cumulative(values.to_frame()) is False:
        raise InputError("its values fall as new counts do.", "Give running totals, as from .cumsum().", about=name)
    return values.set_axis(days)


def _in_order(series: pd.Series, name: str) -> tuple[pd.Series, pd.Index]:
    """The values that are present, and their dates or day numbers."""
    try:
        values = pd.Series(series).astype(float).dropna()
        days = values.index
        if not pd.api.types.is_numeric_dtype(days):
            days = days.to_timestamp(how="end") if isinstance(days, pd.PeriodIndex) else pd.to_datetime(days)
            days = days.tz_localize(None).normalize()
    except (TypeError, ValueError) as error:
        raise InputError(f"give a pandas Series of numbers, indexed by date ({error!s:.80}).", about=name) from None
    if values.empty or days.hasnans or np.isinf(values).any():
        raise InputError("it is empty, or has a value that is infinite or without a date.", "Correct it.", about=name)
    if days.has_duplicates:
        raise InputError(f"two values for {_label(days[days.duplicated()][0])}. Sum them, or keep one.", about=name)
    order = days.argsort()
    return values.iloc[order], days[order]


def _label(day: object) -> str:
    return f"{day:%Y-%m-%d}" if isinstance(day, pd.Timestamp) else f"day {day}"
