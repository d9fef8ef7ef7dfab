"""The layouts in which counts are published. Each is a ready set of options, with code only where it needs some."""

import datetime as dt
import re
from calendar import SATURDAY
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._context import Context
from abm.inputs._locations import ELSEWHERE, locate, locations_of
from abm.inputs._periods import has_column_for_each_date, row_dates
from abm.inputs.tables._kinds import Layout
from abm.inputs.tables._table import Table, run_together, tidy_name

_MOST_REASSIGNED = 10  # a county with a larger total has only skipped a day
_TARGET_WORDS = {"deaths": "death", "cases": "case", "admissions": "hosp|admi"}
_NHSN_ADMISSIONS = (  # as the API names them, then the download
    *(f"totalconf{disease}newadm" for disease in ("flu", "c19", "rsv")),
    *(f"total_{disease}_admissions" for disease in ("influenza", "covid_19", "rsv")),
)


class Selection(NamedTuple):
    """The rows that hold one quantity, where a file stacks several tables."""

    table: Table
    target: str | None = None
    version: dt.date | None = None


@dataclass(frozen=True)
class DatedLayout(Layout):
    """The layout of a table of dated values. Its `columns` may also give the header of each quantity."""

    running_totals: str = ""  # a pattern for the names of the columns that are always so
    new_counts: str = ""  # likewise; it is tried first
    lists_every_location: bool = True  # or else a location has no rows until it has something to report

    def locations(self, table: Table) -> pd.Series | None:
        """Return each row's location, or None if the table names none."""
        return locate(table)

    def select(self, table: Table, context: Context, quantity: str) -> Selection:
        """Choose the rows that hold the quantity."""
        if table.file.target:
            raise InputError("it is not a hub's file of several targets.", "Remove `target`.", about=table.file)
        return Selection(table)

    def completed(self, values: pd.DataFrame) -> pd.DataFrame:
        """Add any values that the publisher implies by leaving a row out."""
        return values

    def is_cumulative(self, table: Table, header: str) -> tuple[bool, str] | None:
        """Say whether a column holds running totals and what shows it, unless only the values can tell."""
        for pattern, is_total in ((self.new_counts, False), (self.running_totals, True)):
            if pattern and re.fullmatch(pattern, run_together(header)):
                return is_total, "as that layout always has them"
        if re.search("(?<!do)cum", header):
            return True, "by the column's name"
        if re.search("new|daily|weekly|monthly|increase|inciden|admit", header):
            return False, "by the column's name"
        return (True, "by the column's name") if re.search("total|^tot_", header) else None


class _NewYorkTimes(DatedLayout):
    def completed(self, values: pd.DataFrame) -> pd.DataFrame:
        """Fill in zeros: a county, or "Unknown", loses its row once all its cases have been assigned to others."""
        carried, locations = values.ffill(), values.columns.str
        emptied = ((carried <= _MOST_REASSIGNED) & (locations.len() == 5)) | (
            carried.notna() & locations.endswith(":Unknown")
        )
        return values.mask(values.isna() & emptied & values.notna().any(axis=1).to_numpy()[:, None], 0)


class _JohnsHopkins(DatedLayout):
    def recognises(self, table: Table) -> bool:
        """Say whether it has a column a day, since a copy with a row a day is a plain table."""
        return super().recognises(table) and (has_column_for_each_date(table) or not table.has_headers("date"))

    def locations(self, table: Table) -> pd.Series | None:
        """Return each row's location. The global file has one row for the nation, and no states."""
        locations = locate(table)
        if table.has("admin2") or locations is None:
            return locations
        in_us = table.text("country_region") == "US"
        return locations.where(in_us, ELSEWHERE + "other countries").mask(in_us & (table.text("state") == ""), "US")

    def select(self, table: Table, context: Context, quantity: str) -> Selection:
        """Refuse a file of another quantity, which only the name that JHU gave it shows."""
        named = re.match(r"time_series_covid19_(confirmed|deaths)_", table.file.path.name)
        held = named and named[1].replace("confirmed", "cases")
        if held and quantity not in (held, "value"):
            problem = f"by its name it holds {held}, not {quantity}."
            raise InputError(problem, f"Give a file of {quantity}.", about=table.file)
        return Selection(table)


class _JohnsHopkinsMeasles(DatedLayout):
    def locations(self, table: Table) -> pd.Series:
        """Read names like "Gaines, Texas". A health district has its state's code, or 0."""
        names, codes = table.text("location_name"), table.codes("location_id")
        county, state = (names.str.replace(other, "", regex=True) for other in (r"\s*,[^,]*$", r"^.*,\s*"))
        return locations_of(state, county, codes.where(codes.str.len() >= 4, ""))

    def select(self, table: Table, context: Context, quantity: str) -> Selection:
        """Choose confirmed cases. Other outcomes, such as imported cases, are parts of them."""
        if quantity not in ("cases", "value"):
            problem = f"it holds cases of measles, not {quantity}."
            raise InputError(problem, f"Give a file of {quantity}.", about=table.file)
        outcomes = table.text("outcome_type")
        outcome = table.file.target or (
            outcomes.iloc[0] if outcomes.nunique() == 1 and table.file.where else "case_lab-confirmed"
        )
        return Selection(table.without(outcomes != outcome, "of other outcomes"), outcome)


class _ForecastHub(DatedLayout):
    def select(self, table: Table, context: Context, quantity: str) -> Selection:
        """Choose one target, as it was known before `as_of`."""
        if table.has("oracle_value"):
            table = _observations_of_oracle(table)
        elif table.find("quantile", "output_type"):
            raise InputError("it holds forecasts, not observations.", "Give the hub's target data.", about=table.file)
        table, target = _one_target(table, quantity)
        return _latest_version(table, context)._replace(target=target)

    def is_cumulative(self, table: Table, header: str) -> tuple[bool, str] | None:
        """Judge by the target's name, FluSight's rates or the hub's name for the file: its columns serve for both."""
        if named := super().is_cumulative(table, header):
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


def _observations_of_oracle(table: Table) -> Table:
    """Keep one copy of each value, as a hub's oracle output repeats it for each horizon and type of forecast."""
    if table.has("output_type"):
        table = table.without(table.text("output_type").isin(["pmf", "cdf"]), "of categories")
    others = [
        name for name in table.labels if name not in ("horizon", "output_type", "output_type_id", "reference_date")
    ]
    return table.without(table.cells.duplicated(others), "copies for other horizons")


def _one_target(table: Table, quantity: str) -> tuple[Table, str | None]:
    if not table.has("target"):
        return table, None
    targets = sorted(table.text("target").unique())
    pattern = f"^{re.escape(table.file.target)}$" if table.file.target else _TARGET_WORDS.get(quantity, "")
    fitting = [target for target in targets if re.search(pattern, target, re.IGNORECASE)]
    if len(fitting) != 1:
        raise table.file.unsettled(
            f"{'several' if fitting else 'none'} of its targets could be the {quantity} that are wanted.",
            f'Choose one with target = "...": {examples(targets, 8)}.',
            target=(fitting or targets)[0],
        )
    return table.without(table.text("target") != fitting[0], "of other targets"), fitting[0]


def _latest_version(table: Table, context: Context) -> Selection:
    """Keep, of each value, the latest revision that had been published."""
    column = table.find("as_of", "reference_date")
    if column is None or column == table.find("date"):
        return Selection(table)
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
        table, versions = table.without(~known, "of later versions"), versions[known]
    locations = locate(table)
    latest = versions.groupby([row_dates(table).dates, *([] if locations is None else [locations])]).transform("max")
    return Selection(table.without(versions < latest, "of earlier versions"), version=versions.max().date())


def _published(table: Table, column: str, versions: pd.Series) -> pd.Series:
    """Return the day from which each row's version could be had. The hubs publish on Wednesdays."""
    if column != table.find("as_of"):  # a reference date, which is the Saturday after
        return versions - pd.to_timedelta(3 * (versions.dt.day_of_week == SATURDAY), "D")
    # FluSight names a version by its own last week, which had not been counted on that day.
    return versions + pd.to_timedelta((versions.dt.day_of_week == SATURDAY).astype(int), "D")


_ABSENT_ARE_UNKNOWN = {"absent_days": "unknown"}
LAYOUTS = (
    DatedLayout(
        "The COVID Tracking Project",
        (("date", "positiveincrease"),),
        {"admissions": ("hospitalizedcumulative",), "tests": ("totaltestresults",)},
        _ABSENT_ARE_UNKNOWN,
        new_counts=".*(increase|currently)",
        running_totals=".*",
    ),
    _NewYorkTimes(
        "The New York Times",
        (("date", "state", "fips", "cases", "deaths"),),
        running_totals="(confirmed|probable)?(cases|deaths)",
        lists_every_location=False,
    ),
    _JohnsHopkins(
        "Johns Hopkins", (("province_state", "country_region"), ("province_state", "admin2")), running_totals=".*"
    ),
    _JohnsHopkinsMeasles(
        "Johns Hopkins (measles)",
        (("location_name", "location_id", "outcome_type", "value"),),
        options={"absent_days": "zero"},
        new_counts=".*",
        lists_every_location=False,
    ),
    DatedLayout(
        "CDC",
        (("state", "tot_cases", "tot_death"), ("state", "tot_cases", "tot_deaths")),
        {"cases": ("tot_cases",), "deaths": ("tot_death", "tot_deaths")},
        _ABSENT_ARE_UNKNOWN,
    ),
    DatedLayout(
        "NHSN",
        tuple(("week_ending_date", header) for header in _NHSN_ADMISSIONS),
        {"admissions": _NHSN_ADMISSIONS},
        _ABSENT_ARE_UNKNOWN,
        new_counts="(?!.*cum).*",  # its "total" is over ages, not over time
    ),
    DatedLayout(
        "The Virginia Department of Health",
        (("locality", "vdh_health_district", "total_cases"),),
        running_totals="totalcases|hospitalizations|deaths",
    ),
    _ForecastHub(
        "a forecast hub",
        (
            ("location", "location_name", "value"),
            ("location", "target_end_date", "value"),
            ("location", "reference_date", "value"),
            ("location", "observation"),
            ("location", "oracle_value"),
            ("as_of",),
        ),
        {"value": ("observation", "oracle_value")},
    ),
    DatedLayout(signatures=((),)),  # any other
)
