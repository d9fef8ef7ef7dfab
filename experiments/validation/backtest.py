"""Backtest forecasts of deaths on ten Mondays of 2020, each from the deaths file as it then stood.

python -m experiments.validation.backtest FOLDER           the seven states of the Notre Dame forecasts
python -m experiments.validation.backtest FOLDER --quick   the same, without the agents, which take 20 minutes
python -m experiments.validation.backtest FOLDER --tune    search the [forecast] settings, on other states only

Each forecast has a run's folder inside FOLDER, so a backtest that is stopped goes on where it was.
"""

import argparse
import datetime as dt
import functools
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import abm
from abm.calibration import _forecasting as forecasting
from abm.calibration._scoring import HUB_QUANTILES
from abm.calibration._targets import defaults
from abm.inputs._context import Context, Store
from abm.inputs._regions import find_region
from abm.inputs.counts._counts import Counts, read_counts
from abm.inputs.counts._series import read_series
from abm.inputs.tables._options import DataFile
from experiments.validation.common import SURVEILLANCE, print_table

MIDWEST = ("IL", "IN", "KY", "MI", "MN", "OH", "WI")
# Of a range of sizes, with epidemics that fell, held or rose in these weeks.
TUNING = ("PA", "MA", "MD", "CT", "LA", "GA", "CO", "VA", "NC", "MO", "IA", "AZ")
MONDAYS = [dt.date(2020, 4, 27) + dt.timedelta(weeks=week) for week in range(10)]
NO_MODEL_WEEKLY_CHANGE = 0.85
START = abm.Experiment.load("midwest").to_dict()["start"]


def deaths_file(monday: dt.date) -> Path:
    return SURVEILLANCE / f"jhu/as_of/truth-cumulative-deaths_{monday}.csv"


def truth(state: str) -> pd.Series:
    file = DataFile(path=SURVEILLANCE / "jhu/time_series_covid19_deaths_US.csv.gz")
    return read_series(file, Context(START, 1, find_region(state)), "deaths")


def forecast(folder: Path, state: str, monday: dt.date) -> abm.Results:
    values = {
        "region": state,
        "replicates": 5,  # of the scenario runs, which the forecast does not use
        "data.deaths": deaths_file(monday),
        "data.mobility": SURVEILLANCE / "mobility/google_mobility_us_states.csv.gz",
        "data.policy": SURVEILLANCE / "policy/USstatesCov19distancingpolicy.csv",
    }
    return abm.forecast("midwest", as_of=monday, set=values, out=folder / f"{state}-{monday}", overwrite=True)


@functools.cache
def known_deaths(state: str, monday: dt.date) -> Counts:
    context = Context(START, 1, find_region(state), as_of=monday, store=Store(silent=True))
    return read_counts(DataFile(path=deaths_file(monday)), context, "deaths")


def as_table(quantiles: np.ndarray, state: str, monday: dt.date) -> pd.DataFrame:
    return forecasting._hubverse_table({"cum death": quantiles}, monday, forecasting.target_end_dates(monday, 4), state)


def by_agents(folder: Path, state: str, monday: dt.date) -> pd.DataFrame:
    return forecast(folder, state, monday).table("forecast").query("target == 'cum death'")


def by_no_model(folder: Path, state: str, monday: dt.date) -> pd.DataFrame:
    """The last week's deaths, falling steadily, through the same model of reports as the agents' deaths."""
    reported = forecasting.Reported.since(START, known_deaths(state, monday))
    end_days = [(end - START).days for end in forecasting.target_end_dates(monday, 4)]
    weeks_ahead = (np.arange(end_days[-1] + 1) - len(reported.daily) + 1).clip(0) / 7
    trajectory = reported.daily[-7:].mean() * NO_MODEL_WEEKLY_CHANGE**weeks_ahead
    noise, random = defaults()["forecast"] | {"trend_weight": 1}, np.random.default_rng(0)
    quantiles = forecasting.death_quantiles(np.tile(trajectory, (200, 1)), reported, end_days, noise, random)
    return as_table(quantiles["cum death"], state, monday)


@functools.cache
def tracked_samples(folder: Path, monday: dt.date) -> pd.DataFrame:
    settings = {"method": "tracking", "data": "deaths", "samples": 2000}
    experiment = abm.Experiment(region=list(MIDWEST), data={"deaths": deaths_file(monday)}, forecast=settings)
    table = abm.forecast(experiment, as_of=monday, out=folder / f"tracked-{monday}", overwrite=True).table("forecast")
    return table.query("output_type == 'sample'").pivot(index=["location", "output_type_id"], columns="horizon")[
        "value"
    ]


def by_tracking(folder: Path, state: str, monday: dt.date) -> pd.DataFrame:
    """The forecaster of admissions, with its `general` preset: weekly samples, added to the last Saturday's total."""
    counts = known_deaths(state, monday)
    total = counts.reported_total - counts.daily[pd.Timestamp(monday - dt.timedelta(1)) :].sum()
    totals = total + tracked_samples(folder, monday).loc[find_region(state).code].cumsum(axis=1)
    return as_table(totals.quantile(HUB_QUANTILES).to_numpy().T, state, monday)


def backtest(folder: Path, quick: bool) -> None:
    methods = {"Tracking": by_tracking, "No model": by_no_model} | ({} if quick else {"Agents": by_agents})
    scores = []
    for state in MIDWEST:
        observed = truth(state)
        for monday in MONDAYS[state == "KY" :]:  # Notre Dame's first forecast left Kentucky out
            for name, method in methods.items():
                own = abm.score(method(folder, state, monday), observed)
                scores.append(own.assign(model=name, state=state, horizon=range(1, 5)))
    published = pd.read_csv(SURVEILLANCE / "forecasts/scores.csv").query("common == 1")
    published["state"] = published["state"].map({find_region(state).name: state for state in MIDWEST})
    ours, rows = pd.concat(scores), []
    groups = [("All", "horizon > 0"), *((state, f"state == '{state}'") for state in MIDWEST)]
    for name, query in groups + [(f"Week {horizon}", f"horizon == {horizon}") for horizon in range(1, 5)]:
        means = pd.concat([ours, published]).query(query).groupby("model", sort=False)["wis"].mean()
        rows.append({"Targets": name, "n": len(ours.query(query)) // len(methods)} | means.round(1).to_dict())
    print_table(pd.DataFrame(rows))
    print_table(ours.groupby("model")[["absolute_error", "covered_50", "covered_95"]].mean().round(3).reset_index())


def tune(folder: Path) -> None:
    """Fit once, then search the settings that turn trajectories into quantiles. Each state counts equally."""
    cases = []
    for index, state in enumerate(TUNING):
        observed = truth(state)
        for monday in MONDAYS[index % 2 :: 2]:
            trajectories = (
                forecast(folder, state, monday)
                .table("trajectories")
                .pivot(index="trajectory", columns="date", values="deaths")
            )
            context = Context(START, 1, find_region(state), as_of=monday)
            reported = forecasting.Reported.since(
                START, read_counts(DataFile(path=deaths_file(monday)), context, "deaths")
            )
            ends = forecasting.target_end_dates(monday, 4)
            actual = observed[pd.to_datetime(ends)].to_numpy()
            cases.append(
                (state, trajectories.to_numpy()[::4], reported, [context.day_number(end) for end in ends], actual)
            )

    def scored(settings: dict[str, float]) -> pd.DataFrame:
        rows, random, shares = [], np.random.default_rng(0), np.array(HUB_QUANTILES)
        for state, trajectories, reported, end_days, actual in cases:
            errors = (
                actual[:, None]
                - forecasting.death_quantiles(trajectories, reported, end_days, settings, random)["cum death"]
            )
            flat = reported.total + reported.daily[-7:].sum() * (7 * np.arange(1, 5) - 1) / 7
            wis = 2 * np.maximum(shares * errors, (shares - 1) * errors).mean()
            rows.append((state, wis, np.abs(actual - flat).mean(), np.mean((errors[:, 1] >= 0) & (errors[:, -2] <= 0))))
        return pd.DataFrame(rows, columns=["state", "wis", "flat_error", "covered_95"]).groupby("state").mean()

    def loss(values: np.ndarray) -> float:
        by_state = scored(dict(zip(shipped, values, strict=True)))
        return float((by_state["wis"] / by_state["flat_error"]).mean())

    shipped = defaults()["forecast"]
    bounds = [(0.1, 4), (0, 1), (0, 0.5), (0, 0.5), (0, 0.5), (0, 0.05)]
    best = optimize.minimize(
        loss, list(shipped.values()), method="Powell", bounds=bounds, options={"xtol": 0.01, "ftol": 1e-3}
    ).x
    for name, settings in (
        ("Shipped", shipped),
        ("Best found", dict(zip(shipped, best.round(3).tolist(), strict=True))),
    ):
        print(f"{name}: {settings}: WIS over the flat forecast's error, {loss(np.array(list(settings.values()))):.3f}")
        print_table(scored(settings).reset_index())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    if options.tune:
        tune(options.folder)
    else:
        backtest(options.folder, options.quick)
