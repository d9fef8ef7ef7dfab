"""Index people by group, and deal the members of places into rooms, without temporary copies of everyone.

Kernels are handed the arrays that they fill, since NumPy's functions would have to be compiled with them.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, entry_point, inlined, whole
from abm.population._subsets import is_member, look_up, member_number, subset_of

NONE = -1  # in place of a school, workplace or room
ROOM_START, ROOM_END, SITE_START, SITE_END = range(4)
_PIECE = 2**17


class Rooms(NamedTuple):
    """Classrooms in schools, or offices in workplaces. A room's members, and a site's, are consecutive."""

    enrolled: Array  # the subset of people who have a room
    of_enrolled: Array  # their rooms, and a spare NONE
    members: Array
    bounds: Array  # a row a room: where it and its site start and end in `members`
    site: Array  # the school or workplace of each room, and a spare NONE

    def rooms_of(self, people: Array | slice) -> Array:
        """Return these people's classrooms or offices."""
        enrolled, number = look_up(self.enrolled, people)
        return self.of_enrolled.take((number + 1) * enrolled - 1)  # or NONE, with no branch to mispredict

    def sites_of(self, people: Array | slice) -> Array:
        """Return these people's schools or workplaces."""
        return self.site.take(self.rooms_of(people))


@inlined
def room_of(rooms: Rooms, person: int) -> int:
    """As Rooms.rooms_of, in a kernel."""
    return rooms.of_enrolled[member_number(rooms.enrolled, person)] if is_member(rooms.enrolled, person) else NONE


def pieces(count: int) -> list[slice]:
    """Work on everyone goes a piece at a time, so that its temporary arrays stay small."""
    return [slice(first, min(first + _PIECE, count)) for first in range(0, count, _PIECE)]


def count_members(group_of_member: Array, groups: int) -> Array:
    """Return the size of each group. np.bincount would first copy its input to 64 bits."""
    sizes = np.zeros(groups, np.int32)
    _count_members(group_of_member, sizes)
    return sizes


@entry_point
def _count_members(group_of_member: Array, sizes: Array) -> None:
    for group in group_of_member:
        if group != NONE:
            sizes[group] += 1


def starts_of(sizes: Array) -> Array:
    """Return where each group starts when groups are laid end to end, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=starts[1:])
    return starts


def index_members(group_of_member: Array, groups: int) -> tuple[Array, Array]:
    """Return where each group starts, and the members in order of group."""
    starts = starts_of(count_members(group_of_member, groups))
    members = np.empty(starts[-1], np.int32)
    _fill_members(group_of_member, starts.copy(), members)
    return starts, members


@entry_point
def _fill_members(group_of_member: Array, next_free: Array, members: Array) -> None:
    for member, group in enumerate(group_of_member):
        if group != NONE:
            members[next_free[group]] = member
            next_free[group] += 1


def groups_of_members(group_of_person: Array, spare: int) -> tuple[Array, Array]:
    """Return the subset of people who have a group; and their groups, then a spare entry for the others to read."""
    has_group = group_of_person != NONE
    groups, filled = np.full(np.count_nonzero(has_group) + 1, spare, np.int32), 0
    for people in pieces(len(group_of_person)):
        of_piece = group_of_person[people].compress(has_group[people])
        groups[filled : filled + len(of_piece)] = of_piece
        filled += len(of_piece)
    return subset_of(has_group), groups


def index_rooms(room_of_person: Array, place_of_room: Array) -> Rooms:
    """Index rooms that are numbered in order of place."""
    starts, members = index_members(room_of_person, len(place_of_room))
    first, beyond = (np.searchsorted(place_of_room, place_of_room, side) for side in ("left", "right"))
    bounds = np.column_stack([starts[:-1], starts[1:], starts[first], starts[beyond]])
    return Rooms(*groups_of_members(room_of_person, NONE), members, bounds, np.append(place_of_room, np.int32(NONE)))


def deal_rooms(
    place_of_person: Array, places: int, age: Array, cohort_of_age: Array, room_size: Array, is_staff: Array
) -> Rooms:
    """Deal each place's members of one cohort in turn into as few rooms as hold them, as FRED does.

    Staff are dealt over all of their place's rooms. `place_of_person` is overwritten with their rooms.
    """
    sizes = np.zeros((places, len(room_size)), np.int32)
    _count_cohorts(place_of_person, age, cohort_of_age, is_staff, sizes)
    rooms = -(-sizes // room_size)
    dealt, staff_dealt = np.zeros_like(sizes), np.zeros(places, np.int32)
    _deal(place_of_person, age, cohort_of_age, is_staff, starts_of(rooms.ravel()), dealt, staff_dealt)
    return index_rooms(place_of_person, np.repeat(np.arange(places, dtype=np.int32), rooms.sum(axis=1)))


@entry_point
def _count_cohorts(place_of_person: Array, age: Array, cohort_of_age: Array, is_staff: Array, sizes: Array) -> None:
    for person, place in enumerate(place_of_person):
        if place != NONE and not is_staff[person]:
            sizes[place, cohort_of_age[age[person]]] += 1


@entry_point
def _deal(
    place_of_person: Array,
    age: Array,
    cohort_of_age: Array,
    is_staff: Array,
    first_room: Array,
    dealt: Array,
    staff_dealt: Array,
) -> None:
    cohorts = dealt.shape[1]
    for person, place in enumerate(place_of_person):
        if place == NONE:
            continue
        if is_staff[person]:
            first, beyond = first_room[place * cohorts], first_room[(place + 1) * cohorts]
            turn = staff_dealt[place]
            staff_dealt[place] += 1
        else:
            cohort = cohort_of_age[age[person]]
            first, beyond = first_room[place * cohorts + cohort], first_room[place * cohorts + cohort + 1]
            turn = dealt[place, cohort]
            dealt[place, cohort] += 1
        place_of_person[person] = first + turn % (beyond - first) if beyond > first else NONE


def cut_into_places(stretch_sizes: Array, drawn_sizes: Array, smallest: int) -> Array:
    """Cut a line of people into places of the drawn sizes, never across the end of a stretch.

    A remainder under `smallest` joins the place before it. Returns the places' sizes.
    """
    sizes = np.empty(stretch_sizes.sum(), np.int32)
    return sizes[: _cut(stretch_sizes, drawn_sizes, smallest, sizes)].copy()


@entry_point
def _cut(stretch_sizes: Array, drawn_sizes: Array, smallest: int, sizes: Array) -> int:
    places = 0
    for stretch in stretch_sizes:
        remaining = whole(stretch)
        while remaining > 0:
            size = whole(drawn_sizes[places % len(drawn_sizes)])
            sizes[places] = size if remaining - size >= smallest else remaining
            remaining -= sizes[places]
            places += 1
    return places
