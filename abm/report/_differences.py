"""Each scenario's differences from the baseline, with the interval that a reader should quote."""

import functools

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.report.words._wording import rounded
from abm.results import EFFECTS, RunTables, weekly_mean

_FALL, _RISE = 0.9, 1.4  # a new wave: infections fall to this share of a peak, and then rise by this factor
_SMALLEST_WAVE = 0.01  # of the highest peak
_MOST_RUNS = 0.9  # the share that must peak in one wave
_WEEK = 7


@functools.lru_cache(maxsize=1)
def differences(run: RunTables) -> pd.DataFrame:
    """The effects as the scenario less the baseline, with columns figure, mean, lower, upper and is_clear."""
    if len(run.scenarios) == 1:
        return pd.DataFrame(columns=["scenario", "figure", "mean", "lower", "upper", "is_clear"])
    effects, kind = run.effects(), run.quoted_interval
    effects = effects[effects["effect"].isin(EFFECTS)]
    sign = effects["effect"].map({effect: sign for effect, (_, sign) in EFFECTS.items()}).astype(float)
    ends = effects[[f"{kind}_lower", f"{kind}_upper"]].mul(sign, axis=0)
    table = effects.assign(
        figure=effects["effect"].map({effect: figure for effect, (figure, _) in EFFECTS.items()}),
        mean=sign * effects["mean"],
        lower=ends.min(axis=1),
        upper=ends.max(axis=1),
    )
    spans_zero = (table["lower"] <= 0) & (table["upper"] >= 0)
    table["is_clear"] = ~spans_zero & (table["mean"].map(rounded) != "0")
    shifts = table[table["figure"] == "peak_day"]
    is_one_wave = [_is_one_wave(run, name, days) for name, days in zip(shifts["scenario"], shifts["mean"], strict=True)]
    return table.drop(shifts.index[~np.array(is_one_wave, bool)])


def _is_one_wave(run: RunTables, name: str, shift_days: float) -> bool:
    waves = peak_waves(run)
    if waves.get(name) is None or waves[name] != waves[run.baseline]:
        return False
    own, other = _curves(run)[name], _curves(run)[run.baseline]
    first, last = sorted((weekly_mean(own).argmax(), weekly_mean(other).argmax()))
    # A peak that is past before the scenarios part is in both of them, so a later one cannot be that peak delayed.
    is_shared = np.allclose(own[: first + _WEEK], other[: first + _WEEK], rtol=1e-9)
    return bool(last < len(own) - 1 and not (is_shared and abs(shift_days) >= _WEEK))  # the last day is no peak


@functools.lru_cache(maxsize=1)
def _curves(run: RunTables) -> dict[str, Array]:
    """Mean new infections a day."""
    means = run.means("daily", ["scenario", "day"], ["new_infections"])
    return {name: own["new_infections"].to_numpy() for name, own in means.groupby("scenario")}


@functools.lru_cache(maxsize=1)
def peak_waves(run: RunTables) -> dict[str, int | None]:
    """For each scenario, the wave that holds its runs' peaks, from 0; None if they differ. Empty for a sweep."""
    if "point" in run.summary:
        return {}
    peaks = run.read("replicates", ["scenario", "peak_day"]).groupby("scenario")["peak_day"]
    waves: dict[str, int | None] = {}
    for name, curve in _curves(run).items():
        counts = np.bincount(np.searchsorted(troughs(curve), peaks.get_group(name)))
        waves[name] = int(counts.argmax()) if counts.max() >= _MOST_RUNS * counts.sum() else None
    return waves


def troughs(infections: Array) -> list[int]:
    """The days that part one wave from the next."""
    curve = weekly_mean(infections[1:]) if len(infections) > 1 else infections  # day 0 holds the seeds
    found, top, bottom, smallest = [], 0, 0, _SMALLEST_WAVE * curve.max()
    for day, value in enumerate(curve):
        has_fallen = curve[bottom] < _FALL * curve[top] and curve[top] > smallest
        if has_fallen and value > max(_RISE * curve[bottom], smallest):
            found.append(bottom + 1)
            top = bottom = day
        elif value > curve[top] and not has_fallen:
            top = bottom = day
        elif value < curve[bottom]:
            bottom = day
    return found
