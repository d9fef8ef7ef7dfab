"""Tables that say which ages belong together in a household or in group quarters."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.inputs import shipped
from abm.population._parameters import AGES, by_single_age, facility_values, parameters
from abm.population.synthesis._targets import national_age_weights

# The first index of Kinship.weights. The second is the age of the person related to, or the household's size.
FIRST_CHILD, SIBLING, PARENT, PARTNER, RELATIVE, HEAD, RESIDENT = range(7)
_LAST_RESORT = 1e-9  # lets the last people of an area be housed, however unlikely their ages


class Kinship(NamedTuple):
    """What the household kernels need to know about families."""

    weights: Array  # [role, reference, age]: relative chance that someone of this age fills the role
    odds_of_children: Array  # by household size
    kind_shares: Array  # [age, kind of group quarters]
    residents_per_room: Array
    second_adult_is_partner: float
    adult_age: int
    largest_household: int


@functools.cache
def kinship() -> Kinship:
    """Build the tables from the parameters and the survey's household types."""
    households, adult_age = parameters()["households"], parameters()["adult_age"]
    types = pd.read_csv(shipped("populations") / "household_types.csv", index_col="size")
    gap, is_adult = AGES[None, :] - AGES[:, None], adult_age <= AGES

    def around(mean: float, spread: float) -> Array:
        return np.exp(-0.5 * ((gap - mean) / spread) ** 2)

    generation = around(households["parent_gap_mean"], households["parent_gap_sd"])
    generation *= gap >= households["parent_gap_least"]
    weights = np.ones((RESIDENT + 1, len(AGES), len(AGES)))
    weights[SIBLING] = around(0, households["sibling_gap_sd"])
    weights[PARENT] = generation
    weights[PARTNER] = around(0, households["partner_gap_sd"])
    # Other adults are mostly grown children, sometimes a parent or a housemate.
    weights[RELATIVE] = generation.T + 0.15 * generation + 0.05 * weights[PARTNER]
    weights[HEAD] = _head_weights(types)[AGES.clip(1, len(types)) - 1]
    weights[RESIDENT] = by_single_age(parameters()["group_quarters"]["weight_by_age"])
    weights += _LAST_RESORT
    weights[[FIRST_CHILD, SIBLING]] *= ~is_adult
    weights[[PARENT, PARTNER, RELATIVE, HEAD]] *= is_adult

    with_children = types["with_children"].to_numpy()[AGES.clip(1, len(types)) - 1]
    return Kinship(
        weights,
        with_children / (1 - with_children),
        np.column_stack([by_single_age(shares) for shares in facility_values("share_by_age")]),
        np.array(facility_values("residents_per_room")),
        households["second_adult_is_partner"],
        adult_age,
        households["largest"],
    )


def _head_weights(types: pd.DataFrame) -> Array:
    """Return, by size, the chance that an adult of each age heads a household without children."""
    shares = types.filter(like="head_from_")
    first_ages = [int(name.removeprefix("head_from_")) for name in shares]
    band = (np.digitize(AGES, first_ages) - 1).clip(0)
    people = national_age_weights() * (first_ages[0] <= AGES)
    # Parents are housed first, so fewer people of their ages are left to draw from than the nation has.
    left = people * by_single_age(parameters()["households"]["without_children_by_age"])
    return (shares.to_numpy() / np.bincount(band, left) * people.sum())[:, band]
