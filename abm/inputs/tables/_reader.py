"""Read a table of any kind. Every table that users bring comes through here."""

import datetime as dt
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm._errors import InputError, examples, listed
from abm.inputs.tables._files import reading
from abm.inputs.tables._formats import chunks_of
from abm.inputs.tables._kinds import TOTAL_ROW, Kind
from abm.inputs.tables._options import DataFile, as_toml, one_or_more
from abm.inputs.tables._table import Table

_SOCRATA_DEFAULT_ROWS = 1000
_VALUES_LISTED = 12
_FIRST_ROWS = 500


def read_table(
    file: DataFile,
    kind: Kind,
    *,
    keep: Callable[[Table], Table] | None = None,
    headerless: Sequence[str] | None = None,
    may_be_empty: bool = False,
) -> Table:
    """Read the rows that the file's `where` keeps, and give its columns their roles in this kind of table.

    `keep` narrows each chunk as it is read, so that a huge file never sits in memory whole. `headerless`
    names the columns of a layout that has no header.
    """
    first: Table | None = None
    parts, rows, labels = [], 0, dict[str, str]()
    seen: dict[str, dict[str, None]] = {header: {} for header in file.where or ()}
    with reading(file):
        for chunk in chunks_of(file, kind, headerless):
            rows += len(chunk)
            if len(chunk) and kind.may_have_blocks:
                labels = _labels_of_blocks(chunk) if rows == len(chunk) else labels
                chunk = _filled_down(chunk, labels)
            if not len(chunk) or not len(chunk := _chosen_rows(chunk, seen)):
                continue
            first = kind.assign_roles(chunk) if first is None else first
            chunk = replace(first, cells=chunk.cells.set_axis(list(first.labels), axis=1))
            parts.append((keep(chunk) if keep else chunk).cells)
    if first is None:
        if rows:
            found = "; ".join(f"'{header}' has {examples(values, _VALUES_LISTED)}" for header, values in seen.items())
            raise InputError(f"no row has where = {as_toml(file.where)}.", f"Correct it: {found}.", about=file)
        if may_be_empty:
            return kind.assign_roles(chunk)
        raise InputError("there are no rows under its header.", "Check that it is the right file.", about=file)
    if rows == _SOCRATA_DEFAULT_ROWS:
        first.note(
            f"it has exactly {rows:,} rows, which is where data.cdc.gov and other Socrata sites stop unless asked for "
            "more. If it came from one, it is cut short: download it again with $limit=1000000 in the address."
        )
    return _without_closing_total(replace(first, cells=pd.concat(parts)))


def first_rows(file: DataFile, kind: Kind) -> Table:
    """Read only a table's first chunk, without roles, to see what kind of table it is."""
    with reading(file):
        for chunk in chunks_of(file, kind, most_rows=_FIRST_ROWS):
            if len(chunk):
                break
    return chunk


def _without_closing_total(table: Table) -> Table:
    """Drop a last row that starts with "Total", unless that stands among counties: it is then their state's."""
    if len(table) < 2:
        return table
    column, cells = next(iter(table.cells.items()))
    is_total = cells.str.fullmatch(TOTAL_ROW).to_numpy(bool)
    is_kept = column in (table.find("county"), *table.picked_by()) or is_total[:-1].any()
    return table if is_kept else table.without(is_total, "totals")


def _labels_of_blocks(table: Table) -> dict[str, str]:
    """Find the leading columns that are written once for each block of rows, with their first labels."""
    labels = {}
    for name, cells in itertools.islice(table.cells.items(), max(0, len(table.labels) - 2)):
        is_filled = cells != ""
        if (
            not is_filled.iloc[0]
            or is_filled.mean() > 0.5
            or (is_filled & (cells == cells.shift())).any()
            or not table.labels[name]
        ):
            break
        labels[str(name)] = cells.iloc[0]
    if labels:
        headers = listed(repr(table.labels[name]) for name in labels)
        table.note(f"an empty cell under {headers} is taken to repeat the one above. If it means none, write NA in it.")
    return labels


def _filled_down(chunk: Table, labels: dict[str, str]) -> Table:
    """Give each row its block's labels. Those in `labels` become the last, for the next chunk."""
    filled = {name: chunk.cells[name].replace("", None).ffill().fillna(above) for name, above in labels.items()}
    labels |= {name: cells.iloc[-1] for name, cells in filled.items()}
    return replace(chunk, cells=chunk.cells.assign(**filled))


def _chosen_rows(chunk: Table, seen: dict[str, dict[str, None]]) -> Table:
    """Apply `where`. The values that its columns have are gathered in `seen`, for the message if no row is left."""
    kept = np.ones(len(chunk), bool)
    for header, wanted in (chunk.file.where or {}).items():
        column = chunk.headed(header, "where")
        cells = chunk.cells[column]
        distinct = list(cells.unique())
        seen[header] |= dict.fromkeys(distinct[: 10 * _VALUES_LISTED])
        for_dates = chunk.dates(column) if any(isinstance(value, dt.date) for value in one_or_more(wanted)) else None
        spellings = set(map(_plainly, one_or_more(wanted)))
        matches = cells.isin([text for text in distinct if _plainly(text) in spellings])
        if for_dates is not None:
            matches |= for_dates.dt.strftime("%Y-%m-%d").isin(spellings)
        kept &= matches.to_numpy(bool)
    return chunk.without(~kept, "not chosen by `where`")


def _plainly(value: Any) -> str | float:
    """Spell a value so that case, spacing and the way of writing a number make no difference."""
    text = " ".join(str(value).casefold().split())
    try:
        return float(text) if text[-1:].isdigit() else text
    except ValueError:
        return text
