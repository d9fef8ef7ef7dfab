"""Say how far a fit can be trusted."""

import copy
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.calibration._priors import Parameter
from abm.calibration._problem import Evaluator, Fitted, Problem
from abm.calibration._targets import SEROPREVALENCE, Observed, compare
from abm.experiment import Target, effective_sample_size

_FEW_DRAWS = 20
_PRIOR_SD = 1 / np.sqrt(12)
_UNINFORMED = 0.85  # of the prior's spread
_NEAR_BOUND = 0.02  # of the unit cube, or of a range
_PUSHED = 0.25  # the mean distance from a face of the unit cube, which is 0.5 under the prior
# The distance from a bound has a mean of 1 standard deviation if it is exponential, 1.32 if it is half normal and
# 1.73 if it is uniform. In all three its 5% quantile is a tenth of its median or less.
_PILED_UP_SDS, _TOUCHING = 1.4, 0.25
# An observation is missed if it is so many standard deviations of noise, and this factor, from the fit's interval.
_MISS_SDS, _MISS_FACTOR = 3.0, 1.25
_MISSED_SHARE = 1 / 3  # of a target's size; more than the two days in seven that may have no reports
_TOTAL_FACTOR = 1.5
_TRADE_OFF = 0.95  # correlation
COLLINEARITY_LIMIT = 15  # Buchwald et al. (2021), after Omlin et al. (2001)
_MOST_FOR_EVERY_SUBSET = 12
_STEP = 0.005
_PROBES = (0.1, 0.9)  # of the unit cube
_ROUNDING = 1e-6  # of a residual: the error of a model's solver


def warnings_about(problem: Problem, fitted: Fitted, without_effect: list[str]) -> list[str]:
    """Warn of too few draws, parameters that the data do not settle, and fits that press on a bound."""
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
    parameters = {parameter.path: parameter for parameter in problem.space.parameters}
    for path, axis in scalars.items():
        found += [
            f"{path} is fitted at the {end} bound of its range. Widen the range, or doubt the model."
            for end in _bounds_pressed(parameters[path], fitted.points[:, axis], weights)
        ]
        if size >= 5 and spread[axis] > _UNINFORMED * _PRIOR_SD:
            found.append(f"{path} is poorly identified: the fit is nearly as wide as its prior.")
    for (path, axis), (other_path, other) in itertools.combinations(scalars.items(), 2):
        both_vary = size >= _FEW_DRAWS and min(spread[axis], spread[other]) > _NEAR_BOUND
        if both_vary and abs(covariance[axis, other]) > _TRADE_OFF * spread[axis] * spread[other]:
            found.append(f"{path} and {other_path} are poorly identified: one can make up for the other.")
    return found


def _bounds_pressed(parameter: Parameter, shares: Array, weights: Array) -> Iterator[str]:
    """Yield each end of a range at which the sets sit, or against which the data pile them up.

    `shares` are quantiles of the prior. They do not settle it alone, as a prior's tail can be far from any bound.
    """
    values = np.array([parameter.value(share) for share in shares[:, None]])
    low, high = parameter.limits
    for end, bound, in_cube in (("lower", low, shares), ("upper", high, 1 - shares)):
        if not np.isfinite(bound):
            continue
        distance = np.abs(values - bound)
        width = high - low if np.isfinite(high - low) else 0.0
        sits = weights[(in_cube < _NEAR_BOUND) & (distance <= _NEAR_BOUND * width)].sum() > 0.5
        mean = weights @ distance
        nearest, median = np.quantile(distance, [0.05, 0.5], weights=weights, method="inverted_cdf")
        is_piled = mean <= _PILED_UP_SDS * np.sqrt(weights @ (distance - mean) ** 2) and nearest <= _TOUCHING * median
        is_pushed = weights @ in_cube < _PUSHED or median == 0
        if sits or (is_piled and is_pushed and high - low > parameter.whole):  # of two whole values, each is an end
            yield end


def missed_targets(problem: Problem, best: Array, curves: pd.DataFrame) -> list[str]:
    """Describe each target that the fitted curves do not pass through, even allowing for its noise."""
    found = []
    for index, (target, observed) in enumerate(zip(problem.targets(best), problem.observed, strict=True)):
        rows = curves[curves["target"] == index]
        seen, mean = observed.values, rows["mean"].to_numpy()
        nearest = np.clip(seen, rows["lower"].to_numpy(), rows["upper"].to_numpy())
        gaps, sizes = _gaps_in_sds(target, problem.likelihood(target), observed, nearest), np.maximum(seen, mean)
        missed = (np.abs(gaps) > _MISS_SDS) & _differ(nearest, seen, _MISS_FACTOR)
        is_biased = abs(gaps.sum()) > _MISS_SDS * np.sqrt(len(gaps)) and _differ(
            nearest.sum(), seen.sum(), _TOTAL_FACTOR
        )
        if is_biased or sizes[missed].sum() > _MISSED_SHARE * sizes.sum():
            worst = np.abs(nearest - seen).argmax()
            found.append(
                f"The fit misses its target {target.measure} (data.{target.data}): for "
                f"{observed.dates[worst]:%Y-%m-%d} it gives {_shown(mean[worst])}, where {_shown(seen[worst])} was "
                "observed. So do not rely on its values or intervals."
            )
    return found


def _gaps_in_sds(target: Target, likelihood: str, observed: Observed, predicted: Array) -> Array:
    """Where the likelihood states no noise, counts and surveys get their usual one, and anything else none."""
    if likelihood in ("least-squares", "relative-error"):
        if target.measure != SEROPREVALENCE and (observed.values % 1).any():
            return np.sign(predicted - observed.values) * 2 * _MISS_SDS
        likelihood = "binomial" if target.measure == SEROPREVALENCE else "negative-binomial"
    return compare(target.model_copy(update={"weight": 1.0}), likelihood, observed, predicted)[1]


def _differ(first: Array, second: Array, factor: float) -> Array:
    return np.maximum(first, second) > factor * np.minimum(first, second)


def _shown(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2g}"


def uninformed(evaluator: Evaluator, best: Array) -> list[str]:
    """Find the parameters that can be moved across their range without changing any prediction of a target."""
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
    """Compute one over the least singular value of the columns scaled to length 1.

    It is infinite if a column is zero.
    """
    lengths = np.linalg.norm(sensitivities, axis=0)
    if not (lengths > 0).all() or len(sensitivities) < len(lengths):
        return np.inf
    return float(1 / max(np.linalg.svd(sensitivities / lengths, compute_uv=False)[-1], 1e-300))


def collinearity(evaluator: Evaluator, best: Array) -> pd.DataFrame:
    """Tabulate the index of each subset of the parameters at the best fit; if they are many, of pairs and all."""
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
