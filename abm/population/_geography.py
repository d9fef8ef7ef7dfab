"""Distances, nearness along a space-filling curve, and where in an area its homes stand."""

import numpy as np
import pandas as pd

from abm._compile import Array, entry_point, whole
from abm.population._parameters import parameters

KM_PER_DEGREE = 111.325
_EARTH_RADIUS_KM = KM_PER_DEGREE * 180 / np.pi
_HILBERT_BITS = 20  # cells of about 40 m
HILBERT_LENGTH = 4**_HILBERT_BITS
_POLYGON_ROUNDS = 30
_SHARE_KEPT = 0.9


def points_km(latitude: Array, longitude: Array) -> Array:
    """Return positions in space. Straight lines between them are distances that ignore the antimeridian."""
    north, east = np.radians(np.asarray(latitude, float)), np.radians(np.asarray(longitude, float))
    return _EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def hilbert_index(latitude: Array, longitude: Array) -> Array:
    """Position along a Hilbert curve over the globe. Sites that are close on it are close on the ground."""
    indices = np.zeros(len(latitude), np.int64)
    _follow_hilbert_curve(latitude, longitude, indices)
    return indices


@entry_point
def _follow_hilbert_curve(latitude: Array, longitude: Array, indices: Array) -> None:
    side = 1 << _HILBERT_BITS
    for site in range(len(latitude)):
        x = whole((longitude[site] + 180) / 361 * side)
        y = whole((latitude[site] + 90) / 270 * side)
        for level in range(_HILBERT_BITS - 1, -1, -1):
            right, upper = (x >> level) & 1, (y >> level) & 1
            indices[site] += ((3 * right) ^ upper) << (2 * level)
            if not upper:
                x, y = (side - 1 - y, side - 1 - x) if right else (y, x)


def area_spreads_km(areas: pd.DataFrame, people: Array) -> Array:
    """Return a radius for each area: closely spaced centres mean small areas."""
    from scipy.spatial import KDTree

    homes = parameters()["homes"]
    centres = points_km(areas["latitude"], areas["longitude"])
    spacing = KDTree(centres).query(centres, k=[4])[0][:, 0]  # the first is the area itself
    spread = (homes["spread_per_spacing"] * spacing).clip(*homes["spread_km"])
    return np.maximum(spread, np.sqrt(people / (2 * np.pi * homes["densest_per_km2"])))


def scatter(areas: pd.DataFrame, spreads_km: Array, counts: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Return latitudes and longitudes of `counts` sites an area: inside its polygon, or else around its centre."""
    latitude, longitude = np.empty((2, counts.sum()), np.float32)
    polygons = areas["geometry"] if "geometry" in areas else [None] * len(areas)
    first = 0
    for north, east, polygon, spread, count in zip(
        areas["latitude"], areas["longitude"], polygons, spreads_km / KM_PER_DEGREE, counts, strict=True
    ):
        sites = slice(first, first + count)
        if polygon is None:
            # A normal distribution without its far tail, which would strew lone homes across the map.
            radius = spread * np.sqrt(-2 * np.log1p(-_SHARE_KEPT * random.random(count)))
            angle = 2 * np.pi * random.random(count)
            latitude[sites] = (north + radius * np.sin(angle)).clip(-90, 90)
            longitude[sites] = _wrapped(east + radius * np.cos(angle) / np.cos(np.radians(north)))
        elif count:
            longitude[sites], latitude[sites] = _inside(polygon, count, random).T
        first += count
    return latitude, longitude


def _wrapped(longitude: Array) -> Array:
    """Back within 180 degrees of Greenwich. A remainder is slow, so it is taken only where needed."""
    turned = longitude + 180
    return np.remainder(turned, 360, out=turned, where=(turned < 0) | (turned >= 360)) - 180


def _inside(polygon: object, count: int, random: np.random.Generator) -> Array:
    import shapely

    west, south, east, north = shapely.bounds(polygon)
    shapely.prepare(polygon)
    points = np.empty((0, 2), np.float32)
    for _ in range(_POLYGON_ROUNDS):
        # Rounded before the test, so that storing a point cannot move it over the boundary.
        tried = random.uniform((west, south), (east, north), (2 * count + 20, 2)).astype(np.float32)
        points = np.concatenate([points, tried[shapely.contains_xy(polygon, tried)]])
        if len(points) >= count:
            break
    fallback = shapely.get_coordinates(shapely.point_on_surface(polygon))  # for slivers
    return np.resize(points if len(points) else fallback, (count, 2))
