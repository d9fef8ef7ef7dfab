import datetime as dt

import numpy as np
import pandas as pd
import pytest

import abm
from abm.compartmental._estimates import falling_fatality, project_rt
from tests.helpers import daily_of

DAYS = np.arange(80)
DATES = pd.date_range("2020-03-15", periods=len(DAYS))


@pytest.mark.parametrize("growth", [-0.05, 0.0, 0.1])
def test_coris_estimate_is_the_euler_lotka_number_under_steady_growth(growth):
    cases = pd.Series(1e6 * np.exp(growth * DAYS), DATES)
    rt = abm.cori_rt(cases, serial_interval_mean=5, serial_interval_sd=2).iloc[-1]
    assert rt["mean"] == pytest.approx(np.exp(growth) * (1 + growth) ** 4, rel=0.003)  # a day, then gamma(4, 1)
    assert rt["lower"] < rt["mean"] < rt["upper"]


def test_only_a_falling_rt_is_projected_and_never_below_its_floor():
    falling, ahead = pd.Series(0.98**DAYS), np.array([0, 10, 500])
    np.testing.assert_allclose(project_rt(falling, ahead, floor=0.1), [0.98**79, 0.98**89, 0.1])
    np.testing.assert_allclose(project_rt(1 / falling, ahead), 0.98**-79)


def test_joinpoints_find_the_days_on_which_growth_changes():
    cases = pd.Series(np.exp(np.interp(DAYS, [0, 18, 37, 60, 79], [4, 8, 9, 7, 8])), DATES)
    assert np.abs((abm.joinpoints(cases) - DATES[[18, 37, 60]]).days).max() <= 1


def test_a_falling_fatality_is_recovered():
    cases = pd.Series(1000.0 + 20 * DAYS, DATES)
    deaths = (cases * 0.08 * 0.96**DAYS).shift(16, freq="D")
    assert falling_fatality(cases, deaths) == pytest.approx((0.08, 0.96))


def test_the_first_introduction_counts_back_doublings_and_one_incubation():
    found = abm.first_introduction(dt.date(2020, 3, 1), 4, unreported_share=0.75, doubling_days=6, incubation_days=5)
    assert found == dt.date(2020, 3, 1) - dt.timedelta(4 * 6 + 5)


def test_mgh_takes_its_steps_fatality_and_current_r_from_data(write):
    cases = np.exp(np.interp(DAYS, [0, 20, 79], [5, 9, 9]))
    deaths = np.append(np.zeros(16), 0.05 * cases[:-16])
    file = write(pd.DataFrame({"date": DATES, "new_cases": cases, "new_deaths": deaths}).to_csv(index=False))
    model = {
        "preset": "mgh",
        "step_days": "joinpoint",
        "step_r": [1.4],
        "fatality_initial": "estimated",
        "fatality_daily_factor": "estimated",
        "strategies": [{"name": "current", "weeks": 8}],
    }
    daily = daily_of(abm.Experiment(region="MA", days=1500, model=model, data={"cases": file, "deaths": file}))
    assert daily["r_effective"][[18, 22, 84, 100]] == pytest.approx([2.4, 1.4, 1.4, 1.0], abs=0.01)
    assert daily["dead"][-1] / daily["cumulative_infections"][-1] == pytest.approx(0.05, rel=0.05)
