"""A subset of people in a quarter of a byte each, which also says how many members come before anyone.

So a value that only some people have, such as a classroom, is stored for those people alone. Marking each
household's first member gives everyone's household and housemates. These tables are small enough to stay in
the cache, where an array with an entry for everyone is not.

Each 64-bit word covers 32 people: a bit for each in its lower half, and the members before them in its upper.
"""

import numpy as np

from abm._compile import Array, count_bits, entry_point, inlined, leading_zeros, lowest_bit
from abm._random import field


def subset_of(is_member: Array) -> Array:
    """Make a subset from a flag for each person."""
    packed = np.packbits(is_member, bitorder="little")
    marks = np.pad(packed, (0, 4 - len(packed) % 4)).view("<u4").astype(np.uint64)
    counts = np.bitwise_count(marks)
    return marks | ((np.cumsum(counts, dtype=np.uint64) - counts) << np.uint64(32))


def subset_at(people: Array) -> Array:
    """Make a subset from its members, in order."""
    is_member = np.zeros(people[-1] + 1, bool)
    is_member[people] = True
    return subset_of(is_member)


def members_of(subset: Array) -> Array:
    """List a subset's members, which undoes `subset_at`."""
    members = np.empty(int(subset[-1] >> 32) + int(subset[-1] & 0xFFFFFFFF).bit_count(), np.int32)
    _list_members(subset, members)
    return members


@entry_point
def _list_members(subset: Array, members: Array) -> None:
    filled = 0
    for index in range(len(subset)):
        marks = field(subset[index], 0, 32)
        while marks:
            members[filled] = 32 * index + lowest_bit(marks)
            marks, filled = marks & (marks - 1), filled + 1


def look_up(subset: Array, people: Array | slice) -> tuple[Array, Array]:
    """Say whether each person is a member, and give the last member's number up to them. A slice needs both ends."""
    if isinstance(people, slice):
        return _look_up_in_turn(subset, people)
    words, bit = subset[people >> 5], (people & 31).astype(np.uint64)
    up_to = words & ((np.uint64(2) << bit) - np.uint64(1))
    return (up_to >> bit).astype(bool), (words >> np.uint64(32)).astype(np.int32) + np.bitwise_count(up_to) - 1


def _look_up_in_turn(subset: Array, people: slice) -> tuple[Array, Array]:
    words, skipped = subset[people.start >> 5 : (people.stop >> 5) + 1], people.start & 31
    flags = np.unpackbits(words.astype("<u4").view(np.uint8), bitorder="little")
    numbers = flags.astype(np.int32)
    numbers[0] += int(words[0] >> 32) - 1
    wanted = slice(skipped, skipped + people.stop - people.start)
    return flags.view(bool)[wanted], numbers.cumsum(out=numbers)[wanted]


@inlined
def is_member(subset: Array, person: int) -> bool:
    """As `look_up`, in a kernel."""
    return field(subset[np.uint64(person >> 5)], person & 31, 1) == 1


@inlined
def member_number(subset: Array, person: int) -> int:
    """As `look_up`, in a kernel."""
    word = subset[np.uint64(person >> 5)]
    return field(word, 32, 32) + count_bits(field(word, 0, (person & 31) + 1)) - 1


@inlined
def members_around(subset: Array, person: int) -> tuple[int, int]:
    """The last member up to this person, and the first after. Both must exist."""
    low = high = person >> 5
    marks = field(subset[np.uint64(low)], 0, 32)
    up_to = marks & ((2 << (person & 31)) - 1)
    after = marks - up_to
    while not up_to:
        low -= 1
        up_to = field(subset[np.uint64(low)], 0, 32)
    while not after:
        high += 1
        after = field(subset[np.uint64(high)], 0, 32)
    return 32 * low + 63 - leading_zeros(up_to), 32 * high + lowest_bit(after)
