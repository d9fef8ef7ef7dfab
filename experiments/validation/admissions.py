"""Score the influenza forecaster on FluSight's 57 dates of 2023-24 and 2024-25, each from its own vintage.

python -m experiments.validation.admissions FOLDER             the shipped settings, through `abm.backtest`
python -m experiments.validation.admissions FOLDER --choose    choose settings on each season; score them on the other

FOLDER keeps each part's forecasts, so a study that is stopped goes on, and new ways of combining them cost nothing.
"""

import argparse
import dataclasses
import functools
import itertools
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import abm
from abm.calibration import HUB_QUANTILES
from abm.experiment import Definition
from abm.forecasting._forecaster import completed, forecast_weeks, widened
from abm.forecasting._parameters import parameters_of
from abm.forecasting._reading import usable_weeks
from abm.forecasting._request import Request
from abm.forecasting._statistical import statistical_quantiles
from abm.forecasting._weeks import WEEK, Weekly
from abm.inputs import Store, state_table
from experiments.validation.common import SHARED, print_table

FLUSIGHT = SHARED / "data/influenza/flusight"
FILES = {"data.admissions": FLUSIGHT / "vintages.csv.gz", "data.truth": FLUSIGHT / "target-hospital-admissions.csv.gz"}
SEASONS = ["2023-24", "2024-25"]
KEYS = ["reference_date", "horizon", "location"]
SHARES, STATES = np.array(HUB_QUANTILES), list(state_table().index)
EPIDEMIC_CHOICES = {"noise": (1.0, 1.3), "immunity_half_life_weeks": (26.0, 52.0)}
WEIGHTS, SPREADS = (0.0, 0.25, 0.5, 0.75), (0.9, 1.0, 1.1, 1.2)


def read(name: str, **options: Any) -> pd.DataFrame:
    return pd.read_csv(FLUSIGHT / name, dtype={"location": str}, **options)


def season_of(dates: pd.Series) -> np.ndarray:
    return np.where(dates < "2024-08-01", *SEASONS)


def published() -> pd.DataFrame:
    """The hub's own models' scores."""
    scores = read("scores.csv.gz", parse_dates=["reference_date"])
    return scores.rename(columns={"in50": "covered_50", "in95": "covered_95"})


def backtest(folder: Path, seasons: list[str]) -> None:
    theirs = published()
    theirs = theirs[np.isin(season_of(theirs["reference_date"]), seasons)]
    dates = sorted(theirs["reference_date"].dt.date.unique())
    ours = abm.backtest("flu-forecast", dates=dates, set=FILES, out=folder / "+".join(seasons)).table("scores")
    ours["horizon"] = (ours["target_end_date"] - ours["reference_date"]) // WEEK
    scores = pd.concat([ours, theirs]).merge(theirs.loc[theirs["model"] == "FluSight-ensemble", KEYS])
    scores["season"] = season_of(scores["reference_date"])
    figures = {"targets": ("wis", "size"), **{name: (name, "mean") for name in ("wis", "covered_50", "covered_95")}}
    print_table(scores.groupby(["season", "model"]).agg(**figures).round(3).reset_index())
    rivals = scores[scores["model"].isin(["combined", "FluSight-ensemble"])]
    print_table(rivals.pivot_table("wis", ["season", "model"], "horizon").round(1).reset_index().rename(columns=str))
    for key in ("location", "reference_date"):
        means = rivals.pivot_table("wis", ["season", key], "model")
        wins = (means["combined"] < means["FluSight-ensemble"]).groupby("season").agg(["sum", "size"])
        print(f"Better than the ensemble, by {key}: {wins.to_dict('index')}")


def kept(path: Path, make: Callable[[], Any]) -> Any:
    if not path.exists():
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


@functools.cache
def vintages() -> dict[pd.Timestamp, Weekly]:
    """All from one read, which is far quicker than a backtest's read for each date."""
    request, found = Request.of(Definition.read("flu-forecast").with_values(FILES)), {}
    for date, rows in read("vintages.csv.gz", parse_dates=["reference_date", "date"]).groupby("reference_date"):
        counts = rows.pivot(index="date", columns="location", values="value")[STATES]
        found[date] = usable_weeks(counts, request, date.date(), Store(silent=True))[0]
    return found


def measured_completeness(dates: pd.DatetimeIndex) -> list[float]:
    """The newest three weeks of these vintages, over their final counts."""
    final = read(FILES["data.truth"].name, parse_dates=["date"]).pivot(index="date", columns="location")["value"]
    weeks = [pd.DataFrame([vintages()[date].counts.iloc[-age] for date in dates]) for age in (1, 2, 3)]
    return [round(float(early.sum().sum() / final.loc[early.index, STATES].sum().sum()), 3) for early in weeks]


def part(folder: Path, dates: pd.DatetimeIndex, name: str, changes: dict[str, Any]) -> np.ndarray:
    """[date, horizon, state, quantile]"""
    parameters = parameters_of("influenza", changes | {"statistical_weight": 0.0})

    def of_date(date: pd.Timestamp) -> np.ndarray:
        weekly, targets = vintages()[date], pd.date_range(date, periods=4, freq=WEEK)
        if name == "statistical":
            weekly = dataclasses.replace(weekly, counts=completed(weekly.counts, parameters.completeness))
            return statistical_quantiles(weekly, parameters, len(targets), SHARES)
        outlook = forecast_weeks(weekly, parameters, targets[-1], np.random.default_rng(1))
        return np.quantile(outlook.paths(targets, name), SHARES, axis=0)

    label = "-".join(map(str, [name, *changes["completeness"], *changes.get("epidemic", {}).values()]))
    return kept(folder / f"{label}.pickle", lambda: np.stack([of_date(date) for date in dates]).transpose(0, 2, 3, 1))


def scored(quantiles: np.ndarray, truth: np.ndarray, dates: np.ndarray) -> dict[str, float]:
    errors = (truth[..., None] - quantiles.round())[dates]
    errors = errors[~np.isnan(errors[..., 0])]
    wis = 2 * np.maximum(SHARES * errors, (SHARES - 1) * errors).mean()
    return {"wis": round(wis, 1), "covered_95": round(np.mean((errors[:, 1] >= 0) & (errors[:, -2] <= 0)), 3)}


def choose(folder: Path, seasons: list[str]) -> None:
    """On each season: the lowest score among the settings whose 95% intervals hold at least 95% of its targets."""
    observed = published().query("model == 'FluSight-ensemble'").set_index(KEYS)["observed"]
    dates = observed.index.unique("reference_date").sort_values()
    truth = observed.reindex(pd.MultiIndex.from_product([dates, range(4), STATES])).to_numpy().reshape(-1, 4, 51)
    for season in seasons:
        own = season_of(dates) == season
        changes = {"completeness": measured_completeness(dates[own])}
        statistical, rows = part(folder, dates, "statistical", changes), []
        for values in itertools.product(*EPIDEMIC_CHOICES.values()):
            choice = dict(zip(EPIDEMIC_CHOICES, values, strict=True))
            epidemic = part(folder, dates, "epidemic", changes | {"epidemic": choice})
            for weight, spread in itertools.product(WEIGHTS, SPREADS):
                mean = epidemic + weight * (statistical - epidemic)
                on = functools.partial(scored, widened(mean, mean[..., [len(SHARES) // 2]], spread), truth)
                other = {f"other_{name}": value for name, value in on(~own).items()}
                rows.append(choice | {"statistical_weight": weight, "spread": spread} | on(own) | other)
        table = pd.DataFrame(rows)
        print(f"Chosen on {season}, whose completeness is {changes['completeness']}. The first row is the choice.")
        print_table(table[table["covered_95"] >= min(0.95, table["covered_95"].max())].nsmallest(5, "wis"))
        print("All the candidates:")
        print_table(table.filter(regex="wis|covered").quantile([0, 0.5, 1]).reset_index())
        table.to_csv(folder / f"candidates-{season}.csv", index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--choose", action="store_true")
    parser.add_argument("--seasons", nargs="+", choices=SEASONS, default=SEASONS)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    (choose if options.choose else backtest)(options.folder, options.seasons)
