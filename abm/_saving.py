"""The form in which each part of a replicate saves itself: plain arrays, by name."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Saved: TypeAlias = dict[str, NDArray[Any]]


def prefixed(part: str, saved: Mapping[str, NDArray[Any]]) -> Saved:
    """Put a part's name in front of the names of its arrays."""
    return {f"{part}/{name}": values for name, values in saved.items()}


def under(part: str, saved: Saved) -> Saved:
    """Pick one part's arrays, under the names that it gave them."""
    return {name.removeprefix(f"{part}/"): values for name, values in saved.items() if name.startswith(f"{part}/")}


def by_column(table: NDArray[Any], names: Sequence[str]) -> Saved:
    """Give a view of each column of a table, whose last axis has these names."""
    return {name: table[..., column] for column, name in enumerate(names)}


def fill(arrays: Mapping[str, NDArray[Any]], saved: Saved) -> None:
    """Write saved values into the arrays of the same names. One that was added since the saving is left as it is."""
    for name in arrays.keys() & saved.keys():
        arrays[name][...] = saved[name]


def as_text(value: Any) -> NDArray[np.uint8]:
    """Turn plain Python values into the bytes of their JSON."""
    return np.frombuffer(json.dumps(value, default=str).encode(), np.uint8)


def from_text(text: NDArray[np.uint8]) -> Any:
    """Read what `as_text` wrote."""
    return json.loads(text.tobytes())
