"""Read a table from delimited text, JSON, a workbook or Parquet. Every table that users bring comes through here."""

import csv
import datetime as dt
import itertools
import json
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import pandas as pd

from abm._errors import InputError, suggestion
from abm.inputs.tables._files import DataFile, decoded, file_kind, open_bytes, reading
from abm.inputs.tables._table import Table, run_together, tidy_name, unique_names

_ROWS_SEARCHED_FOR_HEADER = 50
_HEAD_CHARACTERS = 2**20
_CELLS_PER_CHUNK = 2_000_000
_TEXT = "string[pyarrow]"


def read_table(
    file: DataFile,
    known_columns: Collection[str],
    *,
    keep: Callable[[Table], Table] | None = None,
    headerless: Sequence[str] | None = None,
    may_be_empty: bool = False,
) -> Table:
    """Read a table whose header is the row that names most of `known_columns`.

    `keep` narrows each chunk as it is read, so that a huge file never sits in memory whole. `headerless`
    names the columns of a layout that has no header.
    """
    with reading(file):
        kind = file_kind(file.path)
        if kind == "parquet":
            chunks = _parquet_chunks(file)
        elif kind == "xlsx":
            chunks = _from_rows(file, _workbook_rows(file, known_columns), known_columns)
        else:
            chunks = _text_chunks(file, known_columns, headerless)
        tables = [keep(chunk) if keep else chunk for chunk in chunks]
    if not tables and may_be_empty:
        labels = unique_names(_text_layout(_head(file), known_columns, headerless)[1])
        return Table(file, pd.DataFrame(columns=list(labels), dtype=_TEXT), labels, ".")
    if not tables:
        raise InputError("there are no rows under its header.", "Check that it is the right file.", about=file)
    return Table(file, pd.concat([table.cells for table in tables]), tables[0].labels, tables[0].usual_decimal)


def first_line(file: DataFile) -> str:
    """The first line of a text file that is not blank; empty for other formats."""
    with reading(file):
        if file_kind(file.path) in ("parquet", "xlsx"):
            return ""
        return next((line.strip() for line in _head(file) if line.strip()), "")


def _head(file: DataFile) -> list[str]:
    with open_bytes(file.path, file.member) as stream:
        return decoded(stream).read(_HEAD_CHARACTERS).split("\n")[:_ROWS_SEARCHED_FOR_HEADER]


def _tidy(file: DataFile, frame: pd.DataFrame, header: Sequence[str], usual_decimal: str | None) -> Table:
    labels = unique_names(header)
    cells = frame.astype(_TEXT).fillna("").apply(lambda column: column.str.strip())
    cells.columns = pd.Index(labels)
    return Table(file, cells[(cells != "").any(axis=1)], labels, usual_decimal)


def _find_header(rows: Sequence[Sequence[str]], known_columns: Collection[str]) -> tuple[tuple[int, int], int]:
    """How convincing the best header is, and its position. Titles are narrower than the table below them."""
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    known = set(map(run_together, known_columns))
    matches = [len({run_together(tidy_name(cell)) for cell in row} & known) for row in rows]
    usual_width = Counter(filter(None, widths)).most_common(1)[0][0] if any(widths) else 0
    scores = [
        (match if width > 1 or usual_width == 1 else 0, min(width, usual_width))
        for match, width in zip(matches, widths, strict=True)
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _text_chunks(file: DataFile, known_columns: Collection[str], headerless: Sequence[str] | None) -> Iterator[Table]:
    head = _head(file)
    start = "".join(head).strip()
    if not start or "\0" in start:
        raise InputError("empty, or not a table.", "Give a CSV, Excel (.xlsx) or Parquet file.", about=file)
    if start[0] == "[" and start[1:].lstrip()[:1] == "[":
        yield from _from_rows(file, _json_rows(file), known_columns)
        return
    delimiter, header, rows_above = _text_layout(head, known_columns, headerless)
    with open_bytes(file.path, file.member) as stream:
        text = decoded(stream)
        for _ in range(rows_above):
            text.readline()
        for frame in _parse_text(file, text, delimiter, len(header), rows_above):
            table = _tidy(file, frame, [*header, "(beyond the header)"], "." if delimiter != ";" else None)
            *names, overflow = table.labels
            problem = f"has no column. Put quotation marks around values that contain '{delimiter}'."
            table.refuse(table.cells[overflow] != "", overflow, problem)
            if len(table):
                labels = {name: table.labels[name] for name in names}
                yield Table(file, table.cells[names], labels, table.usual_decimal)


def _text_layout(
    head: list[str], known_columns: Collection[str], headerless: Sequence[str] | None
) -> tuple[str, Sequence[str], int]:
    """The delimiter, the header, and the number of lines before the data."""
    if headerless:
        return next((mark for mark in ";\t," if mark in head[0]), r"\s+"), headerless, 0
    layouts = []
    for delimiter in ",;\t|":
        rows = [_split(line, delimiter) for line in head]
        score, position = _find_header(rows, known_columns)
        layouts.append((score, delimiter, rows[position], position + 1))
    _, delimiter, header, rows_above = max(layouts, key=lambda layout: layout[0])
    return delimiter, header, rows_above


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a line too long to be a header
        return []


def _parse_text(file: DataFile, text: Any, delimiter: str, width: int, rows_above: int) -> Iterator[pd.DataFrame]:
    # One spare column takes a trailing delimiter, or exposes a row that has too many values.
    try:
        chunks = pd.read_csv(
            text,
            sep=delimiter,
            names=range(width + 1),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=max(1, _CELLS_PER_CHUNK // (width + 1)),
        )
        for frame in chunks:
            if not pd.api.types.is_integer_dtype(frame.index):  # pandas made an index of the extra values
                raise pd.errors.ParserError("the first row has more values than the header")
            yield frame.set_axis(frame.index + rows_above + 1)
    except pd.errors.EmptyDataError:
        return
    except pd.errors.ParserError as error:
        raise InputError(
            f"its rows do not fit its header ({str(error).split('error: ')[-1].strip()}).",
            f"Put quotation marks around values that contain '{delimiter}', and close those that are open.",
            about=file,
        ) from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # The trailing zero keeps 1.234 from looking like a number with a thousands separator.
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)


def _from_rows(file: DataFile, rows: list[list[str]], known_columns: Collection[str]) -> Iterator[Table]:
    _, position = _find_header(rows[:_ROWS_SEARCHED_FOR_HEADER], known_columns)
    if rows[position + 1 :]:
        frame = pd.DataFrame(rows, index=range(1, len(rows) + 1)).fillna("")
        yield _tidy(file, frame.iloc[position + 1 :], list(frame.iloc[position]), ".")


def _json_rows(file: DataFile) -> list[list[str]]:
    """The Census API's layout: a list of rows, the header first."""
    with open_bytes(file.path, file.member) as stream:
        try:
            return [[_cell_text(value) for value in row] for row in json.load(decoded(stream))]
        except (json.JSONDecodeError, TypeError) as error:
            raise InputError(f"not a JSON list of rows ({error}).", "Download it again.", about=file) from None


def _workbook_rows(file: DataFile, known_columns: Collection[str]) -> list[list[str]]:
    """The sheet named by `member`, or else the first with the best header."""
    import openpyxl

    try:
        with file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {
                sheet.title: [[_cell_text(value) for value in row] for row in sheet.values] for sheet in book.worksheets
            }
    except (KeyError, ValueError, SyntaxError) as error:
        raise InputError(f"the workbook is corrupt ({error}).", "Save it again.", about=file) from None
    if file.member is None:
        return max(
            sheets.values(), key=lambda rows: _find_header(rows[:_ROWS_SEARCHED_FOR_HEADER], known_columns)[0][0]
        )
    if file.member not in sheets:
        raise InputError(f"no sheet '{file.member}'.", suggestion(file.member, sheets), about=file.path)
    return sheets[file.member]


def _parquet_chunks(file: DataFile) -> Iterator[Table]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(file.path) as parquet:
            names = [name for name in parquet.schema_arrow.names if not name.startswith("__index")]
            rows_per_chunk = _CELLS_PER_CHUNK // max(1, len(names))
            first_rows = itertools.count(1, rows_per_chunk)
            for batch, first_row in zip(parquet.iter_batches(rows_per_chunk, columns=names), first_rows, strict=False):
                columns = [[_cell_text(value) for value in column.to_pylist()] for column in batch.columns]
                frame = pd.DataFrame(dict(enumerate(columns)), index=range(first_row, first_row + len(batch)))
                yield _tidy(file, frame, names, ".")
    except pa.ArrowException as error:
        raise InputError(f"truncated or corrupt ({error}).", "Download or save it again.", about=file) from None
