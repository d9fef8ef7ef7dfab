"""Each scenario's headline figures, its differences from the baseline, and what those cost in days lost."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm.report._finding import differences, peak_waves
from abm.report._section import Section, footnotes, marked
from abm.report._specs import INK, PANEL_WIDTH, Spec, category, colour, grid, mark, number, panel, tooltip
from abm.report.words._labels import label, noun
from abm.report.words._scenarios import swept_paths
from abm.report.words._wording import (
    FEWER_OR_MORE,
    difference_and_span,
    percent,
    plain_path,
    plain_value,
    rounded,
    short_date,
    with_range,
)
from abm.results import EFFECTS, FIGURES, RunTables

_COSTS = {figure for figure, sign in EFFECTS.values() if sign > 0} - {"peak_day"}  # shown as differences alone
_WAYS = {"peak_day": ("days earlier", "days later")}
_HEADLINE_FIGURES = ("attack_rate", "deaths", "peak_beds", "peak_infections")
_ROW = {"step": 22}
_DAYS_LOST = ("school_days_lost", "work_days_lost")
_WIDTH, _HEIGHT = 620, 260


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the scenarios' differences from the baseline, and their totals and peaks."""
    level, several = f"{run.interval:.0%}", run.summary["replicates"].max() > 1
    of_fit = f"{level} intervals that carry the fitted parameters' uncertainty as well as chance."
    if len(effects := effects_table(run)):
        guide = "Each scenario is compared with the baseline in runs that share their chance events. Means, with "
        guide += of_fit if run.is_fitted else f"the {level} interval of each mean."
        title = f"Differences from {run.baseline}"
        yield Section(title, guide if several else "", effects, footnotes=footnotes(run, effects))
    is_drawn = len(run.scenarios) > 1 and "point" not in run.summary
    guide = f"Means, with the range of {level} of runs"
    guide += " (thin lines). Thick lines are each mean's own uncertainty." if is_drawn else "."
    summary = summary_table(run)
    yield Section(
        "Totals and peaks",
        (f"Means, with {of_fit}" if run.is_fitted else guide) if several else "",
        summary,
        scenarios_chart(run) if is_drawn else None,
        footnotes=footnotes(run, summary),
    )


def trade_offs(run: RunTables) -> Iterator[Section]:
    """Yield infections averted against days lost, for a run whose scenarios lose different numbers of days."""
    if costs := costs_that_differ(run):
        guide = f"Each dot is a scenario, compared with {run.baseline}. Higher and further left is better."
        if run.summary["replicates"].max() > 1:
            guide += f" Lines are {run.interval:.0%} intervals."
        if "work_days_lost" in costs:
            guide += (
                " Work days are lost to isolation, quarantine and a workplace's closing on its own cases. Those of "
                "general closures, and of parents who stay home with a child, are left out."
            )
        yield Section("Infections averted against days lost", guide, chart=trade_off_chart(run))


def summary_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each scenario's mean figures, with the range that holds most replicates."""
    summary, rows = run.summary, run.summary.to_dict("records")
    columns = {"Scenario": _row_names(run, summary), "Runs": summary["replicates"].astype(str)}
    for figure in FIGURES:
        if figure in summary and figure not in _COSTS:
            cell = _peak_date if figure == "peak_day" else _figure
            columns[label(figure)] = [marked(cell(run, row, figure), run, row, figure) for row in rows]
    for chance in ("chance_over_capacity", "chance_over_icu_capacity"):
        if chance in summary and summary["replicates"].max() > 1:
            figure = chance.replace("chance", "days")
            columns[label(chance)] = [
                marked("" if pd.isna(row[chance]) else percent(row[chance]), run, row, figure) for row in rows
            ]
    if summary["share_died_out"].any():
        columns["Runs that die out"] = summary["share_died_out"].map(percent)
    return pd.DataFrame(columns)


def effects_table(run: RunTables) -> pd.DataFrame:
    """Tabulate each scenario's mean differences from the baseline, with the uncertainty of each."""
    table = differences(run)
    table = table[table["mean"].ne(0).groupby(table["figure"]).transform("any") | (table["figure"] == "infections")]
    if table.empty:
        return pd.DataFrame()
    texts = [marked(_difference(row), run, row) for row in table.to_dict("records")]
    cells = table.assign(Scenario=_row_names(run, table), text=texts)
    wide = cells.pivot_table("text", "Scenario", "figure", aggfunc="first", sort=False)
    if "peak_day" in wide and "point" not in table:
        wide["peak_day"] = wide["peak_day"].fillna("not comparable")
    return wide[[figure for figure in FIGURES if figure in wide]].fillna("").rename(columns=label).reset_index()


def _row_names(run: RunTables, table: pd.DataFrame) -> pd.Series:
    """Name each row by its scenario, and by the values of the sweep's point."""
    names = table["scenario"]
    for path in swept_paths(run):
        names = names + f", {plain_path(path)} " + table[path].map(plain_value)
    # Points that differ beyond the figures shown, or not at all, must still have a row each.
    repeats = names.groupby([names, table.get("point", names)]).ngroup().groupby(names).transform("nunique") > 1
    return names.mask(repeats, names + ", point " + table["point"].astype(str)) if repeats.any() else names


def _figure(run: RunTables, row: dict[str, Any], figure: str) -> str:
    mean, lower, upper = (
        "" if pd.isna(value) else percent(value, 3) if figure == "attack_rate" else rounded(value)
        for value in (row[figure], row[f"{figure}_run_lower"], row[f"{figure}_run_upper"])
    )
    return with_range(mean, lower, upper)


def _peak_date(run: RunTables, row: dict[str, Any], figure: str) -> str:
    """Write the mean date of the peaks, unless they are in two waves: it would then fall in the trough between."""
    if peak_waves(run).get(row["scenario"], 0) is None:
        return "varies by run"
    return short_date(row["peak_date"]) if row["peak_infections"] else ""


def _difference(row: dict[str, Any]) -> str:
    return difference_and_span(row["mean"], row["lower"], row["upper"], _WAYS.get(row["figure"], FEWER_OR_MORE))


def scenarios_chart(run: RunTables) -> Spec:
    """Draw the headline figures: the mean, its uncertainty (thick) and the spread between replicates (thin)."""
    names, summary, panels = list(run.scenarios), run.summary, []
    for figure in filter(summary.__contains__, _HEADLINE_FIGURES):
        columns = {f"{figure}_{end}": end for end in ("ci_lower", "ci_upper", "run_lower", "run_upper")} | {
            figure: "mean"
        }
        # With few replicates, an interval can reach below 0.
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


def costs_that_differ(run: RunTables) -> list[str]:
    """List the kinds of days lost that differ among several alternatives to the baseline. A sweep has none."""
    if len(run.scenarios) < 3 or "point" in run.summary:
        return []
    others = run.summary[run.summary["scenario"] != run.baseline]
    return [cost for cost in _DAYS_LOST if cost in others and others[cost].nunique() > 1]


def trade_off_chart(run: RunTables) -> Spec:
    """Draw the infections that each scenario averts against the days that it costs, with a panel for each cost."""
    return grid([_trade_off_panel(run, cost) for cost in costs_that_differ(run)], 1)


def _trade_off_panel(run: RunTables, cost: str) -> Spec:
    effects, ends = run.effects().set_index(["effect", "scenario"]), run.quoted_interval
    table = effects.loc["infections_averted", ["mean", f"{ends}_lower", f"{ends}_upper"]]
    table = table.set_axis(["mean", "lower", "upper"], axis=1).assign(cost=effects.loc[f"extra_{cost}", "mean"])
    table = table.dropna(subset="cost").reset_index()
    across, up = f"Extra {noun(cost)}", "Infections averted"
    x = number("cost", across, axis={"format": ",~r", "tickCount": 6}, scale={"nice": True, "padding": 12})
    position = {
        "x": x,
        "y": number("mean", up, scale={"padding": 12}),
        "color": colour("scenario", list(run.scenarios)),
    }
    position["color"]["legend"] = None
    tips = [
        *tooltip("scenario"),
        *(number(field, title, format=",.3~r") for field, title in (("mean", up), ("cost", across))),
    ]
    names = _spaced(table)
    words = {"x": x, "y": number("height", up), "text": {"field": "scenario"}}
    return panel(
        "",
        table,
        [
            mark("rule", position | {"y": number("lower", up), "y2": {"field": "upper"}}, strokeWidth=2),
            mark("circle", position | {"tooltip": tips}, size=110, opacity=1),
            mark("text", words, names[~names["is_far"]].drop(columns="is_far"), align="left", dx=9, color=INK),
            mark("text", words, names[names["is_far"]].drop(columns="is_far"), align="right", dx=-9, color=INK),
        ],
        _WIDTH,
        _HEIGHT,
    )


def _spaced(table: pd.DataFrame) -> pd.DataFrame:
    """Choose where to write the names: towards the middle, and moved up where two would overlap."""
    names = table[["scenario", "cost"]].assign(height=table["mean"]).sort_values("height", ignore_index=True)
    spans = (table[columns].fillna(0).to_numpy() for columns in (["cost"], ["mean", "lower", "upper"]))
    width, height = (values.max(initial=0) - values.min(initial=0) for values in spans)
    for row in names.index[1:]:
        is_near = (names["cost"][:row] - names["cost"][row]).abs() < width / 4
        clear_of_them = names["height"][:row][is_near] + height * 14 / _HEIGHT
        names.loc[row, "height"] = max([names["height"][row], *clear_of_them])
    return names.assign(is_far=names["cost"] > names["cost"].max() - width / 4)
