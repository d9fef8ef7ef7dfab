"""The day loop. It never passes over the population: all its work starts from a case or an attempt."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from abm._kernels import Array, draw, entry_point, inlined, kernel, prefetch, uniform
from abm.agents import fred_kernels, graph_kernels
from abm.agents.calendar import (
    BLOCK,
    DETAILS,
    INFECTOR,
    NO_BLOCK,
    TARGET,
    Calendar,
    block_end,
    release_first_block,
    unpack,
)
from abm.agents.cases import BATCH, Cases, Contacts, Health, groups_of, is_susceptible
from abm.agents.layout import (
    COURSE,
    IMPORT,
    IMPORTATION,
    INFECTION,
    SETTING_OF_PLACE,
    SLOTS_PER_DAY,
    TICK_BITS,
    TICKS_PER_DAY,
)
from abm.agents.people import People, area_of
from abm.agents.prevention import Orders, prevents
from abm.agents.tallies import Grouping, Tallies, close_day, count
from abm.interventions.triggers import Switches, apply_triggers

_RANDOM_TRIES = 50  # to find a susceptible person for an import, before searching in order
_BATCHED, _LISTED = range(2)


class Imports(NamedTuple):
    """Rows of infections from outside, each falling at random on a range of people."""

    day_start: Array  # the first row of each day
    first_person: Array
    end_person: Array
    agents: Array


class Run(NamedTuple):
    """What is fixed throughout one replicate."""

    keys: Array  # by purpose
    imports: Imports
    orders: Orders
    grouping: Grouping
    people_per_agent: int
    # The first attempt on a housemate infects, unless something can prevent it. Only then are later ones drawn.
    repeats_at_home: bool
    spreads: bool  # false to follow index cases alone, leaving their attempts in the calendar


class State(NamedTuple):
    """What changes. Between days, `cases`, `contacts` and `active` hold nothing of value."""

    health: Health
    calendar: Calendar
    tallies: Tallies
    history: Array  # [day, layout.MEASURES]
    switches: Switches
    line_list: Array  # [infection, person or infector or day or place]; empty unless asked for
    counters: Array  # _BATCHED, _LISTED
    cases: Cases
    contacts: Contacts
    active: Array  # [setting, 1 + order]: how many orders act there today, then which


def infections_listed(state: State) -> int:
    """The rows of the line list that are filled."""
    return int(state.counters[_LISTED])


# Each disease has an entry point of its own, so that each cache file holds one signature. With two, numba's
# index can be torn by processes that compile at the same time.
@entry_point
def advance_fred(
    disease: fred_kernels.Fred, people: People, run: Run, state: State, first_day: int, end_day: int
) -> None:
    """Simulate the days from first_day up to end_day."""
    _advance(disease, people, run, state, first_day, end_day)


@entry_point
def advance_graph(
    disease: graph_kernels.Graph, people: People, run: Run, state: State, first_day: int, end_day: int
) -> None:
    """Simulate the days from first_day up to end_day."""
    _advance(disease, people, run, state, first_day, end_day)


@inlined
def _advance(disease: Any, people: People, run: Run, state: State, first_day: int, end_day: int) -> None:
    for day in range(first_day, end_day):
        apply_triggers(state.switches, state.history, day - 1, day)
        _list_active_orders(run.orders, state.switches.levels[day], state.active)
        _import_infections(disease, people, run, state, day)
        for slot in range(day * SLOTS_PER_DAY, (day + 1) * SLOTS_PER_DAY):
            if run.spreads and state.calendar.first_block[slot] != NO_BLOCK:
                _resolve_attempts(disease, people, run, state, slot)
        close_day(state.tallies, state.history, day, len(people.age), run.people_per_agent)


@kernel
def _list_active_orders(orders: Orders, levels: Array, active: Array) -> None:
    for setting in range(len(active)):
        active[setting, 0] = 0
        for order in range(len(levels)):
            highest = 0.0
            for level in levels[order]:
                highest = max(highest, level)
            if highest > 0 and orders.in_setting[order, setting]:
                active[setting, 0] += 1
                active[setting, active[setting, 0]] = order


@inlined
def _import_infections(disease: Any, people: People, run: Run, state: State, day: int) -> None:
    imports, day_key = run.imports, draw(run.keys[IMPORTATION], day)
    before_today = day * SLOTS_PER_DAY - 1
    for row in range(imports.day_start[day], imports.day_start[day + 1]):
        for agent in range(imports.agents[row]):
            key = draw(draw(day_key, row - imports.day_start[day]), agent)
            person = _find_susceptible(
                state.health.infected, imports.first_person[row], imports.end_person[row], key
            )
            if person < 0:
                break
            tick = int((day + uniform(key, -1)) * TICKS_PER_DAY)
            if _infect(people, run, state, person, -1, tick, IMPORT) == BATCH:
                _follow_cases(disease, people, run, state, before_today)
    if state.counters[_BATCHED]:
        _follow_cases(disease, people, run, state, before_today)


@kernel
def _find_susceptible(infected: Array, first: int, end: int, key: Any) -> int:
    person = first
    for attempt in range(_RANDOM_TRIES + end - first):
        at_random = attempt < _RANDOM_TRIES
        person = first + (
            int(uniform(key, attempt) * (end - first)) if at_random else (person + 1 - first) % (end - first)
        )
        if is_susceptible(infected, person):
            return person
    return -1


@inlined
def _resolve_attempts(disease: Any, people: People, run: Run, state: State, slot: int) -> None:
    calendar, infected = state.calendar, state.health.infected
    while calendar.first_block[slot] != NO_BLOCK:
        block = calendar.first_block[slot]
        first, end = block * BLOCK, block_end(calendar, slot, block)
        for index in range(first, end):
            prefetch(infected, calendar.attempts[index, TARGET] >> 3)
        for index in range(first, end):
            infector, target = (
                np.int64(calendar.attempts[index, INFECTOR]),
                np.int64(calendar.attempts[index, TARGET]),
            )
            if not is_susceptible(infected, target):
                continue
            tick_in_slot, place, infector_day = unpack(calendar.attempts[index, DETAILS])
            tick = (slot << TICK_BITS) + tick_in_slot
            if _is_prevented(people, run, state, (infector, target), tick, SETTING_OF_PLACE[place]):
                continue
            state.tallies.offspring[infector_day] += 1
            if _infect(people, run, state, target, infector, tick, place) == BATCH:
                _follow_cases(disease, people, run, state, slot)
        release_first_block(calendar, slot)
    _follow_cases(disease, people, run, state, slot)


@inlined
def _is_prevented(people: People, run: Run, state: State, pair: Any, tick: int, setting: int) -> bool:
    for index in range(state.active[setting, 0]):
        order = state.active[setting, 1 + index]
        levels = state.switches.levels[tick // TICKS_PER_DAY, order]
        if prevents(run.orders, order, levels, people, state.health.symptoms, run.keys, pair, tick):
            return True
    return False


@inlined
def _infect(people: People, run: Run, state: State, person: int, infector: int, tick: int, place: int) -> int:
    """Add a person to the batch of new cases, and return its size."""
    state.health.infected[person >> 3] |= run.spreads << (person & 7)
    prefetch(people.age, person)
    prefetch(people.household, person)
    case, day = state.counters[_BATCHED], tick // TICKS_PER_DAY
    state.cases.person[case], state.cases.tick[case] = person, tick
    state.counters[_BATCHED] = case + 1
    state.tallies.by_setting[day, SETTING_OF_PLACE[place]] += 1
    if len(state.line_list):
        row = state.line_list[state.counters[_LISTED]]
        row[0], row[1], row[2], row[3] = person, infector, day, place
        state.counters[_LISTED] += 1
    return case + 1


@kernel
def _follow_cases(disease: Any, people: People, run: Run, state: State, now: int) -> None:
    """Draw the batch's courses, count them, and file their attempts."""
    cases, grouping, size = state.cases, run.grouping, state.counters[_BATCHED]
    for case in range(size):
        person = cases.person[case]
        cases.key[case], cases.age[case] = draw(run.keys[COURSE], person), people.age[person]
        cases.area[case] = area_of(people, person)
        cases.groups[case, 0] = grouping.band_of_age[cases.age[case]]
        cases.groups[case, 1] = grouping.zone_of_area[cases.area[case]]
        cases.groups[case, 2] = grouping.group_of_person[person] if len(grouping.group_of_person) else 0
        count(state.tallies, cases.tick[case] // TICKS_PER_DAY, INFECTION, groups_of(cases, case))
        prefetch(people.household_start, people.household[person])
    _plan(
        disease,
        people,
        run.keys,
        cases,
        size,
        state.contacts,
        state.health,
        state.tallies,
        state.calendar,
        now,
        run.repeats_at_home,
    )
    state.counters[_BATCHED] = 0


def _plan(disease: Any, *arguments: Any) -> None:
    """The `plan_cases` of the disease's family, chosen when the engine is compiled."""
    raise NotImplementedError("only compiled code can call this")


@overload(_plan, jit_options={"_nrt": False, "forceinline": True, "no_cpython_wrapper": True})
def _choose_plan(disease: Any, *arguments: Any) -> Any:
    plan_cases: Any = (
        fred_kernels if disease.instance_class is fred_kernels.Fred else graph_kernels
    ).plan_cases

    def plan(disease: Any, *arguments: Any) -> None:
        plan_cases(disease, *arguments)

    return plan
