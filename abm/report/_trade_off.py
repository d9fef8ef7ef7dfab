"""The infections that each scenario averts, against the days of school and work that it costs."""

import pandas as pd

from abm.report._labels import noun
from abm.report._specs import INK, Spec, colour, grid, mark, number, panel, tooltip
from abm.results import RunTables

_COSTS = ("school_days_lost", "work_days_lost")
_WIDTH, _HEIGHT = 620, 260


def costs_that_differ(run: RunTables) -> list[str]:
    """There is a trade-off only among several alternatives to the baseline, and not in a sweep."""
    if len(run.scenarios) < 3 or "point" in run.summary:
        return []
    others = run.summary[run.summary["scenario"] != run.baseline]
    return [cost for cost in _COSTS if cost in others and others[cost].nunique() > 1]


def trade_off(run: RunTables) -> Spec:
    """A panel for each cost."""
    return grid([_panel(run, cost) for cost in costs_that_differ(run)], 1)


def _panel(run: RunTables, cost: str) -> Spec:
    effects, ends = run.effects().set_index(["effect", "scenario"]), run.quoted_interval
    table = effects.loc["infections_averted", ["mean", f"{ends}_lower", f"{ends}_upper"]]
    table = table.set_axis(["mean", "lower", "upper"], axis=1).assign(cost=effects.loc[f"extra_{cost}", "mean"])
    table = table.dropna(subset="cost").reset_index()
    across, up = f"Extra {noun(cost)}", "Infections averted"
    x = number("cost", across, axis={"format": ",~r", "tickCount": 6}, scale={"nice": True, "padding": 12})
    place = {"x": x, "y": number("mean", up, scale={"padding": 12}), "color": colour("scenario", list(run.scenarios))}
    place["color"]["legend"] = None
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
            mark("rule", place | {"y": number("lower", up), "y2": {"field": "upper"}}, strokeWidth=2),
            mark("circle", place | {"tooltip": tips}, size=110, opacity=1),
            mark("text", words, names[~names["is_far"]].drop(columns="is_far"), align="left", dx=9, color=INK),
            mark("text", words, names[names["is_far"]].drop(columns="is_far"), align="right", dx=-9, color=INK),
        ],
        _WIDTH,
        _HEIGHT,
    )


def _spaced(table: pd.DataFrame) -> pd.DataFrame:
    """Where to write the names: towards the middle, and moved up where two would overlap."""
    names = table[["scenario", "cost"]].assign(height=table["mean"]).sort_values("height", ignore_index=True)
    spans = (table[columns].fillna(0).to_numpy() for columns in (["cost"], ["mean", "lower", "upper"]))
    width, height = (values.max(initial=0) - values.min(initial=0) for values in spans)
    for row in names.index[1:]:
        is_near = (names["cost"][:row] - names["cost"][row]).abs() < width / 4
        clear_of_them = names["height"][:row][is_near] + height * 14 / _HEIGHT
        names.loc[row, "height"] = max([names["height"][row], *clear_of_them])
    return names.assign(is_far=names["cost"] > names["cost"].max() - width / 4)
