"""Say which place each row of a table is about, whichever way its publisher names places.

A place is "US", a state's code or a county's. Any other is a prefix, a colon and the file's own name for it:
"36:New York City" and "36:Unknown" count towards their state, but are not counties.
"""

import re

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._regions import Region, counties_of, county_code, known_county, plain_name, state_code, state_table
from abm.inputs.tables._table import Table

_STATE_COLUMNS = (
    *("state", "province_state", "statepostal", "sub_region_1", "location_name", "region", "location"),
    *("jurisdiction", "state_name", "geographic_aggregation"),
)
COUNTY_COLUMNS = ("county", "admin2", "sub_region_2", "county_name")
_CODE_COLUMNS = ("fips", "census_fips_code", "location", "county_fips", "fips_code")
LOCATION_COLUMNS = (*_STATE_COLUMNS, *COUNTY_COLUMNS, *_CODE_COLUMNS)

ELSEWHERE = "elsewhere:"  # territories, ships and groups of states, which no region includes
UNRECOGNISED = "unrecognised:"
_ELSEWHERE_NAMES = re.compile(
    r"american samoa|guam|(northern )?mariana islands|puerto rico|(us )?virgin islands|.* princess|(hhs )?region \d+"
    r"|as|gu|mp|pr|vi|pw|fsm|rmi|(60|66|69|72|74|78)(\d{3})?"
)
_WHOLE_STATE = re.compile(r"(state ?(wide)? ?|grand )?totals?|state ?wide|all( counties)?")
_CITY = "36:New York City"


def locate(table: Table) -> pd.Series | None:
    """Each row's place; None if the table names no places."""
    names = [table.find(*columns) for columns in (_STATE_COLUMNS, COUNTY_COLUMNS, _CODE_COLUMNS)]
    if not any(names):
        return None
    blank = pd.Series("", index=table.cells.index, dtype="string[pyarrow]")
    state, county, code = (table.codes(name) if name else blank for name in names)
    places = places_of(state, county, code)
    _refuse_zip_codes(table, places[(state == "") | state.str.isdigit()])
    if (county == "").all() and (places == _CITY).any():  # among states, the city is listed apart from its own
        places = places.mask(places == "36", "36:the rest of New York")
    return places


def places_of(state: pd.Series, county: pd.Series, code: pd.Series) -> pd.Series:
    """From three columns, of which any may be empty."""
    spellings = state + "|" + county + "|" + code
    places = {spelling: _place(*spelling.split("|")[:3]) for spelling in spellings.unique()}
    return spellings.map(places).astype("string[pyarrow]")


def _place(state_name: str, county: str, code: str) -> str:
    if plain_name(state_name or code) in ("us", "usa", "united states", "national"):
        return "US"
    codes = [text.zfill(5) for text in (code, county, state_name) if text.isdigit() and len(text) in (4, 5)]
    state = state_code(state_name) or state_code(code if not (state_name and county) else "")
    if state and county:
        return _place_in_state(state, county, code)
    if found := next(filter(None, map(known_county, codes)), ""):
        return found
    if state:
        return state
    if plain_name(state_name) in ("nyc", "new york city"):
        return _CITY
    name = ", ".join(filter(None, (county, state_name))) or code or "(blank)"
    if codes and codes[0][:2] in state_table().index:
        return f"{codes[0][:2]}:{name}"
    outside = any(_ELSEWHERE_NAMES.fullmatch(plain_name(text)) for text in (state_name, code))
    return (ELSEWHERE + (state_name or code)) if outside else UNRECOGNISED + name


def _place_in_state(state: str, county: str, code: str) -> str:
    if _WHOLE_STATE.fullmatch(plain_name(county)):
        return state  # a total among its own parts
    other = f"{state}:{county}"
    if counties_of(other) or plain_name(county).startswith(("unknown", "unassigned")):
        return other  # whatever its code: some publishers give such a row the code of its largest county
    digits = next((text for text in (code, county) if text.isdigit()), "")
    by_code = known_county(state + digits.zfill(3) if 0 < len(digits) <= 3 else digits.zfill(5))
    return by_code if by_code[:2] == state else county_code(county, state) or other


def _refuse_zip_codes(table: Table, places: pd.Series) -> None:
    """A few ZIP codes in any list are also counties' codes, so the list is judged as a whole."""
    distinct = pd.Series(places.unique(), dtype=str)
    strangers = distinct[distinct.str.fullmatch(r"(\d\d|unrecognised):\d{4,5}")]
    if len(strangers) > max(1, distinct.str.isdigit().sum()):
        raise InputError(
            f"most of its codes are not counties' ({examples(map(place_name, strangers))}). If they are ZIP codes, "
            'name that column zip, add a column of states or counties, and set duplicates = "sum".',
            about=table.file,
        )


def place_name(place: str) -> str:
    """The file's own name for a place that is neither a state nor a county."""
    return place.partition(":")[2]


def within_state(table: Table, region: Region | None) -> Table:
    """A filter for `read_table` that drops other states' rows early."""
    places = locate(table) if region and region.state else None
    return table if region is None or places is None else table.where(places.str.startswith(region.state))


def places_in(places: list[str], region: Region) -> list[str]:
    """Those that add up to the region without counting anybody twice: its own, else each state's, else their parts."""
    if region.code in places:
        return [region.code]
    states = set(state_table().index)
    whole = states.intersection(places)
    inside = [place for place in places if place[:2] in states and place.startswith(region.prefix)]
    return [place for place in inside if place in whole or place[:2] not in whole]


def region_rows(table: Table, region: Region | None) -> tuple[Table, pd.Series]:
    """The rows that add up to the region, with their places."""
    places = locate(table)
    if places is None or (region is None and places.nunique() == 1):
        return table, pd.Series("", index=table.cells.index)
    if region is None:
        raise InputError("it covers several places.", 'Say which with region = "...".', about=table.file)
    wanted = places.isin(places_in(list(places.unique()), region))
    if not wanted.any():
        raise InputError(
            f"no rows for {region.name}.", "Check `region`, or give a file that covers it.", about=table.file
        )
    return table.where(wanted), places[wanted]
