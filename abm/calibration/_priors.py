"""Priors define the space that a fit searches. Every method works in the unit cube, where the prior is uniform."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from abm._compile import Array
from abm._errors import InputError
from abm.experiment import Definition, Prior, key_at, numeric_range, sobol_points, split_path
from abm.inputs import Meaning, Store

_EDGE = 1e-9
_FAR_TAIL = 1e-6  # of a normal's mass. With less in the range, the difference of two probabilities loses its digits
_MOST_KNOTS = 100

_PRIOR_SETS = 256


@dataclass(frozen=True)
class Parameter:
    """A parameter is one dotted path. A walk takes a coordinate for each of its knots, and anything else takes one."""

    path: str
    prior: Prior
    low: float
    high: float
    whole: bool
    knot_days: tuple[int, ...]

    @property
    def size(self) -> int:
        """Count its coordinates."""
        return len(self.knot_days) or 1

    @property
    def limits(self) -> tuple[float, float]:
        """Give the ends of the range that it was given. A lognormal prior has no end at 0 that could be moved."""
        is_open_below = self.prior.distribution == "lognormal" and self.low <= 0
        return -np.inf if is_open_below else self.low, self.high

    def value(self, shares: Array) -> Any:
        """Give the value at these quantiles of the prior."""
        shares = np.clip(shares, _EDGE, 1 - _EDGE)
        if self.knot_days:
            steps = special.ndtri(shares) * [1, *[self.prior.step_sd] * (self.size - 1)]
            levels = self.low + (self.high - self.low) * special.ndtr(steps.cumsum())
            return {"ramp": [[day, level] for day, level in zip(self.knot_days, levels.tolist(), strict=True)]}
        # Each whole number gets the stretch that rounds to it, so the ends are as likely as the rest.
        margin = 0.5 * self.whole
        value = min(max(self._quantile(float(shares[0]), self.low - margin, self.high + margin), self.low), self.high)
        return round(value) if self.whole else float(value)

    def _quantile(self, share: float, low: float, high: float) -> float:
        prior = self.prior
        match prior.distribution:
            case "uniform":
                return low + share * (high - low)
            case "log-uniform":
                return low * (high / low) ** share
            case "beta":
                return low + (high - low) * special.betaincinv(prior.a, prior.b, share)
            case "normal":
                return _truncated_normal(share, prior.mean or 0.0, prior.sd or 1.0, low, high)
            case _:
                limits = np.log(max(low, 1e-300)), np.log(high)
                return np.exp(_truncated_normal(share, np.log(prior.median or 1.0), prior.log_sd or 1.0, *limits))


def _truncated_normal(share: float, mean: float, sd: float, low: float, high: float) -> float:
    below, within = special.ndtr((low - mean) / sd), special.ndtr((high - mean) / sd)
    if within - below < _FAR_TAIL:
        from scipy import stats  # slow to import and to call, but it works with the logarithms of the tails

        return float(stats.truncnorm.ppf(share, (low - mean) / sd, (high - mean) / sd, mean, sd))
    return mean + sd * special.ndtri(below + share * (within - below))


class Space:
    """A space holds all of a fit's parameters."""

    def __init__(
        self, definition: Definition, scenario: str, priors: Mapping[str, Prior], last_day: int, store: Store
    ) -> None:
        self.parameters = [
            _parameter(definition, scenario, path, prior, last_day, store) for path, prior in priors.items()
        ]
        ends = np.cumsum([parameter.size for parameter in self.parameters])
        self.slices = [slice(end - parameter.size, end) for end, parameter in zip(ends, self.parameters, strict=True)]
        self.dimensions = int(ends[-1])

    def values(self, point: Array) -> dict[str, Any]:
        """Turn a point of the unit cube into values by dotted path."""
        return {
            parameter.path: parameter.value(point[axes])
            for parameter, axes in zip(self.parameters, self.slices, strict=True)
        }

    def scalars(self) -> dict[str, int]:
        """Give the coordinate of each parameter that is a single number."""
        return {
            parameter.path: axes.start
            for parameter, axes in zip(self.parameters, self.slices, strict=True)
            if not parameter.knot_days
        }


def prior_sets(definition: Definition, store: Store) -> tuple[dict[str, Any], ...]:
    """Draw sets of values from [fit.parameters], of which any first few cover the priors evenly."""
    priors = definition.settings.fit.parameters if definition.settings.fit else {}
    if not (priors := {path: prior for path, prior in priors.items() if not path.startswith("fit.")}):
        return ({},)
    settings = definition.scenario(definition.baseline, store).settings
    definition.refuse_overridden(priors)
    with definition.naming():
        space = Space(definition, definition.baseline, priors, settings.days - 1, store)
    return tuple(map(space.values, sobol_points(_PRIOR_SETS, space.dimensions, settings.seed)))


def _parameter(
    definition: Definition, scenario: str, path: str, prior: Prior, last_day: int, store: Store
) -> Parameter:
    keys = split_path(path)
    if Meaning.NEVER_FITTED in key_at(keys).marks:
        reason = "A fit to the seed would be a fit to noise." if keys[-1] == "seed" else "Give it one value."
        raise InputError(f"'{path}' is never fitted.", reason, about="fit.parameters")
    if keys[0] == "scenarios" and keys[1:2] != (scenario,):
        raise InputError(
            f"'{path}' is not in the scenario that is fitted, {scenario}.",
            "Set fit.scenario, or remove it.",
            about="fit.parameters",
        )
    default = (0.0, 1.0) if prior.distribution == "beta" else (-np.inf, np.inf)
    low, high, whole = (
        numeric_range(definition, scenario, path, prior.range, store) if prior.range else (*default, False)
    )
    if prior.distribution == "log-uniform" and low <= 0:
        raise InputError(
            f"the log-uniform range of '{path}' must be above 0.", "Raise its lower end.", about="fit.parameters"
        )
    if prior.distribution == "lognormal" and high <= 0:
        raise InputError(
            f"the lognormal range of '{path}' must reach above 0.", "Raise its upper end.", about="fit.parameters"
        )
    knot_days: tuple[int, ...] = ()
    if prior.first_day is not None and prior.every_days:
        first = definition.scenario(scenario, store).context.day_number(prior.first_day)
        knot_days = tuple(range(first, max(first, last_day) + 1, prior.every_days))
        if len(knot_days) > _MOST_KNOTS:
            raise InputError(
                f"the walk of '{path}' has over {_MOST_KNOTS} knots.", "Raise its every_days.", about="fit.parameters"
            )
    return Parameter(path, prior, low, high, whole and not knot_days, knot_days)
