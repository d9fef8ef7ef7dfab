"""What a table of shares, such as vaccine coverage, is taken to mean. Each publisher's layout amends it."""

import re

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._limits import MAX_AGE
from abm.inputs._locations import LOCATION_COLUMNS, locate
from abm.inputs._periods import CALENDAR_COLUMNS, has_dates, row_dates
from abm.inputs.tables._table import Table, tidy_name

GROUP = ["place", "youngest", "oldest"]  # a layout's rows have these columns, `date` and `share`
_AGE_COLUMNS = ("age", "ages", "age_group", "age_band", "age_range")
_SHARE_COLUMNS = ("coverage", "share", "share_vaccinated", "share_immune", "percent", "percent_vaccinated", "value")
PLAIN_SHARE_COLUMNS = {*CALENDAR_COLUMNS, *LOCATION_COLUMNS, *_AGE_COLUMNS, *_SHARE_COLUMNS}
_PERCENT = re.compile(r"percent|pct|%", re.IGNORECASE)
_YEARS = re.compile(r"\b(ages?d?|years?( old)?|yrs?|y)\b|(?<=\d)y(rs?)?")


class ShareLayout:
    """A plain table: a column of shares, and perhaps columns of places, ages and dates."""

    publisher = ""
    signature: tuple[str, ...] = ()
    is_projection = False  # made before its dates, so that a forecast may see all of it

    def places(self, table: Table) -> pd.Series | None:
        """Each row's place; None if the table names no places."""
        return locate(table)

    def shares(self, table: Table, places: pd.Series, context: Context) -> tuple[pd.DataFrame, str]:
        """A row for each group and date (NaT if there are none), and a phrase that says what they are."""
        column = _share_column(table)
        is_percent = bool(_PERCENT.search(table.labels[column]))
        rows = age_groups(table).assign(
            place=places,
            date=row_dates(table).dates if has_dates(table) else pd.NaT,
            share=shares_in(table, column, is_percent=is_percent),
        )
        if has_dates(table):
            table.refuse(rows["date"].isna() & rows["share"].notna(), column, "has no date. Add it, or remove the row.")
        if len(blank := rows.index[rows["share"].isna()]):
            context.store.note(
                f"{table.file.path.name}: rows with no figure are left out ({examples(blank)}). An age group that "
                "a place then lacks gets 0."
            )
        return rows, f"column '{table.labels[column]}': {'percentages, by its name' if is_percent else 'shares'}"


def shares_in(table: Table, column: str, *, is_percent: bool) -> np.ndarray:
    """From 0 to 1, and NaN where missing."""
    values = table.numbers(column) / (100 if is_percent else 1)
    problem = (
        "is not a percentage from 0 to 100. Correct it."
        if is_percent
        else "is not a share from 0 to 1. If these are percentages, put 'percent' in the column's name."
    )
    table.refuse((values < 0) | (values > 1), column, problem)
    return values


def age_groups(table: Table) -> pd.DataFrame:
    """Each row's `youngest` and `oldest` age. Without a column of ages, a row is for everyone."""
    column = table.find(*_AGE_COLUMNS)
    texts = table.text(column) if column else pd.Series("all", table.cells.index)
    ranges = {text: _age_range(text) for text in texts.unique()}
    if column:
        unknown = texts.isin([text for text, ages in ranges.items() if ages is None or ages[0] > ages[1]])
        table.refuse(unknown, column, "is not a range of ages. Write it like 5-17, 65+ or under 5.")
    return pd.DataFrame([ranges[text] for text in texts], table.cells.index, ["youngest", "oldest"])


def _age_range(text: str) -> tuple[float, float] | None:
    words = _YEARS.sub("", text.casefold()).replace(" ", "")
    if words in ("all", "total", "overall"):
        return 0, MAX_AGE
    if under := re.fullmatch(r"(?:under|<)(\d+)", words):
        return 0, int(under[1]) - 1
    if over := re.fullmatch(r"(\d+)(?:\+|plus|(?:and|or)(?:over|older))|(?:>=|\u2265)(\d+)", words):
        return int(over[1] or over[2]), MAX_AGE
    if span := re.fullmatch(r"(\d+)(months?|mos?)?(?:-|\u2013|to)(\d+)", words):
        return int(span[1]) / (12 if span[2] else 1), min(int(span[3]), MAX_AGE)
    return (int(words), min(int(words), MAX_AGE)) if words.isdecimal() else None


def _share_column(table: Table) -> str:
    if table.file.column:
        return table.require(tidy_name(table.file.column))
    others = [name for name in table.labels if name not in PLAIN_SHARE_COLUMNS and "__" not in name]
    if found := table.find(*_SHARE_COLUMNS) or (others[0] if len(others) == 1 else None):
        return found
    choices = examples(table.labels.values(), 12)
    raise InputError("no column of coverage.", f'Name it with column = "..."; it has {choices}.', about=table.file)


def without_falls(rows: pd.DataFrame) -> pd.DataFrame:
    """In order of date. A total that was later revised downwards was too high, so the later figure is believed."""
    rows = rows.dropna(subset="share").sort_values("date", kind="stable")
    return rows.assign(share=rows.iloc[::-1].groupby(GROUP)["share"].cummin().iloc[::-1].to_numpy())
