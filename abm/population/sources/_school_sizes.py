"""Work out how many pupils a school has, where its list counts only some grades, or none."""

import difflib
import functools
import re

import numpy as np
import pandas as pd

from abm._compile import Array
from abm._errors import examples
from abm.inputs import Table, county_table, state_table
from abm.population._grades import KINDERGARTEN, LAST_GRADE
from abm.population._parameters import AGES, parameters
from abm.population.synthesis._enrolment import seats_by_age

_LIKENESS = 0.88  # of two spellings of one school's name, by difflib's ratio
_SHORT_FORMS = {"el": "elementary", "elem": "elementary", "es": "elementary", "mid": "middle", "ms": "middle"}
_SHORT_FORMS |= {"hi": "high", "hs": "high", "saint": "st", "acad": "academy", "junior": "jr", "senior": "sr"}


def pupils_living_in(counties: list[str]) -> float:
    """Estimate the children of kindergarten to grade 12 in these counties, from their states' mix of ages."""
    people = county_table()["population"].reindex(counties).dropna()
    return float(people @ _share_of_school_age()[people.index.str[:2]].to_numpy())


@functools.cache
def _share_of_school_age() -> pd.Series:
    """Return each state's share of people who are aged 5 to 17."""
    bands = state_table().filter(like="age_")  # of five years each
    return bands.iloc[:, 1:4] @ [1, 1, 3 / 5] / bands.sum(axis=1)


def whole_enrolments(schools: pd.DataFrame) -> Array:
    """Scale each school's enrolment, which is of the grades in its column `surveyed`, up to all its grades."""
    grade_of_age = (AGES - parameters()["schools"]["list"]["kindergarten_age"]).clip(-1, LAST_GRADE)
    counted = np.array([np.isin(grade_of_age, list(grades)) for grades in schools["surveyed"]])
    share = (seats_by_age(schools.assign(enrolment=1.0)) * counted).sum(axis=1)
    return (schools["enrolment"].to_numpy(float) / share).round()


def with_enrolments_of(schools: pd.DataFrame, others: pd.DataFrame, table: Table, source: str) -> pd.DataFrame:
    """Give each school the enrolment and grades of its namesake in another list, and its position if it has none."""
    schools, matched = schools.copy(), dict[int, int]()
    for county, here in schools.groupby("county"):
        there = others[others["county"].isin([county, ""]) | (county == "")]
        names = there["name"].map(_plain_school_name)
        free = {name: row for row, name in names[~names.duplicated(keep=False)].items()}
        for least_likeness in (1, _LIKENESS):  # so that a near match never takes a school that has an exact one
            for row, name in here["name"].drop(list(matched), errors="ignore").map(_plain_school_name).items():
                alike = [other for other in free if _level_and_numbers(other) == _level_and_numbers(name)]
                if found := difflib.get_close_matches(name, alike, 1, least_likeness):
                    matched[row] = free.pop(found[0])
    found = others.loc[list(matched.values())].set_axis(list(matched))
    taken = ["enrolment", "lowest_grade", "highest_grade"]
    schools.loc[found.index, taken] = found[taken]
    schools.loc[found.index, "surveyed"] = None
    for axis in ("latitude", "longitude"):
        schools[axis] = schools[axis].fillna(found[axis])
    lacking = schools["name"].drop(found.index)
    table.note(
        f"{len(found):,} of its {len(schools):,} schools take their enrolment and grades from {source}, by name."
        + f" The others are not found there ({examples(lacking)})." * bool(len(lacking))
    )
    return schools


def _plain_school_name(name: str) -> str:
    words = re.findall(r"[a-z]+|\d+", re.sub(r"\d{4}/\d{4}|['.]", "", name.casefold()))  # without a state's code for it
    return " ".join(_SHORT_FORMS.get(word, word) for word in words if word not in ("school", "sch", "the"))


def _level_and_numbers(name: str) -> list[str]:
    """List the words in which two names may not differ, however alike they are otherwise."""
    return re.findall(r"elementary|middle|high|primary|intermediate|north|south|east|west|\d+", name)


def assumed_enrolments(schools: pd.DataFrame, is_private: Array) -> Array:
    """Share each grade's children in a county among the schools that teach it and have no enrolment, up to a limit."""
    rules = parameters()["schools"]["list"]
    grades = np.arange(KINDERGARTEN, LAST_GRADE + 1)
    lowest, highest = (schools[[end]].to_numpy(int) for end in ("lowest_grade", "highest_grade"))
    teaches, known = (lowest <= grades) & (grades <= highest), schools["enrolment"].to_numpy(float)
    size = np.where(is_private, rules["private_size"], 1.0)
    per_grade = np.full(teaches.shape, float(rules["most_assumed_per_grade"]))
    for county, rows in schools.groupby("county").indices.items():
        if children := (1 - rules["elsewhere"]) * pupils_living_in([county]) / len(grades):
            seated = np.nan_to_num(known[rows] / teaches[rows].sum(axis=1).clip(1)) @ teaches[rows]
            each = (children - seated) / ((np.isnan(known) * size)[rows] @ teaches[rows]).clip(1)
            per_grade[rows] = each.clip(rules["fewest_assumed_per_grade"], rules["most_assumed_per_grade"])
    assumed = np.maximum(size * (per_grade * teaches).sum(axis=1), rules["fewest_assumed_per_grade"])
    return np.where(np.isnan(known), assumed.round(), known)
