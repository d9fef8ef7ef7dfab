"""The Census Bureau's yearly estimates of each county's people by age: cc-est...-syasex, -agesex and -alldata."""

import pandas as pd

from abm._errors import InputError
from abm.inputs import Store, Table

ESTIMATE_COLUMNS = ("sumlev", "state", "county", "ctyname", "year", "age", "agegrp", "tot_pop")
_OPEN_AGE = 85
_FIVE_YEARS = {first: f"age_{first}_{first + 4}" for first in range(0, _OPEN_AGE, 5)} | {_OPEN_AGE: "age_85_plus"}
_SINGLE_YEARS = {age: f"age_{age}_{age}" for age in range(_OPEN_AGE)} | {_OPEN_AGE: "age_85_plus"}
# The file by age group also has groups that overlap these, such as AGE513_TOT.
_GROUP_COLUMNS = {
    f"age{first}{first + 4 if first < _OPEN_AGE else 'plus'}_tot": name for first, name in _FIVE_YEARS.items()
}


def are_estimates(table: Table) -> bool:
    """Whether the table has one of their layouts."""
    by_age = table.has("tot_pop") and table.find("age", "agegrp")
    return table.has("state", "county", "year") and bool(by_age or table.has(*_GROUP_COLUMNS))


def latest_estimates(table: Table, store: Store) -> pd.DataFrame:
    """A row a county and a column an age band. YEAR is a code, of which the highest is the latest."""
    year = table.counts("year")
    table = table.where(year == year.max())
    county = (table.codes("state", 2) + table.codes("county", 3)).astype(object).rename("area")
    if table.has(*_GROUP_COLUMNS):
        table.refuse(county.duplicated(), "county", "is listed twice in one year. Keep one row.")
        ages = pd.DataFrame({name: table.counts(column) for column, name in _GROUP_COLUMNS.items()}, county)
    else:
        column = table.require("age", "agegrp")
        names, first_age = _SINGLE_YEARS, table.counts(column).clip(max=_OPEN_AGE)
        if column == "agegrp":  # group 0 is the total
            names, first_age = _FIVE_YEARS, 5 * (table.counts(column) - 1)
        people = pd.Series(table.counts("tot_pop"), [county, first_age])
        table.refuse(people.index.duplicated(), column, "is listed twice for this county and year. Keep one row.")
        ages = people.unstack().reindex(columns=list(names)).rename(columns=names)
    if len(gaps := ages.index[ages.isna().any(axis=1)]):
        raise InputError(
            f"county {gaps[0]} lacks some ages in its latest year.", "Download the file again.", about=table.file
        )
    if year.min() < year.max():
        store.note(f"{table.file.path.name}: its latest estimates are used, those with YEAR = {year.max():g}.")
    return ages
