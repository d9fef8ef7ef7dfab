"""The statistical model: boosted trees and a ridge regression, averaged, and trained on all locations together.

It predicts the change in the fourth root of the rate, a scale on which large and small waves vary about equally.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from abm._compile import Array
from abm.forecasting._parameters import Parameters, Statistical
from abm.forecasting._weeks import Weekly, calendar_terms

_OFFSET = 0.05  # added to each rate, since the fourth root is steep at zero
_QUIET_ROOT, _LEAST_ACTIVITY = 0.4, 0.05
_STEADY_SD = 0.04  # a week's change in the root that is not counting noise
_CHANGE_POWER = 0.7  # changes grow with the horizon to about this power
_MOST_CHANGE = 0.999  # the quantile at which changes are capped for training
_MEMORY = 0.05  # the weight of the newest week in the running mean
_BINS = 48
_FEATURES_TRIED = 0.5  # the share, at each split of a tree
_UNSEEN_ERROR = 1.2  # times the error in training, which is a little too small
_TAIL_FREEDOM = 6  # of Student's t: the errors have heavy tails


def statistical_quantiles(weekly: Weekly, parameters: Parameters, weeks_ahead: int, shares: Array) -> Array | None:
    """Train the model and predict quantiles from the week after the data, as [share, week, location].

    They are NaN for a location without recent data. With too few rows to learn from, the result is None.
    """
    per_unit = weekly.count_per_unit(parameters.relative_rates)
    roots = (weekly.counts / per_unit + _OFFSET) ** 0.25
    latest = roots.ffill(limit=2)
    noise = (1 / np.sqrt(per_unit) / (4 * latest.rolling(3, min_periods=1).mean())).to_numpy()
    activity = np.maximum(latest.to_numpy() - _QUIET_ROOT, _LEAST_ACTIVITY)

    horizons = np.arange(1, weeks_ahead + 1)
    stretch = horizons[:, None, None] ** _CHANGE_POWER
    changes = np.stack([roots.shift(-ahead) - roots for ahead in horizons]) / stretch  # [horizon, week, location]
    features = _features(weekly, parameters, latest, noise, activity, horizons)
    usable = np.asarray(np.isfinite(features).all(axis=-1))
    known = usable & np.isfinite(changes)
    if known.sum() < parameters.statistical.fewest_rows or not known[-1].any() or not usable[0, -1].any():
        return None

    weights = np.broadcast_to(activity / (noise**2 + _STEADY_SD**2), changes.shape)[known]
    cap = np.quantile(np.abs(changes[known]), _MOST_CHANGE)
    fitted = np.full(changes.shape, np.nan)
    fitted[usable] = _fit_and_predict(
        parameters.statistical, features[known], changes[known].clip(-cap, cap), weights, features[usable]
    )
    sizes = np.stack([np.ones_like(noise), noise, activity], axis=-1)
    mean_errors = np.stack(
        [
            sizes[-1] @ optimize.nnls(sizes[rows], np.abs(actual - predicted)[rows])[0]
            for rows, actual, predicted in zip(known, changes, fitted, strict=True)
        ]
    )
    # For this t, the scale is near the mean absolute error.
    errors = _UNSEEN_ERROR * mean_errors * stats.t.ppf(shares, _TAIL_FREEDOM)[:, None, None]
    quantiles = latest.to_numpy()[-1] + stretch[:, 0] * (fitted[:, -1] + errors)
    return np.maximum(np.maximum(quantiles, 0) ** 4 - _OFFSET, 0) * per_unit


def _features(
    weekly: Weekly, parameters: Parameters, roots: pd.DataFrame, noise: Array, activity: Array, horizons: Array
) -> Array:
    """Describe each week, as [horizon, week, location, feature]: recent changes, the level and the calendar."""
    weights = np.sqrt(weekly.hundred_thousands)
    whole = (roots * weights).sum(axis=1, min_count=1) / (roots.notna() * weights).sum(axis=1)
    common = [whole.diff().shift(lag).fillna(0).to_numpy()[:, None] for lag in range(3)]
    local = [roots.diff().shift(lag).fillna(0).to_numpy() - common[lag] for lag in range(3)]
    noise_share = noise**2 / (noise**2 + _STEADY_SD**2)
    # Straight lines bridge the weeks that are missing, since they were not free of infection.
    level, past = roots.to_numpy(), np.sqrt((roots.interpolate() ** 4).ewm(alpha=_MEMORY).mean().to_numpy())
    recent = [*common, *local, *(change * noise_share for change in local), noise_share]
    standing = [level, level - whole.to_numpy()[:, None], past, past * level]

    calendar = calendar_terms(weekly.dates(len(horizons)), parameters.growth)
    holidays = calendar[:, 3:] @ np.array([mean for mean, _ in parameters.growth.of_calendar[3:]])
    running = np.column_stack([calendar[:, 1:3], holidays]).cumsum(axis=0)
    by_horizon = []
    for ahead in horizons:
        coming = (running[ahead:][: len(roots)] - running[: len(roots)]) / ahead**_CHANGE_POWER
        columns = [*recent, *standing, *(term[:, None] * activity for term in coming.T), ahead]
        by_horizon.append(np.stack(np.broadcast_arrays(*columns), axis=-1))
    return np.stack(by_horizon)


def _fit_and_predict(settings: Statistical, features: Array, changes: Array, weights: Array, wanted: Array) -> Array:
    from sklearn import ensemble, linear_model
    from threadpoolctl import threadpool_limits

    trees = ensemble.HistGradientBoostingRegressor(
        learning_rate=settings.learning_rate,
        max_iter=settings.trees,
        max_leaf_nodes=settings.leaves,
        min_samples_leaf=settings.smallest_leaf,
        max_features=_FEATURES_TRIED,
        max_bins=_BINS,
        early_stopping=False,
        random_state=0,
    )
    weights = weights / weights.mean()
    line = linear_model.Ridge(settings.ridge_penalty).fit(features, changes, sample_weight=weights)
    # The library would bin the features itself, but with weights that takes longer than growing the trees.
    edges = np.quantile(features, np.arange(1, _BINS) / _BINS, axis=0).T

    def binned(rows: Array) -> Array:
        return np.column_stack(list(map(np.searchsorted, edges, rows.T)))

    with threadpool_limits(1, "openmp"):  # dates are the unit of parallel work
        trees.fit(binned(features), changes, sample_weight=weights)
        return (trees.predict(binned(wanted)) + line.predict(wanted)) / 2
