"""Fit a few unknowns so that a deterministic model follows the agents' infections."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize, special

from abm._compile import Array
from abm.compartmental import Unknown, comparison_defaults
from abm.experiment import sobol_points

_TRIED, _REFINED = 64, 3  # points of a first coarse pass, and the best of them from which a search starts
_LEAST_MEAN = 0.5  # people a day; the agents' imports go on where a model predicts nothing


def has_declined(infections: Array) -> bool:
    """Whether this stretch of a smoothed curve holds the fall of an epidemic as well as its rise."""
    return bool(infections[infections.argmax() :].min() < comparison_defaults()["declined_to"] * infections.max())


def fit_unknowns(
    unknowns: Mapping[str, Unknown], simulate: Callable[[dict[str, float]], Array], infections: Array
) -> dict[str, float]:
    """The values of highest Poisson likelihood, under which the many infections near the peak outweigh the early few.

    Until the decline the last week counts for more, as a projection should start from where the epidemic is.
    """
    low, high = np.log([(unknown.low, unknown.high) for unknown in unknowns.values()]).T
    weights = np.ones(len(infections))
    weights[-7:] = 1 if has_declined(infections) else comparison_defaults()["last_week_weight"]

    def values(point: Array) -> dict[str, float]:
        return dict(zip(unknowns, np.exp(low + point * (high - low)).tolist(), strict=True))

    def deviances(point: Array) -> Array:
        mean, seen = simulate(values(point)).clip(0) + _LEAST_MEAN, infections + _LEAST_MEAN
        return np.sign(mean - seen) * np.sqrt(2 * weights * special.kl_div(seen, mean).clip(0))

    starts = sorted(sobol_points(_TRIED, len(unknowns), 0), key=lambda point: np.square(deviances(point)).sum())
    searches = [optimize.least_squares(deviances, start, bounds=(0, 1), ftol=1e-6) for start in starts[:_REFINED]]
    return values(min(searches, key=lambda search: search.cost).x)
