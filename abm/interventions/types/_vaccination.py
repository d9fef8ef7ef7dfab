"""Vaccination: up to a coverage, or so many doses a day down a list of priorities."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abm._errors import InputError
from abm.biology import Biology
from abm.inputs import Alternative, Curve, Probability
from abm.interventions._effects import Campaign
from abm.interventions._groups import Group, Shares
from abm.interventions._intervention import Intervention


class Vaccination(Intervention):
    """A campaign of vaccination.

    Its level is the share covered so far. It multiplies `coverage` or `doses_per_day`, if either is given.
    """

    phrase = "the {vaccine} vaccine reaches {level} of those it is meant for"

    vaccine: str
    coverage: Annotated[Shares | None, Alternative("doses")] = None
    doses_per_day: Annotated[Curve | None, Alternative("doses")] = None
    priorities: tuple[Group, ...] = Field((Group(),), min_length=1)
    refusal: Probability = 0.0
    refusal_by: Literal["person", "household"] = "person"

    @model_validator(mode="after")
    def _one_way_of_delivery(self) -> Self:
        if self.coverage and self.doses_per_day:
            raise ValueError("give coverage or doses_per_day, not both. For both, use two vaccinations.")
        if "priorities" in self.model_fields_set and not self.doses_per_day:
            raise ValueError("priorities share out doses_per_day, which is not given. Add it, or use coverage.")
        if self.places:
            raise ValueError("a vaccine protects everywhere. Remove places; `who` says whom to vaccinate.")
        if self.doses_per_day and (self.level.by_county or any(s and s.by_county for s in self.signals().values())):
            raise ValueError("doses_per_day is one supply for the whole region. Remove by_county, or use coverage.")
        return self

    def as_campaign(self) -> Campaign:
        by_household = self.refusal_by == "household"
        return Campaign(self.vaccine, self.coverage, self.doses_per_day, self.priorities, self.refusal, by_household)

    def check_against(self, biology: Biology, others: dict[str, Intervention], path: str) -> None:
        biology.check_defined("vaccine", self.vaccine, path)
        vaccine = biology.vaccines[self.vaccine]
        if vaccine.prophylaxis and not (vaccine.stated() or vaccine.variants or vaccine.later_doses):
            raise InputError(
                f"'{self.vaccine}' is only a prophylaxis, and a campaign's doses do nothing for those already "
                "infected.",
                "Give it to contacts from a policy, with today.vaccinate.",
                about=f"{path}.vaccine",
            )
