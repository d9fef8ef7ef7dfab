import datetime as dt

import numpy as np
import pandas as pd
import pytest

import abm
from abm.calibration._forecasting import legacy_layout, target_end_dates
from abm.calibration._scoring import HUB_QUANTILES
from experiments.validation.backtest import MIDWEST
from tests.helpers import model_of, refused

AS_OF = "2020-05-04"
DATES = pd.date_range("2020-02-15", "2020-06-30")
QUICK = {"region": "DE", "population.agents": 10_000, "fit.samples": 24, "fit.rounds": 3, "replicates": 2}


def files(write, folder, after=1.0):
    """Five deaths a day since 1 April. From the forecast date on, every file depends on `after`."""
    later = np.where(DATES >= AS_OF, after, 1.0)
    deaths = pd.DataFrame({"date": DATES, "total_deaths": (5 * (DATES >= "2020-04-01") * later).cumsum()})
    change = np.interp(np.arange(len(DATES)), [25, 40], [0, 18]) * later
    mobility = pd.DataFrame({"date": DATES, "residential_percent_change_from_baseline": change})
    policy = f"StatePostal,StatePolicy,DateEnacted,DateEnded\nDE,SchoolClose,20200316,202005{10 + after:.0f}\n"
    texts = {"deaths": deaths.to_csv(index=False), "mobility": mobility.to_csv(index=False), "policy": policy}
    return {f"data.{name}": write(text, f"{folder}/{name}.csv") for name, text in texts.items()}


def test_a_forecast_has_the_hubs_layout_and_sees_nothing_from_its_own_date_on(write):
    table, other = (
        abm.forecast("midwest", as_of=AS_OF, set=QUICK | files(write, after, after)).table("forecast")
        for after in (1, 9)
    )
    pd.testing.assert_frame_equal(table, other, check_exact=True)
    assert " ".join(table) == "reference_date target horizon target_end_date location output_type output_type_id value"
    assert table.iloc[0, :6].tolist() == [AS_OF, "cum death", 1, "2020-05-09", "10", "quantile"]
    quantiles = table.pivot_table("value", ["target", "horizon"], "output_type_id")
    assert tuple(quantiles.columns) == HUB_QUANTILES
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert (np.diff(quantiles.loc["cum death"], axis=0, prepend=5 * 33) >= 0).all()
    assert 10 < quantiles.loc[("inc death", 1), 0.05] < 35 < quantiles.loc[("inc death", 1), 0.95] < 70
    deaths = pd.Series((5 * (DATES >= "2020-04-01")).cumsum(), DATES)
    assert sorted(abm.score(legacy_layout(table), deaths)["wis"]) == sorted(abm.score(table, deaths)["wis"])


@pytest.mark.parametrize(("day", "first_end"), [(3, 9), (4, 9), (5, 16), (9, 16)])
def test_week_1_ends_on_the_hubs_saturday(day, first_end):
    assert target_end_dates(dt.date(2020, 5, day), 2) == [dt.date(2020, 5, first_end + 7 * week) for week in (0, 1)]


def test_a_missing_file_says_where_to_download_it():
    with refused("data.deaths", "abm download nyt-states"):
        abm.forecast("midwest", as_of=AS_OF)


@pytest.mark.parametrize("state", MIDWEST)
def test_midwest_households_shelter_as_the_mobility_curve_says(surveillance, state):
    data = {
        "data.mobility": surveillance / "mobility/google_mobility_us_states.csv.gz",
        "data.policy": surveillance / "policy/USstatesCov19distancingpolicy.csv",
    }
    outcome = model_of(abm.Experiment.load("midwest").with_values({"region": state} | data)).simulate(0)
    levels = outcome.breakdowns["interventions"]
    curve = levels.values[:, levels.labels.index("shelter"), 0]
    assert curve.max() == pytest.approx(0.65)
    assert np.abs(outcome.daily["share_sheltering"] - curve).max() < 0.01
    assert outcome.daily["new_infections_school"][14:].sum() == 0
