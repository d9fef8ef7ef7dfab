"""How well a fit matches its data, the values that it found, and what they imply of things it was not fitted to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.report._section import Section
from abm.report._specs import COLOURS, Spec, band_between, date, grid, mark, number, observed_dots, panel
from abm.report.words._labels import label
from abm.report.words._wording import formatted, long_date, percent, plain_path, rounded, with_range
from abm.results import COMPARTMENTS, RunTables, share_ever_infected

_BINS = 20
_MEASURES = (*COMPARTMENTS, "new_infections", "new_reinfections", "new_admissions", "new_deaths")


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the fit to the data, what it implies and the fitted values, for a run that made a fit."""
    level = f"{run.interval:.0%}"
    if run.has("fits"):
        fit, parameters = run.manifest["fit"], fit_table(run)
        yield Section(
            "Fit to the data",
            f"Dots are data. The band holds {level} of fitted runs, without the noise of reporting.",
            chart=fit_chart(run),
        )
        yield Section(
            "What the fit implies",
            "A model can match its data for the wrong reasons, so check these against what you know. "
            f"Means, with the range of {level} of runs. The latest infections have not yet had time to end in death.",
            implied_table(run),
        )
        guide = f"Method: {fit['method']}. {fit_size(run)}."
        yield Section("Fitted parameters", guide, parameters, posterior_chart(run) if len(parameters) else None)


def fit_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each fitted parameter that is a number: its best value, and its weighted median and interval."""
    fits, tail, rows = run.read("fits"), (1 - run.interval) / 2, []
    for path, values in fits.drop(columns=["score", "weight"]).select_dtypes("number").items():
        lower, median, upper = np.quantile(values, [tail, 0.5, 1 - tail], weights=fits["weight"], method="inverted_cdf")
        rows.append(
            (plain_path(path), *map(formatted, (values.iloc[0], median)), f"{formatted(lower)} to {formatted(upper)}")
        )
    return pd.DataFrame(rows, columns=["Parameter", "Best", "Median", f"{run.interval:.0%} interval"])


def fit_size(run: RunTables) -> str:
    """Say how many sets a fit kept, and what they are worth."""
    fit = run.manifest["fit"]
    return f"{fit['sets']:,} sets, effective sample size {fit['effective_sample_size']:,.1f}"


def fit_chart(run: RunTables) -> Spec:
    """Draw each target's data over the fitted model."""
    panels = []
    for (_, measure, days), table in run.read("fit_curves").groupby(["target", "measure", "days"]):
        title = label(measure) if days == 1 else f"{label(measure).removesuffix(' a day')} in {days} days"
        line = mark("line", {"x": date(), "y": number("mean", title)}, color=COLOURS[0])
        panels.append(
            panel(title, table, [band_between("lower", "upper", title, 0.2), line, observed_dots(title)], height=220)
        )
    return grid(panels)


def posterior_chart(run: RunTables) -> Spec:
    """Draw the weighted fitted values of each parameter that is a number."""
    fits, panels = run.read("fits"), []
    for path, values in fits.drop(columns=["score", "weight"]).select_dtypes("number").items():
        likely = values[fits["weight"] > 1e-4 * fits["weight"].max()]
        margin = max(0.01 * likely.abs().max(), 1e-9)
        weights, edges = np.histogram(
            values, _BINS, (likely.min() - margin, likely.max() + margin), weights=fits["weight"]
        )
        table = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "value": weights})
        across = number("start", scale={"zero": False}, bin={"binned": True}, axis={"tickCount": 4, "format": ",~r"})
        encoding = {"x": across, "x2": {"field": "end"}, "y": number("value", "Weight", axis={"format": "%"})}
        panels.append(panel(plain_path(str(path)), table, [mark("bar", encoding, color=COLOURS[0])], 230, 100))
    return grid(panels, 3)


def implied_table(run: RunTables) -> pd.DataFrame:
    """Tabulate what the fitted scenario gives by the last date of the data, so that a reader can see if it is absurd.

    Each figure is a mean, with the range that holds most replicates.
    """
    scenario, last_date = run.manifest["fit"]["scenario"], run.read("fit_curves", ["date"])["date"].max()
    keys = ["replicate", *["point"] * ("point" in run.summary)]
    daily = run.read("daily", ["scenario", "date", *keys, *(name for name in _MEASURES if name in run.measures())])
    daily = daily[daily["scenario"] == scenario]
    peaks = run.read("replicates").query("scenario == @scenario").set_index(keys)["peak_beds"].sort_index()
    replicates = pd.DataFrame(
        [_figures(days, last_date, peak) for (_, days), peak in zip(daily.groupby(keys), peaks, strict=True)]
    ).dropna(axis=1, how="all")
    tail, rows = (1 - run.interval) / 2, {}
    for name, values in replicates.items():
        form = rounded if name == "Peak hospital beds" else percent
        rows[name] = with_range(*map(form, (values.mean(), values.quantile(tail), values.quantile(1 - tail))))
    rows |= _ages_at_death(run, scenario, (last_date - daily["date"].min()).days)
    return pd.DataFrame(rows.items(), columns=["Figure", f"By {long_date(last_date.date())}"])


def _figures(replicate: pd.DataFrame, last_date: pd.Timestamp, peak_beds: float) -> dict[str, float]:
    daily = replicate[replicate["date"] <= last_date]
    ever_infected = share_ever_infected({str(name): values.to_numpy() for name, values in daily.items()})
    infections = daily["new_infections"].sum() or np.nan
    flows = {"Deaths per infection": "new_deaths", "Admissions per infection": "new_admissions"}
    figures = {"Share infected in the run": infections / daily.filter(COMPARTMENTS).iloc[0].sum()}
    if ever_infected[0] > 0.01:
        figures["Share ever infected, or immune at the start"] = ever_infected[-1]
    figures |= {name: daily[flow].sum() / infections for name, flow in flows.items() if flow in daily}
    if "hospitalized" in daily:
        # The replicate's figure is free of the noise that scaling adds, so it stands if its peak has come by then.
        highest = daily["hospitalized"].max()
        figures["Peak hospital beds"] = peak_beds if highest == replicate["hospitalized"].max() else highest
    return figures


def _ages_at_death(run: RunTables, scenario: str, last_day: int) -> dict[str, str]:
    if not run.has("by_age"):
        return {}
    by_age = run.means("by_age", ["scenario", "day", "age_band"], ["new_deaths"])
    by_age = by_age[(by_age["scenario"] == scenario) & (by_age["day"] <= last_day)]
    deaths = by_age.groupby("age_band", sort=False, observed=True)["new_deaths"].sum()
    return {
        f"Share of deaths at ages {band}": percent(count / deaths.sum())
        for band, count in deaths.items()
        if deaths.any()
    }
