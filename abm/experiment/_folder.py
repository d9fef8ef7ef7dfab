"""A run's folder while it is being written: its lock, its identity and its journal of finished tasks."""

import errno
import hashlib
import itertools
import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from abm._errors import InputError
from abm._storage import write_text
from abm.inputs import reading
from abm.results import MANIFEST, TABLES, manifest_text, read_manifest

JOURNAL = "progress.sqlite"
_LOCK = ".lock"
_OUTPUTS = (*(f"{name}.{suffix}" for name, suffix in TABLES.items()), "report.html")


def file_digest(path: Path) -> str:
    """SHA-256 of a file, or of a folder's files. Of a run's folder, only those that another run can read."""
    digest = hashlib.sha256()
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    if (path / MANIFEST).exists():
        files = [file for file in files if file.name in ("daily.parquet", "fits.csv")]
    for file in files:
        if not file.is_dir() and file.suffix != ".html":
            with reading(file), file.open("rb") as stream:
                while block := stream.read(2**20):
                    digest.update(block)
    return digest.hexdigest()


def identity_of(description: Any) -> str:
    """A short name for everything that decides a run's numbers."""
    return hashlib.sha256(json.dumps(description, sort_keys=True, default=str).encode()).hexdigest()[:16]


def default_folder(stem: Path, identity: str) -> Path:
    """`stem`, or else stem-2, stem-3 and so on: the first that is new or holds this same experiment."""
    folders = (stem.with_name(f"{stem.name}-{number}") if number > 1 else stem for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists() or _holds(folder, identity))


def _holds(folder: Path, identity: str) -> bool:
    try:
        return read_manifest(folder).get("identity") == identity
    except InputError:
        return False


class RunFolder:
    """Each finished task is one transaction in the journal, so a kill or a full disk loses only unfinished ones."""

    def __init__(self, path: Path, identity: str, journal: sqlite3.Connection) -> None:
        self.path, self._identity, self._journal = path, identity, journal

    def has(self, key: str) -> bool:
        """Whether this task is finished."""
        return self._journal.execute("SELECT 1 FROM tasks WHERE key = ?", (key,)).fetchone() is not None

    def get(self, key: str) -> bytes:
        """A finished task's result."""
        return self._journal.execute("SELECT result FROM tasks WHERE key = ?", (key,)).fetchone()[0]

    def put(self, key: str, result: bytes) -> None:
        """Record a finished task."""
        self._journal.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", (key, result))

    def start_writing(self) -> None:
        """From here until `finish`, readers are told that the run is incomplete."""
        write_text(self.path / MANIFEST, manifest_text({"identity": self._identity, "complete": False}))

    def finish(self, manifest: dict[str, Any]) -> None:
        """Declare the tables complete."""
        tables = [name for name, suffix in TABLES.items() if (self.path / f"{name}.{suffix}").exists()]
        write_text(
            self.path / MANIFEST,
            manifest_text({"identity": self._identity, "complete": True, "tables": tables} | manifest),
        )


@contextmanager
def open_folder(path: Path, identity: str, overwrite: bool) -> Iterator[RunFolder]:
    """Take the folder for one run, creating it or going on with what it holds."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path / _LOCK, timeout=0))  # the system frees it even after a kill
        except Timeout:
            raise InputError(
                "another run is using this folder.", "Wait for it, or choose another with --out.", about=path
            ) from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"cannot write a folder there ({error.strerror}).", "Choose another with --out.", about=path
            ) from None
        _claim(path, identity, overwrite)
        try:
            journal = stack.enter_context(closing(sqlite3.connect(path / JOURNAL, isolation_level=None)))
            # With an exclusive lock the write-ahead log needs no shared memory, which network disks lack.
            for setting in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = NORMAL"):
                journal.execute(f"PRAGMA {setting}")
            journal.execute("CREATE TABLE IF NOT EXISTS tasks (key TEXT PRIMARY KEY, result BLOB)")
            yield RunFolder(path, identity, journal)
        except sqlite3.OperationalError as error:
            raise OSError(errno.EIO, str(error), str(path / JOURNAL)) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"truncated or corrupt ({error}).", "Delete it, and the run starts again.", about=path / JOURNAL
            ) from None


def _claim(path: Path, identity: str, overwrite: bool) -> None:
    ours = [path / name for name in (*_OUTPUTS, JOURNAL, f"{JOURNAL}-wal", MANIFEST) if (path / name).exists()]
    for scratch in path.glob(".*.partial.*"):  # left by a kill
        scratch.unlink()
    if _holds(path, identity):
        return
    if ours and not overwrite:
        if not (path / MANIFEST).exists():
            raise InputError(
                "a run would replace this file.", "Choose another folder with --out, or add --overwrite.", about=ours[0]
            )
        read_manifest(path)  # says so if it is damaged or newer
        raise InputError(
            "it holds a different experiment, or this one with other inputs or another release.",
            "Choose another folder with --out, or add --overwrite.",
            about=path,
        )
    for file in ours:
        file.unlink()
    write_text(path / MANIFEST, manifest_text({"identity": identity, "complete": False}))
