"""Find the best candidate: search widely with a few replicates of each, then check the promising ones with many.

The cheapest candidate that seems to keep to a limit in a few replicates has usually been lucky in them. So the search
only proposes, and the choice is made on other random numbers.
"""

import itertools
import json
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import optimize

from abm._compile import Array
from abm._errors import InputError, is_refusal
from abm.experiment import Session
from abm.optimization._goal import Figures
from abm.optimization._problem import Candidate, Problem

_REPLICATES_PER_TASK = 20  # enough to repay building the model
_REPLICATES_BETWEEN_LOOKS = 80
_FIRST_LOOK = 0.25  # the share of the evaluations that are spread evenly, which also draws the frontier
_SECOND_LOOK = 0.3  # the share that is added if no candidate passes the check
_GENERATIONS = 12  # that the population is sized to leave room for
_POPULATION = (6, 60)
_OVERHANG = 0.04  # of a range, beyond each end. It counts as the end, where the best candidate often is
_FINALISTS = 3
_HALVINGS, _DETERMINISTIC_HALVINGS = 4, 13


class Trials:
    """The trials hold every candidate that has been simulated.

    Within a stage all have the same random numbers, so they are paired. They are the session's tasks, which makes the
    search parallel and resumable.
    """

    def __init__(self, problem: Problem, session: Session) -> None:
        self.problem, self._session, self._most_threads = problem, session, problem.most_threads()
        self.searched: dict[Candidate, Figures] = {}
        self.checked: dict[Candidate, Figures] = {}
        self.refused: dict[Candidate, str] = {}  # why the model would not run it

    def search(self, candidates: Iterable[Candidate]) -> None:
        """Give a few replicates to those that are new."""
        new = [each for each in dict.fromkeys(candidates) if each not in self.searched and each not in self.refused]
        what = f"Searching ({len(self.searched):,} of about {self.problem.evaluations:,} policies)"
        self.searched |= self._simulate(what, new, self.problem.search_replicates)

    def passes_the_check(self, candidate: Candidate) -> bool:
        """Say whether it keeps to the limits in many replicates. They stop once it is certain that it will not."""
        goal, replicates = self.problem.goal, self.problem.check_replicates
        if candidate not in self.checked:
            what, parts = f"Checking policy {len(self.checked) + 1}", list[Figures]()
            for first in range(0, len(replicates), _REPLICATES_BETWEEN_LOOKS):
                parts += self._simulate(
                    what, [candidate], replicates[first : first + _REPLICATES_BETWEEN_LOOKS]
                ).values()
                if candidate in self.refused:
                    self.checked.pop(candidate, None)
                    return False
                self.checked[candidate] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
                if goal.fails_the_check(self.checked[candidate]):
                    break
        return not goal.fails_the_check(self.checked[candidate])

    def _simulate(self, what: str, candidates: list[Candidate], replicates: range) -> dict[Candidate, Figures]:
        batches = [
            replicates[first : first + _REPLICATES_PER_TASK]
            for first in range(0, len(replicates), _REPLICATES_PER_TASK)
        ]
        tasks = [(candidate, batch) for candidate in candidates for batch in batches]
        self._session.complete(what, _simulate_candidate, self.problem, tasks, self._key, self._most_threads)
        found: dict[Candidate, Figures] = {}
        for candidate in candidates:
            results = [self._stored((candidate, batch)) for batch in batches]
            if refusals := [result["refused"] for result in results if "refused" in result]:
                self.refused[candidate] = refusals[0]
            else:
                rows = [row for result in results for row in result["runs"]]
                names = self.problem.figure_names  # a count that no day adds to, such as of doses, may be left out
                found[candidate] = {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}
        return found

    def _stored(self, task: tuple[Candidate, range]) -> dict[str, Any]:
        try:
            return json.loads(self._session.folder.get(self._key(task)))
        except ValueError:
            raise InputError(
                "its record of finished runs is corrupt.", "Delete the folder.", about=self._session.folder.path
            ) from None

    def _key(self, task: tuple[Candidate, range]) -> str:
        """Name a task in the journal by its candidate's values and its replicates."""
        values = self.problem.space.values_in(self.problem.scenario_name, task[0])
        return json.dumps([values, task[1].start, task[1].stop], default=str)


def _simulate_candidate(problem: Problem, task: tuple[Candidate, range]) -> bytes:
    try:
        figures = [{name: float(value) for name, value in row.items()} for row in problem.figures(*task)]
    except InputError as error:  # a combination that makes no sense, such as a last day before the first
        if not is_refusal(error):
            raise
        return json.dumps({"refused": str(error.unnamed())}).encode()
    return json.dumps({"runs": figures}).encode()


def best_candidate(trials: Trials) -> Candidate:
    """Find the cheapest candidate that passes the check or, if none does, the nearest."""
    problem, goal, sizes = trials.problem, trials.problem.goal, trials.problem.space.sizes.tolist()
    is_exhaustive = math.prod(sizes) <= problem.evaluations
    if is_exhaustive:
        trials.search(itertools.product(*map(range, sizes)))
    else:
        ends = [(0,) * len(sizes), tuple(size - 1 for size in sizes)]  # often the mildest candidate and the strictest
        count = max(round(_FIRST_LOOK * problem.evaluations), _POPULATION[0])
        trials.search([*ends, *problem.space.spread(count, problem.seed)])
        _evolve(trials, problem.evaluations)
    _check_the_promising(trials)
    if not trials.checked:
        raise InputError(f"{next(iter(trials.refused.values()))} No policy could be run: narrow optimize.parameters.")
    seemed_possible = any(goal.excess(figures) <= 0 for figures in trials.searched.values())
    if goal.fails_the_check(trials.checked[_best_checked(trials)]) and seemed_possible and not is_exhaustive:
        # The search's replicates were kinder than most, so it stopped short. Go on, for safety alone.
        _evolve(trials, round((1 + _SECOND_LOOK) * problem.evaluations), allowed_excess=-1)
        _check_the_promising(trials)
    return _best_checked(trials)


def _best_checked(trials: Trials) -> Candidate:
    goal = trials.problem.goal

    def merit(candidate: Candidate) -> tuple[bool, float, float]:
        figures = trials.checked[candidate]
        fails = goal.fails_the_check(figures)
        return fails, goal.excess(figures) if fails else 0, goal.cost(figures)

    return min(trials.checked, key=merit)


def _evolve(trials: Trials, evaluations: int, allowed_excess: float = 0) -> None:
    """Evolve the best so far (Storn and Price 1997), until so many candidates have been simulated.

    It needs no gradients, and simulates a generation at once. It is seeded, so a search that is repeated asks for the
    same candidates, and finds them in the journal.
    """
    problem = trials.problem
    goal, sizes = problem.goal, problem.space.sizes
    overhang = _OVERHANG * sizes * [parameter.is_range for parameter in problem.space.parameters]

    def rated(quantity: Callable[[Figures], float], points: Array) -> Array:
        positions = points.T.reshape(-1, len(sizes)).clip(0, sizes - 1).astype(int)
        candidates = [tuple(row) for row in positions.tolist()]
        trials.search(candidates)
        return np.array([quantity(trials.searched[each]) if each in trials.searched else np.inf for each in candidates])

    def merit(candidate: Candidate) -> tuple[float, float]:
        figures = trials.searched.get(candidate)
        return (np.inf, np.inf) if figures is None else (max(goal.excess(figures), allowed_excess), goal.cost(figures))

    members = int(np.clip((1 - _FIRST_LOOK) * problem.evaluations / _GENERATIONS, *_POPULATION))
    population = np.array(sorted([*trials.searched, *trials.refused], key=merit)[:members]) + 0.5
    optimize.differential_evolution(
        lambda points: rated(goal.cost, points),
        list(zip(-overhang, sizes + overhang, strict=True)),
        constraints=optimize.NonlinearConstraint(
            lambda points: rated(goal.excess, points)[None], -np.inf, allowed_excess
        ),
        init=population,
        callback=lambda intermediate_result: len(trials.searched) + members > evaluations,
        maxiter=3 * problem.evaluations // members,  # proposals that repeat earlier ones cost nothing
        recombination=0.9,  # the paths of a candidate trade off against each other, so they should move together
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=problem.seed,
    )


def _check_the_promising(trials: Trials) -> None:
    """Bisect the frontier for its cheapest candidate that passes, then the gap between that and the next cheaper."""
    frontier, space, goal = _frontier(trials), trials.problem.space, trials.problem.goal
    failing, passing = -1, len(frontier)
    # Start where the search says that the limits begin to hold, and stride outwards until that place is enclosed.
    excesses = [goal.excess(trials.searched[candidate]) for candidate in frontier]
    rung, stride = next((rung for rung, excess in enumerate(excesses) if excess <= max(excesses[-1], 0)), 0), 1
    while passing - failing > 1:
        if trials.passes_the_check(frontier[rung]):
            passing, rung = rung, max(rung - stride, (failing + rung) // 2)
        else:
            failing, rung = rung, min(rung + stride, (rung + passing) // 2)
        stride *= 2
    if failing < 0:  # no limit binds, so what is left in doubt is which of the cheapest is truly so
        for candidate in sorted(trials.searched, key=lambda each: goal.cost(trials.searched[each]))[:_FINALISTS]:
            trials.passes_the_check(candidate)
    if failing < 0 or passing == len(frontier):
        return
    safe, cheap = frontier[passing], frontier[failing]
    for _ in range(_HALVINGS if trials.problem.is_uncertain else _DETERMINISTIC_HALVINGS):
        middle = space.between(safe, cheap)
        safe, cheap = (middle, cheap) if trials.passes_the_check(middle) else (safe, middle)


def _frontier(trials: Trials) -> list[Candidate]:
    """List, from the cheapest up, each candidate that is at least as safe as all the cheaper ones."""
    goal, frontier, least = trials.problem.goal, [], np.inf
    rated = [(goal.cost(figures), goal.excess(figures), candidate) for candidate, figures in trials.searched.items()]
    for _, excess, candidate in sorted(rated):
        if excess <= least:
            frontier.append(candidate)
            least = excess
    return frontier
