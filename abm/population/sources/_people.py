"""Read a user's own table of people, and check the codes of their households, schools and workplaces."""

import numpy as np
import pandas as pd

from abm._compile import Array
from abm.inputs import MAX_AGE, DataFile, Kind, Reading, Store, Table, county_table, read_table
from abm.population._geography import area_spreads_km, scatter
from abm.population._groups import NONE
from abm.population._parameters import KINDS, facility_values
from abm.population._population import Roster
from abm.population.sources._census import area_codes
from abm.population.sources._codes import county_centres, county_of_areas
from abm.population.sources._listings import PERSON_COLUMNS, roster_from_listing

PEOPLE_TABLE = Kind.of_columns("people", *PERSON_COLUMNS, "area", "latitude", "longitude", "group_quarters")
_NURSING_HOME_AGE = 65


def read_people(file: DataFile, seed: int, store: Store) -> Roster:
    """Read a row a person, with `age` and `household`. Columns that play no role become attributes."""
    table = read_table(file, PEOPLE_TABLE)
    age, household = table.bounded("age", 0, MAX_AGE), _numbered(household_codes(table))
    homes = pd.DataFrame({"area": area_codes(table, "area") if table.has("area") else "all"}, index=table.cells.index)
    if table.has("area"):
        nowhere = homes["area"].str.fullmatch(r"(?:-\d+)?")
        table.refuse(nowhere, "area", "leaves this person without an area. Give each person one.")
    if table.find("latitude", "longitude"):
        homes["latitude"] = table.bounded("latitude", -90, 90)
        homes["longitude"] = table.bounded("longitude", -180, 180)
    for column in filter(table.has, homes):
        differs = homes[column] != homes[column].groupby(household).transform("first")
        table.refuse(differs, column, "differs within one household. Give each household a code of its own.")
    homes["kind"] = _kinds(table, age, household)
    homes = homes.groupby(household).first()
    if "latitude" not in homes:
        store.note(f"{file.path.name}: no latitude and longitude, so homes are scattered about their county's centre.")
        homes = _scattered(homes, np.bincount(household), seed)

    people = pd.DataFrame({"age": age, "household": household})
    for column in ("school", "workplace"):
        people[column] = _numbered(site_codes(table, column, age, store)) if table.has(column) else NONE
    for column in table.unused():
        if "__" not in column:
            people[column] = table.text(column).to_numpy()
    people["workplace"], kinds = _with_facilities(people["workplace"].to_numpy(), homes, household, table)
    schools, workplaces = (
        pd.DataFrame({"latitude": np.nan, "longitude": np.nan, "kind": of_sites})
        for of_sites in (np.zeros(people["school"].max() + 1, int), kinds)
    )
    roster = roster_from_listing(people, homes, schools, workplaces)
    table.record(store, people_reading(file.path.name, roster))
    return roster


def people_reading(name: str, roster: Roster) -> Reading:
    """Make the record of files that list people one by one."""
    sites = f"households: {len(roster.households):,}, schools: {len(roster.schools):,}"
    return Reading(name, "people", len(roster.age), f"a row a person ({sites}, workplaces: {len(roster.workplaces):,})")


def _with_facilities(workplace: Array, homes: pd.DataFrame, household: Array, table: Table) -> tuple[Array, Array]:
    """Return each person's workplace and each workplace's kind. A facility is its residents' workplace, as in FRED.

    A workplace is one if most of its members are residents. Residents who have none are gathered into new ones.
    """
    kind, employed = homes["kind"].to_numpy()[household], workplace != NONE
    members = np.zeros((workplace.max() + 1, len(KINDS)), int)
    np.add.at(members, (workplace[employed], kind[employed]), 1)
    kinds = np.where(2 * members[:, 0] <= members.sum(axis=1), members[:, 1:].argmax(axis=1) + 1, 0)
    if not kind.any():
        return workplace, kinds
    waiting = pd.DataFrame({"kind": kind, "area": homes["area"].to_numpy()[household], "room": household})
    waiting, workplace, listed = waiting[(kind > 0) & ~employed], workplace.copy(), np.count_nonzero(kinds)
    for (of_kind, _), residents in waiting.groupby(["kind", "area"]):
        rooms, room = np.unique(residents["room"], return_inverse=True)
        facilities = int(np.clip(round(len(residents) / facility_values("residents")[of_kind - 1]), 1, len(rooms)))
        workplace[residents.index] = len(kinds) + room * facilities // len(rooms)
        kinds = np.append(kinds, np.full(facilities, of_kind))
    outside = (kind > 0) & (np.append(kinds, 0)[workplace] == 0)
    table.note(
        f"{np.count_nonzero(kind):,} people live in group quarters, which are taken as nursing homes if a room's mean "
        f"age is {_NURSING_HOME_AGE} or more, and else as colleges. {listed:,} workplaces are mostly of residents, and "
        f"are their facilities. {len(waiting):,} residents have no workplace, and are gathered into facilities by area."
        + f" {outside.sum():,} work elsewhere, and so belong to no facility."
        * bool(outside.any())
    )
    return workplace, kinds


def _numbered(codes: pd.Series) -> Array:
    """Number the codes in sorted order, so that the order of rows does not matter."""
    return pd.factorize(codes.mask(codes == ""), sort=True)[0]


def _kinds(table: Table, age: Array, household: Array) -> Array:
    """Tell each room's kind of group quarters by its residents' age, as the table does not say."""
    if not table.has("group_quarters"):
        return np.zeros(len(table), int)
    old = pd.Series(age).groupby(household).transform("mean") >= _NURSING_HOME_AGE
    return table.flags("group_quarters") * np.where(old, KINDS.index("nursing_home"), KINDS.index("college"))


def _scattered(homes: pd.DataFrame, sizes: Array, seed: int) -> pd.DataFrame:
    county = pd.Series(county_of_areas(pd.Index(homes["area"])), homes.index)
    county = county.where(county.isin(county_centres().index), "")
    by_county = pd.Series(sizes).groupby(county).agg(["size", "sum"])
    centres = county_centres().reindex(by_county.index).fillna(county_centres().loc[county_table().index].median())
    spreads_km = area_spreads_km(centres, by_county["sum"].to_numpy())
    latitude, longitude = scatter(centres, spreads_km, by_county["size"].to_numpy(), np.random.default_rng(seed))
    order = county.sort_values(kind="stable").index
    return homes.assign(latitude=pd.Series(latitude, order), longitude=pd.Series(longitude, order))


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
    """Say whether each code is empty, a negative number or a word for "none"."""
    return (codes == "") | codes.str.lower().str.fullmatch(_NONE)


def household_codes(table: Table) -> pd.Series:
    """Read each person's household, which everybody must have."""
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


def site_codes(table: Table, column: str, age: Array, store: Store) -> pd.Series:
    """Read each person's school or workplace, empty for none."""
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
    """Return schools that are mostly of people over 30, or workplaces full of children, where others are not."""
    wrong = (ages > 30 if column == "school" else ages < 14).groupby(codes).agg(["mean", "size"])
    odd = wrong["mean"] > (0.5 if column == "school" else 0.1)
    return [] if odd.all() else list(wrong.index[odd & (wrong["size"] == wrong["size"].max())])
