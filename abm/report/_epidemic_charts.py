"""Charts of what happened in each scenario."""

import functools

import numpy as np
import pandas as pd

from abm.report._labels import label
from abm.report._specs import (
    HEIGHT,
    INK,
    PANEL_WIDTH,
    WIDTH,
    Spec,
    band_and_line,
    category,
    colour,
    data,
    date,
    grid,
    mark,
    number,
    panel,
    thinned,
    tooltip,
)
from abm.results import SETTINGS, RunTables, weekly_mean

_HEADLINE_FIGURES = ("attack_rate", "deaths", "peak_beds", "peak_infections")
_MOST_BANDS, _MOST_TIMELINE_ROWS = 4, 6
_FEWEST_AGENTS_FOR_RT = 30  # infected a day. With a variance of offspring near 2, a run's Rt then errs by about 0.25
_TIMELINE_ROW_HEIGHT = 34
_MOST_POINTS = 12_000
_ROW = {"step": 22}


def scenarios(run: RunTables) -> Spec:
    """Headline figures: the mean, its uncertainty (thick) and the spread between runs (thin)."""
    names, summary, panels = list(run.scenarios), run.summary, []
    for figure in filter(summary.__contains__, _HEADLINE_FIGURES):
        columns = {f"{figure}_{end}": end for end in ("ci_lower", "ci_upper", "run_lower", "run_upper")} | {
            figure: "mean"
        }
        # With few runs, an interval can reach below 0.
        table = summary[list(columns)].clip(lower=0).rename(columns=columns).assign(scenario=summary["scenario"])
        axis: Spec = {"axis": {"format": "~%" if figure == "attack_rate" else ",~r", "tickCount": 3}}
        shared = {"y": category("scenario", names), "color": colour("scenario", names) | {"legend": None}}
        layers = [
            mark("rule", shared | {"x": number("run_lower", **axis), "x2": {"field": "run_upper"}}, strokeWidth=1.5),
            mark(
                "rule",
                shared | {"x": number("ci_lower", **axis), "x2": {"field": "ci_upper"}},
                strokeWidth=6,
                opacity=0.5,
            ),
            mark(
                "circle",
                shared | {"x": number("mean", **axis), "tooltip": tooltip("scenario", "mean")},
                size=60,
                opacity=1,
            ),
        ]
        if run.is_fitted:  # the error of the mean would be taken for the fit's uncertainty
            del layers[1]
        panels.append(panel(label(figure), table, layers, PANEL_WIDTH - 70, _ROW))
    return grid(panels)


def curve(run: RunTables, measure: str, with_timeline: bool = True) -> Spec:
    """A measure over time, with any capacity or threshold across it, and a few interventions marked beneath it."""
    bands = thinned(_steady_rt(run) if measure == "rt" else run.bands(measure), ["scenario"], _MOST_POINTS)
    layers = band_and_line(
        label(measure), "scenario", list(run.scenarios), axis={"format": "~%"} if measure.startswith("share") else {}
    )
    if not has_bands(run):
        del layers[0]
    curves = panel("", bands, [*layers, *_thresholds(run, measure)], WIDTH, HEIGHT)
    if not (with_timeline and has_timeline(run)):
        return curves
    levels = run.intervention_levels
    timeline = _timeline(run, "", levels.assign(row=levels["scenario"] + ": " + levels["intervention"]), WIDTH)
    return {"vconcat": [curves, timeline], "spacing": 6, "resolve": {"scale": {"x": "shared"}}}


def has_bands(run: RunTables) -> bool:
    """Whether curves are drawn with the spread of their runs. Many bands would hide each other."""
    return run.summary["replicates"].max() > 1 and len(run.scenarios) <= _MOST_BANDS


def has_timeline(run: RunTables) -> bool:
    """Whether there are interventions, and few enough to mark beneath a curve."""
    rows = sum(len(scenario.get("interventions", ())) for scenario in run.scenarios.values())
    return run.has("interventions") and rows <= _MOST_TIMELINE_ROWS


def has_curve(run: RunTables, measure: str) -> bool:
    """Whether there is anything to draw."""
    if measure not in run.measures():
        return False
    return bool((_steady_rt(run) if measure == "rt" else run.bands(measure))["mean"].fillna(0).any())


@functools.lru_cache(maxsize=1)
def _steady_rt(run: RunTables) -> pd.DataFrame:
    """For agents, averaged over a week, and blank on days with so few infected that it is mostly noise."""
    table = run.bands("rt").merge(run.means("daily", ["scenario", "date"], ["new_infections"]), how="right")
    scales = {
        name: details["population"]["people_per_agent"]
        for name, details in run.manifest["details"].items()
        if "population" in details
    }
    infections = table.groupby("scenario")["new_infections"].transform(lambda daily: weekly_mean(daily.to_numpy()))
    agents, values = infections / table["scenario"].map(scales), ["mean", "lower", "upper"]
    table.loc[agents < _FEWEST_AGENTS_FOR_RT, values] = np.nan
    weekly = table.groupby("scenario")[values].transform(lambda daily: daily.rolling(7, 1, center=True).mean())
    table.update(weekly[agents.notna() & table["mean"].notna()])
    return table.drop(columns="new_infections")


def _thresholds(run: RunTables, measure: str) -> list[Spec]:
    key = {"hospitalized": "beds", "icu": "icu_beds"}.get(measure)
    lines = {1.0: "Rt = 1"} if measure == "rt" else {}
    for details in run.manifest["details"].values():
        if (beds := details["capacity"].get(key)) is not None:
            lines[float(beds)] = f"Capacity: {beds:,.0f}"
    table = pd.DataFrame({"value": list(lines), "text": list(lines.values())})
    height = {"y": number("value", label(measure))}
    text = mark(
        "text", height | {"text": {"field": "text"}, "x": {"value": "width"}}, table, align="right", dy=-7, color=INK
    )
    return [mark("rule", height, table, color=INK, strokeDash=[6, 3]), text] if lines else []


def compliance(run: RunTables) -> Spec:
    """Each intervention's level over time, with a row for each scenario."""
    by_intervention = run.intervention_levels.groupby("intervention", sort=False)
    panels = [_timeline(run, str(name), own.assign(row=own["scenario"]), PANEL_WIDTH) for name, own in by_intervention]
    return grid(panels)


def _timeline(run: RunTables, title: str, levels: pd.DataFrame, width: int) -> Spec:
    """A labelled strip for each `row`, filled to the height of its level. It stays legible however often that moves."""
    rows = list(levels["row"].unique())
    levels = levels.assign(value=levels["level"].round(2), floor=-pd.Index(rows).get_indexer(levels["row"]))
    by_row = levels.groupby("row")["value"]
    changes = levels[levels["value"].ne(by_row.shift()) | by_row.shift(-1).isna()]
    table = changes[["row", "scenario", "intervention", "date", "value", "floor"]].assign(
        top=changes["floor"] + changes["value"] / 2, ceiling=changes["floor"] + 0.5
    )
    floor = {"y": number("floor", axis=None, scale={"domain": [1 - len(rows), 1], "nice": False})}
    strip = floor | {"x": date(), "detail": {"field": "row"}}
    filled: Spec = {
        "y2": {"field": "top"},
        "color": colour("scenario", list(run.scenarios)),
        "tooltip": tooltip("scenario", "intervention", "date", "value"),
    }
    if title:  # its rows are named for their scenarios
        filled["color"] |= {"legend": None}
    names = table.drop_duplicates("row")[["row", "floor"]]
    layers = [
        mark("area", strip | {"y2": {"field": "ceiling"}}, color="#eeeeee"),
        mark("area", strip | filled, interpolate="step-after", opacity=0.85),
        mark(
            "text",
            floor | {"text": {"field": "row"}, "x": {"value": 0}},
            names,
            align="left",
            baseline="bottom",
            dy=-_TIMELINE_ROW_HEIGHT / 2 - 1,
            color=INK,
            limit=300,
        ),
    ]
    return panel(title, table, layers, width, _TIMELINE_ROW_HEIGHT * len(rows))


def settings(run: RunTables) -> Spec:
    """Where infections happen."""
    columns = {f"new_infections_{setting}": setting for setting in SETTINGS} | {"new_imports": "imported"}
    run.check_measure(next(iter(columns)))
    totals = run.means("daily", ["scenario"], list(columns)).set_index("scenario").rename(columns=columns)
    shares = totals.div(totals.sum(axis=1).clip(lower=1e-300), axis=0).rename_axis(columns="group").stack().dropna()
    return _grouped_bars(run, shares.rename("value").reset_index(), "Share of infections")


def ages(run: RunTables) -> Spec:
    """Who is infected, and who dies."""
    return _by_group(run, "by_age", "age_band")


def groups(run: RunTables) -> Spec:
    """As `ages`, for the attribute that the results are split by."""
    return _by_group(run, "by_group", "group")


def _by_group(run: RunTables, table: str, column: str) -> Spec:
    infected = "Infections, repeats included" if "new_reinfections" in run.measures() else "Share infected"
    titles = {"new_infections": infected, "new_deaths": "Share who die"}
    measures = [measure for measure in titles if measure in run.measures()]
    daily = run.means(table, ["scenario", "day", column], [*measures, "people"])
    grouped = daily.rename(columns={column: "group"}).groupby(["scenario", "group"], sort=False)
    people = grouped["people"].first().replace(0, np.nan)
    rates = {titles[measure]: grouped[measure].sum() / people for measure in measures}
    width = PANEL_WIDTH if len(run.scenarios) <= _MOST_BANDS else WIDTH
    return grid([_grouped_bars(run, rate.rename("value").reset_index(), title, width) for title, rate in rates.items()])


def _grouped_bars(run: RunTables, table: pd.DataFrame, title: str, width: int = WIDTH) -> Spec:
    names = list(run.scenarios)
    encoding = {
        "x": category("group", axis={"labelAngle": -35, "labelOverlap": False}),
        "xOffset": category("scenario", names),
        "y": number("value", title, axis={"format": "~%"}),
        "color": colour("scenario", names),
        "tooltip": tooltip("scenario", "group", "value"),
    }
    return mark("bar", encoding) | {"data": data(table), "width": width, "height": 190}
