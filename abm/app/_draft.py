"""From what was entered in the form to an experiment, and from a message about that back to its field."""

import math
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from abm._errors import InputError
from abm.app._fields import Field, table_of
from abm.app._offer import Disease, places, settings
from abm.experiment import Document, files_in, get_value, map_files, overlay

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


@dataclass(frozen=True)
class Measure:
    """One intervention in the form."""

    name: str
    type: str
    scenarios: Sequence[str]
    values: Mapping[Field, Any]


@dataclass(frozen=True)
class Draft:
    """Everything in the form."""

    place: str
    disease: Disease
    values: Mapping[Field, Any]
    measures: Sequence[Measure] = ()
    uploads: Mapping[tuple[str, str], Path] = field(default_factory=dict)  # by their keys in the experiment
    reading: Mapping[Field, Any] = field(default_factory=dict)  # the options for a file under [data]

    def document(self) -> Document:
        """The experiment. Its schemas check it when it is run; only its size is checked here."""
        if str(self.place) not in places():
            raise InputError("choose a state or county from the list.", about="region")
        document = {"region": self.place, "model": {"preset": self.disease.name}}
        # What the form shows comes from the form alone, so that a field that is cleared is not filled in unseen.
        document = overlay(_without(self.disease.defaults, [field.keys for field in self.values]), document)
        document = overlay(document, table_of(self.values))
        for key in ("start", "days", "replicates"):
            if key not in document:
                raise InputError("this is required.", "Add it.", about=key)
        for (table, key), path in self.uploads.items():
            options = table_of(self.reading) if table == "data" else {}
            document = overlay(document, {table: {key: {"path": str(path), **options} if options else str(path)}})
        if not {"people_per_agent", "agents"} & set(document.get("population", ())):
            scale = math.ceil(places()[self.place] / settings()["agents"])
            document = overlay(document, {"population": {"people_per_agent": scale}})
        document["scenarios"] = self._scenarios()
        _check_size(document, places()[self.place])
        if strange := set(files_in(document)) - {*self.uploads.values(), *files_in(self.disease.defaults)}:
            raise InputError("the app reads only files that are uploaded to it.", about=min(strange).name)
        return document

    def _scenarios(self) -> Document:
        """The baseline, and each other that has a measure."""
        baseline, *_ = names = settings()["scenarios"]
        tables = {
            name: {
                measure.name: {"type": measure.type, **table_of(measure.values)}
                for measure in self.measures
                if name in measure.scenarios
            }
            for name in names
        }
        for measure in self.measures:
            if not any(measure.name in own for own in tables.values()):
                raise InputError(
                    "tick at least one, or remove the measure.", about=f"interventions.{measure.name}.scenarios"
                )
        return {name: {"interventions": own} if own else {} for name, own in tables.items() if own or name == baseline}


def _without(table: Document, paths: Collection[tuple[str, ...]], above: tuple[str, ...] = ()) -> Document:
    return {
        key: _without(value, paths, (*above, key)) if isinstance(value, dict) else value
        for key, value in table.items()
        if (*above, key) not in paths
    }


def _check_size(document: Document, people: int) -> None:
    most, remedy = settings()["most"], "For more, download the experiment and use `abm run`."
    for key in ("days", "replicates"):
        if document[key] > most[key]:
            raise InputError(f"the app runs at most {most[key]:,}.", remedy, about=key)
    scale = get_value(document, ("population", "people_per_agent"))
    agents = people / max(scale, 1) if scale is not None else min(people, document["population"]["agents"])
    if agents > most["agents"]:
        raise InputError(
            f"the app runs at most {most['agents']:,} agents.",
            f"Give {math.ceil(people / most['agents'])} or more.",
            about="population.people_per_agent",
        )
    if document["replicates"] > (allowed := int(most["agent_runs"] / agents / len(document["scenarios"]))):
        raise InputError(
            f"with this place and these scenarios the app runs at most {allowed}.", remedy, about="replicates"
        )


def kept_upload(name: str, received: Path, folder: Path, path: str) -> Path:
    """Copy an upload into a folder of its own, under a harmless form of its name. `path` is its key."""
    stem, suffix = re.sub(r"[^\w.-]+", "_", Path(name).stem).lstrip(".")[-60:] or "table", Path(name).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise InputError("this is not a table.", f"Upload a file that ends in {', '.join(TABLE_SUFFIXES)}.", about=path)
    if not (kept := folder / f"{stem}{suffix}").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(received, kept)
    return kept


def experiment_text(document: Document) -> str:
    """The experiment file, with uploads named as lying beside it."""
    files = ", ".join(path.name for path in files_in(document))
    header = "# Repeat this with: abm run experiment.toml\n" + (f"# Keep beside it: {files}\n" if files else "")
    return f"{header}\n{tomli_w.dumps(map_files(document, lambda path: Path(path).name))}"


def located(error: InputError, uploads: Mapping[tuple[str, str], Path]) -> tuple[str, str]:
    """Give the dotted path of the field that an error belongs beside, or else "", and what to say there."""
    message = str(error.unnamed())
    for keys, file in uploads.items():
        if file.name in message:
            path = ".".join(keys)
            return path, (error.explanation if error.about == path else message).replace(str(file), file.name)
    if not error.about or " " in error.about:
        return "", message
    return error.about, error.explanation[:1].upper() + error.explanation[1:]
