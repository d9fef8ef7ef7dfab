"""Read Google's Community Mobility Reports."""

import re

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import LOCATION_COLUMNS, locate, place_name, within_state
from abm.inputs._readings import Reading
from abm.inputs.tables._files import DataFile
from abm.inputs.tables._reader import read_table
from abm.inputs.tables._table import Table


def read_mobility(file: DataFile, context: Context, category: str) -> pd.DataFrame:
    """Percent change from baseline: a row a date, a column for the region's state (or "US") and each county."""
    region = context.region
    if region is None:
        raise InputError('say which place to read from it, with region = "...".', about=file)
    column = f"{category}_percent_change_from_baseline"

    def keep(chunk: Table) -> Table:
        if chunk.has("country_region_code"):
            chunk = chunk.where(chunk.text("country_region_code").str.upper() == "US")
        if chunk.has("metro_area"):
            chunk = chunk.where(chunk.text("metro_area") == "")
        return within_state(chunk, region)

    table = read_table(file, {"date", column, *LOCATION_COLUMNS}, keep=keep)
    places = locate(table)
    places = pd.Series(region.state or "US", index=table.cells.index) if places is None else places
    if table.has("sub_region_1"):
        places = places.mask(table.text("sub_region_1") == "", "US")
        places = places.mask(places == "11001", "11")  # Google gives the District of Columbia a county's code
    values = table.numbers(table.require(column, category))
    long = pd.DataFrame({"date": table.dates("date"), "place": places, "value": values}).dropna()
    if strangers := sorted({place_name(place) for place in long["place"].unique() if re.match(r"\d\d:", place)}):
        context.store.note(f"{file.path.name}: left out rows that name no county that is known: {examples(strangers)}.")
    # These are percentages, which are never added up, so a row that repeats another says nothing new.
    long = long[~long["place"].str.contains(":")].drop_duplicates()
    if file.duplicates is None:
        repeated = table.cells.index.isin(long.index[long.duplicated(["date", "place"])])
        table.refuse(repeated, "date", 'has two values for one place. Remove one, or set duplicates = "last".')
    by_place = long.groupby(["date", "place"])["value"].agg(file.duplicates or "first").unstack()
    known = context.known(by_place)
    if len(known):
        meaning = f"percent change from baseline in {known.shape[1]:,} place{'s' * (known.shape[1] != 1)}, smoothed"
        dates = known.index[0].date(), known.index[-1].date()
        rows = int(known.count().sum())
        context.store.record(Reading(file.path.name, f"{category} mobility", rows, meaning, *dates, "daily"))
    return known
