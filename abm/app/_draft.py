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
from abm.app._offer import Disease, app_parameters, regions
from abm.experiment import Document, files_in, get_value, map_files, overlay

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


@dataclass(frozen=True)
class DraftIntervention:
    """One intervention, as it stands in the form."""

    name: str
    type: str
    scenarios: Sequence[str]
    values: Mapping[Field, Any]


@dataclass(frozen=True)
class Draft:
    """Everything that has been entered in the form."""

    region: str
    disease: Disease
    values: Mapping[Field, Any]
    interventions: Sequence[DraftIntervention] = ()
    uploads: Mapping[tuple[str, str], Path] = field(default_factory=dict)  # by their keys in the experiment
    reading: Mapping[Field, Any] = field(default_factory=dict)  # the options for a file under [data]

    def document(self) -> Document:
        """Make the experiment. Its schemas check it when it is run; only its size is checked here."""
        if str(self.region) not in regions():
            raise InputError("choose a state or county from the list.", about="region")
        document = {"region": self.region, "model": {"preset": self.disease.name}}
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
            scale = math.ceil(regions()[self.region] / app_parameters()["agents"])
            document = overlay(document, {"population": {"people_per_agent": scale}})
        document["scenarios"] = self._scenarios()
        _check_size(document, regions()[self.region])
        if strange := set(files_in(document)) - {*self.uploads.values(), *files_in(self.disease.defaults)}:
            raise InputError("the app reads only files that are uploaded to it.", about=min(strange).name)
        return document

    def _scenarios(self) -> Document:
        """Make the baseline, and each other scenario that has an intervention."""
        baseline, *_ = names = app_parameters()["scenarios"]
        tables = {
            name: {
                intervention.name: {"type": intervention.type, **table_of(intervention.values)}
                for intervention in self.interventions
                if name in intervention.scenarios
            }
            for name in names
        }
        for intervention in self.interventions:
            if not any(intervention.name in table for table in tables.values()):
                raise InputError(
                    "tick at least one, or remove the intervention.",
                    about=f"interventions.{intervention.name}.scenarios",
                )
        return {
            name: {"interventions": table} if table else {}
            for name, table in tables.items()
            if table or name == baseline
        }


def _without(table: Document, paths: Collection[tuple[str, ...]], above: tuple[str, ...] = ()) -> Document:
    return {
        key: _without(value, paths, (*above, key)) if isinstance(value, dict) else value
        for key, value in table.items()
        if (*above, key) not in paths
    }


def _check_size(document: Document, people: int) -> None:
    most, remedy = app_parameters()["most"], "For more, download the experiment and use `abm run`."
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
    if document["replicates"] > (allowed := int(most["agent_replicates"] / agents / len(document["scenarios"]))):
        raise InputError(
            f"with this region and these scenarios the app runs at most {allowed}.", remedy, about="replicates"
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
    """Write the experiment file, with uploads named as lying beside it."""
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
