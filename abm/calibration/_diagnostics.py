"""Say how far a fit can be trusted."""

import copy
import itertools

import numpy as np
import pandas as pd

from abm._kernels import Array
from abm.calibration._evaluation import Evaluator
from abm.calibration._problem import Fitted, Problem
from abm.experiment import effective_sample_size

_FEW_DRAWS = 20
_PRIOR_SD = 1 / np.sqrt(12)
_UNINFORMED = 0.85  # of the prior's spread
_NEAR_BOUND = 0.02  # of the unit cube
_TRADE_OFF = 0.95  # correlation
COLLINEARITY_LIMIT = 15  # Buchwald et al. (2021), after Omlin et al. (2001)
_MOST_FOR_EVERY_SUBSET = 12
_STEP = 0.005
_PROBES = (0.1, 0.9)  # of the unit cube
_ROUNDING = 1e-6  # of a residual: the error of a model's solver


def warnings_about(problem: Problem, fitted: Fitted, without_effect: list[str]) -> list[str]:
    """Too few draws, parameters that the data do not settle, and fits that press on a bound."""
    found = [
        f"No target informs {path}: its fitted values are arbitrary, and so is any result that depends on it. "
        "Add a target that it affects, or give it one value."
        for path in without_effect
    ]
    size = effective_sample_size(fitted.weights)
    scalars = {path: axis for path, axis in problem.space.scalars().items() if path not in without_effect}
    if problem.option("samples") and size < _FEW_DRAWS:
        remedy = (
            'Use method = "smc".'
            if problem.settings.method == "sobol"
            else "Raise fit.samples, or fit.replicates for an agent model."
        )
        found.append(f"The effective sample size is only {size:.1f}, so the intervals are too narrow. {remedy}")
    weights = fitted.weights / fitted.weights.sum()
    centred = fitted.points - weights @ fitted.points
    covariance = (weights * centred.T) @ centred
    spread = np.sqrt(np.diag(covariance))
    for path, axis in scalars.items():
        for end, distance in (("lower", fitted.points[:, axis]), ("upper", 1 - fitted.points[:, axis])):
            if weights[distance < _NEAR_BOUND].sum() > 0.5:
                found.append(f"{path} is fitted at the {end} bound of its range. Widen the range, or doubt the model.")
        if size >= 5 and spread[axis] > _UNINFORMED * _PRIOR_SD:
            found.append(f"{path} is poorly identified: the fit is nearly as wide as its prior.")
    for (path, axis), (other_path, other) in itertools.combinations(scalars.items(), 2):
        both_vary = size >= _FEW_DRAWS and min(spread[axis], spread[other]) > _NEAR_BOUND
        if both_vary and abs(covariance[axis, other]) > _TRADE_OFF * spread[axis] * spread[other]:
            found.append(f"{path} and {other_path} are poorly identified: one can make up for the other.")
    return found


def uninformed(evaluator: Evaluator, best: Array) -> list[str]:
    """The parameters that can be moved across their range without changing any prediction of a target."""
    scalars = evaluator.problem.space.scalars()
    paths = [path for path in scalars if not path.startswith("fit.")]
    if not paths:
        return []
    # A copy, so that the check takes none of the random numbers of what follows.
    changes = copy.copy(evaluator).rows(
        "Checking the parameters", _changes, best[None], [scalars[path] for path in paths]
    )
    return [path for path, change in zip(paths, changes[0], strict=True) if change < _ROUNDING]


def _changes(problem: Problem, point: Array, number: int, axes: list[int]) -> Array:
    """The most that each coordinate moves a residual, with the random numbers held fixed. NaN if a run is refused."""
    usual = problem.evaluate(point, number)[1]

    def change(axis: int) -> float:
        for share in _PROBES:
            moved = problem.evaluate(np.where(np.arange(len(point)) == axis, share, point), number)[1]
            if not (most := float(np.abs(moved - usual).max())) < _ROUNDING:
                break
        return most

    return np.array([change(axis) for axis in axes])


def collinearity_index(sensitivities: Array) -> float:
    """One over the least singular value of the columns scaled to length 1. Infinite if a column is zero."""
    lengths = np.linalg.norm(sensitivities, axis=0)
    if not (lengths > 0).all() or len(sensitivities) < len(lengths):
        return np.inf
    return float(1 / max(np.linalg.svd(sensitivities / lengths, compute_uv=False)[-1], 1e-300))


def collinearity(evaluator: Evaluator, best: Array) -> pd.DataFrame:
    """The index of every subset of the parameters at the best fit; of pairs and the whole, if there are many."""
    space = evaluator.problem.space
    scalars = space.scalars()
    whole = {parameter.path: 1 / (parameter.high - parameter.low) for parameter in space.parameters if parameter.whole}
    steps = np.array([whole.get(path, _STEP) * np.eye(len(best))[axis] for path, axis in scalars.items()])
    _, residuals = evaluator.scores_and_residuals("Sensitivities", np.vstack([best + steps, best - steps]).clip(0, 1))
    sensitivities = pd.DataFrame(
        np.nan_to_num(residuals[: len(steps)] - residuals[len(steps) :]).T, columns=list(scalars)
    )
    sizes = range(1, len(scalars) + 1) if len(scalars) <= _MOST_FOR_EVERY_SUBSET else (1, 2, len(scalars))
    subsets = [list(subset) for size in sizes for subset in itertools.combinations(scalars, size)]
    rows = [(" ".join(subset), len(subset), collinearity_index(sensitivities[subset].to_numpy())) for subset in subsets]
    return pd.DataFrame(rows, columns=["parameters", "size", "collinearity"])
