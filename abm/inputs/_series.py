"""Read values that hold on their dates, such as beds in use or an intervention's level, and lists of imports."""

import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._coverage import region_places, summed
from abm.inputs._dated_tables import DatedTable, read_dated_table
from abm.inputs._readings import Reading
from abm.inputs.tables._files import DataFile


def read_series(file: DataFile, context: Context, quantity: str) -> pd.Series:
    """The region's values in date order, summed over its counties or states if need be."""
    table = read_dated_table(file, context, quantity)
    places = region_places(table, context)
    is_total = file.cumulative if file.cumulative is not None else (table.named_cumulative or (False,))[0]
    values = summed(table, places, context, cumulative=is_total).dropna()
    meaning = f"values on their dates, from {values.min():,.6g} to {values.max():,.6g}"
    context.store.record(reading_of(table, places, context, values.index, meaning))
    return values


def read_events(file: DataFile, context: Context) -> pd.Series:
    """How many people arrive on each of the file's dates. Nobody does on the dates that it leaves out."""
    table = read_dated_table(file, context, "value")
    if table.named_cumulative and table.named_cumulative[0] and "cum" in table.source.lower():
        raise InputError(
            f"{table.source} holds running totals, by its name.", "Give a column of new people.", about=file
        )
    places = region_places(table, context)
    values = summed(table, places, context, cumulative=False).dropna()
    meaning = "people on each row's date, and none on other days"
    context.store.record(reading_of(table, places, context, values.index, meaning, total=float(values.sum())))
    return values


def reading_of(
    table: DatedTable,
    places: list[str],
    context: Context,
    dates: pd.Index,
    meaning: str,
    *,
    period: str | None = None,
    total: float | None = None,
) -> Reading:
    """The record of some of a table's places."""
    what = "values" if table.quantity == "value" else table.quantity
    if context.region and places != [""]:
        reporting = table.values[places].notna().any().sum()
        what += f" in {context.region.name}" + (f", from {reporting:,} places" if len(places) > 1 else "")
    layout = table.layout.publisher and f"layout of {table.layout.publisher}"
    interpretation = ", ".join(filter(None, (layout, table.source))) + f": {meaning}"
    rows = int(table.rows[places].to_numpy().sum())
    return Reading(table.file.path.name, what, rows, interpretation, dates[0].date(), dates[-1].date(), period, total)
