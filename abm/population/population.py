"""The Population, and the Roster from which every source of people builds it."""

import functools
import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from abm._kernels import Array
from abm.inputs.context import Store
from abm.population.groups import NONE, Rooms, deal_rooms, starts_of
from abm.population.parameters import AGES, parameters

_Derived = TypeVar("_Derived")


@dataclass(frozen=True)
class Sites:
    """Where each household, school or workplace is, and its kind (an index into parameters.KINDS)."""

    area: Array
    latitude: Array
    longitude: Array
    kind: Array

    def __post_init__(self) -> None:
        # One type for each array means one compilation of each kernel.
        for name, dtype in (("area", "i4"), ("latitude", "f4"), ("longitude", "f4"), ("kind", "u1")):
            object.__setattr__(self, name, np.require(getattr(self, name), dtype, ["C", "W"]))

    def __len__(self) -> int:
        return len(self.area)

    def __getitem__(self, chosen: Array) -> "Sites":
        return Sites(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: "Sites") -> "Sites":
        return Sites(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @classmethod
    def ordinary(cls, area: Array, latitude: Array, longitude: Array) -> "Sites":
        """Sites that are not group quarters."""
        return cls(area, latitude, longitude, np.zeros(len(area), np.uint8))


@dataclass
class Roster:
    """People in order of area and household, with their places, before they are dealt into rooms."""

    age: Array
    household_start: Array
    school: Array
    workplace: Array
    is_staff: Array
    households: Sites
    schools: Sites
    workplaces: Sites
    areas: pd.DataFrame  # indexed by code: county, latitude, longitude, any targets, perhaps geometry
    attributes: dict[str, pd.Categorical] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Agents and their places. It never changes, so all replicates share it."""

    age: Array
    household: Array
    household_start: Array
    is_staff: Array  # a teacher if enrolled in a school, else staff of group quarters
    classrooms: Rooms
    offices: Rooms
    households: Sites
    schools: Sites
    workplaces: Sites
    areas: pd.DataFrame
    attributes: dict[str, pd.Categorical]
    people_per_agent: int
    provenance: dict[str, Any]
    _derived: Store = field(default_factory=Store)

    @classmethod
    def from_roster(cls, roster: Roster, people_per_agent: int, provenance: dict[str, Any]) -> "Population":
        """Deal people into classrooms and offices. The roster's arrays are reused, so it is spent."""
        age, school_sizes, work_sizes = roster.age, parameters()["schools"], parameters()["work"]
        classroom_size = np.full(len(AGES), school_sizes["classroom_size"])
        classrooms = deal_rooms(
            roster.school, len(roster.schools), age, AGES, classroom_size, roster.is_staff
        )
        nobody, office_size = np.zeros(len(age), bool), np.array([work_sizes["office_size"]])
        offices = deal_rooms(roster.workplace, len(roster.workplaces), age, 0 * AGES, office_size, nobody)
        return cls(
            age,
            household_of_people(roster.household_start),
            roster.household_start,
            roster.is_staff,
            classrooms,
            offices,
            roster.households,
            roster.schools,
            roster.workplaces,
            roster.areas,
            roster.attributes,
            people_per_agent,
            provenance,
        )

    def to_roster(self) -> Roster:
        """A copy that can be changed."""
        everyone = slice(None)
        return Roster(
            self.age,
            self.household_start,
            self.classrooms.place_of(everyone),
            self.offices.place_of(everyone),
            self.is_staff.copy(),
            self.households,
            self.schools,
            self.workplaces,
            self.areas,
            dict(self.attributes),
        )

    def __len__(self) -> int:
        return len(self.age)

    def derived(self, key: Hashable, make: Callable[[], _Derived]) -> _Derived:
        """An index that a model builds on this population, kept for as long as the population lives."""
        return self._derived.get(key, make, travels=False)

    def recent(self, key: Hashable, make: Callable[[], _Derived]) -> _Derived:
        """Like `derived`, for what depends on parameters too: a fit tries too many sets to keep them all."""
        return self._derived.recent(key, make)

    @functools.cached_property
    def area_start(self) -> Array:
        """Each area's first person, and one past the last."""
        areas = np.arange(len(self.areas) + 1, dtype=np.int32)
        return self.household_start[np.searchsorted(self.households.area, areas)]

    @functools.cached_property
    def counties(self) -> tuple[str, ...]:
        """County codes, sorted."""
        return tuple(sorted(set(self.areas["county"])))

    @functools.cached_property
    def county_of_area(self) -> Array:
        """Indices into `counties`."""
        return pd.Index(self.counties).get_indexer(self.areas["county"]).astype(np.int32)

    @functools.cached_property
    def fingerprint(self) -> str:
        """Tells populations apart, so that a checkpoint is never resumed on the wrong one."""
        arrays = (self.age, self.household_start, self.classrooms.of_person, self.offices.of_person)
        return "".join(f"{zlib.crc32(array.data):08x}" for array in (*arrays, self.households.latitude))

    def is_pupil(self, people: Array | slice) -> Array:
        """Whether these people are enrolled in a school, other than as teachers."""
        return (self.classrooms.of_person[people] != NONE) & ~self.is_staff[people]


def household_of_people(household_start: Array) -> Array:
    """Each person's household, from where each household starts."""
    marks = np.zeros(household_start[-1], np.int32)
    marks[household_start[1:-1]] = 1
    return np.cumsum(marks, out=marks)


def keep_households(roster: Roster, kept: Array) -> Roster:
    """The roster with only the households for which `kept` is true."""
    people = kept[household_of_people(roster.household_start)]
    return Roster(
        roster.age[people],
        starts_of(np.diff(roster.household_start)[kept]),
        roster.school[people],
        roster.workplace[people],
        roster.is_staff[people],
        roster.households[kept],
        roster.schools,
        roster.workplaces,
        roster.areas,
        {name: values[people] for name, values in roster.attributes.items()},
    )
