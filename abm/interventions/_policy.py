"""Policies, which watch an epidemic of agents and act on it each day, and what they see and can do."""

import abc
import datetime as dt
from collections.abc import Mapping
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from abm._compile import Array
from abm.interventions._intervention import Intervention, Setting

Persons: TypeAlias = Array  # row numbers of people.parquet


class Today(abc.ABC):
    """The start of one day of a run. People are arrays of row numbers, and actions begin on this day.

    A policy's actions fall only on the people within its `ages`, `counties` and `who`. If it has not looked at
    `level` or `complies`, they fall on the share `level` of those people's households.
    """

    day: int
    date: dt.date
    people_per_agent: int
    people: Any  # columns as arrays: people.age, people.school and so on, with -1 for no place
    memory: dict[str, Any]  # the policy's own arrays, numbers and lists, which last from day to day and in a checkpoint

    @property
    @abc.abstractmethod
    def level(self) -> float:
        """The intervention's level. A policy that reads it applies it itself."""

    @property
    @abc.abstractmethod
    def measures(self) -> Mapping[str, float]:
        """Yesterday's daily measures, in people."""

    @property
    @abc.abstractmethod
    def onsets(self) -> Persons:
        """Those whose symptoms began yesterday."""

    @property
    @abc.abstractmethod
    def admissions(self) -> Persons:
        """Those who were admitted to hospital yesterday."""

    @property
    @abc.abstractmethod
    def positives(self) -> Persons:
        """Those whose positive results have come back since yesterday morning, false ones included."""

    @property
    @abc.abstractmethod
    def diagnoses(self) -> Persons:
        """Those of the `positives` who are new cases, as they have had no other since they were last infected."""

    @property
    @abc.abstractmethod
    def ill(self) -> Persons:
        """Those who had symptoms at the end of yesterday."""

    @property
    @abc.abstractmethod
    def infected(self) -> Persons:
        """Those who were infected yesterday, which no official could know."""

    @abc.abstractmethod
    def housemates(self, people: ArrayLike) -> Persons:
        """Everyone who shares a household with any of these people, themselves included."""

    @abc.abstractmethod
    def classmates(self, people: ArrayLike) -> Persons:
        """Everyone in the classrooms of those of these people who have one."""

    @abc.abstractmethod
    def schoolmates(self, people: ArrayLike) -> Persons:
        """All the pupils and staff of the schools of those of these people who have one."""

    @abc.abstractmethod
    def colleagues(self, people: ArrayLike) -> Persons:
        """Everyone in the offices, or work groups, of those of these people who have one."""

    @abc.abstractmethod
    def contacts(self, people: ArrayLike) -> Persons:
        """Their housemates, classmates and colleagues, each once."""

    @abc.abstractmethod
    def acquaintances(self, people: ArrayLike, *, within_days: int, others: int) -> Persons:
        """Whom they met in the community: all they infected there lately, and so many `others` each from their area."""

    @abc.abstractmethod
    def random(self, people: ArrayLike, purpose: str) -> Array:
        """A number from 0 to 1 for each, which is fixed for a person and purpose. For a new one, name the day in it."""

    @abc.abstractmethod
    def complies(self, people: ArrayLike) -> Array:
        """Whether each is covered by the intervention, with a fixed draw under their own county's level."""

    @abc.abstractmethod
    def local_level(self, people: ArrayLike) -> Array:
        """The level in each one's own county, whether or not the intervention's `ages` and `who` cover them."""

    @abc.abstractmethod
    def at_most(self, people: ArrayLike, limit: float | None) -> Persons:
        """As many of these agents, chosen at random, as stand for no more than `limit` people."""

    @abc.abstractmethod
    def is_open_to(self, people: ArrayLike, place: Setting, *, within_days: int = 0) -> Array:
        """Whether the calendar and orders such as closures let each go there, today or within so many days."""

    @abc.abstractmethod
    def is_kept_from(self, people: ArrayLike, place: Setting) -> Array:
        """Whether a policy keeps each away from there today."""

    @abc.abstractmethod
    def is_vaccinated(self, people: ArrayLike) -> Array:
        """Whether each has had a dose of any vaccine."""

    @abc.abstractmethod
    def keep_home(self, people: ArrayLike, days: int) -> None:
        """For this many days they neither infect nor are infected in the intervention's `places`."""

    @abc.abstractmethod
    def close(
        self,
        *,
        days: int,
        schools: ArrayLike = (),
        classrooms: ArrayLike = (),
        workplaces: ArrayLike = (),
        offices: ArrayLike = (),
    ) -> None:
        """Shut these places, numbered as in `people`, for this many days. Their members go elsewhere as usual."""

    @abc.abstractmethod
    def test(
        self,
        people: ArrayLike,
        test: str,
        *,
        isolate_days: int = 0,
        compliance: float = 1.0,
        wait_at_home: bool = False,
        limit: float | None = None,
    ) -> Persons:
        """Give one of [model.tests]. A share `compliance` of the positive stay home from the day of their result.

        With `wait_at_home`, that share of everyone tested stay home until their result too. Nobody is given one
        test twice in a day, and no more than `limit` people are newly tested. Returns those who have had it.
        """

    @abc.abstractmethod
    def interview(self, cases: ArrayLike, *, limit: float | None = None) -> Persons:
        """Count these cases as traced, each once and no more than `limit` people anew. Returns those who have been."""

    @abc.abstractmethod
    def vaccinate(self, people: ArrayLike, vaccine: str) -> None:
        """Give the first dose of one of [model.vaccines] to those who have not had it."""

    @abc.abstractmethod
    def count(self, name: str, number: float) -> None:
        """Add this many agents to today's value of a daily measure of your own. The tables give it in people."""


class Policy(Intervention):
    """An intervention of your own. Its fields are keys of the experiment file, beside those that every type has.

    class HouseholdLeave(abm.Policy):
        days: int = 14

        def each_day(self, today: abm.Today) -> None:
            today.keep_home(today.housemates(today.onsets), days=self.days)

    One policy serves many replicates at once, so it never changes. What it must remember goes in `today.memory`.
    """

    @abc.abstractmethod
    def each_day(self, today: Today) -> None:
        """Runs at the start of each day on which the intervention is in force."""

    def average_effect(self, level: float) -> float | None:
        """The share of transmission in its places that it prevents. The twin refuses a policy that gives none."""
        return None

    def _days_to_respond(self) -> int | None:
        """For a policy that only answers onsets: the most days that it waits. It rests when there were none."""
        return None

    def _starts_tests(self) -> bool:
        """Whether it gives tests without waiting for someone else's positive result."""
        return False
