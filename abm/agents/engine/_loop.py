"""The day loop. It never passes over the population: all its work starts from a case or an attempt.

    each day:   decide the levels; import infections; resolve each slot's attempts; write the day's measures
    each batch of new cases, as it fills:   draw their courses; file their attempts on later slots

The first line is the same for every disease, and is a stage that finds cases. The second is the disease's own stage:

    batch = present_batch(run, state)
    draw_courses(...)
    record_courses(run, state, batch.cases)
    meet(...)
"""

from typing import Any

from abm._compile import Array, call_stage, driver, expanded, kernel, stage
from abm.agents.engine._calendar import has_room
from abm.agents.engine._cases import BATCH, Batch
from abm.agents.engine._imports import import_infections
from abm.agents.engine._new_cases import look_up_cases, weigh_cases
from abm.agents.engine._people import People
from abm.agents.engine._resolution import resolve_attempts, seek_attempts
from abm.agents.engine._state import CLOSING, IMPORTING, OPENING, Run, State, present_slot
from abm.agents.engine._tallies import close_counties, close_day
from abm.interventions import apply_triggers


@driver
def advance(find: Any, follow: Any, tables: Any, people: People, run: Run, state: State, end_day: int) -> None:
    """Simulate up to, but not including, end_day, or until room runs out."""
    while True:
        call_stage(find, people, run, state, end_day)
        if not state.cursor[0]["batched"]:
            return
        call_stage(follow, tables, people, run, state)


@stage
def find_cases(people: People, run: Run, state: State, end_day: int) -> None:
    """Go on until there is a batch of new cases to hand over."""
    _next_batch(people, run, state, end_day, False)


@stage
def find_plain_cases(people: People, run: Run, state: State, end_day: int) -> None:
    """The same, for a run that `is_plain`. It is much quicker to compile."""
    _next_batch(people, run, state, end_day, True)


def is_plain(run: Run, state: State) -> bool:
    """Whether all cases are alike, and only rules stand in an attempt's way."""
    health = state.health
    records = (health.away_until, health.last_infection, health.first_dose)
    return not (run.cases_differ or len(run.passing_share) or any(map(len, records)))


@expanded
def _next_batch(people: People, run: Run, state: State, end_day: int, plain: bool) -> None:
    cursor = state.cursor[0]
    cursor.batched = 0
    if not has_room(state.calendar) or 0 < len(state.log.cases) < cursor.logged + BATCH:
        return
    while cursor.day < end_day:
        day, step = cursor.day, cursor.step
        if step == OPENING:
            apply_triggers(state.switches, state.history, day - 1, day)
            _list_active_rules(run.orders.in_setting, state.switches.levels[day], state.active)
        elif step == IMPORTING:
            import_infections(run, people.age, state.health, state.cases, cursor)
        elif step == CLOSING:
            _close(run, state, len(people.age), day)
        elif run.spreads and seek_attempts(state.calendar, cursor):
            resolve_attempts(people, run, state, plain)
        if cursor.batched:
            cases = state.cases[: cursor.batched]
            look_up_cases(people, run.grouping, run.keys, cases, state.tallies)
            if not plain and run.cases_differ:
                weigh_cases(run.immunity, run.vaccines, state.health, cases, state.tallies)
            return
        cursor.day, cursor.step = (day + 1, OPENING) if step == CLOSING else (day, step + 1)
        cursor.row = cursor.item = 0


@expanded
def present_batch(run: Run, state: State) -> Batch:
    """The cases that have just been found."""
    cursor, health = state.cursor[0], state.health
    return Batch(
        cases=state.cases[: cursor.batched],
        contacts=state.contacts,
        shortlist=state.shortlist,
        infected=health.infected,
        last_infection=health.last_infection,
        immunity=run.immunity,
        now=present_slot(cursor),
        repeats_at_home=run.repeats_at_home,
    )


@kernel
def _list_active_rules(in_setting: Array, levels: Array, active: Array) -> None:
    for setting in range(len(active)):
        active[setting, 0] = 0
        for order in range(len(levels)):
            highest = 0.0
            for level in levels[order]:
                highest = max(highest, level)
            if highest > 0 and in_setting[order, setting]:
                active[setting, 0] += 1
                active[setting, active[setting, 0]] = order


@expanded
def _close(run: Run, state: State, agents: int, day: int) -> None:
    close_day(state.tallies, state.history, day, agents, run.people_per_agent)
    county_history = state.switches.county_history
    if county_history.shape[1]:
        close_counties(state.tallies, run.grouping.county_of_zone, county_history, day, run.people_per_agent)
