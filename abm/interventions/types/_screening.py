"""Regular tests for everyone in some places, with symptoms or without."""

import numpy as np

from abm._compile import Array
from abm.interventions._intervention import Setting
from abm.interventions._policy import Persons, Today
from abm.interventions.types._case_finding import SomeDays, TestingPolicy

_NOT_SCREENED = np.iinfo(np.int16).max


class Screening(TestingPolicy):
    """Regular tests for everyone in some settings.

    Its level is the share of people who take part. Each has a day of their own, or the next on which they attend.
    """

    phrase = "{level} of those offered it take the {test} test once in {every_days} days"

    every_days: SomeDays = 7

    def settings(self) -> tuple[str, ...]:
        """Name the settings that the positive stay away from. Its `places` say where it screens instead."""
        return ("community", "school", "work")

    def each_day(self, today: Today) -> None:
        if "next_day" not in today.memory:
            today.memory["next_day"] = self._first_days(today)
        next_day, positives = today.memory["next_day"], today.positives
        next_day[positives] = np.maximum(next_day[positives], today.day + self.isolate_days)
        due = np.flatnonzero(next_day <= today.day)
        takes_part = today.complies(due)
        tested = today.test(
            self._present(today, due[takes_part]),
            self.test,
            isolate_days=self.isolate_days,
            compliance=self.compliance,
            limit=self.tests_per_day,
        )
        for done in (tested, due[~takes_part]):  # a late test does not put off the ones that follow
            next_day[done] = today.day + self.every_days - (today.day - next_day[done]) % self.every_days

    def _first_days(self, today: Today) -> Array:
        """Give everyone a first day, spread evenly over the first round."""
        days = np.full(len(today.people), _NOT_SCREENED, np.int16)
        for place in self._places():
            members = np.flatnonzero(_belongs(today, place, np.arange(len(days))))
            days[members] = today.day + today.random(members, "turn") * self.every_days
        return days

    def _present(self, today: Today, people: Persons) -> Persons:
        attends = [
            _belongs(today, place, people) & today.is_open_to(people, place) & ~today.is_kept_from(people, place)
            for place in self._places()
        ]
        return people[np.logical_or.reduce(attends)]

    def _places(self) -> tuple[Setting, ...]:
        return self.places or ("household",)


def _belongs(today: Today, place: Setting, people: Persons) -> Array:
    if place == "school":
        return today.people.school[people] >= 0
    return today.people.office[people] >= 0 if place == "work" else np.ones(len(people), bool)
