"""Johns Hopkins University's MMR coverage of schoolchildren, by county and school year."""

import dataclasses
import datetime as dt
import re

import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs.publishers._share_layout import ShareLayout, age_groups, shares_in
from abm.inputs.tables._table import Table, tidy_name

_SCHOOL_YEAR = re.compile(r"sy(\d{4})_\d\d")
_NOT_REPORTED = "NR"


class JohnsHopkinsMmr(ShareLayout):
    """Fractions, with many gaps. Most are of kindergartners, but each state has its own definition."""

    publisher = "Johns Hopkins (MMR)"
    signature = ("fips", "county", "sy2022_23")

    def shares(self, table: Table, places: pd.Series, context: Context) -> tuple[pd.DataFrame, str]:
        """Each county's latest school year with a figure, unless `column` names one."""
        ends = {
            name: dt.date(int(year[1]) + 1, 7, 1) for name in table.labels if (year := _SCHOOL_YEAR.fullmatch(name))
        }
        years = sorted(name for name, end in ends.items() if end <= (context.as_of or end))
        if table.file.column:
            years = [table.require(tidy_name(table.file.column))]
        if not years:
            raise InputError(
                f"no school year had ended by {context.as_of}.", "Name one with `column`.", about=table.file
            )
        table = dataclasses.replace(table, cells=table.cells.replace(_NOT_REPORTED, ""))
        by_year = pd.DataFrame({year: shares_in(table, year, is_percent=False) for year in years}, table.cells.index)
        by_year = by_year.where(by_year > 0)  # no county has none: 0 stands for no report
        used = sorted({table.labels[year] for year in by_year.dropna(how="all").iloc[:, ::-1].notna().idxmax(axis=1)})
        which = f"each county's latest school year, {used[0]} to {used[-1]}" if len(used) > 1 else "".join(used)
        rows = age_groups(table).assign(place=places, date=pd.NaT, share=by_year.ffill(axis=1).iloc[:, -1])
        return rows, f"{which}: shares of schoolchildren, which are taken to hold at every age that is asked for"
