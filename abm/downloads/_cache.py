"""Keep what was downloaded, and when and from where."""

import collections
import csv
import datetime as dt
import hashlib
import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from abm._storage import cache_folder, replacing, write_text
from abm.downloads._http import DownloadError, fetch

_PARQUET_MARK = b"PAR1"


@dataclass(frozen=True)
class Source:
    """A source says where a published file is, and how to tell that it has come whole."""

    file: str
    url: str
    check: Callable[[Path], None]  # raises DownloadError if what came is something else
    changes: bool = False
    secret: str = ""  # the end of the address, which is sent but never shown or stored


def digest_of(path: Path) -> str:
    """Compute a file's SHA-256."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def download_record(sha256: str) -> dict[str, Any] | None:
    """Find the file, url, date and hash of the download that had these contents, whatever its name is now."""
    return _read_json(cache_folder("downloads") / f"{sha256}.json")


def cached_copy(
    source: Source, *, refresh: bool = False, follows_redirects: bool = True
) -> tuple[Path, dict[str, Any]]:
    """Return the cache's copy of a file and its record, fetching it if it is absent, damaged or may have changed."""
    cache, logger = cache_folder("downloads"), logging.getLogger("abm")
    folder = cache / hashlib.sha256(source.url.encode()).hexdigest()[:16]
    folder.mkdir(exist_ok=True)
    path, tag_file = folder / source.file, folder / "etag"
    with FileLock(folder / ".lock"):
        for leftover in folder.glob(".*.partial*"):  # of a download that was killed
            leftover.unlink()
        intact = download_record(digest_of(path)) if path.exists() else None
        record = None if refresh else intact
        if record and not source.changes:
            return path, record
        logger.info("Downloading %s.", source.url.partition("?")[0])
        known = {"If-None-Match": tag_file.read_text()} if record and tag_file.exists() else {}

        def check(reply: Path, is_known_whole: bool) -> None:
            source.check(reply)
            if not is_known_whole:
                _check_unannounced_end(reply, path if intact else None, source.file)

        try:
            with replacing(path) as scratch:
                headers = fetch(source.url + source.secret, scratch, known, check, follows_redirects=follows_redirects)
                if headers is None:
                    raise _UnchangedError
                tag_file.unlink(missing_ok=True)
        except _UnchangedError:
            if not record:
                raise DownloadError("the server sent no file", status=0) from None
            return path, record
        except DownloadError as error:
            if not (record and error.may_pass):
                raise
            logger.warning(
                "%s may be out of date: %s, so the copy of %s is used.", source.file, error, record["downloaded"][:10]
            )
            return path, record
        now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
        record = {"file": source.file, "url": source.url, "downloaded": now, "sha256": digest_of(path)}
        write_text(cache / f"{record['sha256']}.json", json.dumps(record))
        if headers["ETag"]:
            write_text(tag_file, headers["ETag"])
        return path, record


def table_with(column: str) -> Callable[[Path], None]:
    """Return a check that a file is a CSV table that names this column, has rows, and does not stop within one."""

    def check(path: Path) -> None:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            rows = filter(None, csv.reader(stream))
            try:
                header, last_rows = next(rows, []), collections.deque(rows, maxlen=1)
            except csv.Error:
                header, last_rows = [], collections.deque()
        names = ",".join(header).casefold().lstrip()
        # An error in JSON, XML or HTML may well mention the column.
        if column.casefold() not in names or names.startswith(("{", "[", "<")) or len(header) < 2 or not last_rows:
            raise _not_a_table(column)
        if len(last_rows[0]) < len(header):
            raise DownloadError("the file stops in the middle of a row")

    return check


def parquet_with(column: str) -> Callable[[Path], None]:
    """Return a check that a file is a whole Parquet table that names this column and has rows."""

    def check(path: Path) -> None:
        try:
            with pq.ParquetFile(path) as table:
                is_wanted = column in table.schema_arrow.names and table.metadata.num_rows > 0
        except (pa.ArrowException, OSError):
            with path.open("rb") as stream:
                if stream.read(len(_PARQUET_MARK)) == _PARQUET_MARK:
                    raise DownloadError("the file stops before its end") from None
            is_wanted = False
        if not is_wanted:
            raise _not_a_table(column)

    return check


def _not_a_table(column: str) -> DownloadError:
    """Make the error for a reply that is not the table which was asked for."""
    return DownloadError(
        f"what came is not a table with a column '{column}', but perhaps an error or a login page", status=0
    )


def _check_unannounced_end(reply: Path, earlier: Path | None, name: str) -> None:
    """Refuse a reply of no stated length that has shrunk, as a broken connection then looks like the file's end."""
    if earlier and reply.stat().st_size < earlier.stat().st_size:
        raise DownloadError("the reply gave no length and is shorter than the last copy, so it was probably cut short")
    if not (earlier and digest_of(earlier) == digest_of(reply)):
        logging.getLogger("abm").warning("%s came with no stated length, so check that its last rows are there.", name)


class _UnchangedError(Exception):
    """This ends a download that the server says is not needed, and leaves the cached file in place."""


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
