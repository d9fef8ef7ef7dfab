"""A plan is the one way to set values in a scenario, build its simulator and simulate a replicate."""

import datetime as dt
import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from abm._errors import InputError
from abm.experiment._definition import Definition
from abm.experiment._designs import FittedSets, sweep_points
from abm.experiment._documents import Document
from abm.experiment._scenario import Scenario
from abm.inputs import MAX_TASKS, Store
from abm.model import Simulator
from abm.population import Population, available_bytes
from abm.results import Outcome

_DEFAULT_REPLICATES, _DEFAULT_FITTED_REPLICATES = 10, 100
_MOST_POINTS_BUILT_BEFOREHAND = 50
_REPLICATE_BYTES_PER_AGENT = 12


class Task(NamedTuple):
    """A task is one replicate of a scenario, at one point of the sweep."""

    scenario: str
    point: int = 0
    replicate: int = 0


class Plan:
    """A plan holds an experiment's tasks, and all that a worker needs to simulate any of them.

    Values outrank each other in this order: the experiment's, the replicate's fitted set, the sweep's point, and last
    the `values` that a fit, a search or a check is trying. Data dated `as_of` or later are never seen. Every error
    names the experiment.

    A plan `as_written` is for such trials alone. It has no sweep and no fitted sets, and checks nothing beforehand.
    """

    def __init__(
        self,
        definition: Definition,
        store: Store,
        fitted: FittedSets | None = None,
        as_of: dt.date | None = None,
        *,
        as_written: bool = False,
    ) -> None:
        self.definition, self.store, self.fitted, self.as_of = definition, store, fitted, as_of
        self.points: list[dict[str, Any]] = [{}]
        self.set_over_fitted: list[str] = []  # the paths whose fitted values give way to --set
        self._variations: dict[str, tuple[str, dict[str, Any]]] = {}  # by name: another scenario, and values for it
        self._cache_key = object()  # not id(self), which a later plan with the same store may be given
        if as_written:
            return
        definition.check()
        with definition.naming():
            self.points = sweep_points(definition, store)
            if definition.settings.fitted and not fitted:
                earlier = FittedSets.read(definition.settings.fitted)
                self.set_over_fitted = [
                    path for path in earlier.paths if definition.would_undo_a_set_value(path, store)
                ]
                self.fitted = earlier.without(self.set_over_fitted)

    def with_variation(self, name: str, original: str, values: Mapping[str, Any]) -> "Plan":
        """Make a plan with one more scenario, which is the `original` with these values, given as `scenarios.` paths.

        The new one also takes any values that were fitted in the original alone.
        """
        written = self.definition
        scenarios = {other: written.settings.scenarios.get(other, {}) for other in written.scenario_names}
        scenarios[name] = written.changed(values, self.store)["scenarios"][original]
        document = written.document | {"scenarios": scenarios, "baseline": written.baseline}
        definition = Definition(document, written.name, written.source, written.folder, written.set_keys)
        plan = Plan(definition, self.store, as_of=self.as_of)
        plan._variations = self._variations | {name: (original, dict(values))}
        return plan

    def in_scenario(self, name: str, table: Document) -> dict[str, Any]:
        """Make `values` of a table of keys, such that they outrank all that this scenario has itself."""
        original, _ = self._variations.get(name, (name, None))
        return {"scenarios": {original: table}}

    def scenario(self, task: Task, values: Mapping[str, Any] | None = None, *, days: int | None = None) -> Scenario:
        """Settle a task's values, with those that are tried by dotted path. `days` makes it a trial of that length."""
        name, varied = self._variations.get(task.scenario, (task.scenario, {}))
        fitted = self.fitted.for_replicate(task.replicate) if self.fitted else {}
        tried = varied | dict(values or {})

        def settle() -> Scenario:
            with self.definition.naming(task.scenario):
                all_values = fitted | self.points[task.point] | tried
                scenario = self.definition.scenario(name, self.store, all_values, self.as_of)
            return scenario if days is None else scenario.as_trial(days)

        return self.store.recent((self._cache_key, name, task.point, repr((fitted, tried)), days), settle)

    def simulator(
        self,
        task: Task,
        values: Mapping[str, Any] | None = None,
        *,
        days: int | None = None,
        population: Population | None = None,
    ) -> Simulator:
        """Build what simulates a task, or reuse a recent one with the same values and people.

        A trial of some `days` may be given a simulator of the whole run, whose first days are the same.
        """
        scenario = self.scenario(task, values, days=days)
        with self.definition.naming(task.scenario):
            try:
                return scenario.simulator(task.replicate, population)
            except InputError:
                whole_days = scenario.settings.days
                if scenario.context.days >= whole_days:
                    raise
        # It may have been refused only for its shortness, as when all of a file's imports lie after its end.
        return self.simulator(task, values, days=whole_days, population=population)

    def simulate(self, task: Task, values: Mapping[str, Any] | None = None, *, days: int | None = None) -> Outcome:
        """Simulate a task to the end or, as a trial, for at least so many `days`."""
        simulator = self.simulator(task, values, days=days)
        with self.definition.naming(task.scenario):
            return simulator.simulate(task.replicate)

    def check(self) -> dict[tuple[str, int], int]:
        """Check every scenario at every point, read every file, and return how many replicates each has."""
        return self._replicates

    @functools.cached_property
    def _replicates(self) -> dict[tuple[str, int], int]:
        counts: dict[tuple[str, int], int] = {}
        total = 0
        for name in self.definition.scenario_names:
            for point in range(len(self.points)):
                with self.definition.naming(name):
                    scenario = self.scenario(Task(name, point))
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
                    self.simulator(Task(name, point))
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


def most_threads(simulators: Iterable[Simulator]) -> int:
    """Count how many replicates of the largest of these fit in memory at once."""
    agents = max((len(simulator.population) for simulator in simulators if simulator.population), default=1)
    return max(1, available_bytes() // (agents * _REPLICATE_BYTES_PER_AGENT))
