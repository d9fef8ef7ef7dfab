"""Find the best policy: search widely with a few runs of each, then check the promising ones with many.

The cheapest policy that seems to keep to a limit in a few runs has usually been lucky in them. So the search only
proposes, and the choice is made on other random numbers.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from abm._compile import Array
from abm._errors import InputError
from abm.optimization._goal import Runs
from abm.optimization._space import Policy
from abm.optimization._trials import Trials

_FIRST_LOOK = 0.25  # the share of the evaluations that are spread evenly, which also draws the frontier
_SECOND_LOOK = 0.3  # the share that is added if no policy passes the check
_GENERATIONS = 12  # that the population is sized to leave room for
_POPULATION = (6, 60)
_OVERHANG = 0.04  # of a range, beyond each end. It counts as the end, where the best policy often is
_FINALISTS = 3
_HALVINGS, _DETERMINISTIC_HALVINGS = 4, 13


def best_policy(trials: Trials) -> Policy:
    """The cheapest that passes the check; or if none does, the nearest."""
    problem, goal, sizes = trials.problem, trials.problem.goal, trials.problem.space.sizes.tolist()
    is_exhaustive = math.prod(sizes) <= problem.evaluations
    if is_exhaustive:
        trials.search(itertools.product(*map(range, sizes)))
    else:
        ends = [(0,) * len(sizes), tuple(size - 1 for size in sizes)]  # often the mildest policy and the strictest
        count = max(round(_FIRST_LOOK * problem.evaluations), _POPULATION[0])
        trials.search([*ends, *problem.space.spread(count, problem.seed)])
        _evolve(trials, problem.evaluations)
    _check_the_promising(trials)
    if not trials.checked:
        raise InputError(f"{next(iter(trials.refused.values()))} No policy could be run: narrow optimize.parameters.")
    seemed_possible = any(goal.excess(runs) <= 0 for runs in trials.searched.values())
    if goal.fails_the_check(trials.checked[_best_checked(trials)]) and seemed_possible and not is_exhaustive:
        # The search's runs were kinder than most, so it stopped short. Go on, for safety alone.
        _evolve(trials, round((1 + _SECOND_LOOK) * problem.evaluations), allowed_excess=-1)
        _check_the_promising(trials)
    return _best_checked(trials)


def _best_checked(trials: Trials) -> Policy:
    goal = trials.problem.goal

    def merit(policy: Policy) -> tuple[bool, float, float]:
        runs = trials.checked[policy]
        fails = goal.fails_the_check(runs)
        return fails, goal.excess(runs) if fails else 0, goal.cost(runs)

    return min(trials.checked, key=merit)


def _evolve(trials: Trials, evaluations: int, allowed_excess: float = 0) -> None:
    """Differential evolution (Storn and Price 1997), from the best so far, until so many policies have been run.

    It needs no gradients, and runs a generation at once. It is seeded, so a search that is repeated asks for the
    same policies, and finds them in the journal.
    """
    problem = trials.problem
    goal, sizes = problem.goal, problem.space.sizes
    overhang = _OVERHANG * sizes * [parameter.is_range for parameter in problem.space.parameters]

    def measured(measure: Callable[[Runs], float], points: Array) -> Array:
        positions = points.T.reshape(-1, len(sizes)).clip(0, sizes - 1).astype(int)
        policies = [tuple(row) for row in positions.tolist()]
        trials.search(policies)
        return np.array([measure(trials.searched[own]) if own in trials.searched else np.inf for own in policies])

    def merit(policy: Policy) -> tuple[float, float]:
        runs = trials.searched.get(policy)
        return (np.inf, np.inf) if runs is None else (max(goal.excess(runs), allowed_excess), goal.cost(runs))

    members = int(np.clip((1 - _FIRST_LOOK) * problem.evaluations / _GENERATIONS, *_POPULATION))
    population = np.array(sorted([*trials.searched, *trials.refused], key=merit)[:members]) + 0.5
    optimize.differential_evolution(
        lambda points: measured(goal.cost, points),
        list(zip(-overhang, sizes + overhang, strict=True)),
        constraints=optimize.NonlinearConstraint(
            lambda points: measured(goal.excess, points)[None], -np.inf, allowed_excess
        ),
        init=population,
        callback=lambda intermediate_result: len(trials.searched) + members > evaluations,
        maxiter=3 * problem.evaluations // members,  # proposals that repeat earlier ones cost nothing
        recombination=0.9,  # the paths of a policy trade off against each other, so they should move together
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=problem.seed,
    )


def _check_the_promising(trials: Trials) -> None:
    """Bisect the frontier for its cheapest policy that passes, then the gap between that and the next cheaper."""
    frontier, space, goal = _frontier(trials), trials.problem.space, trials.problem.goal
    failing, passing = -1, len(frontier)
    # Start where the search says that the limits begin to hold, and stride outwards until that place is enclosed.
    excesses = [goal.excess(trials.searched[policy]) for policy in frontier]
    rung, stride = next((rung for rung, excess in enumerate(excesses) if excess <= max(excesses[-1], 0)), 0), 1
    while passing - failing > 1:
        if trials.passes_the_check(frontier[rung]):
            passing, rung = rung, max(rung - stride, (failing + rung) // 2)
        else:
            failing, rung = rung, min(rung + stride, (rung + passing) // 2)
        stride *= 2
    if failing < 0:  # no limit binds, so what is left in doubt is which of the cheapest is truly so
        for policy in sorted(trials.searched, key=lambda own: goal.cost(trials.searched[own]))[:_FINALISTS]:
            trials.passes_the_check(policy)
    if failing < 0 or passing == len(frontier):
        return
    safe, cheap = frontier[passing], frontier[failing]
    for _ in range(_HALVINGS if trials.problem.is_uncertain else _DETERMINISTIC_HALVINGS):
        middle = space.between(safe, cheap)
        safe, cheap = (middle, cheap) if trials.passes_the_check(middle) else (safe, middle)


def _frontier(trials: Trials) -> list[Policy]:
    """From the cheapest up, each policy that is at least as safe as all the cheaper ones."""
    goal, frontier, least = trials.problem.goal, [], np.inf
    measured = [(goal.cost(runs), goal.excess(runs), policy) for policy, runs in trials.searched.items()]
    for _, excess, policy in sorted(measured):
        if excess <= least:
            frontier.append(policy)
            least = excess
    return frontier
