"""The data that an experiment follows, and the tables and record of a run that has followed them."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.experiment._scenario import Scenario
from abm.inputs import Reading, Store
from abm.model import Trajectory

_WEEK = 7
_STEP = 2**0.5  # not the fitted sets' own, so that a replicate's future has nothing to do with its set


@dataclass(frozen=True)
class Followed:
    """The counts that an experiment follows, and the trajectories that the forecaster has drawn through them."""

    basis: dict[str, Any]  # the values that they were drawn for, from `basis_of`
    last_days: Array  # of each week, counted from day 0
    counts: Array  # [trajectory, week], in order of the coming weeks' total
    observed: pd.DataFrame  # by the date that ends a week: the region's `observed` count, and that when `completed`
    share: float
    forecast_rows: pd.DataFrame  # those of forecast.csv, without their values
    priors: tuple[dict[str, Any], ...]  # draws of [fit.parameters], by dotted path; or one that is empty
    notes: tuple[str, ...]
    readings: tuple[Reading, ...]

    def trajectory(self, replicate: int) -> Trajectory:
        """Choose a replicate's trajectory. Any first few replicates cover the forecast evenly."""
        index = int((0.5 + replicate * _STEP) % 1 * len(self.counts))
        return Trajectory(self.last_days, self.counts[index], len(self.observed), self.share)

    def values(self, replicate: int) -> dict[str, Any]:
        """Give a replicate's draw from the priors."""
        return self.priors[replicate % len(self.priors)]

    def weekly_reports(self, replicates: Iterable[Mapping[str, Array]]) -> pd.DataFrame:
        """Make the weekly table of some replicates of one scenario, from their daily measures."""
        reported = pd.DataFrame([daily["reported"] for daily in replicates])
        by_day = reported.rename_axis(index="replicate", columns="day").stack().reset_index(name="reported")
        return weekly_table(by_day, self.last_days, self.basis["start"])

    def tell(self, store: Store) -> None:
        """Give a job's store what was read, and the notes on it."""
        store.data_asked_for.add(self.basis["follow.data"])
        for reading in self.readings:
            store.record(reading)
        for note in self.notes:
            store.note(note)

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that the trajectories were not drawn for."""
        for key, value in basis_of(scenario).items():
            if value != self.basis[key]:
                raise InputError(
                    "all scenarios follow the same data from the same day, so this cannot differ among them.",
                    "Set it at the top of the experiment, and run one experiment for each value.",
                    about=key,
                )


def basis_of(scenario: Scenario) -> dict[str, Any]:
    """Give the values that decide a scenario's trajectories, by dotted path."""
    settings, context = scenario.settings, scenario.context
    data = settings.follow.data if settings.follow else None
    values = {"as_of": settings.as_of, "start": settings.start, "days": settings.days, "region": context.region}
    return values | {"follow.data": data, f"data.{data}": settings.data.get(str(data))}


def weekly_table(daily: pd.DataFrame, last_days: Array, start: dt.date) -> pd.DataFrame:
    """Sum each replicate's `reported` over the whole weeks of the run. `date` is the Saturday that ends a week."""
    keys = [key for key in ("scenario", "point", "replicate") if key in daily]
    last_day = pd.Series(last_days[np.searchsorted(last_days, daily["day"])], daily.index, name="date")
    weeks = daily.groupby([*keys, last_day], sort=False)["reported"].sum(min_count=_WEEK).dropna().reset_index()
    return weeks.assign(date=pd.Timestamp(start) + pd.to_timedelta(weeks["date"], "D"))


def forecast_table(rows: pd.DataFrame, weekly: pd.DataFrame) -> pd.DataFrame:
    """Fill in the rows of forecast.csv from one scenario's weekly table. Weeks after the run's end are left out."""
    reported = {f"{date:%Y-%m-%d}": values.to_numpy() for date, values in weekly.groupby("date")["reported"]}
    rows = rows[rows["target_end_date"].isin(reported)]
    # Hazen's quantiles suit replicates that cover the forecast evenly, whose outermost stand for the tails.
    values = [
        round(float(np.quantile(reported[date], level, method="hazen")))
        for date, level in zip(rows["target_end_date"], rows["output_type_id"], strict=True)
    ]
    return rows.assign(value=values)
