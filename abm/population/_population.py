"""The Population, and the Roster from which every source of people builds it."""

import functools
import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._threads import side_by_side
from abm.inputs import Store
from abm.population._groups import Rooms, deal_rooms, starts_of
from abm.population._memory import release_memory
from abm.population._parameters import AGES, parameters
from abm.population._subsets import look_up, members_of, subset_at, subset_of

_Derived = TypeVar("_Derived")
# What is known of each real school. Grades run from -1, before kindergarten, to 12.
DIRECTORY_COLUMNS = {"name": object, "lowest_grade": int, "highest_grade": int, "enrolment": float, "coverage": float}


def no_directory() -> pd.DataFrame:
    """Return the empty directory of a population whose schools are all made up."""
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in DIRECTORY_COLUMNS.items()})


@dataclass(frozen=True)
class Sites:
    """Where each household, school or workplace is, and its kind (an index into parameters.KINDS)."""

    area: Array
    latitude: Array
    longitude: Array
    kind: Array

    def __post_init__(self) -> None:
        # One type for each array means one compilation of each kernel. None reads `area`, so it can be narrow.
        area_type = "u2" if np.max(self.area, initial=0) < 2**16 else "i4"
        for name, dtype in (("area", area_type), ("latitude", "f4"), ("longitude", "f4"), ("kind", "u1")):
            object.__setattr__(self, name, np.require(getattr(self, name), dtype, ["C", "W"]))

    def __len__(self) -> int:
        return len(self.area)

    def __getitem__(self, chosen: Array) -> "Sites":
        return Sites(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: "Sites") -> "Sites":
        return Sites(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @classmethod
    def ordinary(cls, area: Array, latitude: Array, longitude: Array) -> "Sites":
        """Return sites that are not group quarters."""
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
    directory: pd.DataFrame = field(default_factory=no_directory)


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Agents and their places. It never changes, so all replicates share it."""

    age: Array
    householders: Array  # a subset: each household's first member, and one past the last person
    staff: Array  # a subset: a teacher if enrolled in a school, else staff of group quarters
    classrooms: Rooms
    offices: Rooms
    households: Sites
    schools: Sites
    workplaces: Sites
    areas: pd.DataFrame
    attributes: dict[str, pd.Categorical]
    people_per_agent: int
    provenance: dict[str, Any]
    directory: pd.DataFrame = field(default_factory=no_directory)  # a row for each real school; they come first
    _derived: Store = field(default_factory=Store)

    @classmethod
    def from_roster(cls, roster: Roster, people_per_agent: int, provenance: dict[str, Any]) -> "Population":
        """Deal people into classrooms and offices. The roster's arrays are reused, so it is spent."""
        age, school_sizes, work_sizes = roster.age, parameters()["schools"], parameters()["work"]
        classroom_size = np.full(len(AGES), school_sizes["classroom_size"])
        nobody, office_size = np.zeros(len(age), bool), np.array([work_sizes["office_size"]])
        take = vars(roster).pop  # so that each array is freed as soon as it has been dealt
        classrooms, offices = side_by_side(
            lambda: deal_rooms(take("school"), len(roster.schools), age, AGES, classroom_size, roster.is_staff),
            lambda: deal_rooms(take("workplace"), len(roster.workplaces), age, 0 * AGES, office_size, nobody),
        )
        return cls(
            age,
            subset_at(roster.household_start),
            subset_of(roster.is_staff),
            classrooms,
            offices,
            roster.households,
            roster.schools,
            roster.workplaces,
            roster.areas,
            roster.attributes,
            people_per_agent,
            provenance,
            roster.directory,
        )

    def to_roster(self) -> Roster:
        """Return a copy that can be changed."""
        everyone = slice(0, len(self))
        return Roster(
            self.age,
            self.household_start(),
            self.classrooms.sites_of(everyone),
            self.offices.sites_of(everyone),
            self.is_staff(everyone),
            self.households,
            self.schools,
            self.workplaces,
            self.areas,
            dict(self.attributes),
            self.directory,
        )

    def __len__(self) -> int:
        return len(self.age)

    def derived(self, key: Hashable, make: Callable[[], _Derived]) -> _Derived:
        """Return an index that a model builds on this population, kept for as long as the population lives."""

        def make_within_bounds() -> _Derived:
            release_memory()
            value = make()
            release_memory()
            return value

        return self._derived.get(key, make_within_bounds, travels=False)

    def recent(self, key: Hashable, make: Callable[[], _Derived]) -> _Derived:
        """Keep the latest few values that depend on parameters too, as a fit tries too many sets to keep all."""
        return self._derived.recent(key, make)

    @functools.cached_property
    def area_start(self) -> Array:
        """Each area's first person, and one past the last."""
        areas = np.arange(len(self.areas) + 1, dtype=np.int32)
        return self.household_start()[np.searchsorted(self.households.area, areas)]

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
        arrays = (self.age, self.household_start(), self.classrooms.members, self.offices.members)
        return "".join(f"{zlib.crc32(array.data):08x}" for array in (*arrays, self.households.latitude))

    @functools.cached_property
    def school_table(self) -> pd.DataFrame:
        """Every school's name, county, position, coverage and pupils, in people. Made-up ones have no name."""
        rooms, sites = self.classrooms, self.schools
        pupils = np.bincount(rooms.sites_of(rooms.members[~self.is_staff(rooms.members)]), minlength=len(sites))
        listed = self.directory.reindex(range(len(sites)))
        columns = {
            "name": listed["name"],
            "county": self.areas["county"].to_numpy()[sites.area],
            "latitude": sites.latitude.astype(float).round(5),
            "longitude": sites.longitude.astype(float).round(5),
            "pupils": pupils * self.people_per_agent,
            "coverage": listed["coverage"],
        }
        return pd.DataFrame(columns).rename_axis("school")

    def household_start(self) -> Array:
        """Return each household's first person, and one past the last. It is large, so it is not kept."""
        return members_of(self.householders)

    def households_of(self, people: Array | slice) -> Array:
        """Return these people's households."""
        return look_up(self.householders, people)[1]

    def is_staff(self, people: Array | slice) -> Array:
        """Say whether these people teach, or work in group quarters."""
        return look_up(self.staff, people)[0]

    def is_pupil(self, people: Array | slice) -> Array:
        """Say whether these people are enrolled in a school, other than as teachers."""
        return look_up(self.classrooms.enrolled, people)[0] & ~self.is_staff(people)


def keep_households(roster: Roster, kept: Array) -> Roster:
    """Return the roster with only the households for which `kept` is true."""
    people = np.repeat(kept, np.diff(roster.household_start))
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
