"""Turn a survey's rows, which may each be of one grade, into a row for each school, with its grades."""

import re
import unicodedata
from collections import Counter
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from abm._errors import examples
from abm.inputs import (
    DataFile,
    Table,
    is_total,
    refuse_repeats,
    without_parts_of_totals,
    words_of,
)
from abm.population._grades import (
    KINDERGARTEN,
    LAST_GRADE,
    PRESCHOOL,
    grade_name,
    grades_around,
    grades_by_name,
    grades_within,
    stated_grades,
)

_ROW_NUMBER = r"(?:object ?)?id|index|row|"
_IDENTITY = r"district|\b(?:city|town|address|street|ncessch|id|code|lea|corporation|system)\b"
_ONE_GRADE = r"kindergart\w*|\bkg\b|\b\w+(?:st|nd|rd|th) grade|\bgrade \d+"
_ALL_GRADES = frozenset(range(PRESCHOOL, LAST_GRADE + 1))
LARGEST_USUAL_GRADE = 250  # pupils; a list whose median is above this is not of one grade


def _grades_listed(value: Any) -> frozenset[int]:
    """Read "K", "K,7", "K-5", 7, a list of those, or "all"."""
    parts = [
        part for item in (value if isinstance(value, tuple) else [value]) for part in re.split(r",| and ", str(item))
    ]
    spans = [(PRESCHOOL, LAST_GRADE) if is_total(part) else stated_grades(part) for part in parts]
    if not spans or None in spans:
        raise ValueError(f'{value!r:.40} is not a grade. Write it like "K", "K,7" or "all".')
    return frozenset().union(*map(grades_within, filter(None, spans)))


def _checked_grades(value: Any) -> Any:
    _grades_listed(value)
    return value


class SchoolList(DataFile):
    """A list of real schools, with the options that say how it is to be read."""

    surveyed_grades: Annotated[str | int | tuple[str | int, ...], AfterValidator(_checked_grades)] | None = None
    enrolment_from: DataFile | None = None  # another list, whose schools are matched by name


def grade_texts(table: Table) -> pd.Series:
    """Return each row's grades as the file writes them, empty if it does not."""
    if table.has("lowest_grade", "highest_grade"):
        return table.codes("lowest_grade") + " to " + table.codes("highest_grade")
    return table.text("grades") if table.has("grades") else pd.Series("", table.cells.index)


def one_row_each(schools: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Settle rows that repeat a school, and join those that each give one of its grades.

    Two schools may share a name, so a repeat must also share its site and any district, code or address. The result
    gains `grades` as the file writes them, and `surveyed`, the set of grades that were joined, if any were.
    """
    words = {
        name: words_of(label) for name, label in table.labels.items() if not re.fullmatch(_ROW_NUMBER, words_of(label))
    }
    codes = [name for name, text in words.items() if re.search(_IDENTITY, text)]
    site = schools[["name", "county", "latitude", "longitude"]].join(table.cells[codes].add_prefix("file "))
    site["name"] = site["name"].map(lambda name: " ".join(unicodedata.normalize("NFKC", name).split()))
    texts = grade_texts(table).astype(object)
    rows = schools.assign(grades=texts, school=site.groupby(list(site), dropna=False, sort=False).ngroup())
    copies = table.cells.duplicated(list(words))
    if copies.any():
        table.note(f"left out rows that repeat others ({examples(rows['name'][copies])}).")
    table, rows, keys = table.without(copies, "copies of others"), rows[~copies], ["school", "grades"]
    if table.file.duplicates == "sum":
        rows = _pooled(rows.loc[without_parts_of_totals(table, rows[keys]).cells.index], keys)
    elif table.file.duplicates:
        rows = rows.drop_duplicates(keys, keep=table.file.duplicates)
    elif len(repeated := rows["name"][rows.duplicated(keys)]):
        refuse_repeats(table, rows[keys], f"'{repeated.iloc[0]}' is listed twice with different values")

    spans = {text: stated_grades(text) for text in texts.unique()}
    sets = {
        text: grades_within(span) if span else _ALL_GRADES if is_total(text) else frozenset()
        for text, span in spans.items()
    }
    grades = rows["grades"].map(sets)
    is_single = grades.map(len) == 1
    is_survey = is_single.all() and rows["coverage"].notna().any()
    if not table.has("grades") or not (is_survey or (is_single & rows["school"].duplicated(keep=False)).any()):
        return rows.drop(columns="school").assign(surveyed=None)
    of_school = grades.groupby(rows["school"]).agg(list)
    is_part = np.array(
        [any(part < other for other in of_school[school]) for part, school in zip(grades, rows["school"], strict=True)]
    )
    table.account.dropped += Counter({"parts of a total": int(is_part.sum())})
    rows, grades = rows[~is_part], grades[~is_part]
    surveyed = grades.groupby(rows["school"]).agg(
        lambda parts: frozenset().union(*parts) if min(map(len, parts)) == 1 else None
    )
    rows = _pooled(rows, ["school"])
    return rows.assign(surveyed=rows["school"].map(surveyed)).drop(columns="school")


def _pooled(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add up the rows that have the same keys, weighting their coverage by their pupils."""
    same, weights = rows.groupby(keys).ngroup(), rows["enrolment"].fillna(1) * rows["coverage"].notna()
    return rows.assign(
        enrolment=rows["enrolment"].groupby(same).transform("sum", min_count=1),
        coverage=(weights * rows["coverage"]).groupby(same).transform("sum") / weights.groupby(same).transform("sum"),
    ).drop_duplicates(keys)


def with_grades(schools: pd.DataFrame, table: Table, file: SchoolList, survey_grades: frozenset[int]) -> pd.DataFrame:
    """Give each school its lowest and highest grade, and say in `surveyed` which its enrolment is of, if not all."""
    stated = [stated_grades(text) for text in schools["grades"]]
    if (
        len(stated) > 2
        and all(span and span[0] <= KINDERGARTEN and span[1] == LAST_GRADE for span in stated)
        and len(set(stated)) == 1
        and any(grades_by_name(name) != (KINDERGARTEN, LAST_GRADE) for name in schools["name"])
    ):
        stated = [None] * len(stated)  # these are the grades of the survey, and not of each school
    counted = _surveyed_grades(schools, table, file)
    is_survey = counted != _ALL_GRADES if file.surveyed_grades is not None else schools["coverage"].notna().any()
    spans, surveyed, guessed = [], [], []
    for span, joined, text, name in zip(stated, schools["surveyed"], schools["grades"], schools["name"], strict=True):
        if isinstance(joined, frozenset):
            span = grades_around(joined, survey_grades - joined, name) if is_survey else (min(joined), max(joined))
            joined = joined if is_survey else grades_within(span)
            guessed += [name] * (grades_within(span) != joined)
        elif counted != _ALL_GRADES:
            if not span or not grades_within(span) & counted or grades_within(span) == counted:
                span = grades_around(counted & grades_within(grades_by_name(name)) or counted, frozenset(), name)
                guessed.append(name)
            joined = counted & grades_within(span)
        elif not span:
            span = grades_by_name(name if stated_grades(text) else f"{text} {name}")
            guessed.append(name)
        spans.append(span)
        surveyed.append(joined if isinstance(joined, frozenset) and joined != grades_within(span) else None)
    if guessed:
        otherwise = "are the usual ones around those surveyed" if any(surveyed) else "are K to 12"
        table.note(
            f"the grades of {len(guessed):,} of the schools are not given or cannot be read ({examples(guessed)}). "
            f"They are guessed from words such as Elementary in the name, or else {otherwise}."
        )
    lowest, highest = np.array(spans).T
    return schools.assign(lowest_grade=lowest, highest_grade=highest, surveyed=surveyed)


def _surveyed_grades(schools: pd.DataFrame, table: Table, file: SchoolList) -> frozenset[int]:
    """Return the grades that the list counts: as the user says, or the one that its title or headers name, or all."""
    if file.surveyed_grades is not None:
        return _grades_listed(file.surveyed_grades)
    if (
        schools["coverage"].isna().all()
        or schools["enrolment"].median() > LARGEST_USUAL_GRADE
        or schools["surveyed"].notna().any()
    ):
        return _ALL_GRADES
    headers = (table.header(role) for role in ("enrolment", "coverage", "exempt") if table.has(role))
    for text in map(words_of, (*headers, table.account.title)):
        named = {stated_grades(words) for words in re.findall(_ONE_GRADE, text)}
        if (
            len(named) == 1
            and (span := named.pop())
            and not re.search(r"through|\bto (?:grade )?\d|\b12\b|all grades", text)
        ):
            grade = grade_name(span[0])
            table.note(
                (
                    f"by its title or headers, it counts grade {grade} alone. If it counts all, set "
                    'surveyed_grades = "all".'
                ),
                surveyed_grades=grade,
            )
            return grades_within(span)
    return _ALL_GRADES
