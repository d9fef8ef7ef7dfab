"""Whether the scenarios come in the same order at every point of a sweep."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from abm.results._measures import FIGURES
from abm.results._summary import margin_of_mean

_MOST_FOR_ALL_PAIRS = 12  # with more scenarios, each is held against the next only
_ROUNDING = 1e-6  # a solver's errors must not pass for a difference
_FEWEST_TO_PLACE = 3
_COLUMNS = ("figure", "lower", "higher", "mean_difference", "points", "points_holding", "points_reversed")
_PLACE_COLUMNS = ("reversed_parameter", "reversed_from", "reversed_to")


def ranking(replicates: pd.DataFrame, paths: list[str], interval: float) -> pd.DataFrame:
    """A row for each figure and pair of scenarios, of which `lower` has less of it on average over the sweep.

    A point counts for or against that order only if the interval of its paired difference leaves out 0.
    """
    swept, rows = replicates.groupby("point")[paths].first().select_dtypes("number"), []
    for figure in replicates.columns.intersection(list(FIGURES)):
        runs = replicates.pivot(index=["point", "replicate"], columns="scenario", values=figure)
        order = list(runs.groupby("point").mean().mean().dropna().sort_values(kind="stable").index)
        pairs = itertools.combinations(order, 2) if len(order) <= _MOST_FOR_ALL_PAIRS else itertools.pairwise(order)
        for lower, higher in pairs:
            mean, margin = _paired_difference(runs[higher] - runs[lower], interval)
            margin = np.maximum(margin, _ROUNDING * max(runs[higher].abs().max(), 1))
            is_reversed = mean < -margin
            counts = (len(mean), int((mean > margin).sum()), int(is_reversed.sum()))
            rows.append((figure, lower, higher, mean.mean(), *counts, *_place(swept, is_reversed)))
    return pd.DataFrame(rows, columns=[*_COLUMNS, *_PLACE_COLUMNS])


def _paired_difference(differences: pd.Series, interval: float) -> tuple[pd.Series, pd.Series]:
    """At each point, the mean and the half-width of its interval. A single pair is taken at its word."""
    grouped = differences.groupby("point")
    return grouped.mean(), margin_of_mean(grouped.std(), grouped.count(), interval).fillna(0)


def _place(swept: pd.DataFrame, is_reversed: pd.Series) -> tuple[Any, ...]:
    """The range of one path in which reversed points most outnumber the others, if that accounts for half of them."""
    place: tuple[Any, ...] = (None, np.nan, np.nan)
    # With several paths to choose from, any one or two points are alone in some range.
    needed = max(is_reversed.sum() / 2, _FEWEST_TO_PLACE if swept.shape[1] > 1 else 1)
    for path in swept if is_reversed.sum() >= needed else ():
        surplus = (2 * is_reversed - 1).groupby(swept[path]).sum()
        before = np.append(0, surplus.cumsum())
        gains = before - np.minimum.accumulate(before)
        if gains[end := int(gains.argmax())] >= needed:
            start = end - 1 - int(before[:end][::-1].argmin())
            place, needed = (path, surplus.index[start], surplus.index[end - 1]), gains[end] + 1
    return place
