"""Read a table of dated values, in any layout, to a row a date and a column a location."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import UNRECOGNISED, no_rows_for, with_counties_found
from abm.inputs._periods import DATE_HEADER, RowDates, has_dates, row_dates
from abm.inputs._readings import Reading
from abm.inputs.counts._publishers import DatedLayout
from abm.inputs.counts._quantities import dated_kind, read_figures, with_meaning, with_value_column
from abm.inputs.counts._shape import looks_cumulative
from abm.inputs.tables._cells import CellError, parse_dates
from abm.inputs.tables._kinds import Kind
from abm.inputs.tables._meaning import (
    is_total,
    refuse_repeats,
    rows_of_disease,
    without_parts_of_totals,
)
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table, tidy_name


@dataclass(frozen=True)
class DatedTable:
    """One quantity of one file, for every location of the state or nation that it was read for."""

    table: Table  # without its rows
    layout: DatedLayout
    quantity: str
    values: pd.DataFrame  # NaN where the cell is empty or there is no row; a table without locations has the column ""
    rows: pd.DataFrame  # how many of the file's rows stand behind each value; one line, if a row holds all dates
    source: str  # which column, target and version
    named_cumulative: tuple[bool, str] | None
    facts: Reading  # its unit, target, version and disease. The unit is None if nothing states it
    period: str | None = None  # these three as far as the table states them
    marks: str | None = None
    first_dates: pd.Series | None = None
    withheld: pd.DataFrame | None = None  # like `values`, and true where the publisher held a figure back

    @property
    def file(self) -> DataFile:
        """The file that was read."""
        return self.table.file

    @property
    def label(self) -> str:
        """The words with which notes begin."""
        return self.file.path.name + ("" if self.quantity == "value" else f" ({self.quantity})")

    @property
    def absent_days(self) -> str | None:
        """What a date without a row means, if the user or the layout says."""
        return self.layout.option(self.file, "absent_days")

    def is_cumulative(self, context: Context) -> tuple[bool, str]:
        """Say whether the values are running totals, and what shows it. Doubt stops the run."""
        if self.file.cumulative is not None:
            return self.file.cumulative, "as `cumulative` says"
        shape, named = looks_cumulative(self.values), self.named_cumulative
        if named and not (named[0] and shape is False):
            return named
        if named or shape is None:
            raise self.file.unsettled(
                f"its values should be running totals, {named[1]}, but they fall as new counts do."
                if named
                else "its values could be running totals or new counts.",
                "Set cumulative = true for running totals, or cumulative = false.",
                cumulative=not named and not (self.values.ffill().diff() < 0).any(axis=None),
            )
        self.table.account.options["cumulative"] = shape
        context.store.note(
            f"{self.label}: read as {'running totals' if shape else 'new counts'}, judging by the values. "
            f"If that is wrong, set cumulative = {str(not shape).lower()}."
        )
        return shape, "judging by the values"

    def record(
        self,
        locations: list[str],
        context: Context,
        dates: pd.Index,
        meaning: str,
        *,
        what: str = "",
        period: str | None = None,
        total: float | None = None,
    ) -> None:
        """Tell the user what was read for these locations."""
        if not what:
            what = "values" if self.quantity == "value" else self.quantity
            if context.region and locations != [""]:
                reporting = self.values[locations].notna().any().sum()
                what += f" in {context.region.name}" + (f", from {reporting:,} places" if len(locations) > 1 else "")
        layout = self.layout.publisher and f"layout of {self.layout.publisher}"
        rows = int(self.rows[locations].to_numpy().sum())
        reading = replace(
            self.facts,
            what=what,
            rows=rows,
            interpretation=", ".join(filter(None, (layout, self.source))) + f": {meaning}",
            first_date=dates[0].date(),
            last_date=dates[-1].date(),
            period=period,
            total=total,
            locations=tuple(filter(None, locations)),
        )
        others = Counter({"of other places": int(self.rows.to_numpy().sum()) - rows})
        account = replace(self.table.account, dropped=self.table.account.dropped + others)
        replace(self.table, account=account).record(context.store, reading)


def read_dated_table(
    file: DataFile, context: Context, quantity: str, disease: str = "", *, may_list_cases: bool = False
) -> DatedTable:
    """Read one of QUANTITIES, and of this disease if one is named. Nothing dated `as_of` or later is kept.

    With `may_list_cases`, a table that has no column of counts is taken to have a row for each case.
    """
    kind = dated_kind(quantity)
    table = read_table(file, kind, keep=lambda chunk: _near_region(chunk, kind, context))
    layout = cast(DatedLayout, kind.layout_of(table))
    if len(table):
        table, named_disease = rows_of_disease(table, disease)
        table, target, version = layout.select(table, context, quantity)
    if not len(table):
        raise no_rows_for(context.region, table)
    if has_dates(table):
        texts = table.text(table.require("date", "end_date"))
        table = table.without(texts.isin([text for text in texts.unique() if is_total(text)]), "totals")
    locations = layout.locations(table)
    locations = (
        pd.Series("", table.cells.index) if locations is None else with_counties_found(locations, context.region)
    )
    facts = Reading(file.path.name, "", None, "", unit=file.unit, target=target, version=version, disease=named_disease)
    if not has_dates(table):
        return _from_wide(table, layout, quantity, locations, facts, context)
    table, dating = with_value_column(table, layout, quantity, disease, may_list_cases), row_dates(table)
    if table.has("value"):
        header, figures = table.header("value"), read_figures(table, quantity)
        facts, source = with_meaning(table, facts, figures, disease), f"column '{header}'"
        named_cumulative, values = layout.is_cumulative(table, tidy_name(header)), figures.exact
        is_withheld = figures.is_withheld | figures.is_bounded
    else:
        table = replace(table, file=file.with_options(duplicates="sum", absent_days=file.absent_days or "zero"))
        source, named_cumulative = "a row for each case", (False, "one for each row")
        values, is_withheld, facts = np.ones(len(table)), np.zeros(len(table), bool), replace(facts, unit="count")
    long = _long_form(table, dating, locations, values, is_withheld, context)
    grouped, first_dates = long.groupby(["date", "location"]), long.groupby("date")["first_date"]
    if dating.first_dates is not None and (first_dates.nunique() > 1).any():
        problem = "rows that end on one date start on different ones."
        raise InputError(problem, "Keep the rows of one period, with `where`.", about=file)
    selection = (f"target '{target}'" * bool(target), f"as revised to {version}" * bool(version))
    return DatedTable(
        table.where(np.zeros(len(table))),
        layout,
        quantity,
        layout.completed(grouped["value"].sum(min_count=1).unstack()),
        grouped["rows"].sum().unstack(fill_value=0),
        ", ".join(filter(None, (source, *selection))),
        named_cumulative,
        facts,
        file.period or dating.period,
        file.date_marks or dating.marks,
        None if dating.first_dates is None else first_dates.first(),
        grouped["withheld"].any().unstack(fill_value=False) if is_withheld.any() else None,
    )


def _from_wide(
    table: Table, layout: DatedLayout, quantity: str, locations: pd.Series, facts: Reading, context: Context
) -> DatedTable:
    file, by_date = table.file, context.known(dated_columns(table))
    keys = pd.DataFrame({"location": locations, "name": table.text("county") if table.has("county") else ""})
    described = replace(
        table, labels={name: label for name, label in table.labels.items() if not DATE_HEADER.fullmatch(label)}
    )
    if file.duplicates is None:
        refuse_repeats(described, keys[locations.str.fullmatch(r"\d*")], "a second row for one place")
    elif file.duplicates == "sum":
        locations = locations[without_parts_of_totals(described, keys).cells.index]
    by_row = by_date[locations.index].T.groupby(locations.to_numpy())
    return DatedTable(
        table.where(np.zeros(len(table))),
        layout,
        quantity,
        getattr(by_row, file.duplicates or "sum")(min_count=1).T,
        by_row.size().to_frame().T,
        "a column a date",
        layout.is_cumulative(table, ""),
        facts,
        file.period,
        file.date_marks,
    )


def dated_columns(table: Table) -> pd.DataFrame:
    """Turn a table that has a column a day to a row a date and a column a row of the table."""
    names = [name for name, label in table.labels.items() if DATE_HEADER.fullmatch(label)]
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
    as_one = Table(table.file, stacked, {"value": "a day's count"}, table.usual_decimal, account=table.account)
    values = read_figures(as_one, "cases").exact
    return pd.DataFrame(values.reshape(len(names), -1), index=dates, columns=table.cells.index).sort_index()


def _near_region(chunk: Table, kind: Kind, context: Context) -> Table:
    """Drop other states' rows early, unless absent days are zero: then they show how far the file goes."""
    layout = cast(DatedLayout, kind.layout_of(chunk))
    if not (context.region and context.region.state) or layout.option(chunk.file, "absent_days") == "zero":
        return chunk
    locations = layout.locations(chunk)
    if locations is None:
        return chunk
    return chunk.without(~locations.str.startswith((context.region.state, UNRECOGNISED)), "of other places")


def _long_form(
    table: Table, dating: RowDates, locations: pd.Series, values: np.ndarray, is_withheld: np.ndarray, context: Context
) -> pd.DataFrame:
    """Return a row for each date and location, or for each of its names. Rows that repeat these are settled."""
    file, dates = table.file, dating.dates
    table.refuse(dates.isna() & ~np.isnan(values), dating.column, "has a value but no date. Add it, or remove the row.")
    names = table.text("county").str.lower() if table.has("county") else ""  # two names can share a code
    first_dates = dates if dating.first_dates is None else dating.first_dates
    keys = {"date": dates, "location": locations, "name": names, "first_date": first_dates}
    long = pd.DataFrame(keys | {"value": values, "withheld": is_withheld, "rows": 1})
    table = table.without(~(dates < context.first_unseen_date), "without a date, or dated too late")
    long = long.loc[table.cells.index]
    if not file.duplicates:
        usable = long[(long["value"].notna() | long["withheld"]) & ~long["location"].str.match("[a-z]+:")]
        repeated = usable["date"][usable.duplicated(list(keys))]
        if len(repeated):
            refuse_repeats(table, usable[list(keys)], f"two values for {repeated.iloc[0]:%Y-%m-%d}")
        return long
    if file.duplicates == "sum" and table.has("value"):
        long = long.loc[without_parts_of_totals(table, long[list(keys)]).cells.index]
    grouped = long.groupby(list(keys))
    settled = getattr(grouped["value"], file.duplicates)(min_count=1)
    rows = grouped.size() if file.duplicates == "sum" else 1
    return pd.DataFrame({"value": settled, "withheld": grouped["withheld"].any(), "rows": rows}).reset_index()
