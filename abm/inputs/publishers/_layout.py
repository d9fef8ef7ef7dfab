"""What a table of dated values is taken to mean when its publisher is not known. Each publisher's layout amends it."""

import re
from collections.abc import Mapping
from typing import ClassVar, Literal

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_COLUMNS, locate
from abm.inputs._periods import CALENDAR_COLUMNS
from abm.inputs.tables._table import Table, tidy_name


def _spellings(*words: str) -> tuple[str, ...]:
    prefixes = ("total", "cumulative", "new", "daily", "weekly", "monthly", "cum")
    return (*words, *(f"{prefix}_{words[0]}" for prefix in prefixes))


class Layout:
    """A plain table: a column of dates, a column of values, and perhaps columns of places."""

    publisher = ""
    signatures: tuple[tuple[str, ...], ...] = ()  # sets of columns, any of which gives the layout away
    value_columns: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "deaths": _spellings("deaths", "death", "dead"),
        "cases": _spellings("cases", "positive", "confirmed"),
        "hospitalized": (
            "hospitalizedcurrently",
            "currently_hospitalized",
            "in_hospital",
            "ihtcombine",
            "hospitalized",
        ),
        "icu": ("inicucurrently", "icu", "in_icu"),
        "admissions": _spellings("admissions", "hospitalizedcumulative", "hospitaladmit", "hospitalizations"),
        "tests": _spellings("tests", "totaltestresults", "total_tested"),
        "value": ("value", "level", "imports", "imports_per_day"),
    }
    absent_days: Literal["zero", "unknown"] | None = None
    lists_every_place = True  # or else a place has no rows until it has something to report

    def recognises(self, table: Table) -> bool:
        """Whether the table is in this layout."""
        return any(table.has(*columns) for columns in self.signatures)

    def places(self, table: Table) -> pd.Series | None:
        """Each row's place; None if the table names no places."""
        return locate(table)

    def select(self, table: Table, context: Context, quantity: str) -> tuple[Table, str]:
        """The rows that hold the quantity, where a file stacks several tables, and a phrase that says which."""
        if table.file.target:
            raise InputError("it is not a hub's file of several targets.", "Remove `target`.", about=table.file)
        return table, ""

    def completed(self, values: pd.DataFrame) -> pd.DataFrame:
        """A row a date and a column a place, with any values that the publisher implies by leaving a row out."""
        return values

    def value_column(self, table: Table, quantity: str) -> str:
        """The column that holds the quantity."""
        if table.file.column:
            return table.require(tidy_name(table.file.column))
        if found := table.find(*self.value_columns.get(quantity, ()), *Layout.value_columns[quantity], "value"):
            return found
        others = [
            name for name in table.labels if name not in (*CALENDAR_COLUMNS, *LOCATION_COLUMNS) and "__" not in name
        ]
        if len(others) == 1 and (others[0] not in PLAIN_COLUMNS or quantity == "value"):
            return others[0]
        choices = examples((table.labels[name] for name in others), 12) or "none"
        raise InputError(
            f"no column of {quantity}.", f'Name it with column = "..."; it has {choices}.', about=table.file
        )

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Whether the column holds running totals and what shows it, unless only the values can tell."""
        if re.search("cum", column):
            return True, "by the column's name"
        if re.search("new|daily|weekly|monthly|increase|inciden|admit", column):
            return False, "by the column's name"
        return (True, "by the column's name") if re.search("total|^tot_", column) else None


PLAIN_COLUMNS = {
    *CALENDAR_COLUMNS,
    *LOCATION_COLUMNS,
    *(name for names in Layout.value_columns.values() for name in names),
}
AS_PUBLISHED = "as that layout always has them"
