"""Made-up tables for `growth`. Each function writes one of about so many rows, and returns the call that reads it."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm._api.experiment import definition_of
from abm.forecasting._reading import read_weeks
from abm.forecasting._request import Request
from abm.inputs import (
    Context,
    Curve,
    DataFile,
    Store,
    county_table,
    find_region,
    read_counts,
    share_among_counties,
    share_table,
    state_table,
)
from abm.population.sources._people import read_people
from abm.population.sources._schools import read_schools

Read = Callable[[], object]
_FIRST_DATE, _STATE = dt.date(1950, 1, 7), find_region("GA")  # a Saturday
_COUNTIES = list(_STATE.counties.index)


def _context(**data: DataFile) -> Context:
    """With an empty store, which would otherwise remember the file."""
    return Context(_FIRST_DATE, 365, _STATE, data, store=Store(silent=True))


def _dated(rows: int, step: str = "D", **keys: list[str]) -> pd.DataFrame:
    """A row for each combination of the keys, on as many dates as it takes."""
    dates = pd.date_range(_FIRST_DATE, periods=rows // int(np.prod([len(own) for own in keys.values()])), freq=step)
    return pd.MultiIndex.from_product([dates, *keys.values()], names=["date", *keys]).to_frame(index=False)


def _noise(table: pd.DataFrame, mean: float) -> np.ndarray:
    return np.random.default_rng(0).poisson(mean, len(table))


def counts(path: Path, rows: int) -> Read:
    """One long series, with a correction and a backlog every 100 days."""
    table = _dated(rows)
    deaths = _noise(table, 50)
    deaths[30::100], deaths[80::100] = -20, 900
    table.assign(new_deaths=deaths).to_csv(path, index=False)
    return lambda: read_counts(DataFile(path=path), _context(), "deaths")


def county_cases(path: Path, rows: int) -> Read:
    table = _dated(rows, fips=_COUNTIES)
    table.assign(new_cases=_noise(table, 5)).to_csv(path, index=False)
    return lambda: share_among_counties(DataFile(path=path), _context(), 30, _COUNTIES)


def curve(path: Path, rows: int) -> Read:
    table = _dated(rows)
    table.assign(value=_noise(table, 30) / 100).to_csv(path, index=False)
    return lambda: Curve(file=path).values(_context(), "level")


def mobility(path: Path, rows: int) -> Read:
    """A state and nine of its counties, so that the days are many."""
    table = _dated(rows, fips=[_STATE.code, *_COUNTIES[:9]])
    table.assign(residential_percent_change_from_baseline=_noise(table, 10)).to_csv(path, index=False)
    by_county = Curve(mobility="residential", by_county=True)
    return lambda: by_county.by_location(_context(mobility=DataFile(path=path)), "level", _COUNTIES, highest=1)


def coverage(path: Path, rows: int) -> Read:
    table = _dated(rows, fips=_COUNTIES, age=["0-17", "18-64", "65+"])
    table.assign(coverage=np.linspace(0, 0.9, len(table)).round(4)).to_csv(path, index=False)
    return lambda: share_table(DataFile(path=path), _context(), _COUNTIES)


def shares(path: Path, rows: int) -> Read:
    """With no dates: it grows by its counties."""
    counties = list(county_table().index[: rows // 10])
    table = pd.DataFrame([(county, f"{age}-{age + 9}") for county in counties for age in range(0, 100, 10)])
    table.set_axis(["fips", "age"], axis=1).assign(share=_noise(table, 30) / 100).to_csv(path, index=False)
    return lambda: share_table(DataFile(path=path), Context(_FIRST_DATE, 365, store=Store(silent=True)), counties)


def schools(path: Path, rows: int) -> Read:
    table = pd.DataFrame({"name": [f"Elementary School {number}" for number in range(rows)]})
    columns = {"county_fips": np.resize(_COUNTIES, rows), "enrolment": _noise(table, 400), "coverage": 0.93}
    table.assign(**columns).to_csv(path, index=False)
    return lambda: read_schools(DataFile(path=path), pd.DataFrame({"county": _COUNTIES}), Store(silent=True))


def people(path: Path, rows: int) -> Read:
    person = np.arange(rows)
    age, household = np.array([40, 38, 10])[person % 3], person // 3
    columns = {
        "area": np.array(_COUNTIES)[household * len(_COUNTIES) // (household[-1] + 1)],
        "school": pd.Series(household // 300, dtype="Int64").where(age < 18),
        "workplace": pd.Series(household // 10, dtype="Int64").where(age >= 18),
    }
    pd.DataFrame({"age": age, "household": household, **columns}).to_csv(path, index=False)
    return lambda: read_people(DataFile(path=path), 1, Store(silent=True))


def weekly_counts(path: Path, rows: int) -> Read:
    """As a forecast of every state reads them."""
    table = _dated(rows, "7D", state=list(state_table().index))
    table.assign(new_admissions=_noise(table, 200)).to_csv(path, index=False)
    request = Request.of(definition_of(abm.Experiment(data={"admissions": path}, forecast={"method": "tracking"})))
    return lambda: read_weeks(request, request.data["admissions"], None, Store(silent=True))


# N, at which ten times as many rows are more than any real file of the kind has, or take seconds.
READERS: dict[str, tuple[int, Callable[[Path, int], Read]]] = {
    "counts": (4_000, counts),
    "county_cases": (80_000, county_cases),
    "curve": (8_000, curve),
    "mobility": (4_000, mobility),
    "coverage": (50_000, coverage),
    "shares": (3_000, shares),
    "schools": (10_000, schools),
    "people": (100_000, people),
    "weekly_counts": (15_000, weekly_counts),
}
