"""Charts of fits, forecasts and comparisons of models."""

import numpy as np
import pandas as pd

from abm.report._labels import label
from abm.report._specs import COLOURS, INK, Spec, band_and_line, colour, date, grid, mark, number, panel, tooltip
from abm.report.words._wording import plain_path
from abm.results import RunTables, weekly_mean

_BINS = 20
_SHOWN_UNTIL = 0.002  # of the highest curve's peak


def _between(lower: str, upper: str, title: str, opacity: float) -> Spec:
    return mark(
        "area", {"x": date(), "y": number(lower, title), "y2": {"field": upper}}, color=COLOURS[0], opacity=opacity
    )


def _observations(title: str) -> Spec:
    return mark(
        "circle",
        {"x": date(), "y": number("observed", title), "tooltip": tooltip("date", "observed")},
        color=INK,
        size=18,
        opacity=0.8,
    )


def fit(run: RunTables) -> Spec:
    """Each target's data, and the fitted model."""
    panels = []
    for (_, measure, days), table in run.read("fit_curves").groupby(["target", "measure", "days"]):
        title = label(measure) if days == 1 else f"{label(measure).removesuffix(' a day')} in {days} days"
        line = mark("line", {"x": date(), "y": number("mean", title)}, color=COLOURS[0])
        panels.append(
            panel(title, table, [_between("lower", "upper", title, 0.2), line, _observations(title)], height=220)
        )
    return grid(panels)


def posterior(run: RunTables) -> Spec:
    """The weighted fitted values of each parameter that is a number."""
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


def forecast(run: RunTables) -> Spec:
    """Reported deaths, then the forecast's median with its 50% and 95% intervals."""
    curves, panels = run.read("forecast_curves"), []
    for target, title in (("inc death", "Deaths a week"), ("cum death", "Deaths so far")):
        median = {"x": date(), "y": number("median", title), "tooltip": tooltip("date", "median", "lower", "upper")}
        bands = [_between("lower", "upper", title, 0.18), _between("inner_lower", "inner_upper", title, 0.3)]
        layers = [*bands, mark("line", median, color=COLOURS[0], point={"color": COLOURS[0]}), _observations(title)]
        panels.append(panel(title, curves[curves["target"] == target], layers, height=220))
    return grid(panels)


def comparison(run: RunTables) -> Spec:
    """Every model's curves, with a row for each scenario. The dashed line ends the days that were fitted."""
    curves, panels = run.read("comparison_curves"), []
    models = list(curves["model"].unique())
    for scenario in run.scenarios:
        for measure, table in curves[curves["scenario"] == scenario].groupby("measure", sort=False):
            layers = [*band_and_line(label(str(measure)), "model", models), *_end_of_fit(run, table)]
            panels.append(panel(scenario, table[["model", "date", "mean", "lower", "upper"]], layers))
    return grid(panels)


def comparison_fits(run: RunTables) -> Spec:
    """Each fitted model's infections in the baseline, against the agents' curve to which it was fitted."""
    curves, title, panels = run.read("comparison_curves"), "Infections a day, 7-day mean", []
    models = list(curves["model"].unique())
    in_baseline = curves[(curves["scenario"] == run.baseline) & (curves["measure"] == "new_infections")]
    smoothed = in_baseline.pivot_table("mean", "date", "model").apply(weekly_mean)
    highest = smoothed.max(axis=1)
    smoothed = smoothed[: highest.index[highest >= _SHOWN_UNTIL * highest.max()][-1]]
    for model in run.manifest["comparison"]["models"]:
        table = pd.DataFrame({"model": model, "mean": smoothed[model], "observed": smoothed["agents"]}).reset_index()
        line = mark(
            "line", {"x": date(), "y": number("mean", title), "color": colour("model", models) | {"legend": None}}
        )
        panels.append(panel(model, table, [_observations(title), line, *_end_of_fit(run, table)], 220))
    return grid(panels, 3)


def _end_of_fit(run: RunTables, shown: pd.DataFrame) -> list[Spec]:
    until = pd.DataFrame({"date": pd.to_datetime([run.manifest.get("fit_until")])}).dropna()
    until = until[until["date"] <= shown["date"].max()]
    return [mark("rule", {"x": date()}, until, color=INK, strokeDash=[4, 3])] if len(until) else []
