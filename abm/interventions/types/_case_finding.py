"""What the types that test people, or that act on cases, have in common."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from abm._errors import InputError
from abm.biology import Biology
from abm.inputs import MAX_DAYS, Count, NonNegative, Probability, Whole, names_code
from abm.interventions._defaults import defaults
from abm.interventions._intervention import Intervention
from abm.interventions._policy import Persons, Policy, Today

Days = Annotated[Whole, Field(le=MAX_DAYS)]
SomeDays = Annotated[Count, Field(le=MAX_DAYS)]
FoundBy = Literal["symptoms", "tests"]
NOBODY = np.zeros(0, np.int64)


def usual(key: str) -> Any:
    """Give a field whose default is in params/common/interventions.toml."""
    return Field(default_factory=lambda: defaults()[key])


class TestingPolicy(Policy):
    """A policy that gives tests, and isolates those who are positive."""

    test: str
    tests_per_day: NonNegative | None = None
    isolate_days: Days = usual("isolate_days")
    compliance: Probability = 1.0

    def check_against(self, biology: Biology, others: dict[str, Intervention], path: str) -> None:
        biology.check_defined("test", self.test, path)

    def _starts_tests(self) -> bool:
        return True


def check_detection(found_by: FoundBy, biology: Biology, others: dict[str, Intervention], path: str) -> None:
    """Refuse to wait for positive results if nothing gives tests. A user's own policy may."""
    may_test = any(
        names_code(other.type) or other._starts_tests() for other in others.values() if isinstance(other, Policy)
    )
    if found_by == "tests" and not (may_test and biology.tests):
        raise InputError(
            "it acts on positive tests, but nothing in the scenario tests anyone, so it would find no cases.",
            'Add an intervention of type "testing" or "screening", or set found_by = "symptoms".',
            about=path,
        )


def new_cases(today: Today, found_by: FoundBy) -> Persons:
    """List those who have come to notice since yesterday morning."""
    return today.onsets if found_by == "symptoms" else today.diagnoses


def postponed(today: Today, queue: str, people: Persons, days: int) -> Persons:
    """Put these people in a queue for so many days, and return those whose wait ends today."""
    if len(people):
        today.memory[f"{queue} {today.day + days}"] = people
    return today.memory.pop(f"{queue} {today.day}", NOBODY)
