"""Do a fit's runs as the session's tasks, which makes every method parallel and resumable."""

import dataclasses
import hashlib
import io
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from abm._compile import Array
from abm.calibration._problem import Problem, Tally
from abm.experiment import Session

_POINTS_PER_TASK = 8

PointFunction = Callable[..., Array]  # (problem, point, number, *options) -> a row of numbers


class Evaluator:
    """Hands out fresh random numbers in a fixed order, so a repeated fit asks for exactly the same tasks."""

    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self._session, self._numbers_used = problem, session, 0
        self.tally = Tally()  # of all the tasks so far, whether they were run or read from the journal
        self.random = np.random.default_rng(problem.seed)

    def rows(
        self, what: str, function: PointFunction, points: Array, *options: Any, per_task: int = _POINTS_PER_TASK
    ) -> Array:
        """function(problem, point, number, *options) for each point, as the rows of an array."""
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
        """Each point's score."""
        return self.rows(what, _score, points)[:, 0]

    def scores_and_residuals(self, what: str, points: Array) -> tuple[Array, Array]:
        """Each point's score, and its row of residuals."""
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
