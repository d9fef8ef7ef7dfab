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
# `tick` counts from the start of the slot. `infector_day` is the day on which the infector was infected.
ATTEMPT = np.dtype(
    [("infector", "u4"), ("target", "u4"), ("infector_day", "u2"), ("tick", "u1"), ("place", "u1")]
)
_FIRST_FREE, _FIRST_UNUSED, _OVERFLOWED = range(3)


class Calendar(NamedTuple):
    """Attempts by slot."""

    attempts: Array
    next_block: Array
    first_block: Array  # by slot
    end: Array  # by slot: where its next attempt goes
    pool: Array  # _FIRST_FREE, _FIRST_UNUSED, _OVERFLOWED


def new_calendar(slots: int, blocks: int) -> Calendar:
    """An empty calendar. The pool costs no memory until it is used."""
    return Calendar(
        np.empty(blocks * BLOCK, ATTEMPT),
        np.empty(blocks, np.int64),
        np.full(slots, NO_BLOCK, np.int64),
        np.zeros(slots, np.int64),
        np.array([NO_BLOCK, 0, 0], np.int64),
    )


def has_overflowed(calendar: Calendar) -> bool:
    """Whether attempts were dropped for want of blocks, so that the run must be repeated with more."""
    return bool(calendar.pool[_OVERFLOWED])


@inlined
def file_attempt(
    calendar: Calendar, tick: int, infector: int, target: int, place: int, infector_day: int
) -> None:
    """Append an attempt to the slot that holds `tick`."""
    slot = tick >> TICK_BITS
    position = calendar.end[np.uint64(slot)]
    if position & (BLOCK - 1) == 0:
        position = _add_block(calendar, slot)
        if position < 0:
            return
    attempt = calendar.attempts[np.uint64(position)]
    attempt.infector, attempt.target, attempt.infector_day = infector, target, infector_day
    attempt.tick, attempt.place = tick - (slot << TICK_BITS), place
    calendar.end[np.uint64(slot)] = position + 1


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
    """Every attempt still filed, in order. Columns: tick, infector, target, place, infector's day."""
    rows, count = np.empty((calendar.pool[_FIRST_UNUSED] * BLOCK, 5), np.int32), 0
    for slot in range(len(calendar.end)):
        block = calendar.first_block[slot]
        while block != NO_BLOCK:
            for index in range(block * BLOCK, block_end(calendar, slot, block)):
                attempt, row = calendar.attempts[index], rows[count]
                row[0], row[1], row[2] = (slot << TICK_BITS) + attempt.tick, attempt.infector, attempt.target
                row[3], row[4] = attempt.place, attempt.infector_day
                count += 1
            block = calendar.next_block[block]
    return rows[:count]


@entry_point
def refile(calendar: Calendar, rows: Array) -> None:
    """The inverse of `pending_attempts`."""
    for row in rows:
        file_attempt(calendar, row[0], row[1], row[2], row[3], row[4])
