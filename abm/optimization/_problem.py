"""An experiment's [optimize] table with its data read: what a worker needs to run any policy."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from abm._errors import InputError, suggestion
from abm.experiment import Definition, OptimizeSettings, Plan, Task, most_threads, split_path
from abm.inputs import MAX_REPLICATES, Store, shared_parameters
from abm.model import Simulator
from abm.optimization._goal import Bound, Goal
from abm.optimization._space import Policy, Space
from abm.results import replicate_figures

_PROBES = 32


class Problem:
    """The scenario that is searched, its policies, the goal, and the random numbers of each stage."""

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

    def figures(self, policy: Policy, replicates: range) -> list[dict[str, float]]:
        """Simulate a candidate, and give each replicate's figures as in replicates.parquet."""
        values, rows = self.space.values_in(self.scenario_name, policy), []
        for replicate in replicates:
            task = Task(self.scenario_name, replicate=replicate)
            scenario, outcome = self.plan.scenario(task, values), self.plan.simulate(task, values)
            daily = outcome.daily | outcome.full_scale
            rows.append(replicate_figures(daily, scenario.settings.start.weekday(), scenario.capacity()))
        return rows

    def most_threads(self) -> int:
        """As many as fit in memory."""
        return most_threads([self._simulator(self._example)])

    def _simulator(self, policy: Policy) -> Simulator:
        return self.plan.simulator(Task(self.scenario_name), self.space.values_in(self.scenario_name, policy))

    def _size_the_stages(self, defaults: dict[str, Any]) -> None:
        settings = self.settings
        bounds = [Bound.of(limit, defaults["probability"]) for limit in settings.subject_to]
        rarest = min((1 - bound.probability for bound in bounds if bound.probability < 1), default=1)
        enough = min(round(defaults["fewest_expected_failures"] / rarest), MAX_REPLICATES)
        searching = settings.replicates or defaults["replicates"]
        confirming = settings.confirm_replicates or max(defaults["confirm_replicates"], enough)
        evaluations = defaults["evaluations"] + defaults["evaluations_per_path"] * len(settings.parameters)
        if self.is_uncertain:
            # No stage shares random numbers with another, nor with any `abm run`, which numbers its runs from 0.
            self.search_replicates = range(MAX_REPLICATES, MAX_REPLICATES + searching)
            self.check_replicates = range(2 * MAX_REPLICATES, 2 * MAX_REPLICATES + confirming)
        else:
            self.search_replicates = self.check_replicates = range(1)
            evaluations *= defaults["deterministic_multiple"]
        self.evaluations: int = settings.evaluations or evaluations
        self.goal = Goal(settings.minimize, bounds, len(self.check_replicates), defaults["confidence"])

    def _check_the_space(self) -> Policy:
        """Refuse a wrong path or value now, read every file that workers will need, and return a valid policy.

        Some combinations may be invalid, such as a last day before the first. A value is wrong only if all are.
        """
        probes = self.space.spread(_PROBES, self.seed)
        example = _first_valid(probes, self._simulator)
        for index, parameter in enumerate(self.space.parameters):
            last = len(parameter.values) - 1
            for position in (0, last) if parameter.is_range else range(last + 1):
                policies = [(*other[:index], position, *other[index + 1 :]) for other in (example, *probes)]
                try:
                    _first_valid(policies, self._simulator)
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


def _first_valid(policies: Iterable[Policy], attempt: Callable[[Policy], object]) -> Policy:
    errors = []
    for policy in dict.fromkeys(policies):
        try:
            attempt(policy)
        except InputError as error:
            errors.append(error)
        else:
            return policy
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
    having = [name for name, own in present.items() if wanted <= own]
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
