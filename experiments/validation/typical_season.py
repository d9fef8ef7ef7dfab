"""Set the timing of the unfitted `flu-season` beside that of past seasons in CDC's FluSurv-NET.

    python -m experiments.validation.typical_season [--states NC MN TX WA] [--replicates 10]

A season's timing is the week of its peak, and the dates by which a quarter, a half and three quarters of its
admissions from October to April have happened. The pandemic seasons, 2009-10, 2020-21 and 2021-22, are left out.
"""

import argparse
import datetime as dt

import numpy as np
import pandas as pd

import abm
from experiments.validation.common import SHARED

LEFT_OUT = ("2009-10", "2020-21", "2021-22")
LAST_DAY = 211  # 30 April, counted from 1 October


def timing(days: np.ndarray, admissions: np.ndarray) -> dict[str, float]:
    """Give the days of a season's peak and quartiles, from weekly admissions and the middle day of each week."""
    days, admissions = days[days <= LAST_DAY], admissions[days <= LAST_DAY]
    quartiles = np.interp([0.25, 0.5, 0.75], admissions.cumsum() / admissions.sum(), days + 3.5)
    return {
        "peak": days[admissions.argmax()],
        **dict(zip(("quarter", "half", "three quarters"), quartiles, strict=True)),
    }


def past_seasons() -> pd.DataFrame:
    """Give the timing of each season of the whole network."""
    table = pd.read_csv(SHARED / "data/influenza/cdc/FluSurveillance_FluSurvNET_Data.csv.gz", skiprows=2, dtype=str)
    is_overall = (table.filter(like="CATEGORY") == "Overall").all(axis=1) & (table["CATCHMENT"] == "Entire Network")
    table = table[is_overall & ~table["YEAR"].isin(LEFT_OUT)].dropna(subset="WEEKLY RATE")
    seasons = {}
    for season, rows in table.groupby("YEAR"):
        # CDC's first week is the one that holds the year's first Wednesday.
        years = pd.to_datetime(rows["YEAR.1"])
        wednesdays = years + pd.to_timedelta((2 - years.dt.day_of_week) % 7 + 7 * (rows["WEEK"].astype(int) - 1), "D")
        days = (wednesdays - pd.Timestamp(int(season[:4]), 10, 1)).dt.days.to_numpy()
        seasons[season] = timing(np.sort(days), rows["WEEKLY RATE"].astype(float).to_numpy()[days.argsort()])
    return pd.DataFrame(seasons).T


def simulated(values: dict) -> dict[str, float]:
    """Give the timing of the mean replicate with the usual coverage, and the share that it infects."""
    settings = abm.Experiment.load("flu-season").with_values(values).to_dict() | {"scenarios": {}}
    results = abm.run(abm.Experiment(**settings))
    weekly = results.daily.groupby(results.daily["day"] // 7)["new_admissions"].sum()
    return timing(7 * weekly.index.to_numpy() + 3, weekly.to_numpy()) | {"infected": results.summary["attack_rate"][0]}


def main() -> None:
    """Print the median of past seasons, and then each state's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", nargs="+", default=["NC", "MN", "TX", "WA"])
    parser.add_argument("--replicates", type=int, default=10)
    arguments, seasons = parser.parse_args(), past_seasons()
    rows = {f"median of {len(seasons)} seasons": seasons.median().to_dict()}
    rows |= {state: simulated({"region": state, "replicates": arguments.replicates}) for state in arguments.states}
    table = pd.DataFrame(rows).T
    table[list(seasons)] = table[list(seasons)].map(lambda day: f"{dt.date(2026, 10, 1) + dt.timedelta(day):%d %b}")
    print(table.round(2))


if __name__ == "__main__":
    main()
