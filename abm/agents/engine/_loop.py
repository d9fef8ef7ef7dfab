"""The day loop. It never passes over the population: all its work starts from a case or an attempt.

    each day:   decide the levels; import infections; resolve each slot's attempts; write the day's measures
    each batch of new cases, as it fills:   draw their courses; file their attempts on later slots

The first line is the same for every disease, and is a stage that finds cases. The second is the disease's own stage:

    batch = present_batch(constants, state)
    draw_courses(...)
    record_courses(constants, state, batch.cases)
    meet(...)
"""

from collections.abc import Callable, Hashable
from typing import Any

from abm._compile import Array, call_stage, driver, expanded, join_stages, kernel, stage, type_key
from abm.agents.engine._calendar import has_room
from abm.agents.engine._cases import BATCH, Batch
from abm.agents.engine._infection import import_infections, resolve_attempts, seek_attempts
from abm.agents.engine._new_cases import look_up_cases, weigh_cases
from abm.agents.engine._people import People
from abm.agents.engine._state import CLOSING, IMPORTING, OPENING, Constants, State, present_slot
from abm.agents.engine._tallies import close_counties, close_day
from abm.interventions import apply_triggers


@driver
def advance(
    find: Any, follow: Any, tables: Any, people: People, constants: Constants, state: State, end_day: int
) -> None:
    """Simulate up to, but not including, end_day, or until room runs out."""
    while True:
        call_stage(find, people, constants, state, end_day)
        if not state.cursor[0]["batched"]:
            return
        call_stage(follow, tables, people, constants, state)


@stage
def find_cases(people: People, constants: Constants, state: State, end_day: int) -> None:
    """Go on until there is a batch of new cases to hand over."""
    _next_batch(people, constants, state, end_day, False)


@stage
def find_plain_cases(people: People, constants: Constants, state: State, end_day: int) -> None:
    """Do as `find_cases`, for a replicate that `is_plain`. It is much quicker to compile."""
    _next_batch(people, constants, state, end_day, True)


def is_plain(constants: Constants, state: State) -> bool:
    """Say whether all cases are alike, and only rules stand in an attempt's way."""
    health = state.health
    records = (health.away_until, health.last_infection, health.first_dose)
    return not (constants.cases_differ or len(constants.passing_share) or any(map(len, records)))


@expanded
def _next_batch(people: People, constants: Constants, state: State, end_day: int, plain: bool) -> None:
    cursor = state.cursor[0]
    cursor.batched = 0
    if not has_room(state.calendar) or 0 < len(state.log.cases) < state.log.filled[0] + BATCH:
        return
    while cursor.day < end_day:
        day, step = cursor.day, cursor.step
        if step == OPENING:
            apply_triggers(state.switches, state.history, day - 1, day)
            _list_active_rules(constants.rules.in_setting, state.switches.levels[day], state.active)
        elif step == IMPORTING:
            import_infections(constants, people.age, state.health, state.cases, cursor)
        elif step == CLOSING:
            _close(constants, state, len(people.age), day)
        elif constants.spreads and seek_attempts(state.calendar, cursor):
            resolve_attempts(people, constants, state, plain)
        if cursor.batched:
            cases = state.cases[: cursor.batched]
            look_up_cases(people, constants.grouping, constants.keys, cases, state.tallies)
            if not plain and constants.cases_differ:
                weigh_cases(constants.immunity, constants.vaccines, state.health, cases, state.tallies)
            return
        cursor.day, cursor.step = (day + 1, OPENING) if step == CLOSING else (day, step + 1)
        cursor.row = cursor.item = 0


@expanded
def present_batch(constants: Constants, state: State) -> Batch:
    """Give the cases that have just been found."""
    return batch_of(constants, state, state.cases[: state.cursor[0].batched])


@expanded
def batch_of(constants: Constants, state: State, cases: Array) -> Batch:
    """Make a batch of these cases, whose attempts are to be filed after the present slot."""
    return Batch(
        cases=cases,
        contacts=state.contacts,
        shortlist=state.shortlist,
        infected=state.health.infected,
        last_infection=state.health.last_infection,
        immunity=constants.immunity,
        now=present_slot(state.cursor[0]),
        repeats_at_home=constants.repeats_at_home,
    )


@kernel
def _list_active_rules(in_setting: Array, levels: Array, active: Array) -> None:
    for setting in range(len(active)):
        active[setting, 0] = 0
        for intervention_index in range(len(levels)):
            highest = 0.0
            for level in levels[intervention_index]:
                highest = max(highest, level)
            if highest > 0 and in_setting[intervention_index, setting]:
                active[setting, 0] += 1
                active[setting, active[setting, 0]] = intervention_index


@expanded
def _close(constants: Constants, state: State, agents: int, day: int) -> None:
    close_day(state.tallies, state.history, day, agents, constants.people_per_agent)
    county_history = state.switches.county_history
    if county_history.shape[1]:
        close_counties(
            state.tallies, constants.grouping.county_of_zone, county_history, day, constants.people_per_agent
        )


_assembled: dict[Hashable, Callable[..., None]] = {}


def assemble(follow_cases: Any, tables: Any, people: People, constants: Constants, state: State) -> Callable[..., None]:
    """Make a function of (tables, people, constants, state, end_day), for any arguments of these ones' types.

    Working out their types costs more than a small outbreak, so it is done once for each set of types.
    """
    find = find_plain_cases if is_plain(constants, state) else find_cases
    key = (find, follow_cases, type_key((tables, people, constants, state)))
    if key not in _assembled:
        end_day = 0  # only its type matters
        _assembled[key] = join_stages(
            advance,
            (tables, people, constants, state, end_day),
            (find, (people, constants, state, end_day)),
            (follow_cases, (tables, people, constants, state)),  # last, as another process may be compiling it
        )
    return _assembled[key]
