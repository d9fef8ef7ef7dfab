"""Closing one classroom, school, office or workplace because of its own cases."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from abm.biology import Biology
from abm.inputs import Count
from abm.interventions._intervention import Intervention, Setting
from abm.interventions._policy import Policy, Today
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


class ReactiveClosure(Policy):
    """Closing a room or site because of its own cases.

    Its level is the share of places that follow the rule. A place counts anew from the day that it reopens.
    """

    phrase = "{level} of {unit}s follow a rule to close for {for_days} days on their own cases"

    unit: Literal["classroom", "school", "office", "workplace"] = "school"
    found_by: FoundBy = "symptoms"
    cases: Count = 1
    within_days: SomeDays = usual("closure_within_days")
    delay_days: Days = 0
    for_days: Days = usual("closure_days")

    @model_validator(mode="after")
    def _acts_in_its_unit(self) -> Self:
        if self.places not in (None, (self._place(),)):
            raise ValueError("a reactive_closure acts where its `unit` says. Remove places.")
        return self

    def settings(self) -> tuple[str, ...]:
        return (self._place(),)

    def check_against(self, biology: Biology, others: dict[str, Intervention], path: str) -> None:
        check_detection(self.found_by, biology, others, path)

    def each_day(self, today: Today) -> None:
        place_of, memory, found = today.people[self.unit], today.memory, new_cases(today, self.found_by)
        if "reopens" not in memory:
            memory.update(reopens=np.zeros(place_of.max() + 1, np.int32), cases=NOBODY, days=NOBODY)
        found = found[place_of[found] >= 0]
        found = found[today.is_open_to(found, self._place(), within_days=self.within_days)]
        cases, days = np.append(memory["cases"], found), np.append(memory["days"], np.full(len(found), today.day))
        still_count = (days > today.day - self.within_days) & (days >= memory["reopens"][place_of[cases]])
        memory.update(cases=cases[still_count], days=days[still_count])
        places, counts = np.unique(place_of[np.unique(memory["cases"])], return_counts=True)
        closing = places[counts >= self.cases]
        memory["reopens"][closing] = today.day + max(self.delay_days + self.for_days, 1)
        due: dict[str, Any] = {f"{self.unit}s": postponed(today, "closing", closing, self.delay_days)}
        today.close(days=self.for_days, **due)

    def _place(self) -> Setting:
        return "school" if self.unit in ("classroom", "school") else "work"
