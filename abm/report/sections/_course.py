"""The epidemic over time, and among whom and where it spreads."""

import functools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from abm.report._section import Section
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
    finished,
    grid,
    mark,
    number,
    panel,
    thinned,
    tooltip,
)
from abm.report.sections._maps import county_map, has_map
from abm.report.words._labels import label
from abm.results import MEASURES, SETTINGS, RunTables, weekly_mean

_LEVELS = "a full strip means that everyone complies, or that every site is closed"
_MOST_BANDS, _MOST_TIMELINE_ROWS = 4, 6
_FEWEST_AGENTS_FOR_RT = 30  # infected a day. With a variance of offspring near 2, a replicate's Rt errs by about 0.25
_TIMELINE_ROW_HEIGHT = 34
_MOST_POINTS = 12_000


def curves(run: RunTables) -> Iterator[Section]:
    """Yield a chart for each of the main measures that the model has. The first says how to read them all."""
    for name, measure in MEASURES.items():
        is_first = name == "new_infections"
        if is_first or (measure.chart and has_curve(run, name)):
            spec = curve_chart(run, name, with_timeline=is_first)
            yield Section(measure.chart, _how_to_read(run) if is_first else measure.guide, chart=spec)
        if is_first and run.has("interventions") and not has_timeline(run):
            guide = f"Each intervention's mean level: {_LEVELS}."
            yield Section("When interventions are in force", guide, chart=compliance_chart(run))


def _how_to_read(run: RunTables) -> str:
    parts = []
    if has_bands(run):
        parts.append(f"Lines are means, and bands hold {run.interval:.0%} of runs.")
    elif run.summary["replicates"].max() > 1:
        parts.append("Lines are means. With this many scenarios, the spread of runs is in the tables alone.")
    if has_timeline(run):
        parts.append(f"Beneath is each intervention's mean level: {_LEVELS}.")
    return " ".join(parts)


def breakdowns(run: RunTables) -> Iterator[Section]:
    """Yield the sections that split the epidemic by setting, age, group and area."""
    if "new_infections_household" in run.measures():
        yield Section("Where infections happen", chart=settings_chart(run))
    if run.has("by_age"):
        yield Section("By age", chart=ages_chart(run))
    if run.has("by_group"):
        yield Section("By group", chart=groups_chart(run))
    if has_map(run):
        yield Section("Map", "Move the slider to change the date.", chart=county_map(run))


def curve_chart(run: RunTables, measure: str, with_timeline: bool = True) -> Spec:
    """Draw a measure over time, with any capacity or threshold across it, and a few interventions beneath it."""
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
    """Say whether curves are drawn with the spread of their replicates. Many bands would hide each other."""
    return run.summary["replicates"].max() > 1 and len(run.scenarios) <= _MOST_BANDS


def has_timeline(run: RunTables) -> bool:
    """Say whether there are interventions, and few enough to mark beneath a curve."""
    rows = sum(len(scenario.get("interventions", ())) for scenario in run.scenarios.values())
    return run.has("interventions") and rows <= _MOST_TIMELINE_ROWS


def has_curve(run: RunTables, measure: str) -> bool:
    """Say whether the run has anything to draw of a measure."""
    if measure not in run.measures():
        return False
    return bool((_steady_rt(run) if measure == "rt" else run.bands(measure))["mean"].fillna(0).any())


@functools.lru_cache(maxsize=1)
def _steady_rt(run: RunTables) -> pd.DataFrame:
    """Return the bands of Rt. For agents it is a weekly mean, and blank where so few are infected that it is noise."""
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


def compliance_chart(run: RunTables) -> Spec:
    """Draw each intervention's level over time, with a row for each scenario."""
    by_intervention = run.intervention_levels.groupby("intervention", sort=False)
    panels = [
        _timeline(run, str(name), levels.assign(row=levels["scenario"]), PANEL_WIDTH)
        for name, levels in by_intervention
    ]
    return grid(panels)


def _timeline(run: RunTables, title: str, levels: pd.DataFrame, width: int) -> Spec:
    """Draw a labelled strip for each `row`, filled to its level. It stays legible however often that moves."""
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


def settings_chart(run: RunTables) -> Spec:
    """Draw the share of infections that happen in each setting."""
    columns = {f"new_infections_{setting}": setting for setting in SETTINGS} | {"new_imports": "imported"}
    run.check_measure(next(iter(columns)))
    totals = run.means("daily", ["scenario"], list(columns)).set_index("scenario").rename(columns=columns)
    shares = totals.div(totals.sum(axis=1).clip(lower=1e-300), axis=0).rename_axis(columns="group").stack().dropna()
    return _grouped_bars(run, shares.rename("value").reset_index(), "Share of infections")


def ages_chart(run: RunTables) -> Spec:
    """Draw the share of each age band who are infected, and who die."""
    return _by_group(run, "by_age", "age_band")


def groups_chart(run: RunTables) -> Spec:
    """Draw the share of each group who are infected, and who die, for the attribute that results are split by."""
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


def progress_chart(
    bands: pd.DataFrame, scenarios: Sequence[str], observed: Mapping[str, pd.DataFrame], beds: float | None
) -> Spec:
    """Draw a run that is still going: each measure in `bands`, with dots for what was observed, and the free beds."""
    panels = []
    for measure, table in bands.groupby("measure", sort=False):
        layers = band_and_line("", "scenario", scenarios)
        if measure in observed:
            dots = {"x": date(), "y": number("observed", ""), "tooltip": tooltip("date", "observed")}
            layers.append(mark("circle", dots, observed[measure], color=INK, size=18))
        if measure == "hospitalized" and beds is not None:
            capacity = pd.DataFrame({"value": [beds]})
            layers.append(mark("rule", {"y": number("value", "")}, capacity, color=INK, strokeDash=[6, 3]))
        panels.append(panel(label(str(measure)), table.drop(columns="measure"), layers, WIDTH, 150))
    return finished(grid(panels, 1))
