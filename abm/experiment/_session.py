"""A session is one command's work in one folder: its identity, its lock, its journal of tasks and its run.json."""

import datetime as dt
import errno
import hashlib
import itertools
import json
import platform
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel

from abm._errors import InputError
from abm._storage import write_text
from abm.downloads import download_record
from abm.experiment._definition import Definition
from abm.experiment._designs import sweep_points
from abm.experiment._documents import Document, classes_in, files_in, map_files, split_path
from abm.experiment._workers import Workers
from abm.inputs import Store, code_digest, names_code, reading
from abm.results import MANIFEST, TABLES, manifest_text, read_manifest

JOURNAL = "progress.sqlite"
_LOCK = ".lock"
_OUTPUTS = (*(f"{name}.{suffix}" for name, suffix in TABLES.items()), "report.html")
Progress: TypeAlias = Callable[[str, int, int], None]  # what, how many are done, of how many
Listener: TypeAlias = Callable[[Any, bytes], None]  # a task that has just finished, and its result
_Argument = TypeVar("_Argument")
# These change which tasks are wanted or how they are summarised, but no task's result.
_NOT_IDENTIFYING = ("replicates", "capacity")


def file_digest(path: Path) -> str:
    """Compute the SHA-256 of a file, or of a folder's files.

    In a run's folder, only those that another run can read count.
    """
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
    """Make a short name for everything that decides a run's numbers."""
    return hashlib.sha256(json.dumps(description, sort_keys=True, default=str).encode()).hexdigest()[:16]


def default_folder(stem: Path, identity: str) -> Path:
    """Choose `stem`, or else stem-2, stem-3 and so on: the first that is new or holds this same experiment."""
    folders = (stem.with_name(f"{stem.name}-{number}") if number > 1 else stem for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists() or _holds(folder, identity))


def _holds(folder: Path, identity: str) -> bool:
    try:
        return read_manifest(folder).get("identity") == identity
    except InputError:
        return False


class RunFolder:
    """This is a run's folder while it is being written.

    Each finished task is one transaction in the journal, so a kill or a full disk loses only unfinished ones.
    """

    def __init__(self, path: Path, identity: str, journal: sqlite3.Connection) -> None:
        self.path, self._identity, self._journal = path, identity, journal

    def has(self, key: str) -> bool:
        """Say whether this task is finished."""
        return self._journal.execute("SELECT 1 FROM tasks WHERE key = ?", (key,)).fetchone() is not None

    def get(self, key: str) -> bytes:
        """Read a finished task's result."""
        return self._journal.execute("SELECT result FROM tasks WHERE key = ?", (key,)).fetchone()[0]

    def put(self, key: str, result: bytes) -> None:
        """Record a finished task."""
        self._journal.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", (key, result))

    def start_writing(self) -> None:
        """Tell readers, from here until `finish`, that the run is incomplete."""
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


@dataclass(frozen=True)
class Destination:
    """A destination says where and how the user asked for a command to run."""

    folder: Path
    is_default: bool = False  # if so, a folder that is taken is passed over rather than refused
    overwrite: bool = False
    threads: int | None = None
    scheduler: Any = None
    progress: Progress = lambda what, done, total: None
    on_result: Listener | None = None


@dataclass
class Session:
    """A session has an open folder and its workers."""

    folder: RunFolder
    workers: Workers
    progress: Progress
    manifest: dict[str, Any] = field(default_factory=dict)
    on_result: Listener | None = None

    def complete(
        self,
        what: str,
        function: Callable[[Any, _Argument], bytes],
        job: Any,
        arguments: Sequence[_Argument],
        key_of: Callable[[_Argument], str],
        most_threads: int,
    ) -> None:
        """Run those of the tasks that the journal does not have."""
        started = time.perf_counter()
        waiting = [argument for argument in arguments if not self.folder.has(key_of(argument))]
        done = len(arguments) - len(waiting)
        self.manifest["tasks"]["reused"] += done
        self.manifest["tasks"]["run"] += len(waiting)
        self.progress(what, done, len(arguments))
        for argument, result in self.workers.map(function, job, waiting, most_threads) if waiting else ():
            self.folder.put(key_of(argument), result)
            if self.on_result:
                self.on_result(argument, result)
            done += 1
            self.progress(what, done, len(arguments))
        self.manifest["timings"]["tasks_seconds"] += time.perf_counter() - started


@contextmanager
def open_session(
    definition: Definition,
    store: Store,
    destination: Destination,
    command: str,
    started: float,
    also_decisive: Any = None,
) -> Iterator[Session]:
    """Open the folder; on leaving without an error, mark it complete. `started` is a perf_counter reading."""
    scenarios = {
        name: definition.scenario_document(name)
        if definition.is_tracking
        else definition.scenario(name, store).resolved()
        for name in definition.scenario_names
    }
    whole = {key: definition.document.get(key) for key in ("sweep", "fitted")}
    files = [*files_in({"scenarios": scenarios} | whole), *_swept_files(definition)]
    digests = {str(path): file_digest(path.parent if path.name == "fits.csv" else path) for path in files}
    digests |= {str(name): code_digest(name) for name in classes_in({"scenarios": scenarios})}
    decisive = {
        name: {key: document[key] for key in document if key not in _NOT_IDENTIFYING}
        for name, document in scenarios.items()
    }
    by_content = map_files({"scenarios": decisive} | whole, digests.__getitem__)
    description = [command, metadata.version("census-abm"), by_content, sorted(digests.values()), also_decisive]
    if followed := definition.followed:
        description += [definition.document.get("forecast"), definition.baseline, followed.priors]
    if classes_in({"scenarios": scenarios}):
        fields = _files_in_users_fields(definition, store, destination.folder.resolve())
        of_fields = {str(path): file_digest(path) for path in fields if str(path) not in digests}
        description += of_fields.values()
        digests |= of_fields
    identity = identity_of(description)
    path = (
        default_folder(destination.folder, identity)
        if destination.is_default and not destination.overwrite
        else destination.folder
    )
    manifest = {
        "command": command,
        "name": definition.name,
        "experiment": definition.document,
        "scenarios": scenarios,
        "input_sha256": digests,
        "downloads": {path: record for path, digest in digests.items() if (record := download_record(digest))},
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in ("census-abm", "numba", "numpy", "scipy")},
        "tasks": {"run": 0, "reused": 0},
        "timings": {"setup_seconds": time.perf_counter() - started, "tasks_seconds": 0.0},
    }
    with (
        Workers(destination.threads, destination.scheduler) as workers,
        open_folder(path, identity, destination.overwrite) as folder,
    ):
        session = Session(folder, workers, destination.progress, manifest, destination.on_result)
        yield session
        _note_unread_data(definition, scenarios, store, command)
        session.manifest["timings"]["total_seconds"] = time.perf_counter() - started
        session.manifest["readings"] = [asdict(reading) for reading in store.readings]
        folder.finish(
            session.manifest | {"finished": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"), "notes": store.notes}
        )


def _swept_files(definition: Definition) -> list[Path]:
    sweep = definition.settings.sweep
    found = [
        file
        for path, values in (sweep.parameters if sweep else {}).items()
        for file in files_in(values, split_path(path))
    ]
    return [definition.folder / file for file in found]


def _files_in_users_fields(definition: Definition, store: Store, results: Path) -> list[Path]:
    """Return the files that are named by `Path` fields of a user's model or policies, at any point of the sweep."""
    points = sweep_points(definition, store)
    # Only text can be a path, so one point stands for all that differ from it in numbers alone.
    by_text = {
        repr([value for value in point.values() if not isinstance(value, int | float)]): point for point in points
    }
    found: list[Path] = []
    for name, point in itertools.product(definition.scenario_names, [{}, *filter(None, by_text.values())]):
        scenario = definition.scenario(name, store, point)
        objects: list[BaseModel] = [each for each in scenario.settings.interventions.values() if names_code(each.type)]
        if names_code(scenario.settings.model["preset"]):
            objects.append(scenario.parameters)
        found += _paths_in(objects)
    present = [path for path in dict.fromkeys(found) if path.is_file() or path.is_dir()]
    # A folder that holds the results would change with every run.
    return [path for path in present if not results.is_relative_to(path.resolve())]


def _paths_in(value: Any) -> list[Path]:
    if isinstance(value, BaseModel | dict):
        value = list(dict(value).values())
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths_in(item)]
    return [value.absolute()] if isinstance(value, Path) else []


def _note_unread_data(definition: Definition, scenarios: dict[str, Document], store: Store, command: str) -> None:
    given = {key for scenario in scenarios.values() for key in scenario.get("data", {})}
    fitted_to = {target.data for target in definition.settings.fit.targets} if definition.settings.fit else set()
    for key in sorted(given - store.data_asked_for):
        remedy = "`abm fit` fits the model to it." if key in fitted_to else "Remove it, or add the key that uses it."
        store.note(f"data.{key}: `abm {command}` read nothing from this file, so it changes no result. {remedy}")
