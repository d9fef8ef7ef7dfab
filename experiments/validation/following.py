"""Measure how well `flu-now` follows real admissions and forecasts them, beside the forecaster that steers it.

    python -m experiments.validation.following VINTAGES TRUTH [--states MN TX] [--replicates 100] [--agents 200000]

VINTAGES has FluSight's admissions as they stood on each date, and TRUTH has them as they were finally revised.
"""

import argparse
import datetime as dt

import numpy as np
import pandas as pd

import abm
from abm._api.experiment import definition_of, with_trajectories
from abm.calibration import HUB_QUANTILES
from abm.experiment import Plan, Task, forecast_table
from abm.inputs import Store

STATES = ("MN", "TX", "WA", "NY", "GA", "NM")
FIRST_DATES = (dt.date(2023, 11, 22), dt.date(2024, 11, 27))  # then every second Wednesday, eight in each season


def one_forecast(values: dict, truth: pd.DataFrame) -> dict:
    """Follow one state to one date, and score the baseline and the trajectories that it was steered along."""
    definition = with_trajectories(definition_of("flu-now", values))
    plan, followed = Plan(definition, Store(silent=True)), definition.followed
    outcomes = [plan.simulate(Task("as_now", 0, number)).daily for number in range(values["replicates"])]
    weekly = followed.weekly_reports(outcomes)
    lately = followed.observed["completed"].dropna().tail(6)
    means = weekly.groupby("date")["reported"].mean()[lately.index]
    agents = forecast_table(followed.forecast_rows, weekly)
    weeks = np.searchsorted(
        followed.last_days, (pd.to_datetime(agents["target_end_date"]) - pd.Timestamp(followed.basis["start"])).dt.days
    )
    own = [
        round(np.quantile(followed.counts[:, week], level))
        for week, level in zip(weeks, agents["output_type_id"], strict=True)
    ]
    assert set(agents["output_type_id"]) == set(HUB_QUANTILES)
    scores = [abm.score(table, observed=truth) for table in (agents, agents.assign(value=own))]
    return {
        "error": (means / lately - 1).abs().mean(),
        "agents": scores[0]["wis"].mean(),
        "forecaster": scores[1]["wis"].mean(),
        "covered_95": scores[0]["covered_95"].mean(),
        "attack_rate": np.mean([daily["cumulative_infections"][-1] for daily in outcomes])
        / followed.basis["region"].people,
    }


def main() -> None:
    """Print a row for each forecast, and then each season's means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vintages")
    parser.add_argument("truth")
    parser.add_argument("--states", nargs="+", default=STATES)
    parser.add_argument("--dates", type=int, nargs="+", default=range(8), help="which of each season's eight")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--agents", type=int, default=200_000)
    arguments = parser.parse_args()
    truth, rows = pd.read_csv(arguments.truth, dtype={"location": str})[["date", "location", "value"]], []
    for state in arguments.states:
        for first in FIRST_DATES:
            for as_of in (first + dt.timedelta(weeks=2 * number) for number in arguments.dates):
                values = {"region": state, "as_of": as_of, "data.admissions": arguments.vintages}
                values |= {"replicates": arguments.replicates, "population.agents": arguments.agents}
                rows.append({"season": first.year, "state": state, "as_of": as_of} | one_forecast(values, truth))
                print(
                    *(f"{value:.3f}" if isinstance(value, float) else value for value in rows[-1].values()), flush=True
                )
    seasons = pd.DataFrame(rows).drop(columns=["state", "as_of"]).groupby("season")
    print(seasons.mean().assign(median_error=seasons["error"].median()).round(3))


if __name__ == "__main__":
    main()
