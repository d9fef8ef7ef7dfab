"""Estimates that the Colorado and MGH papers make straight from surveillance data."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs import daily_counts

_PRIOR_SHAPE, _PRIOR_SCALE = 1.0, 5.0  # Cori et al.'s gamma prior for Rt
_LONGEST_SERIAL_INTERVAL_DAYS = 30
_SHORTEST_SEGMENT_DAYS = 7
_EXHAUSTIVE_CANDIDATES = 24


def first_introduction(
    onset: dt.date, cases: float, *, unreported_share: float, doubling_days: float, incubation_days: float
) -> dt.date:
    """Estimate the date on which one infection would have had to arrive, to grow into the cases of a later day.

    The method is that of Buchwald et al. (2021), corrected: true cases are cases / (1 - unreported_share), and the time
    that they took is their number of doublings times `doubling_days`.

    Args:
        onset: The date on which the cases' symptoms began.
        cases: The number of cases that were reported with that date of onset.
        unreported_share: The share of true cases that are never reported, from 0 to under 1.
        doubling_days: The days in which the epidemic doubles.
        incubation_days: The days from infection to onset.

    Example:
        Eight true cases are three doublings, which take 12 days, and the first was infected 5 days before that.

        >>> import abm, datetime
        >>> onset = datetime.date(2020, 3, 18)
        >>> abm.first_introduction(onset, 4, unreported_share=0.5, doubling_days=4, incubation_days=5)
        datetime.date(2020, 3, 1)
    """
    if not (cases > 0 and 0 <= unreported_share < 1):
        raise InputError("first_introduction needs cases above 0 and an unreported_share from 0 to under 1.")
    doublings = np.log2(cases / (1 - unreported_share))
    return onset - dt.timedelta(days=round(incubation_days + doublings * doubling_days))


def cori_rt(
    daily_cases: pd.Series, *, serial_interval_mean: float, serial_interval_sd: float, window_days: int = 7
) -> pd.DataFrame:
    """Estimate the reproduction number over the window that ends on each day, by the method of Cori et al. (2013).

    It returns a table by day, with the `mean` and the `lower` and `upper` ends of its 95% interval.

    Args:
        daily_cases: The new cases of each day, by date.
        serial_interval_mean: The mean days from one case's onset to that of a person whom they infect; over 1.
        serial_interval_sd: The standard deviation of those days.
        window_days: The number of days over which the reproduction number is taken to be constant.

    Example:
        >>> import abm, pandas as pd
        >>> steady = pd.Series(1000, pd.date_range("2020-03-01", periods=60))
        >>> print(abm.cori_rt(steady, serial_interval_mean=5, serial_interval_sd=2)["mean"].iloc[-1].round(2))
        1.0
    """
    from scipy import special

    if serial_interval_mean <= 1:
        raise InputError("serial_interval_mean must be over 1 day, as nobody is infected on their infector's day.")
    if not (serial_interval_sd > 0 and window_days >= 1):
        raise InputError("cori_rt needs a serial_interval_sd above 0 and a window_days of 1 or more.")
    daily_cases = daily_counts(daily_cases, "daily_cases")
    # Cori's discretisation of a gamma distribution that is shifted by one day.
    shape = ((serial_interval_mean - 1) / serial_interval_sd) ** 2
    scale = serial_interval_sd**2 / (serial_interval_mean - 1)
    days = np.arange(-2, _LONGEST_SERIAL_INTERVAL_DAYS + 1).clip(0)
    integral = days * special.gammainc(shape, days / scale) - shape * scale * special.gammainc(shape + 1, days / scale)
    weights = np.diff(integral, n=2).clip(0)
    infectiousness = pd.Series(np.convolve(daily_cases, weights / weights.sum())[: len(daily_cases)], daily_cases.index)
    cases = _PRIOR_SHAPE + daily_cases.rolling(window_days).sum()
    rate = 1 / _PRIOR_SCALE + infectiousness.rolling(window_days).sum()
    bounds = {name: special.gammaincinv(cases, share) / rate for name, share in (("lower", 0.025), ("upper", 0.975))}
    return pd.DataFrame({"mean": cases / rate, **bounds}).iloc[window_days:]


def project_rt(rt: pd.Series, days_ahead: np.ndarray, *, trend_days: int = 10, floor: float = 0.0) -> np.ndarray:
    """Carry the log-linear trend of the last estimates forward if it falls. If it rises, hold its last value."""
    recent = np.log(rt.to_numpy()[-trend_days:])
    slope, latest = np.polyfit(np.arange(1 - len(recent), 1), recent, 1)
    return np.maximum(floor, np.exp(latest + min(slope, 0) * np.maximum(days_ahead, 0)))


def joinpoints(daily_cases: pd.Series, count: int = 3) -> pd.Index:
    """Find the days on which growth changes: the knots of the best continuous broken line through log cases.

    Args:
        daily_cases: The new cases of each day, by date.
        count: The number of such days to find. They are at least a week apart.

    Example:
        >>> import abm, pandas as pd
        >>> rise_and_fall = [round(10_000 * 0.9 ** abs(day - 20)) for day in range(41)]
        >>> cases = pd.Series(rise_and_fall, pd.date_range("2020-03-01", periods=41))
        >>> print(abm.joinpoints(cases, count=1)[0].date())
        2020-03-21
    """
    daily_cases = daily_counts(daily_cases, "daily_cases")
    smoothed = np.log1p(daily_cases.rolling(7, center=True, min_periods=1).mean().to_numpy())
    days = np.arange(len(smoothed))
    if len(days) <= (count + 1) * _SHORTEST_SEGMENT_DAYS:
        raise InputError(
            f"{count} joinpoints need over {(count + 1) * _SHORTEST_SEGMENT_DAYS} days of cases.",
            "Give more, or ask for fewer.",
        )

    def misfit(knots: tuple[int, ...]) -> float:
        if np.diff([0, *knots, days[-1]]).min() < _SHORTEST_SEGMENT_DAYS:
            return np.inf
        design = np.column_stack([np.ones(len(days)), *(np.maximum(days - knot, 0) for knot in (0, *knots))])
        return float(np.sum((design @ np.linalg.lstsq(design, smoothed)[0] - smoothed) ** 2))

    # Every combination on a coarse grid, then one knot at a time by single days.
    evenly = tuple(np.linspace(0, days[-1], count + 2).astype(int)[1:-1])
    best = min([evenly, *itertools.combinations(days[:: 1 + len(days) // _EXHAUSTIVE_CANDIDATES], count)], key=misfit)
    while True:
        moves = [(*best[:index], day, *best[index + 1 :]) for index in range(count) for day in days]
        if (better := min([best, *moves], key=misfit)) == best:
            return daily_cases.index[list(best)]
        best = better


def falling_fatality(daily_cases: pd.Series, daily_deaths: pd.Series, *, lag_days: int = 16) -> tuple[float, float]:
    """Fit deaths per case diagnosed `lag_days` before as initial * factor ^ day, and return those two numbers.

    Day 0 is the first date of `daily_cases`. Both series are indexed by date.
    """
    later_deaths = daily_deaths.shift(-lag_days, freq="D").reindex(daily_cases.index)
    usable = ((daily_cases > 0) & (later_deaths > 0)).to_numpy()
    if usable.sum() < _SHORTEST_SEGMENT_DAYS:
        raise InputError(
            f"the fatality rate needs a week of cases with deaths {lag_days} days later.", "Give longer series."
        )
    days = (daily_cases.index - daily_cases.index[0]).days[usable]
    slope, intercept = np.polyfit(days, np.log((later_deaths / daily_cases)[usable]), 1)
    return float(np.exp(intercept)), float(np.exp(slope))
