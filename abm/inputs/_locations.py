"""Say which location each row of a table is about, whichever way its publisher names them.

A location is "US", a state's code or a county's. Any other is a prefix, a colon and the file's own name for it:
"36:New York City" and "36:Unknown" count towards their state, but are not counties.
"""

import re
from collections.abc import Callable

import pandas as pd

from abm._errors import InputError, examples
from abm.inputs._regions import (
    Region,
    counties_of,
    county_code,
    known_county,
    likeliest_state,
    plain_name,
    state_code,
    state_table,
    states_with_county,
)
from abm.inputs.tables._kinds import Role, holds_text
from abm.inputs.tables._options import as_toml
from abm.inputs.tables._table import Table

_STATE_COLUMNS = (
    *("state", "province_state", "statepostal", "sub_region_1", "location_name", "region", "location"),
    *("jurisdiction", "state_name", "geographic_aggregation"),
)
_COUNTY_COLUMNS = ("county", "admin2", "sub_region_2", "county_name")
_CODE_COLUMNS = ("fips", "census_fips_code", "location", "county_fips", "fips_code")
LOCATION_COLUMNS = (*_STATE_COLUMNS, *_COUNTY_COLUMNS, *_CODE_COLUMNS)

ELSEWHERE = "elsewhere:"  # territories, ships and groups of states, which no region includes
UNRECOGNISED = "unrecognised:"
_ELSEWHERE_NAMES = re.compile(
    r"american samoa|guam|(northern )?mariana islands|puerto rico|(us )?virgin islands|.* princess|(hhs )?region \d+"
    r"|as|gu|mp|pr|vi|pw|fsm|rmi|(60|66|69|72|74|78)(\d{3})?"
)
_WHOLE_STATE = re.compile(r"(state ?(wide)? ?|grand )?totals?:?|state( ?wide)?|all( counties)?|overall")
_NATION = ("us", "usa", "united states", "national")
_COUNTY_AND_STATE = re.compile(r"(.+), *([^,]+)")
_MOSTLY = 0.8  # of a column's distinct values, for it to be taken as one of locations
_CITY = "36:New York City"


def _share_of(table: Table, column: str, fits: Callable[[str], object]) -> float:
    """Return the share of a column's distinct values that fit, leaving aside those that are totals."""
    names = [name for name in table.codes(column).unique() if name and not _WHOLE_STATE.fullmatch(plain_name(name))]
    return sum(map(bool, map(fits, names))) / max(1, len(names))


def _is_state_or_wider(name: str) -> bool:
    plain = plain_name(name)
    return bool(state_code(name) or plain in _NATION or _ELSEWHERE_NAMES.fullmatch(plain))


def _holds_states(table: Table, column: str) -> bool:
    names = {name.casefold() for name in table.text(column).unique() if not re.fullmatch(r"[\d.,]*", name)}
    if not any(map(state_code, names - {"ok"})):  # which is more often a remark than Oklahoma
        return False
    return _share_of(table, column, lambda name: not name.isdigit() and _is_state_or_wider(name)) >= _MOSTLY


def _holds_counties(table: Table, column: str) -> bool:
    if not holds_text(table, column) or ("county" not in column and _holds_states(table, column)):
        return False
    return _share_of(table, column, lambda name: states_with_county(_COUNTY_AND_STATE.sub(r"\1", name))) >= _MOSTLY


def _holds_codes(table: Table, column: str) -> bool:
    return _share_of(table, column, lambda code: known_county(code.zfill(5)) or _is_state_or_wider(code)) >= _MOSTLY


STATE = Role("state", _STATE_COLUMNS, (r"\bstate\b", ""), r"birth|origin|travel|mail", _holds_states)
COUNTY = Role(
    "county",
    _COUNTY_COLUMNS,
    (r"county|parish", ""),
    r"^(?!.*county).*(?:city|town|school|district|race|ethnic)",
    _holds_counties,
    ("fips",),
)
LOCATION_ROLES = (
    STATE,
    Role("fips", _CODE_COLUMNS, (r"fips|geo ?id",), r"\bstate\b", _holds_codes, unless=("county",)),
    COUNTY,
    # One column of states, counties or their codes, which the user may name without saying which.
    Role(
        "place",
        (),
        (r"geo|place|location|area|jurisdiction|state|county",),
        "",
        _holds_codes,
        ("state", "county", "fips"),
        ("county", "fips"),
    ),
)


def locate(table: Table) -> pd.Series | None:
    """Return each row's location, or None if the table names none."""
    if not table.find("state", "county", "fips", "place"):
        return None
    blank = pd.Series("", index=table.cells.index, dtype="string[pyarrow]")
    state, county, code = (table.codes(role) if table.has(role) else blank for role in ("state", "county", "fips"))
    if table.has("place") and table.find("place") != table.find("state"):
        location, is_states = table.codes("place"), _share_of(table, "place", _is_state_or_wider) >= _MOSTLY
        state, county = (location, county) if is_states else (state, location)
    elif not table.has("county") and table.has("state") and _state_column_names_counties(table):
        state, county, code = blank, state, blank  # as under the header "region" or "location"
    locations = locations_of(state, county, code)
    _refuse_zip_codes(table, locations[(state == "") | state.str.isdigit()])
    if (county == "").all() and (locations == _CITY).any():  # among states, the city is listed apart from its own
        locations = locations.mask(locations == "36", "36:the rest of New York")
    return locations


def _state_column_names_counties(table: Table) -> bool:
    is_alone = table.find("fips") in (None, table.find("state"))
    return is_alone and _share_of(table, "state", _is_state_or_wider) < 0.5 and _holds_counties(table, "state")


def with_counties_found(locations: pd.Series, region: Region | None) -> pd.Series:
    """Look up counties that are named without a state, in the state that has most of them."""
    distinct = list(locations.unique())
    names = {location: location_name(location) for location in distinct if location.startswith(UNRECOGNISED)}
    if 2 * len(names) < len(distinct) or not any(map(states_with_county, names.values())):
        return locations
    state = likeliest_state(names.values(), [region.state] if region and region.state else [])
    found = {location: _location_in_state(state, name, "") for location, name in names.items() if state}
    return locations.map({location: found.get(location, location) for location in distinct}).astype("string[pyarrow]")


def locations_of(state: pd.Series, county: pd.Series, code: pd.Series) -> pd.Series:
    """Return each row's location, from three columns of which any may be empty."""
    spellings = state + "|" + county + "|" + code
    locations = {spelling: _location(*spelling.split("|")[:3]) for spelling in spellings.unique()}
    return spellings.map(locations).astype("string[pyarrow]")


def _location(state_name: str, county: str, code: str) -> str:
    if plain_name(state_name or code) in _NATION:
        return "US"
    if (both := _COUNTY_AND_STATE.fullmatch(county)) and state_code(both[2]):
        county, state_name = both[1], both[2]
    codes = [text.zfill(5) for text in (code, county, state_name) if text.isdigit() and len(text) in (4, 5)]
    state = state_code(state_name) or state_code(code if not (state_name and county) else "")
    if state and county:
        return _location_in_state(state, county, code)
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


def _location_in_state(state: str, county: str, code: str) -> str:
    named_state = state_code(re.sub(r"^state of | (state|statewide|totals?)$", "", plain_name(county)))
    if _WHOLE_STATE.fullmatch(plain_name(county)) or (
        named_state == state and not county.isdigit() and not county_code(county, state)
    ):
        return state  # a total among its own parts
    other = f"{state}:{county}"
    if counties_of(other) or plain_name(county).startswith(("unknown", "unassigned")):
        return other  # whatever its code: some publishers give such a row the code of its largest county
    digits = next((text for text in (code, county) if text.isdigit()), "")
    by_code = known_county(state + digits.zfill(3) if 0 < len(digits) <= 3 else digits.zfill(5))
    return by_code if by_code[:2] == state else county_code(county, state) or other


def _refuse_zip_codes(table: Table, locations: pd.Series) -> None:
    """Refuse a list of ZIP codes. A few in any list are also counties' codes, so it is judged as a whole."""
    distinct = pd.Series(locations.unique(), dtype=str)
    strangers = distinct[distinct.str.fullmatch(r"(\d\d|unrecognised):\d{4,5}")]
    if len(strangers) > max(1, distinct.str.isdigit().sum()):
        raise InputError(
            f"most of its codes are not counties' ({examples(map(location_name, strangers))}). If they are ZIP codes, "
            'name that column zip, add a column of states or counties, and set duplicates = "sum".',
            about=table.file,
        )


def location_name(location: str) -> str:
    """Return the file's own name for a location that is neither a state nor a county."""
    return location.partition(":")[2]


def within_state(table: Table, region: Region | None) -> Table:
    """Drop other states' rows. As a filter for `read_table`, it does so early."""
    locations = locate(table) if region and region.state else None
    if region is None or locations is None:
        return table
    return table.without(~locations.str.startswith(region.state), "of other places")


def locations_in(locations: list[str], region: Region) -> list[str]:
    """List the locations that add up to the region, counting nobody twice: itself, its states or their parts."""
    if region.code in locations:
        return [region.code]
    states = set(state_table().index)
    whole = states.intersection(locations)
    inside = [location for location in locations if location[:2] in states and location.startswith(region.prefix)]
    return [location for location in inside if location in whole or location[:2] not in whole]


def no_rows_for(region: Region | None, table: Table, detail: str = "") -> InputError:
    """Make the refusal of a table that lacks the region, which says so if its column of locations was a guess."""
    remedy = "Check `region`, or give a file that covers it."
    if guessed := [role.name for role in LOCATION_ROLES if role.name in table.account.guessed]:
        withdrawn = as_toml(dict.fromkeys([*guessed, "place"], ""))
        remedy += (
            f" It is a guess that '{table.header(guessed[0])}' names places. If it does not, set columns = {withdrawn}."
        )
    return InputError(f"no rows for {region.name if region else 'any place'}.{detail}", remedy, about=table.file)


def region_rows(table: Table, region: Region | None) -> tuple[Table, pd.Series]:
    """Return the rows that add up to the region, with their locations."""
    locations = locate(table)
    locations = None if locations is None else with_counties_found(locations, region)
    if locations is None or (region is None and locations.nunique() == 1):
        return table, pd.Series("", index=table.cells.index)
    if region is None:
        raise InputError("it covers several places.", 'Say which with region = "...".', about=table.file)
    wanted = locations.isin(locations_in(list(locations.unique()), region))
    if not wanted.any():
        raise no_rows_for(region, table)
    return table.without(~wanted, "of other places"), locations[wanted]
