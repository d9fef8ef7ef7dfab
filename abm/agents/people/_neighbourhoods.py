"""Neighbourhoods as in FRED: squares of the map, and the tables from which a case picks one to visit."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from abm._compile import Array, entry_point, inlined, kernel
from abm._errors import InputError
from abm._random import Key, below, field
from abm._threads import map_on_threads
from abm.agents.people._circles import distinct
from abm.inputs import Count, NonNegative, Positive, Schema
from abm.population import KINDS, KM_PER_DEGREE, Population, pieces, starts_of

ABSENT_AGE = 255  # of prisoners and nursing-home residents, who are enrolled in a square but never there
_CONFINED_KINDS = (KINDS.index("prison"), KINDS.index("nursing_home"))
# An entry of an alias table: its own square as an offset from home, the entry that is its alias, and the chance
# of keeping its own, to the nearest 1 in 128 of the entry's 1% share.
_OFFSET_BITS, _ALIAS_BITS, _CHANCE_BITS = 18, 7, 7
_NO_OFFSET = 1 << (_OFFSET_BITS - 1)
_COLUMN_BITS = 31
_SQUARES_AT_ONCE = 2**12


class NeighbourhoodRules(Schema):
    """The [neighbourhoods] table of a preset."""

    side_km: Annotated[Positive, Field(ge=0.1)]
    scale_km: Positive
    power: NonNegative
    reach_km: Annotated[NonNegative, Field(le=200)]
    choices: Annotated[Count, Field(le=2**_ALIAS_BITS)]


class Neighbourhoods(NamedTuple):
    """The occupied squares of the map, in order of row and column."""

    of_household: Array  # bitwise negated for those who never leave home
    start: Array
    members: Array
    member_age: Array  # most contacts fail on age alone, so it is stored where it can be read first
    visits: Array  # an alias table for each square, end to end
    choices: int


def neighbourhoods_of(population: Population, rules: NeighbourhoodRules) -> Neighbourhoods:
    """Give a population's neighbourhoods, which are built once for each set of rules."""
    return population.derived(rules, lambda: _build(population, rules))


@inlined
def visit_entry(neighbourhoods: Neighbourhoods, home: int, bits: Key) -> int:
    """Give the entry of `visits` that a draw selects."""
    return home * neighbourhoods.choices + below(bits, neighbourhoods.choices)


@inlined
def chosen_entry(neighbourhoods: Neighbourhoods, home: int, entry: int, bits: Key) -> int:
    """Choose that entry or its alias, by the same draw (Walker's method)."""
    packed = neighbourhoods.visits[np.uint64(entry)]
    keeps_entry = field(bits, 16, _CHANCE_BITS) < field(packed, _OFFSET_BITS + _ALIAS_BITS, _CHANCE_BITS)
    alias = home * neighbourhoods.choices + field(packed, _OFFSET_BITS, _ALIAS_BITS)
    return alias + (entry - alias) * keeps_entry


@inlined
def visited_square(neighbourhoods: Neighbourhoods, home: int, entry: int) -> int:
    """Give an entry's own square."""
    return home + field(neighbourhoods.visits[np.uint64(entry)], 0, _OFFSET_BITS) - _NO_OFFSET


def _build(population: Population, rules: NeighbourhoodRules) -> Neighbourhoods:
    homes, household_start = population.households, population.household_start()
    # With fewer agents the map is stretched to match, so that a square holds as many agents as it would people.
    side_km = rules.side_km * np.sqrt(population.people_per_agent)
    middle = np.radians((float(homes.latitude.min()) + float(homes.latitude.max())) / 2)

    def cells(piece: slice) -> Array:
        row = (homes.latitude[piece].astype(float) + 90) * KM_PER_DEGREE / side_km
        column = (homes.longitude[piece].astype(float) + 180) * KM_PER_DEGREE * np.cos(middle) / side_km
        return (row.astype(np.int64) << _COLUMN_BITS) + column.astype(np.int64)

    def place(piece: slice) -> tuple[Array, Array]:
        squares = np.searchsorted(occupied, cells(piece))
        return squares, np.where(np.isin(homes.kind[piece], _CONFINED_KINDS), ~squares, squares)

    home_pieces = pieces(len(homes))
    occupied = distinct(np.concatenate(list(map_on_threads(lambda piece: distinct(cells(piece)), home_pieces))))
    rows_in_reach = (int(rules.reach_km / rules.side_km) + 1) << _COLUMN_BITS
    farthest = (np.searchsorted(occupied, occupied + rows_in_reach) - np.arange(len(occupied))).max()
    if farthest >= _NO_OFFSET or len(occupied) * rules.choices >= 2**32:
        raise InputError(
            "too many squares lie within reach.", "Raise side_km, or lower reach_km.", about="model.neighbourhoods"
        )
    of_household, residents = np.empty(len(homes), np.int32), np.zeros(len(occupied), np.int64)
    for piece, (squares, codes) in zip(home_pieces, map_on_threads(place, home_pieces), strict=True):
        np.add.at(residents, squares, np.diff(household_start[piece.start : piece.stop + 1]).astype(np.int64))
        of_household[piece] = codes
    members, member_age = np.empty(len(population), np.int32), np.empty(len(population), np.uint8)
    _enrol(of_household, household_start, population.age, starts_of(residents), members, member_age)

    offsets = np.arange(int(rules.reach_km / rules.side_km) + 1) * rules.side_km
    distance_km = np.hypot(offsets[:, None], offsets[None, :])
    pull = (distance_km <= rules.reach_km) / (1 + (distance_km / rules.scale_km) ** rules.power)
    visits = _visits(occupied, residents, pull, rules.choices)
    return Neighbourhoods(of_household, starts_of(residents), members, member_age, visits, rules.choices)


@entry_point
def _enrol(
    of_household: Array, household_start: Array, age: Array, next_free: Array, members: Array, member_age: Array
) -> None:
    for household, code in enumerate(of_household):
        square = code if code >= 0 else ~code
        for person in range(household_start[household], household_start[household + 1]):
            members[next_free[square]] = person
            member_age[next_free[square]] = age[person] if code >= 0 else ABSENT_AGE
            next_free[square] += 1


def _visits(occupied: Array, residents: Array, pull: Array, choices: int) -> Array:
    visits, reach = np.empty((len(occupied), choices), np.uint32), len(pull) - 1
    room, rows_away = max(choices, (2 * reach + 1) ** 2), np.arange(-reach, reach + 1)

    def tabulate(first: int) -> None:
        row_start = np.searchsorted(occupied, occupied[first] + (rows_away << _COLUMN_BITS) - reach)
        scratch = np.zeros(room, np.int64), np.zeros(room), np.zeros(choices, np.int64)
        _tabulate_visits(occupied, residents, pull, first, visits[first : first + _SQUARES_AT_ONCE], row_start, scratch)

    list(map_on_threads(tabulate, range(0, len(occupied), _SQUARES_AT_ONCE)))
    return visits.ravel()


@entry_point
def _tabulate_visits(
    occupied: Array,
    residents: Array,
    pull: Array,
    first: int,
    visits: Array,
    row_start: Array,
    scratch: tuple[Array, Array, Array],
) -> None:
    reach, choices, (squares, weights, stack) = len(pull) - 1, visits.shape[1], scratch
    for home in range(first, first + len(visits)):
        found = 0
        for rows_away in range(-reach, reach + 1):
            # Squares are sorted, so where each neighbouring row begins only ever moves forward.
            centre, square = occupied[home] + (rows_away << _COLUMN_BITS), row_start[rows_away + reach]
            while square < len(occupied) and occupied[square] < centre - reach:
                square += 1
            row_start[rows_away + reach] = square
            while square < len(occupied) and occupied[square] <= centre + reach:
                squares[found] = square - home + _NO_OFFSET
                weights[found] = residents[square] * pull[abs(rows_away), abs(occupied[square] - centre)]
                found, square = found + 1, square + 1
        for unused in range(found, choices):
            squares[unused], weights[unused] = _NO_OFFSET, 0.0
        _move_heaviest_first(squares, weights, found, choices)
        _fill_alias_table(squares, weights, stack, visits[home - first])


@kernel
def _move_heaviest_first(squares: Array, weights: Array, count: int, wanted: int) -> None:
    """Put the `wanted` heaviest squares first, by Hoare's quickselect."""
    low, high = 0, count - 1
    while low < high and wanted < count:
        pivot, left, right = weights[(low + high) // 2], low, high
        while left <= right:
            while weights[left] > pivot:
                left += 1
            while weights[right] < pivot:
                right -= 1
            if left <= right:
                weights[left], weights[right] = weights[right], weights[left]
                squares[left], squares[right] = squares[right], squares[left]
                left, right = left + 1, right - 1
        if right < wanted < left:
            return
        low, high = (low, right) if wanted <= right else (left, high)


@kernel
def _fill_alias_table(squares: Array, weights: Array, stack: Array, table: Array) -> None:
    """Make an alias table by Vose's method. Light entries stack up from the front, heavy ones from the back."""
    size, total = len(table), 0.0
    for entry in range(size):
        total += weights[entry]
    light, heavy = 0, size
    for entry in range(size):
        weights[entry] *= size / total
        table[entry] = squares[entry] | (entry << _OFFSET_BITS)
        if weights[entry] < 1:
            stack[light], light = entry, light + 1
        else:
            stack[heavy - 1], heavy = entry, heavy - 1
    while light > 0 and heavy < size:
        entry, donor = stack[light - 1], stack[heavy]
        chance = int(weights[entry] * 2**_CHANCE_BITS + 0.5)
        if chance < 2**_CHANCE_BITS:
            table[entry] = squares[entry] | (donor << _OFFSET_BITS) | (chance << (_OFFSET_BITS + _ALIAS_BITS))
        weights[donor] -= 1 - weights[entry]
        if weights[donor] < 1:
            stack[light - 1], heavy = donor, heavy + 1
        else:
            light -= 1
