"""The keys of [fit], [forecast] and [compare]. docs/calibration.md describes them."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from abm.inputs import (
    MAX_SWEEP_POINTS,
    Count,
    Date,
    Day,
    NonNegative,
    Number,
    Positive,
    Probability,
    Schema,
    Whole,
    to_day,
)

_PRIOR_KEYS = {  # required, then optional
    "uniform": ({"range"}, set()),
    "log-uniform": ({"range"}, set()),
    "normal": ({"mean", "sd"}, {"range"}),
    "lognormal": ({"median", "log_sd"}, {"range"}),
    "beta": ({"a", "b"}, {"range"}),
    "walk": ({"range", "first_day", "every_days", "step_sd"}, set()),
}
_METHOD_KEYS = {
    "sobol": {"samples"},
    "smc": {"samples"},
    "ensemble": {"samples", "rounds"},
    "nelder-mead": {"starts", "evaluations", "keep_within"},
    "annealing": {"starts", "evaluations"},
}
_TRACKING_KEYS = {"data", "preset", "target", "samples", "peak", "unreliable", "parameters"}


def by_dotted_path(parameters: Any, last_keys: Iterable[str]) -> Any:
    """TOML reads an unquoted dotted key as nested tables. Join them up again, as far as a table with `last_keys`."""
    if not isinstance(parameters, dict):
        return parameters
    flat: dict[str, Any] = {}
    for key, value in parameters.items():
        if isinstance(value, dict) and value and value.keys().isdisjoint(last_keys):
            flat |= {f"{key}.{inner}": found for inner, found in by_dotted_path(value, last_keys).items()}
        else:
            flat[key] = value
    return flat


def flattened(parameters: Any) -> Any:
    """The parameters of a fit or a sweep, by dotted path."""
    return by_dotted_path(parameters, Prior.model_fields)


def _bound(value: Any) -> Any:
    return value if type(value) in (int, float) else to_day(value)


class Prior(Schema):
    """What is believed of a parameter before the data. A bare [low, high] is uniform."""

    distribution: Literal["uniform", "log-uniform", "normal", "lognormal", "beta", "walk"] = "uniform"
    range: tuple[Annotated[Any, BeforeValidator(_bound)], Annotated[Any, BeforeValidator(_bound)]] | None = None
    mean: Number | None = None
    sd: Positive | None = None
    median: Positive | None = None
    log_sd: Positive | None = None
    a: Positive | None = None
    b: Positive | None = None
    first_day: Day | None = None
    every_days: Count | None = None
    step_sd: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_range(cls, value: Any) -> Any:
        return {"range": value} if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        required, optional = _PRIOR_KEYS[self.distribution]
        if self.model_fields_set - {"distribution"} - optional != required:
            raise ValueError(f"a {self.distribution} prior takes {', '.join(sorted(required | optional))}.")
        return self


class Target(Schema):
    """A measure of the model, and the data that it should match."""

    measure: str
    data: str
    likelihood: (
        Literal["negative-binomial", "poisson", "binomial", "normal", "least-squares", "relative-error"] | None
    ) = None
    dispersion: Positive | None = None
    sd: Positive | None = None
    reporting: Positive = 1.0
    delay_days: Annotated[NonNegative, Field(le=365)] = 0.0
    weight: Positive = 1.0
    first_day: Day | None = None
    last_day: Day | None = None
    every_days: Count = 1

    @model_validator(mode="after")
    def _keys_fit_the_likelihood(self) -> Self:
        if (self.likelihood == "normal") != (self.sd is not None):
            raise ValueError('sd goes with likelihood = "normal", which needs it.')
        if self.dispersion and self.likelihood not in (None, "negative-binomial"):
            raise ValueError('dispersion goes with likelihood = "negative-binomial". Use that, or remove it.')
        return self


class FitSettings(Schema):
    """The [fit] table. Defaults are in params/common/calibration.toml."""

    method: Literal["sobol", "nelder-mead", "annealing", "smc", "ensemble"] = "smc"
    parameters: Annotated[dict[str, Prior], BeforeValidator(flattened)] = Field(min_length=1, max_length=100)
    targets: tuple[Target, ...] = Field(min_length=1)
    scenario: str | None = None
    replicates: Annotated[Count, Field(le=1000)] | None = None
    samples: Annotated[Count, Field(ge=8, le=MAX_SWEEP_POINTS)] | None = None
    rounds: Annotated[Count, Field(le=100)] | None = None
    starts: Annotated[Count, Field(le=MAX_SWEEP_POINTS)] | None = None
    evaluations: Annotated[Count, Field(le=1_000_000)] | None = None
    keep_within: NonNegative | None = None

    def unused_keys(self) -> set[str]:
        """Those given for another method. They are allowed, so that --set can switch the method."""
        return self.model_fields_set & set().union(*_METHOD_KEYS.values()) - _METHOD_KEYS[self.method]


class ForecastSettings(Schema):
    """The [forecast] table. Defaults are in params/common/: calibration.toml, and forecasting.toml for tracking."""

    method: Literal["fit", "tracking"] = "fit"
    weeks: Annotated[Count, Field(le=52)] = 4

    data: str = "admissions"
    preset: str = "general"
    target: Annotated[str, Field(min_length=1)] | None = None
    samples: Annotated[Whole, Field(le=2000)] = 0
    peak: StrictBool = False
    unreliable: tuple[tuple[Date, Date], ...] = ()
    parameters: dict[str, Any] = Field(default_factory=dict)

    layout: Literal["hubverse", "legacy"] = "hubverse"
    anchor_half_life_weeks: NonNegative | None = None
    trend_weight: Probability | None = None
    level_sd: NonNegative | None = None
    drift_sd: NonNegative | None = None
    reporting_sd: NonNegative | None = None
    revision_share: NonNegative | None = None

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        given = self.model_fields_set - {"method", "weeks"}
        if stray := given - _TRACKING_KEYS if self.method == "tracking" else given & _TRACKING_KEYS:
            raise ValueError(f'{min(stray)} does not go with method = "{self.method}". Remove it, or change that.')
        if any(first > last for first, last in self.unreliable):
            raise ValueError("each pair in `unreliable` is a first day and a later last day. Correct it.")
        return self


def _a_name(value: Any) -> str:
    """As it is, since a class that was given from Python is a kind of text."""
    if not isinstance(value, str):
        raise ValueError(f'{value!r:.40} is not the name of a model. Give one such as "mgh" or "file.py:Class".')
    return value


class CompareSettings(Schema):
    """The [compare] table."""

    fit_until: Day | None = None
    models: tuple[Annotated[Any, AfterValidator(_a_name)], ...] = ("minnesota", "colorado", "mgh")
