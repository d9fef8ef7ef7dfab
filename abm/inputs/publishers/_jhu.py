"""Johns Hopkins University's COVID-19 time series, for US counties or for countries."""

import re

import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE
from abm.inputs._periods import has_dates
from abm.inputs.publishers._layout import AS_PUBLISHED, Layout
from abm.inputs.tables._table import Table


class JohnsHopkins(Layout):
    """Running totals, with a row a place and a column a day."""

    publisher = "Johns Hopkins"
    signatures = (("province_state", "country_region"), ("province_state", "admin2"))

    def recognises(self, table: Table) -> bool:
        """A copy that has been turned to a row a day is a plain table."""
        return super().recognises(table) and not has_dates(table)

    def places(self, table: Table) -> pd.Series | None:
        """The global file has one row for the nation, and no states."""
        if table.has("admin2"):
            return super().places(table)
        nation = (table.text("country_region") == "US") & (table.text("province_state") == "")
        states = super().places(table)
        assert states is not None
        return states.where(table.text("country_region") == "US", ELSEWHERE + "other countries").mask(nation, "US")

    def select(self, table: Table, context: Context, quantity: str) -> tuple[Table, str]:
        """Only its name says what a file counts."""
        named = re.match(r"time_series_covid19_(confirmed|deaths)_", table.file.path.name)
        held = named and named[1].replace("confirmed", "cases")
        if held and quantity not in (held, "value"):
            raise InputError(
                f"by its name it holds {held}, not {quantity}.", f"Give a file of {quantity}.", about=table.file
            )
        return table, ""

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Always."""
        return True, AS_PUBLISHED
