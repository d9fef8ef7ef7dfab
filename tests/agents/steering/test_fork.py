"""Forks of a simulation that has immunity, a campaign and tracing."""

import functools

import numpy as np
import pandas as pd
import pytest

import abm
from abm.agents.engine._layout import EXPOSED, TICKS_PER_DAY
from abm.results import COMPARTMENTS
from tests.helpers import assert_mean, refused, town

FORK_DAY, DAYS, SCALE = 24, 50, 50
every_family = pytest.mark.parametrize("preset", ["fred", "georgia", "covid", "measles"])


def experiment(preset, **settings):
    model = {
        "immunity_lasts": {"distribution": "exponential", "mean": 30},
        "vaccines": {"shot": {"infection": 0.5, "admission": 0.8, "transmission": 0.4}},
        "tests": {"pcr": {"sensitivity": 0.9, "specificity": 0.99, "result_days": 2}},
    }
    interventions = {
        "shots": {"type": "vaccination", "vaccine": "shot", "doses_per_day": 7025},
        "clinic": {"type": "testing", "test": "pcr", "level": 0.3, "other_illness_per_day": 0.002},
        "trace": {"type": "contact_tracing", "level": 0.5, "delay_days": 1, "reach": {"school": 0.3, "work": 0.3}},
    }
    seeding = {"initial_infections": 20_000, "initial_immune": 0.1, "imports_per_day": 125}
    return town(preset, days=DAYS, model=model, interventions=interventions, seeding=seeding, **settings)


def at_the_fork(preset, replicate=0):
    simulation = abm.Simulation(experiment(preset), replicate=replicate)
    simulation.step(FORK_DAY)
    return simulation


def finished(simulation):
    simulation.run()
    return simulation.daily


@every_family
def test_a_fork_without_a_seed_equals_its_parent_and_neither_changes_the_other(preset):
    unbroken, parent = finished(abm.Simulation(experiment(preset))), at_the_fork(preset)
    first, meddled = parent.fork(), parent.fork()
    meddled.today.keep_home(np.arange(5000), days=9)
    meddled.today.vaccinate(np.arange(5000), "shot")
    meddled.today.memory["note"] = 1
    meddled.set_level("trace", 0)
    assert not finished(meddled).equals(unbroken)
    finished(parent.fork(seed=1))
    assert parent.day == first.day == FORK_DAY
    for simulation in (parent, first):
        assert not simulation.today.memory
        pd.testing.assert_frame_equal(finished(simulation), unbroken, check_exact=True)
    pd.testing.assert_frame_equal(parent.transmission_tree, first.transmission_tree)


@every_family
def test_seeded_forks_share_the_past_and_differ_at_once(preset):
    parent = at_the_fork(preset)
    agents, forks = parent.agents, [parent.fork(seed) for seed in (0, 1, 2, 0)]
    for fork in forks:
        pd.testing.assert_frame_equal(fork.agents, agents)
        pd.testing.assert_frame_equal(fork.daily, parent.daily, check_exact=True)
        fork.step(1)
    parent.step(1)
    # Those who fall ill on the first day were nearly all infected before it.
    for events in ("infected", "onsets"):
        people = [tuple(getattr(simulation.today, events)) for simulation in (parent, *forks)]
        assert len(set(people)) == 4
        assert people[1] == people[-1]


@every_family
def test_a_fork_of_a_fork_keeps_true_records_and_can_be_saved(preset, tmp_path):
    fork = at_the_fork(preset).fork(seed=5)
    fork.step(4)
    agents, fork = fork.agents, fork.fork(seed=5)
    pd.testing.assert_frame_equal(fork.agents, agents)
    fork.step(3)
    fork.save(tmp_path / "fork.npz")
    resumed = abm.Simulation.load(tmp_path / "fork.npz")
    pd.testing.assert_frame_equal(finished(resumed.fork(7)), finished(fork.fork(7)), check_exact=True)
    daily = finished(fork)
    pd.testing.assert_frame_equal(finished(resumed), daily, check_exact=True)
    assert daily[list(COMPARTMENTS)].sum(axis=1).nunique() == 1
    onsets = fork.transmission_tree["onset_day"].value_counts().reindex(range(DAYS), fill_value=0)
    assert list(SCALE * onsets) == list(daily["new_symptomatic"])
    states = fork.agents["state"].value_counts()
    assert all(SCALE * states[name] == fork.state[name] for name in COMPARTMENTS if name != "hospitalized")


def restart_latent_stays(fork):
    """The near miss: each latent case starts its stay afresh, as if it had been infected today."""
    steering = fork._replicate.steering
    rows = steering.watch.unfinished_rows()

    def restart(cases, draws):
        cases["tick"], cases["day"] = FORK_DAY * TICKS_PER_DAY, FORK_DAY

    steering.revisions.revise(rows[steering.revisions.compartments(rows) == EXPOSED], restart)
    return fork


@functools.cache
def futures(preset):
    """What follows each of 40 parents: unforked, in two seeded forks and in the near miss. Each is [parent, day]."""
    first, kinds = abm.Simulation(experiment(preset)), ("unforked", "forked", "again", "restarted")
    found = {kind: [] for kind in kinds}
    for number in range(40):
        parent = first.fork(seed=number)  # before day 0, so that each is a replicate of its own
        parent.step(FORK_DAY)
        simulations = (parent.fork(), parent.fork(1), parent.fork(2), restart_latent_stays(parent.fork(3)))
        for kind, simulation in zip(kinds, simulations, strict=True):
            simulation.step(DAYS if kind in kinds[:2] else 4)
            found[kind].append(simulation.daily[FORK_DAY:])
    return {kind: pd.concat(tables, keys=range(40)).unstack() for kind, tables in found.items()}


def totals(preset, kind, measure, first, end):
    return futures(preset)[kind][measure].to_numpy(float)[:, first:end].sum(axis=1)


@every_family
def test_pooled_over_parents_seeded_forks_have_the_distribution_of_unforked_runs(preset):
    infections = [f"new_infections_{setting}" for setting in ("household", "community", "school", "work")]
    for measure in (
        *infections,
        "new_symptomatic",
        "new_admissions",
        "new_diagnoses",
        "infectious",
        "hospitalized",
        "dead",
    ):
        for days in ((0, 1), (1, 4), (4, 12), (12, DAYS)):
            assert_mean(totals(preset, "forked", measure, *days) - totals(preset, "unforked", measure, *days), 0)


@every_family
def test_a_seeded_fork_is_as_far_from_its_parent_as_from_another_fork(preset):
    for measure in ("new_infections", "new_symptomatic"):
        unforked, forked, again = (totals(preset, kind, measure, 0, 4) for kind in ("unforked", "forked", "again"))
        assert_mean(abs(forked - unforked) - abs(forked - again), 0)


@every_family
def test_restarting_each_stay_is_rejected(preset):
    restarted, unforked = (totals(preset, kind, "new_symptomatic", 0, 4) for kind in ("restarted", "unforked"))
    with pytest.raises(AssertionError):
        assert_mean(restarted - unforked, 0)


def test_a_seed_is_a_whole_number():
    with refused("seed", "Give a whole number"):
        abm.Simulation(town()).fork(seed=0.5)
