"""The small records that steering keeps beside the engine's state. Each saves, loads and copies itself."""

import contextlib
import copy
import datetime as dt
from typing import Any, Self

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm._random import Key, root_key
from abm._saving import Saved, as_text, from_text
from abm.agents.setup._blueprint import Labels, key_for

_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MEMORY_REMEDY = "Keep only numbers, text, dates and arrays in it, alone or in lists, tuples, sets and dictionaries."


class Part:
    """A part of a replicate's state, between two days."""

    def save(self) -> Saved:
        """Give its state as plain arrays, which may be views of it."""
        raise NotImplementedError

    def load(self, saved: Saved) -> None:
        """Take a copy of a saved state. What that lacks stays as in a new replicate."""
        raise NotImplementedError

    def copy_from(self, other: Self) -> None:
        """Take a copy of the same part of another replicate."""
        self.load(other.save())


class Streams(Part):
    """The key at the root of each purpose's draws.

    A purpose keeps its key for good. So after a change of future, people's traits stay as they were, while a purpose
    that names a later day gets new draws.
    """

    def __init__(self, labels: Labels) -> None:
        self.future = labels  # those of the purposes that have not been used yet
        self._keys: dict[str, Key] = {}

    def __call__(self, purpose: str) -> Key:
        if purpose not in self._keys:
            self._keys[purpose] = key_for(self.future, purpose)
        return self._keys[purpose]

    def change_future(self, day: int, seed: int) -> None:
        """From this day on, draw as no other replicate does, unless it has this past and this seed."""
        self.future = (int(root_key(*self.future, day, seed)), self.future[1])

    def save(self) -> Saved:
        keys, future = np.array([*self._keys.values()], np.uint64), np.array(self.future, np.uint64)
        return {"purposes": as_text(list(self._keys)), "keys": keys, "future": future}

    def load(self, saved: Saved) -> None:
        if saved:
            self._keys = dict(zip(from_text(saved["purposes"]), saved["keys"], strict=True))
            self.future = tuple(saved["future"].tolist())


class NamedArrays(Part, dict[str, Array]):
    """Arrays of one length and type, each made on first use. Pages of zeros cost nothing until they are written."""

    def __init__(self, length: int, dtype: type) -> None:
        self._length, self._dtype = length, dtype

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, np.zeros(self._length, self._dtype))

    def save(self) -> Saved:
        return dict(self)

    def load(self, saved: Saved) -> None:
        for name, values in saved.items():
            self[name][:] = values


class Memories(Part, dict[str, dict[Any, Any]]):
    """Each policy's `today.memory`, by the name of its intervention. It is saved as JSON that points to arrays."""

    def save(self) -> Saved:
        arrays: Saved = {}
        outline = {}
        for name, memory in self.items():
            path = f"interventions.{name}: today.memory" if name else "today.memory"
            outline[name] = [_outline(item, arrays, f"{path}[{item[0]!r}]") for item in memory.items()]
        return arrays | {"outline": as_text(outline)}

    def load(self, saved: Saved) -> None:
        for name, items in from_text(saved["outline"]).items() if saved else ():
            self[name] = dict(_rebuilt(item, saved) for item in items)

    def copy_from(self, other: Self) -> None:
        try:
            self.update(copy.deepcopy(dict(other)))  # which takes more kinds of value than a checkpoint does
        except TypeError as error:
            raise InputError(f"today.memory cannot be copied: {error}.", _MEMORY_REMEDY) from None


def _outline(value: Any, arrays: Saved, path: str) -> Any:
    """Describe a value in JSON: as itself if JSON has its kind, or as [kind, contents]. Its arrays join `arrays`."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        key = str(len(arrays))
        arrays[key] = np.asarray(value)
        return ["array" if isinstance(value, np.ndarray) else "number", key]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) is dt.date:
        return ["date", value.toordinal()]
    if type(value) is dict:
        return ["dict", [_outline(item, arrays, path) for item in value.items()]]
    if type(value) in _COLLECTIONS.values():
        return [type(value).__name__, [_outline(item, arrays, path) for item in value]]
    with contextlib.suppress(ValueError):  # any other sequence, such as a deque or a series, comes back as an array
        if not (values := np.asarray(value)).dtype.hasobject:
            return _outline(values, arrays, path)
    raise InputError(f"{path} cannot be saved, as it holds a {type(value).__name__}.", _MEMORY_REMEDY)


def _rebuilt(outline: Any, arrays: Saved) -> Any:
    if not isinstance(outline, list):
        return outline
    kind, contents = outline
    if kind in ("array", "number"):
        return arrays[contents].copy() if kind == "array" else arrays[contents][()]
    if kind == "date":
        return dt.date.fromordinal(contents)
    return (_COLLECTIONS | {"dict": dict})[kind](_rebuilt(item, arrays) for item in contents)
