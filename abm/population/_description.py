"""Measure a population: its fit to its targets, its places' sizes, its commutes and who meets whom."""

import itertools

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.population._geography import points_km
from abm.population._groups import NONE, ROOM_END, ROOM_START, Rooms
from abm.population._parameters import AGES, parameters
from abm.population._population import Population
from abm.population.synthesis._targets import SIZE_COLUMNS, age_bands

_MOST_SAMPLED = 200_000
_BAND_YEARS, _BANDS = 5, 18


def people_by_area_and_age(population: Population, *, pupils_only: bool = False) -> Array:
    """Return agents, a row an area and a column a year of age."""
    counts = np.zeros((len(population.areas), len(AGES)), np.int64)
    for area, (first, end) in enumerate(itertools.pairwise(population.area_start)):
        ages = population.age[first:end]
        counts[area] = np.bincount(
            ages[population.is_pupil(slice(first, end))] if pupils_only else ages, minlength=len(AGES)
        )
    return counts


def fit_to_targets(population: Population) -> pd.DataFrame:
    """List each target with its total, the total built, and the share that is in the wrong area or class."""
    areas, homes, scale = population.areas, population.households, population.people_per_agent
    by_age, household_start = people_by_area_and_age(population), population.household_start()
    sizes = np.diff(household_start)
    private, count = homes.kind == 0, len(areas)
    size_class = homes.area[private].astype(int) * len(SIZE_COLUMNS) + sizes[private].clip(max=len(SIZE_COLUMNS)) - 1
    with_children = np.minimum.reduceat(population.age, household_start[:-1]) < parameters()["adult_age"]
    bands = age_bands(areas.columns)
    by_band = np.add.reduceat(by_age, [first for first, _ in bands.values()] or [0], axis=1)
    built_and_columns = {
        "people by area": (by_age.sum(axis=1), list(bands)),
        "people by area and age band": (by_band, list(bands)),
        "households by area and size": (np.bincount(size_class, minlength=count * len(SIZE_COLUMNS)), SIZE_COLUMNS),
        "households with children by area": (
            np.bincount(homes.area, with_children & private, count),
            ["households_with_children"],
        ),
        "people in group quarters by area": (np.bincount(homes.area, sizes * ~private, count), ["group_quarters"]),
    }
    rows = []
    for name, (agents, columns) in built_and_columns.items():
        built = scale * agents.reshape(count, -1)
        target = areas.reindex(columns=columns or ["none"]).to_numpy(dtype=float)
        target = target.sum(axis=1, keepdims=True) if built.shape[1] == 1 else target
        known = not np.isnan(target).all()
        misplaced = np.nansum(np.abs(built - target)) / 2 / max(np.nansum(target), 1) if known else np.nan
        rows.append((name, np.nansum(target) if known else np.nan, built.sum(), misplaced))
    return pd.DataFrame(rows, columns=["quantity", "target", "built", "misplaced"])


def age_pyramid(population: Population) -> pd.DataFrame:
    """Return people in five-year bands."""
    first_ages = _BAND_YEARS * np.arange(_BANDS)
    agents = np.add.reduceat(people_by_area_and_age(population).sum(axis=0), first_ages)
    return pd.DataFrame({"first_age": first_ages, "people": agents * population.people_per_agent})


def place_sizes(population: Population) -> dict[str, Array]:
    """Return the number of members of each private household, school and workplace."""
    sizes = {"household": np.diff(population.household_start())[population.households.kind == 0]}
    for name, rooms in (("school", population.classrooms), ("workplace", population.offices)):
        members = np.bincount(rooms.site[:-1], rooms.bounds[:, ROOM_END] - rooms.bounds[:, ROOM_START]).astype(int)
        sizes[name] = members[members > 0]
    return sizes


def travel_distances_km(population: Population) -> dict[str, Array]:
    """Measure the distances from home to school and to work, for a sample of people."""
    people = _sample(len(population))
    homes = population.households[population.households_of(people)]
    distances = {}
    for name, rooms, sites in (
        ("school", population.classrooms, population.schools),
        ("work", population.offices, population.workplaces),
    ):
        place = rooms.sites_of(people)
        goes = (place != NONE) & (homes.kind == 0)
        journeys = [points_km(ends.latitude, ends.longitude) for ends in (homes[goes], sites[place[goes]])]
        distances[name] = np.linalg.norm(journeys[0] - journeys[1], axis=1)
    return distances


def contact_matrices(population: Population) -> pd.DataFrame:
    """Count those of each age band who share a household, classroom or office with a person of each band."""
    people = age_pyramid(population)["people"].to_numpy() / population.people_per_agent
    household_start = population.household_start()
    settings = {
        "household": (household_start[:-1], household_start[1:], None),
        "classroom": _room_members(population.classrooms),
        "office": _room_members(population.offices),
    }
    ages = _BAND_YEARS * np.arange(_BANDS)
    index = pd.MultiIndex.from_product([list(settings), ages, ages], names=["setting", "age", "contact_age"])
    pairs = np.array([_pairs(population.age, *groups) for groups in settings.values()])
    return pd.DataFrame({"contacts": (pairs / people.clip(1)[:, None]).ravel()}, index).reset_index()


def _room_members(rooms: Rooms) -> tuple[Array, Array, Array]:
    return rooms.bounds[:, ROOM_START], rooms.bounds[:, ROOM_END], rooms.members


def _pairs(age: Array, starts: Array, ends: Array, members: Array | None) -> Array:
    groups = _sample(len(starts))
    sizes = ends[groups] - starts[groups]
    positions = np.repeat(starts[groups] - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    band = np.minimum(age[positions if members is None else members[positions]] // _BAND_YEARS, _BANDS - 1)
    cells = np.repeat(np.arange(len(groups)), sizes) * _BANDS + band
    counts = np.bincount(cells, minlength=len(groups) * _BANDS).reshape(-1, _BANDS).astype(float)
    return (counts.T @ counts - np.diag(counts.sum(axis=0))) * len(starts) / max(len(groups), 1)


def _sample(count: int) -> Array:
    return np.linspace(0, count, min(count, _MOST_SAMPLED), endpoint=False).astype(int)
