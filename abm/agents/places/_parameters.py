"""The parameters of a graph of states that spreads in the population's own places. See docs/models/places.md."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm.agents.courses._states import StateGraph
from abm.agents.people._neighbourhoods import NeighbourhoodRules
from abm.inputs import Curve, NonNegative, Positive, Probability, Schema

_Rate = Annotated[NonNegative, Field(le=100)]


class Weekend(Schema):
    """The rates of Saturday and Sunday, relative to a weekday's. Homes and group quarters have no weekend."""

    community: Annotated[NonNegative, Field(le=10)] = 1.0
    school: Probability = 0.0
    work: Probability = 0.0


class Contacts(Schema):
    """The [contacts] table. Each rate is in contacts a weekday, with people drawn at random from that place."""

    household: _Rate = 0.0  # with one housemate, in a household of two
    household_size_power: Probability = 0.0  # each pair's rate is divided by the number of housemates to this power
    classroom: _Rate = 0.0
    school: _Rate = 0.0
    office: _Rate = 0.0
    workplace: _Rate = 0.0
    care_home: _Rate = 0.0
    group_quarters: _Rate = 0.0  # the others: dormitories, prisons and barracks
    neighbourhood: _Rate = 0.0
    neighbourhood_by_age: tuple[Probability, ...] | None = None  # how much each band is out and about
    neighbourhood_age_decay: Annotated[NonNegative, Field(le=10)] = 0.0  # per year of difference in age
    travel: _Rate = 0.0
    travel_km: Annotated[Positive, Field(ge=50)] | None = None  # where a person's pull is halved; by default nowhere
    weekend: Weekend = Field(default_factory=Weekend)


class PlacesParameters(StateGraph):
    """The keys of params/covid.toml."""

    family: Literal["places"]
    contacts: Contacts = Field(default_factory=Contacts)
    neighbourhoods: NeighbourhoodRules = NeighbourhoodRules(  # FRED's
        side_km=1.0, scale_km=4.0, power=3.0, reach_km=25.0, choices=100
    )
    evenly_mixed: bool = False  # in place of [contacts]: one contact a day, with anyone
    susceptibility: tuple[Probability, ...] | None = None
    dispersion: Annotated[Positive, Field(ge=0.05, le=1000)] | None = None  # the shape of cases' gamma infectiousness
    admission_multiplier: Curve = Field(default_factory=lambda: Curve(constant=1.0))
    fatality_multiplier: Curve = Field(default_factory=lambda: Curve(constant=1.0))
    care_home_frailty: Annotated[NonNegative, Field(le=20)] = 1.0  # multiplies residents' chance of dying

    @model_validator(mode="after")
    def _lists_fit_the_bands(self) -> Self:
        for key, values in (
            ("susceptibility", self.susceptibility),
            ("contacts.neighbourhood_by_age", self.contacts.neighbourhood_by_age),
        ):
            self.check_by_band(key, 1.0 if values is None else values)
        if solved := self.solved_states():
            raise ValueError(f"states.{solved[0]}.infectivity: only the graph family solves for it. Give a number.")
        return self

    def contacts_in_force(self) -> Contacts:
        """Give the rates of contact. Even mixing is travel alone, to anywhere and on every day."""
        return Contacts(travel=1.0) if self.evenly_mixed else self.contacts
