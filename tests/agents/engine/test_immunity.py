"""Prior immunity, waning, variants, seasons and a start in mid-epidemic. tests/reference has the known answers."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.results import COMPARTMENTS
from tests.helpers import assert_mean, assert_same, assert_same_tables, daily_of, model_of, refused, town

both_diseases = pytest.mark.parametrize("preset", ["fred", "georgia"])
OUTCOMES = ("new_symptomatic", "new_admissions", "new_deaths")
ONE_CONTACT_IN_FIVE_DAYS = {
    "asymptomatic_infectivity": 1.0,
    "stay_home": 0.0,
    "isolation_per_day": 0.0,
    "periods": {
        "incubation": {"distribution": "fixed", "mean": 5, "longest": 9},
        "infectious": {"distribution": "fixed", "mean": 4, "longest": 9},
    },
    "contacts": {"neighbourhood": 0.2, "weekend_neighbourhood": 1.0, "neighbourhood_age_decay": 0.0},
}


def lasting(days, distribution="fixed"):
    return {"distribution": distribution, "mean": days}


class Ring(abm.Policy):
    def each_day(self, today):
        today.vaccinate(today.housemates(today.onsets), "globulin")


def everything(preset, **settings):
    """Every feature at once."""
    shot = {"infection": 0.4, "death": 0.8, "delay_days": 7, "lasts": lasting(60, "exponential")}
    shot["later_doses"] = [{"after_days": 21, "uptake": 0.8, "infection": 0.7}]
    variant = {"relative_transmissibility": 1.4, "relative_severity": 2.0, "immune_escape": 0.4}
    model = {
        "immunity_lasts": lasting(40, "exponential"),
        "reinfection": {"symptoms": 0.7, "death": 0.2},
        "seasonality": {"sine": 0.2, "peak_day": 30},
        "variants": {"new": variant | {"imports_per_day": {"steps": [[20, 100]]}}},
        "vaccines": {"shot": shot, "globulin": {"prophylaxis": {"within_days": 3, "stops": 0.5, "softens": 0.5}}},
    }
    interventions = {
        "shots": {"type": "vaccination", "vaccine": "shot", "doses_per_day": 5000, "first_day": 10},
        "ring": {"type": Ring},
    }
    seeding = {"initial_immune": 0.2, "recent": {"infections_per_day": 1500, "growth_per_day": 0.03}}
    return town(preset, model=model, interventions=interventions, seeding=seeding, **settings)


@pytest.mark.parametrize("preset", ["fred", "georgia", "influenza"])
def test_with_every_feature_the_compartments_hold_everyone_and_match_the_agents(preset):
    simulation = abm.Simulation(everything(preset))
    for days in (1, 30, 89):
        simulation.step(days)
        states = 50 * simulation.agents["state"].value_counts()
        states["hospitalized"] += states["icu"]
        assert {name: simulation.state[name] for name in COMPARTMENTS} == states[list(COMPARTMENTS)].to_dict()
    daily, tree = simulation.daily, simulation.transmission_tree.query("day >= 0")
    assert set(daily[list(COMPARTMENTS)].sum(axis=1)) == {50 * len(simulation.agents)}
    assert daily[list(COMPARTMENTS)].min(axis=None) >= 0
    assert daily["new_infections"].sum() == 50 * len(tree)
    assert daily["new_symptomatic"][60:].sum() == 50 * (tree["onset_day"] >= 60).sum()
    np.testing.assert_array_equal(daily["new_deaths"][1:], np.diff(daily["dead"]))
    assert 0 < 50 * tree["person"].duplicated().sum() <= daily["new_reinfections"].sum()
    assert (tree["variant"] == "new").any()


@both_diseases
def test_workers_and_a_checkpoint_in_mid_campaign_change_nothing(preset, tmp_path):
    experiment = everything(preset, replicates=2, days=60)
    results = abm.run(experiment, workers=1)
    assert_same_tables(results, abm.run(experiment, workers=2))
    by_variant = results.table("by_variant").groupby(["replicate", "day"])["new_infections"].sum()
    np.testing.assert_array_equal(by_variant, results.daily["new_infections"])
    simulation = abm.Simulation(experiment)
    simulation.step(25)
    simulation.save(tmp_path / "saved.npz")
    resumed = abm.Simulation.load(tmp_path / "saved.npz", experiment=experiment)
    resumed.run()
    pd.testing.assert_frame_equal(resumed.daily, results.daily.query("replicate == 0"), check_exact=True)


@both_diseases
def test_features_that_are_set_to_do_nothing_change_nothing(preset):
    model = {"immunity_lasts": lasting(500), "seasonality": 1.0, "variants": {"new": {"immune_escape": 0.5}}}
    usual, idle = daily_of(town(preset)), daily_of(town(preset, model=model, seeding={"initial_immune": 0.0}))
    assert_same(usual, {name: idle[name] for name in usual})


@both_diseases
def test_the_immune_are_of_the_stated_ages_and_counties_and_are_never_infected(preset):
    shares = [{"ages": [0, 17], "share": 1.0}, {"ages": [18], "counties": ["Kent"], "share": 0.4}]
    simulation = abm.Simulation(town(preset, seeding={"initial_immune": shares}))
    people, immune = simulation.today.people, (simulation.agents["state"] == "recovered").to_numpy()
    assert immune[people.age < 18].all()
    assert not immune[(people.age >= 18) & (people.county != "10001")].any()
    assert_mean(immune[(people.age >= 18) & (people.county == "10001")], 0.4)
    simulation.run()
    assert simulation.agents["infections"][immune].sum() == 0 < simulation.daily["new_infections_work"].sum()


def test_immunity_can_come_from_a_column(write):
    rows = "".join(f"30,{row},45,-93,{('yes', 'no', '')[row % 3]}\n" for row in range(300))
    table = write("age,household,latitude,longitude,had_it\n" + rows)
    experiment = abm.Experiment(
        population={"path": table}, model={"preset": "fred"}, seeding={"initial_immune": {"column": "had_it"}}
    )
    simulation = abm.Simulation(experiment)
    np.testing.assert_array_equal(simulation.agents["state"] == "recovered", simulation.today.people.had_it == "yes")


@both_diseases
def test_immunity_wanes_on_its_day_and_not_before(preset):
    daily = daily_of(town(preset, model={"immunity_lasts": lasting(30)}, seeding={"initial_immune": 1.0}))
    assert list(daily["susceptible"][29:31]) == [0, daily["recovered"][0]]
    simulation = abm.Simulation(town(preset, model={"immunity_lasts": lasting(30)}))
    simulation.run()
    gaps = simulation.transmission_tree.groupby("person")["day"].diff().dropna()
    assert 30 < gaps.min() < 40
    assert simulation.daily["new_reinfections"].sum() == 50 * len(gaps)


@both_diseases
def test_a_variant_can_infect_the_share_of_the_immune_that_it_escapes(preset):
    model = {"transmissibility": 0, "variants": {"new": {"immune_escape": 0.3}}}
    introductions = [{"day": day, "people": 900_000, "variant": "new"} for day in (2, 90)]
    seeding = {"initial_immune": 1.0, "imports_per_day": 1000, "introductions": introductions}
    simulation = abm.Simulation(town(preset, model=model, seeding=seeding))
    simulation.run()
    assert set(simulation.transmission_tree["day"]) == {2}
    assert_mean(simulation.agents["infections"], 0.3)


def outcomes_per_infection(preset, model, seeding):
    """[replicate, OUTCOMES], among cases who infect nobody."""
    built = model_of(town(preset, model={"transmissibility": 0} | model, seeding={"initial_infections": 0} | seeding))
    runs = [built.simulate(replicate).daily for replicate in range(20)]
    return np.array([[daily[name].sum() / daily["new_infections"].sum() for name in OUTCOMES] for daily in runs])


@pytest.mark.parametrize("preset", ["fred", "georgia", "influenza"])
def test_repeats_are_milder_and_variants_more_severe_by_the_stated_factors(preset):
    old = {"day": 2, "people": 150_000, "ages": [65]}
    usual = outcomes_per_infection(preset, {}, {"introductions": [old]})
    milder = {"immunity_lasts": lasting(1), "reinfection": {"symptoms": 0.8, "admission": 0.5, "death": 0.3}}
    repeats = outcomes_per_infection(preset, milder, {"initial_immune": 1.0, "introductions": [old]})
    severe = {"variants": {"new": {"relative_severity": 2.0}}}
    variant = outcomes_per_infection(preset, severe, {"introductions": [old | {"variant": "new"}]})
    for changed, factors in ((repeats, (0.8, 0.5, 0.3)), (variant, (1, 2, 2))):
        for difference in (changed - usual * factors).T:
            assert_mean(difference, 0)


@both_diseases
def test_nobody_is_infected_out_of_season(preset):
    seasons = {"seasonality": {"steps": [[0, 1.5], [20, 0.0], [24, 0.5]]}}
    infections = daily_of(town(preset, model=seasons))["new_infections"]
    assert list(infections[19:25] > 0) == [True, False, False, False, False, True]


@both_diseases
def test_introductions_fall_on_their_day_school_and_ages(preset):
    people = abm.Simulation(town(preset)).today.people
    school = int(np.bincount(people.school[people.pupil]).argmax())
    introductions = [{"day": 3, "people": 500, "school": school}, {"day": 5, "people": 250, "ages": [80]}]
    simulation = abm.Simulation(town(preset, seeding={"initial_infections": 0, "introductions": introductions}))
    simulation.step(10)
    seeds = simulation.transmission_tree.query("infector.isna()").groupby("day")["person"].agg(list)
    assert seeds.map(len).to_dict() == {3: 10, 5: 5}
    assert set(people.school[seeds[3]]) == {school}
    assert people.pupil[seeds[3]].all()
    assert people.age[seeds[5]].min() >= 80


@pytest.mark.parametrize(
    ("preset", "model"),
    [
        ("fred", {"transmissibility": 1.0, **ONE_CONTACT_IN_FIVE_DAYS}),
        ("georgia", {"r0": 1.0, "gamma": 1.0, "delta": 1.0}),
    ],
)
def test_an_epidemic_under_way_goes_on_at_its_level_with_no_burst(well_mixed, preset, model):
    """With R0 at 1, a level epidemic stays level but for the few who are already immune."""
    built = model_of(
        abm.Experiment(
            population={"path": well_mixed},
            days=8,
            model={"preset": preset, **model},
            seeding={"recent": {"infections_per_day": 10}},
        )
    )
    runs = [built.simulate(replicate).daily for replicate in range(100)]
    for day in range(8):
        assert_mean([daily["new_infections"][day] for daily in runs], 10, slack=0.5)
    for name in ("exposed", "infectious", "new_symptomatic", "hospitalized"):
        assert_mean([daily[name][7] - daily[name][0] for daily in runs], 0, slack=0.03 * runs[0][name][0])
    assert not any(daily["new_imports"].any() for daily in runs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"seeding": {"initial_immune": 30}}, ("seeding.initial_immune", "0.3")),
        (
            {"seeding": {"initial_immune": [{"ages": [0, 20], "share": 0.1}, {"ages": [20], "share": 0.2}]}},
            ("seeding.initial_immune.1", "overlaps"),
        ),
        ({"model": {"variants": {"new": {"immune_escape": 40}}}}, ("model.variants.new.immune_escape",)),
        ({"seeding": {"introductions": [{"variant": "delta"}]}}, ("introductions.0.variant", "no variant 'delta'")),
        ({"seeding": {"introductions": [{"school": 10**6}]}}, ("introductions.0", "nobody")),
        ({"seeding": {"recent": {"infections_per_day": 10**5}}}, ("seeding.recent", "more infections than people")),
    ],
)
def test_mistakes_are_refused(settings, message):
    with refused(*message):
        model_of(town(**settings))
