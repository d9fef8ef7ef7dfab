import numpy as np
import pytest

import abm
from abm.results import COMPARTMENTS
from tests.helpers import assert_mean, town

PASSING = {"immunity_lasts": {"distribution": "exponential", "mean": 20.0}}


@pytest.mark.parametrize("preset", ["fred", "georgia", "influenza"])
@pytest.mark.parametrize("model", [{}, PASSING])
def test_the_agents_states_add_up_to_each_days_compartments(preset, model):
    simulation = abm.Simulation(town(preset, model=model, seeding={"initial_immune": 0.1, "initial_infections": 5000}))
    for days in (0, 1, 25, 60):
        simulation.step(days)
        agents, state = simulation.agents, simulation.state
        counts = 50 * agents["state"].value_counts()
        counts["hospitalized"] += counts["icu"]
        assert {name: counts[name] for name in COMPARTMENTS} == {name: state[name] for name in COMPARTMENTS}
        assert 50 * agents["infections"].sum() == state["cumulative_infections"]
        assert not (agents[["infected_day", "onset_day"]] >= simulation.day).any(axis=None)


@pytest.mark.parametrize("model", [{}, PASSING])
def test_the_tree_links_each_infection_to_its_infectors(model):
    simulation = abm.Simulation(town(model=model))
    simulation.run()
    tree = simulation.transmission_tree
    imported = tree["place"] == "import"
    assert tree["offspring"].sum() == (~imported).sum() == tree["generation_days"].count()
    assert list(tree["generation"] == 0) == list(imported)
    assert tree["person"].is_unique == (not model)
    by_day = tree.groupby("day")["offspring"].mean()[:90]
    np.testing.assert_allclose(by_day[by_day.index < 90], simulation.daily["rt"][by_day.index[by_day.index < 90]])


def test_the_tree_has_the_generation_interval_and_offspring_of_theory(well_mixed):
    states = {
        "E": {"compartment": "exposed", "stay": {"distribution": "fixed", "mean": 3.0}, "next": {"I": "rest"}},
        "I": {
            "compartment": "infectious",
            "infectivity": 1.0,
            "stay": {"distribution": "fixed", "mean": 4.0},
            "next": {"R": "rest"},
        },
        "R": {"compartment": "recovered"},
    }
    model = {
        "preset": "georgia",
        "family": "graph",
        "r0": 0.5,
        "gamma": 1.0,
        "delta": 1.0,
        "compliance_by": "person",
        "pupils_shelter": True,
        "age_bands": [0],
        "first_state": "E",
        "states": states,
        "peer_groups": {"classes": [], "work_ages": [0, 0], "work_group_mean": 1.0},
    }
    experiment = abm.Experiment(population={"path": well_mixed}, model=model, seeding={"initial_infections": 400})
    simulation = abm.Simulation(experiment)
    simulation.run()
    tree = simulation.transmission_tree.query("finished")
    assert_mean(tree["generation_days"].dropna().to_numpy(float), 3 + 4 / 2)
    assert_mean((tree["offspring"] == 0).to_numpy(float), np.exp(-0.5), slack=0.01)  # Poisson, less a little depletion
