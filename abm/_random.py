"""The keyed random numbers that all kernels draw.

There is no random stream. A draw is a hash of a key and a counter, and a key is a hash of its parent key and
a label (replicate, purpose, person). So a draw is the same whatever else was drawn, and in whatever order.
"""

import hashlib
from typing import TypeAlias

import numpy as np

from abm._compile import inlined, whole

Key: TypeAlias = np.uint64
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def root_key(*labels: int) -> Key:
    """The key at the root of a tree of draws, from a seed and whatever else tells the tree apart."""
    digest = hashlib.blake2b(repr(tuple(int(label) for label in labels)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@inlined
def draw(key: Key, counter: int) -> Key:
    """64 random bits, which can serve as a key in turn (SplitMix64; Steele, Lea and Flood 2014)."""
    bits = np.uint64(key) + np.uint64(whole(counter) + 1) * _GOLDEN_RATIO
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: Key, counter: int) -> float:
    """A draw from [0, 1). It keeps 53 bits, so it never rounds up to 1."""
    return whole(draw(key, counter) >> np.uint64(11)) * 2.0**-53


@inlined
def field(bits: Key, first_bit: int, width: int) -> int:
    """Some of a draw's bits, as a whole number: one hash serves several small decisions."""
    return whole(bits >> np.uint64(first_bit)) & ((1 << width) - 1)


@inlined
def below(bits: Key, limit: int) -> int:
    """A whole number from 0 to limit - 1, from a draw's upper 32 bits."""
    return (field(bits, 32, 32) * limit) >> 32
