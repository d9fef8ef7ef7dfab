"""What every intervention has, whatever its type. docs/interventions.md describes each key."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from abm.biology import Biology
from abm.inputs import MAX_DAYS, Alternative, Count, Curve, Day, Meaning, NonNegative, Positive, Schema, Whole
from abm.interventions._effects import Campaign, Rule
from abm.interventions._groups import Group

Setting = Literal["household", "community", "school", "work"]
_Days = Annotated[Whole, Field(le=MAX_DAYS)]


class Signal(Schema):
    """One of the model's daily measures, as those who act on it see it."""

    measure: str
    average_days: Annotated[Count, Field(le=MAX_DAYS)] = 1
    delay_days: _Days = 0
    per_100k: bool = False
    by_county: bool = False


class Trigger(Signal):
    """A condition on a signal."""

    above: Annotated[NonNegative | None, Alternative("condition")] = None
    below: Annotated[NonNegative | None, Alternative("condition")] = None
    days_past_peak: Annotated[Whole | None, Alternative("condition")] = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if [self.above, self.below, self.days_past_peak].count(None) != 2:
            raise ValueError("a trigger needs exactly one of above, below and days_past_peak.")
        return self


class Reaction(Signal):
    """A level that follows a signal: it is half its greatest when the signal is at `half_at`."""

    half_at: Positive
    fatigue_days: Positive | None = None  # so many days at level 1 halve the greatest level


class Intervention(Group):
    """One entry of [interventions]. A type adds its own keys, and states its effect."""

    own_place: ClassVar[Setting | None] = None  # of a type that acts in one kind of place only
    # For reports: what to call it after "the", and what happens, with {level} and any of its keys filled in.
    noun: ClassVar[str] = ""
    phrase: ClassVar[str] = ""

    type: str = ""
    level: Annotated[Curve, Meaning.TIMING] = Field(default_factory=lambda: Curve(constant=1.0))
    first_day: Annotated[Day | None, Meaning.TIMING] = None
    last_day: Annotated[Day | None, Meaning.TIMING] = None
    policy: Annotated[str | None, Meaning.TIMING] = None
    start_when: Annotated[Trigger | None, Meaning.TIMING] = None
    stop_when: Annotated[Trigger | None, Meaning.TIMING] = None
    min_days: Annotated[_Days, Meaning.TIMING] = 0
    reacts_to: Annotated[Reaction | None, Meaning.TIMING] = None
    places: tuple[Setting, ...] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.min_days and not self.stop_when:
            raise ValueError("min_days delays stop_when, which is not given. Add it, or use last_day.")
        if self.own_place and self.places not in (None, (self.own_place,)):
            raise ValueError(f"a {self.type} acts in one kind of place only. Remove places.")
        return self

    def settings(self) -> tuple[str, ...]:
        """Name the settings in which it acts. By default that is everywhere but at home."""
        return self.places or ((self.own_place,) if self.own_place else ("community", "school", "work"))

    def signals(self) -> dict[str, Signal | None]:
        """Give its triggers and its reaction, by key."""
        return {"start_when": self.start_when, "stop_when": self.stop_when, "reacts_to": self.reacts_to}

    def as_rule(self) -> Rule | None:
        """Say how it prevents contacts, if that can be decided for two people alone."""
        return None

    def as_campaign(self) -> Campaign | None:
        """Give the doses that it gives, if they can be planned."""
        return None

    def check_against(self, biology: Biology, others: dict[str, "Intervention"], path: str) -> None:
        """Raise InputError if it needs a vaccine, a test or another intervention that the scenario lacks."""


# Their order is part of what seeds the draws of an intervention.
TIMING_KEYS = Meaning.TIMING.keys_of(Intervention)
