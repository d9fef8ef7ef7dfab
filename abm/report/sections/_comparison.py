"""An agent model beside compartmental ones."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.report._finding import scenario_finding
from abm.report._section import Section, footnotes, marked
from abm.report._specs import INK, Spec, band_and_line, colour, date, grid, mark, number, observed_dots, panel
from abm.report.words._labels import label
from abm.report.words._wording import difference, formatted, rounded
from abm.results import EFFECTS, RunTables, weekly_mean

_SHOWN_UNTIL = 0.002  # of the highest curve's peak


def finding(run: RunTables) -> Iterator[str]:
    """Say what the agents find, and whether the other models agree on the ranking of the scenarios."""
    if ranking := _record(run).get("ranking"):
        yield from itertools.islice(scenario_finding(run), 2)
        yield ranking


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the models' results and how they were fitted, for a run of `abm compare`."""
    if not run.has("comparison"):
        return
    guide = (
        "The twin has the agents' rates of infection by age and setting, but none of their households, classes or "
        "towns, and nothing in it is fitted."
    )
    if until := run.manifest.get("fit_until"):
        guide += f" The others are fitted to the agents' {run.baseline} scenario up to {until}, the dashed line."
    table = comparison_table(run)
    yield Section("Do agents change the answer?", guide, table, comparison_chart(run), footnotes=footnotes(run, table))
    if models := _record(run).get("models"):
        guide = (
            f"Dots are the agents' infections in {run.baseline}, and each line is a model fitted to them up to the "
            "dashed line. These models have no schools or workplaces, so an intervention reaches them as the share of "
            "transmission that it prevents in the twin. One that infects all ages alike will overstate the deaths "
            "averted by an intervention that protects the young. They have no imports after day 0."
        )
        rows = [
            (name, _sentence(model["given"]), _sentence(_values(model["fitted"]))) for name, model in models.items()
        ]
        table = pd.DataFrame(rows, columns=["Model", "Given, from the agents", "Fitted"])
        yield Section("How the other models were fitted", guide, table, _fits_chart(run))


def _record(run: RunTables) -> dict[str, Any]:
    return run.manifest.get("comparison", {})


def _values(fitted: dict[str, float]) -> list[str]:
    return [f"{name}: {formatted(value)}" for name, value in fitted.items()]


def _sentence(parts: list[str]) -> str:
    text = "; ".join(parts)
    return f"{text[:1].upper()}{text[1:]}."


def comparison_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each scenario and model. The peaks have dates but no delays, as they may be of different waves."""
    table = run.read("comparison").drop(columns=["peak_day", "peak_delay_days"]).dropna(axis=1, how="all")
    table = table.iloc[np.argsort(pd.factorize(table["scenario"])[0], kind="stable")]
    names = ["scenario", *table.columns.drop("scenario")]

    def cell(row: dict[str, Any], name: str) -> str:
        text, of_agents = formatted(row[name], name), {"scenario": row["scenario"]}
        if text and name in EFFECTS:
            text = difference(EFFECTS[name][1] * row[name])
        elif text and name in ("peak_infections", "deaths"):
            text = rounded(row[name])
        if row["model"] != "agents":  # the other models' notes are in their own folders
            return text
        if name in EFFECTS:
            return marked(text, run, of_agents | {"baseline": run.baseline, "effect": name})
        return marked(text, run, of_agents, name)

    titles = {name: f"{label(EFFECTS[name][0])} against baseline" if name in EFFECTS else label(name) for name in names}
    return pd.DataFrame([{titles[name]: cell(row, name) for name in names} for row in table.to_dict("records")])


def comparison_chart(run: RunTables) -> Spec:
    """Draw every model's curves, with a row for each scenario. The dashed line ends the days that were fitted."""
    curves, panels = run.read("comparison_curves"), []
    models = list(curves["model"].unique())
    for scenario in run.scenarios:
        for measure, table in curves[curves["scenario"] == scenario].groupby("measure", sort=False):
            layers = [*band_and_line(label(str(measure)), "model", models), *_end_of_fit(run, table)]
            panels.append(panel(scenario, table[["model", "date", "mean", "lower", "upper"]], layers))
    return grid(panels)


def _fits_chart(run: RunTables) -> Spec:
    """Draw each fitted model's infections in the baseline, against the agents' curve to which it was fitted."""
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
        panels.append(panel(model, table, [observed_dots(title), line, *_end_of_fit(run, table)], 220))
    return grid(panels, 3)


def _end_of_fit(run: RunTables, shown: pd.DataFrame) -> list[Spec]:
    until = pd.DataFrame({"date": pd.to_datetime([run.manifest.get("fit_until")])}).dropna()
    until = until[until["date"] <= shown["date"].max()]
    return [mark("rule", {"x": date()}, until, color=INK, strokeDash=[4, 3])] if len(until) else []
