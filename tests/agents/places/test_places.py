import numpy as np
import pytest
from scipy import optimize

import abm
from abm.agents.courses._tables import fatality_by_band
from abm.agents.engine._layout import COMMUNITY, HOUSEHOLD, SCHOOL, WORK
from abm.agents.setup._index_cases import follow, index_case_r0
from tests.helpers import MONDAY, assert_mean, daily_of, model_of, refused, town

FIXED = {"distribution": "fixed", "mean": 7.0}
RATES = {"household": 1.0, "classroom": 2.0, "school": 1.0, "office": 0.5, "workplace": 0.2, "neighbourhood": 1.0}
DISEASE = {
    "family": "places",
    "compliance_by": "household",
    "pupils_shelter": True,
    "age_bands": [0, 20, 65],
    "first_state": "latent",
    "states": {
        "latent": {"compartment": "exposed", "stay": FIXED | {"mean": 2.0}, "next": {"ill": "rest"}},
        "ill": {
            "compartment": "infectious",
            "symptomatic": True,
            "infectivity": 1.0,
            "stay": FIXED,
            "next": {"dead": 0.1, "well": "rest"},
        },
        "well": {"compartment": "recovered"},
        "dead": {"compartment": "dead"},
    },
    "contacts": RATES | {"care_home": 3.0, "group_quarters": 1.0},
}


def outbreak(values, **settings):
    strength = {} if "transmissibility" in values else {"r0": 2.0}
    experiment = town("influenza", model=DISEASE | strength, **settings)
    return experiment.with_values({f"model.{path}": value for path, value in values.items()})


def index_cases(values, **settings):
    model = model_of(outbreak(values, **settings))
    everyone = np.arange(len(model.population))
    return model, next(follow(model.parameters, model.population, model.context, everyone, 7 * len(everyone)))


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"r0": 15.0, "states.ill.withdrawal": [0.9, 0.5, 0.5]},
        {
            "dispersion": 0.3,
            "susceptibility": [0.4, 0.8, 1.0],
            "contacts.neighbourhood_by_age": [0.8, 1.0, 0.5],
            "contacts.neighbourhood_age_decay": 0.02,
            "contacts.household_size_power": 0.5,
            "contacts.travel": 0.1,
            "contacts.weekend.community": 1.5,
            "contacts.weekend.work": 0.2,
        },
    ],
)
def test_simulated_index_cases_infect_r0_people(values):
    model = model_of(outbreak(values, population={"people_per_agent": 10}))
    measured = index_case_r0(model.parameters, model.population, model.context)
    assert measured == pytest.approx(model.parameters.r0, rel=0.03)


def test_an_evenly_mixed_epidemic_has_the_final_size_of_theory(well_mixed):
    model = model_of(
        abm.Experiment(
            population={"path": well_mixed},
            model={"preset": "influenza"} | DISEASE | {"evenly_mixed": True, "transmissibility": 1.8 / 7},
            seeding={"initial_infections": 30},
            days=400,
        )
    )
    assert model.disease.coefficients["r0"] == pytest.approx(1.8, rel=0.002)
    expected = optimize.brentq(lambda share: 1 - share - 0.999 * np.exp(-1.8 * share), 0.01, 1)
    assert_mean([model.simulate(number).daily["cumulative_infections"][-1] / 30_000 for number in range(40)], expected)


def test_people_infect_only_those_who_share_the_place_and_not_at_weekends():
    model, cases = index_cases({})
    population = model.population
    for setting, place_of in ((HOUSEHOLD, population.households_of), (SCHOOL, population.classrooms.sites_of)):
        own = (cases.setting == setting) & (population.households.kind[population.households_of(cases.infector)] == 0)
        assert own.any()
        np.testing.assert_array_equal(place_of(cases.infector[own]), place_of(cases.target[own]))
    own, other = (population.offices.sites_of(people) for people in (cases.infector, cases.target))
    at_work, is_weekend = cases.setting == WORK, (MONDAY.weekday() + cases.day) % 7 >= 5
    np.testing.assert_array_equal(own[at_work], other[at_work])
    in_facility = population.workplaces.kind[own] > 0
    assert not (is_weekend & ((cases.setting == SCHOOL) | (at_work & ~in_facility))).any()
    assert (is_weekend & at_work & in_facility).any()


def test_offspring_are_negative_binomial_with_the_dispersion():
    _, cases = index_cases({"evenly_mixed": True, "dispersion": 0.25})
    infects_anyone = np.arange(cases.count) < len(np.unique(cases.infector))
    assert_mean(infects_anyone, 1 - (1 + 2.0 / 0.25) ** -0.25)


def test_susceptibility_thins_the_attempts_on_each_age():
    model, cases = index_cases({"evenly_mixed": True, "susceptibility": [0.0, 0.5, 1.0]})
    people = np.histogram(model.population.age, [0, 20, 65, 200])[0]
    ages = model.population.age[cases.target]
    assert ages.min() == 20
    assert_mean(ages >= 65, people[2] / (0.5 * people[1] + people[2]))


def test_travel_falls_with_distance():
    def share_crossing(values):
        nowhere = {f"contacts.{key}": 0.0 for key in RATES}
        model, cases = index_cases(nowhere | {"contacts.travel": 1.0} | values)
        population, far = model.population, cases.setting == COMMUNITY
        county = np.repeat(population.county_of_area, np.diff(population.area_start))
        return county[cases.infector[far]] != county[cases.target[far]], np.bincount(county) / len(county)

    crosses, shares = share_crossing({})
    assert_mean(crosses, 1 - shares @ shares, slack=0.005)
    assert 0.1 < share_crossing({"contacts.travel_km": 50.0})[0].mean() < crosses.mean() - 0.1


def test_care_home_residents_are_frail_and_stay_together_under_orders():
    shelter = {"home": {"type": "shelter_in_place"}}
    seeding = {"initial_infections": 0, "introductions": [{"who": "care_home_residents", "people": 500}]}
    experiment = outbreak(
        {"care_home_frailty": 4.0},
        population={"people_per_agent": 10},
        interventions=shelter,
        seeding=seeding,
    )
    daily = daily_of(experiment)
    agents = int(daily["cumulative_infections"][-1] / 10)
    assert agents > 300
    assert_mean(np.arange(agents) < daily["dead"][-1] / 10, 0.4)


def test_the_fatality_multiplier_goes_by_day_of_infection():
    daily = daily_of(outbreak({"fatality_multiplier": {"steps": [[0, 3.0], [30, 0.0]]}}))
    agents = int(daily["cumulative_infections"][29] / 50)
    assert daily["new_deaths"][40:].sum() == 0 < daily["new_infections"][40:].sum()
    assert_mean(np.arange(agents) < daily["dead"][-1] / 50, 0.3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"susceptibility": [1.0, 0.5]}, "one for each of the 3 age_bands"),
        ({"states.latent.compartment": "infectious", "states.latent.infectivity": "solved"}, "Give a number"),
        ({"r0": 9.0} | {f"contacts.{key}": 0.0 for key in RATES if key != "household"}, "can infect at most"),
        ({"twin": True, "fatality_multiplier": {"steps": [[9, 0.5]]}}, "the twin cannot follow"),
    ],
)
def test_unsound_diseases_are_refused(values, message):
    with refused(message):
        model_of(outbreak(values))


def test_covid_has_levins_fatality_by_age():
    parameters = model_of(town("covid")).parameters
    ages = np.array([5, 15, 27.5, 40, 50, 60, 70, 80, 90])
    np.testing.assert_allclose(100 * fatality_by_band(parameters), 10 ** (0.0524 * ages - 3.27), rtol=0.01)


def test_a_flu_season_is_believable_and_vaccination_lessens_it():
    experiment = abm.Experiment.load("flu-season").with_values({"region": "DE", "population.agents": 100_000})
    usual, without = (model_of(experiment, name).simulate(0) for name in ("usual_coverage", "no_vaccine"))
    by_age = usual.breakdowns["by_age"]
    assert by_age.labels == ("0-4", "5-17", "18-49", "50-64", "65+")
    assert usual.daily["new_imports"].sum() == pytest.approx(1e-5 * 243 * by_age.people.sum(), rel=0.05)
    assert 0.08 < usual.daily["cumulative_infections"][-1] / by_age.people.sum() < 0.25
    assert usual.daily["new_admissions"].sum() < 0.9 * without.daily["new_admissions"].sum()


def test_the_flu_presets_immunity_outlasts_other_seeding():
    assert daily_of(town("seasonal-flu", days=1))["recovered"][0] == pytest.approx(0.33 * 973_764, rel=0.05)
