"""Tests that have been taken, until their results come back, and the cases that they find."""

import numpy as np

from abm._compile import Array
from abm._saving import Saved
from abm.agents.engine._engine import Engine
from abm.agents.engine._layout import (
    DIAGNOSES,
    END,
    INFECTION,
    INFECTIOUS_FROM,
    INFECTIOUS_UNTIL,
    LOCAL_DIAGNOSES,
    LOCAL_POSITIVES,
    POSITIVES,
    TESTS,
)
from abm.agents.people._circles import distinct
from abm.agents.steering._absences import send_home
from abm.agents.steering._records import NamedArrays, Part
from abm.agents.steering._watch import Watch
from abm.biology import Biology, DiagnosticTest

# A row for each positive result. It is `known` to policies on the morning of its day, or the next if it is at once.
_COLUMNS = 7
_PERSON, _KNOWN_DAY, _RESULT_DAY, _ISOLATE_DAYS, _SETTINGS, _EPISODE, _IS_DIAGNOSIS = range(_COLUMNS)


class Laboratory(Part):
    """A replicate's tests. A result is decided when the sample is taken, and acts when it is back.

    A *diagnosis* is a person's first positive result since they were last infected, or since the run began.
    """

    def __init__(self, engine: Engine, biology: Biology, watch: Watch, marks: NamedArrays) -> None:
        self._engine, self._tests, self._watch, self._marks = engine, biology.tests, watch, marks
        self._results = np.zeros((0, _COLUMNS), np.int64)

    @property
    def is_waiting(self) -> bool:
        """Whether any result has yet to act."""
        return len(self._results) > 0

    def positives(self, *, diagnoses_only: bool = False) -> Array:
        """List those whose results are known from this morning."""
        is_known = self._results[:, _KNOWN_DAY] == self._engine.day
        if diagnoses_only:
            is_known &= self._results[:, _IS_DIAGNOSIS] > 0
        return distinct(self._results[:, _PERSON][is_known])

    def lacks_todays_test(self, people: Array, name: str) -> Array:
        """Say whether each has yet to be given this test today."""
        return self._marks[f"tested with {name}"].take(people) <= self._engine.day

    def is_positive(self, people: Array, name: str, draws: Array) -> Array:
        """What a test of each, taken today, will show."""
        test = self._tests[name]
        return draws < np.maximum(self._sensitivity(test, people), 1 - test.specificity)

    def count_tests(self, people: Array, positive: Array, name: str) -> None:
        """Count a test of each of these people today, and the positive on the day of their results."""
        day, optional = self._engine.day, self._engine.state.tallies.optional
        self._marks[f"tested with {name}"][people] = day + 1
        optional[day, TESTS] += len(people)
        self._count(positive, day + self._tests[name].result_days, POSITIVES, LOCAL_POSITIVES)

    def expect(self, people: Array, name: str, isolate_days: Array, settings: int) -> None:
        """File these people's positive results, each with the days for which they will then stay home."""
        if not len(people):
            return
        day, result_days = self._engine.day, self._tests[name].result_days
        rows = np.zeros((len(people), _COLUMNS), np.int64)
        rows[:, _PERSON], rows[:, _EPISODE] = people, self._watch.episodes(people)
        rows[:, _KNOWN_DAY], rows[:, _RESULT_DAY] = day + max(result_days, 1), day + result_days
        rows[:, _ISOLATE_DAYS], rows[:, _SETTINGS] = isolate_days, settings
        self._results = np.concatenate([self._results, rows])
        if not result_days:
            self.deliver()

    def deliver(self) -> None:
        """Count the diagnoses among the results that are back today, and send people home. It may be done twice."""
        if not self.is_waiting:
            return
        day = self._engine.day
        self._results = results = self._results.compress(self._results[:, _KNOWN_DAY] >= day, axis=0)
        rows = np.flatnonzero(results[:, _RESULT_DAY] == day)
        self._diagnose(rows)
        due = results.take(rows, axis=0)
        terms = due[:, _ISOLATE_DAYS] << 8 | due[:, _SETTINGS]
        for term in distinct(terms).tolist():
            send_home(self._engine, due[:, _PERSON][terms == term], term & 255, term >> 8)

    def save(self) -> Saved:
        return {"results": self._results}

    def load(self, saved: Saved) -> None:
        results = saved.get("results", self._results).reshape(-1, _COLUMNS)
        if (results < 0).any() or (results[:, _PERSON] >= len(self._engine.population)).any():
            raise ValueError("its test results are out of range")
        self._results = results.astype(np.int64)

    def _diagnose(self, rows: Array) -> None:
        results, diagnosed = self._results, self._marks["diagnosed"]
        rows = rows[diagnosed.take(results[rows, _PERSON]) < results[rows, _EPISODE]]
        if len(rows):
            results[rows, _IS_DIAGNOSIS], diagnosed[results[rows, _PERSON]] = True, results[rows, _EPISODE]
            self._count(distinct(results[rows, _PERSON]), self._engine.day, DIAGNOSES, LOCAL_DIAGNOSES)

    def _count(self, people: Array, day: int, measure: int, local_measure: int) -> None:
        if len(people):
            tallies = self._engine.state.tallies
            row = min(day, len(tallies.optional) - 1)
            tallies.optional[row, measure] += len(people)
            np.add.at(tallies.local[row, :, local_measure], self._watch.zones(people), np.int32(1))

    def _sensitivity(self, test: DiagnosticTest, people: Array) -> Array:
        watch, day, curve = self._watch, self._engine.day, test.sensitivity
        if curve.constant is not None:
            first, end = (watch.latest_days(people, event) for event in (INFECTIOUS_FROM, INFECTIOUS_UNTIL))
            return curve.constant * ((first <= day) & (day < end))
        since = day - watch.latest_days(people, INFECTION)
        days, shares = np.array(curve.ramp or curve.steps, float).T
        if curve.ramp:
            return np.interp(since, days, shares, left=0, right=0)
        stepped = np.append(0, shares)[np.searchsorted(days, since, side="right")]
        return stepped * (
            (since <= days[-1]) | (day < watch.latest_days(people, END))
        )  # the last step ends with the case
