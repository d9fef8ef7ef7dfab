"""Read the weekly counts that were known on a date, and decide which of them can be used."""

import dataclasses
import datetime as dt
from calendar import SATURDAY

import numpy as np
import pandas as pd

from abm._errors import InputError, examples
from abm.forecasting._request import Request
from abm.forecasting._weeks import NATION, WEEK, Weekly, coming_saturday
from abm.inputs import (
    Context,
    Counts,
    DataFile,
    Store,
    diseases_named,
    find_region,
    first_line,
    read_counts,
    read_counts_by_state,
    state_table,
    tidy_name,
)

_MOST_WEEKS_BEHIND = 6  # between a location's last count and the reference date
_FEWEST_WEEKS = 3
_FAR_FROM_ZERO = 20  # a fall from this many to none is a lapse in reporting
_SUSPECT_SHARE = 0.4  # of the week before


def read_weeks(request: Request, file: DataFile, as_of: dt.date | None, store: Store) -> pd.DataFrame:
    """Read each location's count in each whole week to a Saturday, as the file gave it before `as_of`."""
    file = _with_defaults(file, request)
    by_location, told = _read_locations(request, file, as_of)
    counts = pd.DataFrame({code: _by_week(reported, file) for code, reported in by_location.items()}).sort_index()
    if counts.dropna(how="all").empty:
        raise InputError("it has no whole week from a Sunday to a Saturday.", "Give a longer file.", about=file)
    counts = counts.asfreq(WEEK)
    reading = dataclasses.replace(told.readings[-1], last_date=counts.index[-1].date(), total=None)
    store.record(reading)
    for note in told.notes:
        store.note(note)
    suggested = diseases_named(file.path.name)
    if request.disease and not reading.disease and suggested and request.disease not in suggested:
        store.note(
            f"{file.path.name}: its name suggests {min(suggested)}, but it is forecast as {request.disease}, under the "
            f"target '{request.target}'. Nothing in the file says which it holds, so check that it is the right one."
        )
    if NATION not in counts and set(state_table().index) <= set(counts):
        counts[NATION] = counts.sum(axis=1, skipna=False)
        store.note(f"{file.path.name}: it has no rows for the nation, which is taken as the sum of the states and DC.")
    return counts


def usable_weeks(counts: pd.DataFrame, request: Request, as_of: dt.date, store: Store) -> tuple[Weekly, list[str]]:
    """Return the counts to learn from and the locations to forecast, and tell the user what is set aside."""
    name, reference = request.file.path.name, coming_saturday(as_of)
    counts = _without_lapses(_without_unreliable(counts, request, reference, store), name, store)
    # A file of most states is meant to be of all, so those that it lacks are named.
    expected = state_table().index if counts.shape[1] > len(state_table()) / 2 else []
    asked = [location.code for location in request.locations] or sorted({*counts, *expected})
    counts = counts.dropna(axis=1, how="all")
    counts = counts.loc[counts.first_valid_index() : counts.last_valid_index()]
    if len(counts) < _FEWEST_WEEKS:
        raise InputError(
            f"under {_FEWEST_WEEKS} usable weeks lie before {as_of}.", "Give a later date.", about=request.file
        )
    newest, oldest_allowed = counts.index[-1], reference - _MOST_WEEKS_BEHIND * WEEK
    if newest < oldest_allowed:
        raise InputError(
            f"its last week ends on {newest:%Y-%m-%d}, more than {_MOST_WEEKS_BEHIND} weeks before the reference "
            f"date, {reference:%Y-%m-%d}.",
            "Give a newer file, or an earlier date.",
            about=request.file,
        )
    if newest < reference - WEEK:
        store.note(
            f"{name}: the last usable week ends on {newest:%Y-%m-%d}, not {reference - WEEK:%Y-%m-%d}. The forecast "
            "bridges the gap, so its intervals are wider than usual."
        )
    current = counts.columns[(counts[oldest_allowed:].count() > 0) & (counts.count() >= _FEWEST_WEEKS)]
    wanted = [location for location in asked if location in current]
    if lacking := [location for location in asked if location not in current]:
        problem = f"too few recent counts for {names_of(lacking)}"
        if not wanted:
            raise InputError(f"it has {problem}.", "Check `region`, or give a newer file.", about=request.file)
        store.note(f"{name}: there is no forecast where the file has {problem}.")
    _note_doubts(counts[wanted], name, store)
    people = pd.Series({location: find_region(location).people for location in counts})
    return Weekly(counts, people), wanted


def names_of(locations: list[str] | pd.Index) -> str:
    """Name the first few of these locations."""
    return examples([find_region(location).name for location in locations], 6)


def _with_defaults(file: DataFile, request: Request) -> DataFile:
    """Fill in the options that the user left out. In any hub's file, a week without admissions has a row."""
    if request.settings.data != "admissions":
        return file
    column = next((name for name in request.parameters.columns if name in tidy_name(first_line(file))), None)
    return file.model_copy(update={"column": file.column or column, "absent_days": file.absent_days or "unknown"})


def _read_locations(request: Request, file: DataFile, as_of: dt.date | None) -> tuple[dict[str, Counts], Store]:
    """Read every state, to learn from, or else the one region alone. The store has what the user should be told."""
    quantity, disease = request.settings.data, request.disease or ""
    region = request.locations[0] if len(request.locations) == 1 else None

    def context() -> Context:
        return Context(as_of or dt.date.min, 1, region, as_of=as_of, store=Store(silent=True))

    if region is None or not region.is_county:
        try:
            by_state = read_counts_by_state(file, of_states := context(), quantity, disease)
        except InputError:
            if region is None:  # or else the file may name no locations, and be all of that region
                raise
        else:
            if region is None or region.code in (*by_state, NATION):
                return by_state, of_states.store
    assert region is not None
    return {region.code: read_counts(file, of_region := context(), quantity, disease)}, of_region.store


def _by_week(counts: Counts, file: DataFile) -> pd.Series:
    """Sum a location's counts by week. A week with an unknown day is unknown."""
    spans = counts.spans
    if len(spans) and (spans.index - pd.DatetimeIndex(spans["first_date"])).days.min() > 6:
        raise InputError("its counts cover more than a week each.", "Give daily or weekly counts.", about=file)
    days = counts.daily.index
    known = days >= pd.DatetimeIndex(spans["first_date"])[spans.index.searchsorted(days)]
    saturdays = days + pd.to_timedelta((SATURDAY - days.day_of_week) % 7, "D")
    return counts.daily.where(known).groupby(saturdays).sum(min_count=7).round(6).dropna()


def _without_unreliable(counts: pd.DataFrame, request: Request, reference: pd.Timestamp, store: Store) -> pd.DataFrame:
    """Make unknown the weeks that touch a period of forecast.unreliable."""
    for first, last in request.settings.unreliable:
        inside = (counts.index >= pd.Timestamp(first)) & (
            counts.index - WEEK + pd.Timedelta(days=1) <= pd.Timestamp(last)
        )
        if not inside.any():
            continue
        if inside[-1] and (inside.all() or counts.index[~inside][-1] < reference - _MOST_WEEKS_BEHIND * WEEK):
            raise InputError(
                f"its newest weeks fall in {first} to {last}, when forecast.unreliable says that reporting was "
                "incomplete.",
                "Choose another date, or set forecast.unreliable=[] to use them anyway.",
                about=request.file,
            )
        counts = counts.mask(np.broadcast_to(inside[:, None], counts.shape))
        store.note(f"{request.file.path.name}: the weeks of {first} to {last} are left out, by forecast.unreliable.")
    return counts


def _without_lapses(counts: pd.DataFrame, name: str, store: Store) -> pd.DataFrame:
    """Make unknown the zeros that follow a large count. They are believed once that count is long ago."""
    before = counts.where(counts > 0).ffill(limit=2 * _MOST_WEEKS_BEHIND)
    lapses = (counts == 0) & (before >= _FAR_FROM_ZERO)
    if lapses.any(axis=None):
        store.note(
            f"{name}: zeros straight after a count of {_FAR_FROM_ZERO} or more are taken as weeks that were not "
            f"reported, in {names_of(counts.columns[lapses.any()])}."
        )
    return counts.mask(lapses)


def _note_doubts(counts: pd.DataFrame, name: str, store: Store) -> None:
    """Tell the user of recent counts that may mislead the forecast."""
    recent = counts.tail(_MOST_WEEKS_BEHIND)
    newest, before = counts.iloc[-1], counts.iloc[-2]
    doubts = {
        "some recent weeks are missing, and the model bridges them": recent.isna().any(),
        "every recent count is zero. If that means unreported, the forecast is too low": recent.sum() == 0,
        "the newest week is far below the one before. If it is incomplete, the forecast is too low": (
            (before >= 2 * _FAR_FROM_ZERO) & (newest < _SUSPECT_SHARE * before)
        ),
    }
    for text, applies in doubts.items():
        if applies.any():
            store.note(f"{name}: in {names_of(counts.columns[applies])}, {text}.")
