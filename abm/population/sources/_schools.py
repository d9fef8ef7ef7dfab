"""Read a list of real schools: NCES's, a state's survey of vaccination, or a user's own."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import InputError, examples, listed
from abm.inputs import (
    COVERAGE,
    EXEMPT,
    PEOPLE,
    SURVEY_YEAR,
    DataFile,
    Kind,
    Reading,
    Role,
    Store,
    Table,
    coverage_in,
    holds_text,
    is_total,
    newest_rows,
    read_table,
    share_unit,
    words_of,
)
from abm.population._grades import (
    grade_name,
    stated_grades,
)
from abm.population.sources._people import MOST_PUPILS
from abm.population.sources._school_sites import SITE_ROLES, locate_schools
from abm.population.sources._school_sizes import (
    assumed_enrolments,
    pupils_living_in,
    whole_enrolments,
    with_enrolments_of,
)
from abm.population.sources._school_surveys import (
    LARGEST_USUAL_GRADE,
    SchoolList,
    grade_texts,
    one_row_each,
    with_grades,
)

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
_BUILDING = r"school|site|building|facility|campus|institution"
_PRIVATE = r"(?i)priv|non-?public|parochial"
_ONLINE = r"(?i)\b(?:virtual|on-?line|cyber|e-?school|(?:connections|web) academy|insight school)\b"
_TOTAL = (
    r"(?i)(?:.*\b(?:sub)?)?totals?:?\**|(?:sub)?totals? (?:for|of|in|all)\b.*|(?:state|county|district) ?wide"
    r"|all (?:\w+ )?schools"
)
_FEW_LISTED, _TOO_MANY_LISTED = 0.5, 3.0  # times the children who live there


def _holds_grades(table: Table, column: str) -> bool:
    texts = [text for text in table.text(column).unique() if text]
    return 2 * sum(bool(stated_grades(text)) or is_total(text) for text in texts) > len(texts)


def _holds_sectors(table: Table, column: str) -> bool:
    return bool(table.text(column).str.contains(_PRIVATE).any())


SCHOOLS = Kind(
    "schools",
    (
        Role(
            "name",
            _NAME,
            (rf"^(?=.*(?:{_BUILDING}))(?=.*name)", _BUILDING, r"\bname\b"),
            r"district|county|city|state|type|year|level|code|\bid\b|agency|\blea\b|system|corp|public private",
            holds_text,
        ),
        replace(PEOPLE, name="enrolment", headers=_ENROLMENT),
        replace(COVERAGE, headers=_COVERAGE),
        EXEMPT,
        Role("lowest_grade", _LOWEST, (r"low.*grade|grade.*low",), holds=_holds_grades),
        Role("highest_grade", _HIGHEST, (r"high.*grade|grade.*high",), holds=_holds_grades),
        Role(
            "grades",
            _GRADES,
            (r"^(?:\w+ )?grades?(?: \w+)?$",),
            "number|percent",
            _holds_grades,
            ("lowest_grade",),
            ("lowest_grade", "highest_grade"),
        ),
        SURVEY_YEAR,
        *SITE_ROLES,
        Role("virtual", ("virtual", "virtual_text"), ("virtual",), holds=holds_text),
        Role("sector", None, ("type|sector|private",), holds=_holds_sectors, unless=("enrolment",)),
        Role("status", ("status", "sy_status_text")),
    ),
    ("share", "percent", "count"),
    "coverage",
    may_have_blocks=True,
)


def read_schools(file: DataFile, areas: pd.DataFrame | None, store: Store) -> pd.DataFrame:
    """Read the list's schools that stand among these areas, if any are given, and have pupils on site.

    The columns are name, lowest_grade, highest_grade, enrolment, coverage, county, latitude and longitude. Coverage
    and position are NaN where they are not known, and county is empty.
    """
    file = SchoolList.model_validate(file)
    table = read_table(file, SCHOOLS)
    table = _without_districts(newest_rows(table.without(table.text("name").str.fullmatch(_TOTAL), "totals")))
    _require_enrolment_if_any(table, file)
    role = "coverage" if table.has("coverage") else "exempt" if table.has("exempt") else None
    unit = role and share_unit(table, role, _enrolment(table))  # judged on all the rows
    survey_grades = frozenset(
        span[0] for span in map(stated_grades, grade_texts(table).unique()) if span and span[0] == span[1]
    )

    schools = locate_schools(table, areas)
    table = _without_unnamed_totals(table.without(~table.cells.index.isin(schools.index), "of other places"), schools)
    table.refuse(table.text("name") == "", "name", "leaves this school without a name. Give it one, or remove the row.")
    schools, pupils = schools.loc[table.cells.index].assign(name=table.text("name").astype(object)), _enrolment(table)
    schools["enrolment"], schools["coverage"] = np.nan if pupils is None else pupils, np.nan
    meaning = f"pupils from '{table.header('enrolment')}'" if table.has("enrolment") else "no enrolments"
    if unit:
        schools["coverage"], source = _coverage(table, pupils, unit)
        meaning += f", vaccine coverage from {source}"
    _note_other_coverage(table, schools)

    schools, table = _with_pupils_on_site(
        schools, table, needs_enrolment=table.has("enrolment") and not file.enrolment_from
    )
    schools = with_grades(one_row_each(schools, table), table, file, survey_grades)
    schools = _with_whole_enrolments(schools, table, file, areas, store)
    meaning += _coverage_range(schools) + _share_of_pupils(schools, table, areas)
    total, counties = float(schools["enrolment"].sum()), tuple(sorted(set(schools["county"]) - {""}))
    table.record(
        store,
        Reading(
            file.path.name, "schools", len(schools), meaning, total=total, unit=unit or "count", locations=counties
        ),
    )
    return schools.drop(columns=["grades", "surveyed"]).reset_index(drop=True)


def _require_enrolment_if_any(table: Table, file: SchoolList) -> None:
    """Refuse to assume sizes while the table has a column that could be the real ones."""
    candidates = table.account.candidates
    candidates["enrolment"] = [name for name in candidates.get("enrolment", ()) if name in table.unused()]
    if candidates["enrolment"] and not file.enrolment_from:
        table.require("enrolment")


def _enrolment(table: Table) -> Array | None:
    """Read each row's pupils, NaN where unknown. A range such as "<10" is taken as its middle."""
    if not table.has("enrolment"):
        return None
    lowest, highest, *_ = table.amounts("enrolment", counts=True)
    table.refuse(lowest <= -10, "enrolment", "is negative. Give a number of pupils, or leave it empty.")
    middle = np.where(np.isinf(highest), lowest, (lowest + highest) / 2)
    return np.where(lowest < 0, np.nan, middle).round()  # NCES marks what is missing with -1 to -9


def _without_districts(table: Table) -> Table:
    """Drop the rows that a column of types marks as a district's or a county's, among those of their schools."""
    for column in table.labels:
        if column in table.picked_by() or not re.search(r"\b(?:type|level|kind)\b", words_of(table.labels[column])):
            continue
        types = table.text(column).str.lower()
        is_wider = types.str.fullmatch(r"(?:school )?district|county|state(?:wide)?")
        # Where they are many, "District" is more likely a kind of school, beside "Charter".
        if 0 < is_wider.mean() <= 1 / 3 and types[~is_wider].str.contains("school|building|site").any():
            table.note(
                f"rows whose '{table.labels[column]}' is '{table.text(column)[is_wider].iloc[0]}' are taken as totals "
                "of their schools, and left out. To keep them, list the types that you want in `where`."
            )
            return table.without(is_wider, "totals")
    return table


def _without_unnamed_totals(table: Table, sites: pd.DataFrame) -> Table:
    """Drop a row that has no name, or its county's or a summary's, and as many pupils as its county's other rows."""
    pupils, names = _enrolment(table), table.text("name").str.lower()
    if pupils is None:
        return table
    by_county = pd.Series(pupils, names.index).groupby(sites["county"])
    is_sum = (2 * pupils == by_county.transform("sum")) & (by_county.transform("count") > 2)
    is_summary = names.str.contains(r"^$|total|summary|overall|^all$|county$|average")
    if table.has("county"):
        is_summary |= names == table.text("county").str.lower()
    return table.without(
        is_summary & (is_sum | names.str.fullmatch(r"(?:\S+ ){0,2}(?:summary|overall|average)")), "totals"
    )


def _coverage(table: Table, pupils: Array | None, unit: Any) -> tuple[Array, str]:
    if unit == "percent" and table.has("coverage") and not table.file.unit:
        amounts = table.amounts("coverage")
        bare_fraction = (amounts.exact > 0) & (amounts.exact <= 1) & ~amounts.is_percent
        problem = (
            'does not look like a percentage, as the others are. Correct it, or set unit = "percent" if it is one.'
        )
        table.refuse(bare_fraction, "coverage", problem, unit="percent")
    shares, _, source = coverage_in(table, pupils, unit)
    return shares.round(6), source


def _note_other_coverage(table: Table, schools: pd.DataFrame) -> None:
    """Name the columns that may hold a coverage, or its opposite, if no school has one."""
    if schools["coverage"].notna().any():
        return
    others = {
        table.labels[name]: words_of(table.labels[name]) for name in table.unused() if _may_be_coverage(table, name)
    }
    covered = [header for header, words in others.items() if not re.search(COVERAGE.never, words)]
    role, headers = ("coverage", covered) if covered else ("exempt", list(others))
    choices = f' {examples(map(repr, headers))} has figures: to use it, set columns = {{ {role} = "..." }}.'
    if table.has("coverage"):
        table.note(
            f"'{table.header('coverage')}' is empty for these schools, so none has a coverage of its own."
            + choices * bool(headers)
        )
    elif headers:
        table.note(f"no coverage is read.{choices}")
    if headers:
        table.account.suggested["columns"] = {"coverage": ""} | {role: headers[0]}


def _may_be_coverage(table: Table, column: str) -> bool:
    words = words_of(table.labels[column])
    is_hinted = any(re.search(clue, words) for clue in (*COVERAGE.clues, r"^(?:value|percent|pct|rate|share| )+$"))
    return is_hinted and bool(table.text(column).str.fullmatch(r"[<>]?[\d.,]+ ?%?").any())


def _with_pupils_on_site(schools: pd.DataFrame, table: Table, *, needs_enrolment: bool) -> tuple[pd.DataFrame, Table]:
    def says(pattern: str, role: str) -> pd.Series:
        return table.text(role).str.lower().str.match(pattern) if table.has(role) else pd.Series(False, schools.index)

    is_flagged = says(r"(?!missing|not? report|not applic|unknown)[a-z01]", "virtual")
    reasons = {
        ("have no enrolment", ""): ~(schools["enrolment"] > 0) & needs_enrolment,
        ("are closed", ""): says("closed|inactive", "status"),
        ("teach online, so that their pupils do not meet", ""): says(
            "y(?:es)?$|true|1$|full|exclusiv|primar|virtual|face", "virtual"
        ),
        (
            "teach online by their names, so that their pupils do not meet",
            " To keep them, write No in a column named virtual.",
        ): ~is_flagged & schools["name"].str.contains(_ONLINE),
    }
    kept = pd.Series(True, schools.index)
    for (reason, advice), applies in reasons.items():
        if len(names := schools["name"][kept & applies].unique()):
            table.note(f"left out {len(names):,} of the schools, which {reason} ({examples(names)}).{advice}")
        table = table.without(applies[kept], f"of schools that {reason.partition(',')[0]}")
        kept &= ~applies.to_numpy(bool)
    if not kept.any():
        problem = "none of its schools here has pupils on site."
        raise InputError(problem, "Check its column of enrolment.", about=table.file)
    if table.has("enrolment"):
        table.refuse(
            schools["enrolment"][kept] > MOST_PUPILS,
            "enrolment",
            "is more pupils than any real school has. Correct it.",
        )
        if (is_range := table.amounts("enrolment", counts=True).is_bounded).any():
            example, names = table.text("enrolment")[is_range].iloc[0], table.text("name")[is_range]
            table.note(f"an enrolment such as '{example}' is taken as the middle of its range ({examples(names)}).")
    return schools[kept].copy(), table


def _with_whole_enrolments(
    schools: pd.DataFrame, table: Table, file: SchoolList, areas: pd.DataFrame | None, store: Store
) -> pd.DataFrame:
    """Give each school all its pupils: from another list, by scaling up the grades surveyed, or by assumption."""
    if file.enrolment_from:
        others = read_schools(file.enrolment_from, areas, store)
        schools = with_enrolments_of(schools, others, table, file.enrolment_from.path.name)
    if len(partial := schools[schools["surveyed"].notna() & schools["enrolment"].notna()]):
        whole = whole_enrolments(partial)
        schools.loc[partial.index, "enrolment"] = whole
        grades = listed(map(grade_name, sorted(frozenset().union(*partial["surveyed"]))))
        table.note(
            f"{len(partial):,} schools are counted in grade {grades} alone. Their other grades are taken "
            "to have the same "
            f"size and coverage, so their {partial['enrolment'].sum():,.0f} pupils stand for {whole.sum():,.0f}."
        )
    if (unknown := schools["enrolment"].isna()).any():
        sectors = table.text("sector") if table.has("sector") else pd.Series("", schools.index)
        is_private = sectors[schools.index].str.contains(_PRIVATE).to_numpy(bool)
        schools = schools.assign(enrolment=assumed_enrolments(schools, is_private))
        sizes = schools["enrolment"][unknown]
        table.note(
            f"for {len(sizes):,} of its schools it has no enrolment, so sizes are assumed: {sizes.min():,.0f} to "
            f"{sizes.max():,.0f} pupils, from their grades and their county's children. For real ones, set "
            'enrolment_from = "FILE" to a list that has them, such as NCES\'s.'
        )
    return schools


def _coverage_range(schools: pd.DataFrame) -> str:
    known = schools.dropna(subset="coverage")
    if known.empty:
        return ""
    mean, shares = np.average(known["coverage"], weights=known["enrolment"].clip(lower=1)), known["coverage"]
    return f", {shares.min():.1%} to {shares.max():.1%} in {len(known):,} schools and {mean:.1%} over their pupils"


def _share_of_pupils(schools: pd.DataFrame, table: Table, areas: pd.DataFrame | None) -> str:
    """Say how much of the region the list holds. Warn if that is little, and refuse what cannot fit."""
    counties = set(schools["county"] if areas is None else areas["county"])
    if not (children := pupils_living_in(sorted(counties))):
        return ""
    share = schools["enrolment"].sum() / children
    if share > _TOO_MANY_LISTED and len(schools) > 20 and (schools["county"] == "").all():
        problem = f"it names no places, and its schools have {share:.0f} times as many pupils as live in the region."
        remedy = 'Name a column of places with columns = { county = "..." }, or keep the region\'s rows with `where`.'
        raise InputError(problem, remedy, about=table.file)
    if share < _FEW_LISTED:
        warning = f"its schools hold only {share:.0%} of the region's {children:,.0f} children of school age."
        sizes = schools["enrolment"]
        if (
            schools["surveyed"].isna().all()
            and (schools["grades"] == "").all()
            and table.has("enrolment")
            and schools["coverage"].notna().any()
            and sizes.median() < LARGEST_USUAL_GRADE
            and getattr(table.file, "surveyed_grades", None) is None
        ):
            remedy = (
                'If it counts one grade alone, as most states\' surveys do, say which, as with surveyed_grades = "K".'
            )
            table.note(f"{warning} {remedy} Else its schools are built too small, and so are their outbreaks.")
            table.account.suggested["surveyed_grades"] = "K"
        else:
            table.note(warning)
    return f"; they hold about {share:.0%} of the {children:,.0f} children of school age who live there"
