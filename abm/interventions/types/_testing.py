"""Tests for those with symptoms."""

import numpy as np

from abm.inputs import Probability
from abm.interventions._policy import Persons, Today
from abm.interventions.types._case_finding import Days, TestingPolicy, postponed


class Testing(TestingPolicy):
    """Tests for those with symptoms.

    Its level is the share of those who fall ill who seek a test. Those beyond the day's capacity go without.
    """

    noun = "testing of the ill"
    phrase = "{level} of people who fall ill seek the {test} test"

    delay_days: Days = 0  # after the morning that follows their onset
    wait_at_home: bool = False
    other_illness_per_day: Probability = 0.0  # the share of everyone who get like symptoms from another cause

    def each_day(self, today: Today) -> None:
        ill = np.append(today.onsets, self._otherwise_ill(today)) if self.other_illness_per_day else today.onsets
        seeking = postponed(today, "seeking", ill[today.complies(ill)], self.delay_days)
        today.test(
            seeking,
            self.test,
            isolate_days=self.isolate_days,
            compliance=self.compliance,
            wait_at_home=self.wait_at_home,
            limit=self.tests_per_day,
        )

    def _otherwise_ill(self, today: Today) -> Persons:
        """Draw those who have like symptoms today, one by one, so that the cost does not follow the population."""
        agents = len(today.people)
        number = int(self.other_illness_per_day * agents + today.random(0, f"number ill {today.day}")[0])
        return (today.random(np.arange(number), f"otherwise ill {today.day}") * agents).astype(np.int64)
