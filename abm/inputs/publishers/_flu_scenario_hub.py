"""The Flu Scenario Modeling Hub's vaccine coverage by state, age and week."""

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import places_of
from abm.inputs.publishers._share_layout import GROUP, ShareLayout, age_groups, shares_in, without_falls
from abm.inputs.tables._table import Table, tidy_name

_USUAL_SCENARIO = "sc_C_D"


class FluScenarioHub(ShareLayout):
    """Percent vaccinated by the end of each week, in a column for each pair of the hub's scenarios."""

    publisher = "the Flu Scenario Modeling Hub"
    signature = ("geography", "age", "week_ending_sat")
    is_projection = True

    def places(self, table: Table) -> pd.Series:
        """States by name, and the nation."""
        names = table.text("geography")
        return places_of(names, names.str[:0], names.str[:0])

    def shares(self, table: Table, places: pd.Series, context: Context) -> tuple[pd.DataFrame, str]:
        """The group of all children repeats three narrower ones, and is left out where they are there."""
        column = _scenario_column(table)
        shares = shares_in(table, column, is_percent=True)
        rows = age_groups(table).assign(place=places, date=table.dates("week_ending_sat"), share=shares)
        rows = rows[rows["oldest"] == rows.groupby(["place", "youngest"])["oldest"].transform("min")]
        starts = rows.groupby(GROUP, as_index=False)["date"].min()
        starts = starts.assign(date=starts["date"] - pd.Timedelta(days=7), share=0.0)
        meaning = f"column '{table.labels[column]}': percent vaccinated by each week's end, in the narrowest age groups"
        return without_falls(pd.concat([starts.set_axis(-1 - starts.index), rows])), meaning


def _scenario_column(table: Table) -> str:
    """Headers name the round too, so `column` may give only their end."""
    wanted = table.file.column or _USUAL_SCENARIO
    scenarios = [name for name in table.labels if "coverage" in name]
    found = [name for name in scenarios if f"_{name}".endswith(f"_{tidy_name(wanted)}")]
    if len(found) != 1:
        choices = examples((table.labels[name] for name in scenarios), 6)
        raise InputError(f"no single column for '{wanted}'.", f"Set column to one of {choices}.", about=table.file)
    return found[0]
