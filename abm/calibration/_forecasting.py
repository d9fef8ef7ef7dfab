"""`abm forecast` fits to what was known before a date, and forecasts reported deaths for the weeks after it."""

import datetime as dt
from calendar import SATURDAY
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError
from abm.calibration._fitting import draws, fitting
from abm.calibration._problem import Problem
from abm.calibration._scoring import BAND_QUANTILES, HUB_COLUMNS, HUB_QUANTILES
from abm.calibration._targets import as_reported, defaults
from abm.experiment import Definition, Destination
from abm.inputs import MAX_DAYS, Context, Counts, Store, on_or_after, read_counts
from abm.results import write_csv, write_parquet

_TRAJECTORIES, _NOISE_DRAWS_EACH = 200, 50
_ANCHOR_WEEKS = 6
_ANCHOR_DEATHS = 1.0  # added to both sides of the ratio, so that a week without deaths does not zero it
_STALE_DAYS = 7
_FEWEST_DAYS_AHEAD = 5  # from a Monday to a Saturday
_REVISION_SHAPE = 0.25  # of a gamma distribution with a mean of 1. Revisions are rare and lumpy, so it is skewed


@dataclass(frozen=True)
class Reported:
    """These are the deaths known on the forecast date."""

    daily: Array  # from day 0 to the last reported day, mended
    total: float

    @classmethod
    def since(cls, start: dt.date, counts: Counts) -> "Reported":
        """Take them from the counts of a deaths file."""
        daily = counts.daily.reindex(pd.date_range(start, counts.daily.index[-1]), fill_value=0)
        return cls(daily.to_numpy(), counts.reported_total)


def target_end_dates(as_of: dt.date, weeks: int) -> list[dt.date]:
    """List the last day of each week ahead.

    By the Forecast Hub's rule, week 1 ends on the coming Saturday from a Sunday or Monday, and else on the one after.
    """
    first = on_or_after(SATURDAY, as_of + dt.timedelta(_FEWEST_DAYS_AHEAD))
    return [first + dt.timedelta(weeks=week) for week in range(weeks)]


def forecast_experiment(definition: Definition, destination: Destination, as_of: dt.date) -> Path:
    """Fit an experiment to the data before a date, forecast its deaths, and return the folder."""
    settings = definition.settings.forecast
    ends = target_end_dates(as_of, settings.weeks)
    with definition.naming():
        start = definition.scenario(definition.baseline, Store()).settings.start
        if not 14 <= (as_of - start).days <= MAX_DAYS - 7 * (settings.weeks + 1):
            raise InputError(
                f"{as_of} must be from two weeks to nine years after start, {start}.",
                "Change one of them.",
                about="as_of",
            )
    definition = definition.with_values({"days": (ends[-1] - start).days + 1})
    with definition.naming():
        # Before any work. The fit reads the file again, and tells the user of it then.
        _reported_counts(definition.scenario(definition.baseline, Store(silent=True), as_of=as_of).context)
    with fitting(definition, destination, "forecast", as_of) as (session, evaluator, fitted):
        context = evaluator.problem.context
        counts = _reported_counts(context)
        if (as_of - counts.daily.index[-1].date()).days > _STALE_DAYS:
            context.store.note(
                f"The last reported deaths are of {counts.daily.index[-1]:%Y-%m-%d}, well before the forecast date."
            )
        reported = Reported.since(start, counts)
        trajectories = evaluator.rows("Projecting", _expected_deaths, draws(fitted, _TRAJECTORIES))
        noise = defaults()["forecast"] | settings.model_dump(exclude_none=True)
        quantiles = death_quantiles(
            trajectories, reported, [context.day_number(end) for end in ends], noise, evaluator.random
        )
        table = _hubverse_table(quantiles, as_of, ends, context.region.code if context.region else "")
        write_csv(
            table if settings.layout == "hubverse" else legacy_layout(table), session.folder.path / "forecast.csv"
        )
        write_parquet(_chart_table(table, counts), session.folder.path / "forecast_curves.parquet")
        index = pd.MultiIndex.from_product(
            [range(len(trajectories)), pd.date_range(start, ends[-1])], names=["trajectory", "date"]
        )
        write_parquet(
            pd.DataFrame({"deaths": trajectories.ravel()}, index).reset_index(),
            session.folder.path / "trajectories.parquet",
        )
        session.manifest["as_of"] = as_of
    return session.folder.path


def _reported_counts(context: Context) -> Counts:
    counts = context.read(read_counts, context.file("deaths"), "deaths")
    if counts.daily.empty or counts.daily.index[-1].date() < context.start + dt.timedelta(7):
        raise InputError(
            f"it has under a week of deaths from {context.start} to {context.as_of}. Forecast from a later date.",
            about=context.file("deaths"),
        )
    return counts


def _expected_deaths(problem: Problem, point: Array, number: int) -> Array:
    """Give the deaths that a replicate's infections imply.

    In a scaled population the deaths themselves are far noisier.
    """
    daily = problem.simulate(point, problem.replicates_of(number)[:1], problem.context.days)[0]
    measure = "expected_deaths" if "expected_deaths" in daily else "new_deaths"
    for target, observed in zip(problem.targets(point), problem.observed, strict=True):
        if target.data == "deaths":
            return as_reported(target, measure, daily, observed.is_under_way)
    return daily[measure]


def death_quantiles(
    trajectories: Array, reported: Reported, end_days: list[int], noise: dict[str, float], random: np.random.Generator
) -> dict[str, Array]:
    """Give each target's [week, quantile], from fitted daily deaths [trajectory, day] and the errors of reporting."""
    today, weeks = len(reported.daily), len(end_days)
    # The stretches still to be reported: up to the Saturday before week 1, then each week.
    edges = np.maximum([today, end_days[0] - 6, *np.add(end_days, 1)], today)
    running = np.pad(_anchored(trajectories, reported, noise).cumsum(axis=1), ((0, 0), (1, 0)))
    expected = np.repeat(np.diff(running[:, edges - today], axis=1), _NOISE_DRAWS_EACH, axis=0)
    errors = (
        noise["level_sd"] * random.standard_normal((len(expected), 1))
        + noise["drift_sd"] * (random.standard_normal(expected.shape) * np.sqrt(np.diff(edges) / 7)).cumsum(axis=1)
        + noise["reporting_sd"] * random.standard_normal(expected.shape)
    )
    deaths = random.poisson(expected * np.exp(errors))
    lumps = random.gamma(_REVISION_SHAPE, 1 / _REVISION_SHAPE, (len(expected), 1))
    revisions = noise["revision_share"] * reported.total * lumps
    incident = deaths[:, 1:] + np.eye(1, weeks) * reported.daily[max(end_days[0] - 6, 0) :].sum()
    cumulative = reported.total + revisions + deaths.cumsum(axis=1)[:, 1:]
    return {
        name: np.quantile(values, HUB_QUANTILES, axis=0).T
        for name, values in (("cum death", cumulative), ("inc death", incident))
    }


def _anchored(trajectories: Array, reported: Reported, noise: dict[str, float]) -> Array:
    """Each trajectory's future days, rescaled to meet the recent reports, with its trend damped."""
    today = len(reported.daily)
    present = trajectories[:, max(0, today - 7) : today].mean(axis=1, keepdims=True) + 1e-9
    future = present * (trajectories[:, today:].clip(0) / present) ** noise["trend_weight"]
    if not noise["anchor_half_life_weeks"]:
        return future
    weeks_ago = np.arange(today)[::-1] // 7  # whole weeks, since reports have a weekly rhythm
    weights = 0.5 ** (weeks_ago / noise["anchor_half_life_weeks"]) * (weeks_ago < _ANCHOR_WEEKS)
    return (
        future
        * ((reported.daily @ weights + _ANCHOR_DEATHS) / (trajectories[:, :today] @ weights + _ANCHOR_DEATHS))[:, None]
    )


def _hubverse_table(quantiles: dict[str, Array], as_of: dt.date, ends: list[dt.date], location: str) -> pd.DataFrame:
    rows = [
        (as_of, target, week + 1, end, location, "quantile", share, round(float(value), 2))
        for target, by_week in quantiles.items()
        for week, end in enumerate(ends)
        for share, value in zip(HUB_QUANTILES, by_week[week], strict=True)
    ]
    return pd.DataFrame(rows, columns=HUB_COLUMNS)


def legacy_layout(table: pd.DataFrame) -> pd.DataFrame:
    """Lay a forecast out as the COVID-19 Forecast Hub took it, with the median as the point forecast."""
    legacy = table.rename(
        columns={"reference_date": "forecast_date", "output_type": "type", "output_type_id": "quantile"}
    )
    legacy["target"] = legacy.pop("horizon").astype(str) + " wk ahead " + legacy["target"]
    return pd.concat(
        [legacy, legacy[legacy["quantile"] == 0.5].assign(type="point", quantile=np.nan)], ignore_index=True
    )


def _chart_table(table: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """Weekly reports, then the forecast's median and its 50% and 95% intervals."""
    forecast = table.assign(date=pd.to_datetime(table["target_end_date"])).pivot_table(
        "value", ["target", "date"], "output_type_id"
    )
    weekly = counts.daily.resample("W-SAT").sum()[: counts.daily.index[-1]]
    totals = weekly.cumsum() + counts.reported_total - counts.daily.sum()
    observed = pd.concat({"cum death": totals, "inc death": weekly}, names=["target", "date"]).to_frame("observed")
    return pd.concat([observed, forecast[list(BAND_QUANTILES)].rename(columns=BAND_QUANTILES)]).reset_index()
