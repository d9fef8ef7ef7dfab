"""Write and read checkpoints, and settle what a simulation that goes on from one may change.

A checkpoint is a zip of plain arrays. It carries its population and its preset's values, so that it outlives their
files and any later change to them.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from abm._errors import InputError
from abm._saving import Saved, as_text, prefixed, under
from abm._storage import replacing
from abm.agents import Replicate, load_older
from abm.experiment._definition import Definition
from abm.experiment._documents import Document, as_json, classes_in, overlay
from abm.experiment._scenario import Scenario
from abm.experiment._settings import ScenarioSettings
from abm.inputs import Meaning, Store, intact, open_archive, parse_manifest
from abm.interventions import TIMING_KEYS, TYPES, Policy, Seeding, intervention_from
from abm.model import Past
from abm.population import Population, load_population, save_population

FORMAT_VERSION = 3
_REMEDY = "Use another checkpoint, or run the simulation again."
_INERT = {"type": "contact_reduction"}


def write_checkpoint(
    path: Path,
    definition: Definition,
    scenario_name: str,
    scenario: Scenario,
    number: int,
    replicate: Replicate,
    past: Past | None,
) -> None:
    """Save the replicate of this number, atomically."""
    population = replicate.engine.population
    manifest = {
        "format_version": FORMAT_VERSION,
        "experiment": definition.document,
        "scenario": scenario_name,
        "resolved": scenario.resolved(),
        "replicate": number,
        "interventions": replicate.blueprint.schedule.names,
        "population": population.fingerprint,
    }
    arrays = replicate.save() | prefixed("population", _packed(population)) | {"manifest": as_text(manifest)}
    arrays |= prefixed("past", past._asdict()) if past else {}
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.savez_compressed(stream, allow_pickle=False, **arrays)


class Sequel(NamedTuple):
    """A sequel is the scenario under which a checkpoint goes on."""

    definition: Definition
    scenario_name: str
    number: int  # of the replicate
    population: Population | None  # the checkpoint's own, if the scenario asks for the same
    resumes: bool  # rather than branches


@dataclass(frozen=True)
class Checkpoint:
    """This is a checkpoint that has been read."""

    path: Path
    manifest: dict[str, Any]
    arrays: Saved

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a file of any format so far."""
        with intact(path, _REMEDY):
            open_archive(path).close()
            with np.load(path, allow_pickle=False) as archive:
                return cls(path, parse_manifest(archive["manifest"].tobytes(), path, FORMAT_VERSION), dict(archive))

    @property
    def past(self) -> Past | None:
        """Give the past of a replicate that follows data, which outlives their file and its revisions."""
        with intact(self.path, _REMEDY):
            return Past(**arrays) if (arrays := under("past", self.arrays)) else None

    def sequel(self, definition: Definition | None, scenario_name: str | None) -> Sequel:
        """Settle its own scenario or, given another experiment or scenario, one with their interventions."""
        path, manifest = self.path, self.manifest
        with intact(path, _REMEDY):
            saved, day = manifest["resolved"], int(self.arrays["day"])
            classes = classes_in(saved["model"], ("model",)) + (
                [] if definition else classes_in(manifest["experiment"])
            )
            if classes:
                raise InputError(
                    f"it needs your own code, {classes[0]}, and a checkpoint never runs any.",
                    "Give its experiment too, as in Simulation.load(path, experiment=...).",
                    about=path,
                )
            resumes = definition is None and scenario_name in (None, manifest["scenario"])
            original = Definition(manifest["experiment"], path.stem, str(path), path.parent)
            definition, written = definition or original, original.scenario_document(manifest["scenario"])
            name = scenario_name or (
                manifest["scenario"] if manifest["scenario"] in definition.scenario_names else definition.baseline
            )
            definition.check_scenario_name(name, "scenario")
            asked = definition.scenario_document(name)
            same = {key for key in ("region", "population", "model") if as_json(asked.get(key)) == written.get(key)}
            # Being given the same experiment again still resumes, with any levels that were set by hand.
            resumes |= name == manifest["scenario"] and as_json(asked) == written
            population = _unpacked(under("population", self.arrays)) if {"region", "population"} <= same else None
            kept = {"interventions": _ended_interventions(asked, saved, day, path)}
            if "model" in same:  # what the preset gave then, whatever it gives now
                kept |= {key: saved[key] for key in ("start", "days") if key not in asked} | {"model": saved["model"]}
            number = manifest["replicate"]
        document = overlay(definition.document, {"scenarios": {name: kept}})
        definition = Definition(document, definition.name, definition.source, definition.folder)
        return Sequel(definition, name, number, population, resumes)

    def load_into(self, replicate: Replicate, scenario: Scenario, *, resumes: bool) -> None:
        """Give a new replicate of the sequel the saved state."""
        manifest, version = self.manifest, self.manifest["format_version"]
        if replicate.engine.population.fingerprint != manifest["population"]:
            raise InputError(
                "it was saved on another population.",
                "Give an experiment with the one that it was saved on.",
                about=self.path,
            )
        _check_same_past(as_json(scenario.resolved()), manifest["resolved"], self.path)
        with intact(self.path, _REMEDY):
            if version == FORMAT_VERSION:
                replicate.load(self.arrays, keeps_plan=resumes)
            else:
                load_older(replicate, self.arrays, version, manifest["interventions"], resumes)


def _packed(population: Population) -> Saved:
    """Give the bytes of each file of its folder."""
    with tempfile.TemporaryDirectory() as folder:
        save_population(population, Path(folder))
        return {file.name: np.fromfile(file, np.uint8) for file in Path(folder).iterdir()}


def _unpacked(files: Saved) -> Population:
    with tempfile.TemporaryDirectory() as folder:
        for name, contents in files.items():
            contents.tofile(Path(folder) / Path(name).name)
        return load_population(Path(folder))


def _ended_interventions(asked: Document, saved: Document, day: int, path: Path) -> Document:
    """A branch ends the interventions that it does not have, but their past stays in its results."""
    going_on = asked.get("interventions", {})
    ended = {}
    for key, before in saved.get("interventions", {}).items():
        if key not in going_on:
            # A policy's past is in the tallies, so an intervention that does nothing can stand for it.
            is_policy = before["type"] not in TYPES or isinstance(intervention_from(before, key, Store()), Policy)
            kept = {option: value for option, value in before.items() if option not in TIMING_KEYS}
            ended[key] = (_INERT if is_policy else kept) | {"level": 0}
        elif _class_name(going_on[key].get("type")) != _class_name(before["type"]):
            raise InputError(
                f"interventions.{key} was a {before['type']} until day {day}.",
                "Give the new one another name.",
                about=path,
            )
    return ended


def _class_name(kind: Any) -> str:
    """A user's file may have moved."""
    return str(kind).rpartition(":")[2]


def _check_same_past(now: Document, saved: Document, path: Path) -> None:
    for key in Meaning.FIXED.keys_of(Seeding):
        if saved.get("seeding", {}).get(key) != now.get("seeding", {}).get(key):
            raise InputError(f"it was saved with another `seeding.{key}`. A branch cannot change the past.", about=path)
    for key in Meaning.FIXED.keys_of(ScenarioSettings):
        before, after = saved.get(key), now.get(key)
        if key == "model":  # the preset's file may have moved, and a later release may add keys
            before, after = (
                {name: model.get(name) for name in saved[key] if name != "preset"} for model in (saved[key], now[key])
            )
        if before != after:
            raise InputError(
                f"it was saved with another `{key}`. A branch can change only interventions and imports.", about=path
            )
