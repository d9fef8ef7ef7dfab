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
    """The start of one day of a replicate: what a policy can see then, and what it can do.

    People are arrays of row numbers, and actions begin on this day. A policy's actions fall only on the people within
    its `ages`, `counties` and `who`. If it has not looked at `level` or `complies`, they fall on the share `level` of
    those people's households.

    Attributes:
        day: The day's number, from 0.
        date: The day's date.
        people_per_agent: The number of people that each agent stands for.
        people: The population's columns as arrays: `people.age`, `people.school` and so on, with -1 for none.
        memory: The policy's arrays, numbers and lists, which last from day to day and in a checkpoint.

    Example:
        A policy is handed one each morning, and a `Simulation` gives one on request. The examples of its members go on
        from this one.

        >>> import abm, numpy as np
        >>> experiment = abm.Experiment(
        ...     region="Lyon County, KY",
        ...     start="2026-01-05",
        ...     model={"preset": "fred", "tests": {"pcr": {"sensitivity": 1}}, "vaccines": {"jab": {"infection": 0.8}}},
        ...     seeding={"initial_infections": 200},
        ... )
        >>> simulation = abm.Simulation(experiment)
        >>> simulation.step(7)
        >>> today = simulation.today
        >>> pupils = np.flatnonzero(today.people.pupil)[:3]
    """

    day: int
    date: dt.date
    people_per_agent: int
    people: Any
    memory: dict[str, Any]

    @property
    @abc.abstractmethod
    def level(self) -> float:
        """The intervention's level, from 0 to 1. A policy that reads it applies it itself.

        Example:
            >>> today.level
            1.0
        """

    @property
    @abc.abstractmethod
    def measures(self) -> Mapping[str, float]:
        """Yesterday's daily measures, in people.

        Example:
            >>> today.measures["cumulative_infections"] > 200
            True
        """

    @property
    @abc.abstractmethod
    def onsets(self) -> Persons:
        """Those whose symptoms began yesterday.

        Example:
            >>> len(today.onsets) == today.measures["new_symptomatic"]
            True
        """

    @property
    @abc.abstractmethod
    def admissions(self) -> Persons:
        """Those who were admitted to hospital yesterday.

        Example:
            >>> len(today.admissions) == today.measures["new_admissions"]
            True
        """

    @property
    @abc.abstractmethod
    def positives(self) -> Persons:
        """Those whose positive results have come back since yesterday morning, false ones included.

        Example:
            >>> tested = today.test(today.ill, "pcr")
            >>> simulation.step()
            >>> 0 < len(simulation.today.positives) <= len(tested)
            True
        """

    @property
    @abc.abstractmethod
    def diagnoses(self) -> Persons:
        """Those of the `positives` who are new cases, as they have had no other since they were last infected.

        Example:
            >>> tested = today.test(today.ill, "pcr")
            >>> simulation.step()
            >>> set(simulation.today.diagnoses) == set(simulation.today.positives)  # as these were the first tests
            True
        """

    @property
    @abc.abstractmethod
    def ill(self) -> Persons:
        """Those who had symptoms at the end of yesterday.

        Example:
            >>> set(today.onsets) <= set(today.ill)
            True
        """

    @property
    @abc.abstractmethod
    def infected(self) -> Persons:
        """Those who were infected yesterday, which no official could know.

        Example:
            >>> len(today.infected) == today.measures["new_infections"]
            True
        """

    @abc.abstractmethod
    def housemates(self, people: ArrayLike) -> Persons:
        """Find everyone who shares a household with any of these people, themselves included.

        Args:
            people: Their row numbers.

        Example:
            >>> set(pupils) < set(today.housemates(pupils))
            True
        """

    @abc.abstractmethod
    def classmates(self, people: ArrayLike) -> Persons:
        """Find everyone in the classrooms of those of these people who have one.

        Args:
            people: Their row numbers.

        Example:
            >>> set(today.people.classroom[today.classmates(pupils)]) == set(today.people.classroom[pupils])
            True
        """

    @abc.abstractmethod
    def schoolmates(self, people: ArrayLike) -> Persons:
        """Find all the pupils and staff of the schools of those of these people who have one.

        Args:
            people: Their row numbers.

        Example:
            >>> set(today.classmates(pupils)) < set(today.schoolmates(pupils))
            True
        """

    @abc.abstractmethod
    def colleagues(self, people: ArrayLike) -> Persons:
        """Find everyone in the offices, or work groups, of those of these people who have one.

        Args:
            people: Their row numbers.

        Example:
            >>> print(all(today.people.office[today.colleagues(today.ill)] >= 0))
            True
        """

    @abc.abstractmethod
    def contacts(self, people: ArrayLike) -> Persons:
        """Find these people's housemates, classmates and colleagues, each once.

        Args:
            people: Their row numbers.

        Example:
            >>> set(today.housemates(pupils)) < set(today.contacts(pupils))
            True
        """

    @abc.abstractmethod
    def acquaintances(self, people: ArrayLike, *, within_days: int, others: int) -> Persons:
        """Find whom these people met in the community: all whom they infected there lately, and some others.

        Args:
            people: Their row numbers.
            within_days: How many days back to look.
            others: How many more to draw for each of them, from their area.

        Example:
            >>> len(today.acquaintances(pupils[:1], within_days=0, others=5))
            5
        """

    @abc.abstractmethod
    def random(self, people: ArrayLike, purpose: str) -> Array:
        """Draw a number from 0 to 1 for each of these people, which is fixed for a person and purpose.

        Args:
            people: Their row numbers.
            purpose: A name for the draw. For a new number each day, put the day in it.

        Example:
            >>> today.random(pupils, "lottery").tolist() == today.random(pupils, "lottery").tolist()
            True
        """

    @abc.abstractmethod
    def complies(self, people: ArrayLike) -> Array:
        """Say whether each is covered by the intervention, and has a fixed draw under their county's level.

        Args:
            people: Their row numbers.

        Example:
            >>> today.complies(pupils).tolist()
            [True, True, True]
        """

    @abc.abstractmethod
    def local_level(self, people: ArrayLike) -> Array:
        """Give the level in each one's county, whether or not the intervention's `ages` and `who` cover them.

        Args:
            people: Their row numbers.

        Example:
            >>> today.local_level(pupils).tolist()
            [1.0, 1.0, 1.0]
        """

    @abc.abstractmethod
    def at_most(self, people: ArrayLike, limit: float | None) -> Persons:
        """Choose at random as many of these agents as stand for no more than so many people.

        Args:
            people: Their row numbers.
            limit: The most people, or None for no limit.

        Example:
            >>> len(today.at_most(pupils, 2))
            2
        """

    @abc.abstractmethod
    def is_open_to(self, people: ArrayLike, place: Setting, *, within_days: int = 0) -> Array:
        """Say whether the calendar, and interventions such as closures, let each of these people go to a setting.

        Args:
            people: Their row numbers.
            place: A setting: "household", "community", "school" or "work".
            within_days: How many days before today count too.

        Example:
            >>> today.is_open_to(pupils, "school").tolist()
            [True, True, True]
        """

    @abc.abstractmethod
    def is_kept_from(self, people: ArrayLike, place: Setting) -> Array:
        """Say whether a policy keeps each of these people away from a setting today.

        Args:
            people: Their row numbers.
            place: A setting: "household", "community", "school" or "work".

        Example:
            >>> today.keep_home(pupils[:1], days=7)
            >>> today.is_kept_from(pupils, "school").tolist()
            [True, False, False]
        """

    @abc.abstractmethod
    def is_vaccinated(self, people: ArrayLike) -> Array:
        """Say whether each of these people has had a dose of any vaccine.

        Args:
            people: Their row numbers.

        Example:
            >>> today.is_vaccinated(pupils).tolist()
            [False, False, False]
        """

    @abc.abstractmethod
    def keep_home(self, people: ArrayLike, days: int) -> None:
        """Keep people at home, so that they neither infect nor are infected in the intervention's `places`.

        Args:
            people: Their row numbers.
            days: For how long, today included.

        Example:
            >>> today.keep_home(today.housemates(today.onsets), days=14)
            >>> print(all(today.is_kept_from(today.onsets, "community")))
            True
        """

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
        """Shut some sites or rooms. Their members go elsewhere as usual.

        Args:
            days: For how long, today included.
            schools, classrooms, workplaces, offices: Their numbers, as in the columns of `people`.

        Example:
            >>> today.close(schools=today.people.school[pupils], days=7)
            >>> today.is_kept_from(pupils, "school").tolist()
            [True, True, True]
        """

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
        """Test people, and return those who have had the test today. Nobody is given one test twice in a day.

        Args:
            people: Their row numbers.
            test: The name of one of [model.tests].
            isolate_days: For how long the positive stay home, from the day of their result.
            compliance: The share of them who do.
            wait_at_home: Whether that share of everyone tested stay home until their result, too.
            limit: The most people who are newly tested.

        Example:
            >>> len(today.test(today.ill, "pcr", isolate_days=10, compliance=0.8, limit=5))
            5
        """

    @abc.abstractmethod
    def interview(self, cases: ArrayLike, *, limit: float | None = None) -> Persons:
        """Count these cases as traced, each once, and return those who have been.

        It changes nothing for anyone, so the policy's level and `ages` do not limit it. `complies` picks those cases.

        Args:
            cases: Their row numbers.
            limit: The most people who are newly interviewed.

        Example:
            >>> len(today.interview(today.onsets, limit=5))
            5
        """

    @abc.abstractmethod
    def vaccinate(self, people: ArrayLike, vaccine: str) -> None:
        """Give the first dose of a vaccine to those of these people who have not had it.

        Args:
            people: Their row numbers.
            vaccine: The name of one of [model.vaccines].

        Example:
            >>> today.vaccinate(pupils, "jab")
            >>> today.is_vaccinated(pupils).tolist()
            [True, True, True]
        """

    @abc.abstractmethod
    def count(self, name: str, number: float) -> None:
        """Add to today's value of a daily measure of your own.

        Args:
            name: The measure's name, which becomes a column of the daily table.
            number: A number of agents. The tables give it in people.

        Example:
            >>> today.count("new_letters", len(pupils))
            >>> simulation.step()
            >>> print(simulation.daily["new_letters"][today.day])
            3.0
        """


class Policy(Intervention):
    """The base of an intervention of your own, which looks at the epidemic each morning and acts on what it sees.

    Its fields are keys of the experiment file, beside those that every type has. One policy serves many replicates at
    once, so it never changes. What it must remember goes in `today.memory`.

    Example:
        The examples of its members go on from this one.

        >>> import abm
        >>> class HouseholdLeave(abm.Policy):
        ...     days: int = 14
        ...
        ...     def each_day(self, today: abm.Today) -> None:
        ...         today.keep_home(today.housemates(today.onsets), days=self.days)
        ...
        ...     def average_effect(self, level: float) -> float:
        ...         return 0.3 * level
        >>> experiment = abm.Experiment(
        ...     region="Lyon County, KY",
        ...     days=30,
        ...     model={"preset": "fred"},
        ...     seeding={"initial_infections": 20},
        ...     scenarios={"usual": {}, "leave": {"interventions": {"leave": {"type": HouseholdLeave, "days": 10}}}},
        ... )
    """

    @abc.abstractmethod
    def each_day(self, today: Today) -> None:
        """Act at the start of a day. It is called on each day on which the intervention is in force.

        Args:
            today: What the policy can see and do.

        Example:
            >>> abm.run(experiment).summary.set_index("scenario")["infections"].idxmin()
            'leave'
        """

    def average_effect(self, level: float) -> float | None:
        """Return the share of transmission in its `places` that it prevents, for the twin, which has no individuals.

        By default it returns None, and the twin then refuses the policy.

        Args:
            level: The intervention's level, from 0 to 1.

        Example:
            >>> twin = abm.run(experiment, set={"model.twin": True})
            >>> twin.summary.set_index("scenario")["infections"].idxmin()
            'leave'
        """
        return None

    def _days_to_respond(self) -> int | None:
        """For a policy that only answers onsets: the most days that it waits. It rests when there were none."""
        return None

    def _starts_tests(self) -> bool:
        """Whether it gives tests without waiting for someone else's positive result."""
        return False
