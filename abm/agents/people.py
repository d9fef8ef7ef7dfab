"""The population as kernels see it."""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, inlined
from abm.population.population import Population

_BLOCK_BITS = 8


class People(NamedTuple):
    """Arrays of a Population. They are shared by all replicates and never written."""

    age: Array
    household: Array
    household_start: Array
    is_staff: Array
    classroom: Array
    office: Array
    school_of_classroom: Array
    workplace_of_office: Array
    workplace_kind: Array
    area_start: Array
    area_of_block: Array
    county_of_area: Array


def people_of(population: Population) -> People:
    """The kernels' view of a population."""

    def make() -> People:
        block_starts = np.arange(0, len(population), 1 << _BLOCK_BITS)
        return People(
            population.age,
            population.household,
            population.household_start,
            population.is_staff,
            population.classrooms.of_person,
            population.offices.of_person,
            population.classrooms.place,
            population.offices.place,
            population.workplaces.kind,
            population.area_start,
            (np.searchsorted(population.area_start, block_starts, side="right") - 1).astype(np.int32),
            population.county_of_area,
        )

    return population.derived("people", make)


@inlined
def area_of(people: People, person: int) -> int:
    """People are in order of area, so a table small enough to stay in the cache finds anyone's."""
    area = np.int64(people.area_of_block[person >> _BLOCK_BITS])
    while person >= people.area_start[area + 1]:
        area += 1
    return int(area)


@inlined
def is_pupil(people: People, person: int) -> bool:
    """Enrolled in a school, other than as a teacher."""
    return people.classroom[person] >= 0 and not people.is_staff[person]
