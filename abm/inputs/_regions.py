"""The states, the counties of 2019 and since, the cities and districts listed in their place, and their names."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm._errors import InputError, examples, suggestion
from abm.inputs._resources import shipped

_KIND_OF_COUNTY = re.compile(r" (county|parish|borough|census area|city and borough|municipality|planning region)$")
# Counties that took a new code, or joined a neighbour, from 2013 to 2015. Some publishers kept the old codes.
_FORMER_CODES = {"02270": "02158", "46113": "46102", "51515": "51019"}


@dataclass(frozen=True)
class Region:
    """The nation ("US"), a state (2 digits) or a county (5 digits)."""

    code: str
    name: str

    @property
    def is_county(self) -> bool:
        return len(self.code) == 5

    @property
    def prefix(self) -> str:
        """What the code of every county in the region starts with."""
        return "" if self.code == "US" else self.code

    @property
    def state(self) -> str:
        """The code of the region's state; empty for the nation."""
        return self.prefix[:2]

    @property
    def counties(self) -> pd.DataFrame:
        """The region's rows of the county table."""
        if self.code in new_county_table().index:
            former = examples(map(county_name, people_by_county(new_county_table().at[self.code, "counties_of_2019"])))
            raise InputError(
                f"{self.name} is newer than the built-in figures, which are of 2019.",
                f"Choose a county that it lies in ({former}), or build its population from census tables with `abm "
                "population build`.",
                about="region",
            )
        return county_table()[county_table().index.str.startswith(self.prefix)]

    @functools.cached_property
    def people(self) -> int:
        """How many live in it."""
        return int(self.counties["population"].sum())

    def people_by_age(self) -> pd.Series:
        """Return people in five-year bands to 85 and over, indexed by each band's first age."""
        people = self.counties["population"].groupby(lambda county: county[:2]).sum()
        shares = state_table().loc[people.index].filter(like="age_")
        by_band = people.to_numpy() @ shares.div(shares.sum(axis=1), axis=0).to_numpy()
        return pd.Series(by_band, index=5 * np.arange(len(by_band)))


@functools.cache
def state_table() -> pd.DataFrame:
    """Read populations/states.csv, indexed by code."""
    return pd.read_csv(shipped("populations") / "states.csv", dtype={"state": str}).set_index("state")


@functools.cache
def county_table() -> pd.DataFrame:
    """Read populations/counties.csv, indexed by code."""
    return pd.read_csv(shipped("populations") / "counties.csv", dtype={"county": str}).set_index("county")


@functools.cache
def new_county_table() -> pd.DataFrame:
    """Read populations/new_counties.csv: Connecticut's planning regions, and two areas of Alaska."""
    codes = {"county": str, "counties_of_2019": str}
    return pd.read_csv(shipped("populations") / "new_counties.csv", dtype=codes).set_index("county")


@functools.cache
def _county_names() -> dict[str, str]:
    return county_table()["name"].to_dict() | new_county_table()["name"].to_dict()


def known_county(code: str) -> str:
    """Return the code of the county that has or had this code; empty if there is none."""
    code = _FORMER_CODES.get(code, code)
    return code if code in _county_names() else ""


def people_by_county(listing: str) -> dict[str, float]:
    """Read "29047:27 29095:62". A county without a number has all its people."""
    parts = (part.partition(":") for part in listing.split())
    return {county: float(people or county_table().at[county, "population"]) for county, _, people in parts}


@functools.lru_cache(maxsize=2**14)
def plain_name(name: str) -> str:
    """Return a place's name without case, accents, punctuation or extra spaces."""
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    return re.sub(
        r"\bsaint\b", "st", " ".join(re.sub(r"[.'*]", "", letters).replace("-", " ").replace("&", " and ").split())
    )


@functools.cache
def _state_spellings() -> dict[str, str]:
    spellings = {"washington dc": "11"}
    for code, state in state_table()[["postal", "name"]].iterrows():
        for spelling in (code, code.lstrip("0"), state["postal"], f"US-{state['postal']}", state["name"]):
            spellings[plain_name(spelling)] = code
    return spellings


def state_code(name: str) -> str:
    """Return the code of a state given by name, postal code or FIPS code; empty if there is none."""
    return _state_spellings().get(plain_name(name), "")


@functools.cache
def _county_spellings(state: str) -> dict[str, str]:
    names = {code: plain_name(name) for code, name in _county_names().items() if code.startswith(state)}
    cities = {name.removesuffix(" city"): code for code, name in names.items()}
    # Where a county and a city share a name, as in St. Louis, the bare name means the county.
    short = {_KIND_OF_COUNTY.sub("", name): code for code, name in names.items()}
    spellings = cities | short | {name: code for code, name in names.items()}
    return {name.replace(" ", ""): code for name, code in spellings.items()} | spellings  # De Kalb or DeKalb


def county_code(name: str, state: str) -> str:
    """Return the code of a county named within the state with that code; empty if there is none."""
    spellings, plain = _county_spellings(state) if state else {}, plain_name(name)
    return spellings.get(plain) or spellings.get(plain.removesuffix(" co").replace(" ", ""), "")


@functools.cache
def _states_with_county() -> dict[str, list[str]]:
    states: dict[str, list[str]] = {}
    for state in state_table().index:
        for spelling in _county_spellings(state):
            states.setdefault(spelling, []).append(state)
    return states


def states_with_county(name: str) -> list[str]:
    """List the states that have a county of this name."""
    return _states_with_county().get(plain_name(name), [])


def likeliest_state(names: Iterable[str], expected: Collection[str] = ()) -> str:
    """Return the state that has most of these counties, or nothing if none stands out.

    Many states share a name or two, so one that is `expected` wins a near tie.
    """
    found = Counter(state for name in set(names) for state in states_with_county(name))
    merits = {state: (found[state] * (1 + (state in expected)), state in expected) for state in (*found, *expected)}
    best = sorted(state for state, merit in merits.items() if merit == max(merits.values()))
    return best[0] if len(best) == 1 or (best and expected) else ""


def county_name(code: str) -> str:
    """Name a county as in "Hennepin County, MN". A code that is not a county's stands for itself."""
    if code not in _county_names():
        return code
    return f"{_county_names()[code]}, {state_table().at[code[:2], 'postal']}"


@functools.cache
def find_region(name: str) -> Region:
    """Return the region given as "US", "MN", "Minnesota", "27", "27053" or "Hennepin County, MN"."""
    if plain_name(name) in ("us", "usa", "united states"):
        return Region("US", "United States")
    if state := state_code(name):
        return Region(state, state_table().at[state, "name"])
    county, _, state_name = name.rpartition(",")
    code = county_code(county, state_code(state_name)) or known_county(name.strip().zfill(5))
    if code:
        return Region(code, county_name(code))
    namesakes = [county_name(found) for state in state_table().index if (found := county_code(name, state))]
    if len(namesakes) == 1:
        return find_region(namesakes[0])
    if namesakes:
        raise InputError(f"'{name}' could be several counties.", f"Add the state, as in {examples(namesakes, 1)}.")
    known = [*state_table()["name"], *map(county_name, county_table().index)]
    nearest = suggestion(name.title(), known)
    remedy = nearest if nearest.startswith("Did") else 'Write it like "MN", "27053" or "Hennepin County, MN".'
    raise InputError(f"'{name}' is not a US state or county.", remedy)


@functools.cache
def _areas() -> dict[tuple[str, str], str]:
    table = pd.read_csv(shipped("populations") / "reporting_areas.csv", dtype=str)
    return {
        (state, plain_name(name)): counties for state, names, counties in table.to_numpy() for name in names.split("|")
    }


def counties_of(location: str) -> dict[str, float]:
    """Return the shares of a city's or a newer county's people by county of 2019, or nothing for any other."""
    state, _, name = location.partition(":")
    if name:
        listing = _areas().get((state, re.sub(r" health (district|department)$", "", plain_name(name))), "")
    else:
        listing = new_county_table()["counties_of_2019"].get(location, "")
    people = people_by_county(listing)
    return {county: number / sum(people.values()) for county, number in people.items()}
