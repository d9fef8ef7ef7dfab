"""How far a county's shelter curve moves when days are dropped from its complete series in Google's reports.

python -m experiments.validation.mobility [CHART.png]

With a file name, it also draws every county's curve beside its state's.
"""

import sys
import tempfile
from pathlib import Path

import altair as alt
import numpy as np
import pandas as pd

from abm.inputs import Context, Curve, DataFile, Store, find_region
from abm.inputs._mobility import read_mobility
from experiments.validation.common import SURVEILLANCE, print_table

REPORTS = SURVEILLANCE / "mobility/google_mobility_counties_GA_MN_NC.csv.gz"
STATES = ("GA", "MN", "NC")
DATES = pd.date_range("2020-02-15", "2020-05-09")
DAYS = np.arange(len(DATES))
DROPPED = {
    "Weekends": DATES.day_of_week >= 5,
    "The first 30 days": DAYS < 30,
    "The first 60 days": DAYS < 60,
    "The last 30 days": DAYS >= 55,
    "The last 60 days": DAYS >= 25,
    "40 days in the middle, with the rise and the peak": (DAYS >= 25) & (DAYS < 65),
}
TARGET = 0.05  # for the mean absolute change, in a curve whose peak is 1


def context_of(state: str, path: Path) -> Context:
    files = {"mobility": DataFile(path=path)}
    return Context(DATES[0].date(), len(DATES), find_region(state), files, store=Store(silent=True))


def curves(state: str, path: Path, counties: list[str]) -> pd.DataFrame:
    levels = Curve(mobility="residential", by_county=True).by_location(context_of(state, path), "", counties, highest=1)
    return pd.DataFrame(levels, DATES, counties)


def movements(state: str, scratch: Path) -> pd.DataFrame:
    """Return the mean absolute change of each complete county's curve, for each way of dropping days."""
    changes = read_mobility(DataFile(path=REPORTS), context_of(state, REPORTS), "residential")
    complete = [place for place in changes.dropna(axis=1) if find_region(place).is_county]
    whole, moved = curves(state, REPORTS, complete), {}
    for name, dropped in DROPPED.items():
        thinned = changes.copy()
        thinned.loc[DATES[dropped], complete] = np.nan
        rows = thinned.rename_axis(columns="fips").unstack().dropna()
        rows.reset_index(name="residential_percent_change_from_baseline").to_csv(scratch, index=False)
        moved[name] = (curves(state, scratch, complete) - whole).abs().mean()
    return pd.DataFrame(moved)


def chart(state: str) -> alt.LayerChart:
    """Return thin lines for the state's counties, under a black one for the state."""
    by_county = curves(state, REPORTS, list(find_region(state).counties.index)).T.drop_duplicates()
    rows = by_county.rename_axis(index="county", columns="date").stack().reset_index(name="level")
    whole = pd.DataFrame({"date": DATES, "level": Curve(mobility="residential").values(context_of(state, REPORTS), "")})
    counties = alt.Chart(rows).mark_line(strokeWidth=0.5).encode(x="date:T", y="level:Q", detail="county:N")
    line = alt.Chart(whole).mark_line(color="black").encode(x="date:T", y="level:Q")
    return (counties + line).properties(title=find_region(state).name, width=400)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        moved = pd.concat(movements(state, Path(folder) / "thinned.csv") for state in STATES)
    print(f"{len(moved)} counties have every day. The target for the mean is {TARGET}.")
    print_table(moved.agg(["mean", "max"]).T.round(3).rename_axis("dropped").reset_index())
    if len(sys.argv) > 1:
        with alt.data_transformers.disable_max_rows():
            alt.hconcat(*map(chart, STATES)).save(sys.argv[1])
    sys.exit(int(moved.mean().max() >= TARGET))
