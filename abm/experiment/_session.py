"""One command's work in one folder: what it is, where its tasks run, and its record in run.json."""

import datetime as dt
import itertools
import platform
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pydantic import BaseModel

from abm.downloads import download_record
from abm.experiment._definition import Definition
from abm.experiment._designs import sweep_points
from abm.experiment._documents import Document, classes_in, files_in, map_files, split_path
from abm.experiment._folder import RunFolder, default_folder, file_digest, identity_of, open_folder
from abm.experiment._workers import Workers
from abm.inputs import Store, code_digest, names_code

Progress: TypeAlias = Callable[[str, int, int], None]  # what, how many are done, of how many
Listener: TypeAlias = Callable[[Any, bytes], None]  # a task that has just finished, and its result
_Argument = TypeVar("_Argument")
# These change which tasks are wanted or how they are summarised, but no task's result.
_NOT_IDENTIFYING = ("replicates", "capacity")


@dataclass(frozen=True)
class Destination:
    """Where and how the user asked for a command to run."""

    folder: Path
    is_default: bool = False  # if so, a folder that is taken is passed over rather than refused
    overwrite: bool = False
    threads: int | None = None
    scheduler: Any = None
    progress: Progress = lambda what, done, total: None
    on_result: Listener | None = None


@dataclass
class Session:
    """An open folder and its workers."""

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
    decisive = {name: {key: own[key] for key in own if key not in _NOT_IDENTIFYING} for name, own in scenarios.items()}
    by_content = map_files({"scenarios": decisive} | whole, digests.__getitem__)
    description = [command, metadata.version("census-abm"), by_content, sorted(digests.values()), also_decisive]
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
