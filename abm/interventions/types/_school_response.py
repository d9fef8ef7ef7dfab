"""What a health department does in a school that has a case: exclude the unvaccinated, or offer them a vaccine."""

import abc

import numpy as np

from abm._errors import InputError
from abm.biology import Biology
from abm.interventions._intervention import Intervention
from abm.interventions._policy import Persons, Policy, Today
from abm.interventions.types._case_finding import (
    Days,
    FoundBy,
    SomeDays,
    check_detection,
    new_cases,
    postponed,
    usual,
)


class SchoolResponse(Policy):
    """A policy for a school's unvaccinated pupils and staff. Its level is the share of them who comply."""

    found_by: FoundBy = "symptoms"
    delay_days: Days = 0
    look_back_days: SomeDays = usual("look_back_days")

    def check_against(self, biology: Biology, others: dict[str, Intervention], path: str) -> None:
        check_detection(self.found_by, biology, others, path)
        if not biology.vaccines:
            raise InputError("it acts on the unvaccinated, but the model has no vaccine.", "Define one.", about=path)

    def each_day(self, today: Today) -> None:
        if len(cases := new_cases(today, self.found_by)):
            cases = self.who_exposed(today, cases)
        if len(cases := postponed(today, "cases", cases, self.delay_days)):
            members = today.schoolmates(cases)
            self.respond(today, members[~today.is_vaccinated(members)])

    def _days_to_respond(self) -> int | None:
        return self.delay_days if self.found_by == "symptoms" else None

    def who_exposed(self, today: Today, cases: Persons) -> Persons:
        """List those of the new cases whose school has lately been open to them."""
        cases = cases[today.people.school[cases] >= 0]
        return cases[today.is_open_to(cases, "school", within_days=self.look_back_days)] if len(cases) else cases

    @abc.abstractmethod
    def respond(self, today: Today, unvaccinated: Persons) -> None:
        """Act on the unvaccinated of the schools that have new cases."""


class SchoolExclusion(SchoolResponse):
    """Keeping the unvaccinated out of a school that has a case.

    The days start again with each case who was in school, but not with one who was already excluded.
    """

    noun = "exclusion of the unvaccinated"
    phrase = "{level} of the unvaccinated in a school with a case are kept out of it for {for_days} days"

    for_days: Days = usual("exclusion_days")

    def settings(self) -> tuple[str, ...]:
        return self.places or ("school",)

    def who_exposed(self, today: Today, cases: Persons) -> Persons:
        cases = super().who_exposed(today, cases)
        if "since" not in today.memory:
            return cases
        was_out = today.is_kept_from(cases, "school") & (
            today.memory["since"][cases] <= today.day - self.look_back_days
        )
        return cases[~was_out]

    def respond(self, today: Today, unvaccinated: Persons) -> None:
        if "since" not in today.memory:
            today.memory["since"] = np.zeros(len(today.people), np.int16)
        today.memory["since"][unvaccinated[~today.is_kept_from(unvaccinated, "school")]] = today.day
        today.keep_home(unvaccinated, self.for_days)


class SchoolVaccination(SchoolResponse):
    """A catch-up campaign, held once in each school. A household accepts or refuses as a whole."""

    noun = "catch-up campaign"
    phrase = "{level} of the unvaccinated in a school with a case accept the {vaccine} vaccine"

    vaccine: str
    households: bool = False  # whether those who live with them are offered it too

    def check_against(self, biology: Biology, others: dict[str, Intervention], path: str) -> None:
        super().check_against(biology, others, path)
        biology.check_defined("vaccine", self.vaccine, path)
        if self.places:
            raise InputError("a vaccine protects everywhere.", "Remove it.", about=f"{path}.places")

    def who_exposed(self, today: Today, cases: Persons) -> Persons:
        school = today.people.school
        if "offered" not in today.memory:  # the last entry stands for no school
            today.memory["offered"] = np.arange(school.max() + 2) > school.max()
        if len(cases := cases[~today.memory["offered"][school[cases]]]):
            cases = super().who_exposed(today, cases)
            today.memory["offered"][school[cases]] = True
        return cases

    def respond(self, today: Today, unvaccinated: Persons) -> None:
        today.vaccinate(today.housemates(unvaccinated) if self.households else unvaccinated, self.vaccine)
