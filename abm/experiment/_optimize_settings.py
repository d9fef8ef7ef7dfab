"""The keys of [optimize]. docs/optimization.md describes them."""

import datetime as dt
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from abm.experiment._fit_settings import by_dotted_path
from abm.inputs import MAX_REPLICATES, MAX_SWEEP_POINTS, Count, Number, Probability, Schema


class Limit(Schema):
    """A bound that a figure must keep to in a share of runs."""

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
    """The values that one path may take. A bare pair of numbers or dates is a range; a list of others, choices."""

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
    """The [optimize] table. Defaults are in params/common/optimization.toml."""

    minimize: Annotated[dict[str, Number], BeforeValidator(_weights)] = Field(min_length=1)
    subject_to: tuple[Limit, ...] = Field((), max_length=20)
    parameters: Annotated[dict[str, Options], BeforeValidator(_flattened)] = Field(min_length=1, max_length=30)
    scenario: str | None = None
    evaluations: Annotated[Count, Field(ge=10, le=MAX_SWEEP_POINTS)] | None = None
    replicates: Annotated[Count, Field(le=1000)] | None = None
    confirm_replicates: Annotated[Count, Field(le=MAX_REPLICATES)] | None = None
