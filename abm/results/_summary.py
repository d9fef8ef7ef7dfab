"""Sum up a run: each replicate's figures, each scenario's means and effects, and the chances of outbreaks."""

from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.results._measures import DATES, EFFECTS, FIGURES, HEADLINE_FIGURES, Days, Figure

# Each of these, and the effect that it divides by the doses given.
PER_DOSE = {
    f"{effect}_averted_per_1000_doses": f"{effect}_averted" for effect in ("infections", "admissions", "deaths")
}
_FEWEST_EXTRA_DOSES = 0.01  # as a share of a scenario's own: with fewer, a ratio to them is mostly noise
# The share of replicates in which each of these figures is above 0.
_CHANCES = {"days_over_capacity": "chance_over_capacity", "days_over_icu_capacity": "chance_over_icu_capacity"}
_TAKE_OFF_SHARE = 0.01  # a replicate that ends before infecting this share of people has died out
SCHOOL_OUTBREAK = 3  # cases; health departments commonly count three linked cases as an outbreak
_SIZES = (2, 3, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 100_000, 1_000_000)


def replicate_figures(
    daily: dict[str, Array], first_weekday: int, capacity: dict[str, float | None], today: int = 0
) -> dict[str, Any]:
    """Work out every figure: numbers from measures by day, or arrays from measures by [replicate, day].

    `today` is the day of as_of, in a run that follows data.
    """
    days = Days(daily, first_weekday, capacity, today)
    figures = {
        name: figure.statistic(days, figure.measure)
        for name, figure in FIGURES.items()
        if figure in HEADLINE_FIGURES or _applies(figure, days)
    }
    if "infectious" in days:
        still_infected = sum(days.on_day(name, -1) for name in ("exposed", "infectious") if name in days)
    else:
        still_infected = days.smoothed_infections[..., -1]
    has_not_spread = figures["infections"] - days.total_or_0("new_imports") < _TAKE_OFF_SHARE * days.people
    return figures | {"died_out": (still_infected < 0.5) & has_not_spread}


def replicate_days(daily: dict[str, Array], capacity: dict[str, float | None], today: int) -> dict[str, Array]:
    """Work out the day of each of DATES that these replicates have, from measures by [replicate, day]."""
    days = Days(daily, 0, capacity, today)
    found = {date.name: date.statistic(days, date.measure) for date in DATES if _applies(date, days)}
    return {name: values for name, values in found.items() if values is not None}


def _applies(figure: Figure, days: Days) -> bool:
    return figure.measure in days and (days.today > 0 or not figure.from_today)


def margin_of_mean(sd: Any, count: Any, interval: float) -> Any:
    """Return half the width of Student's interval for a mean. It is NaN for a single replicate."""
    from scipy.special import stdtrit

    return stdtrit(count.where(count > 1) - 1, 1 - (1 - interval) / 2) * sd / np.sqrt(count)


def _intervals(values: pd.DataFrame, groups: list[pd.Series], interval: float) -> dict[str, pd.DataFrame]:
    """Work out the mean, its uncertainty (ci), which more replicates would narrow, and their spread (run)."""
    grouped, tail = values.groupby(groups, sort=False), (1 - interval) / 2
    mean, count = grouped.mean(), grouped.count()
    margin = margin_of_mean(grouped.std(), count, interval)
    spread = {
        "run_lower": grouped.quantile(tail).where(count > 1),
        "run_upper": grouped.quantile(1 - tail).where(count > 1),
    }
    return {"mean": mean, "ci_lower": mean - margin, "ci_upper": mean + margin, **spread}


def _ratios(gain: pd.Series, cost: pd.Series, groups: list[pd.Series], interval: float) -> dict[str, pd.Series]:
    """Work out a ratio of means, as a replicate may have no cost. Its interval is by the delta method."""
    mean_cost = cost.groupby(groups).transform("mean")
    ratio = gain.groupby(groups).transform("mean") / mean_cost
    values = pd.DataFrame({"linear": ratio + (gain - ratio * cost) / mean_cost, "each": gain / cost.where(cost > 0)})
    statistics = _intervals(values, groups, interval)
    return {kind: table["each" if kind.startswith("run") else "linear"] for kind, table in statistics.items()}


def _labels(replicates: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The columns that identify a scenario at a point, and the swept values that go with them."""
    keys = [name for name in ("scenario", "point") if name in replicates]
    others = (*keys, *FIGURES, *(date.name for date in DATES), "replicate", "died_out", "peak_date")
    return keys, [name for name in replicates if name not in others]


def summarise(replicates: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Tabulate the figures' means and intervals, with a row for each scenario and sweep point."""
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
    """Tabulate each effect of each other scenario, from replicates that share their random numbers."""
    keys, swept = _labels(replicates)
    is_baseline = replicates["scenario"] == baseline
    pairs = replicates[~is_baseline].merge(
        replicates[is_baseline], on=[*keys[1:], "replicate"], suffixes=("", "_baseline")
    )
    groups = [pairs[key] for key in keys]
    known = {effect: (figure, sign) for effect, (figure, sign) in EFFECTS.items() if figure in replicates}
    of_scenario, of_baseline = (
        pd.DataFrame({effect: pairs[figure + suffix] for effect, (figure, _) in known.items()})
        for suffix in ("", "_baseline")
    )
    differences = (of_scenario - of_baseline) * [sign for _, sign in known.values()] + 0.0
    unpaired, paired = (
        of_scenario.groupby(groups).var() + of_baseline.groupby(groups).var(),
        differences.groupby(groups),
    )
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


def _keys(replicates: pd.DataFrame) -> list[str]:
    return [key for key in ("scenario", "point") if key in replicates]


def outbreak_chances(replicates: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Tabulate the share of replicates with at least so many infections, the first included, with Wilson's interval."""
    from scipy.special import ndtri

    sizes = np.array(_SIZES[: np.searchsorted(_SIZES, replicates["infections"].max(), side="right") + 1])
    reached = pd.DataFrame(
        replicates["infections"].to_numpy()[:, None] >= sizes, columns=pd.Index(sizes, name="at_least")
    )
    groups = reached.groupby([replicates[key].to_numpy() for key in _keys(replicates)], sort=False)
    chance, count = (
        statistic.stack().rename_axis([*_keys(replicates), "at_least"]) for statistic in (groups.mean(), groups.count())
    )
    weight = ndtri((1 + interval) / 2) ** 2 / count
    centre = (chance + weight / 2) / (1 + weight)
    half = np.sqrt(weight * (chance * (1 - chance) + weight / 4)) / (1 + weight)
    bounds = {"ci_lower": (centre - half).where(chance > 0, 0), "ci_upper": (centre + half).where(chance < 1, 1)}
    return pd.DataFrame({"chance": chance, **bounds}).reset_index()


def school_risks(by_school: pd.DataFrame, replicates: pd.DataFrame, schools: pd.DataFrame) -> pd.DataFrame:
    """Rank each scenario's schools, those with the most infections in the mean replicate first.

    `schools` has a row for each scenario and school. `by_school` has one only where a replicate had a case.
    """
    keys = _keys(replicates)
    cases = by_school.merge(
        replicates[[*keys, "replicate", "infections"]], on=[*keys, "replicate"], suffixes=("", "_all")
    )
    is_first = cases["imported"] > 0
    sums = cases[[*keys, "school"]].assign(
        infections=cases["infections"],
        chance_of_a_case=1,
        chance_of_an_outbreak=cases["infections"] >= SCHOOL_OUTBREAK,
        runs_introduced=is_first,
        infections_if_introduced=cases["infections_all"] * is_first,
    )
    sums = sums.groupby([*keys, "school"]).sum()
    counts = replicates.groupby(keys, sort=False).size().rename("runs").reset_index()
    table = counts.merge(schools, on="scenario").join(sums, on=[*keys, "school"])
    table[list(sums)] = table[list(sums)].astype(float).fillna(0)
    for column in ("infections", "chance_of_a_case", "chance_of_an_outbreak"):
        table[column] /= table["runs"]
    table["infections_if_introduced"] /= table["runs_introduced"].where(table["runs_introduced"] > 0)
    groups = table.groupby(keys, sort=False)
    table.insert(len(keys), "rank", groups["infections"].rank(method="min", ascending=False).astype(int))
    order = np.lexsort((table["rank"], groups.ngroup()))
    return table.iloc[order].drop(columns="runs").astype({"runs_introduced": int})
