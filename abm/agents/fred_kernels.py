"""Draw the contacts of FRED cases: pairwise at home, and sampled from the members of every other place."""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, Key, below, draw, field, inlined, kernel, prefetch, uniform
from abm.agents.calendar import Calendar
from abm.agents.cases import (
    CONTACTS,
    Cases,
    Contacts,
    Health,
    add_contact,
    copy_contact,
    file_contacts,
    is_susceptible,
    other_member,
)
from abm.agents.fred_course import DAYS, DAYS_OUT, FIRST_DAY, SYMPTOMATIC, Courses, draw_courses
from abm.agents.layout import (
    CLASSROOM,
    COMMUNITY,
    HOUSEHOLD,
    OFFICE,
    SCHOOL,
    TICK_BITS,
    TICKS_PER_DAY,
    WEEKEND_WORK,
    WORK,
)
from abm.agents.neighbourhoods import Neighbourhoods, visit_entry, visited_square
from abm.agents.people import People, is_pupil
from abm.agents.tallies import Tallies
from abm.population.groups import PLACE_START, ROOM_START, Rooms

RATE_BITS = 16  # contact rates and chances are fixed-point numbers
# FRED's order within a day: household, neighbourhood, school, classroom, workplace, office.
_SLOT_OF_PLACE = (0, 1, 2, 4, 0, 3, 5)
_COUNTERS_PER_PLACE = 64


class Mixing(NamedTuple):
    """Contact rules, as tables."""

    rates: Array  # [symptomatic?, place, weekend?]: contacts a day
    most_contacts: int  # in one place on one day
    household_hazard: Array  # [symptomatic?, difference in age]: per pair and day
    neighbourhood_chance: Array  # by difference in age
    weekends: Array  # [day % 7]: a bit for each day from that one on
    weekend_workers: float


class Fred(NamedTuple):
    """Everything that the engine needs to follow FRED cases."""

    courses: Courses
    mixing: Mixing
    neighbourhoods: Neighbourhoods
    classrooms: Rooms
    offices: Rooms
    spells: Array  # working space for one batch


@inlined
def plan_cases(
    fred: Fred,
    people: People,
    keys: Array,
    cases: Cases,
    size: int,
    contacts: Contacts,
    health: Health,
    tallies: Tallies,
    calendar: Calendar,
    now: int,
    repeats_at_home: bool,
) -> None:
    """Draw a batch's courses and file its attempts."""
    mixing, spells, infected = fred.mixing, fred.spells, health.infected
    for case in range(size):
        person = cases.person[case]
        prefetch(fred.neighbourhoods.of_household, people.household[person])
        prefetch(people.classroom, person)
        prefetch(people.office, person)
    draw_courses(fred.courses, cases, size, spells, health.symptoms, tallies)
    _meet_housemates(mixing, people, cases, size, spells, contacts, infected, calendar, now, repeats_at_home)
    _meet_neighbours(
        mixing, fred.neighbourhoods, people.household, cases, size, spells, contacts, infected, calendar, now
    )
    for place in range(SCHOOL, WORK + 1):
        rooms = fred.classrooms if place == SCHOOL else fred.offices
        _meet_colleagues(
            mixing,
            rooms,
            place,
            people,
            keys[WEEKEND_WORK],
            cases,
            size,
            spells,
            contacts,
            infected,
            calendar,
            now,
        )


@inlined
def _tick(day: int, place: int) -> int:
    return day * TICKS_PER_DAY + (_SLOT_OF_PLACE[place] << TICK_BITS)


@kernel
def _meet_housemates(
    mixing: Mixing,
    people: People,
    cases: Cases,
    size: int,
    spells: Array,
    contacts: Contacts,
    infected: Array,
    calendar: Calendar,
    now: int,
    repeats: bool,
) -> None:
    """A daily chance for each pair is a geometric wait for the first success: one draw instead of one a day."""
    count = 0
    for case in range(size):
        household, days = people.household[cases.person[case]], spells[case, DAYS]
        for member in range(people.household_start[household], people.household_start[household + 1]):
            if member == cases.person[case] or not is_susceptible(infected, member):
                continue
            hazard = mixing.household_hazard[
                spells[case, SYMPTOMATIC], abs(cases.age[case] - people.age[member])
            ]
            key, waited = draw(cases.key[case], (member + 1) << 16), 0
            while True:
                waited += int(min(-np.log(1 - uniform(key, waited)) / hazard, days))
                add_contact(
                    contacts,
                    count,
                    case,
                    member,
                    _tick(spells[case, FIRST_DAY] + waited, HOUSEHOLD),
                    HOUSEHOLD,
                )
                count += waited < days
                waited += 1
                if not repeats or waited >= days:
                    break
            if count >= CONTACTS:
                file_contacts(contacts, count, cases, infected, calendar, now)
                count = 0
    file_contacts(contacts, count, cases, infected, calendar, now)


@inlined
def _add_days_contacts(
    contacts: Contacts,
    count: int,
    most: int,
    number: int,
    case: int,
    where: int,
    tick: int,
    place: int,
    bits: Key,
) -> int:
    """Add `number` contacts. It writes the most that there could be, as a loop of fixed length never mispredicts."""
    for index in range(most):
        add_contact(contacts, count + index, case, where, tick + index, place)
        contacts.bits[count + index] = bits
    return count + number


@inlined
def _own_draw(contacts: Contacts, index: int) -> Key:
    """A day's contacts share its draw and are told apart by their ticks."""
    return draw(contacts.bits[index], contacts.tick[index] & (TICKS_PER_DAY - 1))


@kernel
def _meet_neighbours(
    mixing: Mixing,
    neighbourhoods: Neighbourhoods,
    household: Array,
    cases: Cases,
    size: int,
    spells: Array,
    contacts: Contacts,
    infected: Array,
    calendar: Calendar,
    now: int,
) -> None:
    count = 0
    for case in range(size):
        home, first = neighbourhoods.of_household[household[cases.person[case]]], spells[case, FIRST_DAY]
        days_out, weekends = spells[case, DAYS_OUT] if home >= 0 else 0, mixing.weekends[first % 7]
        rates, offset = mixing.rates[spells[case, SYMPTOMATIC], COMMUNITY], 0
        while days_out >> offset:
            bits = draw(cases.key[case], COMMUNITY * _COUNTERS_PER_PLACE + offset)
            # FRED rounds the mean number of contacts at random; it does not draw a Poisson number.
            number = (rates[(weekends >> offset) & 1] + field(bits, 0, RATE_BITS)) >> RATE_BITS
            entry = visit_entry(neighbourhoods, home, bits)
            prefetch(neighbourhoods.visits, entry)
            number *= (days_out >> offset) & 1
            tick = _tick(first + offset, COMMUNITY)
            count = _add_days_contacts(
                contacts, count, mixing.most_contacts, number, case, entry, tick, COMMUNITY, bits
            )
            offset += 1
            if count >= CONTACTS:
                count = _pick_neighbours(mixing, neighbourhoods, cases, contacts, count)
                file_contacts(contacts, count, cases, infected, calendar, now)
                count = 0
    file_contacts(
        contacts,
        _pick_neighbours(mixing, neighbourhoods, cases, contacts, count),
        cases,
        infected,
        calendar,
        now,
    )


@kernel
def _pick_neighbours(
    mixing: Mixing, neighbourhoods: Neighbourhoods, cases: Cases, contacts: Contacts, count: int
) -> int:
    """Turn entries of the table of visits into people, and keep the contacts that succeed across the gap in age."""
    start, members = neighbourhoods.start, neighbourhoods.members
    for index in range(count):
        entry = contacts.target[index]
        square, bits = visited_square(neighbourhoods, entry, contacts.bits[index]), _own_draw(contacts, index)
        if np.uint64(entry - square * neighbourhoods.choices) < np.uint64(
            neighbourhoods.choices
        ):  # the home square
            position = other_member(
                members, start[square], start[square + 1], cases.person[contacts.case[index]], bits
            )
        else:
            position = start[square] + below(bits, start[square + 1] - start[square])
        prefetch(neighbourhoods.member_age, position)
        contacts.target[index], contacts.bits[index] = position, bits
    kept = 0
    for index in range(count):
        position, case = contacts.target[index], contacts.case[index]
        chance = mixing.neighbourhood_chance[abs(cases.age[case] - neighbourhoods.member_age[position])]
        succeeds = field(contacts.bits[index], 0, RATE_BITS) < chance
        copy_contact(contacts, index, kept, position)
        kept += succeeds
    for index in range(kept):
        contacts.target[index] = members[contacts.target[index]]
    return kept


@kernel
def _meet_colleagues(
    mixing: Mixing,
    rooms: Rooms,
    place: int,
    people: People,
    weekend_key: Key,
    cases: Cases,
    size: int,
    spells: Array,
    contacts: Contacts,
    infected: Array,
    calendar: Calendar,
    now: int,
) -> None:
    """Contacts in schools and their classrooms, or in workplaces and their offices."""
    count, room_place = 0, CLASSROOM if place == SCHOOL else OFFICE
    for case in range(size):
        person, first = cases.person[case], spells[case, FIRST_DAY]
        room, days_there = rooms.of_person[person], spells[case, DAYS_OUT]
        if room < 0:
            continue
        prefetch(rooms.bounds, 4 * room)
        if place == SCHOOL or not _works_weekends(mixing, people, weekend_key, person):
            days_there &= ~mixing.weekends[first % 7]
        rates, offset = mixing.rates[spells[case, SYMPTOMATIC]], 0
        while days_there >> offset:
            bits, present = (
                draw(cases.key[case], place * _COUNTERS_PER_PLACE + offset),
                (days_there >> offset) & 1,
            )
            for where, first_bit in ((place, 0), (room_place, RATE_BITS)):
                number = present * ((rates[where, 0] + field(bits, first_bit, RATE_BITS)) >> RATE_BITS)
                tick = _tick(first + offset, where)
                count = _add_days_contacts(
                    contacts, count, mixing.most_contacts, number, case, room, tick, where, bits
                )
            offset += 1
            if count >= CONTACTS:
                _pick_colleagues(mixing, rooms, people, weekend_key, cases, contacts, count)
                file_contacts(contacts, count, cases, infected, calendar, now)
                count = 0
    _pick_colleagues(mixing, rooms, people, weekend_key, cases, contacts, count)
    file_contacts(contacts, count, cases, infected, calendar, now)


@kernel
def _pick_colleagues(
    mixing: Mixing,
    rooms: Rooms,
    people: People,
    weekend_key: Key,
    cases: Cases,
    contacts: Contacts,
    count: int,
) -> None:
    """Turn rooms into people. A contact with someone who is off that day falls on the case, and so comes to nothing."""
    for index in range(count):
        room, person = contacts.target[index], cases.person[contacts.case[index]]
        column = ROOM_START if contacts.place[index] >= CLASSROOM else PLACE_START
        first, end = rooms.bounds[room, column], rooms.bounds[room, column + 1]
        contacts.target[index] = rooms.members[
            other_member(rooms.members, first, end, person, _own_draw(contacts, index))
        ]
    for index in range(count):
        on_weekend = mixing.weekends[(contacts.tick[index] // TICKS_PER_DAY) % 7] & 1
        if on_weekend and not _works_weekends(mixing, people, weekend_key, contacts.target[index]):
            contacts.target[index] = cases.person[contacts.case[index]]


@inlined
def _works_weekends(mixing: Mixing, people: People, key: Key, person: int) -> bool:
    """Some workers do, and all pupils with jobs. Residents of group quarters do not."""
    if is_pupil(people, person):
        return True
    if uniform(key, person) >= mixing.weekend_workers:
        return False
    return (
        people.workplace_kind[people.workplace_of_office[people.office[person]]] == 0
        or people.is_staff[person]
    )
