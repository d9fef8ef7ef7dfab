"""Diagnostic tests as data."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from abm._errors import percentage_hint
from abm.inputs import Curve, Probability, Schema, Whole


class DiagnosticTest(Schema):
    """One entry of [model.tests]. Its sensitivity holds while infectious, or is a curve by day since infection."""

    sensitivity: Curve
    specificity: Probability = 1.0
    result_days: Annotated[Whole, Field(le=60)] = 0

    @model_validator(mode="after")
    def _is_by_day_since_infection(self) -> Self:
        points = self.sensitivity.steps or self.sensitivity.ramp or ()
        if self.sensitivity.constant is None and not (points and all(isinstance(day, int) for day, _ in points)):
            raise ValueError("sensitivity is a share, or a ramp or steps by day since infection, not by date.")
        if (highest := self.sensitivity.stated_values().max()) > 1:
            raise ValueError(f"sensitivity is a share from 0 to 1.{percentage_hint(highest)}")
        return self
