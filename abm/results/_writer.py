"""Write a run's tables a batch of replicates at a time, so that memory does not grow with their number."""

import dataclasses
import datetime as dt
import functools
import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from abm._compile import Array
from abm._storage import replacing, write_text
from abm.results._measures import COMPARTMENTS
from abm.results._outcome import BY_SCHOOL_COLUMNS, NO_ONSET, VENUES, Outcome
from abm.results._summary import replicate_days, replicate_figures

_ROWS_PER_BATCH = 2**16  # in the longest table; a replicate with more is a batch by itself
_Columns: TypeAlias = dict[str, Any]  # arrays of numpy or Arrow
_ROWS_PER_GROUP = 2**16
_EPOCH = dt.date(1970, 1, 1)  # from which Arrow counts dates
_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # text that already has apostrophes gets another, so that reading can tell
_TEXT_COLUMNS = ("location", "scenario", "lower", "higher", "name", "county")  # whose names may look like numbers


@dataclasses.dataclass(frozen=True)
class Batch:
    """Replicates side by side in arrays, since a small replicate's tables cost more in calls than in arithmetic.

    They are of one scenario at one point, and their tables have the same columns and groups.
    """

    scenario: str
    swept: Mapping[str, Any]  # the point's number and values; empty without a sweep
    start: dt.date
    capacity: dict[str, float | None]
    replicates: Sequence[int]
    outcomes: Sequence[Outcome]
    today: int = 0  # the day of as_of, if they follow data

    @functools.cached_property
    def daily(self) -> dict[str, Array]:
        """The values of each measure, as [replicate, day]."""
        return _stacked([outcome.daily for outcome in self.outcomes])

    @property
    def daily_at_full_scale(self) -> dict[str, Array]:
        """The same as `daily`, but with beds free of the noise that scaling adds."""
        return self.daily | _stacked([outcome.full_scale for outcome in self.outcomes])

    def breakdown(self, name: str) -> Array:
        """Return a breakdown's values, as [replicate, day, label, measure]."""
        return np.array([outcome.breakdowns[name].values for outcome in self.outcomes])


def in_batches(outcomes: Iterable[Outcome]) -> Iterator[tuple[Sequence[int], Sequence[Outcome]]]:
    """Yield the replicates and outcomes of each batch, from a scenario's outcomes in order.

    One batch is held at a time.
    """
    for _, alike in itertools.groupby(enumerate(outcomes), lambda numbered: _layout(numbered[1])):
        batch, rows = {}, 0
        for replicate, outcome in alike:
            batch[replicate] = outcome
            rows += _most_rows(outcome)
            if rows >= _ROWS_PER_BATCH:
                yield list(batch), list(batch.values())
                batch, rows = {}, 0
        if batch:
            yield list(batch), list(batch.values())


def _stacked(measures: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    return {name: np.array([daily[name] for daily in measures]) for name in measures[0]}


def _layout(outcome: Outcome) -> Hashable:
    """Return what the replicates of a batch must share.

    Those with parameters or people of their own may differ in it.
    """
    groups = tuple((name, table.labels) for name, table in outcome.breakdowns.items())
    return frozenset(outcome.daily), tuple(outcome.full_scale), groups, outcome.by_school is None


def _most_rows(outcome: Outcome) -> int:
    groups = max([1, *(len(table.labels) for table in outcome.breakdowns.values())])
    lists = (len(rows) for rows in (outcome.line_list, outcome.by_school) if rows is not None)
    return max([groups * len(outcome.daily["susceptible"]), *lists])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe, which keeps it text."""
    inert = _with_texts(table, lambda text: f"'{text}" if _FORMULA.match(text) else text)
    write_text(path, inert.to_csv(index=False, lineterminator="\n"))


def read_csv(path: Path) -> pd.DataFrame:
    """Read a table as it was given to `write_csv`. Only an empty cell is missing, as "None" or "NA" may be a name."""
    texts = dict.fromkeys(_TEXT_COLUMNS, str)
    table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""], low_memory=False)
    return _with_texts(table, lambda text: text.removeprefix("'") if _FORMULA.match(text) else text)


def _with_texts(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def changed(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    has_text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name]) and table[name].notna().any()]
    return table.assign(**{name: table[name].map(changed) for name in has_text}).rename(columns=changed)


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Write a small table as Parquet, so that the file is either whole or absent."""
    with replacing(path) as scratch:
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), scratch, write_page_checksum=True)


def write_tables(folder: Path, measures: Iterable[str], batches: Iterable[Batch]) -> pd.DataFrame:
    """Write daily.parquet and its companions, and return each replicate's headline figures."""
    ordered = list(dict.fromkeys([*(name for name in COMPARTMENTS if name in measures), *measures]))
    figures: list[dict[str, Any]] = []
    with ExitStack() as stack:
        files: dict[str, _TableFile] = {}
        for batch in batches:
            for name, columns in _tables(batch, ordered):
                if name not in files:
                    files[name] = _TableFile(stack.enter_context(replacing(folder / f"{name}.parquet")))
                    stack.callback(files[name].close)
                files[name].append(_labelled(batch, columns))
            figures += _figures(batch)
        for file in files.values():  # so that their last row groups are compressed side by side
            file.flush()
    return pd.DataFrame(figures)


def _figures(batch: Batch) -> Iterator[dict[str, Any]]:
    """The rows of replicates.parquet."""
    figures = replicate_figures(batch.daily_at_full_scale, batch.start.weekday(), batch.capacity, batch.today)
    days = {"peak_date": figures["peak_day"]} | replicate_days(batch.daily_at_full_scale, batch.capacity, batch.today)
    for name, values in days.items():
        figures[name] = [None if np.isnan(day) else batch.start + dt.timedelta(int(day)) for day in values]
    for replicate, *row in zip(batch.replicates, *figures.values(), strict=True):
        yield {
            "scenario": batch.scenario,
            "replicate": replicate,
            **batch.swept,
            **dict(zip(figures, row, strict=True)),
        }


def _tables(batch: Batch, measures: list[str]) -> Iterator[tuple[str, _Columns]]:
    first, replicates = batch.outcomes[0], np.array(batch.replicates, np.int32)
    yield "daily", _daily_columns(batch, replicates, measures)
    for name, table in first.breakdowns.items():
        if table.labels:
            yield name, _breakdown_columns(batch, replicates, name)
    if first.by_school is not None:
        replicate, columns = _end_to_end(replicates, [outcome.by_school for outcome in batch.outcomes])
        yield "by_school", {"replicate": replicate} | dict(zip(BY_SCHOOL_COLUMNS, columns, strict=True))
    if first.line_list is not None:
        yield "line_list", _line_list_columns(batch, replicates)


def _each_day(replicates: Array, days: int, groups: int = 1) -> _Columns:
    """The first columns of a table with a row for each replicate, day and group."""
    day = np.arange(days, dtype=np.int32).repeat(groups)
    return {"replicate": replicates.repeat(len(day)), "day": np.tile(day, len(replicates))}


def _daily_columns(batch: Batch, replicates: Array, measures: list[str]) -> _Columns:
    absent: Array = np.full(batch.daily["susceptible"].shape, np.nan)
    return _each_day(replicates, absent.shape[1]) | {name: batch.daily.get(name, absent).ravel() for name in measures}


def _breakdown_columns(batch: Batch, replicates: Array, name: str) -> _Columns:
    tables = [outcome.breakdowns[name] for outcome in batch.outcomes]
    first, values = tables[0], np.moveaxis(batch.breakdown(name), -1, 0).astype(float, order="C")
    _, count, days, groups = values.shape
    columns = _each_day(replicates, days, groups)
    columns[first.column] = pa.array(first.labels).take(np.tile(np.arange(groups), count * days))
    columns |= {measure: table.ravel() for measure, table in zip(first.measures, values, strict=True)}
    if first.people is not None:
        columns["cumulative_infections"] = values[0].cumsum(axis=1).ravel()
        columns["people"] = np.array([table.people for table in tables], float).repeat(days, axis=0).ravel()
    return columns


def _line_list_columns(batch: Batch, replicates: Array) -> _Columns:
    replicate, columns = _end_to_end(replicates, [outcome.line_list for outcome in batch.outcomes])
    person, infector, day, onset_day, place, age = columns
    return {
        "replicate": replicate,
        "day": day.astype(np.int32),
        "person": person,
        "age": age,
        "infector": pa.array(infector, mask=infector < 0),
        "place": pa.array(VENUES).take(place),
        "onset_day": pa.array(onset_day, mask=onset_day == NO_ONSET),
    }


def _end_to_end(replicates: Array, lists: list[Any]) -> tuple[Array, Array]:
    """Each row's replicate, and the [column, row] of all their lists."""
    return replicates.repeat([len(rows) for rows in lists]), np.concatenate(lists).T


def _labelled(batch: Batch, columns: _Columns) -> pa.Table:
    rows = len(columns["replicate"])
    labels = {"scenario": pa.repeat(batch.scenario, rows), "replicate": columns["replicate"]}
    if "day" in columns:  # a table of whole replicates has none
        labels |= {"day": columns["day"], "date": pa.array(columns["day"] + (batch.start - _EPOCH).days, pa.date32())}
    labels |= {name: pa.repeat(value, rows) for name, value in batch.swept.items()}
    return pa.table(labels | columns)


class _TableFile:
    """Gathers small tables into row groups, which a thread compresses while the next are gathered."""

    def __init__(self, path: Path) -> None:
        self._path, self._rows = path, 0
        self._waiting: list[pa.Table] = []
        self._writer: pq.ParquetWriter | None = None
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def append(self, table: pa.Table) -> None:
        """Add some rows, and start writing a row group if enough are waiting."""
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._path, table.schema, compression="zstd", write_page_checksum=True)
        self._waiting.append(table)
        self._rows += len(table)
        if self._rows >= _ROWS_PER_GROUP:
            self.flush()

    def close(self) -> None:
        """Write the rows that are left, and close the file."""
        if self._writer:
            with self._writer, self._thread:
                self.flush()
                self._finish_writing()

    def flush(self) -> None:
        """Hand the rows that are waiting to the thread that writes."""
        if self._writer and self._waiting:
            self._finish_writing()  # so at most two row groups are in memory
            self._writing = self._thread.submit(self._writer.write_table, pa.concat_tables(self._waiting))
        self._waiting, self._rows = [], 0

    def _finish_writing(self) -> None:
        if self._writing:
            self._writing.result()  # which raises a full disk's error here
