"""Infect people from outside."""

from abm._kernels import Array, Key, Record, draw, kernel, uniform, whole
from abm.agents.engine._cases import BATCH
from abm.agents.engine._health import Health, is_susceptible
from abm.agents.engine._immunity import is_immune
from abm.agents.engine._layout import IMPORT, PLACE_BITS, TICKS_PER_DAY
from abm.agents.engine._new_cases import begin_case
from abm.agents.engine._prevention import Encounter
from abm.agents.engine._resolution import openness
from abm.agents.engine._state import Run

_RANDOM_TRIES = 50  # to find a susceptible person, before searching in order


@kernel
def import_infections(run: Run, age: Array, health: Health, cases: Array, cursor: Record) -> None:
    """Go on through the day's rows, until they run out or the batch is full."""
    imports, day = run.imports, cursor.day
    while imports.day_start[day] + cursor.row < imports.day_start[day + 1] and cursor.batched < BATCH:
        row = imports.rows[imports.day_start[day] + cursor.row]
        key = draw(draw(draw(run.keys.importation, day), cursor.row), cursor.item)
        person = _find_susceptible(run, age, health, row, day, key) if cursor.item < row.agents else -1
        if person < 0:
            cursor.row, cursor.item = cursor.row + 1, 0
            continue
        health.infected[person >> 3] |= run.spreads << (person & 7)
        tick = whole((day + uniform(key, -1)) * TICKS_PER_DAY) - row.days_ago * TICKS_PER_DAY
        begin_case(cases[cursor.batched], Encounter(-1, person, tick), IMPORT | (row.variant << PLACE_BITS), -1)
        cursor.item += 1
        cursor.batched += 1


@kernel
def _find_susceptible(run: Run, age: Array, health: Health, row: Record, day: int, key: Key) -> int:
    """People are chosen in proportion to their chance of being infected. Returns -1 if there is nobody."""
    size, offset = row.end - row.first, 0
    for attempt in range(_RANDOM_TRIES + size):
        at_random = attempt < _RANDOM_TRIES
        offset = int(uniform(key, attempt) * size) if at_random else (offset + 1) % size
        person = run.imports.pool[row.first + offset] if row.pooled else row.first + offset
        if is_susceptible(health.infected, person):
            chance = openness(run.immunity, run.vaccines, health, person, age, row.variant, day)
            if chance > (uniform(key, -2 - attempt) if at_random else 0):
                return person
    return _find_vaccine_failure(run, health, row, day, key) if row.pooled else -1


@kernel
def _find_vaccine_failure(run: Run, health: Health, row: Record, day: int, key: Key) -> int:
    """A case that the user states must happen, so if vaccines protect all who could be it, one of them fails."""
    size = row.end - row.first
    first = int(uniform(key, 0) * size)
    for step in range(size):
        person = run.imports.pool[row.first + (first + step) % size]
        record = health.last_infection[person] if len(health.last_infection) else 0
        if is_susceptible(health.infected, person) and not is_immune(run.immunity, person, record, row.variant, day):
            return person
    return -1
