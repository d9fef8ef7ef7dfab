"""Put each area's people into households and group-quarters rooms.

Ages are drawn without replacement from the area's pool, so its age bands are met exactly, and each draw is
weighted by its relation to those already in the household.
"""

import numpy as np

from abm._compile import Array, entry_point, kernel, whole
from abm._random import Key, draw, root_key, uniform
from abm._threads import map_on_threads
from abm.population._groups import starts_of
from abm.population.synthesis._kinship import (
    FIRST_CHILD,
    HEAD,
    PARENT,
    PARTNER,
    RELATIVE,
    RESIDENT,
    SIBLING,
    Kinship,
    kinship,
)
from abm.population.synthesis._targets import Targets

_SIZES, _FAMILIES, _CHILDREN, _AGES, _RESIDENTS = range(5)  # purposes of draws
_OPEN_SIZE_CLASS = 7


def form_households(targets: Targets, seed: int) -> tuple[Array, Array, Array, Array]:
    """Draw everyone's age, where each household starts, its kind, and the number of households in each area."""
    area_start, tables = starts_of(targets.by_age.sum(axis=1)), kinship()
    age = np.empty(area_start[-1], np.uint8)
    # Every draw passes over the pool, so it ends at the oldest age that anyone has or may be given.
    oldest = max(np.flatnonzero(targets.by_age.any(axis=0))[-1], 2 * tables.adult_age)

    def house(area: int) -> tuple[Array, Array]:
        pool, ages = targets.by_age[area, : oldest + 1].copy(), age[area_start[area] : area_start[area + 1]]
        in_homes, key = len(ages) - targets.group_quarters[area], root_key(seed, area)
        room_sizes, room_kinds = _fill_group_quarters(pool, ages[in_homes:], tables, key)
        by_size, families = targets.households_by_size[area], targets.households_with_children[area]
        sizes, children = np.zeros((2, by_size.sum() + 1), np.int32)
        homes = _fill_homes(pool, ages[:in_homes], by_size, families, tables, key, sizes, children)
        return np.concatenate([sizes[:homes], room_sizes]), np.concatenate([np.zeros(homes, np.uint8), room_kinds])

    sizes, kinds = zip(*map_on_threads(house, range(len(targets.by_age))), strict=True)
    return (age, starts_of(np.concatenate(sizes)), np.concatenate(kinds), np.array([len(kind) for kind in kinds]))


@kernel
def _pick(weights: Array, more_weights: Array, first: int, chance: float) -> int:
    """An index from `first` on, drawn in proportion to the product of two weights."""
    total, indices = 0.0, range(np.uint64(first), np.uint64(len(weights)))
    for index in indices:
        total += weights[index] * more_weights[index]
    threshold, chosen = chance * total, 0
    for index in indices:
        weight = weights[index] * more_weights[index]
        if weight > 0:
            chosen = whole(index)
            threshold -= weight
            if threshold < 0:
                break
    return chosen


@kernel
def _take(pool: Array, weights: Array, youngest: int, chance: float) -> int:
    age = _pick(pool, weights, youngest, chance)
    pool[age] -= 1
    return age


def _fill_group_quarters(pool: Array, ages: Array, tables: Kinship, key: Key) -> tuple[Array, Array]:
    """Draw the residents into `ages`, kind by kind. Returns the rooms' sizes and kinds."""
    kinds = len(tables.residents_per_room)
    residents = np.zeros((kinds, len(pool)), np.int64)
    _draw_residents(pool, len(ages), np.ones(kinds, np.int64), tables, key, residents)
    ages[:] = (np.arange(residents.size) % len(pool)).repeat(residents.ravel())
    counts = residents.sum(axis=1)
    rooms = np.maximum(counts > 0, (counts / tables.residents_per_room).astype(int))
    kind = np.arange(kinds).repeat(rooms)
    number_in_kind = np.arange(len(kind)) - (rooms.cumsum() - rooms)[kind]
    return ((counts[kind] + number_in_kind) // rooms[kind]).astype(np.int32), (kind + 1).astype(np.uint8)


@entry_point
def _draw_residents(pool: Array, count: int, equal: Array, tables: Kinship, area_key: Key, residents: Array) -> None:
    """Count them into `residents`, by kind and age."""
    key = draw(area_key, _RESIDENTS)
    for resident in range(count):
        age = _take(pool, tables.weights[RESIDENT, 0], 0, uniform(key, 2 * resident))
        residents[_pick(equal, tables.kind_shares[age], 0, uniform(key, 2 * resident + 1)), age] += 1


@entry_point
def _fill_homes(
    pool: Array, ages: Array, by_size: Array, families: float, tables: Kinship, key: Key, sizes: Array, children: Array
) -> int:
    """Draw the rest of the pool into `ages`, household by household. Writes their sizes, and returns how many."""
    adults = 0
    for count in pool[tables.adult_age :]:
        adults += count
    if len(ages) and adults == 0:  # only in tiny areas: one child becomes a parent
        _take(pool, tables.weights[FIRST_CHILD, 0], 0, 0.5)
        pool[2 * tables.adult_age] = adults = 1
    homes = min(adults, _list_sizes(by_size, sizes, draw(key, _SIZES)))  # every home needs an adult
    _fit_sizes(sizes[:homes], len(ages), tables.largest_household)
    _choose_families(sizes[:homes], children, families, len(ages) - adults, tables, draw(key, _FAMILIES))
    _share_children(sizes[:homes], children, len(ages) - adults, draw(key, _CHILDREN))
    # Families draw first: a parent's age is the most tightly constrained.
    for with_children in (True, False):
        first = 0
        for home in range(homes):
            if (children[home] > 0) == with_children:
                members = ages[first : first + sizes[home]]
                _draw_members(pool, members, children[home], tables, draw(draw(key, _AGES), home))
            first += sizes[home]
    return homes


@kernel
def _list_sizes(by_size: Array, sizes: Array, key: Key) -> int:
    """Write the households' sizes in random order, at least one, and return how many."""
    count, sizes[0] = 0, 1
    for size in range(len(by_size)):
        for _ in range(by_size[size]):
            other = int(uniform(key, count) * (count + 1))
            sizes[count] = sizes[other]
            sizes[other] = size + 1
            count += 1
    return max(count, 1)


@kernel
def _fit_sizes(sizes: Array, people: int, largest: int) -> None:
    """Change sizes by one at a time until they hold everyone, using the open class (7 or more) first."""
    gap = people
    for size in sizes:
        gap -= size
    for _ in range(largest - _OPEN_SIZE_CLASS):
        for home in range(len(sizes)):
            if gap > 0 and sizes[home] >= _OPEN_SIZE_CLASS:
                sizes[home] += 1
                gap -= 1
    home = 0
    while gap != 0:
        change = 1 if gap > 0 else -1 if sizes[home] > 1 else 0
        sizes[home] += change
        gap -= change
        home = (home + 1) % len(sizes)


@kernel
def _chance_of_children(size: int, factor: float, tables: Kinship) -> float:
    odds = factor * tables.odds_of_children[min(size, _OPEN_SIZE_CLASS)]
    return odds / (1 + odds)


@kernel
def _odds_factor(sizes: Array, families: float, tables: Kinship) -> float:
    """The multiple of the national odds of having children that gives this many families."""
    low, high = 1e-6, 1e6
    for _ in range(20):
        factor, expected = np.sqrt(low * high), 0.0
        for size in sizes:
            expected += _chance_of_children(size, factor, tables)
        low, high = (factor, high) if expected < families else (low, factor)
    return high


@kernel
def _choose_families(sizes: Array, children: Array, families: float, total: int, tables: Kinship, key: Key) -> None:
    """Give one child to each household that has any: as many as asked for, or more if the children need them."""
    factor = 1.0 if np.isnan(families) else _odds_factor(sizes, min(families, total), tables)
    running, chosen, places = uniform(key, 0), 0, 0
    for home in range(len(sizes)):
        running += _chance_of_children(sizes[home], factor, tables)
        if running >= 1 and chosen < total:
            running -= 1
            children[home], chosen, places = 1, chosen + 1, places + sizes[home] - 1
    for least_size in range(_OPEN_SIZE_CLASS, 1, -1):
        for home in range(len(sizes)):
            if places < total and children[home] == 0 and sizes[home] >= least_size:
                if chosen == total:
                    return
                children[home], chosen, places = 1, chosen + 1, places + sizes[home] - 1


@kernel
def _share_children(sizes: Array, children: Array, total: int, key: Key) -> None:
    """Put the other children in families' free places at random, leaving two adults wherever possible."""
    waiting, draws = total, 0
    for count in children:
        waiting -= count
    for adults in (2, 1):
        free = 0
        for home in range(len(sizes)):
            free += max(0, sizes[home] - adults - children[home]) if children[home] else 0
        for home in range(len(sizes)):
            for _ in range(sizes[home] - adults - children[home] if children[home] else 0):
                if uniform(key, draws) * free < waiting:
                    children[home] += 1
                    waiting -= 1
                free, draws = free - 1, draws + 1


@kernel
def _draw_members(pool: Array, members: Array, children: int, tables: Kinship, key: Key) -> None:
    """Fill one household: the head, other adults, then children."""
    weights, adults, eldest_child = tables.weights, len(members) - children, 0
    for member in range(adults, len(members)):
        role = weights[FIRST_CHILD, 0] if member == adults else weights[SIBLING, members[adults]]
        members[member] = _take(pool[: tables.adult_age], role, 0, uniform(key, member))
        eldest_child = max(eldest_child, members[member])
    role = weights[PARENT, eldest_child] if children else weights[HEAD, min(adults, _OPEN_SIZE_CLASS)]
    members[0] = _take(pool, role, tables.adult_age, uniform(key, 0))
    for member in range(1, adults):
        is_partner = member == 1 and uniform(key, -1) < tables.second_adult_is_partner
        role = weights[PARTNER if is_partner else RELATIVE, members[0]]
        members[member] = _take(pool, role, tables.adult_age, uniform(key, member))
