"""The candidate that a search chose, whether fresh replicates bore it out, and the frontier of cost against harm."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm._errors import listed
from abm.experiment import parse_value, split_path
from abm.report._finding import main_harm
from abm.report._section import Section
from abm.report._specs import COLOURS, INK, Spec, category, grid, mark, number, panel, tooltip
from abm.report.words._labels import label, noun
from abm.report.words._wording import long_date, percent, plain_path, rounded, sentence
from abm.results import RunTables

_MOST_CANDIDATES = 10
_TRIGGERS = {"start_when": "starting", "stop_when": "lifting"}
_WIDTH, _HEIGHT = 620, 280
_MOST_DOTS = 3000
_HARMS = ("deaths", "peak_beds", "infections", "peak_infections")
_KINDS = {"Chosen": COLOURS[1], "On the frontier": COLOURS[0], "Other policies": "#bbbbbb"}


def finding(run: RunTables) -> Iterator[str]:
    """Say which candidate a run of `abm optimize` chose, whether it kept to the limits, and what it costs."""
    if not run.has("policies"):
        return
    search, candidates = run.manifest["optimize"], run.read("policies")
    tried, limits = f"{len(candidates):,} policies that were tried", "limit" + "s" * (len(search["subject_to"]) > 1)
    values = listed(
        f"the {_path_in_words(path)} set to {_value(candidates[path].iloc[0])}" for path in search["values"]
    )
    is_infeasible = search["verdict"] == "infeasible"
    opening = f"None of the {tried} keeps to the {limits}. The nearest" if is_infeasible else f"The best of the {tried}"
    yield f"{opening} is the scenario {search['winner']}, with {values}."
    for limit in search["subject_to"]:
        yield _about(limit, search, candidates.iloc[0])
    if search["verdict"] == "unconfirmed":
        yield f"So the fresh runs do not confirm that it keeps to the {limits}: search again with a higher probability."
    cost, summary = candidates["cost"].iloc[0], run.summary.set_index("scenario")
    before = sum(weight * summary.loc[run.baseline].get(name, np.nan) for name, weight in search["minimize"].items())
    text = f"Its {'average ' * search['is_uncertain']}cost ({_cost_in_words(search)}) is {rounded(cost)}"
    yield text + ("." if np.isnan(before) else f", against {rounded(before)} in {run.baseline}.")
    harm = main_harm(run)
    if list(search["minimize"]) != [harm]:  # what the search was not asked to spare should not go unseen
        chosen, baseline = (rounded(summary.loc[name, harm], 2) for name in (search["winner"], run.baseline))
        yield f"It leads to about {chosen} {noun(harm)}, against {baseline} in {run.baseline}."


def sections(run: RunTables) -> Iterator[Section]:
    """Yield the frontier and the leading candidates, for a run of `abm optimize`."""
    if not run.has("policies"):
        return
    search = run.manifest["optimize"]
    guide = "Each dot is a policy. Along the line, no policy that was tried is both cheaper and less harmful."
    if search["is_uncertain"]:
        guide += (
            f" Most dots rest on only {search['replicates']:,} runs, so one that seems better than the chosen policy "
            "may have been lucky."
        )
    yield Section("Cost against harm", guide, chart=frontier_chart(run))
    guide = "The chosen policy comes first. The file policies.csv has all that were tried."
    yield Section("The policies that were examined most closely", guide, _candidates_table(run))


def _candidates_table(run: RunTables) -> pd.DataFrame:
    """Tabulate the chosen candidate, and those that were checked with many replicates."""
    search, candidates = run.manifest["optimize"], run.read("policies")
    shown = (candidates[candidates["stage"] != "search"] if search["subject_to"] else candidates).head(_MOST_CANDIDATES)
    columns = {sentence(_path_in_words(path))[:-1]: shown[path].map(_value) for path in search["values"]}
    columns[_cost_label(search)] = shown["cost"].map(rounded)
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
    """Put a searched path in words, as in "level of shelter", or "threshold for starting shelter"."""
    keys = split_path(path)
    if len(keys) > 3 and keys[-2] in _TRIGGERS and keys[-1] in ("above", "below"):
        return f"threshold for {_TRIGGERS[keys[-2]]} {keys[-3]}"
    return plain_path(path)


def _value(value: Any) -> str:
    """Write a searched value unrounded, as it is to be acted on."""
    value = parse_value(value) if isinstance(value, str) else value
    return (
        long_date(value) if isinstance(value, dt.date) else f"{value:,.10g}" if isinstance(value, float) else str(value)
    )


def _figure(value: float, limit: dict[str, Any]) -> str:
    """Write a figure with digits enough to show which side of the limit it is on."""
    return percent(value, 4) if limit["figure"] == "attack_rate" else f"{float(f'{value:.5g}'):,.10g}"


def _bound(limit: dict[str, Any]) -> str:
    side = "below" if "below" in limit else "above"
    value = f"{limit[side] * 100:g}%" if limit["figure"] == "attack_rate" else f"{limit[side]:,.10g}"
    return f"{noun(limit['figure'])} {side} {value}"


def _about(limit: dict[str, Any], search: dict[str, Any], chosen: pd.Series) -> str:
    within, replicates = limit["runs_within"], search["confirm_replicates"]
    if not search["is_uncertain"]:
        value = _figure(chosen[limit["figure"]], limit)
        return f"It {'keeps' if within else 'does not keep'} {_bound(limit)}: the figure is {value}."
    lower, upper = limit["interval"]
    return (
        f"It kept {_bound(limit)} in {within:,} of {replicates:,} fresh runs, or {within / replicates:.1%} "
        f"({search['confidence']:.0%} interval {lower:.1%} to {upper:.1%}), "
        f"where {limit['probability'] * 100:g}% was asked for."
    )


def _cost_in_words(search: dict[str, Any]) -> str:
    return ", plus ".join(
        noun(figure) + (f" times {weight:,.10g}" if weight != 1 else "")
        for figure, weight in search["minimize"].items()
    )


class _Axis(NamedTuple):
    """One axis of the frontier: a column of the candidates' table, with its title and any limit."""

    column: str
    title: str
    limit: float | None = None
    sign: int = 1  # -1 if more is better


def _cost_label(search: dict[str, Any]) -> str:
    """Name the cost: the figure that was minimised, or the word for a weighted sum of them."""
    (figure, weight), *others = search["minimize"].items()
    return "Cost" if others or weight != 1 else label(figure)


def frontier_chart(run: RunTables) -> Spec:
    """Draw cost against each harm. A candidate is on the frontier if none is both cheaper and less harmful."""
    candidates, search = run.read("policies").head(_MOST_DOTS), run.manifest["optimize"]
    cost, harms = _axes(search, candidates)
    return grid([_frontier_panel(candidates, list(search["values"]), cost, harm) for harm in harms], 1)


def _axes(search: dict[str, Any], candidates: pd.DataFrame) -> tuple[_Axis, list[_Axis]]:
    """Choose the cost and the harms: the figures with limits, or else what the cost's first figure trades against."""
    harms = []
    for limit in search["subject_to"]:
        side = "below" if "below" in limit else "above"
        share = f" ({limit['probability'] * 100:g}% of runs are {side} this)" if search["is_uncertain"] else ""
        column = f"{limit['columns']}_quantile"
        harms.append(_Axis(column, label(limit["figure"]) + share, limit[side], 1 if side == "below" else -1))
    if harms:
        return _Axis("cost", _cost_label(search)), harms
    first, *others = (_Axis(name, label(name), None, np.sign(weight)) for name, weight in search["minimize"].items())
    harm = next(name for name in _HARMS if name in candidates and name != first.column)
    return first, others or [_Axis(harm, label(harm))]


def _frontier_panel(candidates: pd.DataFrame, paths: list[str], cost: _Axis, harm: _Axis) -> Spec:
    table = pd.DataFrame({"cost": candidates[cost.column], "value": candidates[harm.column]})
    table["policy"] = [", ".join(f"{path} = {row[path]}" for path in paths) for row in candidates.to_dict("records")]
    ordered = (table[["cost", "value"]] * [cost.sign, harm.sign]).sort_values(["cost", "value"])["value"]
    efficient = ordered.index[ordered < ordered.cummin().shift(fill_value=np.inf)]
    chosen, on_frontier, other = _KINDS
    table["kind"] = np.where(table.index == 0, chosen, np.where(table.index.isin(efficient), on_frontier, other))

    def along(field: str, axis: _Axis) -> Spec:
        style = "~%" if axis.column.startswith("attack_rate") else "~s" if table[field].abs().max() >= 1e6 else ",~r"
        return number(field, axis.title, axis={"format": style, "tickCount": 6})

    position = {"x": along("cost", cost), "y": along("value", harm)}
    tips = [number(field, axis.title, format=",.4~r") for field, axis in (("cost", cost), ("value", harm))]
    dots = position | {
        "color": category("kind", list(_KINDS), scale={"domain": list(_KINDS), "range": list(_KINDS.values())}),
        "tooltip": [*tooltip("policy"), *tips],
    }
    layers = [
        mark("circle", dots, table[table["kind"] == other], size=24, opacity=0.8),
        mark("line", position, table.loc[efficient], color=_KINDS[on_frontier], strokeWidth=1),
        mark("circle", dots, table[table["kind"] == on_frontier], size=32, opacity=1),
    ]
    if harm.limit is not None:
        line, height = pd.DataFrame({"value": [harm.limit], "text": ["Limit"]}), {"y": position["y"]}
        words = height | {"text": {"field": "text"}, "x": {"value": "width"}}
        layers.append(mark("rule", height, line, color=INK, strokeDash=[6, 3]))
        layers.append(mark("text", words, line, align="right", dy=-7, color=INK))
    layers.append(mark("circle", dots, size=150, opacity=1, stroke="white"))
    return panel("", table.head(1), layers, _WIDTH, _HEIGHT)
