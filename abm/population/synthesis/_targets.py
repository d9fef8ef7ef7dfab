"""Turn an areas table into whole numbers of agents and households for the synthesiser to meet."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.inputs import MAX_AGE, find_region
from abm.population._parameters import AGES, parameters

SIZE_COLUMNS = [*(f"households_{size}" for size in range(1, 7)), "households_7_plus"]


class Targets(NamedTuple):
    """A row an area, in agents."""

    by_age: Array
    households_by_size: Array
    households_with_children: Array  # NaN where the table does not say
    group_quarters: Array


def age_bands(columns: pd.Index | list[str]) -> dict[str, tuple[int, int]]:
    """Return the first and last age of each column named like age_0_4 or age_65_plus, youngest first."""
    matches = filter(None, (re.fullmatch(r"age_(\d+)_(\d+|plus)", name) for name in columns))
    bands = {match[0]: (int(match[1]), MAX_AGE if match[2] == "plus" else int(match[2])) for match in matches}
    return dict(sorted(bands.items(), key=lambda band: band[1]))


def mean_sizes() -> Array:
    """Return people in a household of each size class."""
    return np.array([*range(1, 7), parameters()["households"]["mean_size_7_plus"]])


def scale_targets(areas: pd.DataFrame, people_per_agent: int, random: np.random.Generator) -> Targets:
    """Round without bias. Counts that are already whole and consistent are kept exactly."""
    expected = people_by_single_age(areas) / people_per_agent
    totals = round_in_turn(expected.sum(axis=1)[None, :], np.array([0.5]))[0]
    expected *= (totals / expected.sum(axis=1).clip(1e-12))[:, None]
    by_age = round_in_turn(expected, random.uniform(0.001, 0.999, len(areas)))

    households = areas[SIZE_COLUMNS].to_numpy(dtype=float) / people_per_agent
    room_for = households @ mean_sizes()
    in_quarters = np.floor(areas["group_quarters"].to_numpy() / people_per_agent + random.random(len(areas)))
    # Children live in group quarters only in an area that has no households at all.
    adults = by_age[:, parameters()["adult_age"] :].sum(axis=1)
    spare_adults = (adults - np.ceil(households.sum(axis=1))).clip(0)
    in_quarters = np.where(room_for > 0, np.minimum(in_quarters, spare_adults), totals).astype(np.int64)

    # A small gap is closed later, mostly by the sizes of the largest households.
    shortfall = (totals - in_quarters) / room_for.clip(1e-12)
    factor = np.where((np.abs(shortfall - 1) > 0.01) | (people_per_agent > 1), shortfall, 1.0)
    by_size = round_in_turn(households * factor[:, None], random.uniform(0.001, 0.999, len(areas)))
    with_children = areas["households_with_children"].to_numpy(dtype=float) / people_per_agent * factor
    return Targets(by_age, by_size, with_children, in_quarters)


def round_in_turn(expected: Array, offsets: Array) -> Array:
    """Round each row's running total, so that every run of cells is within one of its expected sum."""
    running = np.floor(expected.cumsum(axis=1) + offsets[:, None]).astype(np.int64)
    return np.ascontiguousarray(np.diff(running, axis=1, prepend=0))


def national_age_weights() -> Array:
    """Return the shape of the age distribution within a band, from the nation's."""
    by_band = find_region("US").people_by_age()
    last_band, survival = by_band.index[-1], parameters()["old_age_survival"]
    weights = np.interp(AGES, by_band.index[:-1] + 2, by_band.iloc[:-1] / 5)
    weights[last_band:] = by_band.iloc[-1] * (1 - survival) * survival ** (AGES[last_band:] - last_band)
    return np.where(parameters()["oldest_age"] >= AGES, weights, 1e-9)


def people_by_single_age(areas: pd.DataFrame) -> Array:
    """Return a row for each area, with each band shared among its years as the nation's people are."""
    weights = national_age_weights()
    people = np.zeros((len(areas), len(AGES)))
    for column, (first, last) in age_bands(areas.columns).items():
        within = weights[first : last + 1]
        people[:, first : last + 1] = np.outer(areas[column], within / within.sum())
    return people
