"""The calendar of attempts: contacts that will infect, if on the day nothing prevents them.

Each slot of time has a queue for each district, a district being a run of people who live near each other.
Taking a slot district by district keeps what its cases look up in the cache, however large the population.
A queue is a chain of fixed-size blocks from one pool. A block is recycled once it is read, so memory follows
the attempts in flight, not the days or the people.
"""

from typing import NamedTuple

import numpy as np

from abm._compile import Array, entry_point, inlined, kernel, prefetch
from abm._saving import Saved
from abm.agents.engine._layout import SLOTS_PER_DAY, TICK_BITS

BLOCK = 64  # attempts
_LEAST_DISTRICT_BITS, _MOST_DISTRICTS = 18, 256
NO_BLOCK = -1
_SLOTS_IN_FLIGHT = 100 * SLOTS_PER_DAY  # each of whose queues may hold a block that is not full
_ATTEMPTS_OF_A_BATCH = 2**22  # at most; addresses are reserved for them, but no memory
# `tick` counts from the start of the slot. `infector_day` is the day on which the infector was infected.
# `venue` has the variant in its upper bits.
ATTEMPT = np.dtype([("infector", "u4"), ("target", "u4"), ("infector_day", "u2"), ("tick", "u1"), ("venue", "u1")])
_ATTEMPT_BYTES, _CACHE_LINE_BYTES = ATTEMPT.itemsize, 64
_ATTEMPTS_PER_CACHE_LINE = _CACHE_LINE_BYTES // _ATTEMPT_BYTES + 1
_POOL = np.dtype([(name, "i8") for name in ("first_free", "first_unused", "reserve", "overflowed")])


class Calendar(NamedTuple):
    """Attempts by queue, which is slot * districts + the target's district."""

    attempts: Array
    next_block: Array
    first_block: Array  # by queue
    end: Array  # by queue: where its next attempt goes
    pool: Array  # one record
    slots: int
    districts: int
    district_bits: int

    def save(self) -> Saved:
        """Give the attempts that are still to come up."""
        return {"attempts": pending_attempts(self)}

    def load(self, saved: Saved) -> "Calendar":
        """Make a calendar of the same days and districts that holds only these attempts."""
        attempts = np.ascontiguousarray(saved["attempts"], np.int32)
        blocks = max(len(self.next_block), len(attempts) // BLOCK + len(self.end) + self.pool["reserve"][0])
        calendar = _empty_calendar(self.slots, self.districts, self.district_bits, blocks, self.pool["reserve"][0])
        refile(calendar, attempts)
        return calendar

    def copy(self) -> "Calendar":
        """Make a copy with arrays of its own."""
        queues = {name: getattr(self, name).copy() for name in ("first_block", "end", "pool")}
        return self._resized(len(self.next_block))._replace(**queues)

    def with_room(self) -> "Calendar":
        """Give the same calendar, in a larger pool if one more batch's attempts might not fit."""
        used, reserve = int(self.pool["first_unused"][0]), int(self.pool["reserve"][0])
        return self if used + reserve <= len(self.next_block) else self._resized(3 * used + reserve)

    def _resized(self, blocks: int) -> "Calendar":
        attempts, next_block = np.empty(blocks * BLOCK, ATTEMPT), np.empty(blocks, np.int32)
        used = int(self.pool["first_unused"][0])
        attempts[: used * BLOCK].view(np.uint8)[:] = self.attempts[: used * BLOCK].view(np.uint8)
        next_block[:used] = self.next_block[:used]
        return self._replace(attempts=attempts, next_block=next_block)


def new_calendar(slots: int, agents: int, attempts: int) -> Calendar:
    """Make an empty calendar with room for about this many attempts. The pool costs no memory until it is used."""
    district_bits = max(_LEAST_DISTRICT_BITS, (agents // _MOST_DISTRICTS).bit_length())
    districts = (agents >> district_bits) + 1
    reserve = _ATTEMPTS_OF_A_BATCH // BLOCK + min(slots, _SLOTS_IN_FLIGHT) * districts
    return _empty_calendar(slots, districts, district_bits, attempts // BLOCK + reserve, reserve)


def _empty_calendar(slots: int, districts: int, district_bits: int, blocks: int, reserve: int) -> Calendar:
    return Calendar(
        np.empty(blocks * BLOCK, ATTEMPT),
        np.empty(blocks, np.int32),
        np.full(slots * districts, NO_BLOCK, np.int32),
        np.zeros(slots * districts, np.int64),
        np.array([(NO_BLOCK, 0, reserve, 0)], _POOL),
        slots,
        districts,
        district_bits,
    )


def has_overflowed(calendar: Calendar) -> bool:
    """Say whether one batch of cases made more attempts than the reserve holds, so that some were lost."""
    return bool(calendar.pool["overflowed"][0])


@inlined
def has_room(calendar: Calendar) -> bool:
    """Say whether the pool can take one more batch's attempts."""
    return calendar.pool[0].first_unused + calendar.pool[0].reserve <= len(calendar.next_block)


@inlined
def file_attempt(calendar: Calendar, tick: int, infector: int, target: int, venue: int, infector_day: int) -> None:
    """Append an attempt to the slot that holds `tick`."""
    slot = tick >> TICK_BITS
    queue = slot * calendar.districts + (target >> calendar.district_bits)
    position = calendar.end[np.uint64(queue)]
    if position & (BLOCK - 1) == 0:
        position = _add_block(calendar, queue)
        if position < 0:
            return
    prefetch(calendar.attempts, position + _ATTEMPTS_PER_CACHE_LINE)  # too many queues for the processor to foresee
    attempt = calendar.attempts[np.uint64(position)]
    attempt.infector, attempt.target, attempt.infector_day = infector, target, infector_day
    attempt.tick, attempt.venue = tick - (slot << TICK_BITS), venue
    calendar.end[np.uint64(queue)] = position + 1


@inlined
def _add_block(calendar: Calendar, queue: int) -> int:
    pool = calendar.pool[0]
    block = pool.first_free
    if block != NO_BLOCK:
        pool.first_free = calendar.next_block[block]
    elif pool.first_unused < len(calendar.next_block):
        block = pool.first_unused
        pool.first_unused += 1
    else:
        pool.overflowed = 1
        return -1
    calendar.next_block[block] = NO_BLOCK
    if calendar.first_block[queue] == NO_BLOCK:
        calendar.first_block[queue] = block
    else:
        calendar.next_block[calendar.end[queue] // BLOCK - 1] = block
    return block * BLOCK


@inlined
def block_end(calendar: Calendar, queue: int, block: int) -> int:
    """Give the position after the last attempt in one of a queue's blocks."""
    return calendar.end[queue] if calendar.next_block[block] == NO_BLOCK else (block + 1) * BLOCK


@inlined
def prefetch_next_block(calendar: Calendar, block: int) -> None:
    """Start loading the block that follows this one in its queue, or any block if none does."""
    first = max(calendar.next_block[block], 0) * BLOCK
    for line in range(BLOCK * _ATTEMPT_BYTES // _CACHE_LINE_BYTES):
        prefetch(calendar.attempts, first + (line * _CACHE_LINE_BYTES) // _ATTEMPT_BYTES + 1)


@kernel
def release_first_block(calendar: Calendar, queue: int) -> None:
    """Return a queue's first block to the pool."""
    block = calendar.first_block[queue]
    calendar.first_block[queue] = calendar.next_block[block]
    calendar.next_block[block] = calendar.pool[0].first_free
    calendar.pool[0].first_free = block


@entry_point
def pending_attempts(calendar: Calendar) -> Array:
    """List every attempt still filed, in order. Columns: tick, infector, target, venue, infector's day."""
    rows, count = np.empty((calendar.pool[0].first_unused * BLOCK, 5), np.int32), 0
    for queue in range(len(calendar.end)):
        block = calendar.first_block[queue]
        while block != NO_BLOCK:
            for index in range(block * BLOCK, block_end(calendar, queue, block)):
                attempt, row = calendar.attempts[index], rows[count]
                row[0] = (queue // calendar.districts << TICK_BITS) + attempt.tick
                row[1] = attempt.infector
                row[2] = attempt.target
                row[3], row[4] = attempt.venue, attempt.infector_day
                count += 1
            block = calendar.next_block[block]
    return rows[:count]


@entry_point
def refile(calendar: Calendar, rows: Array) -> None:
    """File the attempts that `pending_attempts` listed."""
    for row in rows:
        file_attempt(calendar, row[0], row[1], row[2], row[3], row[4])
