"""Building blocks of Vega-Lite charts. One specification serves the page, notebooks, PNG and PDF."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import pandas as pd

from abm.report.words._labels import label

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ([1, 0], [6, 3], [2, 2], [8, 3, 2, 3])  # for more lines than colours
WIDTH, HEIGHT, PANEL_WIDTH, PANEL_HEIGHT = 720, 240, 380, 170
INK = "#333333"


Spec: TypeAlias = dict[str, Any]


def data(table: pd.DataFrame) -> Spec:
    """Write a table as inline CSV, which is a third of the size of JSON.

    Types are stated, so a scenario named 1 stays text.
    """
    kinds = {name: {"f": "number", "i": "number", "M": "date"}.get(table[name].dtype.kind, "string") for name in table}
    text = table.to_csv(index=False, float_format="%.6g", date_format="%Y-%m-%d", lineterminator="\n")
    return {"values": text, "format": {"type": "csv", "parse": kinds}}


def thinned(table: pd.DataFrame, line: list[str], most_points: int) -> pd.DataFrame:
    """Keep every so many rows of each line of a chart. The columns in `line` tell the lines apart."""
    return table[table.groupby(line).cumcount() % (1 + len(table) // most_points) == 0].copy()


def number(field: str, title: str | None = None, **options: Any) -> Spec:
    """Make a channel for a column of numbers."""
    return {"field": field, "type": "quantitative", "title": title, **options}


def category(field: str, order: Sequence[str] | None = None, **options: Any) -> Spec:
    """Make a channel for a column of names."""
    return {"field": field, "type": "nominal", "title": None, "sort": None if order is None else list(order), **options}


def date(field: str = "date") -> Spec:
    """Make an axis of dates. They are in UTC, so they read the same in every time zone."""
    return {
        "field": field,
        "type": "temporal",
        "title": None,
        "scale": {"type": "utc"},
        "axis": {"format": "%-d %b %Y", "tickCount": 6, "labelOverlap": "greedy"},
    }


def colour(field: str, names: Sequence[str]) -> Spec:
    """Make a channel that colours by name. The same name has the same colour in every chart."""
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(names))]
    return category(field, names, scale={"domain": list(names), "range": colours})


def tooltip(*fields: str) -> list[Spec]:
    """Make a tooltip of these columns. Those named mean, lower, upper, median, observed or value are numbers."""
    numbers = ("mean", "lower", "upper", "median", "observed", "value")
    kinds = {"date": {"type": "temporal", "timeUnit": "utcyearmonthdate"}} | {
        name: {"type": "quantitative", "format": ",.4~r"} for name in numbers
    }
    return [{"field": field, "title": label(field), "type": "nominal"} | kinds.get(field, {}) for field in fields]


def mark(kind: str, encoding: Spec, table: pd.DataFrame | None = None, **style: Any) -> Spec:
    """Make one layer of a chart, with data of its own if `table` is given."""
    return {"mark": {"type": kind, **style}, "encoding": encoding} | ({} if table is None else {"data": data(table)})


def band_and_line(title: str, field: str, names: Sequence[str], **y_options: Any) -> list[Spec]:
    """Make the layers for columns date, mean, lower and upper, with a colour for each value of `field`."""
    shared = {"x": date(), "color": colour(field, names)}
    line = shared | {"y": number("mean", title, **y_options)}
    if len(names) > len(COLOURS):
        dashes = [DASHES[index // len(COLOURS) % len(DASHES)] for index in range(len(names))]
        line["strokeDash"] = category(field, names, scale={"domain": list(names), "range": dashes})
    return [
        mark("area", shared | {"y": number("lower", title, **y_options), "y2": {"field": "upper"}}, opacity=0.18),
        mark("line", line | {"tooltip": tooltip(field, "date", "mean", "lower", "upper")}, strokeWidth=2),
    ]


def panel(
    title: str, table: pd.DataFrame, layers: list[Spec], width: int = PANEL_WIDTH, height: Any = PANEL_HEIGHT
) -> Spec:
    """Put layers over one table, under a title."""
    return {"title": title, "data": data(table), "layer": layers, "width": width, "height": height}


def grid(panels: list[Spec], columns: int = 2) -> Spec:
    """Set panels side by side, sharing a legend."""
    return {"concat": panels, "columns": columns, "spacing": 28}


def finished(spec: Spec) -> Spec:
    """Give a chart the house style."""
    style = {
        "font": "Helvetica, Arial, sans-serif",
        "view": {"stroke": None},
        "title": {"anchor": "start", "fontSize": 13, "color": INK},
        "axis": {
            "gridColor": "#eeeeee",
            "labelSeparation": 6,
            "labelFontSize": 11,
            "titleFontSize": 11,
            "titleFontWeight": "normal",
            "labelLimit": 260,
        },
        "legend": {"orient": "top", "labelFontSize": 12, "labelLimit": 260, "symbolOpacity": 1, "columns": 5},
    }
    return spec | {"config": style}


def band_between(lower: str, upper: str, title: str, opacity: float) -> Spec:
    """Make a layer that shades the dates between two columns."""
    return mark(
        "area", {"x": date(), "y": number(lower, title), "y2": {"field": upper}}, color=COLOURS[0], opacity=opacity
    )


def observed_dots(title: str) -> Spec:
    """Make a layer with a dot for each date's value in the column `observed`."""
    return mark(
        "circle",
        {"x": date(), "y": number("observed", title), "tooltip": tooltip("date", "observed")},
        color=INK,
        size=18,
        opacity=0.8,
    )
