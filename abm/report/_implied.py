"""What a fit implies about things that it may not have been fitted to, so that a reader can see if it is absurd."""

import numpy as np
import pandas as pd

from abm.report.words._wording import long_date, percent, rounded, with_range
from abm.results import COMPARTMENTS, RunTables, share_ever_infected

_MEASURES = (*COMPARTMENTS, "new_infections", "new_reinfections", "new_admissions", "new_deaths")


def implied_table(run: RunTables) -> pd.DataFrame:
    """In the scenario that was fitted, up to the last date of the data: means, with the range that holds most runs."""
    scenario, last_date = run.manifest["fit"]["scenario"], run.read("fit_curves", ["date"])["date"].max()
    keys = ["replicate", *["point"] * ("point" in run.summary)]
    daily = run.read("daily", ["scenario", "date", *keys, *(name for name in _MEASURES if name in run.measures())])
    daily = daily[daily["scenario"] == scenario]
    peaks = run.read("replicates").query("scenario == @scenario").set_index(keys)["peak_beds"].sort_index()
    runs = pd.DataFrame(
        [_figures(own, last_date, peak) for (_, own), peak in zip(daily.groupby(keys), peaks, strict=True)]
    ).dropna(axis=1, how="all")
    tail, rows = (1 - run.interval) / 2, {}
    for name, values in runs.items():
        form = rounded if name == "Peak hospital beds" else percent
        rows[name] = with_range(*map(form, (values.mean(), values.quantile(tail), values.quantile(1 - tail))))
    rows |= _ages_at_death(run, scenario, (last_date - daily["date"].min()).days)
    return pd.DataFrame(rows.items(), columns=["Figure", f"By {long_date(last_date.date())}"])


def _figures(whole_run: pd.DataFrame, last_date: pd.Timestamp, peak_beds: float) -> dict[str, float]:
    daily = whole_run[whole_run["date"] <= last_date]
    ever_infected = share_ever_infected({str(name): values.to_numpy() for name, values in daily.items()})
    infections = daily["new_infections"].sum() or np.nan
    flows = {"Deaths per infection": "new_deaths", "Admissions per infection": "new_admissions"}
    figures = {"Share infected in the run": infections / daily.filter(COMPARTMENTS).iloc[0].sum()}
    if ever_infected[0] > 0.01:
        figures["Share ever infected, or immune at the start"] = ever_infected[-1]
    figures |= {name: daily[flow].sum() / infections for name, flow in flows.items() if flow in daily}
    if "hospitalized" in daily:
        # The run's own figure is free of the noise that scaling adds, so it stands if its peak has come by then.
        highest = daily["hospitalized"].max()
        figures["Peak hospital beds"] = peak_beds if highest == whole_run["hospitalized"].max() else highest
    return figures


def _ages_at_death(run: RunTables, scenario: str, last_day: int) -> dict[str, str]:
    if not run.has("by_age"):
        return {}
    by_age = run.means("by_age", ["scenario", "day", "age_band"], ["new_deaths"])
    by_age = by_age[(by_age["scenario"] == scenario) & (by_age["day"] <= last_day)]
    deaths = by_age.groupby("age_band", sort=False, observed=True)["new_deaths"].sum()
    return {
        f"Share of deaths at ages {band}": percent(own / deaths.sum()) for band, own in deaths.items() if deaths.any()
    }
