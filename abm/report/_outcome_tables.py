"""The scenarios' headline figures and their differences, as text for the page and the terminal alike."""

import math
from typing import Any

import numpy as np
import pandas as pd

from abm.report._differences import differences, peak_waves
from abm.report._footnotes import marked
from abm.report._labels import label
from abm.report.words._scenarios import swept_paths
from abm.report.words._wording import (
    FEWER_OR_MORE,
    difference_and_span,
    percent,
    plain_path,
    plain_value,
    rounded,
    short_date,
    with_range,
)
from abm.results import EFFECTS, FIGURES, RunTables

_COSTS = {figure for figure, sign in EFFECTS.values() if sign > 0} - {"peak_day"}  # shown as differences alone
_WAYS = {"peak_day": ("days earlier", "days later")}
_MOST_AS_COLUMNS = 4


def summary_table(run: RunTables) -> pd.DataFrame:
    """A row a scenario: means, with the range that holds most runs."""
    summary, rows = run.summary, run.summary.to_dict("records")
    columns = {"Scenario": _row_names(run, summary), "Runs": summary["replicates"].astype(str)}
    for figure in FIGURES:
        if figure in summary and figure not in _COSTS:
            cell = _peak_date if figure == "peak_day" else _figure
            columns[label(figure)] = [marked(cell(run, row, figure), run, row, figure) for row in rows]
    for chance in ("chance_over_capacity", "chance_over_icu_capacity"):
        if chance in summary and summary["replicates"].max() > 1:
            figure = chance.replace("chance", "days")
            columns[label(chance)] = [
                marked("" if pd.isna(row[chance]) else percent(row[chance]), run, row, figure) for row in rows
            ]
    if summary["share_died_out"].any():
        columns["Runs that die out"] = summary["share_died_out"].map(percent)
    return pd.DataFrame(columns)


def effects_table(run: RunTables) -> pd.DataFrame:
    """A row a scenario: mean differences from the baseline, with the uncertainty of each."""
    table = differences(run)
    table = table[table["mean"].ne(0).groupby(table["figure"]).transform("any") | (table["figure"] == "infections")]
    if table.empty:
        return pd.DataFrame()
    texts = [marked(_difference(row), run, row) for row in table.to_dict("records")]
    cells = table.assign(Scenario=_row_names(run, table), text=texts)
    wide = cells.pivot_table("text", "Scenario", "figure", aggfunc="first", sort=False)
    if "peak_day" in wide and "point" not in table:
        wide["peak_day"] = wide["peak_day"].fillna("not comparable")
    return wide[[figure for figure in FIGURES if figure in wide]].fillna("").rename(columns=label).reset_index()


def upright(table: pd.DataFrame) -> pd.DataFrame:
    """With a column for each scenario, if there are few, which reads better than a few long rows."""
    is_few = 0 < len(table) <= _MOST_AS_COLUMNS < len(table.columns)
    if not (is_few and table.columns[0] == "Scenario" and table["Scenario"].is_unique):
        return table
    return table.set_index("Scenario").T.rename_axis("").reset_index()


def in_pieces(table: pd.DataFrame, most_columns: int) -> list[pd.DataFrame]:
    """Narrower tables, each of which repeats the columns that tell the rows apart. It takes at least three."""
    count = len(table.columns)
    if count <= most_columns:
        return [table]
    keys = 2 if table.iloc[:, 0].duplicated().any() else 1
    groups = np.array_split(np.arange(keys, count), math.ceil((count - keys) / (most_columns - keys)))
    return [table.iloc[:, [*range(keys), *group]] for group in groups]


def _row_names(run: RunTables, table: pd.DataFrame) -> pd.Series:
    """The scenario, and the values of the sweep's point."""
    names = table["scenario"]
    for path in swept_paths(run):
        names = names + f", {plain_path(path)} " + table[path].map(plain_value)
    # Points that differ beyond the figures shown, or not at all, must still have a row each.
    repeats = names.groupby([names, table.get("point", names)]).ngroup().groupby(names).transform("nunique") > 1
    return names.mask(repeats, names + ", point " + table["point"].astype(str)) if repeats.any() else names


def _figure(run: RunTables, row: dict[str, Any], figure: str) -> str:
    mean, lower, upper = (
        "" if pd.isna(value) else percent(value, 3) if figure == "attack_rate" else rounded(value)
        for value in (row[figure], row[f"{figure}_run_lower"], row[f"{figure}_run_upper"])
    )
    return with_range(mean, lower, upper)


def _peak_date(run: RunTables, row: dict[str, Any], figure: str) -> str:
    """The mean of peaks in two waves would fall in the trough between them."""
    if peak_waves(run).get(row["scenario"], 0) is None:
        return "varies by run"
    return short_date(row["peak_date"]) if row["peak_infections"] else ""


def _difference(row: dict[str, Any]) -> str:
    return difference_and_span(row["mean"], row["lower"], row["upper"], _WAYS.get(row["figure"], FEWER_OR_MORE))
