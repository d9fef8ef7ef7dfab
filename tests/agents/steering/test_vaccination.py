"""What vaccines do, and who is given them when. tests/reference has the final sizes."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.helpers import assert_mean, assert_same, daily_of, model_of, refused, town

both_diseases = pytest.mark.parametrize("preset", ["fred", "georgia"])
both_mechanisms = pytest.mark.parametrize("mechanism", ["leaky", "all-or-nothing"])
OUTCOMES = ("new_symptomatic", "new_admissions", "new_deaths")
STEADY_IMPORTS = {"initial_infections": 0, "imports_per_day": 1000}


def vaccinating(preset="fred", vaccine=None, settings=None, **keys):
    settings = dict(settings or {})
    settings["model"] = settings.get("model", {}) | {"vaccines": {"shot": vaccine or {"infection": 0.7}}}
    return town(preset, interventions={"shots": {"type": "vaccination", "vaccine": "shot", **keys}}, **settings)


def finished(experiment):
    simulation = abm.Simulation(experiment)
    simulation.run()
    return simulation


@both_diseases
def test_no_efficacy_or_no_coverage_changes_no_infection(preset):
    usual = daily_of(town(preset))
    for experiment in (
        vaccinating(preset, {"infection": 0.0}, level=0.8),
        vaccinating(preset, {"infection": 0.0, "mechanism": "all-or-nothing"}, doses_per_day=5000),
        vaccinating(preset, level=0.0),
    ):
        daily = daily_of(experiment)
        assert_same(usual, {name: daily[name] for name in usual})


@both_diseases
@pytest.mark.parametrize("delivery", [{"level": 0.7}, {"doses_per_day": 40_000}])
def test_a_campaign_from_day_40_leaves_earlier_days_alone_and_then_averts_infections(preset, delivery):
    slow = {"model": {"transmissibility": 0.55} if preset == "fred" else {"gamma": 0.7, "r0": 1.8}}
    usual, daily = daily_of(town(preset, **slow)), daily_of(vaccinating(preset, None, slow, first_day=40, **delivery))
    usual.pop("rt")  # it looks ahead
    assert_same(usual, {name: daily[name] for name in usual}, slice(40))
    assert daily["vaccinated"][39] == 0 < daily["vaccinated"][40]
    assert daily["cumulative_infections"][-1] < 0.9 * usual["cumulative_infections"][-1]


@pytest.mark.parametrize("preset", ["fred", "georgia", "influenza"])
@both_mechanisms
def test_each_efficacy_is_as_a_trial_would_report_it(preset, mechanism):
    """Among the infected, a risk is (1 - efficacy) / (1 - efficacy against infection) of the usual one."""

    def per_infection(level):
        vaccine = {"mechanism": mechanism, "infection": 0.2, "symptoms": 0.4, "admission": 0.6, "death": 0.76}
        seeding = {"initial_infections": 0, "introductions": [{"people": 120_000, "ages": [65]}]}
        model = model_of(
            vaccinating(preset, vaccine, {"model": {"transmissibility": 0}, "seeding": seeding}, level=level)
        )
        runs = [model.simulate(replicate).daily for replicate in range(20)]
        return np.array([[daily[name].sum() / daily["new_infections"].sum() for name in OUTCOMES] for daily in runs])

    for difference in (per_infection(1.0) - per_infection(0.0) * (0.75, 0.5, 0.3)).T:
        assert_mean(difference, 0)


@both_diseases
def test_complete_efficacy_against_one_outcome_prevents_it_and_leaves_those_before_it(preset):
    usual = daily_of(town(preset))
    for index, outcome in enumerate(("symptoms", "admission", "death")):
        daily = daily_of(vaccinating(preset, {outcome: 1.0}))
        assert [daily[name].any() for name in OUTCOMES] == [position < index for position in range(3)]
    assert_same({"infections": usual["new_infections"]}, {"infections": daily["new_infections"]}, slice(15))
    assert daily_of(vaccinating(preset, {"transmission": 1.0}))["cumulative_infections"][-1] == 1000


@both_diseases
@both_mechanisms
def test_protection_starts_after_the_delay_wanes_and_returns_with_a_booster(preset, mechanism):
    vaccine = {
        "mechanism": mechanism,
        "infection": 1.0,
        "delay_days": 4,
        "lasts": {"distribution": "fixed", "mean": 10},
    }
    vaccine["later_doses"] = [{"after_days": 20}]
    daily = daily_of(vaccinating(preset, vaccine, {"days": 45, "seeding": STEADY_IMPORTS}, first_day=5))
    assert list(np.flatnonzero(daily["new_infections"] == 0)) == [*range(9, 19), *range(29, 39)]
    assert list(np.flatnonzero(daily["new_doses"])) == [5, 25]
    already = daily_of(vaccinating(preset, vaccine, {"days": 20, "seeding": STEADY_IMPORTS}))
    assert list(np.flatnonzero(already["new_infections"] == 0)) == list(range(10))


@both_diseases
def test_efficacy_keeps_to_its_ages_and_variants(preset):
    vaccine = {"infection": [[0, 1.0], [50, 0.0]], "variants": {"new": {"infection": [[0, 0.0], [30, 1.0]]}}}
    settings = {"days": 30, "model": {"variants": {"new": {"imports_per_day": 1000}}}, "seeding": STEADY_IMPORTS}
    simulation = finished(vaccinating(preset, vaccine, settings))
    ages = simulation.agents.groupby("variant", observed=True)["age"]
    assert (ages.min()["original"], ages.max()["new"]) == (50, 29)


def test_coverage_follows_its_curves_by_age_and_county():
    coverage = [
        {"ages": [65], "share": {"ramp": [[0, 0.2], [20, 0.8]]}},
        {"ages": [0, 64], "counties": ["Kent"], "share": 0.3},
    ]
    simulation = abm.Simulation(vaccinating(coverage=coverage, settings={"days": 30}, last_day=15))
    people = simulation.today.people
    simulation.run()
    day = simulation.agents["vaccinated_day"].fillna(99).to_numpy()
    for by_day, share in ((0, 0.2), (10, 0.5), (29, 0.65)):
        assert_mean(day[people.age >= 65] <= by_day, share)
    assert_mean(day[(people.age < 65) & (people.county == "10001")] == 0, 0.3)
    assert set(day[(people.age < 65) & (people.county != "10001")]) == {99}
    np.testing.assert_array_equal(simulation.daily["vaccinated"], 50 * np.bincount(day)[:30].cumsum())


@both_diseases
def test_doses_go_down_the_priorities_and_never_exceed_the_supply_or_the_eligible(preset):
    vaccine = {"infection": 0.5, "later_doses": [{"after_days": 14, "uptake": 0.6}]}
    keys = {"doses_per_day": 4030, "first_day": 3, "priorities": [{"ages": [65]}, {"ages": [50]}], "refusal": 0.25}
    simulation = finished(vaccinating(preset, vaccine, {"days": 160}, **keys))
    daily, agents = simulation.daily, simulation.agents
    assert (daily["new_doses"].cumsum() <= 4030 * (daily["day"] - 2).clip(0)).all()
    assert daily["new_doses"][20:80].mean() == pytest.approx(4030, rel=0.02)
    day = agents["vaccinated_day"]
    assert day[agents["age"] >= 65].max() <= day[agents["age"] < 65].min()
    assert day[agents["age"] < 50].isna().all()
    assert_mean(day[agents["age"] >= 50].notna().to_numpy(), 0.75)
    assert daily["vaccinated"].iloc[-1] == 50 * day.count()
    assert daily["new_doses"].sum() / daily["vaccinated"].iloc[-1] == pytest.approx(1.6, abs=0.03)


def test_two_campaigns_of_one_vaccine_give_nobody_two_first_doses():
    second = {"more": {"type": "vaccination", "vaccine": "shot", "doses_per_day": 50_000}}
    daily = daily_of(vaccinating(level=0.5, first_day=5).with_values({"interventions.more": second["more"]}))
    assert daily["new_doses"].sum() == daily["vaccinated"][-1] == 50 * len(model_of(town()).population)


@pytest.mark.parametrize(("unit", "least", "most"), [("household", 0, 0), ("person", 0.3, 1)])
def test_refusal_can_run_in_households(unit, least, most):
    simulation = abm.Simulation(vaccinating(refusal=0.3, refusal_by=unit))
    today = simulation.today
    vaccinated = pd.Series(today.is_vaccinated(np.arange(len(today.people))))
    assert vaccinated.mean() == pytest.approx(0.7, abs=0.025)
    assert least <= (vaccinated.groupby(today.people.household).nunique() > 1).mean() <= most


def test_coverage_is_a_share_of_everyone_whoever_refuses():
    daily = daily_of(vaccinating(level=0.5, refusal=0.3, settings={"days": 1}))
    assert daily["vaccinated"][0] / 50 / len(model_of(town()).population) == pytest.approx(0.5, abs=0.015)


@both_diseases
def test_a_triggered_campaign_gives_doses_only_while_it_is_in_force(preset):
    triggers = {
        "start_when": {"measure": "infectious", "above": 10_000},
        "stop_when": {"measure": "vaccinated", "above": 99_000},
    }
    daily = daily_of(vaccinating(preset, doses_per_day=10_000, **triggers))
    first_day = np.argmax(daily["infectious"] > 10_000) + 1
    assert list(np.flatnonzero(daily["new_doses"])) == list(range(first_day, first_day + 10))
    dated = daily_of(vaccinating(preset, doses_per_day=10_000, first_day=int(first_day), last_day=int(first_day) + 9))
    assert_same(daily, dated)


@both_diseases
def test_a_branch_in_mid_campaign_may_keep_change_or_end_it(preset, tmp_path):
    def campaign(**keys):
        return vaccinating(preset, settings={"days": 40}, **{"doses_per_day": 5000} | keys)

    def branch(experiment):
        simulation = abm.Simulation.load(tmp_path / "saved.npz", experiment=experiment)
        simulation.run()
        return simulation

    simulation = abm.Simulation(campaign())
    simulation.step(20)
    simulation.save(tmp_path / "saved.npz")
    simulation.run()
    pd.testing.assert_frame_equal(branch(campaign()).daily, simulation.daily, check_exact=True)
    faster = branch(campaign(doses_per_day=10_000)).daily
    assert list(faster["new_doses"]) == [5000] * 20 + [10_000] * 20
    pd.testing.assert_frame_equal(faster, finished(campaign(doses_per_day={"steps": [[0, 5000], [20, 10_000]]})).daily)
    for keys in ({"ages": [65]}, {"priorities": [{"ages": [65]}]}):
        assert branch(campaign(**keys)).agents.query("vaccinated_day >= 20")["age"].min() == 65
    ended = branch(town(preset, days=40, model={"vaccines": {"shot": {"infection": 0.7}}})).daily
    assert list(ended["new_doses"]) == [5000] * 20 + [0] * 20


def exposed_and_treated(preset, day, **prophylaxis):
    """Many infections on day 0, and a dose for everyone some days later. Also gives their states on that morning."""
    vaccines = {"globulin": {"prophylaxis": prophylaxis}}
    experiment = town(preset, days=90, model={"vaccines": vaccines}, seeding={"initial_infections": 200_000})
    simulation = abm.Simulation(experiment)
    simulation.step(day)
    before = simulation.agents
    simulation.today.vaccinate(before.index, "globulin")
    return simulation, before


@both_diseases
def test_prophylaxis_stops_the_latent_cases_that_it_reaches_in_time_and_no_others(preset):
    simulation, before = exposed_and_treated(preset, 4, within_days=4, stops=1.0)
    simulation.step(1)
    latent, infectious = (before.index[before["state"] == state] for state in ("exposed", "infectious"))
    assert set(simulation.agents["state"][latent]) == {"recovered"}
    untreated, _ = exposed_and_treated(preset, 4, within_days=4)
    untreated.step(1)
    assert simulation.agents["state"][infectious].equals(untreated.agents["state"][infectious])
    simulation.run()
    assert not simulation.transmission_tree["infector"].isin(latent).any()
    assert simulation.agents["onset_day"][latent].isna().all()
    assert 50 * (simulation.agents["state"] == "dead").sum() == simulation.daily["new_deaths"].sum() > 0
    too_late, _ = exposed_and_treated(preset, 4, within_days=3, stops=1.0)
    too_late.step(1)
    assert (too_late.agents["state"][latent[before["infected_day"][latent] == 0]] == "recovered").mean() < 0.05


@both_diseases
def test_prophylaxis_stops_and_softens_the_stated_shares(preset):
    def outcomes(**prophylaxis):
        vaccines = {"globulin": {"prophylaxis": {"within_days": 3, **prophylaxis}}}
        seeding = {"initial_infections": 0, "introductions": [{"people": 150_000, "ages": [65]}]}
        incubation = {"periods": {"infectious_before_onset": 0}} if preset == "fred" else {}
        model = model_of(
            town(
                preset,
                days=90,
                model={"transmissibility": 0, "vaccines": vaccines} | incubation,
                seeding=seeding,
                interventions={"everyone": {"type": Everyone, "first_day": 1, "last_day": 1}},
            )
        )
        runs = [model.simulate(replicate).daily for replicate in range(12)]
        return np.array([[daily[name].sum() for name in (*OUTCOMES, "expected_deaths")] for daily in runs])

    for difference in (outcomes(stops=0.4, softens=0.5) - outcomes() * (0.6, 0.3, 0.3, 0.3)).T:
        assert_mean(difference, 0)


class Everyone(abm.Policy):
    def each_day(self, today):
        today.vaccinate(np.arange(len(today.people)), "globulin")


@both_diseases
def test_a_test_finds_its_share_of_the_infectious_and_of_the_rest_when_its_result_is_due(preset):
    tests = {"pcr": {"sensitivity": 0.7, "specificity": 0.95, "result_days": 2}}
    simulation = abm.Simulation(town(preset, model={"tests": tests}, seeding={"initial_infections": 200_000}))
    simulation.step(7)
    state = simulation.agents["state"]
    simulation.today.test(state.index, "pcr", isolate_days=5)
    simulation.step(1)
    assert not len(simulation.today.positives)
    throughout = (state == "infectious") & (simulation.agents["state"] == "infectious")
    simulation.step(1)
    positive = state.index.isin(simulation.today.positives)
    assert_mean(positive[throughout], 0.7)
    assert_mean(positive[state == "susceptible"], 0.05)
    simulation.step(7)
    daily = simulation.daily
    assert (daily["new_tests"][7], daily["new_positives"][9]) == (50 * (state != "dead").sum(), 50 * positive.sum())
    assert list(np.flatnonzero(daily["people_kept_home"])) == list(range(9, 14))


@pytest.mark.parametrize(
    ("vaccine", "keys", "message"),
    [
        (None, {"level": 1.2}, ("interventions.shots.level", "1.2")),
        (None, {"level": 70}, ("interventions.shots.level", "0.7")),
        (None, {"coverage": [{"ages": [65], "share": 70}]}, ("interventions.shots.coverage", "0.7")),
        (None, {"refusal": 30}, ("interventions.shots.refusal", "0.3")),
        ({"infection": 95}, {}, ("model.vaccines.shot.infection", "0.95")),
        (None, {"level": {"ramp": [[0, 0.6], [30, 0.3]]}}, ("interventions.shots.level", "falls")),
        (
            None,
            {"coverage": {"steps": [[0, 0.6], [30, 0.3]]}},
            ("interventions.shots.coverage", "falls from 0.6 to 0.3"),
        ),
        (
            None,
            {"coverage": [{"ages": [0, 65], "share": 0.3}, {"ages": [65], "share": 0.7}]},
            ("interventions.shots.coverage.1", "overlaps"),
        ),
        ({"infection": [[0, 0.6], [65, 0.4], [50, 0.5]]}, {}, ("model.vaccines.shot.infection", "increase")),
        ({"infection": 0.8, "death": 0.5}, {}, ("vaccines.shot.death", "below")),
        ({"infection": 0.8, "variants": {"delta": {"infection": 0.5}}}, {}, ("no variant 'delta'",)),
        ({"prophylaxis": {"within_days": 3, "stops": 0.8}}, {}, ("interventions.shots.vaccine", "today.vaccinate")),
    ],
)
def test_mistakes_are_refused(vaccine, keys, message):
    with refused(*message):
        model_of(vaccinating(vaccine=vaccine, **keys))


def test_an_unknown_vaccine_is_refused_with_the_known_ones():
    with refused("interventions.shots.vaccine", "no vaccine 'shoot'", "shot"):
        model_of(vaccinating().with_values({"interventions.shots.vaccine": "shoot"}))


def test_doses_given_by_hand_stand_when_a_campaign_changes_on_the_same_day():
    simulation = abm.Simulation(vaccinating(doses_per_day=5000, ages=[65], settings={"days": 10}))
    simulation.step(5)
    children = np.flatnonzero(simulation.today.people.age < 5)
    simulation.today.vaccinate(children, "shot")
    simulation.set_level("shots", 0.0)
    simulation.run()
    assert list(simulation.daily["new_doses"][4:7]) == [5000, 50 * len(children), 0]
