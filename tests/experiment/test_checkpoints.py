import shutil

import numpy as np
import pandas as pd
import pytest

import abm
from tests.helpers import refused, town, two_scenarios

ORDERS = {
    "quarantine": {"type": "household_quarantine", "level": 0.3},
    "shelter": {
        "type": "shelter_in_place",
        "level": 0.5,
        "start_when": {"measure": "infectious", "above": 20_000},
        "stop_when": {"measure": "infectious", "below": 10_000},
    },
}


def finished(simulation):
    simulation.run()
    assert simulation.finished
    return simulation.daily


def rows_of(results, scenario, replicate=0):
    daily = results.daily
    return daily[(daily["scenario"] == scenario) & (daily["replicate"] == replicate)].reset_index(drop=True)


@pytest.mark.parametrize("preset", ["fred", "georgia"])
@pytest.mark.parametrize("day", [0, 33, 120])
def test_a_checkpoint_resumes_bit_for_bit(tmp_path, preset, day):
    experiment = town(preset, replicates=2, interventions=ORDERS, seeding={"imports_per_day": 80})
    simulation = abm.Simulation(experiment, replicate=1)
    simulation.step(day)
    simulation.save(tmp_path / "saved.npz")
    resumed = abm.Simulation.load(tmp_path / "saved.npz")
    assert (resumed.day, resumed.state) == (day, simulation.state)
    pd.testing.assert_frame_equal(finished(resumed), rows_of(abm.run(experiment), "baseline", 1), check_exact=True)


@pytest.mark.parametrize("preset", ["fred", "georgia"])
def test_a_branch_is_the_scenario_run_from_the_start(tmp_path, preset):
    experiment = two_scenarios(preset, replicates=1)
    simulation = abm.Simulation(experiment)
    simulation.step(20)
    simulation.save(tmp_path / "saved.npz")
    branch = abm.Simulation.load(tmp_path / "saved.npz", scenario="closed")
    pd.testing.assert_frame_equal(finished(branch), rows_of(abm.run(experiment), "closed"), check_exact=True)


def test_a_branch_may_end_an_order_and_keeps_its_past(tmp_path):
    simulation = abm.Simulation(two_scenarios(), scenario="closed")
    simulation.step(40)
    simulation.save(tmp_path / "saved.npz")
    reopened = finished(abm.Simulation.load(tmp_path / "saved.npz", scenario="open"))
    expected = abm.run(two_scenarios(replicates=1), set={"scenarios.closed.interventions.schools.last_day": 39})
    pd.testing.assert_frame_equal(reopened.assign(scenario="closed"), rows_of(expected, "closed"))


def test_a_level_set_by_hand_is_a_step_and_survives_saving(tmp_path):
    def masked(level):
        return town(replicates=1, interventions={"masks": {"type": "masks", "level": level}})

    simulation = abm.Simulation(masked(0))
    while simulation.state["cumulative_infections"] < 50_000:
        simulation.step()
    simulation.set_level("masks", 0.8)
    simulation.save(tmp_path / "saved.npz")
    expected = abm.run(masked({"steps": [[simulation.day, 0.8]]})).daily
    for experiment in (None, masked(0)):
        resumed = abm.Simulation.load(tmp_path / "saved.npz", experiment=experiment)
        pd.testing.assert_frame_equal(finished(resumed), expected)


def test_a_checkpoint_holds_no_pickle_and_keeps_to_its_own_world(tmp_path):
    abm.Simulation(town()).save(path := tmp_path / "saved.npz")
    with np.load(path, allow_pickle=False) as archive:
        assert all(archive[name].dtype.kind in "biuf" for name in archive)
    with refused("saved.npz", "another population"):
        abm.Simulation.load(path, experiment=town(population={"people_per_agent": 10}))
    with refused("saved.npz", "another `model`"):
        abm.Simulation.load(path, experiment=town(model={"transmissibility": 2}))


def test_a_checkpoint_outlives_its_populations_files_and_a_change_of_preset(tmp_path, write):
    preset = write('extends = "fred"\ntransmissibility = 0.9', "preset.toml")
    population = abm.build_population(region="DE", people_per_agent=50, out=tmp_path / "people")
    simulation = abm.Simulation(town(str(preset), population={"path": population}))
    simulation.step(30)
    simulation.save(tmp_path / "saved.npz")
    shutil.rmtree(population.folder)
    preset.write_text('extends = "fred"\ntransmissibility = 0.2')
    pd.testing.assert_frame_equal(finished(abm.Simulation.load(tmp_path / "saved.npz")), finished(simulation))


def test_a_checkpoint_ignores_what_its_preset_has_gained_since(tmp_path, write):
    preset = write('extends = "georgia"\n[defaults]\ndays = 30', "preset.toml")
    model = {"preset": str(preset)}
    simulation = abm.Simulation(
        abm.Experiment(region="Loving County, TX", model=model, seeding={"initial_infections": 9})
    )
    simulation.step(3)
    simulation.save(tmp_path / "saved.npz")
    preset.write_text('extends = "georgia"\nstates.IS.withdrawal = 0\nstates.IA.withdrawal = 1\n[defaults]\ndays = 50')
    pd.testing.assert_frame_equal(finished(abm.Simulation.load(tmp_path / "saved.npz")), finished(simulation))
