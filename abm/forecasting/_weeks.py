"""Weekly counts of many locations, and the calendar of those weeks."""

import datetime as dt
from calendar import SATURDAY, WEDNESDAY
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.forecasting._parameters import Growth
from abm.inputs import on_or_after, shared_parameters

WEEK = pd.Timedelta(weeks=1)
NATION = "US"
SEASON_FIRST_MONTH = 8  # August, when respiratory admissions are at their lowest
_THANKSGIVING_DAYS = 5  # from the Wednesday to the Sunday
_USUAL_RATE = 1.5  # about influenza's mean over a year, in whose units the priors are
_SCALE_TRUST = 0.7  # the power on a location's mean rate over the whole's: some of the difference is the seasons' luck
_LEAST_SCALE = 0.05


@dataclass(frozen=True)
class Weekly:
    """Weekly holds counts, with a row for each Saturday and a column for each location. NaN is unknown."""

    counts: pd.DataFrame
    people: pd.Series

    @property
    def hundred_thousands(self) -> Array:
        """Give each location's people, in hundreds of thousands."""
        return self.people[self.counts.columns].to_numpy(dtype=float) / 1e5

    def count_per_unit(self, relative_rates: bool) -> Array:
        """Give the count in each location that stands for the same amount of infection.

        States differ severalfold in how many of their infections are tested and admitted, and their history shows by
        how much.
        """
        sizes = self.hundred_thousands
        rates = (self.counts.mean() / sizes).to_numpy()
        whole = max(float(np.average(np.nan_to_num(rates), weights=sizes * np.isfinite(rates))), 1e-6)
        scales = np.maximum(np.nan_to_num(rates / whole, nan=1) ** _SCALE_TRUST, _LEAST_SCALE)
        return sizes * scales * (whole / _USUAL_RATE if relative_rates else 1)

    def dates(self, ahead: int) -> pd.DatetimeIndex:
        """List the Saturdays of the counts, and this many more."""
        return pd.date_range(self.counts.index[0], periods=len(self.counts) + ahead, freq=WEEK)


def coming_saturday(date: dt.date) -> pd.Timestamp:
    """Find the Saturday on or after a date, which the hubs call the reference date."""
    return pd.Timestamp(on_or_after(SATURDAY, date))


def season_of(dates: Any) -> Any:
    """Give the year in which a timestamp's respiratory season began, or that of each in an index."""
    return dates.year - (dates.month < SEASON_FIRST_MONTH)


def calendar_terms(saturdays: pd.DatetimeIndex, growth: Growth) -> Array:
    """Tabulate the calendar by [week, term]: 1, the season's cosine and sine, then each holiday at each lag."""
    angle = 2 * np.pi * (saturdays.day_of_year.to_numpy() - 1) / 365.25
    lags = {"winter_break": len(growth.winter_break), "thanksgiving": len(growth.thanksgiving)}
    shares = _holiday_shares(range(saturdays[0].year - 2, saturdays[-1].year + 1))
    holidays = [
        shares[name].reindex(saturdays - lag * WEEK, fill_value=0) for name in lags for lag in range(lags[name])
    ]
    return np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle), *holidays])


def _holiday_shares(years: range) -> pd.DataFrame:
    """Give each school holiday's share of the seven days to each date.

    Spring breaks fall in different weeks from one location to the next, so are left out.
    """
    usual = shared_parameters("calendar")
    days = pd.date_range(f"{years[0]}-01-01", f"{years[-1] + 1}-12-31")
    winter, thanksgiving = np.zeros(len(days)), np.zeros(len(days))
    for year in years:
        first, last = usual["winter_break"]
        winter[(days >= pd.Timestamp(year, *first)) & (days <= pd.Timestamp(year + 1, *last))] = 1
        wednesday = on_or_after(WEDNESDAY, pd.Timestamp(year, *usual["thanksgiving_break"]))
        thanksgiving[days.get_loc(wednesday) + np.arange(_THANKSGIVING_DAYS)] = 1
    return pd.DataFrame({"winter_break": winter, "thanksgiving": thanksgiving}, days).rolling(7, min_periods=1).mean()
