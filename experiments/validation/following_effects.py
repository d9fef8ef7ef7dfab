"""Measure whether following a season's weekly reports recovers what a measure would avert in it.

    python -m experiments.validation.following_effects [--seasons 40] [--replicates 100] [--agents 200000]

Each season is simulated with values of its own, which the follower is not told. From its weekly reports alone, two
weeks before its peak or two weeks after, the follower estimates the share of the next four weeks' infections that
cutting contacts by a tenth averts, and forecasts those weeks' reports.
"""

import argparse
import datetime as dt
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import abm

START, DAYS, REPORTING = dt.date(2025, 9, 7), 266, 0.54  # a Sunday, and whole weeks
COMMON = {"region": "NM", "start": START, "days": DAYS}


def scenarios(as_of: dt.date) -> dict:
    """Give the baseline, and the measure from a date."""
    cut = {"type": "contact_reduction", "level": 0.1, "first_day": as_of}
    return {"as_now": {}, "cut": {"interventions": {"cut": cut}}}


def share_averted(daily: pd.DataFrame, as_of: dt.date) -> float:
    """Work out the share of the next four weeks' infections that the measure averts."""
    ahead = daily[(daily["day"] - (as_of - START).days).between(0, 27)]
    totals = ahead.groupby("scenario")["new_infections"].sum()
    return 1 - totals["cut"] / totals["as_now"]


def one_season(number: int, replicates: int, agents: int, folder: Path) -> dict:
    """Simulate a season among all the state's people, and follow it."""
    random = np.random.default_rng(number)
    seasonality = {"sine": random.uniform(0.15, 0.3), "peak_day": int(random.uniform(115, 160))}
    model = {"preset": "seasonal-flu", "r0": random.uniform(1.4, 1.6), "seasonality": seasonality}
    season = COMMON | {
        "model": model,
        "seed": number,
        "replicates": 1,
        "seeding": {"imports_per_100k": random.uniform(0.3, 2)},
    }
    admissions = abm.run(abm.Experiment(**season)).daily["new_admissions"].to_numpy().reshape(-1, 7).sum(axis=1)
    reports = random.binomial(admissions.astype(int), REPORTING)
    week = int(np.convolve(admissions, np.ones(3), "same").argmax()) + (2 if number % 2 else -2)
    as_of = START + dt.timedelta(weeks=week, days=3)
    weeks = pd.date_range(START + dt.timedelta(6), periods=len(reports), freq="7D")
    pd.DataFrame({"date": weeks, "location": "35", "new_admissions": reports}).to_csv(
        folder / "reports.csv", index=False
    )
    follower = abm.Experiment(
        **COMMON | {"days": 7 * (week + 5)},
        as_of=as_of,
        replicates=replicates,
        population={"agents": agents},
        model={"preset": "seasonal-flu"},
        data={"admissions": folder / "reports.csv"},
        follow={"data": "admissions", "reporting": REPORTING},
        forecast={"parameters": {"completeness": [1]}},
        scenarios=scenarios(as_of),
    )
    results = abm.run(follower)
    ends = results.table("forecast").pivot_table("value", "horizon", "output_type_id")
    coming = reports[week : week + 4]
    return {
        "when": "after" if number % 2 else "before",
        "true": share_averted(abm.run(abm.Experiment(**season, scenarios=scenarios(as_of))).daily, as_of),
        "estimated": share_averted(results.daily, as_of),
        "covered_90": np.mean((ends[0.05] <= coming) & (coming <= ends[0.95])),
    }


def main() -> None:
    """Print a row for each season, and then the means before and after the peak."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=40)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--agents", type=int, default=200_000)
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for number in range(arguments.seasons):
            rows.append(one_season(number, arguments.replicates, arguments.agents, Path(folder)))
            print(*(f"{value:.3f}" if isinstance(value, float) else value for value in rows[-1].values()), flush=True)
    table = pd.DataFrame(rows).assign(error=lambda rows: (rows["estimated"] / rows["true"] - 1).abs())
    print(table.groupby("when").mean().assign(worst_error=table.groupby("when")["error"].max()).round(3))


if __name__ == "__main__":
    main()
