"""Turn delimited text, a workbook, JSON or Parquet into chunks of text cells, finding the header on the way."""

import csv
import datetime as dt
import decimal
import functools
import hashlib
import io
import itertools
import json
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from abm._errors import InputError, examples, suggestion
from abm.inputs.tables._files import decoded, file_format, open_archive, open_bytes, reading
from abm.inputs.tables._headers import Header, Rows, find_header
from abm.inputs.tables._kinds import Kind, newest_year_in
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._table import Account, Table, tidy_name, unique_names

_ROWS_SEARCHED_FOR_HEADER = 50
_HEAD_CHARACTERS = 2**20
_CELLS_PER_CHUNK = 2_000_000
_EMPTY_ROWS_AT_END = 10_000  # a sheet may be formatted down to its millionth row
_TEXT = "string[pyarrow]"
_FOOTNOTE = r"(?i)[*†‡§¶]|(?:foot)?notes?\b|(?:data )?sources?\b|(?:last )?updated\b|data (?:as of|are|is|from)\b"
_SENTENCE = r"(?:\S+ +){4}|[`=_-]{3,}$"  # or a rule under the table


def chunks_of(
    file: DataFile, kind: Kind, headerless: Sequence[str] | None = None, *, most_rows: int | None = None
) -> Iterator[Table]:
    """Yield a file's rows a chunk at a time, all with one account. The first may be empty.

    `most_rows` says that only so many are wanted, which spares the reading of a whole workbook.
    """
    form = _table_format(file)
    if form == "parquet":
        return _parquet_chunks(file)
    if form == "xlsx":
        return _workbook_chunks(file, kind, most_rows)
    head = _head(file)
    start = "".join(head).strip()
    if not start or "\0" in start:
        raise InputError("empty, or not a table.", "Give a CSV, Excel (.xlsx), JSON or Parquet file.", about=file)
    if re.match(r'\[\s*[\[{\]]|\{\s*"', start):
        return _json_chunks(file)
    return _text_chunks(file, kind, head, headerless)


def first_line(file: DataFile) -> str:
    """Return the first line of a text file that is not blank, or nothing for another format."""
    with reading(file):
        if _table_format(file) != "text":
            return ""
        return next((line.strip() for line in _head(file) if line.strip()), "")


def _table_format(file: DataFile) -> str:
    """Tell the format of the table itself, inside any zip or gzip."""
    form = file_format(file.path)
    if form in ("zip", "gzip"):
        with open_bytes(file.path, file.member) as stream:
            return {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}.get(stream.read(4), "text")
    return form


def _seekable(file: DataFile) -> IO[bytes]:
    if file_format(file.path) not in ("zip", "gzip"):
        return file.path.open("rb")
    with open_bytes(file.path, file.member) as stream:
        return io.BytesIO(stream.read())


def _account(header: Header, sheet: str = "") -> Account:
    notes = ["another table stands to the right of the first, and is not read."] * header.has_neighbour
    return Account(f"{header.title} {sheet}".strip(), notes=notes)


def _tidy(
    file: DataFile, frame: pd.DataFrame, labels: dict[str, str], decimal_mark: str | None, account: Account
) -> Table:
    """Strip the cells, and drop the rows that are empty, are footnotes, or repeat the header."""
    columns = (frame[column].astype(_TEXT).fillna("").str.strip() for column in frame)
    cells = pd.DataFrame(dict(zip(labels, columns, strict=True)), frame.index)
    filled = (cells != "").to_numpy(bool).sum(axis=1)
    table, filled = Table(file, cells, labels, decimal_mark, account=account).where(filled > 0), filled[filled > 0]
    width = sum(map(bool, labels.values()))
    if width < 2 or not len(table):
        return table
    first = table.cells.iloc[:, int((table.cells != "").any().argmax())]
    is_footnote, short = np.zeros(len(table), bool), filled < width
    is_footnote[short] = first[short].str.match(_FOOTNOTE) & (2 * filled[short] <= max(width, 4))
    is_footnote[filled == 1] |= first[filled == 1].str.match(_SENTENCE).to_numpy(bool)
    repeats = np.all([table.cells[name] == label for name, label in list(labels.items())[:3]], axis=0)
    return table.without(is_footnote | repeats, "footnotes or repeated headers")


def _from_rows(file: DataFile, rows: Rows, header: Header, account: Account) -> Table:
    columns = itertools.zip_longest(*rows[header.end :], fillvalue="")
    frame = pd.DataFrame(dict(enumerate(columns)), range(header.end + 1, len(rows) + 1), dtype=object)
    unnamed = {f"__{position}": "" for position in range(len(header.labels), frame.shape[1])}
    labels = header.labels | unnamed
    return _tidy(file, frame.reindex(columns=range(len(labels))), labels, ".", account)


def _head(file: DataFile) -> list[str]:
    with open_bytes(file.path, file.member) as stream:
        return decoded(stream).read(_HEAD_CHARACTERS).split("\n")[:_ROWS_SEARCHED_FOR_HEADER]


def _text_chunks(file: DataFile, kind: Kind, head: list[str], headerless: Sequence[str] | None) -> Iterator[Table]:
    if headerless:
        delimiter = next((mark for mark in ";\t," if mark in head[0]), r"\s+")
        header = Header((0, 0), unique_names(headerless), 0, "")
    else:
        headers = {mark: _text_header(head, mark, kind.known_headers(file)) for mark in ",;\t|"}
        delimiter, header = max(headers.items(), key=lambda pair: pair[1].score)
    account, names, overflow = _account(header), list(header.labels), "__beyond"
    decimal_mark = "." if delimiter != ";" else None
    yield Table(file, pd.DataFrame(columns=names, dtype=_TEXT), header.labels, decimal_mark, account=account)
    with open_bytes(file.path, file.member) as stream:
        text = decoded(stream)
        for _ in range(header.end):
            text.readline()
        for frame in _parse_text(file, text, delimiter, len(names), header.end):
            table = _tidy(file, frame, header.labels | {overflow: ""}, decimal_mark, account)
            problem = f"has no column. Put quotation marks around values that contain '{delimiter}'."
            table.refuse(table.cells[overflow] != "", overflow, problem)
            yield Table(file, table.cells[names], header.labels, decimal_mark, account=account)


def _text_header(head: list[str], delimiter: str, known: set[str]) -> Header:
    """Find the header, counting in lines: a cell in quotation marks may take several."""
    reader = csv.reader((f"{line}\n" for line in head), delimiter=delimiter, skipinitialspace=True)
    rows, last_lines = [], [0]
    try:
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
    except csv.Error:  # a line too long to be a header
        pass
    header = find_header(rows, known)
    return header._replace(end=last_lines[header.end])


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


def _json_chunks(file: DataFile) -> Iterator[Table]:
    with open_bytes(file.path, file.member) as stream:
        try:
            rows = [[_cell_text(value) for value in row] for row in _json_rows(json.load(decoded(stream)))]
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            raise InputError(f"not a JSON table ({error!s:.100}).", "Download it again.", about=file) from None
    yield _from_rows(file, rows, Header((0, 0), unique_names(rows[0] if rows else ()), 1, ""), Account())


def _json_rows(document: Any) -> list[Iterable[Any]]:
    """List the rows, the header first: from the Census API's lists, Socrata's records, or an object around them."""
    if isinstance(document, dict):
        if "meta" in document and "view" in document["meta"]:  # Socrata's download, whose own columns start with ":"
            names = [column["fieldName"] for column in document["meta"]["view"]["columns"]]
            kept = [position for position, name in enumerate(names) if not name.startswith(":")]
            return [[row[position] for position in kept] for row in (names, *document["data"])]
        lists = [value for value in document.values() if isinstance(value, list)]
        if not lists:
            raise ValueError(f"it says {document}")
        document = document.get("features") or max(lists, key=len)
    if not document or not isinstance(document[0], dict):
        return document
    records = [record.get("attributes") or record.get("properties") or record for record in document]  # as maps have
    names = list(dict.fromkeys(name for record in records for name in record))  # a record lacks its empty cells
    return [names, *(map(record.get, names) for record in records)]


def _workbook_chunks(file: DataFile, kind: Kind, most_rows: int | None) -> Iterator[Table]:
    """Read the sheet named by `member`, or else the one most like this kind of table, and of those the newest."""
    is_packed = file_format(file.path) != "xlsx"
    wanted, version = None if is_packed else file.member, hashlib.sha256(file.path.read_bytes()).digest()
    rows_of = _open_workbook(DataFile(path=file.path.absolute(), member=file.member if is_packed else None), version)
    heads = rows_of(None, _ROWS_SEARCHED_FOR_HEADER)
    if wanted is not None and wanted not in heads:
        raise InputError(f"no sheet '{wanted}'.", suggestion(wanted, heads), about=file.path)
    headers = {
        name: find_header(rows, kind.known_headers(file)) for name, rows in heads.items() if wanted in (None, name)
    }
    chosen, account = _best_sheet(headers, kind, file)
    yield _from_rows(file, rows_of(chosen, most_rows)[chosen], headers[chosen], account)


@functools.lru_cache(maxsize=1)  # a workbook is slow to read, and `abm inspect` may try it with several options
def _open_workbook(file: DataFile, version: object) -> Callable[[str | None, int | None], dict[str, Rows]]:
    """Return a function that reads so many rows of one sheet, or of all. `version` changes when the file does."""
    import openpyxl

    with _seekable(file) as stream:
        contents = io.BytesIO(stream.read())
    open_archive(file.path, contents).close()  # which refuses one that would unpack to too much
    book = functools.cache(lambda: openpyxl.load_workbook(contents, read_only=True, data_only=True))

    @functools.cache
    def rows_of(only: str | None, most: int | None) -> dict[str, Rows]:
        try:
            with warnings.catch_warnings(action="ignore"):
                sheets = [sheet for sheet in book().worksheets if only in (None, sheet.title)]
                return {sheet.title: _sheet_rows(sheet, most) for sheet in sheets}
        except (KeyError, ValueError, SyntaxError) as error:
            raise InputError(f"the workbook is corrupt ({error}).", "Save it again.", about=file) from None

    return rows_of


def _best_sheet(headers: dict[str, Header], kind: Kind, file: DataFile) -> tuple[str, Account]:
    named = Kind("", ()).known_headers(file)  # by the user

    def merit(name: str) -> tuple[int, int, str]:
        labels = headers[name].labels.values()
        is_table = headers[name].score[1] > 1
        year = newest_year_in(name)
        return len(named.intersection(map(tidy_name, labels))), is_table * (1 + kind.likeness(labels)), year

    chosen = max(headers, key=merit)
    account = _account(headers[chosen], chosen)
    if others := [repr(name) for name in headers if name != chosen and merit(name)[1] > 1]:
        account.notes.append(f"its sheet '{chosen}' is read. For another ({examples(others, 8)}), set member.")
        account.options["member"] = chosen
    return chosen, account


def _sheet_rows(sheet: Any, most: int | None) -> Rows:
    sheet.reset_dimensions()  # which some programs state wrongly
    rows, last_filled = list[list[str]](), 0
    for row in itertools.islice(sheet.iter_rows(), most):
        rows.append(list(map(_sheet_cell_text, row)))
        last_filled = len(rows) if any(rows[-1]) else last_filled
        if len(rows) - last_filled > _EMPTY_ROWS_AT_END:
            break
    return rows[:last_filled]


def _sheet_cell_text(cell: Any) -> str:
    """Return a cell as it is shown, but unrounded: 0.789 in a format of percentages is 78.9%."""
    value = cell.value
    if type(value) not in (int, float) or not (scale := _percent_scale(cell.number_format)):
        return _cell_text(value)
    return _cell_text(float(decimal.Decimal(repr(value)) * scale)) + "%"


@functools.lru_cache(maxsize=256)
def _percent_scale(number_format: str | None) -> int:
    """Return what a format multiplies by to show a percentage, or 0. A quoted percent sign is only a label."""
    if "%" not in (number_format or ""):
        return 0
    return 100 if "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format or "") else 1


def _parquet_chunks(file: DataFile) -> Iterator[Table]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def texts(column: Any) -> Any:
        if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
            return [_cell_text(value) for value in column.to_pylist()]
        coded = column.dictionary_encode()  # so that each distinct value is written once
        distinct = pa.array(map(_cell_text, coded.dictionary.to_pylist()), pa.string())
        return pd.array(distinct.take(coded.indices), _TEXT)

    try:
        with _seekable(file) as stream, pq.ParquetFile(stream) as parquet:
            names = [name for name in parquet.schema_arrow.names if not name.startswith("__index")]
            labels, account, first_row = unique_names(names), Account(), 1
            yield Table(file, pd.DataFrame(columns=list(labels), dtype=_TEXT), labels, ".", account=account)
            for batch in parquet.iter_batches(_CELLS_PER_CHUNK // max(1, len(names)), columns=names):
                frame = pd.DataFrame(
                    dict(enumerate(map(texts, batch.columns))), range(first_row, first_row + len(batch))
                )
                first_row += len(batch)
                yield _tidy(file, frame, labels, ".", account)
    except pa.ArrowException as error:
        raise InputError(f"truncated or corrupt ({error}).", "Download or save it again.", about=file) from None
