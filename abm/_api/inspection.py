"""Show how a file would be read, and find the line that reads it: the work of `abm inspect`."""

import dataclasses
import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from abm._errors import InputError, examples, suggestion
from abm.inputs import (
    CAPACITY,
    MANDATES,
    QUANTITIES,
    SEROSURVEYS,
    SHARES,
    Context,
    DataFile,
    Kind,
    Reading,
    Region,
    Store,
    Table,
    UnsettledError,
    counts_in,
    county_name,
    dated_kind,
    find_region,
    first_rows,
    has_column_for_each_date,
    has_dates,
    mobility_kind,
    read_capacity,
    read_dated_table,
    read_mandates,
    read_mobility,
    read_serosurveys,
    read_shares,
    series_in,
    state_table,
    unit_named,
    validate,
    words_of,
)
from abm.population import (
    AREAS,
    FLOWS,
    PEOPLE_TABLE,
    SCHOOLS,
    SchoolList,
    builtin_areas,
    grade_name,
    read_areas_file,
    read_flows_file,
    read_people,
    read_schools,
)

_MOST_SUGGESTIONS = 6  # that are taken in turn, each of which may only lead to the next refusal
_ROWS_SHOWN = 8


class Inspection(NamedTuple):
    """How one file would be read."""

    kind: str
    text: str  # for the user
    line: str  # to paste into an experiment
    refusal: InputError | None  # of the file as it was given; `text` then shows it under the suggested `line`
    reading: Reading
    values: pd.DataFrame | None  # what the reader gave, if that is worth showing


class _Way(NamedTuple):
    """One way of reading a file."""

    key: str  # under which an experiment names such a file
    kind: Kind
    read: Callable[[DataFile, Context], pd.DataFrame | None]


def _dated(quantity: str, *, as_counts: bool) -> Callable[[DataFile, Context], pd.DataFrame]:
    def read(file: DataFile, context: Context) -> pd.DataFrame:
        table = read_dated_table(file, context, quantity, may_list_cases=quantity == "cases")
        if context.region is None:
            context = dataclasses.replace(context, region=_region_around(list(table.values)))
        if not as_counts:
            return series_in(table, context).rename_axis("date").reset_index(name="value").iloc[::-1]
        spans = counts_in(table, context).spans.rename_axis("last_date").reset_index()
        return spans[["first_date", "last_date", "count"]].iloc[::-1]

    return read


def _region_around(locations: Sequence[str]) -> Region | None:
    """Return the smallest region that holds all of a table's states and counties."""
    codes = {code for code in locations if code.isdigit() or code == "US"}
    states = {code[:2] for code in codes}
    if not codes or any(len(code) not in (2, 5) for code in codes):
        return None
    return find_region(min(codes) if len(codes) == 1 else min(states) if len(states) == 1 else "US")


def _schools(file: DataFile, context: Context) -> pd.DataFrame:
    schools = read_schools(file, context.region and builtin_areas(context.region), context.store)
    lowest, highest = (schools[end].map(grade_name) for end in ("lowest_grade", "highest_grade"))
    shown = schools[["name"]].assign(grades=lowest + "-" + highest, enrolment=schools["enrolment"])
    return shown.assign(coverage=schools["coverage"], county=schools["county"].map(county_name))


def _coverage(file: DataFile, context: Context) -> pd.DataFrame:
    by_location = read_shares(file, context)
    wanted = context.region.code if context.region else ""
    rows = [
        (_name(location), f"{series.youngest:g}-{series.oldest}", series.dates[-1], series.shares[-1])
        for location in sorted(by_location, key=lambda location: location != wanted)
        for series in by_location[location]
    ]
    return pd.DataFrame(rows, columns=["place", "ages", "last_date", "share"]).dropna(axis=1, how="all")


def _quietly(reader: Callable[[DataFile, Context], object]) -> Callable[[DataFile, Context], None]:
    def read(file: DataFile, context: Context) -> None:
        reader(file, context)

    return read


_WAYS = {
    "admissions": _Way("data.admissions", dated_kind("admissions"), _dated("admissions", as_counts=True)),
    "cases": _Way("data.cases", dated_kind("cases"), _dated("cases", as_counts=True)),
    "deaths": _Way("data.deaths", dated_kind("deaths"), _dated("deaths", as_counts=True)),
    "counts": _Way("data.counts", dated_kind("value"), _dated("value", as_counts=True)),
    "hospital": _Way("data.hospital", dated_kind("hospitalized"), _dated("hospitalized", as_counts=False)),
    "shares": _Way("data.shares", dated_kind("value"), _dated("value", as_counts=False)),
    "curve": _Way("level", dated_kind("value"), _dated("value", as_counts=False)),
    "coverage": _Way("coverage", SHARES, _coverage),
    "schools": _Way("population.schools", SCHOOLS, _schools),
    "people": _Way(
        "population.path", PEOPLE_TABLE, _quietly(lambda file, context: read_people(file, 1, context.store))
    ),
    "areas": _Way("areas", AREAS, _quietly(lambda file, context: read_areas_file(file, context.store))),
    "flows": _Way("flows", FLOWS, _quietly(lambda file, context: read_flows_file(file, context.store))),
    "capacity": _Way("data.capacity", CAPACITY, _quietly(read_capacity)),
    "serosurveys": _Way(
        "data.serosurveys",
        SEROSURVEYS,
        lambda file, context: read_serosurveys(file, context).reset_index(names="last_date"),
    ),
    "mobility": _Way(
        "data.mobility",
        mobility_kind("residential"),
        _quietly(lambda file, context: read_mobility(file, context, "residential")),
    ),
    "policy": _Way(
        "data.policy", MANDATES, _quietly(lambda file, context: read_mandates(file, context, "SchoolClose"))
    ),
}
_NAMED_BY_FILE = ("coverage", "curve")  # whose path stands under the key `file`


def inspect_file(given: Mapping[str, Any], kind: str | None = None, region: str | None = None) -> Inspection:
    """Read a file, given as its `path` and options, as this kind of table or else the likeliest.

    Where a refusal suggests options, they are tried, so that the line to paste has them all.
    """
    if kind is not None and kind not in _WAYS:
        raise InputError(f"'{kind}' is no kind of table.", suggestion(kind, _WAYS), about="--as")
    place = find_region(region) if region else None
    chosen = kind or _likeliest_kind(validate(SchoolList, given))
    file = validate(SchoolList if chosen == "schools" else DataFile, given)
    file = file.for_file(file.path) if chosen in _NAMED_BY_FILE else file
    way, refusals = _WAYS[chosen], list[UnsettledError]()
    while True:
        store = Store(silent=True)
        try:
            values = way.read(file, Context(dt.date.today(), 1, place, store=store))
            break
        except InputError as error:
            if not isinstance(error, UnsettledError) or len(refusals) == _MOST_SUGGESTIONS:
                raise _with_kind(error, refusals, None if kind else chosen) from None
            refusals.append(error)
            file = file.with_options(**error.suggested)
    if not store.readings:
        raise InputError("nothing in it would be used.", " ".join(store.notes), about=file)
    reading = next(each for each in reversed(store.readings) if each.file == file.path.name)
    line = f"{way.key} = {file.with_options(**reading.options).line()}"
    heading = f"{file.path.name} is read as {chosen}." + " For another kind, give --as." * (kind is None)
    if refusals:
        heading = "\n".join(
            [f"{file.path.name} is refused as it stands, as {chosen}:"]
            + [
                f"  - {error.about.replace(str(file.path), file.path.name)}: {error.problem} {error.advice}"
                for error in refusals
            ]
            + ["With the options in the line below, which are suggestions to check, it is read as follows."]
        )
    advised = f"{way.key} = {file.with_options(**reading.options).with_options(**reading.suggested).line()}"
    lines = f"The line to paste:\n{line}" + f"\nOr, as the notes advise:\n{advised}" * (advised != line)
    notes = "".join(f"\n  - {note.removeprefix(f'{file.path.name}: ')}" for note in store.notes)
    parts = (heading, _facts(reading), _sample(values), notes and f"Notes:{notes}", lines)
    return Inspection(chosen, "\n\n".join(filter(None, parts)), line, next(iter(refusals), None), reading, values)


def _with_kind(error: InputError, earlier: list[UnsettledError], guessed_kind: str | None) -> InputError:
    """Say what led to a refusal that no option is known to settle."""
    if earlier:
        error = earlier[0].replace(remedy=f"{earlier[0].remedy} Even so: {error.explanation}")
    hint = f" It was taken as {guessed_kind}; for another kind of table, give --as." if guessed_kind else ""
    return error.replace(remedy=error.remedy + hint)


def _likeliest_kind(file: DataFile) -> str:
    """Tell a table's kind by the roles that its columns could play."""
    table = first_rows(
        file,
        Kind(
            "table",
            (*SCHOOLS.roles, *SHARES.roles, *dated_kind("value").roles, *QUANTITIES.values()),
            more_headers=[name for way in _WAYS.values() for name in way.kind.known_headers(file)],
        ),
    )
    words = [words_of(label) for label in table.labels.values()]

    def roles_as(kind: str) -> Table:
        declared = {role.name for role in _WAYS[kind].kind.roles}
        columns = {role: header for role, header in (file.columns or {}).items() if role in declared}
        return _WAYS[kind].kind.assign_roles(dataclasses.replace(table, file=DataFile(path=file.path, columns=columns)))

    def says(pattern: str) -> bool:
        return any(re.search(pattern, text) for text in words)

    dated, school = roles_as("counts"), roles_as("schools")
    names = school.text("name") if school.has("name") else pd.Series([""])
    has_schools = school.has("name") and (
        re.search("school|sch |site|building|facility", words_of(school.header("name")))
        or names.str.contains("(?i)school|elem|academy").any()
    )
    is_dated = has_dates(dated) or has_column_for_each_date(table)
    signs = {
        "mobility": says("percent change from baseline|^residential$"),
        "policy": says("^state policy$|^statepolicy$|stay home start date"),
        "people": roles_as("people").has("age", "household"),
        "flows": roles_as("flows").has("home", "work") or says("workers in commuting flow"),
        "serosurveys": says("sero|cumulative prevalence|^sample size$|^collected$"),
        "cases": says("onset|rash") and not says("deaths|admi"),
        "schools": has_schools and not says("^(?:cases|deaths)$"),
        "capacity": not is_dated and says(r"\bbeds\b"),
        "coverage": SHARES.layout_of(table).publisher
        or (
            roles_as("coverage").find("coverage", "exempt")
            and says(r"vacc|immun|cover|mmr|exem|measles|up to date")
            and not (is_dated and says(r"\bcases?\b|daily|total vacc"))
        ),
        "areas": not is_dated and says(r"^geo ?id|^area$|tract|^age \d|^ctyname$|zcta|latitude"),
    }
    found = next((kind for kind, fits in signs.items() if fits), None)
    return found or (_kind_of_dated_values(file, table) if is_dated or not school.has("county") else "coverage")


def _kind_of_dated_values(file: DataFile, table: Table) -> str:
    """Tell what a table counts by the header that the user names, or else by its headers and targets."""
    named = file.column or (file.columns or {}).get("value") or file.target
    targets = list(table.text("target").unique()) if table.has("target") else []
    texts = (
        [named]
        if named
        else [*targets, *table.labels.values(), table.account.title, file.path.stem * has_column_for_each_date(table)]
    )
    counted = [words_of(text) for text in texts if not unit_named(text)]
    if (file.unit or "count") == "count":
        for kind in ("deaths", "cases", "admissions") if table.has("deaths") else ("admissions", "cases", "deaths"):
            if any(re.search(QUANTITIES[kind].clues[0], text) for text in counted):
                return kind
    if table.has("age") and table.text("age").str.fullmatch(r"\d*").all():  # a list of cases
        return "cases"
    values = table.text("value") if table.has("value") else pd.Series([""])
    are_fractions = values.str.match(r"0?\.\d").mean() > 0.5
    return "shares" if len(counted) < len(texts) or are_fractions or file.unit in ("share", "percent") else "counts"


def _name(location: str) -> str:
    if location in state_table().index:
        return state_table().at[location, "name"]
    return location.partition(":")[2] or county_name(location) or "all"


def _facts(reading: Reading) -> str:
    """Lay out the roles, unit, places, dates and rows of a reading."""
    roles = [
        f"{role}: '{header}'" + " (a guess)" * (role in reading.guessed) for role, header in reading.columns.items()
    ]
    dates = f"{reading.first_date} to {reading.last_date}" if reading.first_date else ""
    dropped = [f"{rows:,} left out: {reason}" for reason, rows in reading.dropped.items()]
    facts: dict[str, Sequence[str | None]] = {
        "Columns": roles,
        "Unit": [reading.unit],
        "Places": [examples(map(_name, reading.locations), 4) or "none named"],
        "Dates": [", ".join(filter(None, (dates, reading.period)))],
        "Rows": [f"{reading.rows:,} used" if reading.rows is not None else "", *dropped],
        "Total": [None if reading.total is None else f"{round(reading.total, 1):,.10g}"],
        "Read as": [f"{reading.what}; {reading.interpretation}"],
    }
    return "\n".join(
        f"{'' if position else label:9}{line}"
        for label, lines in facts.items()
        for position, line in enumerate(filter(None, lines))
    )


def _sample(values: pd.DataFrame | None) -> str:
    if values is None:
        return ""
    shown = values.head(_ROWS_SHOWN).to_string(
        index=False, na_rep="", float_format=lambda value: f"{round(value, 4):,.10g}"
    )
    return shown + f"\n... and {len(values) - _ROWS_SHOWN:,} more" * (len(values) > _ROWS_SHOWN)
