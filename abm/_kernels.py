"""What a kernel is written with: the names of `_compile` and `_random`, in one place."""

from abm._compile import (
    Array,
    Record,
    count_bits,
    entry_point,
    expanded,
    fetch,
    inlined,
    kernel,
    leading_zeros,
    lowest_bit,
    prefetch,
    stage,
    whole,
)
from abm._random import Key, below, draw, field, root_key, uniform

__all__ = [
    "Array",
    "Key",
    "Record",
    "below",
    "count_bits",
    "draw",
    "entry_point",
    "expanded",
    "fetch",
    "field",
    "inlined",
    "kernel",
    "leading_zeros",
    "lowest_bit",
    "prefetch",
    "root_key",
    "stage",
    "uniform",
    "whole",
]
