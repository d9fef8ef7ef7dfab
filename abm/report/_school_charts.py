"""The chance of an outbreak of each size, and a map of schools by their risk."""

import json

import pandas as pd

from abm._errors import InputError
from abm.report._maps import county_shapes
from abm.report._specs import HEIGHT, PANEL_WIDTH, WIDTH, Spec, colour, data, grid, mark, number, panel
from abm.results import SCHOOL_OUTBREAK, RunTables

_MOST_SCENARIOS = 6
_MOST_POINTS = 20_000


def unswept(run: RunTables, name: str) -> pd.DataFrame:
    """One of the two tables. A sweep has them for every point, which is too much to draw."""
    if "point" in (table := run.read(name)):
        raise InputError(f"a sweep's {name} cannot be drawn.", f"Read them from {name}.csv.", about=run.folder)
    return table


def outbreak_sizes(run: RunTables) -> Spec:
    """A falling curve for each scenario."""
    table = unswept(run, "outbreaks")
    sizes = sorted(set(table["at_least"]))
    axis = {"values": sizes, "format": ",", "labelOverlap": "greedy"}
    shared = {
        "x": number("at_least", "Cases, the first included", scale={"type": "log", "nice": False}, axis=axis),
        "color": colour("scenario", list(run.scenarios)),
    }
    y: Spec = {"title": "Chance", "axis": {"format": ".0%"}}
    tips = [{"field": "scenario"}, number("at_least", "At least"), number("chance", "Chance", format=".1%")]
    layers = [
        mark("area", shared | {"y": number("ci_lower", **y), "y2": {"field": "ci_upper"}}, opacity=0.18),
        mark("line", shared | {"y": number("chance", **y), "tooltip": tips}, strokeWidth=2, point=True),
    ]
    return panel("Chance of at least this many cases", table, layers, WIDTH, HEIGHT)


def school_map(run: RunTables) -> Spec:
    """A dot for each real school, as large as its roll and as dark as its risk, with a panel for each scenario."""
    table = unswept(run, "schools").dropna(subset="name")
    names = list(table["scenario"].unique())
    names = names[: max(1, min(_MOST_SCENARIOS, _MOST_POINTS * len(names) // len(table)))]
    risk = "chance_of_an_outbreak"
    scale = {"scheme": "yelloworangered", "domain": [0, max(float(table[risk].max()), 0.01)]}
    encoding = {
        "longitude": {"field": "longitude", "type": "quantitative"},
        "latitude": {"field": "latitude", "type": "quantitative"},
        "size": number("pupils", "Pupils", scale={"range": [12, 60 if len(table) > 1000 else 260]}, legend=None),
        "fill": number(risk, f"Chance of {SCHOOL_OUTBREAK} or more cases", scale=scale, legend={"format": ".0%"}),
        "order": number(risk),
        "tooltip": [
            {"field": "name", "title": "School"},
            number("pupils", "Pupils", format=","),
            number("coverage", "Vaccinated", format=".0%"),
            number(risk, f"Chance of {SCHOOL_OUTBREAK} or more cases", format=".1%"),
        ],
    }
    outline: Spec = {
        "data": {"values": _outlines(set(table["county"]))},
        "mark": {"type": "geoshape", "fill": "#f4f4f4", "stroke": "#999999"},
    }
    columns = ["name", "latitude", "longitude", "pupils", "coverage", risk]
    panels = [
        {
            "title": {"text": name, "fontWeight": "normal"},
            "width": PANEL_WIDTH - 100,
            "height": 300,
            "projection": {"type": "mercator"},
            "layer": [outline] * bool(outline["data"]["values"])
            + [
                mark("circle", encoding, stroke="#555555", strokeWidth=0.5, opacity=0.9)
                | {"data": data(table.loc[table["scenario"] == name, columns])}
            ],
        }
        for name in names
    ]
    return grid(panels, 2 if len(names) in (2, 4) else 3)


def _outlines(counties: set[str]) -> list[Spec]:
    import shapely

    shapes = shapely.from_wkb(county_shapes().reindex(sorted(counties)).dropna().to_numpy())
    shapes = shapely.orient_polygons(shapely.transform(shapes, lambda points: points.round(4)), exterior_cw=True)
    return [{"type": "Feature", "geometry": json.loads(shape)} for shape in shapely.to_geojson(shapes)]
