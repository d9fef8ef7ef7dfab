"""The policy that a search chose, whether fresh runs bore it out, and the others that were tried."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import listed
from abm.experiment import parse_value, split_path
from abm.report._catalogue import chart
from abm.report._labels import label, noun
from abm.report._policy_charts import cost_label
from abm.report._section import Section
from abm.report.words._finding import main_harm
from abm.report.words._wording import long_date, percent, plain_path, rounded, sentence
from abm.results import RunTables

_MOST_POLICIES = 10
_TRIGGERS = {"start_when": "starting", "stop_when": "lifting"}


def finding(run: RunTables) -> Iterator[str]:
    """Of a run of `abm optimize`."""
    if not run.has("policies"):
        return
    search, policies = run.manifest["optimize"], run.read("policies")
    tried, limits = f"{len(policies):,} policies that were tried", "limit" + "s" * (len(search["subject_to"]) > 1)
    values = listed(f"the {_path_in_words(path)} set to {_value(policies[path].iloc[0])}" for path in search["values"])
    is_infeasible = search["verdict"] == "infeasible"
    opening = f"None of the {tried} keeps to the {limits}. The nearest" if is_infeasible else f"The best of the {tried}"
    yield f"{opening} is the scenario {search['winner']}, with {values}."
    for limit in search["subject_to"]:
        yield _about(limit, search, policies.iloc[0])
    if search["verdict"] == "unconfirmed":
        yield f"So the fresh runs do not confirm that it keeps to the {limits}: search again with a higher probability."
    cost, summary = policies["cost"].iloc[0], run.summary.set_index("scenario")
    before = sum(weight * summary.loc[run.baseline].get(name, np.nan) for name, weight in search["minimize"].items())
    text = f"Its {'average ' * search['is_uncertain']}cost ({_cost_in_words(search)}) is {rounded(cost)}"
    yield text + ("." if np.isnan(before) else f", against {rounded(before)} in {run.baseline}.")
    harm = main_harm(run)
    if list(search["minimize"]) != [harm]:  # what the search was not asked to spare should not go unseen
        own, other = (rounded(summary.loc[name, harm], 2) for name in (search["winner"], run.baseline))
        yield f"It leads to about {own} {noun(harm)}, against {other} in {run.baseline}."


def sections(run: RunTables) -> Iterator[Section]:
    """Of a run of `abm optimize`."""
    if not run.has("policies"):
        return
    search = run.manifest["optimize"]
    guide = "Each dot is a policy. Along the line, no policy that was tried is both cheaper and less harmful."
    if search["is_uncertain"]:
        guide += (
            f" Most dots rest on only {search['replicates']:,} runs, so one that seems better than the chosen policy "
            "may have been lucky."
        )
    yield Section("Cost against harm", guide, chart=chart(run, "frontier"))
    guide = "The chosen policy comes first. The file policies.csv has all that were tried."
    yield Section("The policies that were examined most closely", guide, policies_table(run))


def policies_table(run: RunTables) -> pd.DataFrame:
    """The chosen policy, and those that were checked with many runs."""
    search, policies = run.manifest["optimize"], run.read("policies")
    shown = (policies[policies["stage"] != "search"] if search["subject_to"] else policies).head(_MOST_POLICIES)
    columns = {sentence(_path_in_words(path))[:-1]: shown[path].map(_value) for path in search["values"]}
    columns[cost_label(search)] = shown["cost"].map(rounded)
    for limit in search["subject_to"]:
        if search["is_uncertain"]:
            columns[f"Runs with {_bound(limit)}"] = shown[f"{limit['columns']}_probability"].map("{:.1%}".format)
        else:
            columns[label(limit["figure"])] = [_figure(value, limit) for value in shown[limit["figure"]]]
    if search["subject_to"]:
        columns["Within the limits"] = shown["meets_limits"].map({True: "Yes", False: "No"}).fillna("Unclear")
    if search["is_uncertain"]:
        columns["Runs"] = shown["replicates"].map("{:,}".format)
    return pd.DataFrame(columns)


def _path_in_words(path: str) -> str:
    """As in "level of shelter", or "threshold for starting shelter"."""
    keys = split_path(path)
    if len(keys) > 3 and keys[-2] in _TRIGGERS and keys[-1] in ("above", "below"):
        return f"threshold for {_TRIGGERS[keys[-2]]} {keys[-3]}"
    return plain_path(path)


def _value(value: Any) -> str:
    """Unrounded, as it is to be acted on."""
    value = parse_value(value) if isinstance(value, str) else value
    return (
        long_date(value) if isinstance(value, dt.date) else f"{value:,.10g}" if isinstance(value, float) else str(value)
    )


def _figure(value: float, limit: dict[str, Any]) -> str:
    """With digits enough to show which side of the limit it is on."""
    return percent(value, 4) if limit["figure"] == "attack_rate" else f"{float(f'{value:.5g}'):,.10g}"


def _bound(limit: dict[str, Any]) -> str:
    side = "below" if "below" in limit else "above"
    value = f"{limit[side] * 100:g}%" if limit["figure"] == "attack_rate" else f"{limit[side]:,.10g}"
    return f"{noun(limit['figure'])} {side} {value}"


def _about(limit: dict[str, Any], search: dict[str, Any], chosen: pd.Series) -> str:
    within, runs = limit["runs_within"], search["confirm_replicates"]
    if not search["is_uncertain"]:
        value = _figure(chosen[limit["figure"]], limit)
        return f"It {'keeps' if within else 'does not keep'} {_bound(limit)}: the figure is {value}."
    lower, upper = limit["interval"]
    return (
        f"It kept {_bound(limit)} in {within:,} of {runs:,} fresh runs, or {within / runs:.1%} "
        f"({search['confidence']:.0%} interval {lower:.1%} to {upper:.1%}), "
        f"where {limit['probability'] * 100:g}% was asked for."
    )


def _cost_in_words(search: dict[str, Any]) -> str:
    return ", plus ".join(
        noun(figure) + (f" times {weight:,.10g}" if weight != 1 else "")
        for figure, weight in search["minimize"].items()
    )
