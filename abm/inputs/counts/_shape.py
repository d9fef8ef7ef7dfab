"""Tell running totals from new counts by their values, or decline to, in files and in series given in Python.

Counts fall about as often as they rise, and totals only when they are corrected. But counts that are still growing
look just like totals, so a series that merely rises settles nothing.
"""

import logging

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs._periods import usual_period

_FALLS_IN_COUNTS = 0.25  # at least, as a share of the steps that could have fallen
_FALLS_IN_TOTALS = 0.15  # at most
_DEEP_FALL = 0.15  # as a share of the highest value so far; totals are seldom corrected by more
_USUAL_SHORTFALL = 0.05  # of totals, likewise, on average
_FEWEST_STEPS = 14
_AGREEMENT = 0.9


def looks_cumulative(by_location: pd.DataFrame) -> bool | None:
    """Return the verdict of nearly all the locations that have one, as one file treats all its locations alike."""
    verdicts = [_verdict(by_location[location].dropna().to_numpy(dtype=float)) for location in by_location]
    share = np.mean([float(verdict) for verdict in verdicts if verdict is not None] or [0.5])
    return True if share >= _AGREEMENT else False if share <= 1 - _AGREEMENT else None


def _verdict(values: np.ndarray) -> bool | None:
    values = values[np.maximum.accumulate(values) > 0]
    if len(values) < 2:
        return None
    steps = np.diff(values)
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    fall_share = falls / max(1, (values[:-1] > 0).sum())
    shortfall = 1 - values / np.maximum.accumulate(values)
    fewest_falls = 2 if values.max() >= 5 else 4  # one correction can halve a tiny total
    noisy = falls >= fewest_falls and fall_share >= _FALLS_IN_COUNTS and shortfall.max() >= _DEEP_FALL
    past_its_peak = falls >= max(3, rises / 2) and values.max() >= 10 and shortfall[-1] >= 0.5
    if noisy or past_its_peak:
        return False
    rising = values[-1] > values[0] and fall_share <= _FALLS_IN_TOTALS and shortfall.mean() <= _USUAL_SHORTFALL
    return True if rising and len(steps) >= _FEWEST_STEPS and _steps_look_like_counts(steps) else None


def _steps_look_like_counts(steps: np.ndarray) -> bool:
    """Say whether these could be the steps of running totals: they peak or jump about, and few are negative."""
    quarters = [part.mean() for part in np.array_split(steps, 4)]
    levelled_off = quarters[-1] <= 0.7 * max(quarters)
    jumpy = (np.diff(steps) <= -2).mean() >= 0.2  # rounding alone moves a step by 1
    # Counts that grow fast dip now and then, so before any peak hardly a fall is allowed.
    falls_per_rise = (steps < 0).sum() / (steps > 0).sum()
    return bool((levelled_off and falls_per_rise <= 1 / 3) or (jumpy and falls_per_rise <= 0.025))


def daily_counts(series: pd.Series, name: str) -> pd.Series:
    """Check a series of new counts, one for every day, and put it in order. Its dates or day numbers are kept."""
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
    """Check a series of running totals, and put it in order of date."""
    values, days = _in_order(series, name)
    if not isinstance(days, pd.DatetimeIndex):
        raise InputError("its index holds numbers.", "Index it by date.", about=name)
    if looks_cumulative(values.to_frame()) is False:
        raise InputError("its values fall as new counts do.", "Give running totals, as from .cumsum().", about=name)
    return values.set_axis(days)


def _in_order(series: pd.Series, name: str) -> tuple[pd.Series, pd.Index]:
    """Return the values that are present, and their dates or day numbers."""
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
