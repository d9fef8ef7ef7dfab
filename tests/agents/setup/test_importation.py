"""Infections from outside, and those of the days before the run."""

import numpy as np
import pytest

import abm
from tests.helpers import assert_same, daily_of, model_of, town

SCALE = 50
NO_SPREAD = {"transmissibility": 0}


@pytest.mark.parametrize("preset", ["fred", "measles"])
@pytest.mark.parametrize("wanes", [False, True])
@pytest.mark.parametrize("protection", ["vaccine", "earlier infection"])
def test_a_stated_case_happens_however_well_protected_its_group_is(preset, wanes, protection):
    model = NO_SPREAD | {"vaccines": {"shot": {"mechanism": "all-or-nothing", "infection": 1.0}}}
    model |= {"immunity_lasts": {"distribution": "fixed", "mean": 900}} if wanes else {}
    seeding = {"initial_infections": 0, "introductions": [{"day": 2, "people": 20 * SCALE, "ages": [70, 75]}]}
    shots = {"shots": {"type": "vaccination", "vaccine": "shot", "level": float(protection == "vaccine")}}
    seeding["initial_immune"] = float(protection != "vaccine")
    daily = daily_of(town(preset, days=40, model=model, seeding=seeding, interventions=shots))
    assert daily["new_imports"][2] == daily["cumulative_infections"][-1] == 20 * SCALE
    assert daily["new_symptomatic"].sum() > 0
    assert daily["susceptible"].min() >= 0


def test_more_stated_cases_than_people_get_a_note():
    experiment = town(days=2, seeding={"introductions": [{"people": 500_000, "ages": [10, 10]}]})
    assert any("introductions.0.people: only" in note for note in model_of(experiment).context.store.notes)


@pytest.mark.parametrize("source", ["imports_per_100k", "imports_by_county", "variant"])
def test_the_scale_multiplies_every_kind_of_import(source, write):
    cases = write("date,county,state,new_cases\n2020-03-04,Kent,DE,100\n2020-03-05,Sussex,DE,300\n")
    seeding = {"initial_infections": 0, "imports_per_day": 0}
    seeding |= {"imports_per_100k": {source: 30}, "imports_by_county": {source: {"file": cases}}}.get(source, {})
    model = {"variants": {"new": {"imports_per_day": 100}}} if source == "variant" else {}
    once, thrice = (
        model_of(town(days=10, model=model, seeding=seeding | {"import_scale": scale})).importation.people_by_day()
        for scale in (1, 3)
    )
    assert once.sum() > 0
    np.testing.assert_allclose(thrice, 3 * once)


def test_a_shorter_run_has_the_same_days_whatever_comes_after_it(write):
    cases = write("date,county,state,new_cases\n2020-04-20,Kent,DE,70\n2020-03-05,Sussex,DE,330\n")
    seeding = {
        "introductions": [{"day": 50, "people": 70}, {"day": 3, "people": 120}],
        "imports_by_county": {"file": cases},
    }
    model = {"seasonality": {"sine": 0.5, "peak_day": 55}}
    for replicate in range(4):
        short, long = (daily_of(town(days=days, model=model, seeding=seeding), replicate) for days in (20, 60))
        short.pop("rt"), long.pop("rt")
        assert_same(short, long, slice(20))


def test_the_figures_leave_out_what_happened_before_day_0():
    experiment = town("covid", days=8, replicates=2, seeding={"recent": {"infections_per_day": 15_000}})
    results = abm.run(experiment)
    daily, figures = results.daily.groupby("replicate"), results.table("replicates")
    assert (daily["dead"].first() > daily["new_deaths"].first()).all()
    assert list(figures["deaths"]) == list(daily["new_deaths"].sum())
    people = results.by_area.query("day == 0 and replicate == 0")["people"].sum()
    assert list(figures["attack_rate"]) == list(daily["new_infections"].sum() / people)


@pytest.mark.parametrize("preset", ["fred", "georgia", "covid"])
def test_the_line_list_and_the_tree_give_each_onset_the_same_day(preset):
    seeding = {"recent": {"infections_per_day": 500}}
    experiment = town(preset, days=25, replicates=1, seeding=seeding, outputs={"line_list": True})
    simulation = abm.Simulation(experiment)
    simulation.run()
    listed, in_tree = abm.run(experiment).table("line_list")["onset_day"], simulation.transmission_tree["onset_day"]
    assert in_tree.min() < 0
    np.testing.assert_array_equal(listed.astype(float), in_tree.astype(float))
