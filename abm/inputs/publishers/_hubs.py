"""The observations of the forecast hubs: the COVID-19 Forecast Hub, FluSight and the hubs that follow its format."""

import re
from calendar import SATURDAY

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import locate
from abm.inputs._periods import row_dates
from abm.inputs.publishers._layout import Layout
from abm.inputs.tables._table import Table, tidy_name

_TARGET_WORDS = {"deaths": "death", "cases": "case", "admissions": "hosp|admi"}


class ForecastHub(Layout):
    """The hubs give running totals and new counts the same columns, so the layout alone does not tell them apart."""

    publisher = "a forecast hub"
    signatures = (
        ("location", "location_name", "value"),
        ("location", "target_end_date", "value"),
        ("location", "reference_date", "value"),
        ("location", "observation"),
        ("as_of",),
    )

    def value_column(self, table: Table, quantity: str) -> str:
        """Newer files call it observation."""
        return (not table.file.column and table.find("observation")) or super().value_column(table, quantity)

    def select(self, table: Table, context: Context, quantity: str) -> tuple[Table, str]:
        """One target, as it was known before `as_of`."""
        if table.find("quantile", "output_type"):
            raise InputError("it holds forecasts, not observations.", "Give the hub's target data.", about=table.file)
        table, target = _one_target(table, quantity)
        table, version = _latest_version(table, context)
        return table, ", ".join(filter(None, (target, version)))

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """By the target's name, FluSight's weekly rates, or the name that the hub gave the file."""
        if named := super().is_cumulative(table, column):
            return named
        if table.has("target") and (named := _named(table.text("target").iloc[0], "by the target's name")):
            return named
        if table.has("weekly_rate"):
            return False, "as weekly rates stand beside them"
        return _named(table.file.path.name, "by the file's name")


def _named(name: str, reason: str) -> tuple[bool, str] | None:
    words = set(tidy_name(name).split("_"))
    cumulative = bool(words & {"cum", "cumulative"})
    incident = bool(words & {"inc", "incident"}) or ({"hospital", "admissions"} <= words and not cumulative)
    return (cumulative, reason) if cumulative != incident else None


def _one_target(table: Table, quantity: str) -> tuple[Table, str]:
    if not table.has("target"):
        return table, ""
    targets = sorted(table.text("target").unique())
    pattern = f"^{re.escape(table.file.target)}$" if table.file.target else _TARGET_WORDS.get(quantity, "")
    fitting = [target for target in targets if re.search(pattern, target, re.IGNORECASE)]
    if len(fitting) != 1:
        raise InputError(
            f"{'several' if fitting else 'none'} of its targets could be the {quantity} that are wanted.",
            f'Choose one with target = "...": {examples(targets, 8)}.',
            about=table.file,
        )
    return table.where(table.text("target") == fitting[0]), f"target '{fitting[0]}'"


def _latest_version(table: Table, context: Context) -> tuple[Table, str]:
    """Of each value, the latest revision that had been published."""
    column = table.find("as_of", "reference_date")
    if column is None:
        return table, ""
    versions = table.dates(column)
    table.refuse(versions.isna(), column, "leaves this row without a version. Give it a date, or remove it.")
    if context.as_of:
        known = _published(table, column, versions) <= pd.Timestamp(context.as_of)
        if not known.any():
            raise InputError(
                f"its first version is of {versions.min():%Y-%m-%d}, so none was known before {context.as_of}.",
                "Give a later date, or an older file.",
                about=table.file,
            )
        table, versions = table.where(known), versions[known]
    places = locate(table)
    latest = versions.groupby([row_dates(table).dates, *([] if places is None else [places])]).transform("max")
    return table.where(~(versions < latest)), f"as revised to {versions.max():%Y-%m-%d}"


def _published(table: Table, column: str, versions: pd.Series) -> pd.Series:
    """The day from which each row's version could be had. The hubs publish, and take forecasts, on Wednesdays."""
    if column != table.find("as_of"):  # a reference date, which is the Saturday after
        return versions - pd.to_timedelta(3 * (versions.dt.day_of_week == SATURDAY), "D")
    # FluSight names a version by its own last week, which had not been counted on that day.
    return versions + pd.to_timedelta((versions.dt.day_of_week == SATURDAY).astype(int), "D")
