"""The replicates that an experiment asks for, and the model that runs each."""

import datetime as dt
import functools
from typing import NamedTuple

from abm._errors import InputError
from abm.experiment._definition import Definition
from abm.experiment._designs import FittedSets, sweep_points
from abm.experiment._scenario import Scenario
from abm.inputs import MAX_TASKS, Store
from abm.model import Simulator

_DEFAULT_REPLICATES, _DEFAULT_FITTED_REPLICATES = 10, 100
_MOST_POINTS_BUILT_BEFOREHAND = 50


class Task(NamedTuple):
    """One replicate."""

    scenario: str
    point: int
    replicate: int


class Plan:
    """An experiment's tasks. It is what a worker needs to run any of them."""

    def __init__(
        self, definition: Definition, store: Store, fitted: FittedSets | None = None, as_of: dt.date | None = None
    ) -> None:
        self.definition, self.store, self.as_of = definition, store, as_of
        definition.check()
        with definition.naming():
            self.points = sweep_points(definition, store)
            self.fitted = fitted
            self.set_over_fitted: list[str] = []  # the paths whose fitted values give way to --set
            if definition.settings.fitted and not fitted:
                earlier = FittedSets.read(definition.settings.fitted)
                self.set_over_fitted = [
                    path for path in earlier.paths if definition.would_undo_a_set_value(path, store)
                ]
                self.fitted = earlier.without(self.set_over_fitted)

    def scenario(self, task: Task) -> Scenario:
        """A sweep's values override fitted ones."""
        values = (self.fitted.for_replicate(task.replicate) if self.fitted else {}) | self.points[task.point]
        return self.definition.scenario(task.scenario, self.store, values, self.as_of)

    def model(self, task: Task) -> Simulator:
        """Built once for all of a scenario's replicates, unless each has parameters or people of its own."""
        with self.definition.naming(task.scenario):
            scenario = self.store.recent((id(self), "scenario", task[:2]), lambda: self.scenario(task))
            if self.fitted or scenario.settings.population.per_replicate:
                return self.scenario(task).build(task.replicate)
            return self.store.recent((id(self), "model", task[:2]), scenario.build)

    def check(self) -> dict[tuple[str, int], int]:
        """Check every scenario at every point and read every file. Returns how many replicates each has."""
        return self._replicates

    @functools.cached_property
    def _replicates(self) -> dict[tuple[str, int], int]:
        counts: dict[tuple[str, int], int] = {}
        total = 0
        for name in self.definition.scenario_names:
            for point in range(len(self.points)):
                with self.definition.naming(name):
                    scenario = self.scenario(Task(name, point, 0))
                    total += counts.setdefault((name, point), self._replicates_of(scenario))
                    if total > MAX_TASKS or counts[name, 0] * len(self.points) > MAX_TASKS:
                        raise InputError(
                            f"with the scenarios and sweep, this makes over {MAX_TASKS:,} runs.",
                            "Ask for fewer.",
                            about="replicates",
                        )
                self.definition.check_files(name, scenario)
                # New names among a point's values may be files or regions, which must be read before tasks go out.
                if point < _MOST_POINTS_BUILT_BEFOREHAND or self._has_new_text(point):
                    self.model(Task(name, point, 0))
        return counts

    def _has_new_text(self, point: int) -> bool:
        return any(
            isinstance(value, str | dict) and all(earlier[path] != value for earlier in self.points[:point])
            for path, value in self.points[point].items()
        )

    def _replicates_of(self, scenario: Scenario) -> int:
        asked = scenario.settings.replicates
        if self.fitted:
            return asked or _DEFAULT_FITTED_REPLICATES
        if not scenario.is_stochastic and (asked or 1) > 1:
            self.store.note("replicates: this model is deterministic, so it is run once.")
        return asked or _DEFAULT_REPLICATES if scenario.is_stochastic else 1
