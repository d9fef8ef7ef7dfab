"""Sum up a sweep: whether the scenarios keep their order, and how much of a figure's variation is due to each value.

The latter are Sobol's indices. They are read from a sparse polynomial chaos expansion (Sudret 2008; Blatman and Sudret
2011) that is fitted to the sweep's own points. So they need no further replicates, where Saltelli's estimator needs
`samples` more for every path.
"""

import functools
import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.results._measures import EFFECTS, FIGURES
from abm.results._summary import margin_of_mean

_MOST_FOR_ALL_PAIRS = 12  # with more scenarios, each is held against the next only
_ROUNDING = 1e-6  # a solver's errors must not pass for a difference
_FEWEST_TO_LOCATE = 3
_COLUMNS = ("figure", "lower", "higher", "mean_difference", "points", "points_holding", "points_reversed")
_REVERSAL_COLUMNS = ("reversed_parameter", "reversed_from", "reversed_to")
_FEWEST_POINTS, _FEWEST_POINTS_PER_PATH = 16, 8
_MOST_POINTS = 4096  # the first points of a Sobol sequence are themselves an even design
_HIGHEST_DEGREE, _CANDIDATE_TERMS, _MOST_TERMS = 14, 600, 120
_FOLDS = 4
_SETTLED = 1e-5  # a share of the variance that is not worth explaining
_LEAST_VARIATION = 1e-9  # a figure that varies by less than this share of itself is constant


def ranking(replicates: pd.DataFrame, paths: list[str], interval: float) -> pd.DataFrame:
    """Tabulate each figure and pair of scenarios, of which `lower` has less of it on average over the sweep.

    A point counts for or against that order only if the interval of its paired difference leaves out 0.
    """
    swept, rows = replicates.groupby("point")[paths].first().select_dtypes("number"), []
    for figure in replicates.columns.intersection(list(FIGURES)):
        values = replicates.pivot(index=["point", "replicate"], columns="scenario", values=figure)
        order = list(values.groupby("point").mean().mean().dropna().sort_values(kind="stable").index)
        pairs = itertools.combinations(order, 2) if len(order) <= _MOST_FOR_ALL_PAIRS else itertools.pairwise(order)
        for lower, higher in pairs:
            mean, margin = _paired_difference(values[higher] - values[lower], interval)
            margin = np.maximum(margin, _ROUNDING * max(values[higher].abs().max(), 1))
            is_reversed = mean < -margin
            counts = (len(mean), int((mean > margin).sum()), int(is_reversed.sum()))
            rows.append((figure, lower, higher, mean.mean(), *counts, *_where_reversed(swept, is_reversed)))
    return pd.DataFrame(rows, columns=[*_COLUMNS, *_REVERSAL_COLUMNS])


def _paired_difference(differences: pd.Series, interval: float) -> tuple[pd.Series, pd.Series]:
    """Return the mean at each point, and the half-width of its interval. A single pair is taken at its word."""
    grouped = differences.groupby("point")
    return grouped.mean(), margin_of_mean(grouped.std(), grouped.count(), interval).fillna(0)


def _where_reversed(swept: pd.DataFrame, is_reversed: pd.Series) -> tuple[Any, ...]:
    """Find the range of one path in which reversed points most outnumber the others, if it holds half of them."""
    stretch: tuple[Any, ...] = (None, np.nan, np.nan)
    # With several paths to choose from, any one or two points are alone in some range.
    needed = max(is_reversed.sum() / 2, _FEWEST_TO_LOCATE if swept.shape[1] > 1 else 1)
    for path in swept if is_reversed.sum() >= needed else ():
        surplus = (2 * is_reversed - 1).groupby(swept[path]).sum()
        before = np.append(0, surplus.cumsum())
        gains = before - np.minimum.accumulate(before)
        if gains[end := int(gains.argmax())] >= needed:
            start = end - 1 - int(before[:end][::-1].argmin())
            stretch, needed = (path, surplus.index[start], surplus.index[end - 1]), gains[end] + 1
    return stretch


class Indices(NamedTuple):
    """Sobol's indices of one output, which are shares of its variance."""

    first_order: Array  # due to each input alone
    total: Array  # due to each input, alone or together with others
    unexplained: float  # the expansion's error at points that it was not fitted to, which no index includes


def points_for_indices(paths: int) -> int:
    """Return the fewest points of a sweep of so many paths for which indices are given."""
    return max(_FEWEST_POINTS, _FEWEST_POINTS_PER_PATH * paths)


def sensitivity_indices(replicates: pd.DataFrame, paths: list[str], baseline: str) -> pd.DataFrame:
    """Tabulate Sobol's indices, with a row for each scenario, figure or effect that varies, and swept path."""
    replicates = replicates[replicates["point"] < _MOST_POINTS]
    expansion = Expansion(replicates.groupby("point")[paths].first().apply(_as_numbers).to_numpy(float))
    figures = [figure for figure in FIGURES if figure in replicates]
    means = replicates.groupby(["scenario", "point"], sort=False)[figures].mean()
    rows = []
    for scenario in replicates["scenario"].unique():
        of_scenario, base = means.loc[scenario], means.loc[baseline]
        outputs = {figure: of_scenario[figure] for figure in figures}
        outputs |= {
            effect: of_scenario[figure] - base[figure]
            for effect, (figure, _) in EFFECTS.items()
            if figure in of_scenario
        }
        for name, values in outputs.items():
            scale = of_scenario[EFFECTS[name][0] if name in EFFECTS else name].abs().max()
            if values.notna().all() and values.std() > _LEAST_VARIATION * max(scale, 1):
                first_order, total, unexplained = expansion.indices(values.to_numpy())
                order = np.argsort(-total, kind="stable")
                rows += [(scenario, name, paths[at], first_order[at], total[at], unexplained) for at in order]
    columns = ["scenario", "figure", "parameter", "first_order", "total", "unexplained"]
    return pd.DataFrame(rows, columns=columns).round(4)


def _as_numbers(values: pd.Series) -> pd.Series:
    """A swept value is a number, or else a date as text, which becomes a count of days."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    dates = pd.to_datetime(values.astype(str))
    return (dates - dates.min()).dt.days


class Expansion:
    """An output as a sum of products of polynomials in independent inputs.

    The products are orthonormal, so each has its own share of the variance.
    """

    def __init__(self, inputs: Array) -> None:
        """Prepare the terms for these inputs, which are [point, input]."""
        polynomials = [_orthonormal_polynomials(column) for column in inputs.T]
        self._degrees = np.array(_simplest_terms(tuple(of_input.shape[1] - 1 for of_input in polynomials)))
        factors = (of_input[:, degrees] for of_input, degrees in zip(polynomials, self._degrees.T, strict=True))
        self._terms: Array = functools.reduce(np.multiply, factors)
        # Among hundreds of intricate terms, some fit by luck. They must fit better to be taken before simple ones.
        self._preference = (self._degrees + 1.0).prod(axis=1) ** -0.25

    def indices(self, output: Array) -> Indices:
        """Work out the indices of an output that is not constant. Cross-validation decides how many terms it gets."""
        output = (output - output.mean()) / output.std()
        count = len(output)
        most, fold = min(_MOST_TERMS, count // 2), np.arange(count) * _FOLDS // count
        errors = np.zeros(most)
        for held_out in (fold == number for number in range(_FOLDS)):
            chosen, coefficients = _pursue(self._terms[~held_out], output[~held_out], self._preference, most)
            misses = np.square(self._terms[held_out][:, chosen] @ coefficients - output[held_out, None]).sum(axis=0)
            errors += np.pad(misses, (0, most - len(misses)), mode="edge") / count
        chosen, coefficients = _pursue(self._terms, output, self._preference, int(errors.argmin()) + 1)
        unexplained, shares = min(float(errors.min()), 1.0), np.square(coefficients[1:, -1])
        residual = np.mean(np.square(self._terms[:, chosen] @ coefficients[:, -1] - output))
        shares /= shares.sum() + residual
        involved = self._degrees[chosen[1:]] > 0
        return Indices((shares * (involved.sum(axis=1) == 1)) @ involved, shares @ involved, unexplained)


def _orthonormal_polynomials(values: Array) -> Array:
    """Return [point, degree], orthonormal over the values themselves, so whole numbers need nothing special."""
    degree = min(_HIGHEST_DEGREE, len(np.unique(values)) - 1, len(values) // 4)
    scaled = 2 * (values - values.min()) / (np.ptp(values) or 1) - 1
    orthonormal, triangle = np.linalg.qr(np.polynomial.legendre.legvander(scaled, degree))
    return orthonormal * np.sign(np.diag(triangle)) * math.sqrt(len(values))


@functools.cache
def _simplest_terms(highest: tuple[int, ...]) -> list[tuple[int, ...]]:
    """List each term's degree in each input, from the constant on: low degrees and few inputs first."""
    constant = (0,) * len(highest)
    waiting, seen, terms = [(1, constant)], {constant}, list[tuple[int, ...]]()
    while waiting and len(terms) < _CANDIDATE_TERMS:
        terms.append(term := heapq.heappop(waiting)[1])
        for index, degree in enumerate(term):
            raised = (*term[:index], degree + 1, *term[index + 1 :])
            if degree < highest[index] and raised not in seen:
                seen.add(raised)
                heapq.heappush(waiting, (math.prod(power + 1 for power in raised), raised))
    return terms


def _pursue(terms: Array, output: Array, preference: Array, most: int) -> tuple[list[int], Array]:
    """Orthogonal matching pursuit: from the constant, add the term that is most like what is still unexplained.

    Returns the terms in the order of their choosing, and their coefficients as [term, number of terms used - 1].
    """
    weights = preference / np.linalg.norm(terms, axis=0).clip(min=1e-12)
    directions, residual, chosen, term = np.zeros((most, len(output))), output.copy(), list[int](), 0
    while len(chosen) < most:
        earlier = directions[: len(chosen)]
        direction = terms[:, term] - (earlier @ terms[:, term]) @ earlier
        if (length := np.linalg.norm(direction)) < 1e-6:  # at these points, it repeats the others
            break
        directions[len(chosen)] = direction = direction / length
        residual -= (direction @ residual) * direction
        chosen.append(term)
        if np.mean(np.square(residual)) < _SETTLED:
            break
        term = int((np.abs(residual @ terms) * weights).argmax())
    used = directions[: len(chosen)]
    return chosen, np.cumsum(np.linalg.inv(np.triu(used @ terms[:, chosen])) * (used @ output), axis=1)
