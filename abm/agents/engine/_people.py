"""The population as kernels see it."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, inlined, prefetch, whole
from abm.population import Population, Rooms, is_member, pieces, subset_of

PREFETCH_DISTANCE = 12  # people whose records are on their way from memory, in a loop over many
_BLOCK_BITS = 8


class People(NamedTuple):
    """Arrays of a Population. They are shared by all replicates and never written."""

    age: Array
    householders: Array
    staff: Array
    classrooms: Rooms
    offices: Rooms
    residents: Array  # the subset who live in group quarters
    area_start: Array
    area_of_block: Array
    county_of_area: Array


def people_of(population: Population) -> People:
    """Give the kernels' view of a population."""

    def make() -> People:
        block_starts = np.arange(0, len(population), 1 << _BLOCK_BITS)
        return People(
            population.age,
            population.householders,
            population.staff,
            population.classrooms,
            population.offices,
            subset_of(_in_group_quarters(population)),
            population.area_start,
            (np.searchsorted(population.area_start, block_starts, side="right") - 1).astype(np.int32),
            population.county_of_area,
        )

    return population.derived("people", make)


def _in_group_quarters(population: Population) -> Array:
    kind = population.households.kind
    return np.concatenate([kind[population.households_of(people)] > 0 for people in pieces(len(population))])


@inlined
def prefetch_person(people: People, person: int) -> None:
    """Start loading someone's age and household."""
    prefetch(people.age, person)
    prefetch(people.householders, person >> 5)


@inlined
def area_of(people: People, person: int) -> int:
    """Find the area in which someone lives.

    People are in order of area, so a table small enough to stay in the cache finds anyone's.
    """
    area = whole(people.area_of_block[np.uint64(person >> _BLOCK_BITS)])
    while person >= people.area_start[np.uint64(area + 1)]:
        area += 1
    return area


@inlined
def is_pupil(people: People, person: int) -> bool:
    """Say whether someone is enrolled in a school, other than as a teacher."""
    return is_member(people.classrooms.enrolled, person) and not is_member(people.staff, person)


@inlined
def is_in_facility(people: People, person: int) -> bool:
    """Say whether a person with an office has it in group quarters, as a resident or staff."""
    return is_member(people.residents, person) or is_member(people.staff, person)
