"""Draw the contacts of a disease that is a graph of states, in continuous time.

Each setting's attempts are a Poisson process on that setting's own clock, which runs only while people meet
there. Nothing is rounded to days, so the daily step biases neither R0 nor the generation time.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, fetch, inlined, kernel, lowest_bit, prefetch, stage, whole
from abm._random import Key, below, draw, field
from abm.agents.courses._walks import States, Walks, draw_courses, walk_from
from abm.agents.engine._calendar import Calendar
from abm.agents.engine._cases import (
    BATCH,
    CONTACTS,
    HOUSEMATES_AT_ONCE,
    Batch,
    file_contacts,
    look_up_members,
    set_contact,
    who_may_catch,
)
from abm.agents.engine._layout import COMMUNITY, HOUSEHOLD, SCHOOL, TICKS_PER_DAY, WORK
from abm.agents.engine._loop import batch_of, present_batch
from abm.agents.engine._new_cases import record_courses
from abm.agents.engine._people import People
from abm.agents.engine._state import Constants, State
from abm.agents.engine._tallies import Tallies
from abm.population import is_member, member_number, members_around

NIGHT, ALWAYS, DAYTIME = range(3)
OPENS, LASTS = np.array([0.5, 0.0, 0.0]), np.array([0.5, 1.0, 0.5])  # each clock's hours, as fractions of a day
_DAYS_PER_READING = 1 / LASTS

# At the start of a span: a clock's reading, and the exposure so far, which is infectivity summed over its time.
EXPOSURE = np.dtype([("reading", "f8"), ("before", "f8")])
# One case's attempts on a housemate, the community or its peers: the `choices` people, or positions, from `first`.
# `hazard` is attempts for each unit of exposure, and `bits` is the first attempt's draw.
PROCESS = np.dtype(
    [
        ("bits", "u8"),
        ("hazard", "f8"),
        *((name, "u4") for name in ("first", "choices", "case")),
        *((name, "u2") for name in ("venue", "clock")),
    ]
)


class PeerGroups(NamedTuple):
    """The groups in which people meet by day: classes, and then work groups."""

    grouped: Array  # the subset of people who have a group
    of_grouped: Array  # and a spare 0
    start: Array
    members: Array
    classes: int


class Georgia(NamedTuple):
    """Everything that the engine needs to follow cases of the disease."""

    states: States
    peers: PeerGroups
    hazards: Array  # by clock, per day, from a case of infectivity 1
    walks: Walks
    exposures: Array  # working space: [case, span, clock]
    processes: Array  # working space


class _Circle(NamedTuple):
    """Whom a process can reach, and its hazard from a case of the usual strength."""

    venue: int
    clock: int
    hazard: float
    first: int
    choices: int


@kernel
def meet(georgia: Georgia, people: People, batch: Batch, calendar: Calendar) -> None:
    """File the attempts of a batch whose courses have been drawn."""
    _find_peers(georgia.peers, batch.cases)
    count = 0
    for index in range(len(batch.cases)):
        case = batch.cases[index]
        _add_up_exposures(georgia.walks.spans, georgia.exposures, index, case.spans)
        first, end = members_around(people.householders, case.person)
        last_day = int(georgia.walks.spans[index, case.spans - 1].end) if case.spans else 0
        hazard = georgia.hazards[NIGHT] / (end - first)
        for start in range(first, end, HOUSEMATES_AT_ONCE):
            if count >= CONTACTS:
                _file_processes(georgia, count, batch, calendar)
                count = 0
            members = who_may_catch(batch, case, start, end, last_day)
            while members:
                member, members = start + lowest_bit(members), members & (members - 1)
                housemate = _Circle(HOUSEHOLD, NIGHT, hazard, member, 1)
                count = _add_process(georgia, count, case, index, member - first, housemate)
        count = _add_process(georgia, count, case, index, end - first, _community(georgia, people, case))
        count = _add_process(georgia, count, case, index, end - first + 1, _peers(georgia, case))
    _file_processes(georgia, count, batch, calendar)


@inlined
def _find_peers(peers: PeerGroups, cases: Array) -> None:
    """Make each case's peer group its site, or someone else's if it has none."""
    for index in range(len(cases)):
        cases[index].site = member_number(peers.grouped, cases[index].person)
    for index in range(len(cases)):
        cases[index].site = peers.of_grouped[cases[index].site]
    for index in range(len(cases)):
        fetch(peers.start, cases[index].site)


@inlined
def _add_up_exposures(spans: Array, exposures: Array, index: int, count: int) -> None:
    """Fill in a case's exposures. The entry after its last span has the totals."""
    night = always = daytime = 0.0
    for position in range(count):
        span, exposure = spans[index, position], exposures[index, position]
        night = _exposure_after(span, exposure[NIGHT], NIGHT, night, span.infectivity)
        always = _exposure_after(span, exposure[ALWAYS], ALWAYS, always, span.infectivity)
        daytime = _exposure_after(span, exposure[DAYTIME], DAYTIME, daytime, span.infectivity * span.attends)
    totals = exposures[index, np.uint64(count)]
    totals[NIGHT].before, totals[ALWAYS].before, totals[DAYTIME].before = night, always, daytime


@inlined
def _exposure_after(span: Record, exposure: Record, clock: int, before: float, infectivity: float) -> float:
    exposure.reading, exposure.before = max(_clock_reading(span.start, clock), 0.0), before
    return before + infectivity * max(_clock_reading(span.end, clock) - exposure.reading, 0.0)


@inlined
def _clock_reading(time: float, clock: int) -> float:
    day = np.floor(time)
    return day * LASTS[clock] + min(max(time - day - OPENS[clock], 0.0), LASTS[clock])


@inlined
def _add_process(georgia: Georgia, count: int, case: Record, index: int, number: int, circle: _Circle) -> int:
    """Add the case's process of this number, unless it is sure to make no attempt. Returns the new count."""
    process: Record = georgia.processes[np.uint64(count)]
    bits, hazard = draw(case.key, number), case.strength * circle.hazard
    process.case, process.bits, process.hazard = index, bits, hazard
    process.venue, process.clock = circle.venue, circle.clock
    process.first, process.choices = circle.first, circle.choices
    return count + _may_be_under(bits, hazard * georgia.exposures[np.uint64(index), case.spans, circle.clock].before)


@inlined
def _community(georgia: Georgia, people: People, case: Record) -> _Circle:
    first, end = whole(people.area_start[case.area]), people.area_start[case.area + 1]
    return _Circle(COMMUNITY, ALWAYS, georgia.hazards[ALWAYS], first, end - first)


@inlined
def _peers(georgia: Georgia, case: Record) -> _Circle:
    peers = georgia.peers
    first = whole(peers.start[np.uint64(case.site)])
    others = max(peers.start[np.uint64(case.site + is_member(peers.grouped, case.person))] - first - 1, 0)
    venue = SCHOOL if case.site < peers.classes else WORK
    return _Circle(venue, DAYTIME, georgia.hazards[DAYTIME] * others, first, others)


@inlined
def _chance(bits: Key) -> float:
    return (field(bits, 0, 32) + 0.5) / 2**32


@inlined
def _may_be_under(bits: Key, limit: float) -> bool:
    """Say whether the exponential wait that a draw gives may be under the limit: -log(x) > 2 (1 - x) / (1 + x)."""
    return 2 * (1 - _chance(bits)) < limit * (1 + _chance(bits))


@kernel
def _file_processes(georgia: Georgia, count: int, batch: Batch, calendar: Calendar) -> None:
    """Draw and file the attempts of the first `count` processes."""
    filled = with_peers = 0
    for index in range(count):
        process = georgia.processes[index]
        spans, bits, exposure, mean_wait = batch.cases[process.case].spans, process.bits, 0.0, 1 / process.hazard
        total = georgia.exposures[process.case, spans, process.clock].before
        repeats, goes_on = batch.repeats_at_home | (process.clock != NIGHT), True
        while goes_on:
            exposure -= np.log(_chance(bits)) * mean_wait
            target, tick = process.first + below(bits, process.choices), _tick_at(georgia, process, spans, exposure)
            set_contact(batch.contacts, filled, process.case, target, tick, process.venue, bits)
            batch.contacts[np.uint64(filled)].last = process.first + process.choices
            batch.shortlist[np.uint64(with_peers)] = filled
            prefetch(georgia.peers.members, target * (process.clock == DAYTIME))
            is_made = exposure < total
            filled, with_peers = filled + is_made, with_peers + (is_made & (process.clock == DAYTIME))
            if filled == CONTACTS:
                _file(georgia.peers.members, batch, filled, with_peers, calendar)
                filled = with_peers = 0
            bits = draw(bits, 0)
            goes_on = repeats & _may_be_under(bits, (total - exposure) * process.hazard)
    _file(georgia.peers.members, batch, filled, with_peers, calendar)


@inlined
def _tick_at(georgia: Georgia, process: Record, spans: int, exposure: float) -> int:
    """Find the time by which a process's case has given so much exposure."""
    span, clock = 0, process.clock
    for later in range(1, spans):
        span += exposure >= georgia.exposures[process.case, later, clock].before
    start = georgia.exposures[process.case, np.uint64(span), clock]
    reading = start.reading + (exposure - start.before) / georgia.walks.spans[process.case, np.uint64(span)].infectivity
    day = np.floor(reading * _DAYS_PER_READING[clock])
    return whole((day + OPENS[clock] + reading - day * LASTS[clock]) * TICKS_PER_DAY)


@inlined
def _file(members: Array, batch: Batch, filled: int, with_peers: int, calendar: Calendar) -> None:
    look_up_members(members, batch.shortlist[:with_peers], batch.contacts, batch.cases)
    file_contacts(batch, filled, calendar)


@stage
def follow_cases(georgia: Georgia, people: People, constants: Constants, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(constants, state)
    draw_courses(georgia.states, batch.cases, georgia.walks.no_draws, georgia.walks, state.tallies)
    record_courses(constants, state, batch.cases)
    meet(georgia, people, batch, state.calendar)


@entry_point
def meet_from_today(
    georgia: Georgia,
    people: People,
    constants: Constants,
    state: State,
    cases: Array,
    draws: Array,
    key: Key,
    scratch: Tallies,
) -> None:
    """File new attempts for what is left of these cases' courses."""
    for first in range(0, len(cases), BATCH):
        batch = batch_of(constants, state, cases[first : first + BATCH])
        walk_from(
            georgia.states, batch.cases, draws[first : first + BATCH], georgia.walks, scratch, state.cursor[0].day
        )
        for case in batch.cases:
            case.key = draw(key ^ case.key, 0)
        meet(georgia, people, batch, state.calendar)
