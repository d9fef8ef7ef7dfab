"""Distributions of stays and of how long protection lasts, and the tables from which kernels draw them."""

import functools
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm._compile import Array
from abm.inputs import Count, Positive, Schema

QUANTILE_BITS = 12  # a table of this many bits fits the fastest cache, and shifts no mean by 0.02%
QUANTILES = (np.arange(2**QUANTILE_BITS) + 0.5) / 2**QUANTILE_BITS

_PARAMETERS = {
    "fixed": {"mean"},
    "exponential": {"mean"},
    "gamma": {"mean", "shape"},
    "weibull": {"mean", "shape"},
    "lognormal": {"median", "log_sd"},
}
_Days = Annotated[Positive, Field(le=20_000)]


class Duration(Schema):
    """A distribution of the days that something lasts."""

    distribution: Literal["fixed", "exponential", "gamma", "weibull", "lognormal"]
    mean: _Days | None = None
    shape: Annotated[Positive, Field(ge=0.2, le=1000)] | None = None
    median: _Days | None = None
    log_sd: Annotated[Positive, Field(le=2)] | None = None

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        needed = _PARAMETERS[self.distribution]
        if {name for name in ("mean", "shape", "median", "log_sd") if getattr(self, name)} != needed:
            raise ValueError(
                f"a {self.distribution} distribution takes {' and '.join(sorted(needed))}, and nothing else."
            )
        return self


class Period(Duration):
    """A duration that is rounded to whole days and cut off."""

    longest: Annotated[Count, Field(le=60)]  # a case's days are bits of one 64-bit word


@functools.lru_cache(maxsize=256)
def quantiles(duration: Duration) -> Array:
    """Tabulate a duration at evenly spaced probabilities. Indexing this with random bits draws from it."""
    from scipy import special

    mean, shape = duration.mean or 0.0, duration.shape or 1.0
    match duration.distribution:
        case "fixed":
            return np.full(len(QUANTILES), mean)
        case "lognormal":
            return duration.median * np.exp(duration.log_sd * special.ndtri(QUANTILES))
        case "gamma":
            return special.gammaincinv(shape, QUANTILES) * mean / shape
        case _:  # an exponential is a Weibull of shape 1
            return (-np.log1p(-QUANTILES)) ** (1 / shape) * mean / math.gamma(1 + 1 / shape)


def cumulative_probability(duration: Duration, days: Array) -> Array:
    """Return the chance of lasting no more than `days`."""
    from scipy import special

    mean, shape, days = duration.mean or 0.0, duration.shape or 1.0, np.maximum(days, 1e-300)
    match duration.distribution:
        case "fixed":
            return (days >= mean).astype(float)
        case "lognormal":
            return special.ndtr(np.log(days / duration.median) / duration.log_sd)
        case "gamma":
            return special.gammainc(shape, days * shape / mean)
        case _:
            return -np.expm1(-((days * math.gamma(1 + 1 / shape) / mean) ** shape))
