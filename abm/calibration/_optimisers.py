"""Methods that search for the best fit from many starts."""

import numpy as np
from scipy import optimize

from abm._compile import Array
from abm.calibration._evaluation import Evaluator, PointFunction
from abm.calibration._problem import Fitted, Problem
from abm.experiment import sobol_points

_FIRST_STEP = 0.15  # of the unit cube
_SETTLED_SCORE = 1e-5  # a search ends when its simplex spans no more than this
_REFUSED = 1e100  # stands for minus infinity, which the optimisers' arithmetic cannot take


def nelder_mead(evaluator: Evaluator) -> Fitted:
    """Keep the starts that end within a share of the best log-likelihood, as Enns et al. (2020) do."""
    found = _from_each_start(evaluator, _descend)
    best = found.scores.max()
    kept = found.scores >= best - evaluator.problem.option("keep_within") * abs(best)
    return Fitted(found.points[kept], found.scores[kept], found.weights[kept])


def annealing(evaluator: Evaluator) -> Fitted:
    """Generalised simulated annealing (Tsallis and Stariolo 1996), repeated. As at MGH, every result is kept."""
    return _from_each_start(evaluator, _anneal)


def _from_each_start(evaluator: Evaluator, search: PointFunction) -> Fitted:
    problem = evaluator.problem
    starts = sobol_points(problem.option("starts"), problem.space.dimensions, problem.seed)
    points = evaluator.rows("Searching", search, starts, per_task=1)
    # A search holds its random numbers fixed, and so fits them a little. Scores come from fresh ones.
    return Fitted(points, evaluator.scores("Scoring", points), np.ones(len(points)))


def _misfit(point: Array, problem: Problem, number: int) -> float:
    return min(-problem.evaluate(_folded(point), number)[0], _REFUSED)


def _folded(point: Array) -> Array:
    """Reflect into the unit cube. Clipping would pile a parameter that has no effect up on its bounds."""
    return np.abs((point + 1) % 2 - 1)


def _simplex_search(problem: Problem, start: Array, number: int, evaluations: int) -> Array:
    simplex = np.vstack([start, start + _FIRST_STEP * np.eye(len(start))])
    options = {
        "initial_simplex": simplex,
        "maxfev": evaluations,
        "xatol": np.inf,
        "fatol": _SETTLED_SCORE,
        "adaptive": len(start) > 4,
    }
    return _folded(optimize.minimize(_misfit, start, (problem, number), method="Nelder-Mead", options=options).x)


def _descend(problem: Problem, start: Array, number: int) -> Array:
    return _simplex_search(problem, start, number, problem.option("evaluations"))


def _anneal(problem: Problem, start: Array, number: int) -> Array:
    """Half the evaluations anneal. The rest polish the result, by a search that needs no derivatives."""
    half, bounds = problem.option("evaluations") // 2 + 1, [(0, 1)] * len(start)
    random = np.random.default_rng([problem.seed, number])
    annealed = optimize.dual_annealing(
        _misfit, bounds, (problem, number), maxiter=half, maxfun=half, no_local_search=True, x0=start, rng=random
    )
    return _simplex_search(problem, annealed.x, number, half)
