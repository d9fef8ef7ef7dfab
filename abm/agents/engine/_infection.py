"""Find who is infected: by a slot's attempts, or from outside.

A block's attempts go on a shortlist, which each kind of barrier shortens.
"""

import numpy as np

from abm._compile import Array, Record, expanded, fetch, inlined, kernel, whole
from abm._random import Key, draw, uniform
from abm.agents.engine._calendar import BLOCK, NO_BLOCK, Calendar, block_end, prefetch_next_block, release_first_block
from abm.agents.engine._cases import BATCH
from abm.agents.engine._health import Health, is_susceptible
from abm.agents.engine._immunity import Immunity, is_immune
from abm.agents.engine._layout import (
    FACILITY,
    IMPORT,
    INFECTION,
    SETTING_OF_VENUE,
    SLOTS_PER_DAY,
    TICK_BITS,
    TICKS_PER_DAY,
    VENUE_BITS,
    WORK,
)
from abm.agents.engine._new_cases import begin_case
from abm.agents.engine._people import People, is_in_facility
from abm.agents.engine._rules import Encounter, Rules, encounter_draw, prevents
from abm.agents.engine._state import Constants, State, present_slot
from abm.agents.engine._vaccines import Vaccines, relative_risk
from abm.population import is_member

_SEASON, _VACCINE = -3, -4  # purposes of an attempt's draws; rules use the others


@inlined
def seek_attempts(calendar: Calendar, cursor: Record) -> bool:
    """Move the cursor to the slot's next district that has attempts, if there is one."""
    first_queue = present_slot(cursor) * calendar.districts
    while cursor.row < calendar.districts and calendar.first_block[first_queue + cursor.row] == NO_BLOCK:
        cursor.row += 1
    return cursor.row < calendar.districts


@expanded
def resolve_attempts(people: People, constants: Constants, state: State, plain: bool) -> None:
    """Turn the slot's attempts into cases, until they run out or the batch is full.

    What the constant `plain` skips is not compiled.
    """
    calendar, cursor, health = state.calendar, state.cursor[0], state.health
    slot = present_slot(cursor)
    while cursor.batched < BATCH and seek_attempts(calendar, cursor):
        queue = slot * calendar.districts + cursor.row
        block = whole(calendar.first_block[queue])
        prefetch_next_block(calendar, block)
        attempts = calendar.attempts[block * BLOCK + cursor.item : block_end(calendar, queue, block)]
        listed = state.shortlist[: _on_the_susceptible(attempts, state.shortlist, health.infected)]
        if not plain and (len(constants.passing_share) or len(health.away_until)):
            listed = listed[: _where_both_meet(attempts, listed, slot, people, constants, health.away_until)]
        if len(constants.rules.records):
            levels = state.switches.levels[cursor.day]
            listed = listed[
                : _unprevented(attempts, listed, slot, people, constants.rules, levels, state.active, health.symptoms)
            ]
        if not plain and (len(health.last_infection) or len(health.first_dose)):
            listed = listed[
                : _unprotected(
                    attempts, listed, slot, people.age, constants.rules, constants.immunity, constants.vaccines, health
                )
            ]
        used = _infect(attempts, listed, slot, health.infected, state.cases, cursor)
        cursor.item = cursor.item + used if used < len(attempts) else 0
        if used == len(attempts):
            release_first_block(calendar, queue)


@inlined
def _encounter(attempt: Record, slot: int) -> Encounter:
    return Encounter(whole(attempt.infector), whole(attempt.target), (slot << TICK_BITS) + attempt.tick)


@inlined
def _setting(attempt: Record) -> int:
    return SETTING_OF_VENUE[attempt.venue & ((1 << VENUE_BITS) - 1)]


@inlined
def _on_the_susceptible(attempts: Array, listed: Array, infected: Array) -> int:
    kept = 0
    for index in range(len(attempts)):
        listed[np.uint64(kept)] = index
        kept += is_susceptible(infected, attempts[index].target)
    return kept


@kernel
def _where_both_meet(
    attempts: Array, listed: Array, slot: int, people: People, constants: Constants, away_until: Array
) -> int:
    """Keep the attempts that take place.

    Seasons and holidays thin the attempts, and a policy may have sent either person home.
    """
    day, kept = slot // SLOTS_PER_DAY, 0
    for position in range(len(listed) if len(away_until) else 0):
        fetch(away_until, away_until.shape[1] * attempts[listed[position]].infector)
        fetch(away_until, away_until.shape[1] * attempts[listed[position]].target)
    for index in listed:
        encounter, setting, meets = _encounter(attempts[index], slot), _setting(attempts[index]), True
        if len(away_until):
            meets = max(away_until[encounter.infector, setting], away_until[encounter.target, setting]) <= day
        if meets and len(constants.passing_share):
            if setting == WORK and _works_in_facility(people, encounter.infector):
                setting = FACILITY
            meets = (
                encounter_draw(constants.rules.thinning_key, encounter, _SEASON) < constants.passing_share[day, setting]
            )
        listed[np.uint64(kept)] = index
        kept += meets
    return kept


@inlined
def _works_in_facility(people: People, person: int) -> bool:
    return is_member(people.offices.enrolled, person) and is_in_facility(people, person)


@kernel
def _unprevented(
    attempts: Array,
    listed: Array,
    slot: int,
    people: People,
    rules: Rules,
    levels: Array,
    active: Array,
    symptoms: Array,
) -> int:
    kept = 0
    for index in listed:
        encounter, setting, passes = _encounter(attempts[index], slot), _setting(attempts[index]), True
        for position in range(active[setting, 0]):
            intervention_index = active[setting, 1 + position]
            if passes and prevents(rules, intervention_index, levels[intervention_index], people, symptoms, encounter):
                passes = False
        listed[np.uint64(kept)] = index
        kept += passes
    return kept


@kernel
def _unprotected(
    attempts: Array,
    listed: Array,
    slot: int,
    age: Array,
    rules: Rules,
    immunity: Immunity,
    vaccines: Vaccines,
    health: Health,
) -> int:
    kept = 0
    for index in listed:
        fetch(age, attempts[index].target)
        if len(health.last_infection):
            fetch(health.last_infection, attempts[index].target)
        for vaccine in range(len(health.first_dose)):
            fetch(health.first_dose[vaccine], attempts[index].target)
    for index in listed:
        encounter, variant = _encounter(attempts[index], slot), attempts[index].venue >> VENUE_BITS
        chance = openness(immunity, vaccines, health, encounter.target, age, variant, slot // SLOTS_PER_DAY)
        listed[np.uint64(kept)] = index
        kept += chance == 1 or (chance > 0 and encounter_draw(rules.thinning_key, encounter, _VACCINE) < chance)
    return kept


@inlined
def openness(
    immunity: Immunity, vaccines: Vaccines, health: Health, person: int, age: Array, variant: int, day: int
) -> float:
    """Give the chance that an attempt gets past whatever an earlier infection and vaccines give."""
    if len(health.last_infection) and is_immune(immunity, person, health.last_infection[person], variant, day):
        return 0.0
    if not len(health.first_dose):
        return 1.0
    return relative_risk(vaccines, health.first_dose, person, age[person], variant, day, INFECTION)


@inlined
def _infect(attempts: Array, listed: Array, slot: int, infected: Array, cases: Array, cursor: Record) -> int:
    """Add the listed attempts to the batch. Returns how many of the block's attempts are then used up."""
    size = cursor.batched
    for index in listed:
        attempt = attempts[index]
        infects = is_susceptible(infected, attempt.target)  # an earlier attempt in this block may have got there
        infected[np.uint64(attempt.target >> 3)] |= infects << (attempt.target & 7)
        begin_case(cases[np.uint64(size)], _encounter(attempt, slot), attempt.venue, attempt.infector_day)
        size += infects
        if size == BATCH:
            cursor.batched = size
            return whole(index) + 1
    cursor.batched = size
    return len(attempts)


_RANDOM_TRIES = 50  # to find a susceptible person, before searching in order


@kernel
def import_infections(constants: Constants, age: Array, health: Health, cases: Array, cursor: Record) -> None:
    """Go on through the day's rows, until they run out or the batch is full."""
    imports, day = constants.imports, cursor.day
    while imports.day_start[day] + cursor.row < imports.day_start[day + 1] and cursor.batched < BATCH:
        row = imports.rows[imports.day_start[day] + cursor.row]
        key = draw(draw(draw(constants.keys.importation, day), cursor.row), cursor.item)
        person = _find_susceptible(constants, age, health, row, day, key) if cursor.item < row.agents else -1
        if person < 0:
            cursor.row, cursor.item = cursor.row + 1, 0
            continue
        health.infected[person >> 3] |= constants.spreads << (person & 7)
        tick = whole((day + uniform(key, -1)) * TICKS_PER_DAY) - row.days_ago * TICKS_PER_DAY
        begin_case(cases[cursor.batched], Encounter(-1, person, tick), IMPORT | (row.variant << VENUE_BITS), -1)
        cursor.item += 1
        cursor.batched += 1


@kernel
def _find_susceptible(constants: Constants, age: Array, health: Health, row: Record, day: int, key: Key) -> int:
    """Choose someone for an import.

    People are chosen in proportion to their chance of being infected. Returns -1 if there is nobody.
    """
    size, offset = row.end - row.first, 0
    for attempt in range(_RANDOM_TRIES + size):
        at_random = attempt < _RANDOM_TRIES
        offset = int(uniform(key, attempt) * size) if at_random else (offset + 1) % size
        person = constants.imports.pool[row.first + offset] if row.pooled else row.first + offset
        if is_susceptible(health.infected, person):
            chance = openness(constants.immunity, constants.vaccines, health, person, age, row.variant, day)
            if chance > (uniform(key, -2 - attempt) if at_random else 0):
                return person
    return _find_vaccine_failure(constants, health, row, day, key) if row.pooled else -1


@kernel
def _find_vaccine_failure(constants: Constants, health: Health, row: Record, day: int, key: Key) -> int:
    """Choose someone for a stated case, whatever their vaccines.

    A case that the user states must happen, so if vaccines protect all who could be it, one of them fails.
    """
    size = row.end - row.first
    first = int(uniform(key, 0) * size)
    for step in range(size):
        person = constants.imports.pool[row.first + (first + step) % size]
        record = health.last_infection[person] if len(health.last_infection) else 0
        if is_susceptible(health.infected, person) and not is_immune(
            constants.immunity, person, record, row.variant, day
        ):
            return person
    return -1
