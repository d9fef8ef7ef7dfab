"""Compare the `fred` preset with runs of the real FRED on Jefferson County, Pennsylvania."""

from pathlib import Path

import numpy as np
import pandas as pd

import abm
from experiments.validation.common import SHARED, print_table

INTERVENTIONS = {
    "unmitigated": {},
    "closure_shelter": {
        "schools": {"type": "school_closure", "first_day": 14},
        "shelter": {"type": "shelter_in_place", "level": {"ramp": [[14, 0.0], [24, 0.65], [60, 0.65], [120, 0.0]]}},
    },
}
# Points of a percentage, except for the peak's height and deaths (percent of FRED's) and its day.
TOLERANCES = {"attack": 1.5, "peak": 10, "day": 3, "deaths": 10, "place": 1.5, "age": 2}
SHELTERED_PEAK_DAYS = 7
PLACES = ("household", "neighbourhood", "school", "classroom", "workplace", "office")


def run(shared: Path, scenario: str, replicates: int) -> abm.Results:
    experiment = abm.Experiment(
        start="2020-03-02",
        days=200,
        replicates=replicates,
        population={"path": shared / "data/rti/2010_ver1_42065.zip", "staff": False},
        model={"preset": "fred"},
        seeding={"initial_infections": 20},
        interventions=INTERVENTIONS[scenario],
        outputs={"line_list": True},
    )
    return abm.run(experiment)


def compare_with_fred(shared: Path, scenario: str) -> pd.DataFrame:
    """Means of 40 replicates each."""
    fred = pd.read_csv(shared / f"reference/fred/{scenario}_replicates.csv").mean()
    results = run(shared, scenario, 40)
    ours, last_day = results.summary.iloc[0], results.by_age.query("day == 199").groupby("age_band")
    places = (
        results.table("line_list")
        .query("place != 'import'")["place"]
        .replace("community", "neighbourhood")
        .value_counts(normalize=True)
    )
    by_age = (last_day["cumulative_infections"].mean() / last_day["people"].mean()).drop("80+")
    rows = [
        ("attack", "Attack rate, %", 100 * fred["attack_rate"], 100 * ours["attack_rate"]),
        ("peak", "Peak, 7-day mean", fred["peak_incidence_7d"], ours["peak_infections"]),
        ("day", "Day of the peak", fred["peak_day_7d"], ours["peak_day"]),
        ("deaths", "Deaths", fred["deaths"], ours["deaths"]),
        *(("place", f"Share in {place}, %", 100 * fred[f"share_{place}"], 100 * places[place]) for place in PLACES),
        *(
            ("age", f"Attack rate at {band}, %", 100 * fred[f"attack_rate_{band.replace('-', '_')}"], 100 * rate)
            for band, rate in by_age.items()
        ),
    ]
    table = pd.DataFrame(rows, columns=["kind", "figure", "fred", "ours"])
    relative = table["kind"].isin(["peak", "deaths"])
    table["difference"] = (table["ours"] - table["fred"]) * np.where(relative, 100 / table["fred"], 1)
    tolerances = TOLERANCES | ({} if scenario == "unmitigated" else {"day": SHELTERED_PEAK_DAYS})
    return table.assign(tolerance=table["kind"].map(tolerances))


def intervals(shared: Path) -> dict[str, list[int]]:
    """Quartiles in days, over whole unmitigated epidemics."""
    cases = run(shared, "unmitigated", 5).table("line_list")
    pairs = cases.merge(
        cases, left_on=["replicate", "infector"], right_on=["replicate", "person"], suffixes=("", "_infector")
    )
    gaps = {
        "generation": pairs["day"] - pairs["day_infector"],
        "serial": pairs["onset_day"] - pairs["onset_day_infector"],
    }
    return {name: days.quantile([0.25, 0.5, 0.75]).astype(int).tolist() for name, days in gaps.items()}


if __name__ == "__main__":
    tables = [
        compare_with_fred(SHARED, scenario).set_index("figure")[["fred", "ours"]].round(1) for scenario in INTERVENTIONS
    ]
    print_table(pd.concat(tables, axis=1).reset_index())
    print(intervals(SHARED))
