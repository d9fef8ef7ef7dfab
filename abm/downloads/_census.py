"""The tract tables of the American Community Survey, from the Census API, and the tracts' centres.

The API wants a key with every query, takes at most 50 variables in one, and answers 204 when no rows match. It
reports a missing or wrong key by a redirect to a web page, so redirects are not followed.
"""

import datetime as dt
import json
import os
import urllib.parse
from pathlib import Path

from abm._errors import InputError
from abm.downloads._cache import Source, cached_copy, table_with
from abm.downloads._http import DownloadError, settings
from abm.inputs import Region, state_table

_KEY = "CENSUS_API_KEY"
_TABLES = {
    "ages": ["group(B01001)"],  # a group counts as one variable
    "households": [
        *(f"B11016_{line:03}E" for line in (*range(3, 9), *range(10, 17))),  # by size
        *("B11005_002E", "B26001_001E", "B23025_004E"),  # with children; in group quarters; employed
    ],
}
_NO_CONTENT, _BAD_REQUEST, _NOT_FOUND = 204, 400, 404


def census_files(region: Region, year: int) -> list[Path]:
    """Get the region's states' files for the five years that end in `year`, and return the cache's copies."""
    first, last = settings()["census"]["first_year"], dt.date.today().year - 1
    if type(year) is not int or not first <= year <= last:
        raise InputError(
            f"{year!r} will not do.",
            f"Give the last of a survey's five years, from {first} to {last}.",
            about="--census",
        )
    files = []
    for state in [region.state] if region.state else state_table().index:
        sources = _sources(state, year)
        for source in sources:
            is_query = "?" in source.url
            try:
                files.append(cached_copy(source, follows_redirects=not is_query)[0])
            except DownloadError as error:
                raise InputError(
                    f"--census {year}: {_explained(error, is_query, year)} {_by_hand(sources[-1], year)}"
                ) from None
    return files


def _sources(state: str, year: int) -> list[Source]:
    """List a state's two queries, and then the file of its tracts' centres."""
    census, key = settings()["census"], os.environ.get(_KEY, "").strip()
    sources = []
    for name, variables in _TABLES.items():
        query = urllib.parse.urlencode(
            {"for": "tract:*", "get": ",".join(["GEO_ID", *variables]), "in": f"state:{state}"}
        )
        url, secret = (
            f"{census['api'].format(year=year)}?{query}",
            f"&key={urllib.parse.quote(key, safe='')}" * bool(key),
        )
        sources.append(Source(f"acs{year}-{name}-{state}.json", url, _check_rows, secret=secret))
    url = census["centres"].format(decade=year - year % 10, state=state)  # the survey uses the last census's tracts
    return [*sources, Source(url.rpartition("/")[2], url, table_with("TRACTCE"))]


def _check_rows(path: Path) -> None:
    contents = path.read_bytes()
    try:
        header, *rows = json.loads(contents)
        is_table = "GEO_ID" in header and rows and all(len(row) == len(header) for row in rows)
    except (ValueError, TypeError):
        is_table = False
    if not is_table:
        raise DownloadError(
            "what came is not a table of tracts", status=0, text=contents[:2000].decode(errors="replace")
        )


def _explained(error: DownloadError, is_query: bool, year: int) -> str:
    """Say why a download failed, and what to do about it."""
    said = f"{error.headers.get('Location', '')} {error.text}".casefold().replace("_", " ")
    if is_query and ("X-DataWebAPI-KeyError" in error.headers or "missing key" in said or "invalid key" in said):
        if os.environ.get(_KEY, "").strip():
            return f"the Census API refused the key in {_KEY}. Check it, and activate it from the Bureau's email."
        signup = settings()["census"]["key_signup"]
        return f"the Census API needs a key. Get a free one at {signup}, and put it in the environment variable {_KEY}."
    if is_query and error.status == _NOT_FOUND:
        return f"the Census API has no five-year survey that ends in {year}. Try the year before."
    if is_query and error.status == _NO_CONTENT:
        return "the Census API has no tracts for this state and year. Try another year."
    if is_query and error.status == _BAD_REQUEST:
        text = " ".join(error.text.split()).replace(os.environ.get(_KEY, "").strip() or _KEY, _KEY)
        return f"the Census API refused the query ({text:.150}). Try another year."
    return f"{error}. Try again later."


def _by_hand(centres: Source, year: int) -> str:
    """Say how to get the same tables without the API."""
    return (
        f"Or download by hand the {year} ACS 5-year tables B01001, B11016, B11005, B26001 and B23025 for all the "
        f"state's tracts from data.census.gov, and {centres.url}, and give them with --areas."
    )
