"""The calendar of attempts: contacts that will infect, if on the day nothing prevents them.

Each slot of time owns a chain of fixed-size blocks from one pool. A block is recycled once it is read, so
memory follows the attempts in flight, not the days or the people.
"""

from typing import NamedTuple

import numpy as np

from abm._kernels import Array, entry_point, inlined, kernel
from abm.agents.layout import TICK_BITS

BLOCK = 256  # attempts
NO_BLOCK = -1
INFECTOR, TARGET, DETAILS = range(3)  # an attempt's fields; DETAILS packs the rest
_FIRST_FREE, _FIRST_UNUSED, _OVERFLOWED = range(3)


class Calendar(NamedTuple):
    """Attempts by slot."""

    attempts: Array  # [block * BLOCK + position, field]
    next_block: Array
    first_block: Array  # by slot
    end: Array  # by slot: where its next attempt goes
    pool: Array  # _FIRST_FREE, _FIRST_UNUSED, _OVERFLOWED


def new_calendar(slots: int, blocks: int) -> Calendar:
    """An empty calendar. The pool costs no memory until it is used."""
    return Calendar(
        np.empty((blocks * BLOCK, 3), np.int32),
        np.empty(blocks, np.int64),
        np.full(slots, NO_BLOCK, np.int64),
        np.zeros(slots, np.int64),
        np.array([NO_BLOCK, 0, 0], np.int64),
    )


def has_overflowed(calendar: Calendar) -> bool:
    """Whether attempts were dropped for want of blocks, so that the run must be repeated with more."""
    return bool(calendar.pool[_OVERFLOWED])


@inlined
def pack(tick: int, place: int, infector_day: int) -> int:
    """The time within the slot, the place, and the day on which the infector was infected."""
    return (tick & ((1 << TICK_BITS) - 1)) | (place << TICK_BITS) | (infector_day << 16)


@inlined
def unpack(details: int) -> tuple[int, int, int]:
    """The inverse of `pack`."""
    return details & ((1 << TICK_BITS) - 1), (details >> TICK_BITS) & 255, details >> 16


@inlined
def file_attempt(calendar: Calendar, slot: int, infector: int, target: int, details: int) -> None:
    """Append an attempt to a slot."""
    position = calendar.end[slot]
    if position & (BLOCK - 1) == 0:
        position = _add_block(calendar, slot)
        if position < 0:
            return
    calendar.attempts[position, INFECTOR] = infector
    calendar.attempts[position, TARGET] = target
    calendar.attempts[position, DETAILS] = details
    calendar.end[slot] = position + 1


@inlined
def _add_block(calendar: Calendar, slot: int) -> int:
    block = calendar.pool[_FIRST_FREE]
    if block != NO_BLOCK:
        calendar.pool[_FIRST_FREE] = calendar.next_block[block]
    elif calendar.pool[_FIRST_UNUSED] < len(calendar.next_block):
        block = calendar.pool[_FIRST_UNUSED]
        calendar.pool[_FIRST_UNUSED] += 1
    else:
        calendar.pool[_OVERFLOWED] = 1
        return -1
    calendar.next_block[block] = NO_BLOCK
    if calendar.first_block[slot] == NO_BLOCK:
        calendar.first_block[slot] = block
    else:
        calendar.next_block[calendar.end[slot] // BLOCK - 1] = block
    return block * BLOCK


@inlined
def block_end(calendar: Calendar, slot: int, block: int) -> int:
    """One past the last attempt in one of a slot's blocks."""
    return calendar.end[slot] if calendar.next_block[block] == NO_BLOCK else (block + 1) * BLOCK


@kernel
def release_first_block(calendar: Calendar, slot: int) -> None:
    """Return a slot's first block to the pool."""
    block = calendar.first_block[slot]
    calendar.first_block[slot] = calendar.next_block[block]
    calendar.next_block[block] = calendar.pool[_FIRST_FREE]
    calendar.pool[_FIRST_FREE] = block


@entry_point
def pending_attempts(calendar: Calendar) -> Array:
    """Every attempt still filed, in order. Columns: slot, infector, target, tick within slot, place, infector's day."""
    rows, count = np.empty((calendar.pool[_FIRST_UNUSED] * BLOCK, 6), np.int32), 0
    for slot in range(len(calendar.end)):
        block = calendar.first_block[slot]
        while block != NO_BLOCK:
            for attempt in calendar.attempts[block * BLOCK : block_end(calendar, slot, block)]:
                row = rows[count]
                row[0], row[1], row[2] = slot, attempt[INFECTOR], attempt[TARGET]
                row[3], row[4], row[5] = unpack(attempt[DETAILS])
                count += 1
            block = calendar.next_block[block]
    return rows[:count]


@entry_point
def refile(calendar: Calendar, rows: Array) -> None:
    """The inverse of `pending_attempts`."""
    for row in rows:
        file_attempt(calendar, row[0], row[1], row[2], pack(row[3], row[4], row[5]))
