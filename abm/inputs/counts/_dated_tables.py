"""Read a table of dated values, in any layout, to a row a date and a column a place."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import COUNTY_COLUMNS, UNRECOGNISED
from abm.inputs._periods import RowDates, has_dates, row_dates
from abm.inputs.counts._publishers import KNOWN_COLUMNS, Layout, layout_of
from abm.inputs.counts._shape import looks_cumulative
from abm.inputs.tables._cells import CellError, parse_dates
from abm.inputs.tables._files import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table, tidy_name

_DATE_HEADER = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}.*|\d{8}|[2-7]\d{4}")


@dataclass(frozen=True)
class DatedTable:
    """One quantity of one file, for every place of the state or nation that it was read for."""

    file: DataFile
    layout: Layout
    quantity: str
    values: pd.DataFrame  # NaN where the cell is empty or there is no row; a table without places has the column ""
    rows: pd.DataFrame  # how many of the file's rows stand behind each value; one line, if a row holds all dates
    source: str  # which column, target and version
    named_cumulative: tuple[bool, str] | None
    period: str | None = None  # these three as far as the table states them
    marks: str | None = None
    first_dates: pd.Series | None = None

    @property
    def label(self) -> str:
        """What notes begin with."""
        return self.file.path.name + ("" if self.quantity == "value" else f" ({self.quantity})")

    @property
    def absent_days(self) -> str | None:
        """What a date without a row means, if the user or the layout says."""
        return self.file.absent_days or self.layout.absent_days

    def is_cumulative(self, context: Context) -> tuple[bool, str]:
        """Whether the values are running totals, and what shows it. Doubt stops the run."""
        if self.file.cumulative is not None:
            return self.file.cumulative, "as `cumulative` says"
        shape, named = looks_cumulative(self.values), self.named_cumulative
        if named and not (named[0] and shape is False):
            return named
        if named or shape is None:
            doubt = (
                f"its values should be running totals, {named[1]}, but they fall as new counts do"
                if named
                else "its values could be running totals or new counts"
            )
            raise InputError(
                f"{doubt}.", "Set cumulative = true for running totals, or cumulative = false.", about=self.file
            )
        context.store.note(
            f"{self.label}: read as {'running totals' if shape else 'new counts'}, judging by the values. "
            f"If that is wrong, set cumulative = {str(not shape).lower()}."
        )
        return shape, "judging by the values"


def read_dated_table(file: DataFile, context: Context, quantity: str) -> DatedTable:
    """`quantity` is a key of Layout.value_columns. Nothing dated `as_of` or later is kept."""
    table = read_table(
        file, KNOWN_COLUMNS | {tidy_name(file.column or "date")}, keep=lambda chunk: _near_region(chunk, context)
    )
    layout, selection = layout_of(table), ""
    if len(table):
        table, selection = layout.select(table, context, quantity)
    if not len(table):
        where = context.region.name if context.region else "any place"
        raise InputError(f"no rows for {where}.", "Check `region`, or give a file that covers it.", about=file)
    places = layout.places(table)
    places = pd.Series("", table.cells.index) if places is None else places
    if not has_dates(table):
        return _from_wide(table, layout, quantity, places, context)
    column, dating = layout.value_column(table, quantity), row_dates(table)
    long = _long_form(table, dating, places, table.numbers(column, counts=quantity != "value"), context)
    grouped = long.groupby(["date", "place"])
    first_dates = long.groupby("date")["first_date"]
    if dating.first_dates is not None and (first_dates.nunique() > 1).any():
        raise InputError(
            "rows that end on one date start on different ones.", "Keep the rows of one period.", about=file
        )
    return DatedTable(
        file,
        layout,
        quantity,
        layout.completed(grouped["value"].sum(min_count=1).unstack()),
        grouped["rows"].sum().unstack(fill_value=0),
        ", ".join(filter(None, (f"column '{table.labels[column]}'", selection))),
        layout.is_cumulative(table, column),
        file.period or dating.period,
        file.date_marks or dating.marks,
        None if dating.first_dates is None else first_dates.first(),
    )


def _from_wide(table: Table, layout: Layout, quantity: str, places: pd.Series, context: Context) -> DatedTable:
    file = table.file
    by_row = context.known(dated_columns(table)).T.groupby(places.to_numpy())
    name_column = table.find(*COUNTY_COLUMNS)
    repeated = (places + "|" + (table.text(name_column) if name_column else "")).duplicated() & places.str.isdigit()
    if repeated.any() and file.duplicates is None:
        raise InputError(
            "a second row for one place.",
            'Remove one, or set duplicates = "sum", "first" or "last".',
            about=f"{file}, row {repeated.idxmax()}",
        )
    return DatedTable(
        file,
        layout,
        quantity,
        getattr(by_row, file.duplicates or "sum")(min_count=1).T,
        by_row.size().to_frame().T,
        "a column a date",
        layout.is_cumulative(table, ""),
        file.period,
        file.date_marks,
    )


def dated_columns(table: Table) -> pd.DataFrame:
    """A table that has a column a day, turned to a row a date and a column a row of the table."""
    names = [name for name, label in table.labels.items() if _DATE_HEADER.fullmatch(label)]
    if not names:
        table.require("date")
    try:
        dates = parse_dates(pd.Series([table.labels[name] for name in names]), table.file.date_order)
    except CellError as error:
        raise InputError(str(error), about=f"{table.file}, header") from None
    if dates.duplicated().any():
        raise InputError(
            f"two columns for {dates[dates.duplicated()].iloc[0]:%Y-%m-%d}.", "Remove one.", about=table.file
        )
    stacked = pd.concat([table.cells[name] for name in names]).to_frame("value")
    values = Table(table.file, stacked, {"value": "a day's count"}, table.usual_decimal).numbers("value", counts=True)
    return pd.DataFrame(values.reshape(len(names), -1), index=dates, columns=table.cells.index).sort_index()


def _near_region(chunk: Table, context: Context) -> Table:
    """Drop other states' rows early, unless absent days are zero: then they show how far the file goes."""
    layout = layout_of(chunk)
    if not (context.region and context.region.state) or (chunk.file.absent_days or layout.absent_days) == "zero":
        return chunk
    places = layout.places(chunk)
    if places is None:
        return chunk
    return chunk.where(places.str.startswith(context.region.state) | places.str.startswith(UNRECOGNISED))


def _long_form(table: Table, dating: RowDates, places: pd.Series, values: np.ndarray, context: Context) -> pd.DataFrame:
    file, dates = table.file, dating.dates
    table.refuse(dates.isna() & ~np.isnan(values), dating.column, "has a value but no date. Add it, or remove the row.")
    name_column = table.find(*COUNTY_COLUMNS)  # two names can share a code without being duplicates
    names = table.text(name_column).str.casefold() if name_column else ""
    first_dates = dates if dating.first_dates is None else dating.first_dates
    columns = {"date": dates, "place": places, "name": names, "first_date": first_dates, "value": values, "rows": 1}
    long = pd.DataFrame(columns)[dates < context.first_unseen_date]
    keys = ["date", "place", "name", "first_date"]
    if file.duplicates:
        grouped = long.groupby(keys)
        settled = getattr(grouped["value"], file.duplicates)(min_count=1)
        return pd.DataFrame({"value": settled, "rows": grouped.size() if file.duplicates == "sum" else 1}).reset_index()
    usable = long[long["value"].notna() & ~long["place"].str.match("[a-z]+:")]
    clashes = usable[usable.duplicated(keys, keep=False)].sort_values(keys, kind="stable")
    if len(clashes):
        raise InputError(
            f"two values for {clashes['date'].iloc[0]:%Y-%m-%d}.",
            'Remove one, or set duplicates = "sum", "first" or "last".',
            about=f"{file}, rows {clashes.index[0]} and {clashes.index[1]}",
        )
    return long
