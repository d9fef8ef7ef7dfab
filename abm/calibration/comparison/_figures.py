"""Tabulate each model's headline figures, and say whether the models agree."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import listed
from abm.compartmental import COMPARABLE
from abm.results import RunTables, paired_effects, weekly_mean

_GROWTH_BETWEEN = (0.03, 0.3)  # shares of the peak: after the seeds' transient, before depletion
_FIGURES = ["peak_infections", "peak_day", "peak_date", "attack_rate", "deaths"]
_EFFECTS = ["infections_averted", "deaths_averted", "peak_delay_days"]
_ALIKE = 0.005  # of the larger total: a model ranks neither of two such scenarios first


def figures(model: str, run: RunTables) -> pd.DataFrame:
    """Make one model's rows of comparison.csv."""
    table = run.summary.set_index("scenario").reindex(columns=_FIGURES)
    daily = run.read("daily", ["scenario", "replicate", "day", "new_infections"])
    if model in COMPARABLE:  # its seeds are fitted, and stand for all earlier infections, not for one day's
        daily = daily.assign(new_infections=daily["new_infections"].where(daily["day"] > 0, 0))
    # Replicates take off at different times, so each has its own rate; the mean curve would grow too slowly.
    curves = daily.groupby(["scenario", "replicate"])["new_infections"]
    table.insert(0, "growth_rate", curves.agg(lambda daily: growth_rate(daily.to_numpy())).groupby("scenario").mean())
    effects = run.effects().pivot_table("mean", "scenario", "effect").reindex(columns=_EFFECTS)
    table = table.join(effects).reset_index()
    table.insert(0, "model", model)
    return table


def growth_rate(daily_infections: Array) -> float:
    """Estimate the daily slope of log infections on the way up to the peak. It is NaN if there is no such rise."""
    rising = weekly_mean(daily_infections)
    rising = rising[: rising.argmax() + 1]
    low, high = (share * rising[-1] for share in _GROWTH_BETWEEN)
    first = np.flatnonzero(rising <= low).max(initial=0) + 1
    last = first + np.append(rising[first:] > high, True).argmax()
    days = np.arange(first, min(last + 1, len(rising)))
    return float(np.polyfit(days, np.log(rising[days]), 1)[0]) if len(days) >= 3 else np.nan


def ranking(runs: Mapping[str, RunTables]) -> str:
    """Say in words whether every model ranks the scenarios as the first does, which is the agents."""
    agents, *_ = runs.values()
    if len(agents.scenarios) == 1:
        return ""
    all_have_deaths = all("deaths" in run.summary for run in runs.values())
    figure = "deaths" if all_have_deaths and agents.summary["deaths"].any() else "infections"
    totals = {model: run.summary.set_index("scenario")[figure].sort_values() for model, run in runs.items()}
    of_agents, *_ = totals.values()
    clear = _clear_pairs(agents, figure, of_agents)
    if not clear:
        return f"The agents' runs do not tell the scenarios apart by {figure}, so there is no ranking to compare."
    reversals = [
        f"{model} gives {worse} fewer {figure} than {better}"
        for model, total in totals.items()
        for better, worse in clear
        if {better, worse} <= set(total.index) and total[worse] < (1 - _ALIKE) * total[better]
    ]
    order = f"from fewest {figure} to most, {listed(of_agents.index)}"
    text = f"The models agree on the ranking of the scenarios: {order}."
    if reversals:
        more = f", with {len(reversals) - 3} more such reversals" if len(reversals) > 3 else ""
        text = (
            f"The models disagree on the ranking of the scenarios: the agents have, {order}, "
            f"but {listed(reversals[:3])}{more}."
        )
    if close := [
        f"{one} from {other}" for one, other in itertools.pairwise(of_agents.index) if (one, other) not in clear
    ]:
        text += f" The agents' runs do not tell {listed(close, last=' or ')}."
    if partial := [model for model, total in totals.items() if len(total) < len(of_agents)]:
        text += f" Only some of the scenarios could be run in {listed(partial)}."
    return text


def _clear_pairs(agents: RunTables, figure: str, totals: pd.Series) -> list[tuple[str, str]]:
    """The pairs of scenarios, better then worse, whose difference is more than chance."""
    replicates, pairs = agents.read("replicates"), []
    for worse in totals.index:
        averted = paired_effects(replicates, worse, agents.interval).query(f"effect == '{figure}_averted'")
        # A single replicate has no interval, and so is taken at its word.
        pairs += [(better, worse) for better in averted["scenario"][averted["ci_lower"].fillna(averted["mean"]) > 0]]
    return pairs
