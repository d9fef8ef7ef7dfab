"""The layouts in which counts are published."""

import re
from calendar import SATURDAY
from collections.abc import Mapping
from typing import ClassVar, Literal

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE, LOCATION_COLUMNS, locate, places_of
from abm.inputs._periods import CALENDAR_COLUMNS, has_dates, row_dates
from abm.inputs.tables._table import Table, tidy_name


def _spellings(*words: str) -> tuple[str, ...]:
    prefixes = ("total", "cumulative", "new", "daily", "weekly", "monthly", "cum")
    return (*words, *(f"{prefix}_{words[0]}" for prefix in prefixes))


class Layout:
    """A plain table: a column of dates, a column of values, and perhaps columns of places."""

    publisher = ""
    signatures: tuple[tuple[str, ...], ...] = ()  # sets of columns, any of which gives the layout away
    value_columns: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "deaths": _spellings("deaths", "death", "dead"),
        "cases": _spellings("cases", "positive", "confirmed"),
        "hospitalized": (
            "hospitalizedcurrently",
            "currently_hospitalized",
            "in_hospital",
            "ihtcombine",
            "hospitalized",
        ),
        "icu": ("inicucurrently", "icu", "in_icu"),
        "admissions": _spellings("admissions", "hospitalizedcumulative", "hospitaladmit", "hospitalizations"),
        "tests": _spellings("tests", "totaltestresults", "total_tested"),
        "value": ("value", "level", "imports", "imports_per_day"),
    }
    absent_days: Literal["zero", "unknown"] | None = None
    lists_every_place = True  # or else a place has no rows until it has something to report

    def recognises(self, table: Table) -> bool:
        """Whether the table is in this layout."""
        return any(table.has(*columns) for columns in self.signatures)

    def places(self, table: Table) -> pd.Series | None:
        """Each row's place; None if the table names no places."""
        return locate(table)

    def select(self, table: Table, context: Context, quantity: str) -> tuple[Table, str]:
        """The rows that hold the quantity, where a file stacks several tables, and a phrase that says which."""
        if table.file.target:
            raise InputError("it is not a hub's file of several targets.", "Remove `target`.", about=table.file)
        return table, ""

    def completed(self, values: pd.DataFrame) -> pd.DataFrame:
        """A row a date and a column a place, with any values that the publisher implies by leaving a row out."""
        return values

    def value_column(self, table: Table, quantity: str) -> str:
        """The column that holds the quantity."""
        if table.file.column:
            return table.require(tidy_name(table.file.column))
        if found := table.find(*self.value_columns.get(quantity, ()), *Layout.value_columns[quantity], "value"):
            return found
        others = [
            name for name in table.labels if name not in (*CALENDAR_COLUMNS, *LOCATION_COLUMNS) and "__" not in name
        ]
        if len(others) == 1 and (others[0] not in PLAIN_COLUMNS or quantity == "value"):
            return others[0]
        choices = examples((table.labels[name] for name in others), 12) or "none"
        raise InputError(
            f"no column of {quantity}.", f'Name it with column = "..."; it has {choices}.', about=table.file
        )

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Whether the column holds running totals and what shows it, unless only the values can tell."""
        if re.search("cum", column):
            return True, "by the column's name"
        if re.search("new|daily|weekly|monthly|increase|inciden|admit", column):
            return False, "by the column's name"
        return (True, "by the column's name") if re.search("total|^tot_", column) else None


PLAIN_COLUMNS = {
    *CALENDAR_COLUMNS,
    *LOCATION_COLUMNS,
    *(name for names in Layout.value_columns.values() for name in names),
}
AS_PUBLISHED = "as that layout always has them"


class CovidTracking(Layout):
    """Running totals, but for the columns that end in Increase or Currently."""

    publisher = "The COVID Tracking Project"
    signatures = (("date", "positiveincrease"),)
    value_columns: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "admissions": ("hospitalizedcumulative",),
        "tests": ("totaltestresults",),
    }
    absent_days = "unknown"

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """By the column's ending."""
        return not column.endswith(("increase", "currently")), AS_PUBLISHED


_MOST_REASSIGNED = 10  # a county with a larger total has only skipped a day


class NewYorkTimes(Layout):
    """Running totals. A place's rows start with its first case."""

    publisher = "The New York Times"
    signatures = (("date", "state", "fips", "cases", "deaths"),)
    lists_every_place = False

    def completed(self, values: pd.DataFrame) -> pd.DataFrame:
        """A county, or "Unknown", loses its row once all its cases have been assigned to others."""
        carried, places = values.ffill(), values.columns.str
        emptied = ((carried <= _MOST_REASSIGNED) & (places.len() == 5)) | (
            carried.notna() & places.endswith(":Unknown")
        )
        return values.mask(values.isna() & emptied & values.notna().any(axis=1).to_numpy()[:, None], 0)

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Columns that a user has added are judged like any others."""
        published = column.removeprefix("confirmed_").removeprefix("probable_") in ("cases", "deaths")
        return (True, AS_PUBLISHED) if published else super().is_cumulative(table, column)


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


class CdcStates(Layout):
    """Running totals beside new counts. New York City is listed apart from its state, and is added to it."""

    publisher = "CDC"
    signatures = (("state", "tot_cases", "tot_death"), ("state", "tot_cases", "tot_deaths"))
    value_columns: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "cases": ("tot_cases",),
        "deaths": ("tot_death", "tot_deaths"),
    }
    absent_days = "unknown"


_ADMISSIONS = (  # as the API names them, then the download
    *(f"totalconf{disease}newadm" for disease in ("flu", "c19", "rsv")),
    *(f"total_{disease}_admissions" for disease in ("influenza", "covid_19", "rsv")),
)


class Nhsn(Layout):
    """Admissions in the week to each Saturday, for three diseases side by side."""

    publisher = "NHSN"
    signatures = tuple(("week_ending_date", column) for column in _ADMISSIONS)
    absent_days = "unknown"

    def value_column(self, table: Table, quantity: str) -> str:
        """The user must say which disease, if there are several."""
        if table.file.column or quantity != "admissions":
            return super().value_column(table, quantity)
        found = list(filter(None, map(table.find, _ADMISSIONS)))
        if len(found) > 1:
            choices = examples(table.labels[name] for name in found)
            raise InputError(
                "it holds several diseases.", f'Choose one with column = "...": {choices}.', about=table.file
            )
        return found[0]

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Its "total" is over ages, not over time."""
        return "cum" in column, AS_PUBLISHED


class VirginiaHealth(Layout):
    """Running totals, whatever their names, which are often corrected downwards."""

    publisher = "The Virginia Department of Health"
    signatures = (("locality", "vdh_health_district", "total_cases"),)

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """Columns that a user has added are judged like any others."""
        published = column in (table.find("total_cases"), "hospitalizations", "deaths")
        return (True, AS_PUBLISHED) if published else super().is_cumulative(table, column)


_TARGET_WORDS = {"deaths": "death", "cases": "case", "admissions": "hosp|admi"}


class ForecastHub(Layout):
    """The hubs give running totals and new counts the same columns, so the layout alone does not tell them apart."""

    publisher = "a forecast hub"
    signatures = (
        ("location", "location_name", "value"),
        ("location", "target_end_date", "value"),
        ("location", "reference_date", "value"),
        ("location", "observation"),
        ("as_of",),
    )

    def value_column(self, table: Table, quantity: str) -> str:
        """Newer files call it observation."""
        return (not table.file.column and table.find("observation")) or super().value_column(table, quantity)

    def select(self, table: Table, context: Context, quantity: str) -> tuple[Table, str]:
        """One target, as it was known before `as_of`."""
        if table.find("quantile", "output_type"):
            raise InputError("it holds forecasts, not observations.", "Give the hub's target data.", about=table.file)
        table, target = _one_target(table, quantity)
        table, version = _latest_version(table, context)
        return table, ", ".join(filter(None, (target, version)))

    def is_cumulative(self, table: Table, column: str) -> tuple[bool, str] | None:
        """By the target's name, FluSight's weekly rates, or the name that the hub gave the file."""
        if named := super().is_cumulative(table, column):
            return named
        if table.has("target") and (named := _named(table.text("target").iloc[0], "by the target's name")):
            return named
        if table.has("weekly_rate"):
            return False, "as weekly rates stand beside them"
        return _named(table.file.path.name, "by the file's name")


def _named(name: str, reason: str) -> tuple[bool, str] | None:
    words = set(tidy_name(name).split("_"))
    cumulative = bool(words & {"cum", "cumulative"})
    incident = bool(words & {"inc", "incident"}) or ({"hospital", "admissions"} <= words and not cumulative)
    return (cumulative, reason) if cumulative != incident else None


def _one_target(table: Table, quantity: str) -> tuple[Table, str]:
    if not table.has("target"):
        return table, ""
    targets = sorted(table.text("target").unique())
    pattern = f"^{re.escape(table.file.target)}$" if table.file.target else _TARGET_WORDS.get(quantity, "")
    fitting = [target for target in targets if re.search(pattern, target, re.IGNORECASE)]
    if len(fitting) != 1:
        raise InputError(
            f"{'several' if fitting else 'none'} of its targets could be the {quantity} that are wanted.",
            f'Choose one with target = "...": {examples(targets, 8)}.',
            about=table.file,
        )
    return table.where(table.text("target") == fitting[0]), f"target '{fitting[0]}'"


def _latest_version(table: Table, context: Context) -> tuple[Table, str]:
    """Of each value, the latest revision that had been published."""
    column = table.find("as_of", "reference_date")
    if column is None:
        return table, ""
    versions = table.dates(column)
    table.refuse(versions.isna(), column, "leaves this row without a version. Give it a date, or remove it.")
    if context.as_of:
        known = _published(table, column, versions) <= pd.Timestamp(context.as_of)
        if not known.any():
            raise InputError(
                f"its first version is of {versions.min():%Y-%m-%d}, so none was known before {context.as_of}.",
                "Give a later date, or an older file.",
                about=table.file,
            )
        table, versions = table.where(known), versions[known]
    places = locate(table)
    latest = versions.groupby([row_dates(table).dates, *([] if places is None else [places])]).transform("max")
    return table.where(~(versions < latest)), f"as revised to {versions.max():%Y-%m-%d}"


def _published(table: Table, column: str, versions: pd.Series) -> pd.Series:
    """The day from which each row's version could be had. The hubs publish, and take forecasts, on Wednesdays."""
    if column != table.find("as_of"):  # a reference date, which is the Saturday after
        return versions - pd.to_timedelta(3 * (versions.dt.day_of_week == SATURDAY), "D")
    # FluSight names a version by its own last week, which had not been counted on that day.
    return versions + pd.to_timedelta((versions.dt.day_of_week == SATURDAY).astype(int), "D")


_LAYOUTS = (
    CovidTracking(),
    NewYorkTimes(),
    JohnsHopkins(),
    JohnsHopkinsMeasles(),
    CdcStates(),
    Nhsn(),
    VirginiaHealth(),
    ForecastHub(),
)
KNOWN_COLUMNS = PLAIN_COLUMNS | {name for layout in _LAYOUTS for columns in layout.signatures for name in columns}


def layout_of(table: Table) -> Layout:
    """The first that recognises the table, or else the plain one."""
    return next((layout for layout in _LAYOUTS if layout.recognises(table)), Layout())
