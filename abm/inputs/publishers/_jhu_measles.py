"""Johns Hopkins University's measles cases by county, from 2025."""

import pandas as pd

from abm._errors import InputError
from abm.inputs._context import Context
from abm.inputs._locations import places_of
from abm.inputs.publishers._layout import AS_PUBLISHED, Layout
from abm.inputs.tables._table import Table


class JohnsHopkinsMeasles(Layout):
    """New cases by date of report. A day without a report has no row."""

    publisher = "Johns Hopkins (measles)"
    signatures = (("location_name", "location_id", "outcome_type", "value"),)
    absent_days = "zero"
    lists_every_place = False

    def places(self, table: Table) -> pd.Series:
        """Names are like "Gaines, Texas". A health district has its state's code, or 0."""
        names, codes = table.text("location_name"), table.codes("location_id")
        county, state = (names.str.replace(other, "", regex=True) for other in (r"\s*,[^,]*$", r"^.*,\s*"))
        return places_of(state, county, codes.where(codes.str.len() >= 4, ""))

    def select(self, table: Table, context: Context, quantity: str) -> tuple[Table, str]:
        """Confirmed cases. Other outcomes, such as imported cases, are parts of them."""
        if quantity not in ("cases", "value"):
            raise InputError(
                f"it holds cases of measles, not {quantity}.", f"Give a file of {quantity}.", about=table.file
            )
        outcome = table.file.target or "case_lab-confirmed"
        return table.where(table.text("outcome_type") == outcome), f"outcome '{outcome}'"

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Never."""
        return False, AS_PUBLISHED
