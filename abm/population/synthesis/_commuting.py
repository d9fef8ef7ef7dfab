"""Where the residents of each area work: by observed flows, by gravity, or by both."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.inputs import known_county
from abm.population._geography import points_km
from abm.population._parameters import parameters


class Commuting:
    """Destinations and their weights for each home area.

    Flows may be between zones coarser than the areas, such as counties for tracts. A zone's workers are then
    shared among its areas by gravity. Residents of a zone without flows commute by gravity alone.
    """

    def __init__(self, areas: pd.DataFrame, people: Array, spreads_km: Array, flows: pd.DataFrame | None) -> None:
        from scipy.spatial import KDTree

        self._centres = points_km(areas["latitude"], areas["longitude"])
        self._tree = KDTree(self._centres)
        self._pull = people + 1.0  # an empty tract may still hold jobs
        self._spreads_km = spreads_km
        self._flows: dict[int, tuple[Array, Array]] = {}
        self._zone = np.zeros(len(areas), int)
        if flows is not None:
            self._zone, zones = pd.factorize(zone_codes(areas.index, flows))
            self._areas_in_zone = pd.Series(self._zone).groupby(self._zone).indices
            home, work = zones.get_indexer(flows["home"]), zones.get_indexer(flows["work"])
            workers = flows["workers"].to_numpy()
            inside = np.flatnonzero((home >= 0) & (work >= 0) & (workers > 0))
            for zone, rows in pd.Series(inside).groupby(home[inside]).indices.items():
                self._flows[zone] = (work[inside[rows]], workers[inside[rows]])

    def destinations(self, home: int) -> tuple[Array, Array]:
        """Return areas, and weights in proportion to the workers whom they draw from this one."""
        if self._zone[home] not in self._flows:
            reach_km = parameters()["commuting"]["reach_km"]
            areas = np.array(self._tree.query_ball_point(self._centres[home], reach_km, return_sorted=True))
            return areas, self._gravity(home, areas)
        zones, workers = self._flows[self._zone[home]]
        members = [self._areas_in_zone[zone] for zone in zones]
        areas, flow = np.concatenate(members), np.repeat(np.arange(len(zones)), [len(of_zone) for of_zone in members])
        gravity = self._gravity(home, areas)
        return areas, gravity * (workers / np.bincount(flow, gravity))[flow]

    def _gravity(self, home: int, areas: Array) -> Array:
        commuting = parameters()["commuting"]
        between_centres = np.linalg.norm(self._centres[areas] - self._centres[home], axis=1)
        distance_km = np.hypot(between_centres, self._spreads_km[home] + self._spreads_km[areas])
        return self._pull[areas] / (1 + (distance_km / commuting["scale_km"]) ** commuting["power"])


def zone_codes(area_codes: pd.Index, flows: pd.DataFrame) -> pd.Index:
    """Return the code under which the flows know each area: its own, or its leading digits."""
    if is_census_geography(area_codes) and is_census_geography(flows["home"]):
        return area_codes.str[: len(flows["home"].iloc[0])]
    return area_codes


def is_census_geography(codes: pd.Index | pd.Series) -> bool:
    """Say whether these are all counties, or all tracts, block groups or blocks, whose codes nest."""
    lengths = set(codes.str.len())
    if len(lengths) != 1 or not lengths <= {5, 11, 12, 15} or not np.all(codes.str.isdigit()):
        return False
    # ZIP codes and metropolitan areas have five digits too, and a few of them are also counties' codes.
    return lengths != {5} or bool(np.mean([bool(known_county(code)) for code in set(codes)]) > 0.5)
