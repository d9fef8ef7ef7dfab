"""The layouts in which shares of people, such as vaccine coverage, are published."""

import dataclasses
import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._limits import MAX_AGE
from abm.inputs._locations import ELSEWHERE, LOCATION_COLUMNS, locate, places_of
from abm.inputs._periods import CALENDAR_COLUMNS, has_dates, row_dates
from abm.inputs._regions import find_region, state_code
from abm.inputs.tables._table import Table, tidy_name

GROUP = ["place", "youngest", "oldest"]  # a layout's rows have these columns, `date` and `share`
_AGE_COLUMNS = ("age", "ages", "age_group", "age_band", "age_range")
_SHARE_COLUMNS = ("coverage", "share", "share_vaccinated", "share_immune", "percent", "percent_vaccinated", "value")
PLAIN_SHARE_COLUMNS = {*CALENDAR_COLUMNS, *LOCATION_COLUMNS, *_AGE_COLUMNS, *_SHARE_COLUMNS}
_PERCENT = re.compile(r"percent|pct|%", re.IGNORECASE)
_YEARS = re.compile(r"\b(ages?d?|years?( old)?|yrs?|y)\b|(?<=\d)y(rs?)?")


class ShareLayout:
    """A plain table: a column of shares, and perhaps columns of places, ages and dates."""

    publisher = ""
    signature: tuple[str, ...] = ()
    is_projection = False  # made before its dates, so that a forecast may see all of it

    def places(self, table: Table) -> pd.Series | None:
        """Each row's place; None if the table names no places."""
        return locate(table)

    def shares(self, table: Table, places: pd.Series, context: Context) -> tuple[pd.DataFrame, str]:
        """A row for each group and date (NaT if there are none), and a phrase that says what they are."""
        column = _share_column(table)
        is_percent = bool(_PERCENT.search(table.labels[column]))
        rows = age_groups(table).assign(
            place=places,
            date=row_dates(table).dates if has_dates(table) else pd.NaT,
            share=shares_in(table, column, is_percent=is_percent),
        )
        if has_dates(table):
            table.refuse(rows["date"].isna() & rows["share"].notna(), column, "has no date. Add it, or remove the row.")
        if len(blank := rows.index[rows["share"].isna()]):
            context.store.note(
                f"{table.file.path.name}: rows with no figure are left out ({examples(blank)}). An age group that "
                "a place then lacks gets 0."
            )
        return rows, f"column '{table.labels[column]}': {'percentages, by its name' if is_percent else 'shares'}"


def shares_in(table: Table, column: str, *, is_percent: bool) -> np.ndarray:
    """From 0 to 1, and NaN where missing."""
    values = table.numbers(column) / (100 if is_percent else 1)
    problem = (
        "is not a percentage from 0 to 100. Correct it."
        if is_percent
        else "is not a share from 0 to 1. If these are percentages, put 'percent' in the column's name."
    )
    table.refuse((values < 0) | (values > 1), column, problem)
    return values


def age_groups(table: Table) -> pd.DataFrame:
    """Each row's `youngest` and `oldest` age. Without a column of ages, a row is for everyone."""
    column = table.find(*_AGE_COLUMNS)
    texts = table.text(column) if column else pd.Series("all", table.cells.index)
    ranges = {text: _age_range(text) for text in texts.unique()}
    if column:
        unknown = texts.isin([text for text, ages in ranges.items() if ages is None or ages[0] > ages[1]])
        table.refuse(unknown, column, "is not a range of ages. Write it like 5-17, 65+ or under 5.")
    return pd.DataFrame([ranges[text] for text in texts], table.cells.index, ["youngest", "oldest"])


def _age_range(text: str) -> tuple[float, float] | None:
    words = _YEARS.sub("", text.casefold()).replace(" ", "")
    if words in ("all", "total", "overall"):
        return 0, MAX_AGE
    if under := re.fullmatch(r"(?:under|<)(\d+)", words):
        return 0, int(under[1]) - 1
    if over := re.fullmatch(r"(\d+)(?:\+|plus|(?:and|or)(?:over|older))|(?:>=|\u2265)(\d+)", words):
        return int(over[1] or over[2]), MAX_AGE
    if span := re.fullmatch(r"(\d+)(months?|mos?)?(?:-|\u2013|to)(\d+)", words):
        return int(span[1]) / (12 if span[2] else 1), min(int(span[3]), MAX_AGE)
    return (int(words), min(int(words), MAX_AGE)) if words.isdecimal() else None


def _share_column(table: Table) -> str:
    if table.file.column:
        return table.require(tidy_name(table.file.column))
    others = [name for name in table.labels if name not in PLAIN_SHARE_COLUMNS and "__" not in name]
    if found := table.find(*_SHARE_COLUMNS) or (others[0] if len(others) == 1 else None):
        return found
    choices = examples(table.labels.values(), 12)
    raise InputError("no column of coverage.", f'Name it with column = "..."; it has {choices}.', about=table.file)


def without_falls(rows: pd.DataFrame) -> pd.DataFrame:
    """In order of date. A total that was later revised downwards was too high, so the later figure is believed."""
    rows = rows.dropna(subset="share").sort_values("date", kind="stable")
    return rows.assign(share=rows.iloc[::-1].groupby(GROUP)["share"].cummin().iloc[::-1].to_numpy())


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
