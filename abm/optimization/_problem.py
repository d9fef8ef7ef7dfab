"""A search's problem is its space of candidates, and the way to simulate any of them.

Each path has a list of values, and a candidate is a position in each list. Users know a candidate as a policy.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from abm._errors import InputError, suggestion
from abm.experiment import (
    Definition,
    OptimizeSettings,
    Options,
    Plan,
    ScenarioSettings,
    Task,
    anchored,
    most_threads,
    numeric_range,
    sobol_points,
    split_path,
)
from abm.inputs import MAX_REPLICATES, Meaning, Store, shared_parameters
from abm.model import Simulator
from abm.optimization._goal import Bound, Goal
from abm.results import replicate_figures

Candidate: TypeAlias = tuple[int, ...]

_FEWEST_STEPS = 500  # across a range. The step is a power of ten, so that the answer can be read out and typed in
_FEWEST_WHOLE_STEPS = 20  # [0, 45] is a count, such as of beds, but [0, 1] is a share
_MOST_WHOLE_STEPS = 10 * _FEWEST_STEPS
_PROBES = 32


@dataclass(frozen=True)
class Parameter:
    """A parameter is one dotted path, and the values that it may take."""

    path: str  # as the user wrote it
    path_in_scenario: str  # without any `scenarios.NAME.`
    values: tuple[Any, ...]
    is_range: bool


class Space:
    """A space holds all of a search's parameters."""

    def __init__(self, definition: Definition, scenario: str, options: Mapping[str, Options], store: Store) -> None:
        self.parameters = [_parameter(definition, scenario, path, given, store) for path, given in options.items()]
        self.sizes = np.array([len(parameter.values) for parameter in self.parameters])
        paths = [parameter.path_in_scenario for parameter in self.parameters]
        if repeated := [path for path in paths if paths.count(path) > 1]:
            raise InputError(f"'{repeated[0]}' is given twice.", "Remove one.", about="optimize.parameters")

    def values(self, candidate: Candidate) -> dict[str, Any]:
        """Give a candidate's values, by the paths that the user wrote."""
        return {
            parameter.path: parameter.values[position]
            for parameter, position in zip(self.parameters, candidate, strict=True)
        }

    def values_in(self, scenario: str, candidate: Candidate) -> dict[str, Any]:
        """Give a candidate's values as a scenario's own, which outrank the experiment's and a fit's."""
        return {
            f'scenarios."{scenario}".{parameter.path_in_scenario}': parameter.values[position]
            for parameter, position in zip(self.parameters, candidate, strict=True)
        }

    def spread(self, count: int, seed: int) -> list[Candidate]:
        """Choose candidates that cover the space evenly."""
        positions = (sobol_points(count, len(self.sizes), seed) * self.sizes).astype(int)
        return [tuple(row) for row in positions.tolist()]

    def between(self, first: Candidate, second: Candidate) -> Candidate:
        """Go halfway along each range. Choices have no halfway, and stay as in the first."""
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
    inner_path = ".".join(f'"{key}"' if "." in key else key for key in keys)
    if options.range is None:
        return Parameter(path, inner_path, tuple(anchored(list(options.choices or ()), definition.folder, keys)), False)
    try:
        low, high, whole = numeric_range(
            definition, scenario, f'scenarios."{scenario}".{inner_path}', options.range, store
        )
    except InputError as error:
        is_this_key = error.about.endswith(inner_path)
        raise (
            (error.replace(about="") if is_this_key else error).within(f"'{path}'").within("optimize.parameters")
        ) from None
    if any(type(end) not in (int, float) for end in options.range):
        start = definition.scenario(scenario, store).settings.start
        return Parameter(path, inner_path, tuple(start + dt.timedelta(day) for day in _steps(low, high, True)), True)
    whole = whole or (isinstance(low + high, int) and high - low >= _FEWEST_WHOLE_STEPS)
    return Parameter(path, inner_path, _steps(low, high, whole), True)


def _steps(low: float, high: float, whole: bool) -> tuple[Any, ...]:
    """Both ends, and the round numbers between them."""
    if whole and high - low <= _MOST_WHOLE_STEPS:
        return tuple(range(math.ceil(low), math.floor(high) + 1))
    digits, kind = -math.floor(math.log10((high - low) / _FEWEST_STEPS)), int if whole else float
    multiples = range(math.ceil(low * 10**digits), math.floor(high * 10**digits) + 1)
    inner = (round(multiple / 10**digits, digits) for multiple in multiples)
    return tuple(map(kind, (low, *(value for value in inner if low < value < high), high)))


class Problem:
    """A problem holds the scenario that is searched, its candidates, the goal, and the random numbers of each stage."""

    def __init__(self, definition: Definition, store: Store) -> None:
        self.definition, self.store = definition, store
        self.plan = Plan(definition, store)
        with definition.naming():
            self.settings = _settings(definition, store)
            self.scenario_name = _searched_scenario(definition, self.settings)
            self.space = Space(definition, self.scenario_name, self.settings.parameters, store)
        self.plan.check()
        written = definition.scenario(self.scenario_name, store)
        self.seed = written.settings.seed
        self.is_uncertain = written.is_stochastic or bool(self.plan.fitted and self.plan.fitted.paths)
        self._size_the_stages(shared_parameters("optimization"))
        with definition.naming():
            try:
                self._example = self._check_the_space()
            except InputError as error:  # the scenario is sound as it is written
                raise error.unnamed().within("optimize.parameters") from None
            figures = self.figures(self._example, range(1))[0]
            self.goal.check_figures(figures)
        self.figure_names = [name for name, value in figures.items() if not math.isnan(value)]

    def figures(self, candidate: Candidate, replicates: range) -> list[dict[str, float]]:
        """Simulate a candidate, and give each replicate's figures as in replicates.parquet."""
        values, rows = self.space.values_in(self.scenario_name, candidate), []
        for replicate in replicates:
            task = Task(self.scenario_name, replicate=replicate)
            scenario, outcome = self.plan.scenario(task, values), self.plan.simulate(task, values)
            daily = outcome.daily | outcome.full_scale
            rows.append(
                replicate_figures(daily, scenario.settings.start.weekday(), scenario.capacity(), scenario.today)
            )
        return rows

    def most_threads(self) -> int:
        """Count how many replicates fit in memory at once."""
        return most_threads([self._simulator(self._example)])

    def _simulator(self, candidate: Candidate) -> Simulator:
        return self.plan.simulator(Task(self.scenario_name), self.space.values_in(self.scenario_name, candidate))

    def _size_the_stages(self, defaults: dict[str, Any]) -> None:
        settings = self.settings
        bounds = [Bound.of(limit, defaults["probability"]) for limit in settings.subject_to]
        rarest = min((1 - bound.probability for bound in bounds if bound.probability < 1), default=1)
        enough = min(round(defaults["fewest_expected_failures"] / rarest), MAX_REPLICATES)
        searching = settings.replicates or defaults["replicates"]
        confirming = settings.confirm_replicates or max(defaults["confirm_replicates"], enough)
        evaluations = defaults["evaluations"] + defaults["evaluations_per_path"] * len(settings.parameters)
        if self.is_uncertain:
            # No stage shares random numbers with another, nor with any `abm run`, which numbers replicates from 0.
            self.search_replicates = range(MAX_REPLICATES, MAX_REPLICATES + searching)
            self.check_replicates = range(2 * MAX_REPLICATES, 2 * MAX_REPLICATES + confirming)
        else:
            self.search_replicates = self.check_replicates = range(1)
            evaluations *= defaults["deterministic_multiple"]
        self.evaluations: int = settings.evaluations or evaluations
        self.goal = Goal(settings.minimize, bounds, len(self.check_replicates), defaults["confidence"])

    def _check_the_space(self) -> Candidate:
        """Refuse a wrong path or value now, read every file that workers will need, and return a valid candidate.

        Some combinations may be invalid, such as a last day before the first. A value is wrong only if all are.
        """
        probes = self.space.spread(_PROBES, self.seed)
        example = _first_valid(probes, self._simulator)
        for index, parameter in enumerate(self.space.parameters):
            last = len(parameter.values) - 1
            for position in (0, last) if parameter.is_range else range(last + 1):
                candidates = [(*other[:index], position, *other[index + 1 :]) for other in (example, *probes)]
                try:
                    _first_valid(candidates, self._simulator)
                except InputError:
                    # An end of one range can clash with the whole of another, and the rest still be worth searching.
                    if not parameter.is_range or not self._is_valid_alone(index, position):
                        raise
        return example

    def _is_valid_alone(self, index: int, position: int) -> bool:
        parameter = self.space.parameters[index]
        path = f'scenarios."{self.scenario_name}".{parameter.path_in_scenario}'
        try:
            self.plan.scenario(Task(self.scenario_name), {path: parameter.values[position]})
        except InputError as error:
            return error.about != parameter.path_in_scenario
        return True


def _first_valid(candidates: Iterable[Candidate], attempt: Callable[[Candidate], object]) -> Candidate:
    errors = []
    for candidate in dict.fromkeys(candidates):
        try:
            attempt(candidate)
        except InputError as error:
            errors.append(error)
        else:
            return candidate
    raise errors[0]


def _settings(definition: Definition, store: Store) -> OptimizeSettings:
    job = definition.settings
    if job.optimize is None:
        raise InputError(
            "there is no [optimize] table.", "Add one; `abm new icu-thresholds` writes an example.", about="optimize"
        )
    if job.sweep:
        raise InputError(
            "a search has no sweep.",
            "Remove it. To allow for doubt about the parameters, give `fitted`.",
            about="sweep",
        )
    if job.fit and not job.fitted:
        store.note("A search does not use [fit]. To allow for a fit's uncertainty, give its folder as `fitted`.")
    return job.optimize


def _searched_scenario(definition: Definition, settings: OptimizeSettings) -> str:
    """The one that is named, or else the only one that has the interventions in the paths."""
    paths = [split_path(path) for path in settings.parameters]
    if name := settings.scenario or next((keys[1] for keys in paths if keys[0] == "scenarios" and keys[1:]), None):
        definition.check_scenario_name(name, "optimize.scenario" if settings.scenario else "optimize.parameters")
        return name
    wanted = {keys[1] for keys in paths if keys[0] == "interventions" and keys[2:]}
    present = {
        name: set(definition.scenario_document(name).get("interventions", ())) for name in definition.scenario_names
    }
    having = [name for name, names in present.items() if wanted <= names]
    if missing := sorted(wanted.difference(*present.values())):
        remedy = suggestion(missing[0], known) if (known := set().union(*present.values())) else ""
        raise InputError(
            f"there is no intervention '{missing[0]}'.",
            remedy or "Add it under [interventions], with its type.",
            about="optimize.parameters",
        )
    if len(having) != 1:
        raise InputError(
            "say which scenario to search.",
            suggestion("", having or definition.scenario_names),
            about="optimize.scenario",
        )
    return having[0]
