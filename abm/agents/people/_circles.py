"""Look up the members of many households, rooms or sites at once."""

import numpy as np

from abm._compile import Array, entry_point, prefetch, whole
from abm.population import NONE, Population, Rooms, members_around, room_of


def distinct(values: Array) -> Array:
    """Give each value once, in order, as np.unique does. That is several times slower on integers."""
    ordered = np.sort(values)
    is_new = np.empty(len(ordered), bool)
    is_new[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    return ordered[is_new]


def housemates_of(population: Population, persons: Array) -> Array:
    """List everyone who lives with any of these people, each once and in order."""
    return _fill_households(population.householders, np.sort(persons))


@entry_point
def _fill_households(householders: Array, persons: Array) -> Array:
    """List the members of the households of these people, who are in order."""
    bounds, size, last_end = np.empty((len(persons), 2), np.int64), 0, 0
    for index, person in enumerate(persons):
        first, end = members_around(householders, person)
        first, last_end = max(first, last_end), end  # which leaves nobody, if it is the last person's household again
        bounds[index, 0], bounds[index, 1], size = first, end, size + end - first
    members, filled = np.empty(size, np.int64), 0
    for index in range(len(persons)):
        for member in range(bounds[index, 0], bounds[index, 1]):
            members[np.uint64(filled)], filled = member, filled + 1
    return members


@entry_point
def rooms_of(rooms: Rooms, persons: Array) -> Array:
    """List the rooms of those of these people who have one."""
    found, filled = np.empty(len(persons), np.int64), 0
    for person in persons:
        found[filled] = room_of(rooms, person)
        filled += found[filled] != NONE
    return found[:filled]


def first_rooms(rooms: Rooms, sites: Array) -> Array:
    """List the first room of each of these sites that has any."""
    found = np.searchsorted(rooms.site[:-1], sites.astype(rooms.site.dtype))  # else all its sites are converted
    return found[rooms.site[found] == sites]


def members_in(rooms: Rooms, chosen: Array, start_column: int) -> Array:
    """List the members of the chosen rooms, with ROOM_START, or of their sites, with SITE_START."""
    return _gather_members(rooms.bounds, rooms.members, distinct(chosen), start_column)


@entry_point
def _gather_members(bounds: Array, members: Array, chosen: Array, start_column: int) -> Array:
    size = 0
    for room in chosen:
        size += whole(bounds[room, start_column + 1]) - whole(bounds[room, start_column])
        prefetch(members, whole(bounds[room, start_column]))
    found, filled = np.empty(size, np.int64), 0
    for room in chosen:
        for position in range(whole(bounds[room, start_column]), whole(bounds[room, start_column + 1])):
            found[np.uint64(filled)], filled = members[np.uint64(position)], filled + 1
    return found
