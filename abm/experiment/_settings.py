"""These are the keys of an experiment file, which docs/reference/experiment.md and the pages that it links describe."""

import datetime as dt
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from abm._errors import InputError
from abm.inputs import (
    MAX_DAYS,
    MAX_INTERVENTIONS,
    MAX_REPLICATES,
    MAX_SWEEP_POINTS,
    Count,
    DataFile,
    Date,
    Day,
    Meaning,
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Probability,
    Schema,
    Whole,
    to_day,
)
from abm.interventions import Intervention, RegionName, Seeding
from abm.model import Follow, OptionalCalendar, Outputs
from abm.population import PopulationSettings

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
_TRACKING_KEYS = {"data", "preset", "target", "samples", "peak", "unreliable", "parameters", "team", "model"}
_FOLLOWING_KEYS = {"preset", "target", "unreliable", "parameters"}
Name = Annotated[str, Field(min_length=1, max_length=200)]


def by_dotted_path(parameters: Any, last_keys: Iterable[str]) -> Any:
    """Join up the dotted keys that TOML has read as nested tables, as far as a table with one of `last_keys`."""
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
    """Give the parameters of a fit or a sweep, by dotted path."""
    return by_dotted_path(parameters, Prior.model_fields)


def _bound(value: Any) -> Any:
    return value if type(value) in (int, float) else to_day(value)


class Prior(Schema):
    """A prior is what is believed of a parameter before the data. A bare [low, high] is uniform."""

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
    """A target is a measure of the model, and the data that it should match."""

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
    """This is the [fit] table. Defaults are in params/common/calibration.toml."""

    method: Literal["sobol", "nelder-mead", "annealing", "smc", "ensemble"] = "smc"
    parameters: Annotated[dict[str, Prior], BeforeValidator(flattened)] = Field(min_length=1, max_length=100)
    targets: tuple[Target, ...] = ()  # none, for priors that a run with [follow] draws from
    scenario: str | None = None
    replicates: Annotated[Count, Field(le=1000)] | None = None
    samples: Annotated[Count, Field(ge=8, le=MAX_SWEEP_POINTS)] | None = None
    rounds: Annotated[Count, Field(le=100)] | None = None
    starts: Annotated[Count, Field(le=MAX_SWEEP_POINTS)] | None = None
    evaluations: Annotated[Count, Field(le=1_000_000)] | None = None
    keep_within: NonNegative | None = None

    def unused_keys(self) -> set[str]:
        """List the keys given for another method. They are allowed, so that --set can switch the method."""
        return self.model_fields_set & set().union(*_METHOD_KEYS.values()) - _METHOD_KEYS[self.method]


class ForecastSettings(Schema):
    """This is the [forecast] table.

    Defaults are in params/common/: calibration.toml, and forecasting.toml for tracking.
    """

    method: Literal["fit", "tracking"] = "fit"
    weeks: Annotated[Count, Field(le=52)] = 4

    data: str = "admissions"
    preset: str = "general"
    target: Annotated[str, Field(min_length=1)] | None = None
    samples: Annotated[Whole, Field(le=2000)] = 0
    peak: StrictBool = False
    unreliable: tuple[tuple[Date, Date], ...] = ()
    parameters: dict[str, Any] = Field(default_factory=dict)
    team: str | None = None
    model: str | None = None

    layout: Literal["hubverse", "legacy"] = "hubverse"
    anchor_half_life_weeks: NonNegative | None = None
    trend_weight: Probability | None = None
    level_sd: NonNegative | None = None
    drift_sd: NonNegative | None = None
    reporting_sd: NonNegative | None = None
    revision_share: NonNegative | None = None

    @model_validator(mode="after")
    def _periods_are_in_order(self) -> Self:
        if any(first > last for first, last in self.unreliable):
            raise ValueError("each pair in `unreliable` is a first day and a later last day. Correct it.")
        return self

    def check_keys(self, follows: bool) -> None:
        """Refuse a key that the method does not read. An experiment that follows data has a method of its own."""
        given, method = self.model_fields_set - {"weeks"}, "[follow]" if follows else f'method = "{self.method}"'
        if follows:
            stray = given - _FOLLOWING_KEYS
        else:
            stray = given - _TRACKING_KEYS - {"method"} if self.method == "tracking" else given & _TRACKING_KEYS
        if stray:
            raise InputError(f"{min(stray)} does not go with {method}.", "Remove it, or change that.", about="forecast")

    def for_the_tracker(self) -> dict[str, Any]:
        """Give the keys that were set, in an experiment that follows data."""
        return self.model_dump(include=self.model_fields_set)


def _a_name(value: Any) -> str:
    """As it is, since a class that was given from Python is a kind of text."""
    if not isinstance(value, str):
        raise ValueError(f'{value!r:.40} is not the name of a model. Give one such as "mgh" or "file.py:Class".')
    return value


class CompareSettings(Schema):
    """This is the [compare] table."""

    fit_until: Day | None = None
    models: tuple[Annotated[Any, AfterValidator(_a_name)], ...] = ("minnesota", "colorado", "mgh")


class Limit(Schema):
    """A limit is a bound that a figure must keep to in a share of replicates."""

    figure: str
    below: Number | None = None
    above: Number | None = None
    probability: Annotated[Probability, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise ValueError("a limit needs exactly one of below and above. For both, give two limits.")
        return self


def _is_number_or_date(value: Any) -> bool:
    is_date_text = isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)
    return bool(type(value) in (int, float) or isinstance(value, dt.date) or is_date_text)


class Options(Schema):
    """These are the values that one path may take.

    A bare pair of numbers or dates is a range; a list of others, choices.
    """

    range: tuple[Any, Any] | None = None
    choices: tuple[Any, ...] | None = Field(None, min_length=2, max_length=1000)

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        if isinstance(value, dict) and len(value) == 1:
            return value
        if isinstance(value, list) and len(value) > 1 and not all(map(_is_number_or_date, value)):
            return {"choices": value}
        if isinstance(value, list) and len(value) == 2:
            return {"range": value}
        raise ValueError("give a range as [lowest, highest], or the values to try as { choices = [...] }.")


def _flattened(parameters: Any) -> Any:
    return by_dotted_path(parameters, Options.model_fields)


def _weights(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise ValueError('name a figure, as in "deaths", or weigh several, as in { deaths = 1000, shelter_days = 1 }.')
    return {value: 1.0} if isinstance(value, str) else value


class OptimizeSettings(Schema):
    """This is the [optimize] table. Defaults are in params/common/optimization.toml."""

    minimize: Annotated[dict[str, Number], BeforeValidator(_weights)] = Field(min_length=1)
    subject_to: tuple[Limit, ...] = Field((), max_length=20)
    parameters: Annotated[dict[str, Options], BeforeValidator(_flattened)] = Field(min_length=1, max_length=30)
    scenario: str | None = None
    evaluations: Annotated[Count, Field(ge=10, le=MAX_SWEEP_POINTS)] | None = None
    replicates: Annotated[Count, Field(le=1000)] | None = None
    confirm_replicates: Annotated[Count, Field(le=MAX_REPLICATES)] | None = None


class DataKind(NamedTuple):
    """A kind of data says which of a model's measures a file under its key of [data] can be compared with."""

    flows: tuple[str, ...] = ()  # with its counts. The first is the usual one
    totals: tuple[str, ...] = ()  # with its running totals


DATA_KINDS = {
    "cases": DataKind(
        flows=("new_symptomatic", "new_cases", "new_diagnoses", "new_positives", "new_infections"),
        totals=("cumulative_cases", "cumulative_infections"),
    ),
    "admissions": DataKind(flows=("new_admissions",)),
    "deaths": DataKind(flows=("new_deaths", "expected_deaths"), totals=("dead",)),
    **dict.fromkeys(("hospital", "mobility", "policy", "capacity", "line_list", "global_cases"), DataKind()),
}


class Capacity(Schema):
    """This is the [capacity] table: beds that are free for this epidemic."""

    beds: NonNegative | None = None
    icu_beds: NonNegative | None = None


class ScenarioSettings(Schema):
    """These are the keys that a scenario can override.

    Contacts are drawn when a case is infected, so what they were drawn from is fixed. A search over any key that is
    not searchable would make the epidemic smaller by changing the question, as by ending it sooner.
    """

    region: RegionName | None = None
    start: Annotated[Date, Meaning.FIXED, Meaning.NEVER_FITTED]
    days: Annotated[Count, Field(le=MAX_DAYS), Meaning.FIXED, Meaning.NEVER_FITTED]
    replicates: Annotated[Annotated[Count, Field(le=MAX_REPLICATES)] | None, Meaning.NEVER_FITTED] = None
    seed: Annotated[Whole, Field(lt=2**63), Meaning.FIXED, Meaning.NEVER_FITTED] = 1
    as_of: Annotated[Date | None, Meaning.FIXED, Meaning.NEVER_FITTED] = None
    follow: Annotated[Follow | None, Meaning.FIXED] = None
    population: PopulationSettings = Field(default_factory=PopulationSettings)
    model: Annotated[dict[str, Any], Meaning.FIXED, Meaning.SEARCHABLE]
    seeding: Annotated[Seeding, Meaning.SEARCHABLE] = Field(default_factory=Seeding)
    data: dict[Name, DataFile] = Field(default_factory=dict)
    interventions: Annotated[dict[Name, Intervention], Meaning.SEARCHABLE] = Field(
        default_factory=dict, max_length=MAX_INTERVENTIONS
    )
    calendar: Annotated[OptionalCalendar, Meaning.FIXED] = None
    outputs: Annotated[Outputs, Meaning.FIXED] = Field(default_factory=Outputs)
    capacity: Annotated[Capacity, Meaning.SEARCHABLE] = Field(default_factory=Capacity)


class TrackedSettings(Schema):
    """This is all that an experiment has besides [forecast], if that tracks counts and so simulates no scenario."""

    description: str = ""
    region: OneOrMore[RegionName] = ()
    seed: Annotated[Whole, Field(lt=2**63)] = 1
    data: dict[Name, DataFile] = Field(default_factory=dict)


class Sweep(Schema):
    """This is the [sweep] table."""

    method: Literal["grid", "sobol"] = "grid"
    parameters: Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(flattened)] = Field(
        min_length=1
    )
    samples: Annotated[Count, Field(le=MAX_SWEEP_POINTS)] | None = None

    @model_validator(mode="after")
    def _samples_go_with_sobol(self) -> Self:
        if (self.method == "sobol") != (self.samples is not None):
            raise ValueError('a "sobol" sweep needs samples, the number of points. A "grid" takes none.')
        return self


class JobSettings(Schema):
    """These keys belong to the experiment as a whole."""

    description: str = ""
    scenarios: dict[Name, dict[str, Any]] = Field(default_factory=dict, max_length=1000)
    baseline: str | None = None
    interval: Annotated[Probability, Field(ge=0.5, lt=1)] | None = None
    fitted: Path | None = None
    sweep: Sweep | None = None
    fit: FitSettings | None = None
    optimize: OptimizeSettings | None = None
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    compare: CompareSettings = Field(default_factory=CompareSettings)
