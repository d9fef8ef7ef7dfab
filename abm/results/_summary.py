"""Headline figures: of each replicate, of each scenario, and of each scenario's effect against the baseline."""

from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.results._measures import EFFECTS, FIGURES, HEADLINE_FIGURES, Days

# Each of these, and the effect that it divides by the doses given.
PER_DOSE = {
    f"{effect}_averted_per_1000_doses": f"{effect}_averted" for effect in ("infections", "admissions", "deaths")
}
_FEWEST_EXTRA_DOSES = 0.01  # as a share of a scenario's own: with fewer, a ratio to them is mostly noise
# The share of runs in which each of these figures is above 0.
_CHANCES = {"days_over_capacity": "chance_over_capacity", "days_over_icu_capacity": "chance_over_icu_capacity"}
_TAKE_OFF_SHARE = 0.01  # a run that ends before infecting this share of people has died out


def replicate_figures(daily: dict[str, Array], first_weekday: int, capacity: dict[str, float | None]) -> dict[str, Any]:
    """Work out every figure: numbers from measures by day, or arrays from measures by [replicate, day]."""
    days = Days(daily, first_weekday, capacity)
    figures = {
        name: figure.statistic(days, figure.measure)
        for name, figure in FIGURES.items()
        if figure in HEADLINE_FIGURES or figure.measure in days
    }
    if "infectious" in days:
        still_infected = sum(days.on_day(name, -1) for name in ("exposed", "infectious") if name in days)
    else:
        still_infected = days.smoothed_infections[..., -1]
    has_not_spread = figures["infections"] - days.total_or_0("new_imports") < _TAKE_OFF_SHARE * days.people
    return figures | {"died_out": (still_infected < 0.5) & has_not_spread}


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
