"""The policies that can be tried. Each path has a list of values, and a policy is a position in each list."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from abm._errors import InputError
from abm.experiment import Definition, Options, ScenarioSettings, anchored, numeric_range, sobol_points, split_path
from abm.inputs import Meaning, Store

Policy: TypeAlias = tuple[int, ...]

_FEWEST_STEPS = 500  # across a range. The step is a power of ten, so that the answer can be read out and typed in
_FEWEST_WHOLE_STEPS = 20  # [0, 45] is a count, such as of beds, but [0, 1] is a share
_MOST_WHOLE_STEPS = 10 * _FEWEST_STEPS


@dataclass(frozen=True)
class Parameter:
    """One dotted path, and the values that it may take."""

    path: str  # as the user wrote it
    path_in_scenario: str  # without any `scenarios.NAME.`
    values: tuple[Any, ...]
    is_range: bool


class Space:
    """All of a search's parameters."""

    def __init__(self, definition: Definition, scenario: str, options: Mapping[str, Options], store: Store) -> None:
        self.parameters = [_parameter(definition, scenario, path, own, store) for path, own in options.items()]
        self.sizes = np.array([len(parameter.values) for parameter in self.parameters])
        paths = [parameter.path_in_scenario for parameter in self.parameters]
        if repeated := [path for path in paths if paths.count(path) > 1]:
            raise InputError(f"'{repeated[0]}' is given twice.", "Remove one.", about="optimize.parameters")

    def values(self, policy: Policy) -> dict[str, Any]:
        """By the paths that the user wrote."""
        return {own.path: own.values[position] for own, position in zip(self.parameters, policy, strict=True)}

    def values_in(self, scenario: str, policy: Policy) -> dict[str, Any]:
        """As a scenario's own values, which outrank the experiment's and a fit's."""
        return {
            f'scenarios."{scenario}".{own.path_in_scenario}': own.values[position]
            for own, position in zip(self.parameters, policy, strict=True)
        }

    def spread(self, count: int, seed: int) -> list[Policy]:
        """Policies that cover the space evenly."""
        positions = (sobol_points(count, len(self.sizes), seed) * self.sizes).astype(int)
        return [tuple(row) for row in positions.tolist()]

    def between(self, first: Policy, second: Policy) -> Policy:
        """Halfway along each range. Choices have no halfway, and stay as in the first."""
        return tuple(
            start + int((end - start) / 2) if parameter.is_range else start
            for parameter, start, end in zip(self.parameters, first, second, strict=True)
        )


def _parameter(definition: Definition, scenario: str, path: str, options: Options, store: Store) -> Parameter:
    keys = split_path(path)
    if keys[0] == "scenarios" and keys[1:2] != (scenario,):
        raise InputError(
            f"'{path}' is not in the scenario that is searched, {scenario}.",
            "Keep to one scenario's paths.",
            about="optimize.parameters",
        )
    keys = keys[2:] if keys[0] == "scenarios" else keys
    searchable = Meaning.SEARCHABLE.keys_of(ScenarioSettings)
    if not keys or keys[0] not in searchable:
        raise InputError(
            f"'{path}' is not part of a policy.",
            f"Search values under {', '.join(searchable)}.",
            about="optimize.parameters",
        )
    own_path = ".".join(f'"{key}"' if "." in key else key for key in keys)
    if options.range is None:
        return Parameter(path, own_path, tuple(anchored(list(options.choices or ()), definition.folder, keys)), False)
    try:
        low, high, whole = numeric_range(
            definition, scenario, f'scenarios."{scenario}".{own_path}', options.range, store
        )
    except InputError as error:
        is_this_key = error.about.endswith(own_path)
        raise (
            (error.replace(about="") if is_this_key else error).within(f"'{path}'").within("optimize.parameters")
        ) from None
    if any(type(end) not in (int, float) for end in options.range):
        start = definition.scenario(scenario, store).settings.start
        return Parameter(path, own_path, tuple(start + dt.timedelta(day) for day in _steps(low, high, True)), True)
    whole = whole or (isinstance(low + high, int) and high - low >= _FEWEST_WHOLE_STEPS)
    return Parameter(path, own_path, _steps(low, high, whole), True)


def _steps(low: float, high: float, whole: bool) -> tuple[Any, ...]:
    """Both ends, and the round numbers between them."""
    if whole and high - low <= _MOST_WHOLE_STEPS:
        return tuple(range(math.ceil(low), math.floor(high) + 1))
    digits, kind = -math.floor(math.log10((high - low) / _FEWEST_STEPS)), int if whole else float
    multiples = range(math.ceil(low * 10**digits), math.floor(high * 10**digits) + 1)
    inner = (round(multiple / 10**digits, digits) for multiple in multiples)
    return tuple(map(kind, (low, *(value for value in inner if low < value < high), high)))
