"""What the presets of every agent family share."""

import abc
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from abm._compile import Array
from abm.agents.engine._engine import Disease
from abm.biology import Biology
from abm.inputs import MAX_AGE, Alternative, Context, NonNegative, Positive, Whole
from abm.model import Model
from abm.population import AGES, Population


class AgentParameters(Model, Biology):
    """The keys that every agent preset has."""

    r0: Annotated[Annotated[Positive, Field(le=50)] | None, Alternative("strength")] = None
    transmissibility: Annotated[Annotated[NonNegative, Field(le=50)] | None, Alternative("strength")] = None
    compliance_by: Literal["household", "person"]
    pupils_shelter: bool
    age_bands: tuple[Annotated[Whole, Field(le=MAX_AGE)], ...] = Field(min_length=1)
    twin: bool = False

    @model_validator(mode="after")
    def _one_strength_and_ordered_bands(self) -> Self:
        if (self.r0 is None) == (self.transmissibility is None):
            raise ValueError("give exactly one of r0 and transmissibility.")
        if self.age_bands[0] != 0 or (np.diff(self.age_bands) <= 0).any():
            raise ValueError("age_bands lists each band's first age. Start it at 0 and make it increase.")
        return self

    @abc.abstractmethod
    def disease_stage(self) -> Callable[..., None]:
        """Give the family's part of the day loop, as in Disease.follow_cases.

        It is about half of what must be compiled.
        """

    @abc.abstractmethod
    def disease(self, population: Population, context: Context) -> Disease:
        """Give the family's tables for one population and calendar."""

    def varies(self) -> bool:
        return not self.twin

    def tables_used(self) -> tuple[str, ...]:
        return ("population", "calendar") if self.twin else ("population", "calendar", "outputs", "follow")

    def course_only(self) -> Self:
        """Copy the model without the keys that leave a first infection as it is.

        What is solved for depends on the rest.
        """
        return self.model_copy(update=dict(Biology()) | {"twin": False})

    def check_by_band(self, key: str, values: Sequence[float] | float) -> None:
        """Refuse a list that does not have a value for each age band. It is for validators."""
        if isinstance(values, Sequence) and len(values) != len(self.age_bands):
            raise ValueError(
                f"{key} has {len(values)} values. Give one for each of the {len(self.age_bands)} age_bands."
            )

    def band_of_age(self) -> Array:
        """Give each age's index into `age_bands`."""
        return np.searchsorted(self.age_bands, AGES, side="right") - 1
