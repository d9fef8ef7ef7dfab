"""Finding the contacts of cases, and keeping them at home."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from abm._errors import InputError
from abm.biology import Biology
from abm.inputs import NonNegative, Probability, Schema, Whole
from abm.interventions._intervention import Intervention, Setting
from abm.interventions._policy import Persons, Policy, Today
from abm.interventions.types._case_finding import (
    NOBODY,
    Days,
    FoundBy,
    SomeDays,
    check_detection,
    new_cases,
    postponed,
    usual,
)


class Reach(Schema):
    """The share of a case's contacts in each setting who are found."""

    household: Probability = 1.0
    school: Probability = 1.0
    work: Probability = 1.0
    community: Probability = 0.0


class ContactTracing(Policy):
    """Finding the contacts of cases, and keeping them at home.

    Its level is the share of cases who are interviewed. `ages` and `who` limit the contacts, not the cases.
    """

    phrase = "the contacts of {level} of known cases are traced"

    found_by: FoundBy = "tests"
    delay_days: Days = 0
    cases_per_day: NonNegative | None = None
    reach: Reach = Field(default_factory=Reach)
    look_back_days: SomeDays = usual("look_back_days")
    community_contacts: Annotated[Whole, Field(le=1000)] = usual("community_contacts")
    quarantine_days: Days = usual("quarantine_days")
    compliance: Probability = 1.0
    unvaccinated_only: bool = False
    test: str | None = None
    test_on_days: tuple[Days, ...] = Field((0,), min_length=1, max_length=100)  # since being traced
    isolate_days: Days = usual("isolate_days")  # for contacts who test positive, and for cases found by symptoms

    @model_validator(mode="after")
    def _tests_fall_in_quarantine(self) -> Self:
        if "test_on_days" in self.model_fields_set and not self.test:
            raise ValueError("test_on_days needs a test. Name one of [model.tests] with `test`.")
        if self.test and max(self.test_on_days) > self.quarantine_days:
            raise ValueError("test_on_days go on after quarantine_days. Make them earlier, or it longer.")
        return self

    def check_against(self, biology: Biology, others: dict[str, Intervention], path: str) -> None:
        check_detection(self.found_by, biology, others, path)
        if self.test:
            biology.check_defined("test", self.test, path)
        if self.unvaccinated_only and not biology.vaccines:
            raise InputError(
                "the model has no vaccine.", "Define one, or remove this.", about=f"{path}.unvaccinated_only"
            )

    def each_day(self, today: Today) -> None:
        if not today.memory:  # by person: the days that bound their latest quarantine, and that of their interview
            today.memory.update({key: np.zeros(len(today.people), np.int16) for key in ("first", "end", "interview")})
        cases = new_cases(today, self.found_by)
        cases = cases[today.random(cases, "interview") < today.local_level(cases)]
        if self.found_by == "symptoms":
            today.keep_home(self._complying(today, cases), self.isolate_days)
        cases = today.interview(postponed(today, "cases", cases, self.delay_days), limit=self.cases_per_day)
        contacts = self._complying(today, self._contacts(today, cases)) if len(cases) else NOBODY
        if self.unvaccinated_only:
            contacts = contacts[~today.is_vaccinated(contacts)]
        self._quarantine(today, contacts, min(self.test_on_days) if self.test else self.quarantine_days)
        if self.test:
            self._test(today, contacts, self.test)

    def _starts_tests(self) -> bool:
        return self.test is not None and self.found_by == "symptoms"

    def _contacts(self, today: Today, cases: Persons) -> Persons:
        """List those who are reached.

        Someone who is a contact in two settings has two chances, and may be listed twice.
        """
        days, reached = self.look_back_days + self.delay_days, [NOBODY]
        members = {
            "household": today.housemates,
            "school": today.classmates,
            "work": today.colleagues,
            "community": lambda out: today.acquaintances(out, within_days=days, others=self.community_contacts),
        }
        for place, share in self.reach:
            if share:
                met = members[place](self._who_went(today, cases, place, days))  # type: ignore[arg-type]
                reached.append(met if share == 1 else met.compress(today.random(met, f"{place} {today.day}") < share))
        contacts, today.memory["interview"][cases] = np.concatenate(reached), today.day + 1
        return contacts.compress(today.memory["interview"].take(contacts) != today.day + 1)

    def _who_went(self, today: Today, cases: Persons, place: Setting, days: int) -> Persons:
        """Pick the cases who have lately been in a setting.

        A case has no contacts in a place that was shut, or that quarantine kept them from, on all these days.
        """
        if place in self.settings():
            first, end = today.memory["first"].take(cases), today.memory["end"].take(cases)
            cases = cases[(first > today.day - days) | (end <= max(today.day - self.delay_days - 1, 0))]
        return cases[today.is_open_to(cases, place, within_days=days)]

    def _complying(self, today: Today, people: Persons) -> Persons:
        return people if self.compliance == 1 else people[today.random(people, "complies") < self.compliance]

    def _quarantine(self, today: Today, contacts: Persons, days: int) -> None:
        today.keep_home(contacts, days)
        if self.ages or self.who or self.counties:  # those whom it does not cover go on as usual
            contacts = contacts[today.is_kept_from(contacts, (self.places or ("community",))[0])]
        first, end = today.memory["first"], today.memory["end"]
        first[contacts.compress(end.take(contacts) < today.day)] = today.day
        end[contacts] = today.day + days

    def _test(self, today: Today, contacts: Persons, test: str) -> None:
        """Test the contacts who are due.

        They wait at home for their first result only. Those who are isolating after a positive one take no more.
        """
        if "isolated_until" not in today.memory:
            today.memory["isolated_until"] = np.zeros(len(today.people), np.int16)
        isolated_until = today.memory["isolated_until"]
        isolated_until[today.diagnoses] = today.day + self.isolate_days
        first, *later = (postponed(today, f"test {day}", contacts, day) for day in sorted(set(self.test_on_days)))
        for due, waits in ((first, True), (np.concatenate([NOBODY, *later]), False)):
            due = due.compress(isolated_until.take(due) <= today.day)
            today.test(due, test, isolate_days=self.isolate_days, wait_at_home=waits)
