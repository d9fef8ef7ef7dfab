"""New cases and their contacts, which are handled a batch at a time.

Each step loops over the whole batch before the next begins. The loops are short and nearly free of branches,
and so the processor waits for many people's records at once, not for each in turn.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, Record, fetch, inlined, kernel, whole
from abm._random import Key
from abm.agents.engine._calendar import Calendar, file_attempt
from abm.agents.engine._health import is_susceptible
from abm.agents.engine._immunity import Immunity, is_immune
from abm.agents.engine._layout import EVENTS, SLOTS_PER_DAY, SYMPTOMS_END, TICK_BITS, TICKS_PER_DAY, VENUE_BITS
from abm.agents.engine._tallies import note_event

BATCH = 256  # cases
CONTACTS = 1024  # a step empties the contacts when there are this many
MOST_CONTACTS_A_DAY = 128  # in one place
SPARE_CONTACTS = 2 * 64 * MOST_CONTACTS_A_DAY  # room for one more case's, in two places over its longest spell
HOUSEMATES_AT_ONCE = 8
_LAST_SLOT = 2**16 - 1
RISKS = ("symptom_risk", "admission_risk", "death_risk")

# Records, rather than an array for each field, leave the hot loops registers to spare.
CASE = np.dtype(
    [
        ("key", "u8"),
        *((name, "i4") for name in ("tick", "day", "infector", "infector_day")),
        *((name, "u4") for name in ("person", "household", "area", "zone", "group")),
        *((name, "u1") for name in ("age", "band", "venue", "variant")),
        # Relative to a first infection with the original strain: its chances, and its rate of infecting others.
        *((name, "f4") for name in (*RISKS, "strength")),
        # What its course decides.
        ("event_day", "i2", (EVENTS,)),
        *((name, "u2") for name in ("onset_slot", "recovery_slot")),
        *((name, "u1") for name in ("compartment", "symptomatic", "spans", "days")),
        # For the disease's own use, between its steps: a spell of `days`, with a bit for each that is spent out.
        ("days_out", "i8"),
        *((name, "i4") for name in ("first_day", "site")),
    ]
)
# `target` starts as whatever leads to a person, such as a room. `bits` is a draw that a later step needs.
# A site's `last` member is never drawn, and stands in for the case if the case is.
CONTACT = np.dtype([("bits", "u8"), ("target", "u4"), ("last", "u4"), ("tick", "u4"), ("case", "u2"), ("venue", "u2")])


class Batch(NamedTuple):
    """Some people just infected, and what it takes to file their attempts."""

    cases: Array
    contacts: Array  # working space
    shortlist: Array  # working space
    infected: Array
    last_infection: Array
    immunity: Immunity
    now: int  # the slot being resolved
    repeats_at_home: bool


@inlined
def note_symptoms(case: Record, onset_days: float, recovery_days: float) -> None:
    """Record when a case has symptoms, to the nearest slot."""
    case.onset_slot = min(max(onset_days * SLOTS_PER_DAY + 0.5, 0), _LAST_SLOT)
    case.recovery_slot = min(max(recovery_days * SLOTS_PER_DAY + 0.5, 0), _LAST_SLOT)
    note_event(case, SYMPTOMS_END, whole(recovery_days))


@inlined
def set_contact(contacts: Array, index: int, case: int, target: int, tick: int, venue: int, bits: Key) -> None:
    """Write one contact."""
    contact: Record = contacts[np.uint64(index)]
    contact.case, contact.target, contact.tick, contact.venue, contact.bits = case, target, tick, venue, bits


@kernel
def look_up_members(members: Array, listed: Array, contacts: Array, cases: Array) -> None:
    """Turn the listed contacts' targets from positions in `members` into people."""
    for index in listed:
        contacts[index].target = members[contacts[index].target]
    for index in listed:
        contact = contacts[index]
        if contact.target == cases[contact.case].person:
            contact.target = members[contact.last]


@inlined
def who_may_catch(batch: Batch, case: Record, first: int, end: int, last_day: int) -> int:
    """Mark those of up to eight people from `first` with whom the case's contacts are worth drawing, a bit each.

    Immunity only ever ends, so the last day of contact settles it.
    """
    count, infected = min(end - first, HOUSEMATES_AT_ONCE), batch.infected
    marks = whole(infected[np.uint64(first >> 3)]) | (whole(infected[np.uint64((first + count - 1) >> 3)]) << 8)
    itself = (first <= case.person < first + count) << ((case.person - first) & 7)
    people = ~(marks >> (first & 7)) & ~itself & ((1 << count) - 1)
    day = max(last_day, (batch.now + 1) // SLOTS_PER_DAY)
    for offset in range(count if len(batch.last_infection) else 0):
        person = first + offset
        people &= ~(is_immune(batch.immunity, person, batch.last_infection[person], case.variant, day) << offset)
    return people


@kernel
def file_contacts(batch: Batch, count: int, calendar: Calendar) -> None:
    """File the first `count` contacts, if they are with susceptible people, in slots after the present one."""
    contacts, kept = batch.contacts, 0
    first_tick, end_tick = (batch.now + 1) << TICK_BITS, calendar.slots << TICK_BITS
    for index in range(count if first_tick < end_tick else 0):
        contact = contacts[index]
        is_kept = is_susceptible(batch.infected, contact.target) & (contact.tick < end_tick)
        contacts[np.uint64(kept)] = contact
        kept += is_kept
    if len(batch.last_infection):
        kept = _without_the_immune(batch, kept, first_tick)
    for index in range(kept):
        contact = contacts[index]
        case = batch.cases[contact.case]
        venue = contact.venue | (case.variant << VENUE_BITS)
        file_attempt(calendar, max(contact.tick, first_tick), case.person, contact.target, venue, case.day)


@kernel
def _without_the_immune(batch: Batch, count: int, first_tick: int) -> int:
    """Keep the contacts with people who, as things stand, will be open to the variant by then."""
    contacts, kept = batch.contacts, 0
    for index in range(count):
        fetch(batch.last_infection, contacts[index].target)
    for index in range(count):
        contact = contacts[index]
        target, day = whole(contact.target), max(contact.tick, first_tick) // TICKS_PER_DAY
        immune = is_immune(batch.immunity, target, batch.last_infection[target], batch.cases[contact.case].variant, day)
        contacts[np.uint64(kept)] = contact
        kept += not immune
    return kept
