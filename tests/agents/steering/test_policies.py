"""Users' own policies: what they see, what their actions do, and how their mistakes are reported."""

import sqlite3

import numpy as np
import pandas as pd
import pytest

import abm
from abm.results import COMPARTMENTS
from tests.helpers import assert_mean, assert_same, assert_same_tables, daily_of, model_of, refused, town

LEAVE = """import abm

class HouseholdLeave(abm.Policy):
    days: int = 14

    def each_day(self, today: abm.Today) -> None:
        today.keep_home(today.housemates(today.onsets), days=self.days)
"""
both_diseases = pytest.mark.parametrize("preset", ["fred", "georgia"])


class Quarantine(abm.Policy):
    def each_day(self, today):
        today.keep_home(today.housemates(today.ill), days=1)


class Watcher(abm.Policy):
    def each_day(self, today):
        for name in ("onsets", "admissions", "infected"):
            today.count(f"seen_{name}", len(getattr(today, name)))
        today.memory["days"] = today.memory.get("days", 0) + 1
        today.count("days_watched", today.memory["days"])

    def average_effect(self, level):
        return 0.5 * level


def with_policy(kind, preset="fred", settings=None, **keys):
    return town(preset, interventions={"own": {"type": kind, **keys}}, **settings or {})


@pytest.fixture
def leave(write):
    return f"{write(LEAVE, 'leave.py')}:HouseholdLeave"


@both_diseases
def test_a_policy_sees_yesterdays_events_and_watching_changes_nothing(preset):
    daily, plain = daily_of(with_policy(Watcher, preset)), daily_of(town(preset))
    for seen, flow in (("onsets", "new_symptomatic"), ("admissions", "new_admissions"), ("infected", "new_infections")):
        np.testing.assert_array_equal(daily[f"seen_{seen}"][1:], daily[flow][:-1])
    assert list(daily["days_watched"][:3]) == [50, 100, 150]
    assert_same({name: daily[name] for name in plain}, plain)


def test_a_policy_in_a_file_gives_the_same_tables_on_any_workers_and_after_saving(leave, tmp_path):
    experiment = with_policy(leave, settings={"replicates": 3}, days=10, first_day=20)
    results = abm.run(experiment, workers=1, out=tmp_path / "run")
    assert_same_tables(results, abm.run(experiment, workers=2))
    assert results.summary[["school_days_lost", "work_days_lost"]].min(axis=None) > 0
    assert not results.daily.query("day < 20")["people_kept_home"].any()
    simulation = abm.Simulation(experiment)
    simulation.step(30)
    simulation.save(tmp_path / "saved.npz")
    with refused("saved.npz", "never runs any", "experiment="):
        abm.Simulation.load(tmp_path / "saved.npz")
    resumed = abm.Simulation.load(tmp_path / "saved.npz", experiment=experiment)
    resumed.run()
    pd.testing.assert_frame_equal(resumed.daily, results.daily.query("replicate == 0"), check_exact=True)


def test_memory_and_counts_are_kept_in_a_checkpoint_and_a_branch_may_drop_the_policy(tmp_path):
    simulation = abm.Simulation(experiment := with_policy(Watcher))
    simulation.step(30)
    simulation.save(tmp_path / "saved.npz")
    resumed, branch = (abm.Simulation.load(tmp_path / "saved.npz", experiment=own) for own in (experiment, town()))
    for own in (simulation, resumed, branch):
        own.run()
    pd.testing.assert_frame_equal(resumed.daily, simulation.daily, check_exact=True)
    assert list(branch.daily["days_watched"][29:31]) == [30 * 50, 0]


def test_an_edit_makes_a_different_experiment_and_results_open_without_the_file(leave, tmp_path):
    experiment = with_policy(leave, settings={"replicates": 1, "days": 30})
    abm.run(experiment, out=tmp_path / "run")
    (tmp_path / "leave.py").write_text(LEAVE.replace("self.days)", "self.days + 1)"))
    with refused("different experiment"):
        abm.run(experiment, out=tmp_path / "run")
    (tmp_path / "leave.py").write_text("raise SystemError")
    assert abm.Results(tmp_path / "run").report().exists()


def test_a_field_can_be_swept_and_a_path_is_relative_to_the_experiment(leave, tmp_path):
    with_policy(leave, settings={"replicates": 1}).save(tmp_path / "own.toml")
    (tmp_path / "own.toml").write_text((tmp_path / "own.toml").read_text().replace(f"{tmp_path}/", ""))
    summary = abm.run(tmp_path / "own.toml", set={"sweep.parameters": {"interventions.own.days": [0, 3, 14]}}).summary
    assert summary["infections"].is_monotonic_decreasing
    assert summary["days_at_home"][0] == 0 < summary["days_at_home"][1]


def test_a_field_can_be_fitted(write):
    source = LEAVE.replace("days: int = 14", "share: float = 0.7").replace(
        "today.keep_home(today.housemates(today.onsets), days=self.days)",
        "today.keep_home(today.ill[today.random(today.ill, 'stays') < self.share], days=1)",
    )
    kind, settings = f"{write(source, 'leave.py')}:HouseholdLeave", {"days": 50, "replicates": 1}
    truth = abm.run(with_policy(kind, settings=settings)).daily
    fit = {
        "method": "sobol",
        "samples": 32,
        "targets": [{"measure": "new_infections", "data": "cases"}],
        "parameters": {"interventions.own.share": [0.0, 1.0]},
    }
    cases = {"path": write(truth[["date", "new_infections"]].to_csv(index=False)), "cumulative": False}
    fits = abm.fit(with_policy(kind, settings=settings | {"fit": fit, "data": {"cases": cases}})).table("fits")
    assert fits["interventions.own.share"].iloc[0] == pytest.approx(0.7, abs=0.15)


@both_diseases
def test_nobody_kept_home_infects_or_is_infected_outside_it(preset):
    simulation = abm.Simulation(town(preset, seeding={"initial_infections": 20_000}))
    simulation.step(10)
    kept = np.flatnonzero(simulation.today.people.age < 50)
    simulation.today.keep_home(kept, days=7)
    simulation.today.keep_home(kept[::2], days=3)
    simulation.step(10)
    outside = simulation.transmission_tree.query("place != 'household' and day >= 10")
    involved = outside[outside["person"].isin(kept) | outside["infector"].isin(kept)]
    assert involved["day"].min() == 17
    assert list(simulation.daily["people_kept_home"][9:18]) == [0, *[50 * len(kept)] * 7, 0]


def test_a_closed_school_has_no_infections_and_its_days_are_counted():
    simulation = abm.Simulation(town(seeding={"initial_infections": 50_000}))
    people = simulation.today.people
    largest = np.bincount(people.school[people.pupil]).argmax()
    simulation.today.close(schools=[largest], days=14)
    simulation.step(21)
    at_school = simulation.transmission_tree.query("place in ['school', 'classroom']")
    assert at_school["day"][people.school[at_school["person"]] == largest].min() >= 14 > at_school["day"].min()
    assert simulation.daily["pupils_out_of_school"].sum() == 14 * 50 * (people.pupil & (people.school == largest)).sum()


def test_contacts_are_those_who_share_a_place():
    today = abm.Simulation(town()).today
    people, some = today.people, np.arange(0, 19_000, 997)
    for members, column in (
        (today.housemates, "household"),
        (today.classmates, "classroom"),
        (today.colleagues, "office"),
    ):
        own = people[column][some]
        assert sorted(members(some)) == list(np.flatnonzero(np.isin(people[column], own[own >= 0])))
    assert set(today.contacts(some)) == {*today.housemates(some), *today.classmates(some), *today.colleagues(some)}


def test_level_dates_and_ages_limit_a_policy_as_they_do_any_type():
    class Everyone(abm.Policy):
        def each_day(self, today):
            today.keep_home(np.arange(len(today.people)), days=1)

    class Half(abm.Policy):
        def each_day(self, today):
            everyone = np.arange(len(today.people))
            today.keep_home(everyone[today.random(everyone, "who") < today.level], days=1)

    def share_kept(kind, **keys):
        daily = daily_of(with_policy(kind, settings={"days": 3}, last_day=1, **keys))
        assert daily["people_kept_home"][2] == 0
        return daily["people_kept_home"][1] / sum(daily[name][0] for name in COMPARTMENTS)

    assert (share_kept(Everyone), share_kept(Everyone, level=0)) == (1, 0)
    assert share_kept(Everyone, level=0.5) == pytest.approx(0.5, abs=0.025)
    assert share_kept(Half, level=0.5) == pytest.approx(0.5, abs=0.015)
    assert share_kept(Everyone, ages=[65]) == np.mean(model_of(town()).population.age >= 65)


def test_household_quarantine_as_a_policy_agrees_with_the_built_in_one_but_for_a_day():
    """A policy hears of an onset the next morning, so it matches the built-in one with onsets a day later."""

    def infections(kind, **model):
        built = model_of(with_policy(kind, settings={"model": {"transmissibility": 0.7} | model}))
        return np.array([built.simulate(replicate).daily["cumulative_infections"][-1] for replicate in range(12)])

    def with_onset(before_days):
        incubation = {"distribution": "fixed", "mean": 2.0 + before_days, "longest": 19}
        return {
            "stay_home": 0.0,
            "isolation_per_day": 0.0,
            "periods": {"incubation": incubation, "infectious_before_onset": before_days},
        }

    own, a_day_late = infections(Quarantine, **with_onset(2)), infections("household_quarantine", **with_onset(3))
    assert_mean(own - a_day_late, 0)
    assert infections("household_quarantine", **with_onset(2)).mean() < 0.95 * own.mean()


def test_the_twin_takes_a_policys_average_effect_and_refuses_one_without():
    twin = {"model": {"twin": True}}
    halved = daily_of(with_policy("contact_reduction", settings=twin, level=0.4))
    assert_same(daily_of(with_policy(Watcher, settings=twin, level=0.8)), halved)
    with refused("interventions.own.type", "no average effect"):
        model_of(with_policy(Quarantine, settings=twin))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("today.keep_home([10**7], days=1)", "there is no number 10000000 among the people"),
        ("today.keep_home([-1], days=1)", "there is no number -1"),
        ("today.housemates([0.5])", "given by their numbers"),
        ("today.keep_home([1], days=-2)", "whole number from 0"),
        ("today.close(schools=[10**6], days=1)", "among the schools"),
        ("today.people.insurance", "no extra column 'insurance'"),
        ("today.vaccinate([1], 'mmr')", "there is no vaccine 'mmr'"),
        ("today.count('dead', 1)", "cannot name a new measure"),
    ],
)
def test_a_policys_mistake_is_reported_with_its_file_and_line(write, action, message):
    path = write(LEAVE.replace("today.keep_home(today.housemates(today.onsets), days=self.days)", action), "leave.py")
    with refused("leave.py, line 7, on day 4", message):
        daily_of(with_policy(f"{path}:HouseholdLeave", first_day=4))


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (LEAVE, "HouseLeave", "Choose from: HouseholdLeave"),
        (LEAVE + "  x = (", "HouseholdLeave", "leave.py, line 8"),
        ("import abm\nimport nothing_of_the_kind", "A", "leave.py, line 2: ModuleNotFoundError"),
        ("class A: ...", "A", "not a subclass of abm.Policy"),
        ("import abm\nclass A(abm.Policy): ...", "A", "no method each_day"),
    ],
)
def test_a_class_that_cannot_be_used_is_refused(write, source, name, message):
    with refused("interventions.own.type", message):
        with_policy(f"{write(source, 'leave.py')}:{name}")


def test_a_mistake_in_a_validator_is_reported_with_its_file_and_line(write):
    source = LEAVE + "\n    def model_post_init(self, context):\n        self.days / 0\n"
    with refused("leave.py, line 10", "ZeroDivisionError"):
        with_policy(f"{write(source, 'leave.py')}:HouseholdLeave")


def test_replicates_that_finished_before_a_policy_raised_are_kept(write, tmp_path):
    source = LEAVE.replace("today.keep", "assert self.days; today.keep")
    scenarios = {"sound": {}, "broken": {"interventions": {"own": {"days": 0}}}}
    experiment = with_policy(f"{write(source, 'leave.py')}:HouseholdLeave", settings={"scenarios": scenarios})
    with refused("line 7", "AssertionError"):
        abm.run(experiment, out=tmp_path / "run", workers=1)
    journal = sqlite3.connect(tmp_path / "run/progress.sqlite")
    assert ('["sound", 0, 0]',) in journal.execute("SELECT key FROM tasks").fetchall()
    journal.close()


class Curfew(abm.Policy):
    def each_day(self, today):
        today.keep_home(np.arange(len(today.people)), days=20)


class CountsAbsent(abm.Policy):
    def each_day(self, today):
        today.count("absent", today.is_kept_from([0], "community").sum())
        today.count("new_diagnoses", 2)


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_policies_act_in_an_order_that_their_names_have_no_part_in(names):
    tables = dict(zip(names, ({"type": Curfew}, {"type": CountsAbsent}), strict=True))
    assert list(daily_of(town(days=3, interventions=tables))["absent"]) == [0, 50, 50]


def test_a_measure_of_ones_own_keeps_a_name_that_the_package_took_later():
    settings = {"days": 3, "model": {"tests": {"pcr": {"sensitivity": 1}}}}
    assert list(daily_of(with_policy(CountsAbsent, settings=settings))["new_diagnoses"]) == [100] * 3
    with refused("a trigger reads the model's own 'new_diagnoses'"):
        daily_of(with_policy(CountsAbsent, settings=settings, stop_when={"measure": "new_diagnoses", "above": 5}))


@both_diseases
@pytest.mark.parametrize("last_day", [0, 59])
def test_the_dead_are_not_kept_home(preset, last_day):
    settings = {"days": 60, "seeding": {"initial_infections": 600_000}}
    daily = daily_of(with_policy(Curfew, preset, settings, last_day=last_day))
    living = sum(daily[name] for name in COMPARTMENTS) - daily["dead"] + daily["new_deaths"]
    assert daily["dead"][18] > 0
    np.testing.assert_array_equal(daily["people_kept_home"], living * (np.arange(60) < last_day + 20))


def test_a_percentage_is_refused_as_a_share_and_an_absent_column_can_be_asked_about():
    today = abm.Simulation(town(model={"tests": {"pcr": {"sensitivity": 1}}})).today
    with refused("compliance", "75", "write 0.75"):
        today.test([1], "pcr", compliance=75)
    assert hasattr(today.people, "age")
    assert not hasattr(today.people, "income")
    with refused("no extra column 'income'"):
        _ = today.people.income


def test_a_memory_comes_back_from_a_checkpoint_as_it_was(tmp_path):
    simulation = abm.Simulation(town())
    plain = {"list": [1, [2.5, "x"]], "a/b": (None, True), 3: {(1, 2): {4}}, "date": simulation.date, "none": []}
    simulation.today.memory.update(plain, queue=[np.arange(3), range(2)], count=np.int16(4))
    simulation.save(tmp_path / "saved.npz")
    memory = abm.Simulation.load(tmp_path / "saved.npz").today.memory
    assert [list(people) for people in memory.pop("queue")] == [[0, 1, 2], [0, 1]]
    assert type(memory.pop("count")) is np.int16
    assert memory == plain


def test_two_kinds_of_rule_with_an_efficacy_act_independently():
    from abm.interventions import Rule, Unit

    class Visors(abm.Policy):
        def each_day(self, today):
            pass

        def as_rule(self):
            return Rule("visors", Unit.PERSON, efficacy=0.5)

    def offspring(**tables):
        model = model_of(
            town(days=30, model={"transmissibility": 0.3}, seeding={"initial_infections": 20_000}, interventions=tables)
        )
        return np.array(
            [model.simulate(replicate).daily["new_infections_community"][:8].sum() for replicate in range(30)]
        )

    masks = {"type": "masks", "efficacy": 0.5}
    assert_mean(offspring(masks=masks, visors={"type": Visors}) - offspring(masks=masks) / 4, 0)
