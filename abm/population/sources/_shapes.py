"""Read the polygons of areas: shapefile, GeoJSON, GeoPackage or GeoParquet, in any coordinate system."""

import io
from typing import Any

import pandas as pd

from abm._errors import InputError
from abm.inputs import DataFile, Table, file_kind, open_bytes, reading, unique_names
from abm.population.sources._census import codes_of_areas

LONGITUDE_LATITUDE = "EPSG:4326"


def read_shapes(file: DataFile) -> pd.DataFrame:
    """Each area's geometry, and the latitude and longitude of a point inside it, indexed by code."""
    import shapely

    shapes = _open(file)
    if shapes.crs is None:
        west, south, east, north = shapes.total_bounds
        if max(abs(west), abs(east)) > 180 or max(abs(south), abs(north)) > 90:
            raise InputError(
                "it has no coordinate system, and is not in degrees.", "Keep its .prj file beside it.", about=file
            )
        shapes = shapes.set_crs(LONGITUDE_LATITUDE)
    shapes = shapes[~shapes.geometry.isna() & ~shapes.geometry.is_empty].to_crs(LONGITUDE_LATITUDE)
    attributes = pd.DataFrame(shapes.drop(columns=shapes.geometry.name)).astype("string[pyarrow]").fillna("")
    labels = unique_names(attributes.columns)
    codes = codes_of_areas(Table(file, attributes.set_axis(list(labels), axis=1), labels, "."))
    parts = pd.Series(shapely.make_valid(shapes.geometry.to_numpy()), index=codes.to_numpy(dtype=object))
    geometry = parts.groupby(level=0).agg(shapely.union_all) if parts.index.has_duplicates else parts
    inside = shapely.point_on_surface(geometry.to_numpy())
    return pd.DataFrame({"geometry": geometry, "latitude": shapely.get_y(inside), "longitude": shapely.get_x(inside)})


def _open(file: DataFile) -> Any:
    import geopandas as gpd

    with reading(file):
        kind = file_kind(file.path)
        try:
            if kind == "gzip":
                with open_bytes(file.path) as stream:
                    shapes = gpd.read_file(io.BytesIO(stream.read()))
            else:
                shapes = (
                    gpd.read_parquet(file.path) if kind == "parquet" else gpd.read_file(file.path, layer=file.member)
                )
        except (RuntimeError, ValueError):
            shapes = None
    if not isinstance(shapes, gpd.GeoDataFrame) or shapes.empty:
        raise InputError(
            "no shapes can be read from it.", "Give a shapefile, GeoJSON, GeoPackage or GeoParquet file.", about=file
        )
    return shapes
