"""Draw cases' contacts in their own places, in continuous time.

A case's contacts are one Poisson process, whose rate is the sum over the circles that the case has. Each contact
is given a circle in proportion to those rates, and then a person in it. Rates that differ by the day of the week,
or by the other person's age, are drawn at their highest and thinned.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, entry_point, fetch, inlined, kernel, prefetch, stage, whole
from abm._random import Key, below, draw, field
from abm.agents.courses._walks import States, Walks, draw_courses, walk_from
from abm.agents.engine._calendar import Calendar
from abm.agents.engine._cases import BATCH, CONTACTS, Batch, file_contacts, look_up_members, set_contact
from abm.agents.engine._layout import CLASSROOM, COMMUNITY, HOUSEHOLD, OFFICE, SCHOOL, TICKS_PER_DAY, WORK
from abm.agents.engine._loop import batch_of, present_batch
from abm.agents.engine._new_cases import record_courses
from abm.agents.engine._people import People, area_of
from abm.agents.engine._state import Constants, State
from abm.agents.engine._tallies import Tallies
from abm.agents.people._neighbourhoods import Neighbourhoods, chosen_entry, visit_entry, visited_square
from abm.biology import QUANTILE_BITS
from abm.population import KINDS, ROOM_START, SITE_START, Rooms, is_member, member_number, members_around, room_of

CIRCLES = 8  # someone who stays at home keeps the first, or as a resident of group quarters the first two
AT_HOME, IN_FACILITY, NEARBY, FAR_AWAY, IN_CLASS, IN_SCHOOL, IN_OFFICE, IN_WORKPLACE = range(CIRCLES)
_VENUE_OF_CIRCLE = (HOUSEHOLD, WORK, COMMUNITY, COMMUNITY, CLASSROOM, SCHOOL, OFFICE, WORK)
_SCHOOL_CIRCLES = (1 << IN_CLASS) | (1 << IN_SCHOOL)
_WORK_CIRCLES = (1 << IN_FACILITY) | (1 << IN_OFFICE) | (1 << IN_WORKPLACE)
CHANCE_BITS = 16  # chances are fixed-point numbers
CARE_HOME = KINDS.index("nursing_home")
_MOST_DESTINATIONS_TRIED = 1000


class Mixing(NamedTuple):
    """The rules of contact, as tables. Rates are attempts a day, from a case of infectivity 1."""

    rates: Array  # by circle
    household_rates: Array  # by size, on all housemates together
    facility_rates: Array  # by KINDS
    activity: Array  # by age: multiplies the rates nearby and far away
    open_chance: Array  # [day % 7, circle]
    susceptibility: Array  # by age
    neighbour_chance: Array  # [the case's age, the neighbour's age or ABSENT_AGE], susceptibility included
    infectiousness: Array  # by quantile of cases
    kind_of_workplace: Array
    area_position: Array  # [area, 3], in units of travel_km
    neighbourhoods: Neighbourhoods


@kernel
def meet(mixing: Mixing, spans: Array, running_rate: Array, people: People, batch: Batch, calendar: Calendar) -> None:
    """File the attempts of a batch whose courses have been drawn."""
    for index in range(len(batch.cases)):
        case = batch.cases[index]
        case.site = mixing.neighbourhoods.of_household[case.household]
        fetch(people.classrooms.enrolled, case.person >> 5)
        fetch(people.offices.enrolled, case.person >> 5)
        fetch(people.staff, case.person >> 5)
    nearby = others = 0  # contacts of each kind, which are kept apart so that their loops seldom branch
    for index in range(len(batch.cases)):
        case = batch.cases[index]
        rate_at_home = _add_up_rates(mixing, people, case, running_rate)
        bits = draw(case.key, 0)
        strength = case.strength * _infectiousness(mixing, bits)
        wait = _exponential(bits)
        for span in spans[index, : case.spans]:
            total = running_rate[CIRCLES - 1] if span.attends else rate_at_home
            rate, time = strength * span.infectivity * total, span.start
            while wait < rate * (span.end - time):
                time, bits = time + wait / rate, draw(bits, 0)
                circle, tick = _circle(running_rate, total, bits), whole(time * TICKS_PER_DAY)
                position = nearby if circle == NEARBY else CONTACTS + others
                set_contact(batch.contacts, position, index, 0, tick, circle, draw(bits, 1))
                is_open = field(bits, 24, CHANCE_BITS) < mixing.open_chance[tick // TICKS_PER_DAY % 7, circle]
                nearby += is_open & (time >= 0) & (circle == NEARBY)
                others += is_open & (time >= 0) & (circle != NEARBY)
                if nearby + others == CONTACTS:
                    _file(mixing, people, batch, nearby, others, calendar)
                    nearby = others = 0
                wait = _exponential(bits)
            wait -= rate * (span.end - time)
    _file(mixing, people, batch, nearby, others, calendar)


@inlined
def _infectiousness(mixing: Mixing, first_draw: Key) -> float:
    return mixing.infectiousness[field(first_draw, 32, QUANTILE_BITS)]


@inlined
def _exponential(bits: Key) -> float:
    return -np.log((field(bits, 0, 24) + 0.5) / 2**24)


@inlined
def _circle(running_rate: Array, total: float, bits: Key) -> int:
    point, circle = total * (field(bits, 40, 24) + 0.5) / 2**24, 0
    for earlier in range(CIRCLES - 1):
        circle += point >= running_rate[earlier]
    return circle


@inlined
def facility_kind(mixing: Mixing, people: People, person: int) -> int:
    """Give the kind of group quarters in which someone lives or works, or 0."""
    if is_member(people.residents, person) | is_member(people.staff, person):
        return mixing.kind_of_workplace[people.offices.site[room_of(people.offices, person)]]
    return 0


@inlined
def _add_up_rates(mixing: Mixing, people: People, case: Record, running_rate: Array) -> float:
    """Write the running sum of a case's rates over the circles. Returns the part that is left if they stay at home."""
    first, end = members_around(people.householders, case.person)
    kind = facility_kind(mixing, people, case.person)
    goes_out = mixing.activity[case.age] * (case.site >= 0)
    has_class = is_member(people.classrooms.enrolled, case.person)
    has_office = is_member(people.offices.enrolled, case.person) & (kind == 0)
    running_rate[AT_HOME] = mixing.household_rates[min(end - first, len(mixing.household_rates) - 1)]
    running_rate[IN_FACILITY] = running_rate[AT_HOME] + mixing.facility_rates[kind]
    for circle in range(NEARBY, CIRCLES):
        share = goes_out if circle < IN_CLASS else np.float64(has_class if circle < IN_OFFICE else has_office)
        running_rate[circle] = running_rate[circle - 1] + share * mixing.rates[circle]
    return running_rate[IN_FACILITY if kind and is_member(people.residents, case.person) else AT_HOME]


@kernel
def _file(mixing: Mixing, people: People, batch: Batch, nearby: int, others: int, calendar: Calendar) -> None:
    """Find each contact's other person, and file those that would infect."""
    kept = _pick_neighbours(mixing, batch.cases, batch.contacts, nearby)
    _pick_housemates(people, _in_circles(batch, others, 1 << AT_HOME), batch)
    _pick_colleagues(people.classrooms, _in_circles(batch, others, _SCHOOL_CIRCLES), batch)
    _pick_colleagues(people.offices, _in_circles(batch, others, _WORK_CIRCLES), batch)
    for index in batch.shortlist[: _in_circles(batch, others, 1 << FAR_AWAY)]:
        contact = batch.contacts[index]
        contact.target = _person_far_away(mixing.area_position, people, batch.cases[contact.case], contact.bits)
    for index in range(CONTACTS, CONTACTS + others):
        fetch(people.age, batch.contacts[index].target)
    for index in range(CONTACTS, CONTACTS + others):
        contact = batch.contacts[index]
        person, target, circle = batch.cases[contact.case].person, contact.target, whole(contact.venue)
        contact.venue = _VENUE_OF_CIRCLE[circle]
        if circle == IN_FACILITY and is_member(people.residents, person) & is_member(people.residents, target):
            contact.venue = HOUSEHOLD  # they live there, so no order to stay at home parts them
        batch.contacts[np.uint64(kept)] = contact
        kept += (field(contact.bits, 0, CHANCE_BITS) < mixing.susceptibility[people.age[target]]) & (target != person)
    file_contacts(batch, kept, calendar)


@inlined
def _pick_neighbours(mixing: Mixing, cases: Array, contacts: Array, count: int) -> int:
    """Find the other person of each contact nearby.

    Each loop fetches what the next one reads. Returns how many contacts would infect, which are then the first.
    """
    neighbourhoods, kept = mixing.neighbourhoods, 0
    for index in range(count):
        contact = contacts[index]
        contact.target = visit_entry(neighbourhoods, cases[contact.case].site, contact.bits)
        prefetch(neighbourhoods.visits, contact.target)
    for index in range(count):
        contact = contacts[index]
        contact.target = chosen_entry(neighbourhoods, cases[contact.case].site, contact.target, contact.bits)
        prefetch(neighbourhoods.visits, contact.target)
    for index in range(count):
        contact = contacts[index]
        square = visited_square(neighbourhoods, cases[contact.case].site, contact.target)
        first, end = neighbourhoods.start[square], neighbourhoods.start[square + 1]
        contact.target = first + below(draw(contact.bits, 0), end - first)
        prefetch(neighbourhoods.member_age, contact.target)
    for index in range(count):
        contact = contacts[index]
        chance = mixing.neighbour_chance[cases[contact.case].age, neighbourhoods.member_age[contact.target]]
        infects = field(contact.bits, 0, CHANCE_BITS) < chance
        contacts[np.uint64(kept)] = contact
        kept += infects
    for index in range(kept):
        contacts[index].target, contacts[index].venue = neighbourhoods.members[contacts[index].target], COMMUNITY
    return kept


@inlined
def _in_circles(batch: Batch, others: int, circles: int) -> int:
    """Shortlist the contacts in these circles, given as a bit for each. Returns how many they are."""
    count = 0
    for index in range(CONTACTS, CONTACTS + others):
        batch.shortlist[np.uint64(count)] = index
        count += (circles >> batch.contacts[index].venue) & 1
    return count


@inlined
def _pick_housemates(people: People, count: int, batch: Batch) -> None:
    for index in batch.shortlist[:count]:
        contact = batch.contacts[index]
        person = batch.cases[contact.case].person
        first, end = members_around(people.householders, person)
        member = first + below(contact.bits, end - first - 1)
        contact.target = member + (member >= person)


@kernel
def _pick_colleagues(rooms: Rooms, count: int, batch: Batch) -> None:
    """Pick another member of the case's own room, or of its whole school, workplace or facility."""
    listed, contacts = batch.shortlist[:count], batch.contacts
    for index in listed:
        contact = contacts[index]
        contact.target = rooms.of_enrolled[member_number(rooms.enrolled, batch.cases[contact.case].person)]
    for index in listed:
        contact = contacts[index]
        column = ROOM_START if (contact.venue == IN_CLASS) | (contact.venue == IN_OFFICE) else SITE_START
        first, end = rooms.bounds[contact.target, column], rooms.bounds[contact.target, column + 1]
        contact.target, contact.last = first + below(contact.bits, end - first - 1), end - 1
    look_up_members(rooms.members, listed, contacts, batch.cases)


@kernel
def _person_far_away(position: Array, people: People, case: Record, bits: Key) -> int:
    """Pick anyone else, with weight 1 / (1 + (distance / travel_km)^2). Rejection needs no table of pairs."""
    other = whole(case.person)
    for attempt in range(_MOST_DESTINATIONS_TRIED):
        tried = draw(bits, attempt)
        other = below(tried, len(people.age) - 1)
        other = min(other + (other >= case.person), len(people.age) - 1)
        area, squared_distance = area_of(people, other), 0.0
        for axis in range(position.shape[1]):
            squared_distance += (position[area, axis] - position[case.area, axis]) ** 2
        if field(tried, 0, 32) * (1 + squared_distance) < 2**32:
            break
    return other


class Places(NamedTuple):
    """Everything that the engine needs to follow cases of the disease."""

    states: States
    mixing: Mixing
    severity: Array  # [day of infection, admission or death]: multipliers
    care_home_frailty: float
    walks: Walks
    running_rate: Array  # working space: by circle


@stage
def follow_cases(places: Places, people: People, constants: Constants, state: State) -> None:
    """Draw the courses of the batch just found, and file its attempts."""
    batch = present_batch(constants, state)
    _weigh_severity(places, people, batch.cases)
    draw_courses(places.states, batch.cases, places.walks.no_draws, places.walks, state.tallies)
    record_courses(constants, state, batch.cases)
    meet(places.mixing, places.walks.spans, places.running_rate, people, batch, state.calendar)


@kernel
def _weigh_severity(places: Places, people: People, cases: Array) -> None:
    for index in range(len(cases)):
        case = cases[index]
        case.admission_risk *= places.severity[max(case.day, 0), 0]
        case.death_risk *= places.severity[max(case.day, 0), 1]
        if is_member(people.residents, case.person) and facility_kind(places.mixing, people, case.person) == CARE_HOME:
            case.death_risk *= places.care_home_frailty


def meet_from_today(
    places: Places,
    people: People,
    constants: Constants,
    state: State,
    cases: Array,
    draws: Array,
    key: Key,
    scratch: Tallies,
) -> None:
    """File new attempts for what is left of these cases' courses.

    A case's infectiousness comes from the key that is about to change, so it is moved into its strength.
    """
    even = places.mixing._replace(infectiousness=np.ones_like(places.mixing.infectiousness))
    _meet_from_today(places, even, people, constants, state, (cases, draws), key, scratch)


@entry_point
def _meet_from_today(
    places: Places,
    even: Mixing,
    people: People,
    constants: Constants,
    state: State,
    recalled: tuple[Array, Array],
    key: Key,
    scratch: Tallies,
) -> None:
    cases, draws = recalled
    for first in range(0, len(cases), BATCH):
        batch = batch_of(constants, state, cases[first : first + BATCH])
        walk_from(places.states, batch.cases, draws[first : first + BATCH], places.walks, scratch, state.cursor[0].day)
        for case in batch.cases:
            case.strength *= _infectiousness(places.mixing, draw(case.key, 0))
            case.key = draw(key ^ case.key, 0)
        meet(even, places.walks.spans, places.running_rate, people, batch, state.calendar)
