"""The keys that every agent disease shares with its twin, beyond the course of one infection."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm._compile import Array
from abm._errors import InputError, suggestion
from abm.biology._durations import Duration
from abm.biology._tests import DiagnosticTest
from abm.biology._vaccines import Vaccine
from abm.biology._variants import MOST_VARIANTS, ORIGINAL, Reinfection, Variant
from abm.inputs import Context, Curve, Schema

_MOST_SEASONALITY = 20


class Biology(Schema):
    """All are off unless given. docs/immunity.md describes them."""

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
        """The original, then the variants in order of name."""
        return {ORIGINAL: Variant()} | dict(sorted(self.variants.items()))

    @property
    def reinfects(self) -> bool:
        """Whether anyone can be infected twice."""
        return self.immunity_lasts is not None or any(variant.immune_escape for variant in self.variants.values())

    def season(self, context: Context) -> Array:
        """What multiplies all transmission on each day."""
        if self.seasonality is None:
            return np.ones(context.days)
        return self.seasonality.values(context, "model.seasonality", highest=_MOST_SEASONALITY)
