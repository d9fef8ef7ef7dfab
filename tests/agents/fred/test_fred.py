import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import abm
from abm.agents.fred._model import day_probabilities, death_hazard
from abm.agents.people._neighbourhoods import neighbourhoods_of
from abm.agents.setup._index_cases import index_case_r0
from abm.results import COMPARTMENTS
from experiments.validation.fred_reference import TOLERANCES, compare_with_fred, intervals
from tests.helpers import assert_mean, assert_same, daily_of, model_of, town


def test_the_periods_and_the_death_hazard_are_the_authors(shared):
    table = pd.read_csv(shared / "reference/fred/natural_history_by_day.csv")
    periods = model_of(town()).parameters.periods
    for ours, column in zip(day_probabilities(periods), ("p_incubation", "p_infectious", "p_symptomatic"), strict=True):
        np.testing.assert_allclose(ours, table[column][: len(ours)], atol=1e-4)
    np.testing.assert_allclose(
        death_hazard(periods, 0.0543)[:40], table["death_hazard_80_plus"][:40], rtol=0.01, atol=1e-7
    )


@pytest.mark.parametrize("scenario", ["unmitigated", "closure_shelter"])
def test_jefferson_county_matches_the_real_fred(shared, scenario):
    table = compare_with_fred(shared, scenario)
    assert len(table) == 4 + 6 + 8
    assert set(table["kind"]) == set(TOLERANCES)
    assert table.query("abs(difference) > tolerance").empty


def test_generation_and_serial_intervals_are_the_papers(shared):
    assert intervals(shared) == {"generation": [3, 5, 7], "serial": [3, 5, 7]}


def test_symptoms_deaths_and_admissions_follow_the_age_tables():
    model = model_of(town(seeding={"initial_infections": 973_000}))
    totals = np.array([model.simulate(replicate).breakdowns["by_age"].values.sum(axis=0) for replicate in range(30)])
    parameters = model.parameters
    for band in (2, 5, 8):
        infections, onsets, admissions, deaths = totals[:, band].T
        assert_mean(onsets / infections, parameters.p_symptomatic[band])
        assert_mean(deaths / onsets, parameters.case_fatality[band])
        assert_mean(admissions / onsets, parameters.hospital.p_hospital[band], slack=0.001)  # a few die first


def test_expected_deaths_are_the_mean_of_deaths_under_a_changing_fatality():
    model = model_of(town(model={"fatality_multiplier": {"ramp": [[0, 3.0], [60, 0.5]]}}))
    runs = [model.simulate(replicate).daily for replicate in range(30)]
    for days in (50, 120):
        assert_mean([(daily["new_deaths"] - daily["expected_deaths"])[:days].sum() for daily in runs], 0)


def test_hospitals_do_not_change_the_epidemic():
    usual, crowded = daily_of(town()), daily_of(town(model={"hospital": {"p_hospital": [0.9] * 9}}))
    assert crowded["hospitalized"].max() > 5 * usual["hospitalized"].max()
    unchanged = [name for name in usual if name not in (*COMPARTMENTS[3:6], "icu", "new_admissions")]
    assert_same({name: usual[name] for name in unchanged}, {name: crowded[name] for name in unchanged})


def test_r0_can_stand_in_for_transmissibility():
    model = model_of(town(model={"r0": 1.8}))
    measured = index_case_r0(model.parameters, model.population, model.context)
    assert measured == pytest.approx(1.8, rel=0.02)


def test_a_well_mixed_epidemic_has_the_final_size_of_theory(well_mixed):
    model = model_of(
        abm.Experiment(
            population={"path": well_mixed},
            model={"preset": "fred", "r0": 1.8},
            seeding={"initial_infections": 30},
            days=300,
        )
    )
    expected = optimize.brentq(lambda share: 1 - share - 0.999 * np.exp(-1.8 * share), 0.01, 1)
    # The slack is for r0 itself, which is measured on a sample.
    assert_mean(
        [model.simulate(replicate).daily["cumulative_infections"][-1] / 30_000 for replicate in range(20)],
        expected,
        slack=0.005,
    )


def test_visits_follow_the_gravity_rule_among_the_heaviest_squares():
    model = model_of(town(region="Kent County, DE", population={"people_per_agent": 1}))
    squares = neighbourhoods_of(model.population, model.parameters.neighbourhoods)
    homes = model.population.households
    middle = np.radians((float(homes.latitude.min()) + float(homes.latitude.max())) / 2)
    cells = np.floor(
        111.325
        * np.column_stack([homes.latitude.astype(float) + 90, (homes.longitude.astype(float) + 180) * np.cos(middle)])
    )
    cells, residents, home = np.unique(cells, axis=0), np.diff(squares.start), 300
    distance = np.hypot(*(cells - cells[home]).T)
    weights = residents / (1 + (distance / 4) ** 3) * (distance <= 25)
    weights[np.argsort(weights)[:-100]] = 0
    entries = squares.visits[100 * home : 100 * home + 100].astype(np.int64)
    own, alias, keeps = home + (entries & (2**18 - 1)) - 2**17, (entries >> 18) & 127, (entries >> 25) / 128
    chances = (np.bincount(own, keeps, len(cells)) + np.bincount(own[alias], 1 - keeps, len(cells))) / 100
    np.testing.assert_allclose(chances, weights / weights.sum(), atol=3e-4)


def test_the_attack_rate_hardly_depends_on_the_scale():
    rates = [
        abm.run(town(population={"people_per_agent": scale}, days=250, replicates=2)).summary["attack_rate"].item()
        for scale in (1, 10)
    ]
    assert rates[0] == pytest.approx(rates[1], abs=0.03)
