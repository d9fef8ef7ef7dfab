"""Save a replicate between two days, and resume it or branch it. A checkpoint is a zip of plain arrays.

It carries its population and its preset's values, so that it outlives their files and any later change to them.
"""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from abm._errors import InputError
from abm._kernels import Array
from abm._storage import replacing
from abm.agents import AgentModel, Outbreak, from_format_1, from_format_2
from abm.experiment._definition import Definition
from abm.experiment._documents import Document, as_json, classes_in, overlay
from abm.experiment._scenario import Scenario
from abm.inputs import Store, intact, open_archive, parse_manifest
from abm.interventions import TIMING_KEYS, TYPES, Policy, Switches, intervention_from
from abm.population import Population, load_population, save_population

FORMAT_VERSION = 3
_REMEDY = "Use another checkpoint, or run the simulation again."
# Contacts are drawn when a case is infected, so a branch cannot change what they were drawn from.
_FIXED_KEYS = ("start", "days", "seed", "model", "outputs", "calendar")
_POPULATION_PREFIX = "population/"
_FIXED_SEEDING = ("initial_immune", "recent")
_INERT = {"type": "contact_reduction"}


@dataclass
class Running:
    """An agent simulation that is advanced by hand."""

    definition: Definition
    scenario_name: str
    number: int
    scenario: Scenario
    model: AgentModel
    outbreak: Outbreak

    @classmethod
    def start(
        cls, definition: Definition, scenario_name: str | None, number: int, population: Population | None = None
    ) -> "Running":
        """Before day 0, on the scenario's population unless one is given."""
        definition.check()
        name = scenario_name or definition.baseline
        with definition.naming(name):
            definition.check_scenario_name(name, "scenario")
            if definition.settings.sweep or definition.settings.fitted:
                raise InputError(
                    "a simulation has one set of values. Remove `sweep` and `fitted`, and set the values that you want."
                )
            scenario = definition.scenario(name, Store())
            model = scenario.build(number, population)
            if not isinstance(model, AgentModel):
                raise InputError(
                    "model.preset: only agent models can be stepped. Use `run` for the others, which take milliseconds."
                )
        return cls(definition, name, number, scenario, model, model.start(number, may_branch=True))

    def save(self, path: Path) -> None:
        """Write the checkpoint atomically."""
        manifest = {
            "format_version": FORMAT_VERSION,
            "experiment": self.definition.document,
            "scenario": self.scenario_name,
            "resolved": self.scenario.resolved(),
            "replicate": self.number,
            "interventions": self.model.schedule.names,
            "population": self.model.population.fingerprint,
        }
        arrays = self.outbreak.snapshot() | _saved_switches(self.outbreak.replicate.state.switches)
        arrays |= _packed(self.model.population)
        arrays["manifest"] = np.frombuffer(json.dumps(manifest, default=str).encode(), np.uint8)
        with replacing(path) as scratch, scratch.open("wb") as stream:
            np.savez_compressed(stream, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, path: Path, definition: Definition | None, scenario_name: str | None) -> "Running":
        """Resume; or, given another experiment or scenario, go on under its interventions and imports."""
        with intact(path, _REMEDY):
            open_archive(path).close()
            with np.load(path, allow_pickle=False) as archive:
                manifest = parse_manifest(archive["manifest"].tobytes(), path, FORMAT_VERSION)
                arrays = dict(archive)
            saved, day = manifest["resolved"], int(arrays["day"])
            if own_code := classes_in(saved["model"], ("model",)) + classes_in(manifest["experiment"]) * (
                not definition
            ):
                raise InputError(
                    f"{path}: it needs your own code, {own_code[0]}, and a checkpoint never runs any. "
                    "Give its experiment too, as in Simulation.load(path, experiment=...)."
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
            # Code needs its experiment, so being given the same one again still resumes.
            resumes |= bool(classes_in(written)) and name == manifest["scenario"] and as_json(asked) == written
            population = _unpacked(arrays) if {"region", "population"} <= same else None
            own = {"interventions": _ended_interventions(asked, saved, day, path)}
            if "model" in same:  # what the preset gave then, whatever it gives now
                own |= {key: saved[key] for key in ("start", "days") if key not in asked} | {"model": saved["model"]}
        document = overlay(definition.document, {"scenarios": {name: own}})
        definition = Definition(document, definition.name, definition.source, definition.folder)
        running = cls.start(definition, name, manifest["replicate"], population)
        _check_same_world(running, saved, manifest["population"], path)
        with intact(path, _REMEDY):
            if manifest["format_version"] == 1:
                arrays = from_format_1(arrays, running.outbreak)
            switches = _restored_switches(running, manifest["interventions"], arrays, day, resumes)
            if manifest["format_version"] == 2:
                arrays = from_format_2(arrays, running.outbreak, switches)
            running.outbreak.restore(arrays, switches)
        return running


def _packed(population: Population) -> dict[str, Array]:
    """The bytes of each file of its folder."""
    with tempfile.TemporaryDirectory() as folder:
        save_population(population, Path(folder))
        return {_POPULATION_PREFIX + file.name: np.fromfile(file, np.uint8) for file in Path(folder).iterdir()}


def _unpacked(arrays: dict[str, Array]) -> Population:
    with tempfile.TemporaryDirectory() as folder:
        for name in [name for name in arrays if name.startswith(_POPULATION_PREFIX)]:
            arrays.pop(name).tofile(Path(folder) / Path(name).name)
        return load_population(Path(folder))


def _ended_interventions(asked: Document, saved: Document, day: int, path: Path) -> Document:
    """A branch ends the interventions that it does not have, but their past stays in its results."""
    own = asked.get("interventions", {})
    ended = {}
    for key, before in saved.get("interventions", {}).items():
        if key not in own:
            # A policy's past is in the tallies, so an order that does nothing can stand for it.
            is_policy = before["type"] not in TYPES or isinstance(intervention_from(before, key, Store()), Policy)
            kept = {option: value for option, value in before.items() if option not in TIMING_KEYS}
            ended[key] = (_INERT if is_policy else kept) | {"level": 0}
        elif _class_name(own[key].get("type")) != _class_name(before["type"]):
            raise InputError(
                f"{path}: interventions.{key} was a {before['type']} until day {day}. Give the new one another name."
            )
    return ended


def _class_name(kind: Any) -> str:
    """A user's file may have moved."""
    return str(kind).rpartition(":")[2]


def _check_same_world(running: Running, saved: Document, fingerprint: str, path: Path) -> None:
    if running.model.population.fingerprint != fingerprint:
        raise InputError(
            f"{path}: it was saved on another population. Give an experiment with the one that it was saved on."
        )
    now = as_json(running.scenario.resolved())
    for key in _FIXED_SEEDING:
        if saved.get("seeding", {}).get(key) != now.get("seeding", {}).get(key):
            raise InputError(f"{path}: it was saved with another `seeding.{key}`. A branch cannot change the past.")
    for key in _FIXED_KEYS:
        before, after = saved.get(key), now.get(key)
        if key == "model":  # the preset's file may have moved, and a later release may add keys
            before, after = (
                {name: model.get(name) for name in saved[key] if name != "preset"} for model in (saved[key], now[key])
            )
        if before != after:
            raise InputError(
                f"{path}: it was saved with another `{key}`. A branch can change only interventions and imports."
            )


def _saved_switches(switches: Switches) -> dict[str, Array]:
    """An intervention that has no controls may have had them, until its level was set by hand."""
    is_controlled = np.array([any(control.tobytes()) for control in switches.controls], bool)
    return {name: getattr(switches, name) for name in ("planned", "allowed", "in_force", "levels")} | {
        "is_controlled": is_controlled
    }


def _restored_switches(
    running: Running, saved_names: list[str], arrays: dict[str, Array], day: int, resumes: bool
) -> Switches:
    """The past as it was saved. The future too if this resumes, as it holds any levels that were set by hand."""
    schedule, by_county = running.model.schedule, running.model.splits.people_by_county(running.model.population)
    if arrays["levels"].shape[2] not in (1, len(by_county)):
        raise ValueError("its levels do not fit its counties")
    if arrays["levels"].shape[2] > schedule.levels.shape[2]:
        schedule = schedule.by_county(np.array(list(by_county.values())))
    switches, kept = schedule.switches(), slice(None if resumes else day)
    switches.planned[:day], switches.allowed[:day] = 0, False
    for saved, name in enumerate(saved_names):
        order = schedule.names.index(name)
        for array, days in (("planned", kept), ("allowed", kept), ("in_force", slice(day)), ("levels", slice(day))):
            getattr(switches, array)[days, order] = arrays[array][days, saved]
        if resumes and not arrays["is_controlled"][saved]:
            switches.controls[order] = np.zeros_like(switches.controls[order])
    return switches
