"""Measles in listed schools: what a school does about a case, and the tables and report that follow."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.interventions.types._school_response import SchoolResponse
from abm.results import outbreak_chances
from tests.helpers import assert_mean, assert_same, daily_of, model_of, refused
from tests.population.school_list import SCHOOLS, SCHOOLS_COUNTY

HILL = 3  # the number of Hill Academy, where half are vaccinated


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    path = tmp_path_factory.mktemp("schools") / "schools.csv"
    path.write_text(SCHOOLS)
    return {"region": SCHOOLS_COUNTY, "population.schools": path, "days": 90, "replicates": 30}


@pytest.fixture(scope="module")
def results(values, tmp_path_factory):
    return abm.run(
        "measles-schools", set=values | {"outputs.line_list": True}, out=tmp_path_factory.mktemp("run"), workers=1
    )


def measles(values, **more):
    changes = values | {"seeding.introductions": [{"school": "hill academy", "people": 3}]} | more
    return abm.Experiment.load("measles-schools").with_values(changes)


def test_pupils_have_their_own_schools_coverage(values):
    simulation = abm.Simulation(measles(values), scenario="nothing")
    today = simulation.today
    for school, coverage in ((0, 0.95), (HILL, 0.5)):
        assert_mean(today.is_vaccinated(today.people.pupil & (today.people.school == school)), coverage)


def test_a_school_is_found_by_name(values):
    by_school = model_of(measles(values, days=1)).simulate(0).by_school
    assert by_school.tolist() == [[HILL, 3, 3, 0, 3]]
    with refused("introductions.0.school", "no school 'Hill'", "Hill Academy"):
        model_of(measles(values, **{"seeding.introductions": [{"school": "Hill"}]}))


@pytest.mark.parametrize(("scenario", "delay"), [("exclusion", 2), ("catch-up", 3)])
def test_the_response_falls_on_the_schools_unvaccinated_after_its_delay(values, scenario, delay):
    simulation = abm.Simulation(
        measles(values, **{"scenarios.catch-up.interventions.campaign.level": 1}), scenario=scenario
    )
    while not len(simulation.today.onsets):
        simulation.step()
    today = simulation.today
    at_school = np.flatnonzero(today.people.school == HILL)
    unvaccinated = at_school[~today.is_vaccinated(at_school)]
    simulation.step(delay)
    assert not simulation.today.is_kept_from(at_school, "school").any()
    assert not simulation.today.is_vaccinated(unvaccinated).any()
    simulation.step()
    today = simulation.today
    if scenario == "exclusion":
        assert set(np.flatnonzero(today.is_kept_from(np.arange(len(today.people)), "school"))) == set(unvaccinated)
        assert not today.is_kept_from(unvaccinated, "community").any()
    else:
        assert today.is_vaccinated(unvaccinated).all()


def test_a_response_that_nobody_follows_changes_nothing(values):
    experiment = measles(values, **{"scenarios.exclusion.interventions.exclusion.level": 0})
    runs = [daily_of(experiment, scenario=name)["new_infections"] for name in ("nothing", "exclusion")]
    np.testing.assert_array_equal(*runs)


def test_results_by_school_agree_with_the_line_list(results, values, tmp_path):
    people = abm.build_population(out=tmp_path, region=SCHOOLS_COUNTY, schools=values["population.schools"]).people
    cases = results.table("line_list").join(people["school"], on="person").dropna(subset="school")
    keys = ["scenario", "replicate", "school"]
    assert results.table("by_school").set_index(keys)["infections"].to_dict() == cases.groupby(keys).size().to_dict()


def test_the_worst_vaccinated_school_ranks_first_and_both_responses_help(results):
    first = results.table("schools").query("rank == 1").set_index("scenario")
    assert set(first["name"]) == {"Hill Academy"}
    assert first.loc["nothing", "infections"] > first["infections"].drop("nothing").max()
    page = results.report().read_text(encoding="utf-8")
    for fragment in ("The chance of 10 or more cases is", "The schools most at risk", "Hill Academy", "Map of schools"):
        assert fragment in page


def test_chances_count_runs_of_at_least_each_size():
    runs = pd.DataFrame({"scenario": "only", "infections": [1] * 5 + [2] * 3 + [10] * 2})
    chances = outbreak_chances(runs, 0.95).set_index("at_least")
    assert chances["chance"].to_dict() == {2: 0.5, 3: 0.2, 5: 0.2, 10: 0.2, 20: 0.0}
    assert chances.loc[2, ["ci_lower", "ci_upper"]].tolist() == pytest.approx([0.2366, 0.7634], abs=1e-4)


def test_resting_after_an_outbreak_changes_nothing(values, monkeypatch):
    late = [{"school": 0}, {"school": 1, "day": 60}]
    experiment = measles(values, days=150, **{"seeding.introductions": late})
    model = model_of(experiment, "exclusion")
    rested = [model.simulate(replicate).daily for replicate in range(6)]
    assert any(run["exposed"][-30:].sum() == 0 for run in rested)
    monkeypatch.setattr(SchoolResponse, "_days_to_respond", lambda self: None)
    for replicate, run in enumerate(rested):
        assert_same(run, model.simulate(replicate).daily)
