"""Read the column that says which household, school or workplace each person belongs to."""

import pandas as pd

from abm._compile import Array
from abm.inputs import Store, Table

_NONE = (  # in a group, as older pandas anchors only the first and last choice
    r"(?:-\d+|[-_?.*]+|x+|n|no|na|n/a|nan|<na>|nil|null|<null>|none|false|missing|unknown|blank|home|home ?school(ed)?"
    r"|unemployed|retired|not? [a-z ]+)"
)
_PLACEHOLDER = r"(?:0+|8{2,}|9+[789])"  # numbers that surveys use for "none", but that may also be real codes
_STANDS_OUT = 3  # times the next largest place
_FEWEST_TO_JUDGE = 20
_MOST_IN_A_HOME = 100
MOST_PUPILS = 10_000  # the largest high schools have about 6,000
_MOST_ON_A_SITE = 100_000  # the largest campuses and workplaces have about 80,000


def means_none(codes: pd.Series) -> pd.Series:
    """Whether each code is empty, a negative number or a word for "none"."""
    return (codes == "") | codes.str.lower().str.fullmatch(_NONE)


def household_codes(table: Table) -> pd.Series:
    """Everybody must have one."""
    codes = table.codes("household")
    table.refuse(means_none(codes), "household", "leaves this person without a household. Give each person one.")
    size = codes.map(codes.value_counts())
    in_quarters = table.flags("group_quarters") if table.has("group_quarters") else False
    crowded = (size > _MOST_IN_A_HOME) | codes.isin(_outsized_placeholders(codes))
    crowded &= ~pd.Series(in_quarters, codes.index)
    if crowded.any():
        problem = f"is one household of {size[crowded].iloc[0]:,} people. Give each household a code of its own"
        table.refuse(crowded, "household", f"{problem}, or mark its residents in a column group_quarters.")
    return codes


def place_codes(table: Table, column: str, age: Array, store: Store) -> pd.Series:
    """Each person's school or workplace, empty for none."""
    codes, ages = table.codes(column), pd.Series(age, table.cells.index)
    none = means_none(codes)
    misplaced = _of_the_wrong_ages(codes[~none], ages[~none], column)
    none |= codes.isin([code for code in misplaced if set(code) == {"0"}])
    for code, people in codes[none & (codes != "")].value_counts().head(5).items():
        store.note(f"{table.file.path.name}: {column} '{code}' is taken to mean none, for {people:,} people.")
    codes = codes.mask(none, "")

    remedy = "If it means none, leave those cells empty."
    for code in () if none.any() else misplaced:  # where everybody has a place, some code probably means none
        table.refuse(
            codes == code, column, f"has members of the wrong ages for a {column}, and nobody is without one. {remedy}"
        )
    for code in _outsized_placeholders(codes[~none]):
        problem = f"is the {column} of {(codes == code).sum():,} people, far more than any other. {remedy}"
        table.refuse(codes == code, column, f"{problem} If it is real, give it another code.")
    members = ages[~none].groupby(codes[~none]).agg(["size", "median"])
    most = (members["median"] < 18).map({True: MOST_PUPILS, False: _MOST_ON_A_SITE})
    for code, size in members["size"][members["size"] > most].items():
        table.refuse(
            codes == code, column, f"has {size:,} people, more than any real {column}. {remedy} Else split it."
        )
    return codes


def _outsized_placeholders(codes: pd.Series) -> list[str]:
    sizes = codes.value_counts()
    if len(sizes) < 2 or sizes.iloc[0] < max(_FEWEST_TO_JUDGE, _STANDS_OUT * sizes.iloc[1]):
        return []
    return list(sizes.index[:1][sizes.index[:1].str.fullmatch(_PLACEHOLDER)])


def _of_the_wrong_ages(codes: pd.Series, ages: pd.Series, column: str) -> list[str]:
    """Schools that are mostly of people over 30, or workplaces full of children, where others are not."""
    wrong = (ages > 30 if column == "school" else ages < 14).groupby(codes).agg(["mean", "size"])
    odd = wrong["mean"] > (0.5 if column == "school" else 0.1)
    return [] if odd.all() else list(wrong.index[odd & (wrong["size"] == wrong["size"].max())])
