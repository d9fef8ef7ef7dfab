"""Stored data keeps opening. The samples were written by the release that introduced each version: never redo them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import abm
from abm.results import COMPARTMENTS
from tests.helpers import refused

SAMPLES = Path(__file__).parent / "samples"
PEOPLE = 169  # of Loving County, Texas


def open_population(folder):
    population = abm.Population(folder)
    return population.people, population.areas, population.fit()


def open_run(folder):
    results = abm.Results(folder)
    return {name: results.table(name) for name in results.provenance["tables"]}


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "samples")


def test_a_population_of_version_1_opens_whole_and_runs(samples):
    people, areas, fit = open_population(samples / "population-1")
    assert (len(people), people["age"].sum(), people["household"].nunique()) == (PEOPLE, 6084, 63)
    assert set(people["area"]) == set(areas["area"])
    assert fit["built"].iloc[0] == PEOPLE
    experiment = abm.Experiment(
        population={"path": samples / "population-1"}, model={"preset": "fred"}, seeding={"initial_infections": PEOPLE}
    )
    assert abm.run(experiment).summary["infections"].item() == PEOPLE


def test_a_population_of_version_1_has_no_named_schools(samples):
    assert abm.Population(samples / "population-1").schools["name"].isna().all()


def test_a_population_of_version_2_opens_with_its_schools(samples):
    population = abm.Population(samples / "population-2")
    assert len(open_population(population.folder)[0]) == PEOPLE
    assert population.schools.loc[0, ["name", "enrolment", "coverage"]].tolist() == ["Example School", 20, 0.9]


def test_a_run_of_version_1_opens_whole_and_reports(samples):
    tables = open_run(samples / "run-1")
    assert {name: len(table) for name, table in tables.items()} == {
        "daily": 120,
        "by_age": 1080,
        "by_area": 120,
        "interventions": 60,
        "line_list": 479,
        "replicates": 4,
        "summary": 2,
        "effects": 7,
    }
    assert tables["summary"]["infections"].tolist() == [130.0, 109.5]
    assert "Differences from open" in abm.Results(samples / "run-1").report().read_text(encoding="utf-8")


@pytest.mark.parametrize(("preset", "infections"), [("fred", 31), ("georgia", 21)])
def test_a_checkpoint_of_version_1_resumes(preset, infections):
    simulation = abm.Simulation.load(SAMPLES / f"checkpoint-1-{preset}.npz")
    assert (simulation.day, simulation.state["cumulative_infections"]) == (8, infections)
    simulation.run()
    assert simulation.state["cumulative_infections"] > infections
    assert (simulation.daily[list(COMPARTMENTS)].sum(axis=1) == PEOPLE).all()


def test_a_checkpoint_of_version_2_resumes_with_its_cases_doses_and_awaited_tests():
    simulation = abm.Simulation.load(SAMPLES / "checkpoint-2.npz")
    state = simulation.state
    assert (simulation.day, state["cumulative_infections"], state["vaccinated"]) == (12, 41, 24)
    assert len(simulation.transmission_tree) == state["cumulative_infections"]
    simulation.run()
    assert list(simulation.daily["new_positives"][12:14]) == [3, 3]
    assert simulation.state["vaccinated"] > state["vaccinated"]
    assert (simulation.daily[list(COMPARTMENTS)].sum(axis=1) == PEOPLE).all()


def test_a_checkpoint_of_version_2_can_be_forked_and_knows_its_beds_by_county():
    simulation = abm.Simulation.load(SAMPLES / "checkpoint-2.npz").fork(seed=1)
    simulation.run()
    beds = simulation._replicate.engine.state.tallies.save()["local/hospitalized"][:-1, 0].cumsum()
    assert beds.any()
    assert list(beds) == list(simulation.daily["hospitalized"])


def test_a_checkpoint_of_version_3_resumes_with_its_revised_courses_its_stock_and_its_memories():
    simulation = abm.Simulation.load(SAMPLES / "checkpoint-3.npz")
    states = simulation.agents["state"].value_counts()
    assert (simulation.day, *states[["exposed", "infectious", "ill", "icu", "recovered"]]) == (12, 6, 14, 12, 2, 13)
    assert simulation.today.memory == {"notes": ["kept", 2]}
    simulation.run()
    daily = simulation.daily
    assert list(daily["new_doses"][10:16]) == [1, 2] * 3
    assert (daily["new_diagnoses"][12], daily["new_cases_traced"][12]) == (1, 3)
    assert (daily[list(COMPARTMENTS)].sum(axis=1) == PEOPLE).all()


@pytest.mark.parametrize("damage", ["truncated", "scrambled"])
@pytest.mark.parametrize(
    ("name", "opener"),
    [
        ("population-1/people.parquet", open_population),
        ("population-1/households.parquet", open_population),
        ("population-1/population.json", open_population),
        ("run-1/daily.parquet", open_run),
        ("run-1/run.json", open_run),
        ("checkpoint-1-fred.npz", abm.Simulation.load),
    ],
)
def test_a_damaged_file_is_refused_by_name(samples, name, opener, damage):
    contents = (samples / name).read_bytes()
    half = len(contents) // 2
    scrambled = contents[:40] + bytes(half - 40) + contents[half:]
    (samples / name).write_bytes(contents[:half] if damage == "truncated" else scrambled)
    with refused(Path(name).name, "truncated or corrupt"):
        opener(samples / Path(name).parts[0])


@pytest.mark.parametrize(
    ("name", "opener"), [("population-1/population.json", abm.Population), ("run-1/run.json", abm.Results)]
)
def test_a_newer_folder_is_refused_by_name(samples, name, opener):
    path = samples / name
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with refused(path.name, "format_version is 99", "Upgrade"):
        opener(path.parent)


def test_a_newer_checkpoint_is_refused_by_name(tmp_path):
    np.savez(tmp_path / "new.npz", manifest=np.frombuffer(b'{"format_version": 99}', np.uint8))
    with refused("new.npz", "format_version is 99", "Upgrade"):
        abm.Simulation.load(tmp_path / "new.npz")
