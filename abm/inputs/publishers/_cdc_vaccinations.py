"""CDC's COVID-19 vaccinations by state: running totals of people, in all and above certain ages."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._limits import MAX_AGE
from abm.inputs._locations import ELSEWHERE
from abm.inputs._regions import find_region, state_code
from abm.inputs.publishers._share_layout import ShareLayout, without_falls
from abm.inputs.tables._table import Table, tidy_name

_FIRST_AGES = (5, 12, 18, 65)  # the file counts everyone, and those from each later age; none under 5 was eligible
_NOTABLE_REVISION = 0.01  # as a share of an age group


class _Count(NamedTuple):
    meaning: str
    by_age: str  # what the names of its columns by age start with
    earlier: tuple[str, ...] = ()  # what stands in before it was published, the best first


_COUNTS = {
    "administered_dose1_recip": _Count(
        "people with a first dose", "administered_dose1_recip", ("administered_dose1", "doses_administered")
    ),
    "series_complete_yes": _Count("people with a full course", "series_complete", ("administered_dose2",)),
    "additional_doses": _Count("people with a booster", "additional_doses"),
}


class CdcVaccinations(ShareLayout):
    """Counts by age began later than the totals. Earlier totals are split as on the first day that has them."""

    publisher = "CDC (COVID-19 vaccinations)"
    signature = ("date", "location", "administered_dose1_recip")

    def places(self, table: Table) -> pd.Series:
        """Federal agencies and territories are listed among the states."""
        names = table.text("location")
        return names.map({name: state_code(name) or ("US" if name == "US" else ELSEWHERE) for name in names.unique()})

    def shares(self, table: Table, places: pd.Series, context: Context) -> tuple[pd.DataFrame, str]:
        """Over each state's people of that age in the built-in figures."""
        column = tidy_name(table.file.column or next(iter(_COUNTS)))
        if column not in _COUNTS:
            raise InputError(
                f"'{column}' is not a count of people.", f"Set column to {examples(_COUNTS)}.", about=table.file
            )
        count = _COUNTS[column]
        names = [column, *count.earlier, *(f"{count.by_age}_{age}plus" for age in _FIRST_AGES[1:])]
        table.require(column)
        counts = pd.DataFrame(
            {name: table.numbers(name, counts=True) if table.has(name) else np.nan for name in names},
            table.dates("date"),
        )
        known = context.known(counts.assign(place=places.to_numpy()).sort_index(kind="stable"))
        parts = [_by_age(own.drop(columns="place"), str(place)) for place, own in known.groupby("place")]
        if not parts:
            raise InputError(f"it has no vaccinations before {context.as_of}.", "Give a later date.", about=table.file)
        rows = pd.concat(parts, ignore_index=True)
        mended = without_falls(rows)
        _tell_of_repairs(rows, mended, table.file.path.name, context)
        meaning = (
            f"column '{table.labels[column]}': {count.meaning}, over the state's people in each of four age groups"
        )
        return mended.assign(share=mended["share"].clip(upper=1)), meaning


def _by_age(counts: pd.DataFrame, place: str) -> pd.DataFrame:
    """Its columns are the total, those that stand in for it, and the counts from each later age."""
    later_ages = len(_FIRST_AGES) - 1
    total = counts.iloc[:, 0]
    for _, earlier in counts.iloc[:, 1:-later_ages].items():
        ratio = (total / earlier.where(earlier > 0)).dropna()
        total = total.where(total.ffill().notna(), earlier * (ratio.iloc[0] if len(ratio) else 1))
    older = counts.iloc[:, -later_ages:].div(total.where(total > 0), axis=0).interpolate(limit_direction="both")
    by_year = np.repeat(find_region(place).people_by_age().to_numpy() / 5, 5)
    people = np.add.reduceat(by_year, _FIRST_AGES)
    # Without counts by age, the vaccinated are taken to be adults, and spread evenly among them.
    older = older.fillna(dict(zip(older, (1, 1, people[-1] / people[-2:].sum()), strict=True)))
    within = -np.diff(older.clip(upper=1), prepend=1, append=0).clip(max=0) * total.to_numpy()[:, None] / people
    ages = zip(_FIRST_AGES, (*np.subtract(_FIRST_AGES[1:], 1), MAX_AGE), within.T, strict=True)
    return pd.concat(
        pd.DataFrame({"place": place, "youngest": youngest, "oldest": oldest, "date": counts.index, "share": shares})
        for youngest, oldest, shares in ages
    )


def _tell_of_repairs(rows: pd.DataFrame, mended: pd.DataFrame, name: str, context: Context) -> None:
    def states(which: pd.Series) -> str:
        return examples(find_region(place).name for place in mended["place"][which].unique())

    revision = rows["share"][mended.index].clip(upper=1) - mended["share"]
    if revision.max() > _NOTABLE_REVISION:
        context.store.note(
            f"{name}: some totals are later revised downwards in {states(revision > _NOTABLE_REVISION)}, by up to "
            f"{revision.max():.0%} of an age group. Earlier days are lowered to match."
        )
    if mended["share"].max() > 1:
        context.store.note(
            f"{name}: it counts more people than live in an age group in {states(mended['share'] > 1)}, perhaps as "
            "later doses were recorded as first ones. Coverage is held at 1 there, which is too high."
        )
