"""The forecaster's parameters. params/common/forecasting.toml gives their values and meanings."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from abm._errors import InputError, suggestion
from abm.experiment import overlay
from abm.inputs import Count, NonNegative, Number, Positive, Probability, Schema, shared_parameters, validate

Belief = tuple[Number, Positive]  # mean and standard deviation
ByScale = tuple[NonNegative, NonNegative, NonNegative]  # the nation, a region, a location


class Growth(Schema):
    """Growth holds what is believed of each term of the weekly growth rate, before the data."""

    base: Belief
    midwinter: Belief
    spring: Belief
    winter_break: tuple[Belief, ...]
    thanksgiving: tuple[Belief, ...]
    depletion: Belief
    prevalence: Belief

    @property
    def of_calendar(self) -> list[Belief]:
        """List the calendar's terms, in the order of the columns of `calendar_terms`."""
        return [self.base, self.midwinter, self.spring, *self.winter_break, *self.thanksgiving]


class Epidemic(Schema):
    """These settings say how the epidemic model drifts, and how it is seen."""

    immunity_half_life_weeks: Positive
    imported_rate: Positive
    renewal: Probability
    depletion_drift_sd: NonNegative
    drift_persistence: tuple[Probability, Probability]
    drift_sd: ByScale
    shock_sd: ByScale
    holiday_shock_sd: NonNegative
    noise: Annotated[Positive, Field(le=10)]
    reporting_sd: NonNegative
    newest_week_sd: NonNegative
    count_dispersion: Annotated[Number, Field(gt=1)]
    outlier_sds: Positive


class Statistical(Schema):
    """These settings shape the statistical model's trees and regression."""

    trees: Count
    learning_rate: Positive
    leaves: Annotated[Count, Field(ge=2)]
    smallest_leaf: Count
    ridge_penalty: Positive
    fewest_rows: Count


class Parameters(Schema):
    """Parameters hold all the values of one preset of the forecaster."""

    names: tuple[str, ...]
    columns: tuple[str, ...] = ()
    completeness: tuple[Annotated[Number, Field(ge=0.1, le=2)], ...] = Field(min_length=1)
    statistical_weight: Probability
    spread: Annotated[Positive, Field(le=5)]
    relative_rates: bool
    highest_rate: Positive
    growth: Growth
    epidemic: Epidemic
    statistical: Statistical
    regions: tuple[str, ...]
    peak_season_starts: tuple[Annotated[Count, Field(le=12)], Annotated[Count, Field(le=28)]]
    peak_season_weeks: Annotated[Count, Field(le=52)]


def presets() -> dict[str, dict[str, Any]]:
    """Read each preset's values, by its name."""
    tables = shared_parameters("forecasting")
    base = tables["common"] | tables["influenza"]
    return {name: overlay(base, changes) for name, changes in tables.items() if name != "common"}


def parameters_of(preset: str, changes: Mapping[str, Any] | None = None) -> Parameters:
    """Check a preset's values, with the changes of `forecast.parameters`, and return them."""
    known = presets()
    if preset not in known:
        raise InputError(f"'{preset}' is not known.", suggestion(preset, known), about="forecast.preset")
    return validate(Parameters, overlay(known[preset], dict(changes or {})), "forecast.parameters")
