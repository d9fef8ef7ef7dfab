"""The values in params/common/population.toml."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.inputs import MAX_AGE, shared_parameters

AGES = np.arange(MAX_AGE + 1)
# A household or workplace of kind 0 is an ordinary one. The others are group-quarters rooms and facilities.
KINDS = ("ordinary", "college", "prison", "nursing_home", "military")


def parameters() -> dict[str, Any]:
    """Read params/common/population.toml."""
    return shared_parameters("population")


def facility_values(key: str) -> list[Any]:
    """Return one parameter for each kind of group quarters, in the order of KINDS[1:]."""
    return [parameters()["group_quarters"]["kinds"][kind][key] for kind in KINDS[1:]]


def by_single_age(steps: Sequence[Sequence[float]]) -> np.ndarray:
    """Expand [first age, value] pairs to a value for every age."""
    first_ages, values = np.array(steps, dtype=float).T
    return values[np.searchsorted(first_ages, AGES, side="right") - 1]
