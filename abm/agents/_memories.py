"""Save what policies keep in `today.memory`, so that each value comes back as the kind of thing that it was."""

import datetime as dt
import json
from typing import Any

import numpy as np

from abm._errors import InputError
from abm._kernels import Array

_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


class Memories(dict[str, dict[Any, Any]]):
    """Each policy's memory, by the name of its intervention. It is saved as JSON that points to plain arrays."""

    def snapshot(self) -> dict[str, Array]:
        """The state between two days, as plain arrays."""
        arrays: dict[str, Array] = {}
        outline = {
            name: [
                _outline(item, arrays, f"interventions.{name}: today.memory[{item[0]!r}]") for item in memory.items()
            ]
            for name, memory in self.items()
        }
        return arrays | {"memories": np.frombuffer(json.dumps(outline).encode(), np.uint8)}

    def restore(self, arrays: dict[str, Array]) -> None:
        """Continue from a snapshot."""
        for name, items in json.loads(arrays["memories"].tobytes()).items():
            self[name] = dict(_rebuilt(item, arrays) for item in items)


def _outline(value: Any, arrays: dict[str, Array], path: str) -> Any:
    """A value as JSON: itself if JSON has its kind, or else [kind, contents]. Its arrays are added to `arrays`."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        key = f"memory/{len(arrays)}"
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
    raise InputError(
        f"{path} cannot be saved, as it holds a {type(value).__name__}. "
        "Keep only numbers, text, dates and arrays in it, alone or in lists, tuples, sets and dictionaries."
    )


def _rebuilt(outline: Any, arrays: dict[str, Array]) -> Any:
    if not isinstance(outline, list):
        return outline
    kind, contents = outline
    if kind in ("array", "number"):
        return arrays[contents] if kind == "array" else arrays[contents][()]
    if kind == "date":
        return dt.date.fromordinal(contents)
    return (_COLLECTIONS | {"dict": dict})[kind](_rebuilt(item, arrays) for item in contents)
