"""New cases and their contacts, which are handled a batch at a time.

Each step loops over the whole batch before the next begins. The loops are short and nearly free of branches,
and what one prefetches has arrived by the time the next reads it.
"""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, Key, below, inlined, kernel
from abm.agents.calendar import Calendar, file_attempt, pack
from abm.agents.layout import SLOTS_PER_DAY, TICK_BITS, TICKS_PER_DAY

BATCH = 256  # cases
CONTACTS = 4096  # a step empties the contacts when there are this many
SPARE_CONTACTS = 256  # room for what it writes between two checks
ONSET_SLOT, RECOVERY_SLOT = range(2)
_LAST_SLOT = 2**16 - 1


class Health(NamedTuple):
    """All that a replicate stores for each person."""

    infected: Array  # a bit a person
    symptoms: Array  # [person, ONSET_SLOT or RECOVERY_SLOT]; zeros if there are none


class Cases(NamedTuple):
    """People just infected."""

    person: Array
    tick: Array
    key: Array
    age: Array
    area: Array
    groups: Array  # [case, age band or zone or group]


class Contacts(NamedTuple):
    """Contacts that would transmit, on their way to the calendar."""

    case: Array
    target: Array
    tick: Array
    place: Array
    bits: Array  # a draw that a later step needs


def new_health(agents: int) -> Health:
    """Everyone susceptible. Pages of zeros cost nothing until they are written."""
    return Health(np.zeros(agents // 8 + 1, np.uint8), np.zeros((agents, 2), np.uint16))


def new_cases() -> Cases:
    """Room for one batch."""
    person, tick, age, area = np.zeros((4, BATCH), np.int64)
    return Cases(person, tick, np.zeros(BATCH, np.uint64), age, area, np.zeros((BATCH, 3), np.int64))


def new_contacts() -> Contacts:
    """Room for the contacts of part of a batch."""
    size = CONTACTS + SPARE_CONTACTS
    return Contacts(*(np.empty(size, dtype) for dtype in (np.int32, np.int64, np.int32, np.uint8, np.uint64)))


@inlined
def is_susceptible(infected: Array, person: int) -> int:
    """1 or 0, so that it can advance a counter without a branch."""
    return 1 - ((int(np.int64(infected[np.uint64(person >> 3)])) >> (person & 7)) & 1)


@inlined
def record_symptoms(symptoms: Array, person: int, onset_days: float, recovery_days: float) -> None:
    """Note when a person has symptoms, for isolation and quarantine."""
    symptoms[person, ONSET_SLOT] = min(np.ceil(onset_days * SLOTS_PER_DAY), _LAST_SLOT)
    symptoms[person, RECOVERY_SLOT] = min(np.ceil(recovery_days * SLOTS_PER_DAY), _LAST_SLOT)


@inlined
def has_symptoms(symptoms: Array, person: int, slot: int) -> bool:
    """At the start of a slot."""
    return symptoms[person, ONSET_SLOT] <= slot < symptoms[person, RECOVERY_SLOT]


@inlined
def groups_of(cases: Cases, case: int) -> tuple[int, int, int]:
    """A case's age band, zone and group."""
    return cases.groups[case, 0], cases.groups[case, 1], cases.groups[case, 2]


@inlined
def add_contact(contacts: Contacts, index: int, case: int, target: int, tick: int, place: int) -> None:
    """Write one contact."""
    contacts.case[index], contacts.target[index] = case, target
    contacts.tick[index], contacts.place[index] = tick, place


@inlined
def copy_contact(contacts: Contacts, source: int, destination: int, target: int) -> None:
    """Move a contact up, to close the gaps that dropped ones leave."""
    add_contact(
        contacts, destination, contacts.case[source], target, contacts.tick[source], contacts.place[source]
    )


@kernel
def file_contacts(
    contacts: Contacts, count: int, cases: Cases, infected: Array, calendar: Calendar, now: int
) -> None:
    """File the contacts with people who are still susceptible, in slots after `now`."""
    kept, last_tick = 0, (len(calendar.end) << TICK_BITS) - 1
    for index in range(count):
        target = contacts.target[index]
        copy_contact(contacts, index, kept, target)
        kept += is_susceptible(infected, target) & (contacts.tick[index] <= last_tick)
    for index in range(kept):
        case, tick = contacts.case[index], max(contacts.tick[index], (now + 1) << TICK_BITS)
        if tick <= last_tick:
            details = pack(tick, contacts.place[index], cases.tick[case] // TICKS_PER_DAY)
            file_attempt(calendar, tick >> TICK_BITS, cases.person[case], contacts.target[index], details)


@inlined
def other_member(members: Array, first: int, end: int, person: int, bits: Key) -> int:
    """The position of a random member other than `person`, or of `person` in a place of one."""
    position = first + below(bits, end - first - 1)
    return end - 1 if members[position] == person else position
