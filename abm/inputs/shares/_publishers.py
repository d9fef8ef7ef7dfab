"""The layouts in which shares of people, such as vaccine coverage, are published."""

import datetime as dt
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._limits import MAX_AGE
from abm.inputs._locations import ELSEWHERE, LOCATION_COLUMNS, LOCATION_ROLES, locate
from abm.inputs._periods import CALENDAR_COLUMNS, DATE_ROLES, has_dates, row_dates
from abm.inputs._regions import find_region, state_code
from abm.inputs.tables._kinds import Kind, Layout, Role, guess_role, holds_counts
from abm.inputs.tables._meaning import (
    COVERAGE,
    EXEMPT,
    PEOPLE,
    SURVEY_YEAR,
    are_exemptions,
    coverage_in,
    is_total,
    newest_rows,
    refuse_repeats,
    share_unit,
    shares_in,
    unit_named,
    with_role_from_title,
    without_parts_of_totals,
    years_in,
)
from abm.inputs.tables._options import Unit
from abm.inputs.tables._table import Table, tidy_name, words_of

GROUP = ["location", "youngest", "oldest"]
_YEARS = re.compile(r"\b(ages?d?|years?( old)?|yrs?|y)\b|(?<=\d)y(rs?)?")
_SCHOOL_YEAR = re.compile(r"sy(\d{4})_\d\d")
_FIRST_AGES = (5, 12, 18, 65)  # CDC counts everyone, and those from each later age; none under 5 was eligible
_NOTABLE_REVISION = 0.01  # as a share of an age group


class ShareRows(NamedTuple):
    """A table's shares, in the one form that every layout gives."""

    rows: pd.DataFrame  # with the columns of GROUP, `date` (NaT if there are none) and `share`
    meaning: str
    unit: Unit
    table: Table  # the rows and roles that were used


class ShareLayout(Layout):
    """The layout of a table of shares. The plain one has a column of them, and perhaps locations, ages and dates."""

    is_projection = False  # made before its dates, so that a forecast may see all of it

    def locations(self, table: Table) -> pd.Series | None:
        """Return each row's location, or None if the table names none."""
        return locate(table)

    def shares(self, table: Table, locations: pd.Series, context: Context) -> ShareRows:
        """Read a share for each location, age group and date."""
        table = _with_coverage(table)
        if not has_dates(table):
            table = _of_latest_years(table, locations, context)
        role = "coverage" if table.has("coverage") else "exempt"
        may_be_counts = table.file.unit == "count" or (
            not unit_named(table.header(role)) and (table.amounts(role).lowest > 1).any() and holds_counts(table, role)
        )
        if (
            not table.has("people")
            and "people" not in (table.file.columns or {})
            and (may_be_counts or table.file.duplicates == "sum")
        ):
            table = guess_role(table, PEOPLE)
        people = table.amounts("people", counts=True).exact if table.has("people") else None
        shares, unit, meaning = coverage_in(
            table, people, self.option(table.file, "unit") or _unit(table, role, people)
        )
        dates = row_dates(table).dates if has_dates(table) else pd.NaT
        rows = age_groups(table).assign(
            location=locations, date=dates, share=shares, people=np.nan if people is None else people
        )
        if has_dates(table):
            table.refuse(rows["date"].isna() & rows["share"].notna(), role, "has no date. Add it, or remove the row.")
        if len(blank := rows.index[rows["share"].isna()]):
            table.note(
                f"rows with no figure are left out ({examples(blank)}). An age group that a place then lacks gets 0."
            )
        table = table.without(rows["share"].isna(), "without a figure")
        rows = _without_sums_of_ages(rows.dropna(subset="share"), table)
        return ShareRows(_without_repeats(rows, table), meaning, unit, table)


def _with_coverage(table: Table) -> Table:
    if table.find("coverage", "exempt") or (table := with_role_from_title(table)).find("coverage", "exempt"):
        return table
    others = [name for name in table.unused() if name.rstrip("_") not in (*CALENDAR_COLUMNS, *LOCATION_COLUMNS)]
    others = [name for name in others if name not in table.picked_by()]
    if len(others) == 1:
        return table.with_role("coverage", others[0])
    problem = f"no column of coverage stands out among {examples((table.labels[name] for name in others), 12)}."
    role = "exempt" if are_exemptions(" ".join([table.account.title, *map(table.header, others)])) else "coverage"
    if candidates := table.account.candidates.get(role):
        best = max(candidates, key=lambda name: not holds_counts(table, name))
        raise table.file.unsettled(problem, 'Name it with column = "...".', columns={role: table.labels[best]})
    raise InputError(problem, 'Name it with column = "...".', about=table.file)


def _of_latest_years(table: Table, locations: pd.Series, context: Context) -> Table:
    """Keep each location's newest school year with a figure, among those that had ended by `as_of` if any had."""
    if context.as_of and table.has("year"):
        is_later = years_in(table.text("year")) + 1 > context.as_of.year - (context.as_of.month < 7)
        table = table if is_later.all() else table.without(is_later, "dated too late")
    figures = table.amounts(table.require("coverage", "exempt")).lowest
    return newest_rows(table, figures >= 0, locations[table.cells.index])


def _unit(table: Table, role: str, people: np.ndarray | None) -> Unit:
    """Tell the unit. Percentages must say so by their header or signs, as 0.9% could be meant early in a season."""
    by_values, amounts = share_unit(table, role, people), table.amounts(role)
    if by_values == "count" or role == "exempt" or amounts.is_percent.any():
        return by_values
    if unit_named(table.header(role)) != "percent":
        return "share"
    if not has_dates(table) and (amounts.lowest > 0).any() and not (amounts.lowest > 1).any():
        problem = f"'{table.header(role)}' is named as percentages, but none is above 1, so they may be shares."
        raise table.file.unsettled(problem, 'Set unit = "share" or "percent".', unit="share")
    return "percent"


def _without_sums_of_ages(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Drop each age group that narrower ones of the same location make up."""
    groups, wide = rows[GROUP].drop_duplicates(), set()
    for location, ages in groups[groups.duplicated("location", keep=False)].groupby("location"):
        spans = list(zip(ages["youngest"], ages["oldest"], strict=True))
        for youngest, oldest in spans:
            parts = [span for span in spans if youngest <= span[0] and span[1] <= oldest and span != (youngest, oldest)]
            covered = {age for first, last in parts for age in range(int(first), int(last) + 1)}
            if covered >= set(range(int(np.ceil(youngest)), int(oldest) + 1)) - {0} and parts:
                wide.add((location, youngest, oldest))
    is_wide = pd.MultiIndex.from_frame(rows[GROUP]).isin(wide) if wide else np.zeros(len(rows), bool)
    table.account.dropped += Counter({"age groups that narrower ones make up": int(is_wide.sum())})
    return rows[~is_wide]


def _without_repeats(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Settle rows of one location, age group and date. To sum shares is to pool the people behind them."""
    keys, choice = [*GROUP, "date"], table.file.duplicates
    table = table.where(table.cells.index.isin(rows.index))
    if not rows.duplicated(keys).any():
        return rows
    if choice is None:
        if any(
            re.search(r"school|site|facility|building|name", words_of(table.labels[name]))
            and table.cells[name].nunique() > len(table) / 3
            for name in table.unused()
        ):
            remedy = 'Pool them with duplicates = "sum", or give the file as population.schools.'
            raise table.file.unsettled(
                "it has a row for each school, and so several for one place.", remedy, duplicates="sum"
            )
        refuse_repeats(table, rows[keys], "a second figure for one place, age group and date")
    if choice != "sum":
        return rows.drop_duplicates(keys, keep=choice)
    rows = rows.loc[without_parts_of_totals(table, rows[keys]).cells.index]
    if not table.has("people"):
        table.note(
            "no column gives each row's people, so its rows are pooled with equal weights. Name one "
            'with columns = { people = "..." }.'
        )
    groups = rows.groupby(keys, dropna=False).ngroup()
    weights = rows["people"].fillna(rows["people"].groupby(groups).transform("median")).fillna(1)
    pooled = (weights * rows["share"]).groupby(groups).transform("sum") / weights.groupby(groups).transform("sum")
    return rows.assign(share=pooled).drop_duplicates(keys)


def age_groups(table: Table) -> pd.DataFrame:
    """Return each row's `youngest` and `oldest` age. Without a column of ages, a row is for everyone."""
    texts = table.text("age") if table.has("age") else pd.Series("all", table.cells.index)
    which, distinct = pd.factorize(texts)
    ranges = list(map(_age_range, distinct))
    unknown = np.array([ages is None or ages[0] > ages[1] for ages in ranges], bool)
    if unknown.any():
        known = list(distinct[~unknown])
        suggested = {"where": {table.header("age"): known}} if known else {}
        problem = "is not a range of ages. Write it like 5-17, 65+ or under 5, or leave it out with `where`."
        table.refuse(unknown[which], "age", problem, **suggested)
    return pd.DataFrame(ranges, columns=["youngest", "oldest"]).take(which).set_axis(table.cells.index)


def _age_range(text: str) -> tuple[float, float] | None:
    words = _YEARS.sub("", text.casefold()).replace(" ", "")
    if words in ("all", "total", "overall") or is_total(text):
        return 0, MAX_AGE
    if under := re.fullmatch(r"(?:under|<)(\d+)", words):
        return 0, int(under[1]) - 1
    if over := re.fullmatch(r"(\d+)(?:\+|plus|(?:and|or)(?:over|older))|(?:>=|\u2265)(\d+)", words):
        return int(over[1] or over[2]), MAX_AGE
    if span := re.fullmatch(r"(\d+(?:\.\d+)?)(months?|mos?)?(?:-|\u2013|to)(\d+)", words):
        return float(span[1]) / (12 if span[2] else 1), min(int(span[3]), MAX_AGE)
    return (int(words), min(int(words), MAX_AGE)) if words.isdecimal() else None


def _holds_ages(table: Table, column: str) -> bool:
    return any(map(_age_range, table.text(column).unique()))


def without_falls(rows: pd.DataFrame) -> pd.DataFrame:
    """Put the rows in order of date, and lower any total that was later revised downwards."""
    rows = rows.dropna(subset="share").sort_values("date", kind="stable")
    return rows.assign(share=rows.iloc[::-1].groupby(GROUP)["share"].cummin().iloc[::-1].to_numpy())


class _FluScenarioHub(ShareLayout):
    """The hub gives the percent vaccinated by the end of each week, for each of its scenarios."""

    is_projection = True

    def column_headed(self, table: Table, header: str, option: str) -> str:
        """Return the scenario's column. Headers name the round too, so `column` may give only their end."""
        ending = [name for name in table.labels if "coverage" in name and name.endswith(f"_{tidy_name(header)}")]
        return ending[0] if len(ending) == 1 else table.headed(header, option)

    def shares(self, table: Table, locations: pd.Series, context: Context) -> ShareRows:
        """Read the narrowest age groups, each of which starts from 0 a week before its first date."""
        if not table.has("coverage"):
            table = table.with_role("coverage", self.column_headed(table, "sc_C_D", "column"))  # usual coverage
        shares, unit = shares_in(table, "coverage", unit=self.option(table.file, "unit"))
        rows = age_groups(table).assign(location=locations, date=table.dates("date"), share=shares, people=np.nan)
        rows = rows[rows["oldest"] == rows.groupby(["location", "youngest"])["oldest"].transform("min")]
        rows = _without_repeats(rows.dropna(subset="share"), table)
        starts = rows.groupby(GROUP, as_index=False)["date"].min()
        starts = starts.assign(date=starts["date"] - pd.Timedelta(days=7), share=0.0)
        meaning = f"'{table.header('coverage')}': percent vaccinated by each week's end, in the narrowest age groups"
        return ShareRows(without_falls(pd.concat([starts.set_axis(-1 - starts.index), rows])), meaning, unit, table)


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


class _CdcVaccinations(ShareLayout):
    """CDC's counts by age began later than its totals. Earlier totals are split as on the first day that has them."""

    def locations(self, table: Table) -> pd.Series:
        """Return each row's location. Federal agencies and territories are listed among the states."""
        names = table.text("location")
        return names.map({name: state_code(name) or ("US" if name == "US" else ELSEWHERE) for name in names.unique()})

    def shares(self, table: Table, locations: pd.Series, context: Context) -> ShareRows:
        """Divide the counts by each state's people of that age in the built-in figures."""
        column = table.require("coverage")
        if column not in _COUNTS:
            problem = f"'{column}' is not a count of people."
            raise InputError(problem, f"Set column to {examples(_COUNTS)}.", about=table.file)
        count = _COUNTS[column]
        names = [column, *count.earlier, *(f"{count.by_age}_{age}plus" for age in _FIRST_AGES[1:])]
        counts = pd.DataFrame(
            {name: table.numbers(name, counts=True) if table.has(name) else np.nan for name in names},
            table.dates("date"),
        )
        known = context.known(counts.assign(location=locations.to_numpy()).sort_index(kind="stable"))
        parts = [
            _by_age(of_state.drop(columns="location"), str(location))
            for location, of_state in known.groupby("location")
        ]
        if not parts:
            raise InputError(f"it has no vaccinations before {context.as_of}.", "Give a later date.", about=table.file)
        rows = pd.concat(parts, ignore_index=True)
        mended = without_falls(rows)
        _tell_of_repairs(rows, mended, table.file.path.name, context)
        meaning = f"'{table.labels[column]}': {count.meaning}, over the state's people in each of four age groups"
        return ShareRows(mended.assign(share=mended["share"].clip(upper=1)), meaning, "count", table)


def _by_age(counts: pd.DataFrame, location: str) -> pd.DataFrame:
    """Turn counts to shares. Their columns are the total, its stand-ins, and the counts from each later age."""
    later_ages = len(_FIRST_AGES) - 1
    total = counts.iloc[:, 0]
    for _, earlier in counts.iloc[:, 1:-later_ages].items():
        ratio = (total / earlier.where(earlier > 0)).dropna()
        total = total.where(total.ffill().notna(), earlier * (ratio.iloc[0] if len(ratio) else 1))
    older = counts.iloc[:, -later_ages:].div(total.where(total > 0), axis=0).interpolate(limit_direction="both")
    by_year = np.repeat(find_region(location).people_by_age().to_numpy() / 5, 5)
    people = np.add.reduceat(by_year, _FIRST_AGES)
    # Without counts by age, the vaccinated are taken to be adults, and spread evenly among them.
    older = older.fillna(dict(zip(older, (1, 1, people[-1] / people[-2:].sum()), strict=True)))
    within = -np.diff(older.clip(upper=1), prepend=1, append=0).clip(max=0) * total.to_numpy()[:, None] / people
    ages = zip(_FIRST_AGES, (*np.subtract(_FIRST_AGES[1:], 1), MAX_AGE), within.T, strict=True)
    return pd.concat(
        pd.DataFrame(
            {"location": location, "youngest": youngest, "oldest": oldest, "date": counts.index, "share": shares}
        )
        for youngest, oldest, shares in ages
    )


def _tell_of_repairs(rows: pd.DataFrame, mended: pd.DataFrame, name: str, context: Context) -> None:
    def states(which: pd.Series) -> str:
        return examples(find_region(location).name for location in mended["location"][which].unique())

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


class _JohnsHopkinsMmr(ShareLayout):
    """Johns Hopkins has a column for each school year, with many gaps. Each state has its own definition."""

    def shares(self, table: Table, locations: pd.Series, context: Context) -> ShareRows:
        """Read each county's latest school year with a figure, unless the user names one."""
        ends = {
            name: dt.date(int(year[1]) + 1, 7, 1) for name in table.labels if (year := _SCHOOL_YEAR.fullmatch(name))
        }
        years = list(table.roles["coverage"]) or sorted(
            name for name, end in ends.items() if end <= (context.as_of or end)
        )
        if not years:
            problem = f"no school year had ended by {context.as_of}."
            raise InputError(problem, "Name one with `column`.", about=table.file)
        table, unit = replace(table, cells=table.cells.replace("NR", "")), self.option(table.file, "unit")
        shares = {year: shares_in(table.with_role("coverage", year), "coverage", unit=unit)[0] for year in years}
        by_year = pd.DataFrame(shares, table.cells.index)
        by_year = by_year.where(by_year > 0)  # no county has none: 0 stands for no report
        used = sorted({table.labels[year] for year in by_year.dropna(how="all").iloc[:, ::-1].notna().idxmax(axis=1)})
        which = f"each county's latest school year, {used[0]} to {used[-1]}" if len(used) > 1 else "".join(used)
        rows = age_groups(table).assign(
            location=locations, date=pd.NaT, share=by_year.ffill(axis=1).iloc[:, -1], people=np.nan
        )
        meaning = f"{which}: shares of schoolchildren, which are taken to hold at every age that is asked for"
        return ShareRows(_without_repeats(rows.dropna(subset="share"), table), meaning, unit, table)


_SHARE_HEADERS = ("coverage", "share", "share_vaccinated", "share_immune", "percent", "percent_vaccinated", "value")
SHARES = Kind(
    "coverage",
    (
        *LOCATION_ROLES,
        *DATE_ROLES,
        replace(SURVEY_YEAR, headers=("mmwr_year", "epi_year", "year", "school_year"), unless=("date",)),
        Role("age", ("age", "ages", "age_group", "age_band", "age_range"), (r"\bages?\b",), holds=_holds_ages),
        replace(COVERAGE, headers=_SHARE_HEADERS),
        EXEMPT,
        Role("people"),  # guessed only if it is needed
    ),
    ("share", "percent", "count", "per_100k"),
    "coverage",
    (
        _FluScenarioHub(
            "the Flu Scenario Modeling Hub",
            (("geography", "age", "week_ending_sat"), ("geography", "age_group", "date", "scenario", "coverage")),
            {"state": ("geography",), "date": ("week_ending_sat",)},
            {"unit": "percent"},
            is_complete=True,
        ),
        _CdcVaccinations(
            "CDC (COVID-19 vaccinations)",
            (("date", "location", "administered_dose1_recip"),),
            {"coverage": ("administered_dose1_recip",)},
            is_complete=True,
        ),
        _JohnsHopkinsMmr(
            "Johns Hopkins (MMR)", (("fips", "county", "sy2022_23"),), {}, {"unit": "share"}, is_complete=True
        ),
        ShareLayout(signatures=((),)),  # any other
    ),
    may_have_blocks=True,
)
