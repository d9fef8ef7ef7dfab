"""A map of infections, with a slider for the date."""

import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from abm._errors import InputError
from abm.inputs import county_name, county_table, shipped
from abm.report._specs import PANEL_WIDTH, Spec, grid
from abm.results import RunTables

_MOST_VALUES = 250_000  # keeps the nation's page to a few megabytes
_MOST_SCENARIOS = 12
_PER_PEOPLE = 100_000
_VERTICES_ACROSS = 600


def has_map(run: RunTables) -> bool:
    """Say whether the run has at least two areas with shapes."""
    return run.has("by_area") and run.manifest["details"][run.baseline].get("mapped_areas", 0) > 1


def county_map(run: RunTables) -> Spec:
    """Map new infections a day per 100,000 people in each week, or longer period, with a panel for each scenario."""
    if not has_map(run):
        raise InputError(
            "a map needs an agent model with at least two counties, or areas with shapes.", about=run.folder
        )
    names, shapes = list(run.scenarios)[:_MOST_SCENARIOS], _shapes(run)
    table = run.means("by_area", ["scenario", "date", "area"], ["new_infections", "people"])
    if not run.has("shapes"):
        table = table.assign(area=table["area"].str[:5]).groupby(["scenario", "date", "area"], as_index=False).sum()
    table = table[table["area"].isin(shapes.index)]
    first, areas = table["date"].min(), sorted(table["area"].unique())
    day = (table["date"] - first).dt.days
    period_days = 7 * int(np.ceil(len(areas) * len(names) * (day.max() + 1) / 7 / _MOST_VALUES))
    rates = (
        (_PER_PEOPLE * table["new_infections"] / table["people"].clip(lower=1))
        .groupby([table["area"], table["scenario"], day // period_days])
        .mean()
    )
    periods = range(day.max() // period_days + 1)
    values = (
        rates.reindex(pd.MultiIndex.from_product([areas, names, periods]), fill_value=0)
        .to_numpy()
        .reshape(len(areas), len(names), -1)
    )

    slider = {"input": "range", "min": 0, "max": periods[-1], "step": 1, "name": "Date "}
    start = f"utc({first.year}, {first.month - 1}, {first.day} + {period_days} * period)"
    heading = f"'In the {period_days} days from ' + utcFormat({start}, '%-d %B %Y')"
    wide = len({area[:2] for area in areas}) > 5 or areas[0].startswith("02")  # Alaska crosses the antimeridian
    scale = {
        "scheme": "viridis",
        "reverse": True,
        "type": "sqrt",
        "domain": [0, max(1.0, float(np.quantile(values, 0.999)))],
        "clamp": True,
    }
    panels = [
        _panel(name, index, scale, "albersUsa" if wide and not run.has("shapes") else "mercator")
        for index, name in enumerate(names)
    ]
    return grid(panels, 2 if len(names) in (2, 4) or wide else 3) | {
        "title": {"text": {"expr": heading}, "subtitle": "New infections a day per 100,000", "offset": 12},
        "params": [{"name": "period", "value": int(values[:, 0].sum(axis=0).argmax()), "bind": slider}],
        "data": {"values": _features(shapes[areas], values)},
    }


def _panel(name: str, index: int, scale: Spec, projection: str) -> Spec:
    rate = {"field": "rate", "type": "quantitative", "title": None}
    return {
        "title": {"text": name, "fontWeight": "normal"},
        "width": PANEL_WIDTH - (0 if projection == "albersUsa" else 100),
        "height": 260,
        "projection": {"type": projection},
        "transform": [{"calculate": f"datum.properties.rates[{index}][period]", "as": "rate"}],
        "mark": {"type": "geoshape", "stroke": "white", "strokeWidth": 0.3},
        "encoding": {
            "color": rate | {"scale": scale, "legend": {"orient": "right"}},
            "tooltip": [
                {"field": "properties.name", "type": "nominal", "title": "Area"},
                rate | {"title": "Per 100,000"},
            ],
        },
    }


def _shapes(run: RunTables) -> pd.Series:
    """Return each area's shape as well-known binary: the population's own, or the counties'."""
    if run.has("shapes"):
        return run.read("shapes").set_index("area")["geometry"]
    return county_shapes()


def county_shapes() -> pd.Series:
    """Read each county's shape, as well-known binary."""
    shapes = pq.read_table(shipped("populations") / "county_shapes.parquet", use_threads=False).to_pandas()
    return shapes.set_index("county")["geometry"].reindex(county_table().index)


def _features(shapes: pd.Series, values: np.ndarray) -> list[Spec]:
    import shapely

    geometry = shapely.from_wkb(shapes.to_numpy())
    west, south, east, north = shapely.total_bounds(geometry)
    geometry = shapely.simplify(geometry, min(east - west, north - south) / _VERTICES_ACROSS)
    geometry = shapely.transform(geometry, lambda points: points.round(4))
    geometry = shapely.orient_polygons(geometry, exterior_cw=True)  # as Vega's spherical geometry expects
    return [
        {
            "type": "Feature",
            "geometry": json.loads(shape),
            "properties": {"name": county_name(area), "rates": rates.round(1).tolist()},
        }
        for area, shape, rates in zip(shapes.index, shapely.to_geojson(geometry), values, strict=True)
    ]
