"""Draw the contacts of FRED cases: pairwise at home, and sampled from the members of every other place."""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, expanded, inlined, kernel, lowest_bit, prefetch, stage, whole
from abm._random import Key, below, draw, field, uniform
from abm.agents.engine._calendar import Calendar
from abm.agents.engine._cases import (
    BATCH,
    CONTACTS,
    HOUSEMATES_AT_ONCE,
    Batch,
    file_contacts,
    set_contact,
    who_may_catch,
)
from abm.agents.engine._layout import CLASSROOM, COMMUNITY, HOUSEHOLD, OFFICE, SCHOOL, TICK_BITS, TICKS_PER_DAY, WORK
from abm.agents.engine._loop import batch_of, present_batch
from abm.agents.engine._new_cases import record_courses
from abm.agents.engine._people import People
from abm.agents.engine._state import Constants, State
from abm.agents.engine._tallies import Tallies
from abm.agents.fred._courses import Courses, draw_course, draws_of, redraw_future, revised_draws
from abm.agents.people._neighbourhoods import Neighbourhoods, chosen_entry, visit_entry, visited_square
from abm.population import ROOM_START, SITE_START, Rooms, is_member, member_number, members_around

RATE_BITS = 16  # contact rates and chances are fixed-point numbers
# FRED's order within a day: household, neighbourhood, school, classroom, workplace, office.
_SLOT_OF_VENUE = (0, 1, 2, 4, 0, 3, 5)
_COUNTERS_PER_VENUE = 64
_TOO_LATE = 2**31 - 1  # a tick after any run, which drops a contact


class Mixing(NamedTuple):
    """Contact rules, as tables."""

    rates: Array  # [symptomatic?, place, weekend?]: contacts a day
    household_hazard: Array  # [symptomatic?, difference in age]: per pair and day
    neighbourhood_chance: Array  # by difference in age
    weekends: Array  # [day % 7]: a bit for each day from that one on
    weekend_workers: float


class Fred(NamedTuple):
    """Everything that the engine needs to follow FRED cases."""

    courses: Courses
    mixing: Mixing
    neighbourhoods: Neighbourhoods


@expanded
def meet(fred: Fred, people: People, weekend_key: Key, batch: Batch, calendar: Calendar) -> None:
    """File the attempts of a batch whose courses have been drawn."""
    _meet_housemates(fred, people, batch, calendar)
    _meet_neighbours(fred.mixing, fred.neighbourhoods, batch, calendar)
    _meet_colleagues(fred.mixing, people.classrooms, SCHOOL, people, weekend_key, batch, calendar)
    _meet_colleagues(fred.mixing, people.offices, WORK, people, weekend_key, batch, calendar)


@inlined
def _tick(day: int, venue: int) -> int:
    return day * TICKS_PER_DAY + (_SLOT_OF_VENUE[venue] << TICK_BITS)


@inlined
def prefetch_places(square_of_household: Array, people: People, case: Record) -> None:
    """Start loading what says where a case goes."""
    prefetch(square_of_household, case.household)
    prefetch(people.classrooms.enrolled, case.person >> 5)
    prefetch(people.offices.enrolled, case.person >> 5)
    prefetch(people.residents, case.person >> 5)


@inlined
def _prefetch_room(rooms: Rooms, person: int) -> None:
    prefetch(rooms.of_enrolled, member_number(rooms.enrolled, person) * is_member(rooms.enrolled, person))


@kernel
def _meet_housemates(fred: Fred, people: People, batch: Batch, calendar: Calendar) -> None:
    """List each case with each housemate who may catch it. Meanwhile the case's rooms are loaded."""
    count, pairs = 0, batch.contacts[-CONTACTS:]
    for index in range(len(batch.cases)):
        case = batch.cases[index]
        _prefetch_room(people.classrooms, case.person)
        _prefetch_room(people.offices, case.person)
        first, end = members_around(people.householders, case.person)
        for start in range(first, end, HOUSEMATES_AT_ONCE):
            members = who_may_catch(batch, case, start, end, case.first_day + case.days)
            while members:
                pair = pairs[np.uint64(count)]
                pair.case, pair.target = index, start + lowest_bit(members)
                count, members = count + 1, members & (members - 1)
            if count > CONTACTS - HOUSEMATES_AT_ONCE:
                _file_housemates(fred.mixing.household_hazard, people.age, pairs[:count], batch, calendar)
                count = 0
    _file_housemates(fred.mixing.household_hazard, people.age, pairs[:count], batch, calendar)


@kernel
def _file_housemates(hazards: Array, age: Array, pairs: Array, batch: Batch, calendar: Calendar) -> None:
    """Draw and file the attempts of some cases on their housemates.

    A daily chance for each pair is a geometric wait for the first success: one draw instead of one a day.
    """
    count = 0
    for position in range(_within_reach(hazards, age, pairs, batch.cases)):
        index, member, key = pairs[position].case, pairs[position].target, pairs[position].bits
        case = batch.cases[index]
        hazard, waited = _hazard(hazards, case, age[member]), 0
        while True:
            waited += int(min(-np.log(1 - uniform(key, waited)) / hazard, case.days))
            set_contact(batch.contacts, count, index, member, _tick(case.first_day + waited, HOUSEHOLD), HOUSEHOLD, key)
            count += waited < case.days
            waited += 1
            if not batch.repeats_at_home or waited >= case.days:
                break
        if count >= CONTACTS:
            file_contacts(batch, count, calendar)
            count = 0
    file_contacts(batch, count, calendar)


@inlined
def _within_reach(hazards: Array, age: Array, pairs: Array, cases: Array) -> int:
    """Keep the pairs whose first wait may end in time, and return how many. As -log(1 - x) > x, that needs no log."""
    kept = 0
    for position in range(len(pairs)):
        index, member = pairs[position].case, pairs[position].target
        case, pair = cases[index], pairs[np.uint64(kept)]
        pair.case, pair.target, pair.bits = index, member, draw(case.key, (member + 1) << 16)
        kept += uniform(pair.bits, 0) < _hazard(hazards, case, age[member]) * case.days
    return kept


@inlined
def _hazard(hazards: Array, case: Record, age: int) -> float:
    hazard = hazards[case.symptomatic, np.uint64(abs(whole(case.age) - age))]
    return hazard if case.strength == 1 else _scaled_hazard(hazard, case.strength)


@kernel
def _scaled_hazard(hazard: float, strength: float) -> float:
    """Scale a pair's hazard by a case's strength. Strength multiplies the daily chance, as transmissibility does."""
    return -np.log1p(-min(max(-np.expm1(-hazard) * strength, 1e-300), 1 - 1e-12))


@inlined
def _rate(mixing: Mixing, case: Record, venue: int, weekend: int) -> int:
    return whole(mixing.rates[case.symptomatic, np.uint64(venue), weekend] * case.strength)


@inlined
def _weekends_from(mixing: Mixing, day: int) -> int:
    return whole(mixing.weekends[np.uint64(day % 7)])


@inlined
def _add_days_contacts(
    contacts: Array, count: int, number: int, case: int, where: int, tick: int, venue: int, bits: Key
) -> int:
    """Add `number` contacts. Most days have none or one, so one is written in any case, which needs no branch."""
    set_contact(contacts, count, case, where, tick, venue, bits)
    if number > 1:
        for later in range(1, number):
            set_contact(contacts, count + later, case, where, tick + later, venue, bits)
    return count + number


@inlined
def _draw_of(contact: Record) -> Key:
    """Give a contact a draw of its own. A day's contacts share its draw and are told apart by their ticks."""
    return draw(contact.bits, contact.tick & (TICKS_PER_DAY - 1))


@kernel
def _meet_neighbours(mixing: Mixing, neighbourhoods: Neighbourhoods, batch: Batch, calendar: Calendar) -> None:
    for index in range(len(batch.cases)):
        case = batch.cases[index]
        case.site = neighbourhoods.of_household[case.household]
    index = 0
    while index < len(batch.cases):
        index, count = _visit_squares(mixing, neighbourhoods, batch.cases, index, batch.contacts)
        file_contacts(batch, _pick_neighbours(mixing, neighbourhoods, batch.cases, batch.contacts, count), calendar)


@kernel
def _visit_squares(
    mixing: Mixing, neighbourhoods: Neighbourhoods, cases: Array, index: int, contacts: Array
) -> tuple[int, int]:
    """Draw visits to neighbourhoods from case `index` on, until there are enough contacts.

    Returns the next case, and the number of contacts.
    """
    count = 0
    while index < len(cases) and count < CONTACTS:
        case = cases[index]
        home, weekends = case.site, _weekends_from(mixing, case.first_day)
        weekday_rate = _rate(mixing, case, COMMUNITY, 0)
        weekend_rate = _rate(mixing, case, COMMUNITY, 1)
        days, key, first_tick = case.days_out if home >= 0 else 0, case.key, _tick(case.first_day, COMMUNITY)
        while days:
            offset = lowest_bit(days)
            bits = draw(key, COMMUNITY * _COUNTERS_PER_VENUE + offset)
            # FRED rounds the mean number of contacts at random; it does not draw a Poisson number.
            rate = weekday_rate + (weekend_rate - weekday_rate) * ((weekends >> offset) & 1)
            number = (rate + field(bits, 0, RATE_BITS)) >> RATE_BITS
            entry = visit_entry(neighbourhoods, home, bits)
            prefetch(neighbourhoods.visits, entry * (number > 0))
            count = _add_days_contacts(
                contacts, count, number, index, entry, first_tick + offset * TICKS_PER_DAY, COMMUNITY, bits
            )
            days &= days - 1
        index += 1
    return index, count


@kernel
def _pick_neighbours(mixing: Mixing, neighbourhoods: Neighbourhoods, cases: Array, contacts: Array, count: int) -> int:
    """Find the other person of each contact nearby.

    Turn entries of the table of visits into people, and keep the contacts that succeed across the gap in age.
    """
    start, members, member_age = neighbourhoods.start, neighbourhoods.members, neighbourhoods.member_age
    for index in range(count):
        contact = contacts[index]
        contact.target = chosen_entry(neighbourhoods, cases[contact.case].site, contact.target, contact.bits)
        prefetch(neighbourhoods.visits, contact.target)
    for index in range(count):
        contact = contacts[index]
        home = cases[contact.case].site
        square, contact.bits = visited_square(neighbourhoods, home, contact.target), _draw_of(contact)
        first, end = start[np.uint64(square)], start[np.uint64(square + 1)]
        contact.target, contact.last = first + below(contact.bits, end - first - (square == home)), end - 1
        prefetch(member_age, contact.target)
    kept = 0
    for index in range(count):
        contact = contacts[index]
        gap = abs(whole(cases[contact.case].age) - member_age[contact.target])
        succeeds = _succeeds(mixing, contact, gap) | (gap == 0)  # it may be the case itself
        prefetch(members, contact.target * succeeds)
        contacts[np.uint64(kept)] = contact
        kept += succeeds
    for index in range(kept):
        contact = contacts[index]
        case = cases[contact.case]
        position = contact.last if members[contact.target] == case.person else contact.target
        contact.target = members[position]
        if not _succeeds(mixing, contact, abs(whole(case.age) - member_age[position])):
            contact.tick = _TOO_LATE
    return kept


@inlined
def _succeeds(mixing: Mixing, contact: Record, age_gap: int) -> bool:
    return field(contact.bits, 0, RATE_BITS) < mixing.neighbourhood_chance[np.uint64(age_gap)]


@kernel
def _meet_colleagues(
    mixing: Mixing, rooms: Rooms, venue: int, people: People, weekend_key: Key, batch: Batch, calendar: Calendar
) -> None:
    """Draw contacts in schools and their classrooms, or in workplaces and their offices."""
    count, room_venue = 0, CLASSROOM if venue == SCHOOL else OFFICE
    for index in batch.shortlist[: _find_rooms(rooms, batch.cases, batch.shortlist)]:
        case = batch.cases[index]
        room, days, key = case.site, case.days_out, case.key
        prefetch(rooms.bounds, 4 * room)
        off_at_weekends = venue == SCHOOL or not _works_weekends(mixing, people, weekend_key, case.person)
        days &= ~(_weekends_from(mixing, case.first_day) * off_at_weekends)
        site_rate = _rate(mixing, case, venue, 0)
        room_rate = _rate(mixing, case, room_venue, 0)
        site_tick, room_tick = _tick(case.first_day, venue), _tick(case.first_day, room_venue)
        while days:
            offset = lowest_bit(days)
            bits, later = draw(key, venue * _COUNTERS_PER_VENUE + offset), offset * TICKS_PER_DAY
            number = (site_rate + field(bits, 0, RATE_BITS)) >> RATE_BITS
            count = _add_days_contacts(batch.contacts, count, number, index, room, site_tick + later, venue, bits)
            number = (room_rate + field(bits, RATE_BITS, RATE_BITS)) >> RATE_BITS
            if number:
                tick = room_tick + later
                count = _add_days_contacts(batch.contacts, count, number, index, room, tick, room_venue, bits)
            days &= days - 1
        if count >= CONTACTS:
            _file_colleagues(mixing, rooms, people, weekend_key, batch, count, calendar)
            count = 0
    _file_colleagues(mixing, rooms, people, weekend_key, batch, count, calendar)


@inlined
def _find_rooms(rooms: Rooms, cases: Array, shortlist: Array) -> int:
    """List the cases who have a room, which becomes their site. Returns how many they are."""
    enrolled = 0
    for index in range(len(cases)):
        case = cases[index]
        shortlist[np.uint64(enrolled)], case.site = index, member_number(rooms.enrolled, case.person)
        enrolled += is_member(rooms.enrolled, case.person)
    for index in shortlist[:enrolled]:
        cases[index].site = rooms.of_enrolled[np.uint64(cases[index].site)]
    return enrolled


@kernel
def _file_colleagues(
    mixing: Mixing, rooms: Rooms, people: People, weekend_key: Key, batch: Batch, count: int, calendar: Calendar
) -> None:
    """Turn rooms into people, and file the contacts."""
    for index in range(count):
        contact = batch.contacts[index]
        column = ROOM_START if contact.venue >= CLASSROOM else SITE_START
        first, end = rooms.bounds[contact.target, column], rooms.bounds[contact.target, column + 1]
        contact.target, contact.last = first + below(_draw_of(contact), end - first - 1), end - 1
        prefetch(rooms.members, contact.target)
    for index in range(count):
        batch.contacts[index].target = rooms.members[batch.contacts[index].target]
    for index in range(count):
        contact = batch.contacts[index]
        if contact.target == batch.cases[contact.case].person:
            contact.target = rooms.members[contact.last]
        on_weekend = _weekends_from(mixing, contact.tick // TICKS_PER_DAY) & 1
        if on_weekend and not _works_weekends(mixing, people, weekend_key, contact.target):
            contact.tick = _TOO_LATE
    file_contacts(batch, count, calendar)


@inlined
def _works_weekends(mixing: Mixing, people: People, key: Key, person: int) -> bool:
    """Say whether someone works at weekends.

    Some workers do, and all pupils with jobs. Residents of group quarters do not.
    """
    chosen = (uniform(key, person) < mixing.weekend_workers) | is_member(people.classrooms.enrolled, person)
    return chosen & (not is_member(people.residents, person))


@stage
def follow_cases(fred: Fred, people: People, constants: Constants, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(constants, state)
    _draw_courses(fred, people, batch.cases, state.tallies)
    record_courses(constants, state, batch.cases)
    meet(fred, people, constants.keys.routine, batch, state.calendar)


@kernel
def _draw_courses(fred: Fred, people: People, cases: Array, tallies: Tallies) -> None:
    """Draw a batch's courses.

    Courses need little from memory, so the records that `meet` needs are loaded meanwhile.
    """
    for index in range(len(cases)):
        prefetch_places(fred.neighbourhoods.of_household, people, cases[index])
        draw_course(fred.courses, cases[index], draws_of(cases[index]), tallies)


@entry_point
def walk_courses(fred: Fred, cases: Array, draws: Array, tallies: Tallies) -> None:
    """Count these cases' courses."""
    for index, case in enumerate(cases):
        draw_course(fred.courses, case, revised_draws(case, draws[index]), tallies)


@entry_point
def redraw_futures(fred: Fred, cases: Array, draws: Array, key: Key, day: int) -> None:
    """Give each case the same course before a day, and another from then on."""
    for index, case in enumerate(cases):
        redraw_future(fred.courses, case, draws[index], key, day)


@entry_point
def meet_from_today(
    fred: Fred,
    people: People,
    constants: Constants,
    state: State,
    cases: Array,
    draws: Array,
    key: Key,
    scratch: Tallies,
) -> None:
    """File new attempts for what is left of these cases' infectious spells."""
    for index, case in enumerate(cases):
        draw_course(fred.courses, case, revised_draws(case, draws[index]), scratch)
        days_past = min(max(state.cursor[0].day - case.first_day, 0), case.days)
        case.first_day, case.days, case.days_out = (
            case.first_day + days_past,
            case.days - days_past,
            case.days_out >> days_past,
        )
        case.key = draw(key ^ case.key, 0)
    for first in range(0, len(cases), BATCH):
        meet(
            fred,
            people,
            constants.keys.routine,
            batch_of(constants, state, cases[first : first + BATCH]),
            state.calendar,
        )
