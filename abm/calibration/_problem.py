"""Every method of fitting is given one problem: to find the points of the unit cube that score well."""

import copy
import dataclasses
import datetime as dt
import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from abm._compile import Array
from abm._errors import InputError, is_refusal, suggestion
from abm.calibration._priors import Space
from abm.calibration._targets import SEROPREVALENCE, compare, defaults, observe
from abm.experiment import Definition, Plan, Session, Target, Task, most_threads
from abm.inputs import MAX_REPLICATES, Store, validate

_FIRST_REPLICATE = MAX_REPLICATES  # a fit never uses the random numbers of the scenario runs that follow it
_FITTABLE_OF_A_TARGET = ("reporting", "delay_days", "dispersion", "sd")
_POINTS_PER_TASK = 8
PointFunction = Callable[..., Array]  # (problem, point, number, *options) -> a row of numbers


@dataclass(frozen=True)
class Fitted:
    """This is a method's answer: weighted points of the unit cube."""

    points: Array
    scores: Array
    weights: Array


@dataclass
class Tally:
    """A tally counts the points that were tried and those that the model refused, and keeps the first reason."""

    tried: int = 0
    refused: int = 0
    first_reason: str = ""

    def add(self, other: "Tally") -> None:
        """Count the other's points too."""
        self.tried += other.tried
        self.refused += other.refused
        self.first_reason = self.first_reason or other.first_reason


class Problem:
    """A problem is an experiment's [fit] table with its data read. It is what a worker needs to score any point."""

    def __init__(self, definition: Definition, store: Store, as_of: dt.date | None = None) -> None:
        definition.check()
        if definition.settings.fit is None or not definition.settings.fit.targets:
            raise InputError(
                "there is no [fit] table with targets.",
                "Add one; `abm new colorado-2020` writes an example.",
                about="fit",
                source=definition.source,
            )
        self.definition = definition
        self.store = store
        self._plan = Plan(definition, store, as_of=as_of, as_written=True)
        self.tally = Tally()
        self.settings = definition.settings.fit
        self.scenario_name = self.settings.scenario or definition.baseline
        self._options = defaults()["methods"][self.settings.method] | self.settings.model_dump(exclude_none=True)
        for key in sorted(self.settings.unused_keys()):
            store.note(f"fit.{key} is not used by the {self.settings.method} method.")
        with definition.naming(self.scenario_name):
            scenario = self._plan.scenario(Task(self.scenario_name))
            definition.check_files(self.scenario_name, scenario)
            definition.refuse_overridden(self.settings.parameters, (self.scenario_name,))
            self.context = scenario.context
            self.seed = scenario.settings.seed
            self.is_stochastic = scenario.is_stochastic
            self.observed = [
                observe(
                    target, self.context, f"fit.targets.{index}", is_under_way=bool(scenario.settings.seeding.recent)
                )
                for index, target in enumerate(self.settings.targets)
            ]
            self.days = 1 + max(int(observed.days[-1]) for observed in self.observed)
            self.space = Space(definition, self.scenario_name, self.settings.parameters, self.days - 1, store)
            self._check_at_the_extremes()

    def with_new_tally(self) -> "Problem":
        """Return a copy that counts its own evaluations, as tasks on several threads share this one."""
        counting = copy.copy(self)
        counting.tally = Tally()
        return counting

    def option(self, name: str) -> Any:
        """Look up a key of [fit], or the method's default."""
        return self._options.get(name)

    def replicates_of(self, number: int) -> range:
        """Number the replicates behind the score of the evaluation with this number."""
        count = self.option("replicates") if self.is_stochastic else 1
        first = _FIRST_REPLICATE + number * count
        return range(first, first + count)

    def likelihood(self, target: Target) -> str:
        """Name the target's likelihood, or else its method's usual one."""
        if target.measure == SEROPREVALENCE:
            return target.likelihood or "binomial"
        return target.likelihood or ("relative-error" if self.settings.method == "annealing" else "negative-binomial")

    def simulate(self, point: Array, replicates: range, days: int) -> list[dict[str, Array]]:
        """Simulate some replicates at one point for at least so many days, and give their daily measures."""
        tasks, values = [Task(self.scenario_name, replicate=number) for number in replicates], self.space.values(point)
        return [self._plan.simulate(task, values, days=days).daily for task in tasks]

    def evaluate(self, point: Array, number: int) -> tuple[float, Array]:
        """Compute the score and the residuals. Evaluations of different `number` use different random numbers.

        Likelihoods, not their logarithms, are averaged over replicates, which keeps the estimate unbiased.
        """
        self.tally.tried += 1
        try:
            dailies = self.simulate(point, self.replicates_of(number), self.days)
            targets = self.targets(point)
        except InputError as error:  # a combination that the model refuses, such as more cases than people
            if not is_refusal(error):
                values = ", ".join(f"{path} = {value!r:.40}" for path, value in self.space.values(point).items())
                raise error.replace(remedy=f"{error.remedy} The fit was trying {values}.".lstrip()) from error.__cause__
            self.tally.add(Tally(refused=1, first_reason=str(error.unnamed())))
            return -np.inf, np.full(sum(len(observed.values) for observed in self.observed), np.nan)
        scores, residuals = [], []
        for daily in dailies:
            parts = [
                compare(target, self.likelihood(target), observed, observed.predicted(target, daily))
                for target, observed in zip(targets, self.observed, strict=True)
            ]
            scores.append(sum(score for score, _ in parts))
            residuals.append(np.concatenate([of_target for _, of_target in parts]))
        score = scores[0] if len(dailies) == 1 else special.logsumexp(scores) - np.log(len(dailies))
        if np.isnan(score):
            self.tally.add(Tally(refused=1, first_reason="the model gave no number for a day of a target."))
        return -np.inf if np.isnan(score) else float(score), sum(residuals[1:], residuals[0]) / len(dailies)

    def targets(self, point: Array) -> tuple[Target, ...]:
        """Give the targets, with any of their own values that are fitted, such as fit.targets.0.reporting."""
        if not any(path.startswith("fit.") for path in self.settings.parameters):
            return self.settings.targets
        values = {path: value for path, value in self.space.values(point).items() if path.startswith("fit.")}
        targets = self.definition.changed(values, self.store)["fit"]["targets"]
        return tuple(validate(Target, target, f"fit.targets.{index}") for index, target in enumerate(targets))

    def _check_at_the_extremes(self) -> None:
        """Refuse a wrong path, range or measure now. This also reads every file that workers will need."""
        centre = np.full(self.space.dimensions, 0.5)
        # Trials make no notes, so the whole run is built first, for what must be said of its files.
        self.most_threads = most_threads([self._plan.simulator(Task(self.scenario_name), self.space.values(centre))])
        daily = self.simulate(centre, range(1), self.days)[0]
        for index, target in enumerate(self.targets(centre)):
            if target.measure not in (*daily, SEROPREVALENCE):
                raise InputError(
                    f"this model has no '{target.measure}'.",
                    suggestion(target.measure, [*daily, SEROPREVALENCE]),
                    about=f"fit.targets.{index}.measure",
                )
            if target.dispersion and (likelihood := self.likelihood(target)) != "negative-binomial":
                raise InputError(
                    f"the default likelihood here is {likelihood}, which has none.",
                    'Remove it, or for counts add likelihood = "negative-binomial".',
                    about=f"fit.targets.{index}.dispersion",
                )
        for parameter, axes in zip(self.space.parameters, self.space.slices, strict=True):
            if parameter.path.split(".")[0] == "fit" and parameter.path.split(".")[-1] not in _FITTABLE_OF_A_TARGET:
                raise InputError(
                    f"'{parameter.path}' cannot be fitted. Of a target, {', '.join(_FITTABLE_OF_A_TARGET)} can.",
                    about="fit.parameters",
                )
            # The smoother only shrinks residuals, and the largest noise always makes them smallest.
            is_noise = parameter.path.startswith("fit.") and parameter.path.endswith((".dispersion", ".sd"))
            if is_noise and self.settings.method == "ensemble":
                raise InputError(
                    f"the ensemble method cannot fit the noise of a target, '{parameter.path}'.",
                    'Use method = "smc", or give it one value.',
                    about="fit.parameters",
                )
            for share in (0.001, 0.999):
                point = centre.copy()
                point[axes] = share
                self._plan.scenario(Task(self.scenario_name), self.space.values(point))


class Evaluator:
    """An evaluator does a fit's work as the session's tasks, which makes every method parallel and resumable.

    It hands out fresh random numbers in a fixed order, so a repeated fit asks for exactly the same tasks.
    """

    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self._session, self._numbers_used = problem, session, 0
        self.tally = Tally()  # of all the tasks so far, whether they were run or read from the journal
        self.random = np.random.default_rng(problem.seed)

    def rows(
        self, what: str, function: PointFunction, points: Array, *options: Any, per_task: int = _POINTS_PER_TASK
    ) -> Array:
        """Call function(problem, point, number, *options) for each point, and stack the results as rows of an array."""
        tasks = [
            (function, self._numbers_used + first, points[first : first + per_task], options)
            for first in range(0, len(points), per_task)
        ]
        self._numbers_used += len(points)
        self._session.complete(what, _run_points, self.problem, tasks, _key, self.problem.most_threads)
        rows = []
        for task in tasks:
            stream = io.BytesIO(self._session.folder.get(_key(task)))
            rows.append(np.load(stream))
            self.tally.add(Tally(**json.loads(stream.read() or "{}")))  # an older journal has no tallies
        return np.concatenate(rows)

    def scores(self, what: str, points: Array) -> Array:
        """Compute each point's score."""
        return self.rows(what, _score, points)[:, 0]

    def scores_and_residuals(self, what: str, points: Array) -> tuple[Array, Array]:
        """Compute each point's score, and its row of residuals."""
        rows = self.rows(what, _score_and_residuals, points)
        return rows[:, 0], rows[:, 1:]


def _score(problem: Problem, point: Array, number: int) -> Array:
    return np.array([problem.evaluate(point, number)[0]])


def _score_and_residuals(problem: Problem, point: Array, number: int) -> Array:
    return np.append(*problem.evaluate(point, number))


def _run_points(problem: Problem, task: Any) -> bytes:
    """Return the rows as an array, followed by the tally of the evaluations behind them."""
    function, first_number, points, options = task
    stream, problem = io.BytesIO(), problem.with_new_tally()
    np.save(
        stream,
        np.array([function(problem, point, number, *options) for number, point in enumerate(points, first_number)]),
    )
    return stream.getvalue() + json.dumps(dataclasses.asdict(problem.tally)).encode()


def _key(task: Any) -> str:
    function, first_number, points, options = task
    return f"{function.__name__} {first_number} {options} {hashlib.sha256(points.tobytes()).hexdigest()[:16]}"
