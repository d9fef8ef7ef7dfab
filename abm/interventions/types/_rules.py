"""The types that are rules: each says who complies and when their contacts stop, and the engine does the rest."""

from typing import Annotated

from pydantic import Field

from abm.inputs import MAX_DAYS, Count, Probability
from abm.interventions._defaults import defaults
from abm.interventions._effects import Rule, Unit, When
from abm.interventions._intervention import Intervention


class SchoolClosure(Intervention):
    """Closing schools. Its level is the share that are closed. No other contact makes up for those lost."""

    own_place = "school"
    phrase = "{level} of schools close"

    def as_rule(self) -> Rule:
        return Rule(stream=4, unit=Unit.SCHOOL, cost="pupils_out_of_school")


class WorkplaceClosure(Intervention):
    """Closing workplaces. Its level is the share that are closed. Group quarters never close."""

    own_place = "work"
    phrase = "{level} of workplaces close"

    def as_rule(self) -> Rule:
        return Rule(stream=5, unit=Unit.WORKPLACE)


class ShelterInPlace(Intervention):
    """An order to stay at home. Its level is the share of households whose members meet only each other."""

    noun = "stay-at-home order"
    phrase = "{level} of households stay at home"

    def as_rule(self) -> Rule:
        return Rule(stream=6, unit=Unit.HOUSEHOLD, spares_pupils=True, cost="people_sheltering")


class HouseholdQuarantine(Intervention):
    """Quarantine of the households of those with symptoms.

    Its level is the share of households that stay home while any member has symptoms.
    """

    phrase = "{level} of households quarantine while a member is ill"

    def as_rule(self) -> Rule:
        return Rule(stream=7, unit=Unit.HOUSEHOLD, when=When.HOUSEMATE_ILL)


class CaseIsolation(Intervention):
    """Isolation of those with symptoms.

    Its level is the share of cases who infect nobody outside the home while they have symptoms.
    """

    noun = "isolation of cases"
    phrase = "{level} of people with symptoms isolate"

    def as_rule(self) -> Rule:
        return Rule(stream=8, unit=Unit.PERSON, when=When.ILL, infector_only=True)


class Masks(Intervention):
    """Masks, which protect their wearers and those whom they meet. Its level is the share of people who wear one."""

    noun = "use of masks"
    phrase = "{level} of people wear masks"

    efficacy: Probability = Field(default_factory=lambda: defaults()["mask_efficacy"])

    def as_rule(self) -> Rule:
        return Rule(stream=9, unit=Unit.PERSON, efficacy=self.efficacy, efficacy_stream=3)


class ContactReduction(Intervention):
    """A general cut in contacts. Its level is the share that are dropped. Unlike other types, two multiply."""

    noun = "cut in contacts"
    phrase = "{level} of contacts are avoided"

    sustained: bool = False  # the Minnesota model's weakest measure

    def as_rule(self) -> Rule:
        return Rule(stream=10, unit=Unit.CONTACT)


class Cohorts(Intervention):
    """Hybrid schooling, in which groups of pupils take turns to attend.

    Its level is the share of schools that do so. Siblings attend together, and teachers every day.
    """

    own_place = "school"
    noun = "split of pupils into cohorts"
    phrase = "{level} of schools teach groups of pupils in turn"

    groups: Annotated[Count, Field(ge=2, le=20)] = 2
    rotate_days: Annotated[Count, Field(le=MAX_DAYS)] = 1  # of school, so that 5 is a week

    def as_rule(self) -> Rule:
        return Rule(
            stream="cohorts",
            unit=Unit.SCHOOL,
            when=When.OFF_ROTA,
            cohorts=self.groups,
            rotate_days=self.rotate_days,
            cost="pupils_out_of_school",
        )
