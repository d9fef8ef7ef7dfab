"""Headline figures: of each replicate, of each scenario, and of each scenario's effect against the baseline."""

from typing import Any

import numpy as np
import pandas as pd

from abm._kernels import Array
from abm.results._outcome import AT_FULL_SCALE, COMPARTMENTS

FIGURES = (
    "attack_rate",
    "infections",
    "peak_infections",
    "peak_day",
    "deaths",
    "admissions",
    "peak_beds",
    "peak_icu_beds",
    "days_over_capacity",
    "days_over_icu_capacity",
    "school_days_lost",
    "shelter_days",
    "work_days_lost",
    "days_at_home",
    "doses",
    "tests",
)
# Each effect, its figure, and whether it is the scenario less the baseline (+1) or the reverse.
EFFECTS = {
    "infections_averted": ("infections", -1),
    "deaths_averted": ("deaths", -1),
    "admissions_averted": ("admissions", -1),
    "peak_beds_averted": ("peak_beds", -1),
    "peak_icu_beds_averted": ("peak_icu_beds", -1),
    "peak_delay_days": ("peak_day", 1),
    "days_over_capacity_averted": ("days_over_capacity", -1),
    "days_over_icu_capacity_averted": ("days_over_icu_capacity", -1),
    "extra_school_days_lost": ("school_days_lost", 1),
    "extra_shelter_days": ("shelter_days", 1),
    "extra_work_days_lost": ("work_days_lost", 1),
    "extra_days_at_home": ("days_at_home", 1),
    "doses_given": ("doses", 1),
    "extra_tests": ("tests", 1),
}
# Each of these, and the effect that it divides by the doses given.
PER_DOSE = {
    f"{effect}_averted_per_1000_doses": f"{effect}_averted" for effect in ("infections", "admissions", "deaths")
}
_FEWEST_EXTRA_DOSES = 0.01  # as a share of a scenario's own: with fewer, a ratio to them is mostly noise
# The share of runs in which each of these figures is above 0.
_CHANCES = {"days_over_capacity": "chance_over_capacity", "days_over_icu_capacity": "chance_over_icu_capacity"}
_TAKE_OFF_SHARE = 0.01  # a run that ends before infecting this share of people has died out


def weekly_mean(daily: Array) -> Array:
    """A centred seven-day mean along the last axis, over the days that there are."""
    week, days = np.ones(7), daily.shape[-1]
    sums = np.array([np.convolve(run, week) for run in np.atleast_2d(daily)])
    return (sums / np.convolve(np.ones(days), week))[:, 3 : 3 + days].reshape(daily.shape)


def replicate_figures(daily: dict[str, Array], first_weekday: int, capacity: dict[str, float | None]) -> dict[str, Any]:
    """Numbers from measures by day, or arrays from measures by [replicate, day].

    NaN stands for what the model does not have. The attack rate counts someone who is infected twice once.
    """
    absent: Array = np.full(daily["susceptible"].shape, np.nan)
    weekdays = np.flatnonzero((first_weekday + np.arange(absent.shape[-1])) % 7 < 5)

    def total(name: str) -> Any:
        return daily.get(name, absent).sum(axis=-1)

    def on_weekdays(name: str) -> Any:
        return daily.get(name, absent).take(weekdays, axis=-1).sum(axis=-1)

    def on_day(name: str, day: int) -> Any:
        return daily.get(name, absent).take(day, axis=-1)

    def occupied(name: str) -> Array:
        return daily.get(name + AT_FULL_SCALE, daily.get(name, absent))

    def days_over(name: str, beds: float | None) -> Any:
        is_known = name in daily and beds is not None
        return (occupied(name) > beds).sum(axis=-1, dtype=float) if is_known else absent.take(0, axis=-1)

    people = sum(on_day(name, 0) for name in COMPARTMENTS if name in daily)
    infections, smoothed = on_day("cumulative_infections", -1), weekly_mean(daily["new_infections"])
    imports, repeats = (total(name) if name in daily else 0.0 for name in ("new_imports", "new_reinfections"))
    dead_before = on_day("dead", 0) - on_day("new_deaths", 0) if "new_deaths" in daily else 0.0
    if_counted = {
        "work_days_lost": on_weekdays("workers_kept_home"),
        "days_at_home": total("people_kept_home"),
        "doses": total("new_doses"),
        "tests": total("new_tests"),
    }
    still_infected = (
        sum(on_day(name, -1) for name in ("exposed", "infectious") if name in daily)
        if "infectious" in daily
        else smoothed[..., -1]
    )
    return {
        "attack_rate": (infections - repeats) / people,
        "infections": infections,
        "peak_infections": smoothed.max(axis=-1),
        "peak_day": smoothed.argmax(axis=-1).astype(float),
        "deaths": on_day("dead", -1) - dead_before,
        "admissions": total("new_admissions"),
        "peak_beds": occupied("hospitalized").max(axis=-1),
        "peak_icu_beds": occupied("icu").max(axis=-1),
        "days_over_capacity": days_over("hospitalized", capacity["beds"]),
        "days_over_icu_capacity": days_over("icu", capacity["icu_beds"]),
        "school_days_lost": on_weekdays("pupils_out_of_school"),
        "shelter_days": total("people_sheltering"),
        **{name: value for name, value in if_counted.items() if not np.isnan(value).all()},
        "died_out": (still_infected < 0.5) & (infections - imports < _TAKE_OFF_SHARE * people),
    }


def margin_of_mean(sd: Any, count: Any, interval: float) -> Any:
    """Half the width of Student's interval. It is NaN for a single run."""
    from scipy.special import stdtrit

    return stdtrit(count.where(count > 1) - 1, 1 - (1 - interval) / 2) * sd / np.sqrt(count)


def _intervals(values: pd.DataFrame, groups: list[pd.Series], interval: float) -> dict[str, pd.DataFrame]:
    """The mean; its uncertainty (ci), which more runs would narrow; and the spread of runs, which they would not."""
    grouped, tail = values.groupby(groups, sort=False), (1 - interval) / 2
    mean, count = grouped.mean(), grouped.count()
    margin = margin_of_mean(grouped.std(), count, interval)
    spread = {
        "run_lower": grouped.quantile(tail).where(count > 1),
        "run_upper": grouped.quantile(1 - tail).where(count > 1),
    }
    return {"mean": mean, "ci_lower": mean - margin, "ci_upper": mean + margin, **spread}


def _ratios(gain: pd.Series, cost: pd.Series, groups: list[pd.Series], interval: float) -> dict[str, pd.Series]:
    """A ratio of means, as a run may have no cost. Its interval is by the delta method."""
    mean_cost = cost.groupby(groups).transform("mean")
    ratio = gain.groupby(groups).transform("mean") / mean_cost
    values = pd.DataFrame({"linear": ratio + (gain - ratio * cost) / mean_cost, "own": gain / cost.where(cost > 0)})
    statistics = _intervals(values, groups, interval)
    return {kind: table["own" if kind.startswith("run") else "linear"] for kind, table in statistics.items()}


def _labels(replicates: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The columns that identify a scenario at a point, and the swept values that go with them."""
    keys = [name for name in ("scenario", "point") if name in replicates]
    return keys, [name for name in replicates if name not in (*keys, *FIGURES, "replicate", "died_out", "peak_date")]


def summarise(replicates: pd.DataFrame, interval: float) -> pd.DataFrame:
    """A row for each scenario and sweep point."""
    keys, swept = _labels(replicates)
    figures = [name for name in FIGURES if name in replicates and replicates[name].notna().any()]
    grouped = replicates.groupby(keys, sort=False)
    statistics = _intervals(replicates[figures], [replicates[key] for key in keys], interval)
    columns = {name: grouped[name].first() for name in swept} | {"replicates": grouped.size()}
    for name in figures:
        columns |= {name if kind == "mean" else f"{name}_{kind}": table[name] for kind, table in statistics.items()}
        if name == "peak_day":
            dates = pd.to_datetime(replicates["peak_date"]).groupby([replicates[key] for key in keys], sort=False)
            columns["peak_date"] = dates.mean().dt.round("D").dt.date
    for figure, name in _CHANCES.items():
        if figure in figures:
            is_over = replicates[figure].gt(0).where(replicates[figure].notna()).astype(float)
            columns[name] = is_over.groupby([replicates[key] for key in keys], sort=False).mean()
    return pd.DataFrame(columns | {"share_died_out": grouped["died_out"].mean()}).reset_index()


def paired_effects(replicates: pd.DataFrame, baseline: str, interval: float) -> pd.DataFrame:
    """A row for each effect of each other scenario, from replicates that share their random numbers."""
    keys, swept = _labels(replicates)
    is_baseline = replicates["scenario"] == baseline
    pairs = replicates[~is_baseline].merge(
        replicates[is_baseline], on=[*keys[1:], "replicate"], suffixes=("", "_baseline")
    )
    groups = [pairs[key] for key in keys]
    known = {effect: (figure, sign) for effect, (figure, sign) in EFFECTS.items() if figure in replicates}
    own, other = (
        pd.DataFrame({effect: pairs[figure + suffix] for effect, (figure, _) in known.items()})
        for suffix in ("", "_baseline")
    )
    differences = (own - other) * [sign for _, sign in known.values()] + 0.0
    unpaired, paired = own.groupby(groups).var() + other.groupby(groups).var(), differences.groupby(groups)
    statistics = _intervals(differences, groups, interval)
    rows = statistics["mean"].index
    statistics["variance_reduction"] = (1 - paired.var() / unpaired.where(unpaired > 0)).reindex(rows)
    statistics["pairs"] = paired.count().reindex(rows)
    labels = {name: pairs[name].groupby(groups).first().reindex(rows) for name in swept} | {"baseline": baseline}
    tables = {
        effect: pd.DataFrame({kind: table[effect] for kind, table in statistics.items()} | labels | {"effect": effect})
        for effect in known
    }
    if "doses_given" in tables:
        doses = differences["doses_given"]
        are_enough = doses.groupby(groups).transform("mean") > _FEWEST_EXTRA_DOSES * pairs["doses"].groupby(
            groups
        ).transform("mean")
        for name, effect in PER_DOSE.items():
            if effect in tables:
                ratios = _ratios(differences[effect], doses.where(are_enough) / 1000, groups, interval)
                tables[name] = tables[effect].assign(**ratios, effect=name, variance_reduction=np.nan)
    effects = pd.concat(tables.values()).dropna(subset="mean").reset_index()
    numbers = ["mean", "ci_lower", "ci_upper", "run_lower", "run_upper", "pairs", "variance_reduction"]
    order = pd.Index(replicates["scenario"].unique()).get_indexer(effects["scenario"])
    return (
        effects[[*keys, *swept, "baseline", "effect", *numbers]]
        .iloc[np.argsort(order, kind="stable")]
        .reset_index(drop=True)
    )
