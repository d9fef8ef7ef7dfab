"""A context is what a model needs to know besides its own parameters: where, when, and which data files."""

import datetime as dt
import logging
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from abm._errors import InputError
from abm.inputs._limits import MAX_DAYS
from abm.inputs._readings import Reading
from abm.inputs._regions import Region
from abm.inputs._resources import shared_parameters
from abm.inputs.tables._options import DataFile

_Value = TypeVar("_Value")

_RECENT_VALUES = 16
_FIRST_YEAR, _LAST_YEAR = 1900, 2200
_LINE_LIST = "the line list from https://github.com/midas-network/COVID-19"


def to_date(value: Any) -> dt.date:
    """Check a TOML date, or one written as ISO text."""
    try:
        date = dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        date = None
    if not isinstance(date, dt.date) or not _FIRST_YEAR <= date.year <= _LAST_YEAR:
        raise InputError(f"{value!r:.40} is not a date from {_FIRST_YEAR} to {_LAST_YEAR}.", "Write it as 2020-03-25.")
    return dt.date(date.year, date.month, date.day)


def to_day(value: Any) -> int | dt.date:
    """Check a day number or a date."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and abs(int(value)) <= 10 * MAX_DAYS:
        return int(value)
    if isinstance(value, str | dt.date):
        return to_date(value)
    raise InputError(f"{value!r:.40} is not a day.", "Give a whole day number, or a date such as 2020-03-25.")


Date = Annotated[dt.date, PlainValidator(to_date)]
Day = Annotated[int | dt.date, PlainValidator(to_day)]


def download_hint(name: str, preset: str | None = None) -> str:
    """Say where to get the file that usually stands under this key of [data], in a forecast by this preset if any."""
    files = shared_parameters("downloads")["files"]
    usual = [short_name for short_name, file in files.items() if file.get("data") == name]
    of_preset = [
        short_name for short_name, file in files.items() if file.get("instead") == {"data": name, "preset": preset}
    ]
    if found := of_preset or usual:
        return f" Download {files[found[0]]['url']}, as `abm download {found[0]}` does."
    return f" Download {_LINE_LIST}." if name == "line_list" else ""


def data_file(data: Mapping[str, DataFile], name: str, preset: str | None = None) -> DataFile:
    """Give the file under this key of [data], which must be given."""
    if name not in data:
        raise InputError(
            f"data.{name} is needed but not given.{download_hint(name, preset)} "
            f"Then add --set data.{name}=FILE, or name it under [data]."
        )
    return data[name]


def check_exists(file: DataFile, key: str, preset: str | None = None) -> None:
    """Refuse the file at this dotted path if it is not there."""
    if not file.path.exists():
        hint = download_hint(key.removeprefix("data."), preset)
        raise InputError(f"there is no file {file.path}.", f"Check the path.{hint}", about=key)


class Store:
    """A store holds what has been read or built for one job, and what the user was told about it.

    Each file is read once however many parameter sets are tried. A store is also what travels to a
    cluster's workers, which therefore need none of the files.
    """

    def __init__(self, values: dict[Hashable, Any] | None = None, *, silent: bool = False) -> None:
        self._silent = silent
        self.notes: list[str] = []
        self.readings: list[Reading] = []
        self.data_asked_for: set[str] = set()  # keys of [data]
        self._values = {} if values is None else values
        self._local: dict[Hashable, Any] = {}
        self._recent: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type["Store"], tuple[dict[Hashable, Any]]]:
        return Store, (self._values,)

    def silent(self) -> "Store":
        """Return a store of the same values whose notes go nowhere, for trials that the user did not ask for."""
        silent = Store(self._values, silent=True)
        silent._local, silent._recent, silent._lock = self._local, self._recent, self._lock
        return silent

    def get(self, key: Hashable, make: Callable[[], _Value], *, travels: bool = True) -> _Value:
        """Give the value kept under `key`, made on first use. Workers rebuild those that do not travel."""
        values = self._values if travels else self._local
        if key not in values:
            with self._lock:
                if key not in values:
                    values[key] = make()
        return values[key]

    def recent(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Do as `get` does, but keep only the latest few values, and let no thread wait for another."""
        value = self._recent.get(key)
        if value is None:
            value = make()
            with self._lock:
                self._recent[key] = value
                if len(self._recent) > _RECENT_VALUES:
                    del self._recent[next(iter(self._recent))]
        return value

    def note(self, text: str) -> None:
        """Tell the user, once, how something that they gave was treated."""
        if text not in self.notes:
            self.notes.append(text)
            if not self._silent:
                logging.getLogger("abm").warning(text)

    def record(self, reading: Reading) -> None:
        """Tell the user, once, what was taken from a file."""
        if reading not in self.readings:
            self.readings.append(reading)
            if not self._silent:
                logging.getLogger("abm").info("%s", reading)


@dataclass(frozen=True)
class Context:
    """A context is the place, calendar and data of one scenario. Data dated `as_of` or later are never seen."""

    start: dt.date
    days: int
    region: Region | None = None
    data: Mapping[str, DataFile] = field(default_factory=dict)
    as_of: dt.date | None = None
    store: Store = field(default_factory=Store)

    def day_number(self, day: int | dt.date) -> int:
        """Count the days since day 0."""
        return day if isinstance(day, int) else day.toordinal() - self.start.toordinal()

    def day_numbers(self, dates: pd.Index) -> np.ndarray:
        """Count the days since day 0, for an index of timestamps."""
        return (dates.to_numpy().astype("datetime64[D]") - np.datetime64(self.start)).astype(np.int64)

    @property
    def first_unseen_date(self) -> pd.Timestamp:
        """Give `as_of`, or else a date later than any data."""
        return pd.Timestamp(self.as_of or dt.date(_LAST_YEAR, 1, 1))

    def known(self, dated: Any) -> Any:
        """Keep the rows of a series or frame, indexed by date, that are older than `as_of`."""
        return dated if self.as_of is None else dated[dated.index < pd.Timestamp(self.as_of)]

    def file(self, name: str) -> DataFile:
        """Give the file under this key of [data]."""
        self.store.data_asked_for.add(name)
        return data_file(self.data, name)

    def read(self, reader: Callable[..., _Value], file: DataFile, *options: Hashable) -> _Value:
        """Call reader(file, self, *options) the first time, and keep its value. Readers may use region and as_of."""
        key = (reader.__qualname__, file, self.region, self.as_of, options)
        return self.store.get(key, lambda: self._accounted_for(reader(file, self, *options), file, *options))

    def _accounted_for(self, value: _Value, *arguments: Hashable) -> _Value:
        """Record any file that its reader did not, so that none is used unseen."""
        recorded = {reading.file for reading in self.store.readings}
        for name, file in self.data.items():
            if file in arguments and file.path.name not in recorded:
                reading = Reading(file.path.name, f"data.{name}", None, "read whole")
                if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex) and len(value):
                    dates = value.index[0].date(), value.index[-1].date()
                    meaning = f"used for a series of {len(value):,} days, which sums to {value.sum():,.1f}"
                    reading = Reading(file.path.name, f"data.{name}", None, meaning, *dates)
                self.store.record(reading)
        return value
