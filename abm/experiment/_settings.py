"""The keys of an experiment file. docs/reference/experiment.md describes them."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from abm.experiment._fit_settings import CompareSettings, FitSettings, ForecastSettings, flattened
from abm.experiment._optimize_settings import OptimizeSettings
from abm.inputs import (
    MAX_DAYS,
    MAX_INTERVENTIONS,
    MAX_REPLICATES,
    MAX_SWEEP_POINTS,
    Count,
    DataFile,
    Date,
    Meaning,
    NonNegative,
    OneOrMore,
    Probability,
    Schema,
    Whole,
)
from abm.interventions import Intervention, RegionName, Seeding
from abm.model import OptionalCalendar, Outputs
from abm.population import PopulationSettings

Name = Annotated[str, Field(min_length=1, max_length=200)]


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
    """The [capacity] table: beds that are free for this epidemic."""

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
    """All that an experiment has besides [forecast], if that tracks counts and so simulates no scenario."""

    description: str = ""
    region: OneOrMore[RegionName] = ()
    seed: Annotated[Whole, Field(lt=2**63)] = 1
    data: dict[Name, DataFile] = Field(default_factory=dict)


class Sweep(Schema):
    """The [sweep] table."""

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
    """What belongs to the experiment as a whole."""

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
