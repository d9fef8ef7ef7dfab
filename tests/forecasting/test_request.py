"""A preset's scale is kept for the measure that it was made for."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.forecasting.helpers import WEDNESDAY, notes


def county_wave(scale, column):
    """Two winters of one county's weekly counts, and a third that has begun to double each week."""
    dates = pd.date_range("2022-10-01", "2024-12-14", freq="7D")
    counts = 40 + 3000 * np.exp(-0.5 * ((dates.day_of_year.to_numpy() - 30) / 25) ** 2)
    counts[-4:] = [80, 160, 320, 640]
    return pd.DataFrame({"date": dates, "fips": "27053", column: np.round(scale * counts)})


def forecast_of(write, table, quantity, **parameters):
    file = {"path": write(table.to_csv(index=False), f"{table.iloc[-1, -1]:.0f}.csv"), "cumulative": False}
    settings = {"method": "tracking", "preset": "influenza", "data": quantity, "parameters": parameters}
    return abm.forecast(abm.Experiment(region="27053", data={quantity: file}, forecast=settings), as_of=WEDNESDAY)


def medians(results):
    return results.table("forecast_curves")["median"].dropna().to_numpy()


@pytest.mark.parametrize("quantity", ["cases", "admissions"])
def test_one_curve_at_two_scales_has_one_forecast(write, quantity):
    small, large = (forecast_of(write, county_wave(scale, quantity), quantity) for scale in (1, 5))
    assert medians(large) == pytest.approx(5 * medians(small), rel=0.15)
    assert large.table("trends")["chance_of_rise"].item() > 0.9
    assert "was made for hospital admissions" in notes(small)


def test_the_presets_scale_is_kept_for_admissions_and_for_whoever_asks(write):
    usual = forecast_of(write, county_wave(0.1, "admissions"), "admissions")
    asked = forecast_of(write, county_wave(5, "cases"), "cases", relative_rates=False)
    for results in (usual, asked):
        assert not results.provenance["tracked"]["parameters"]["relative_rates"]
    assert asked.table("trends")["chance_of_rise"].item() < 0.5
