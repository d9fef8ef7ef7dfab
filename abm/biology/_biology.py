"""The keys that every agent disease shares with its twin, beyond the course of one infection."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm._compile import Array
from abm._errors import InputError, percentage_hint, suggestion
from abm.biology._durations import Duration
from abm.biology._immunity import MOST_VARIANTS, ORIGINAL, Reinfection, Vaccine, Variant
from abm.inputs import Context, Curve, Probability, Schema, Whole

_MOST_SEASONALITY = 20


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


class Biology(Schema):
    """The keys of [model] for immunity, seasons, variants, vaccines and tests.

    All are off unless given, and docs/immunity.md describes them.
    """

    immunity_lasts: Duration | None = None
    reinfection: Reinfection = Field(default_factory=Reinfection)
    seasonality: Curve | None = None
    variants: dict[str, Variant] = Field(default_factory=dict, max_length=MOST_VARIANTS)
    vaccines: dict[str, Vaccine] = Field(default_factory=dict, max_length=16)
    tests: dict[str, DiagnosticTest] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if ORIGINAL in self.variants:
            raise ValueError(f"variants.{ORIGINAL} is the preset's own strain. Give this variant another name.")
        for name, vaccine in self.vaccines.items():
            vaccine.efficacy(self.strains(), f"vaccines.{name}")
        return self

    def check_defined(self, kind: Literal["vaccine", "test"], name: str, path: str = "") -> None:
        """Refuse a name that the model does not have. `path` is the intervention that gives it."""
        defined = getattr(self, f"{kind}s")
        if name not in defined:
            known = f"{suggestion(name, defined)} " if defined else ""
            remedy = f"{known}Define one under [model.{kind}s.{name}]."
            raise InputError(f"there is no {kind} '{name}'.", remedy, about=path and f"{path}.{kind}")

    def strains(self) -> dict[str, Variant]:
        """Return every strain by name: the original, and then the variants in order of name."""
        return {ORIGINAL: Variant()} | dict(sorted(self.variants.items()))

    @property
    def reinfects(self) -> bool:
        """Whether anyone can be infected twice."""
        return self.immunity_lasts is not None or any(variant.immune_escape for variant in self.variants.values())

    def season(self, context: Context) -> Array:
        """Return what multiplies all transmission on each day."""
        if self.seasonality is None:
            return np.ones(context.days)
        return self.seasonality.values(context, "model.seasonality", highest=_MOST_SEASONALITY)
