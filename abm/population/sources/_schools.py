"""Read a list of real schools: NCES's, a state's table of vaccine coverage, or a user's own."""

import dataclasses

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples
from abm.inputs import DataFile, Reading, Store, Table, read_table, tidy_name
from abm.population.sources._grades import grades_by_name, stated_grades
from abm.population.sources._people import MOST_PUPILS
from abm.population.sources._school_sites import LOCATION_COLUMNS, locate_schools

_NAME = ("school_name", "sch_name", "school", "name", "facility_name", "building_name", "campus_name")
_ENROLMENT = (
    *("enrolment", "enrollment", "students", "total_students", "total_enrollment", "total_enrolment", "enroll"),
    *("pupils", "student_count", "number_of_students", "k_12_enrollment", "member"),
)
_COVERAGE = (
    *("coverage", "mmr", "mmr_coverage", "mmr_rate", "percent_mmr", "mmr_percent", "mmr_vaccination_rate"),
    *("percent_immunized", "percent_vaccinated", "vaccination_rate", "immunization_rate", "vaccine_coverage"),
)
_GRADES = ("grades", "grade_range", "grade_span", "grade_levels", "grades_served", "grade")
_LOWEST, _HIGHEST = ("lowest_grade", "low_grade", "gslo"), ("highest_grade", "high_grade", "gshi")
_IDENTITY = ("nces_school_id", "ncessch", "school_id", "district", "city", "street_address", "address")
_YEAR = ("school_year", "year")
_KNOWN = (*_NAME, *_ENROLMENT, *_COVERAGE, *_GRADES, *_LOWEST, *_HIGHEST, *LOCATION_COLUMNS)
_MISSING = r"(?i)(?:[†‡\u2013\u2014*]+|<null>|-[1-9](?:\.0*)?|suppressed|redacted|n/?r)"
_ONLINE = r"(?i)\b(?:virtual|on-?line|cyber|e-?school|connections academy|insight school)\b"
_TOTAL = r"(?i)(?:(?:state|county|district|grand) ?(?:wide)? )?totals?:?|statewide|all schools"


def read_schools(file: DataFile, areas: pd.DataFrame, store: Store) -> pd.DataFrame:
    """The list's schools that stand among these areas and have pupils on site.

    The columns are name, lowest_grade, highest_grade, enrolment, coverage, county, latitude and longitude. Coverage
    and position are NaN where they are not known, and county is empty.
    """
    table = read_table(file, _KNOWN)
    name, size = table.require(*_NAME), table.require(*_ENROLMENT)
    table = _latest_year(table.where(~table.text(name).str.fullmatch(_TOTAL)), store)
    coverage_column = table.require(tidy_name(file.column)) if file.column else table.find(*_COVERAGE)
    is_percent = bool(coverage_column) and _is_percent(table, str(coverage_column))  # judged on all the rows
    schools = locate_schools(table, areas, store)
    table = table.where(table.cells.index.isin(schools.index))
    table.refuse(table.text(name) == "", name, "leaves this school without a name. Give it one, or remove the row.")

    schools["name"] = table.text(name).astype(object)
    schools["enrolment"] = _enrolment(table, size, schools["name"], store)
    schools["coverage"] = _coverage(table, coverage_column, is_percent, store) if coverage_column else np.nan
    schools = _with_pupils_on_site(schools, table, store)
    table = table.where(table.cells.index.isin(schools.index))
    table.refuse(schools["enrolment"] > MOST_PUPILS, size, "is more pupils than any real school has. Correct it.")
    schools[["lowest_grade", "highest_grade"]] = _grades(table, schools["name"], store)
    schools = _without_repeats(schools, table, name, store)

    meaning = f"pupils from '{table.labels[size]}'"
    if coverage_column:
        unit = "percentages" if is_percent else "shares of 1"
        meaning += f", vaccine coverage from '{table.labels[coverage_column]}' as {unit}"
    elif likely := [label for key, label in table.labels.items() if any(map(key.count, ("mmr", "vacc", "immun")))]:
        store.note(f'{file.path.name}: no coverage is read. To use one of {examples(likely)}, give column = "...".')
    store.record(Reading(file.path.name, "schools", len(schools), meaning, total=float(schools["enrolment"].sum())))
    return schools.reset_index(drop=True)


def _latest_year(table: Table, store: Store) -> Table:
    column = table.find(*_YEAR)
    if not column or (years := table.text(column)).mask(years == "").nunique() < 2:
        return table
    store.note(f"{table.file.path.name}: it covers several years. Only the latest, {years.max()}, is read.")
    return table.where(years == years.max())


def _numbers(table: Table, column: str, *, counts: bool = False) -> tuple[Array, Array]:
    """The column's numbers, and for each the sign of its cell: -1 for "<10", 1 for ">95%", else 0."""
    cells = table.cells[column]
    cells = cells.mask(cells.str.fullmatch(_MISSING), "")
    side = cells.str.match("[>≥]").to_numpy(int) - cells.str.match("[<≤]").to_numpy(int)
    bare = cells.str.replace(r"^[<>≤≥]=? ?| ?%$", "", regex=True)
    return dataclasses.replace(table, cells=table.cells.assign(**{column: bare})).numbers(column, counts=counts), side


def _enrolment(table: Table, column: str, names: pd.Series, store: Store) -> Array:
    pupils, side = _numbers(table, column, counts=True)
    table.refuse(pupils < 0, column, "is negative. Give a number of pupils, or leave it empty.")
    if (side < 0).any():
        store.note(
            f"{table.file.path.name}: an enrolment such as '{table.cells[column][side < 0].iloc[0]}' is taken as half "
            f"of that number ({examples(names[side < 0])})."
        )
    return np.where(side < 0, pupils / 2, pupils).round()


def _is_percent(table: Table, column: str) -> bool:
    values = _numbers(table, column)[0]
    return bool(
        table.cells[column].str.endswith("%").any() or (values > 1).sum() > ((values > 0) & (values <= 1)).sum()
    )


def _coverage(table: Table, column: str, is_percent: bool, store: Store) -> Array:
    values, side = _numbers(table, column)
    shares = values / (100 if is_percent else 1)
    bare_fraction = (values > 0) & (values <= 1) & ~table.cells[column].str.endswith("%").to_numpy(bool)
    wrong = (shares < 0) | (shares > 1) | (is_percent & bare_fraction)
    unit = "a percentage from 0 to 100" if is_percent else "a share from 0 to 1"
    table.refuse(wrong, column, f"does not look like {unit}, as the others are. Correct it, or leave it empty.")
    if side.any():
        store.note(
            f"{table.file.path.name}: a coverage such as '{table.cells[column][side != 0].iloc[0]}' is taken as the "
            f"middle of its range, for {np.count_nonzero(side):,} schools."
        )
    return np.select([side < 0, side > 0], [shares / 2, (shares + 1) / 2], shares).round(6)


def _with_pupils_on_site(schools: pd.DataFrame, table: Table, store: Store) -> pd.DataFrame:
    def says(pattern: str, *columns: str) -> pd.Series:
        column = table.find(*columns)
        return table.text(column).str.lower().str.match(pattern) if column else pd.Series(False, schools.index)

    has_flag = table.find("virtual", "virtual_text")
    online = says("yes|true|full|exclusively", has_flag) if has_flag else schools["name"].str.contains(_ONLINE)
    how = "" if has_flag else " by their names"
    remedy = "" if has_flag else " To keep them, add a column named virtual."
    reasons = {
        ("have no enrolment", ""): ~(schools["enrolment"] > 0),
        ("are closed", ""): says("closed|inactive", "status", "sy_status_text"),
        (f"teach online{how}, so that their pupils do not meet", remedy): online,
    }
    kept = pd.Series(True, schools.index)
    for (reason, advice), applies in reasons.items():
        if len(names := schools["name"][kept & applies]):
            store.note(
                f"{table.file.path.name}: left out {len(names):,} of the schools, which {reason} "
                f"({examples(names)}).{advice}"
            )
        kept &= ~applies.to_numpy(bool)
    if not kept.any():
        raise InputError(
            "none of its schools here has pupils on site.", "Check its column of enrolment.", about=table.file
        )
    return schools[kept].copy()


def _grades(table: Table, names: pd.Series, store: Store) -> Array:
    lowest, highest, both = table.find(*_LOWEST), table.find(*_HIGHEST), table.find(*_GRADES)
    texts = pd.Series("", names.index)
    if lowest and highest:
        texts = table.codes(lowest) + " to " + table.codes(highest)
    elif both:
        texts = table.text(both)
    stated = [stated_grades(text) for text in texts]
    if len(unknown := names[[grades is None for grades in stated]]):
        store.note(
            f"{table.file.path.name}: the grades of {len(unknown):,} of the schools are not given or cannot be read "
            f"({examples(unknown)}). They are guessed from words such as Elementary in the name, or else are K to 12."
        )
    return np.array(
        [own or grades_by_name(f"{text} {name}") for own, text, name in zip(stated, texts, names, strict=True)]
    )


def _without_repeats(schools: pd.DataFrame, table: Table, name: str, store: Store) -> pd.DataFrame:
    """Two schools may share a name, so a repeat must also share its place, its grades and any code or address."""
    identity = schools.drop(columns=["enrolment", "coverage"]).join(table.cells.filter(_IDENTITY))
    copies = identity.join(schools[["enrolment", "coverage"]]).duplicated()
    if copies.any():
        store.note(f"{table.file.path.name}: left out rows that repeat others ({examples(schools['name'][copies])}).")
    choice = table.file.duplicates
    repeats = (
        identity[~copies]
        .duplicated(keep="last" if choice == "last" else "first")
        .reindex(copies.index, fill_value=False)
    )
    if choice is None:
        remedy = 'Remove one, tell them apart by name, or set duplicates = "first", "last" or "sum".'
        table.refuse(repeats, name, f"is listed twice with different values. {remedy}")
    if choice == "sum":
        own, same = schools[~copies], identity[~copies].groupby(list(identity), dropna=False).ngroup()
        vaccinated, counted = own["enrolment"] * own["coverage"], own["enrolment"] * own["coverage"].notna()
        schools = schools.assign(
            enrolment=own["enrolment"].groupby(same).transform("sum"),
            coverage=vaccinated.groupby(same).transform("sum") / counted.groupby(same).transform("sum"),
        )
    return schools[~copies & ~repeats]
