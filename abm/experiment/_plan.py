"""A plan is the one way to set values in a scenario, build its simulator and simulate a replicate."""

import datetime as dt
import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from abm._errors import InputError, examples
from abm.agents import AgentSimulator, Replicate
from abm.experiment._definition import Definition
from abm.experiment._designs import FittedSets, sweep_points
from abm.experiment._documents import Document, differences
from abm.experiment._scenario import Scenario
from abm.inputs import MAX_TASKS, Store
from abm.model import Past, Simulator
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
        self.followed = None if as_written else definition.followed
        self.pasts: dict[Task, Past] = {}  # those that have been made, by `past_of`
        if as_written:
            return
        definition.check()
        if self.followed:
            self.followed.tell(store)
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
        plan = Plan(definition.with_followed(self.followed), self.store, as_of=self.as_of)
        plan.pasts = self.pasts
        plan._variations = self._variations | {name: (original, dict(values))}
        return plan

    def in_scenario(self, name: str, table: Document) -> dict[str, Any]:
        """Make `values` of a table of keys, such that they outrank all that this scenario has itself."""
        original, _ = self._variations.get(name, (name, None))
        return {"scenarios": {original: table}}

    def scenario(self, task: Task, values: Mapping[str, Any] | None = None, *, days: int | None = None) -> Scenario:
        """Settle a task's values, with those that are tried by dotted path. `days` makes it a trial of that length."""
        name, varied = self._variations.get(task.scenario, (task.scenario, {}))
        drawn = self.followed.values(task.replicate) if self.followed else {}
        fitted = self.fitted.for_replicate(task.replicate) if self.fitted else drawn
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
        if self.followed and isinstance(simulator, AgentSimulator):
            simulator = simulator.after(self.past(task))
            replicate = simulator.start(task.replicate)
            if days is None:  # a trial may ask what another past would have brought
                self.check_past(task, simulator, replicate, values)
            with self.definition.naming(task.scenario):
                replicate.advance(simulator.context.days)
                return simulator.outcome(replicate)
        with self.definition.naming(task.scenario):
            return simulator.simulate(task.replicate)

    def past_of(self, task: Task) -> Task:
        """Name the task whose past this one shares: the baseline's, at the first point where that is the same."""
        return Task(self.definition.baseline, self._first_points_of_the_baseline[task.point], task.replicate)

    def past(self, task: Task) -> Past:
        """Give a task's past. The first time, the baseline's replicate is steered through the data to make it."""
        assert self.followed is not None
        if (task := self.past_of(task)) not in self.pasts:
            scenario, simulator = self.scenario(task), self.simulator(task)
            assert isinstance(simulator, AgentSimulator)
            with self.definition.naming(task.scenario):
                trajectory = self.followed.trajectory(task.replicate)
                self.pasts[task] = simulator.live_through(task.replicate, trajectory, scenario.today)
        return self.pasts[task]

    def check_past(
        self, task: Task, simulator: AgentSimulator, replicate: Replicate, values: Mapping[str, Any] | None = None
    ) -> None:
        """Run a new replicate up to as_of, and refuse its scenario if those days are not the baseline's."""
        scenario = self.scenario(task, values)
        with self.definition.naming(task.scenario):
            if simulator.keeps_its_past(replicate, scenario.today):
                return
        paths = differences(self.scenario(self.past_of(task)).resolved(), scenario.resolved())
        raise InputError(
            f"it would change the days before as_of, {scenario.settings.as_of}, which all scenarios share. It differs "
            f"from the past in {examples([path for path in paths if path != 'replicates'])}.",
            'Start each change on or after that day, as with first_day = "as_of". What had begun by then belongs at '
            "the top of the experiment, where a scenario may end it with last_day.",
            about=f"scenarios.{task.scenario}",
            source=self.definition.source,
        )

    @functools.cached_property
    def _first_points_of_the_baseline(self) -> list[int]:
        first: dict[str, int] = {}
        documents = (self.scenario(Task(self.definition.baseline, point)).document for point in range(len(self.points)))
        return [first.setdefault(repr(document), point) for point, document in enumerate(documents)]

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
                    if self.followed:
                        self.followed.check(scenario)
                    elif scenario.settings.as_of and not scenario.settings.follow:
                        self.store.note("as_of only hides later data here. To pass through the earlier, add [follow].")
                    total += counts.setdefault((name, point), self.replicates_of(Task(name, point)))
                    if total > MAX_TASKS or counts[name, 0] * len(self.points) > MAX_TASKS:
                        raise InputError(
                            f"with the scenarios and sweep, this makes over {MAX_TASKS:,} runs.",
                            "Ask for fewer.",
                            about="replicates",
                        )
                self.definition.check_files(name, scenario)
                # New names among a point's values may be files or regions, which must be read before tasks go out.
                if point < _MOST_POINTS_BUILT_BEFOREHAND or self._has_new_text(point):
                    simulator = self.simulator(task := Task(name, point))
                    if self.followed and isinstance(simulator, AgentSimulator):
                        simulator = simulator.after(self.past(task))
                        self.check_past(task, simulator, simulator.start(0))
        return counts

    def _has_new_text(self, point: int) -> bool:
        return any(
            isinstance(value, str | dict) and all(earlier[path] != value for earlier in self.points[:point])
            for path, value in self.points[point].items()
        )

    def replicates_of(self, task: Task) -> int:
        """Count the replicates of a scenario at a point."""
        scenario = self.scenario(task)
        asked = scenario.settings.replicates
        if self.fitted or self.followed:
            return asked or _DEFAULT_FITTED_REPLICATES
        if not scenario.is_stochastic and (asked or 1) > 1:
            self.store.note("replicates: this model is deterministic, so it is run once.")
        return asked or _DEFAULT_REPLICATES if scenario.is_stochastic else 1


def most_threads(simulators: Iterable[Simulator]) -> int:
    """Count how many replicates of the largest of these fit in memory at once."""
    agents = max((len(simulator.population) for simulator in simulators if simulator.population), default=1)
    return max(1, available_bytes() // (agents * _REPLICATE_BYTES_PER_AGENT))
