"""One date's forecast: correct the newest weeks, run each part, combine them, and add the states up to the nation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.forecasting._epidemic import Tracker
from abm.forecasting._parameters import Parameters
from abm.forecasting._statistical import statistical_quantiles
from abm.forecasting._weeks import NATION, WEEK, Weekly

TRAJECTORIES = 2000
_STATES_FOR_A_NATION = 45  # with fewer, the nation's own rows are forecast like any location's
_WEEKS_COMPARED = 4


@dataclass(frozen=True)
class Outlook:
    """An outlook holds the trajectories [trajectory, week, location] of each part of a forecast.

    The part "combined" is the forecast itself.
    """

    dates: pd.DatetimeIndex
    locations: pd.Index
    parts: dict[str, Array]
    completed: pd.DataFrame  # the counts so far, as they are expected to stand once revised

    def paths(self, dates: pd.DatetimeIndex, part: str = "combined") -> Array:
        """Give a part's trajectories in these weeks."""
        return self.parts[part][:, self.dates.get_indexer(dates)]

    def after(self, past: Array) -> "Outlook":
        """Return the forecast alone, with these trajectories of the weeks so far in front of it."""
        paths = np.concatenate([past, self.parts["combined"]], axis=1)
        dates = pd.date_range(end=self.dates[-1], periods=paths.shape[1], freq=WEEK)
        return Outlook(dates, self.locations, {"combined": paths}, self.completed)


def forecast_weeks(
    weekly: Weekly,
    parameters: Parameters,
    last_target: pd.Timestamp,
    random: np.random.Generator,
    until: pd.Timestamp | None = None,
) -> Outlook:
    """Forecast to `last_target`. Only the epidemic model's shape carries the forecast from there to `until`."""
    newest = weekly.counts.index[-1]
    near, far = ((date - newest) // WEEK for date in (last_target, max(until or last_target, last_target)))
    counts = completed(weekly.counts, parameters.completeness)
    modelled = _modelled(counts, weekly.people)

    # Streams of their own, so that asking for the peak changes no week's forecast.
    of_epidemic, of_ties, of_baseline = random.spawn(3)
    epidemic = Tracker(modelled, parameters, far).track().simulate(TRAJECTORIES, of_epidemic)
    parts = {"epidemic": epidemic[:, :near]}
    if parameters.statistical_weight:
        shares = (np.arange(TRAJECTORIES) + 0.5) / TRAJECTORIES
        if (quantiles := statistical_quantiles(modelled, parameters, near, shares)) is not None:
            parts["statistical"] = _in_order_of(parts["epidemic"], quantiles, of_ties)
    parts["combined"] = combined(epidemic, parts.get("statistical"), parameters)

    locations = modelled.counts.columns
    if NATION in counts and NATION not in locations:
        uplift = _nation_over_states(counts)
        parts = {name: np.dstack([paths, uplift * paths.sum(axis=2)]) for name, paths in parts.items()}
        locations = locations.append(pd.Index([NATION]))
    parts["baseline"] = flat_baseline(weekly.counts[locations], near, of_baseline)
    return Outlook(pd.date_range(newest + WEEK, periods=far, freq=WEEK), locations, parts, counts[locations])


def weeks_so_far(weekly: Weekly, parameters: Parameters, first: pd.Timestamp, random: np.random.Generator) -> Array:
    """Draw the final counts of the weeks from `first` to the newest, as [trajectory, week, location].

    A week that was reported may still be revised a little. One that was not is drawn from the epidemic model.
    """
    counts = completed(weekly.counts, parameters.completeness)
    counts = counts.reindex(pd.date_range(min(first, counts.index[0]), counts.index[-1], freq=WEEK))
    recent = counts[first:]
    paths = recent.to_numpy() * random.lognormal(0, parameters.epidemic.newest_week_sd, (TRAJECTORIES, *recent.shape))
    if recent.isna().any(axis=None):
        modelled = _modelled(counts, weekly.people)
        locations = counts.columns.get_indexer(modelled.counts.columns)
        recalled = Tracker(modelled, parameters, 0).recall(len(counts) - len(recent), TRAJECTORIES, random)
        paths[..., locations] = np.where(np.isnan(paths[..., locations]), recalled, paths[..., locations])
        if len(locations) < counts.shape[1]:  # only the nation can still be unknown
            nation = _nation_over_states(counts) * paths[..., locations].sum(axis=2, keepdims=True)
            paths = np.where(np.isnan(paths), nation, paths)
    return paths


def _modelled(counts: pd.DataFrame, people: pd.Series) -> Weekly:
    """Leave the nation out if there are enough states to add up to it."""
    states = counts.drop(columns=NATION, errors="ignore")
    return Weekly(states if states.shape[1] >= _STATES_FOR_A_NATION else counts, people)


def completed(counts: pd.DataFrame, completeness: tuple[float, ...]) -> pd.DataFrame:
    """Raise the counts for the reports that are still to come. The last share stands for all older weeks."""
    ages = np.minimum(np.arange(len(counts))[::-1], len(completeness) - 1)
    return counts.div(np.array(completeness)[ages], axis=0)


def combined(epidemic: Array, statistical: Array | None, parameters: Parameters) -> Array:
    """Take the weighted mean of the parts' quantiles, and widen it. Later weeks keep their last proportion."""
    paths = epidemic.copy()
    if statistical is not None:
        near = statistical.shape[1]
        paths[:, :near] += parameters.statistical_weight * (statistical - epidemic[:, :near])
        paths[:, near:] *= ((paths[:, near - 1] + 1) / (epidemic[:, near - 1] + 1))[:, None]
    return widened(paths, np.median(paths, axis=0), parameters.spread)


def widened(values: Array, medians: Array, spread: float) -> Array:
    """Multiply the values' distances from their medians, on the log scale."""
    return np.maximum((medians + 1) * ((values + 1) / (medians + 1)) ** spread - 1, 0)


def flat_baseline(counts: pd.DataFrame, weeks_ahead: int, random: np.random.Generator) -> Array:
    """Draw the hubs' baseline: the last count, plus past weekly changes of either sign, and never below zero."""
    paths = np.zeros((TRAJECTORIES, weeks_ahead, counts.shape[1]))
    for location, (_, reported) in enumerate(counts.items()):
        changes = reported.diff().dropna().to_numpy()
        steps = random.choice(np.concatenate([changes, -changes, [0]]), (TRAJECTORIES // 2, weeks_ahead))
        paths[..., location] = reported.ffill().iloc[-1] + np.concatenate([steps, -steps]).cumsum(axis=1)
    return np.maximum(paths, 0)


def _in_order_of(paths: Array, quantiles: Array, random: np.random.Generator) -> Array:
    """Make quantiles into trajectories that rise and fall with `paths`, which stand in for any that are NaN."""
    ranks = (paths + random.random(paths.shape)).argsort(axis=0).argsort(axis=0)
    ordered = np.take_along_axis(quantiles, ranks, axis=0)
    return np.where(np.isnan(ordered), paths, ordered)


def _nation_over_states(counts: pd.DataFrame) -> float:
    """Measure how far the nation's count exceeds its states', by territories and any state that the file lacks."""
    recent = counts.dropna(subset=NATION).ffill().tail(_WEEKS_COMPARED)
    return max(1.0, (recent[NATION].sum() + 1) / (recent.drop(columns=NATION).sum().sum() + 1))
