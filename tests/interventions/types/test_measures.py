"""Testing, screening, tracing, reactive closure and cohorts."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.helpers import assert_mean, assert_same, assert_same_tables, daily_of, model_of, refused, town

SCALE = 50
TESTS = {
    "perfect": {"sensitivity": 1.0},
    "pcr": {"sensitivity": 0.9, "specificity": 0.99, "result_days": 2},
    "always": {"sensitivity": 1.0, "specificity": 0.0},
    "never": {"sensitivity": 0.0, "result_days": 1},
}
TESTING = {"type": "testing", "test": "pcr"}
SCREENING = {"type": "screening", "test": "pcr", "places": ["school"]}
TRACING = {"type": "contact_tracing", "found_by": "symptoms"}
CLOSING = {"type": "reactive_closure", "unit": "school", "cases": 3}
EVERY_TYPE = {
    "clinic": TESTING | {"tests_per_day": 1500, "delay_days": 1, "other_illness_per_day": 0.001, "wait_at_home": True},
    "weekly": SCREENING | {"tests_per_day": 20_000},
    "trace": {"type": "contact_tracing", "delay_days": 2, "reach": {"work": 0.5, "community": 0.5}, "compliance": 0.8}
    | {"test": "pcr", "test_on_days": [1, 4]},
    "each": CLOSING | {"found_by": "tests", "delay_days": 1},
    "hybrid": {"type": "cohorts"},
}
NOBODY_ILL = {"seeding": {"initial_infections": 0}}
both_diseases = pytest.mark.parametrize("preset", ["fred", "georgia"])


def with_measures(preset="fred", settings=None, **measures):
    settings = {"days": 60} | (settings or {})
    return town(preset, interventions=measures, **settings | {"model": {"tests": TESTS} | settings.get("model", {})})


def kept_from(today, place):
    return set(np.flatnonzero(today.is_kept_from(np.arange(len(today.people)), place)))


def first_onsets(experiment):
    """A simulation at the end of the first day on which it has heard of an onset, and whose those were."""
    simulation = abm.Simulation(experiment)
    while not len(onsets := simulation.today.onsets):
        simulation.step(1)
    simulation.step(1)
    return simulation, onsets


@both_diseases
def test_level_0_changes_nothing(preset):
    plain = daily_of(with_measures(preset))
    off = daily_of(with_measures(preset, **{name: own | {"level": 0} for name, own in EVERY_TYPE.items()}))
    assert_same({name: off[name] for name in plain}, plain)
    assert not any(off[name].any() for name in off.keys() - plain.keys())


def test_workers_and_checkpoints_change_nothing(tmp_path):
    settings = {"replicates": 2, "days": 30, "calendar": True, "seeding": {"initial_infections": 20_000}}
    experiment = with_measures(settings=settings, **EVERY_TYPE)
    results = abm.run(experiment, workers=1)
    assert_same_tables(results, abm.run(experiment, workers=2))
    simulation = abm.Simulation(experiment)
    for _ in range(3):
        simulation.step(8)
        simulation.save(tmp_path / "saved.npz")
        simulation = abm.Simulation.load(tmp_path / "saved.npz")
    simulation.run()
    pd.testing.assert_frame_equal(simulation.daily, results.daily.query("replicate == 0"), check_exact=True)


@both_diseases
def test_everyone_who_falls_ill_is_tested_after_the_delay(preset):
    daily = daily_of(with_measures(preset, clinic=TESTING | {"test": "always", "delay_days": 2, "isolate_days": 0}))
    tested, ill = daily["new_tests"][3:], daily["new_symptomatic"][:-3]
    assert (tested <= ill).all()
    assert ill.sum() - tested.sum() <= daily["dead"][-1] < 0.05 * ill.sum()
    np.testing.assert_array_equal(daily["new_positives"], daily["new_tests"])


def test_a_fit_to_reported_cases_finds_the_share_who_are_tested(tmp_path):
    settings = {"days": 35, "replicates": 1, "seeding": {"initial_infections": 20_000}}
    reported = daily_of(with_measures(settings=settings, clinic=TESTING | {"level": 0.5}), replicate=7)
    dates = pd.date_range("2020-03-02", periods=35)
    cases = pd.DataFrame({"date": dates, "state": "Delaware", "fips": 10, "cases": reported["new_positives"].cumsum()})
    cases.assign(deaths=0).to_csv(tmp_path / "us-states.csv", index=False)
    fit = {
        "method": "ensemble",
        "samples": 16,
        "rounds": 3,
        "targets": [{"measure": "new_positives", "data": "cases", "every_days": 7}],
        "parameters": {"interventions.clinic.level": [0.02, 1.0]},
    }
    settings |= {"data": {"cases": tmp_path / "us-states.csv"}, "fit": fit}
    levels = abm.fit(with_measures(settings=settings, clinic=TESTING), workers=1).table("fits")
    assert levels["interventions.clinic.level"].between(0.3, 0.75).mean() > 0.75  # the prior has 46% there


def test_capacities_are_reached_and_never_exceeded(caplog):
    limits = {"clinic": TESTING | {"tests_per_day": 1020}, "trace": {"type": "contact_tracing", "cases_per_day": 175}}
    daily = daily_of(with_measures(**limits))
    assert (daily["new_tests"].max(), daily["new_cases_traced"].max()) == (1000, 150)
    assert "interventions.trace: its limit of 175 acts as 150" in caplog.text
    assert "clinic" not in caplog.text
    assert daily_of(with_measures(weekly=SCREENING | {"tests_per_day": 5000}))["new_tests"].max() == 5000


def test_tests_of_the_uninfected_and_false_positives_are_counted_and_cost_days():
    clinic = TESTING | {"other_illness_per_day": 0.02, "level": 0.5, "isolate_days": 1}
    daily = daily_of(with_measures(settings=NOBODY_ILL, clinic=clinic))
    assert daily["new_tests"].mean() == pytest.approx(0.01 * daily["susceptible"][0], rel=0.06)
    assert_mean(daily["new_positives"][2:] / daily["new_tests"][:-2], 0.01)
    for name in ("new_false_positives", "people_kept_home"):
        np.testing.assert_array_equal(daily[name], daily["new_positives"])


def test_only_a_share_isolate_and_those_who_wait_stay_home_until_their_result():
    ill = TESTING | {"other_illness_per_day": 0.2, "last_day": 0}
    isolating = daily_of(with_measures(settings=NOBODY_ILL, clinic=ill | {"test": "always", "compliance": 0.7}))
    assert isolating["people_kept_home"][9] / isolating["new_tests"][0] == pytest.approx(0.7, abs=0.03)
    assert isolating["people_kept_home"][10] == 0
    waiting = daily_of(with_measures(settings=NOBODY_ILL, clinic=ill | {"test": "never", "wait_at_home": True}))
    assert list(waiting["people_kept_home"][:2]) == [waiting["new_tests"][0], 0]


@pytest.mark.parametrize(("every_days", "rounds"), [(7, 4), (14, 2), (1, 20)])
def test_screening_tests_each_member_once_a_round_on_days_that_they_attend(every_days, rounds):
    experiment = with_measures(settings=NOBODY_ILL, own=SCREENING | {"test": "never", "every_days": every_days})
    tests, members = daily_of(experiment)["new_tests"], (abm.Simulation(experiment).today.people.school >= 0).sum()
    assert tests[14:42].sum() == rounds * members * SCALE
    assert not tests[5::7].any()


def test_screening_skips_closed_schools_and_can_be_limited_to_care_homes():
    closed = {"type": "school_closure", "first_day": 7, "last_day": 13}
    tests = daily_of(with_measures(settings=NOBODY_ILL, own=SCREENING, closed=closed))["new_tests"]
    assert tests[7:14].sum() == 0 < tests[14]
    homes = {"type": "screening", "test": "never", "who": "care_homes", "every_days": 3}
    settings = NOBODY_ILL | {"outputs": {"split_by": "facility"}}
    outcome = model_of(with_measures(settings=settings, own=homes)).simulate(0)
    groups = outcome.breakdowns["by_group"]
    people = dict(zip(groups.labels, groups.people, strict=True))
    assert outcome.daily["new_tests"][:3].sum() == people["care_home_residents"] + people["care_home_staff"]


def test_those_found_by_screening_at_school_stay_away_from_everywhere():
    simulation = abm.Simulation(with_measures(own=SCREENING | {"test": "always", "every_days": 1}))
    simulation.step(1)
    assert kept_from(simulation.today, "community") == set(np.flatnonzero(simulation.today.people.school >= 0))
    assert not kept_from(simulation.today, "household")


@both_diseases
def test_tracing_quarantines_exactly_the_contacts_infected_or_not(preset):
    simulation, cases = first_onsets(with_measures(preset, trace=TRACING | {"quarantine_days": 5, "isolate_days": 0}))
    contacts = set(simulation.today.contacts(cases)) - set(cases)
    assert kept_from(simulation.today, "community") == contacts
    assert simulation.daily["people_kept_home"].iloc[-1] == SCALE * len(contacts) > 0


def test_reach_and_compliance_multiply():
    def quarantined(**keys):
        trace = TRACING | {"isolate_days": 0, "first_day": 7, "last_day": 7} | keys
        settings = {"days": 8, "seeding": {"initial_infections": 10_000}}
        return daily_of(with_measures(settings=settings, trace=trace))["people_kept_home"][7]

    at_work = {"household": 0, "school": 0}
    share = quarantined(reach=at_work | {"work": 0.8}, compliance=0.5) / quarantined(reach=at_work)
    assert share == pytest.approx(0.4, abs=0.1)


def test_tracing_in_the_community_finds_those_whom_a_case_infected_there():
    simulation = abm.Simulation(with_measures(settings={"seeding": {"initial_infections": 10_000}}))
    simulation.step(12)
    cases, tree = simulation.today.onsets, simulation.transmission_tree
    infected = set(tree.query("place == 'community' and day >= 10 and infector in @cases")["person"])
    assert set(simulation.today.acquaintances(cases, within_days=2, others=0)) == infected != set()
    assert 2.5 * len(cases) < len(simulation.today.acquaintances(cases, within_days=0, others=3)) <= 3 * len(cases)


def test_unvaccinated_contacts_can_be_excluded_from_school_for_21_days():
    model = {"vaccines": {"mmr": {"mechanism": "all-or-nothing", "infection": 0.97}}}
    exclusion = {"unvaccinated_only": True, "quarantine_days": 21, "places": ["school"], "isolate_days": 0}
    measures = {
        "shots": {"type": "vaccination", "vaccine": "mmr", "level": 0.5},
        "trace": TRACING | exclusion | {"first_day": 7, "last_day": 7},
    }
    simulation = abm.Simulation(with_measures("georgia", {"model": model}, **measures))
    simulation.step(7)
    cases = simulation.today.onsets
    contacts = np.setdiff1d(simulation.today.contacts(cases), cases)
    unvaccinated = set(contacts[~simulation.today.is_vaccinated(contacts)])
    simulation.step(20)
    assert kept_from(simulation.today, "school") == unvaccinated != set()
    assert not kept_from(simulation.today, "community")
    simulation.step(1)
    assert not kept_from(simulation.today, "school")


def test_classes_are_not_traced_while_schools_are_shut():
    in_class = TRACING | {"reach": {"household": 0, "work": 0}, "isolate_days": 0}
    summer = {"start": "2020-07-01", "days": 30, "calendar": True}
    assert daily_of(with_measures(trace=in_class))["people_kept_home"].any()
    assert not daily_of(with_measures(settings=summer, trace=in_class))["people_kept_home"].any()
    assert not daily_of(with_measures(trace=in_class, shut={"type": "school_closure"}))["people_kept_home"].any()


@pytest.mark.parametrize(
    ("keys", "days_at_home", "tests"),
    [
        ({}, 14, 0),
        ({"test": "never", "test_on_days": [5]}, 6, 1),
        ({"test": "never", "test_on_days": [0, 2, 4]}, 1, 3),
        ({"test": "always", "test_on_days": [3]}, 13, 1),
    ],
)
def test_a_negative_test_ends_quarantine_and_a_positive_one_starts_isolation(keys, days_at_home, tests):
    class OneFalseCase(abm.Policy):
        def each_day(self, today):
            today.test(np.flatnonzero(today.people.pupil)[:1], "always")

    trace = {"type": "contact_tracing", "cases_per_day": SCALE, "level": {"steps": [[0, 1], [2, 1e-12]]}} | keys
    daily = daily_of(with_measures(settings=NOBODY_ILL, own={"type": OneFalseCase, "last_day": 0}, trace=trace))
    contacts = daily["people_kept_home"][1]
    assert contacts > 0
    assert daily["people_kept_home"].sum() == days_at_home * contacts
    assert daily["new_tests"].sum() == SCALE + tests * contacts


@pytest.mark.parametrize(
    ("preset", "unit", "place"),
    [("fred", "school", "school"), ("georgia", "classroom", "school"), ("fred", "workplace", "work")],
)
def test_a_place_closes_on_its_own_cases_and_counts_anew_when_it_reopens(preset, unit, place):
    rule = CLOSING | {"unit": unit, "cases": 2, "within_days": 6, "delay_days": 1, "for_days": 5}
    simulation = abm.Simulation(with_measures(preset, {"seeding": {"initial_infections": 10_000}}, each=rule))
    place_of, seen, shut = simulation.today.people[unit], {}, {}
    for day in range(40):
        for own in place_of[simulation.today.onsets]:
            if own >= 0 and day >= shut.get(own, range(0)).stop:
                seen.setdefault(own, []).append(day)
        for own in [own for own, days in seen.items() if sum(earlier > day - 6 for earlier in days) >= 2]:
            shut[own] = range(day + 1, day + 6)
            del seen[own]
        simulation.step(1)
        still_shut = [own for own, days in shut.items() if day in days and day + 1 in days]
        is_alive = simulation.agents["state"] != "dead"
        assert kept_from(simulation.today, place) == set(np.flatnonzero(np.isin(place_of, still_shut) & is_alive))
    assert len(shut) > 3
    assert simulation.daily["workers_kept_home"].any() == (place == "work")


@pytest.mark.parametrize(("preset", "rotate_days"), [("fred", 1), ("georgia", 5)])
def test_no_school_infection_falls_between_two_cohorts(preset, rotate_days):
    settings = {"calendar": True, "seeding": {"initial_infections": 50_000}}
    simulation = abm.Simulation(with_measures(preset, settings, hybrid={"type": "cohorts", "rotate_days": rotate_days}))
    people, attends = simulation.today.people, []
    for _ in range(12):
        attends.append(simulation.today.is_open_to(np.arange(len(people)), "school"))
        simulation.step(1)
    attends, at_school = np.array(attends), simulation.transmission_tree.query("place in ['school', 'classroom']")
    assert len(at_school) > 20
    assert all(attends[at_school["day"], at_school[side]].all() for side in ("person", "infector"))
    assert (attends[0] != attends[1 if rotate_days == 1 else 7])[people.pupil].all()
    assert set(attends[:, people.pupil].sum(axis=0)) == {5}
    assert set(attends[:, people.staff & (people.school >= 0)].sum(axis=0)) == {10}
    assert simulation.daily["pupils_out_of_school"].sum() == 5 * SCALE * people.pupil.sum()


def test_a_county_trigger_starts_tracing_in_that_county_alone():
    trigger = {"measure": "new_infections", "above": 100, "per_100k": True, "by_county": True, "delay_days": 4}
    seeding = {"initial_infections": 0, "introductions": [{"people": 2000, "counties": ["Sussex"]}]}
    simulation = abm.Simulation(with_measures(settings={"seeding": seeding}, trace=TRACING | {"start_when": trigger}))
    simulation.step(8)
    assert set(simulation.today.people.county[list(kept_from(simulation.today, "community"))]) == {"10005"}
    assert list(simulation.daily["people_kept_home"][:6] > 0) == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ({"type": "contact_tracing"}, ("interventions.own", "nothing in the scenario tests", "found_by")),
        ({"type": "contact_tracing", "test": "pcr"}, ("nothing in the scenario tests",)),
        (CLOSING | {"found_by": "tests"}, ("nothing in the scenario tests",)),
        (TESTING | {"test": "prc"}, ("interventions.own.test", "no test 'prc'")),
        (TRACING | {"test_on_days": [2]}, ("needs a test",)),
        (TRACING | {"test": "pcr", "test_on_days": [20]}, ("after quarantine_days",)),
        (TRACING | {"unvaccinated_only": True}, ("unvaccinated_only", "no vaccine")),
        (TRACING | {"reach": {"home": 1}}, ("reach.home", "unknown key")),
        (CLOSING | {"places": ["work"]}, ("Remove places",)),
        ({"type": "cohorts", "groups": 1}, ("interventions.own.groups",)),
    ],
)
def test_a_measure_that_cannot_work_is_refused(measure, message):
    with refused(*message):
        model_of(with_measures(own=measure))


class FirstPositives(abm.Policy):
    def each_day(self, today):
        seen = today.memory.setdefault("seen", set())
        today.count("first_positives", len(set(today.positives.tolist()) - seen))
        seen.update(today.positives.tolist())


@pytest.mark.parametrize("result_days", [0, 2])
def test_a_case_who_tests_positive_many_times_is_found_and_traced_once(result_days):
    settings = {"days": 30, "model": {"tests": {"swab": {"sensitivity": 1.0, "result_days": result_days}}}}
    daily = daily_of(
        with_measures(
            settings=settings,
            everyone={"type": "screening", "test": "swab", "every_days": 1, "isolate_days": 0},
            trace={"type": "contact_tracing", "quarantine_days": 0},
            again={"type": "contact_tracing", "quarantine_days": 0, "delay_days": 1},
            witness={"type": FirstPositives},
        )
    )
    assert daily["new_positives"].sum() > 1.5 * daily["new_diagnoses"].sum() > 0
    np.testing.assert_array_equal(daily["new_cases_traced"], daily["first_positives"])
    heard_of = daily["new_diagnoses"] if result_days else np.append(0, daily["new_diagnoses"][:-1])
    np.testing.assert_array_equal(heard_of, daily["first_positives"])


def test_a_second_infection_is_a_second_diagnosis():
    model = {"immunity_lasts": {"distribution": "fixed", "mean": 2}, "transmissibility": 2.0}
    daily = daily_of(
        with_measures(
            settings={"model": model},
            all=SCREENING | {"test": "perfect", "every_days": 1, "places": ["household"], "isolate_days": 0},
        )
    )
    assert daily["susceptible"][0] < daily["new_diagnoses"].sum() <= daily["new_infections"].sum()


@pytest.mark.parametrize("table", [TESTING, SCREENING, TRACING])
def test_two_like_orders_do_no_more_than_one(table):
    assert_same(daily_of(with_measures(one=table)), daily_of(with_measures(one=table, two=table)))


@pytest.mark.parametrize(
    ("table", "key", "measure"),
    [(TESTING, "tests_per_day", "new_tests"), (TRACING | {"level": 0.5}, "cases_per_day", "new_cases_traced")],
)
def test_the_limits_of_two_orders_add(table, key, measure):
    halves = daily_of(with_measures(one=table | {key: 4 * SCALE}, two=table | {key: 6 * SCALE}))
    assert halves[measure].max() == 10 * SCALE
    assert_same(
        {measure: halves[measure]},
        {measure: daily_of(with_measures(one=table | {key: 10 * SCALE}))[measure]},
        slice(20),
    )


def test_tests_that_tracing_gives_can_close_a_school():
    by_tests = CLOSING | {"found_by": "tests", "cases": 1}
    assert daily_of(with_measures(trace=TRACING | {"test": "pcr"}, each=by_tests))["new_diagnoses"].any()
    with refused("interventions.trace", "nothing in the scenario tests anyone"):
        daily_of(with_measures(trace={"type": "contact_tracing", "test": "pcr"}))


def test_places_close_at_their_own_countys_level():
    local = {"measure": "new_infections", "by_county": True}
    seeding = {
        "initial_infections": 0,
        "introductions": [{"people": 5000, "counties": ["Kent"]}, {"people": SCALE, "counties": ["Sussex"]}],
    }

    class CloseAll(abm.Policy):
        def each_day(self, today):
            today.close(days=1, classrooms=np.unique(today.people.classroom))

    closing = {"type": CloseAll, "reacts_to": local | {"half_at": 4.0 * SCALE}}
    simulation = abm.Simulation(with_measures(settings={"seeding": seeding}, each=closing))
    simulation.step(2)
    people = simulation.today.people
    until = simulation._replicate.engine.state.health.away_until[:, 2]
    for county, level in (("10001", 5000 / 5200), ("10003", 0.0), ("10005", 0.2)):
        pupils = people.pupil & (people.county == county)
        rooms = len(np.unique(people.classroom[pupils]))
        assert abs((until[pupils] > 0).mean() - level) <= 4 * np.sqrt(level * (1 - level) / rooms)


@pytest.mark.parametrize("measure", ["hospitalized", "icu", "new_positives", "new_diagnoses"])
def test_in_one_county_a_local_trigger_is_the_regions(measure):
    def daily(by_county):
        start = {"measure": measure, "above": 25, "by_county": by_county}
        brake = {
            "type": "masks",
            "start_when": start,
            "stop_when": {"measure": measure, "below": 25, "by_county": by_county},
        }
        settings = {"region": "New Castle County, DE", "days": 90}
        outcome = model_of(with_measures(settings=settings, clinic=TESTING, brake=brake)).simulate(0)
        return outcome.breakdowns["interventions"].values[:, 0, 0]

    assert 0 < daily(True).mean() < 1
    np.testing.assert_array_equal(daily(True), daily(False))
