import numpy as np
import pytest
from scipy import optimize

from tests.compartmental.helpers import experiment
from tests.helpers import daily_of


@pytest.mark.parametrize("r_effective", [1.3, 2.4])
def test_mgh_meets_its_closed_forms(r_effective):
    values = {"r0": r_effective, "fatality_initial": 1e-5, "fatality_daily_factor": 1.0, "population": 1e7}
    daily = daily_of(experiment("mgh", model=values, days=2000, seeding={"initial_infections": 1}))
    final_size = optimize.brentq(lambda share: 1 - share - np.exp(-r_effective * share), 0.01, 1)
    assert daily["cumulative_infections"][-1] / 1e7 == pytest.approx(final_size, rel=1e-4)
    assert daily["dead"][-1] == pytest.approx(1e-5 * daily["cumulative_infections"][-1], rel=1e-6)


@pytest.mark.parametrize("factor", [0.9, 0.955, 1.0, 1.02])
@pytest.mark.parametrize("fatality", [0.05, 0.3])  # below and above the share who reach intensive care
def test_mghs_cases_die_at_the_fatality_of_their_day_of_diagnosis(fatality, factor):
    values = {"fatality_initial": fatality, "fatality_daily_factor": factor}
    one_cohort = experiment("mgh", model=values | {"r0": 0.0}, days=400, seeding={"initial_infections": 100_000})
    assert daily_of(one_cohort)["dead"][-1] == pytest.approx(100_000 * fatality)
    daily = daily_of(experiment("mgh", model=values | {"step_days": [30], "step_r": [0.0]}, days=400))
    at_midday = np.minimum(1, fatality * factor ** (np.arange(1, 400) - 0.5))
    expected = fatality * daily["cumulative_cases"][0] + daily["new_cases"][1:] @ at_midday
    assert daily["dead"][-1] == pytest.approx(expected, rel=0.002)
    assert daily["recovered"].min() >= 0


def test_mghs_strategies_ramp_over_a_week_and_give_way_to_minimal_restrictions():
    strategies = [{"name": "lockdown", "weeks": 2}, {"name": "current", "weeks": 2}]
    values = {"step_days": [10], "step_r": [1.0], "strategies": strategies, "strategies_start": 20}
    r_effective = daily_of(experiment("mgh", model=values | {"suppression_per_million": 0}))["r_effective"]
    expected = np.interp(range(10, 170), [20, 27, 34, 41, 48, 55], [1.0, 0.3, 0.3, 1.0, 1.0, 1.68])
    np.testing.assert_allclose(r_effective, np.append([2.4] * 10, expected))


def test_mgh_is_suppressed_only_at_the_end_of_a_strategy():
    values = {"strategies": [{"name": "lockdown", "weeks": 10}], "strategies_start": 0}
    daily = daily_of(experiment("mgh", model=values))
    assert daily["infectious"][60] < 117  # 10 per million
    assert daily["r_effective"][69] == pytest.approx(0.3)
    assert not daily["r_effective"][70:].any()
